"""From a selector's decision on one log to a `Selection`, in the user's labels and units."""

import math
from dataclasses import dataclass

import numpy as np

from sirv_cli.analysis.answers import assumptions
from sirv_cli.analysis.answers.diagnosis import never_fills, profiles_at_fault, rows_needed, target_mass
from sirv_cli.analysis.answers.listed_plays import listed_plays
from sirv_cli.analysis.answers.selection import Fault, RankBounds, Selection
from sirv_cli.analysis.logs.distribution import OBSERVED
from sirv_cli.analysis.logs.policy import contradiction
from sirv_cli.analysis.logs.tally.seat_log import SeatLog
from sirv_cli.arrays import Floats
from sirv_cli.method.evidence import Evidence
from sirv_cli.method.selectors import (
    IMPRECISE,
    RETURNED,
    SHIPPED_SELECTORS,
    STATUSES,
    UNSUPPORTED,
    Assessment,
    Selector,
    decide,
)
from sirv_cli.method.targets import PAPER_SCOPE, SCOPES
from sirv_cli.notices import Notices

_SCOPE = SCOPES[PAPER_SCOPE]
_WEIGHTED = "The declared logging distribution is the true one, and the split ignores the actions."


@dataclass(frozen=True)
class RankFindings:
    """One selector's decision on one log, put into the user's labels and units."""

    log: SeatLog
    name: str
    selector: Selector
    evidence: Evidence

    def selection(self, collected: Notices) -> Selection:
        log, evidence, selector = self.log, self.evidence, self.selector
        options, game = log.tallied.options, log.policy.game
        _, unit = options.origin_and_unit
        decision = decide(selector, evidence, _SCOPE)
        status, choice = int(decision.status[0]), int(decision.choice[0])
        bounds = self._rank_bounds(decision.assessment, unit)
        doubt = self._doubt()
        guaranteed = decision.assessment.half_width is not None and not (doubt and selector.weights_by_logging)
        is_own = self.name not in SHIPPED_SELECTORS
        actions = game.actions
        assumed = assumptions.of_log(log.tallied, actions, assumptions.COORDINATED, assumptions.INDEPENDENT_ROWS)
        in_full = [one.in_full for one in assumed]
        if selector.weights_by_logging:
            in_full.append(_WEIGHTED)
        advice, needed = self._advice(status, contradicted=bool(doubt))
        return Selection(
            rows=int(log.train.counts.sum() + log.calibration.counts.sum()),
            selector=self.name,
            status=STATUSES[status],
            rank=evidence.candidates.ranks[choice] if status == RETURNED else None,
            certificate=_number(decision.certificate, scale=unit),
            risk_budget=_number(decision.risk_budget),
            scores={one.rank: one.score for one in bounds},
            deployment=listed_plays(game, evidence.targets.deployments[0, choice]) if status == RETURNED else [],
            warnings=[*collected.warnings, *filter(None, [doubt])],
            regret_budget=_number(decision.regret_budget, scale=unit),
            ranks=bounds,
            at_fault=[] if status == RETURNED else self._faults(status),
            rows_needed=needed,
            calibration_rows=int(self._calibration_counts.sum()),
            payoff_range=options.payoff_range,
            settings=evidence.settings,
            actions=actions,
            assumptions=in_full if guaranteed else [],
            guaranteed=guaranteed and not is_own,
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

    def _faults(self, status: int) -> list[Fault]:
        policy, mass, counts = self.log.policy, target_mass(self.evidence), self._calibration_counts
        at_fault = profiles_at_fault(self.evidence, mass, status)
        return [
            Fault(actions, float(policy.probs[a]), float(mass[a]), int(counts[a]))
            for actions, a in zip(policy.game.profiles(at_fault), at_fault.tolist(), strict=True)
        ]

    def _advice(self, status: int, contradicted: bool) -> tuple[str, int | None]:
        """Return what to do next, and the estimate of rows if it is that."""
        log, counts = self.log, self._calibration_counts
        looks_exact = log.tallied.noise_advice(len(counts))
        if status == UNSUPPORTED and log.policy.from_log:
            advice = "They may be rare or impossible: the log cannot tell. Declare their chances with --logging FILE."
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
        shares = counts / counts.sum() if contradicted and counts.all() else log.policy.probs
        needed = rows_needed(self.selector, self.evidence, _SCOPE, shares[None])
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
