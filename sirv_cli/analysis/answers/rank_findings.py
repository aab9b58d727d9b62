"""From a selector's decision on one log to a `Selection`, in the user's labels and units.

After an abstention that includes why, and roughly how many rows would change the selector's mind.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sirv_cli.analysis.answers import assumptions
from sirv_cli.analysis.answers.listed_plays import list_plays
from sirv_cli.analysis.answers.selection import Fault, RankBounds, Selection
from sirv_cli.analysis.logs.distribution import OBSERVED, contradiction
from sirv_cli.analysis.logs.tally.seat_log import SeatLog
from sirv_cli.arrays import Floats, Ints
from sirv_cli.method.evidence import Evidence
from sirv_cli.method.moments import Moments
from sirv_cli.method.pooled import PRIOR_ROWS
from sirv_cli.method.selectors import (
    IMPRECISE,
    RETURNED,
    STATUSES,
    UNSUPPORTED,
    Assessment,
    Decision,
    Selector,
    decide,
)
from sirv_cli.method.targets import PAPER_SCOPE, SCOPES, Scope
from sirv_cli.notices import Notices

_SCOPE = SCOPES[PAPER_SCOPE]
_WEIGHTED = "The declared logging distribution is the true one, and the split ignores the actions."

MAX_PROJECTED_ROWS = 1e15
UNLIKELY = 0.01  # a probability, over all profiles
DEVIATIONS = 4  # standard deviations of the number of empty profiles


@dataclass(frozen=True)
class RankFindings:
    """One selector's decision on one log, put into the user's labels and units."""

    log: SeatLog
    name: str
    selector: Selector
    evidence: Evidence
    decision: Decision
    is_users: bool

    def selection(self, collected: Notices) -> Selection:
        log, evidence, selector, decision = self.log, self.evidence, self.selector, self.decision
        options, game = log.tallied.options, log.policy.game
        _, unit = options.origin_and_unit
        status, choice = int(decision.status[0]), int(decision.choice[0])
        has_rank = decision.deployment is None
        bounds = self._rank_bounds(decision.assessment, unit) if has_rank else []
        played = evidence.targets.deployments[0, choice] if decision.deployment is None else decision.deployment[0]
        doubt = self._doubt()
        guaranteed = decision.assessment.half_width is not None and not (doubt and selector.weights_by_logging)
        actions = game.actions
        assumed = assumptions.of_log(log.tallied, actions, assumptions.COORDINATED, assumptions.INDEPENDENT_ROWS)
        in_full = [assumption.in_full for assumption in assumed]
        if selector.weights_by_logging:
            in_full.append(_WEIGHTED)
        advice, needed = self._advice(status, contradicted=bool(doubt)) if has_rank else ("", None)
        return Selection(
            rows=int(log.train.counts.sum() + log.calibration.counts.sum()),
            selector=self.name,
            status=STATUSES[status],
            rank=evidence.candidates.ranks[choice] if has_rank and status == RETURNED else None,
            certificate=_number(decision.certificate, scale=unit),
            risk_budget=_number(decision.risk_budget),
            scores={rank_bounds.rank: rank_bounds.score for rank_bounds in bounds},
            deployment=list_plays(game, played) if status == RETURNED or not has_rank else [],
            warnings=[*collected.warnings, *filter(None, [doubt])],
            regret_budget=_number(decision.regret_budget, scale=unit),
            ranks=bounds,
            at_fault=[] if status == RETURNED or not has_rank else self._list_causes(status),
            rows_needed=needed,
            calibration_rows=int(self._calibration_counts.sum()),
            payoff_range=options.payoff_range,
            settings=evidence.settings,
            actions=actions,
            assumptions=in_full if guaranteed else [],
            guaranteed=guaranteed and not self.is_users,
            is_users=self.is_users,
            advice=advice,
            notes=collected.notes,
        )

    @property
    def _calibration_counts(self) -> Floats:
        return (self.log.train if self.log.tallied.options.exact else self.log.calibration).counts[0]

    def _doubt(self) -> str | None:
        """Return a warning if the counts contradict what was declared."""
        log = self.log
        if log.policy.source == OBSERVED or log.tallied.options.exact:
            return None
        doubt = contradiction(log.policy, (log.train.counts + log.calibration.counts)[0])
        if doubt is None and self.selector.weights_by_logging:
            return contradiction(log.policy, log.calibration.counts[0], "calibration counts")
        return doubt

    def _rank_bounds(self, assessment: Assessment, unit: float) -> list[RankBounds]:
        risk, gap = assessment.worst_risk, assessment.gap
        return [
            RankBounds(
                rank,
                score=float(assessment.score[0, k]) * (unit if self.selector.scores_gap else 1),
                risk_lower=_number(risk.lower if risk else None, k),
                risk_upper=_number(risk.upper if risk else None, k),
                gap_lower=_number(gap.lower if gap else None, k, unit),
                gap_upper=_number(assessment.certificate, k, unit),
                half_width=_number(assessment.half_width, k),
            )
            for k, rank in enumerate(self.evidence.candidates.ranks)
        ]

    def _list_causes(self, status: int) -> list[Fault]:
        policy, mass, counts = self.log.policy, target_mass(self.evidence), self._calibration_counts
        at_fault = find_responsible_profiles(self.evidence, mass, status)
        return [
            Fault(actions, float(policy.probs[a]), float(mass[a]), int(counts[a]))
            for actions, a in zip(policy.game.profiles(at_fault), at_fault.tolist(), strict=True)
        ]

    def _advice(self, status: int, contradicted: bool) -> tuple[str, int | None]:
        """Return what to do next, and the estimate of rows if it is that."""
        log, counts = self.log, self._calibration_counts
        looks_exact = log.tallied.noise_advice(len(counts))
        if status == UNSUPPORTED and log.policy.from_log:
            advice = (
                "They may be rare or impossible: the log cannot tell. Declare their probabilities with --logging FILE."
            )
            return f"{advice} {looks_exact}".strip(), None
        if status == UNSUPPORTED:
            return "The logging distribution never plays them, so no number of rows would help; log those too.", None
        if status != IMPRECISE or looks_exact:
            return looks_exact, None
        if log.tallied.options.exact:
            return "One row of each would settle it.", None
        if never_fills(counts, log.policy.probs):
            return (
                "The counts suggest that some profiles are never logged, so more of the same rows may not help.",
                None,
            )
        if log.rows:  # a forecast has moments alone to give the selector
            return "", None
        shares = counts / counts.sum() if contradicted and counts.all() else log.policy.probs
        needed = forecast_rows(self.selector, self.evidence, _SCOPE, shares[None])
        if needed is None:
            return "No practical number of rows logged the same way would do.", None
        return (
            f"About {needed:,} rows logged the same way may do; that is rough, and can be ten times too low or high.",
            needed,
        )


def _number(values: Floats | None, index: int = 0, scale: float = 1) -> float | None:
    """Return one entry as a plain number; None if there are no values, or it is NaN."""
    if values is None or math.isnan(np.ravel(values)[index]):
        return None
    return float(np.ravel(values)[index] * scale)


def target_mass(evidence: Evidence) -> Floats:
    """Return, as (P,), the most probability that any target puts on each profile."""
    return np.max([block[0].max(axis=(0, 1)) for _, block in evidence.targets.blocks()], axis=0)


def find_responsible_profiles(evidence: Evidence, mass: Floats, status: int) -> Ints:
    """Return the profiles behind an abstention, worst first: those never logged, or those with most `target_mass` per row."""
    if status == UNSUPPORTED:
        blame, threshold = mass * (evidence.logging_probs[0] == 0), 0.0
    else:
        blame = mass / (evidence.calibration.counts[0] + 1)
        threshold = blame.max() / 4
    order = np.argsort(-blame, kind="stable")
    return order[blame[order] > threshold]


def never_fills(counts: Floats, logging_probs: Floats) -> bool:
    """Return whether profiles that should have rows are empty beyond chance: one with a high expectation, or too many."""
    empty, probability_empty = counts == 0, np.exp(-logging_probs * counts.sum())
    expected = probability_empty.sum()
    one_is_unlikely = (probability_empty[empty] * len(counts) < UNLIKELY).any()
    return bool(one_is_unlikely or empty.sum() > expected + DEVIATIONS * (math.sqrt(expected) + 1))


def forecast_rows(selector: Selector, evidence: Evidence, scope: Scope, shares: Floats) -> int | None:
    """Return a log size at which these candidates should meet the precision rule, to two digits. An estimate, not a bound.

    It assumes the same split, counts in proportion to `shares` (1, P), and the noise seen so far.
    """
    calibration_rows = float(evidence.calibration.counts.sum())
    per_row = _per_row(evidence)

    def is_precise(rows: float) -> bool:
        counts = np.floor(shares * rows)
        sums = (counts[:, None] * moment for moment in (per_row.m2, per_row.m3, per_row.m4))
        projected = replace(evidence, calibration=Moments(counts, per_row.mean, *sums))
        return bool(decide(selector, projected, scope).status[0] == RETURNED)

    low, high = calibration_rows, 4 * calibration_rows
    while not is_precise(high):
        low, high = high, 16 * high
        if low > MAX_PROJECTED_ROWS:
            return None
    while high > 1.2 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if is_precise(middle) else (middle, high)
    total = high * (1 + float(evidence.candidates.train.counts.sum()) / calibration_rows)
    unit = 10 ** max(0, math.floor(math.log10(total)) - 1)
    return math.ceil(total / unit) * unit


def _per_row(evidence: Evidence) -> Moments:
    """Return each profile's moments for one row. A thin profile borrows from the lowest rank's fit and its residuals."""
    seen, fitted = evidence.calibration, evidence.candidates.predictions[:, 0]
    rows, error = seen.counts[:, None], seen.mean - fitted
    second = seen.m2 + rows * error**2
    fourth = seen.m4 + 4 * error * seen.m3 + 6 * error**2 * seen.m2 + rows * error**4

    def blend(observed: Floats, prior: Floats | float) -> Floats:
        return (observed + PRIOR_ROWS * prior) / (rows + PRIOR_ROWS)

    overall = [total.sum(axis=2, keepdims=True) / rows.sum() for total in (second, fourth)]
    central = blend(seen.m2, overall[0]), blend(seen.m3, 0), blend(seen.m4, overall[1])
    return Moments(np.ones_like(seen.counts), blend(rows * seen.mean, fitted), *central)
