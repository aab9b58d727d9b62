"""`select`: the paper's method on a user's own log."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sirv_cli.answers import wording
from sirv_cli.answers.plays import plays
from sirv_cli.answers.selection import Fault, RankBounds, Selection
from sirv_cli.api.arguments import checked, checked_ranks
from sirv_cli.api.log_arguments import Table, log_format
from sirv_cli.bounds.moments import without_noise
from sirv_cli.errors import InputError, match_name
from sirv_cli.game.seats import Floats
from sirv_cli.log_options import takes_log_options
from sirv_cli.logs.policy import OBSERVED, contradiction, keyword
from sirv_cli.logs.seat_log import USE_RECOMMEND, Log, read_log
from sirv_cli.method.diagnosis import never_fills, profiles_at_fault, rows_needed, target_mass
from sirv_cli.method.evidence import Evidence, Settings, fit_candidates
from sirv_cli.method.selectors import IMPRECISE, RETURNED, SELECTORS, STATUSES, UNSUPPORTED, Assessment, decide
from sirv_cli.method.targets import PAPER_SCOPE, SCOPES
from sirv_cli.values import SETTING_READERS, read_seed

_SCOPE = SCOPES[PAPER_SCOPE]
_WEIGHTED = "The declared logging distribution is the true one, and the split ignores the actions."


@takes_log_options
def select(
    log: "Table | None" = None,
    *,
    logging: "Table | None" = None,
    propensity: str | ArrayLike | None = None,
    split_column: str | ArrayLike | None = None,
    selector: str = "SIRV-Pooled",
    ranks: str | Sequence[int] | None = None,
    alpha: float = Settings.alpha,
    tau: float = Settings.tau,
    epsilon: float = Settings.epsilon,
    delta: float = Settings.delta,
    seed: int = 0,
    **log_options: Any,
) -> Selection:
    """Choose an interaction rank for a log and certify its deployment, or abstain: the method of Wang, Cao and Tang.

    Args:
        log: A file, a folder of Parquet parts, a frame or a mapping of columns; or None, to pass arrays.
        logging: How actions were chosen: "uniform", "observed" (the log's own frequencies), a file,
            `{column: {label: probability}}`, or a frame of profiles with a `probability` column.
        propensity: In place of `logging`, each row's joint probability: a column's name, or the values.
        split_column: "train" or "calibration" for each row: a column's name, or the values. By default a fair coin.
        selector: The rule that scores the ranks; docs/method.md lists them.
        ranks: The candidates. By default 1 up to 3, or to the number of players.
        alpha: The deployment plays the fitted equilibrium with this probability, and otherwise as logged.
        tau: The smallest rank whose score is within `tau` of the best is chosen. On the [0, 1] payoff scale.
        epsilon: It abstains if an interval's half-width is above this. On the [0, 1] payoff scale.
        delta: The chance allowed for returning a wrong bound.
        seed: Of the coin. Trying seeds until one suits voids the guarantee.
    """
    selector = match_name(selector, SELECTORS, "selector")
    values = {"alpha": alpha, "tau": tau, "epsilon": epsilon, "delta": delta}
    settings = Settings(**{name: checked(name, SETTING_READERS[name], value) for name, value in values.items()})
    table, given = log_format(log, log_options, propensity=propensity, split_column=split_column)
    if given.has_roles:
        raise InputError(USE_RECOMMEND)
    if (logging is None) == (propensity is None) and (logging is not None or given.actions):
        raise InputError(
            "declare how actions were logged with one of --logging uniform|observed|FILE and --propensity COLUMN"
        )
    if SELECTORS[selector].weights_by_logging and (given.exact or keyword(logging) == OBSERVED):
        cause = "--exact treats rows as a table" if given.exact else "--logging observed is an estimate from these rows"
        raise InputError(
            f"{selector} weights each row by the true logging distribution, but {cause}. SIRV-Pooled does not"
        )
    warnings: list[str] = []
    read = read_log(table, given, logging, checked("seed", read_seed, seed), warnings)
    candidates = checked_ranks(ranks, read.policy.profiles.space.players)
    return _Analysis(read, selector, _evidence(read, candidates, settings)).selection(warnings)


def _evidence(log: Log, ranks: Sequence[int], settings: Settings) -> Evidence:
    candidates, calibration = fit_candidates(log.policy.profiles.space, log.train, ranks), log.calibration
    if log.tallied.tally.given.exact:
        calibration = without_noise(log.train)
        candidates = replace(candidates, train=calibration)
    return Evidence(candidates, calibration, log.policy.probs[None], settings)


@dataclass(frozen=True)
class _Analysis:
    """One selector's decision on one log, put into the user's labels and units."""

    log: Log
    name: str
    evidence: Evidence

    def selection(self, warnings: list[str]) -> Selection:
        log, evidence, selector = self.log, self.evidence, SELECTORS[self.name]
        given, profiles = log.tallied.tally.given, log.policy.profiles
        _, unit = given.origin_and_unit
        decision = decide(selector, evidence, _SCOPE)
        status, choice = int(decision.status[0]), int(decision.choice[0])
        bounds = self._rank_bounds(decision.assessment, unit)
        doubt = self._doubt()
        guaranteed = decision.assessment.half_width is not None and not (doubt and selector.weights_by_logging)
        actions = dict(zip(profiles.columns, map(list, profiles.labels), strict=True))
        assumptions = wording.assumptions(log.tallied, actions, wording.COORDINATED, wording.INDEPENDENT_ROWS)
        if selector.weights_by_logging:
            assumptions.append(_WEIGHTED)
        advice, needed = self._advice(status, contradicted=bool(doubt))
        return Selection(
            rows=int(log.train.counts.sum() + log.calibration.counts.sum()),
            selector=self.name,
            status=STATUSES[status],
            rank=evidence.candidates.ranks[choice] if status == RETURNED else None,
            certificate=_number(decision.certificate, scale=unit),
            risk_budget=_number(decision.risk_budget),
            scores={one.rank: one.score for one in bounds},
            deployment=plays(profiles, evidence.targets.deployments[0, choice]) if status == RETURNED else [],
            warnings=[*warnings, *filter(None, [doubt])],
            regret_budget=_number(decision.regret_budget, scale=unit),
            ranks=bounds,
            at_fault=[] if status == RETURNED else self._faults(status),
            rows_needed=needed,
            calibration_rows=int(self._calibration_counts.sum()),
            payoff_range=given.payoff_range,
            settings=evidence.settings,
            actions=actions,
            assumptions=assumptions if guaranteed else [],
            guaranteed=guaranteed,
            advice=advice,
            notes=list(filter(None, [log.tallied.filter_summary])),
        )

    @property
    def _calibration_counts(self) -> Floats:
        return (self.log.train if self.log.tallied.tally.given.exact else self.log.calibration).counts[0]

    def _doubt(self) -> str | None:
        """A warning if the counts contradict what was declared."""
        log = self.log
        if log.policy.source == OBSERVED or log.tallied.tally.given.exact:
            return None
        doubt = contradiction(log.policy, (log.train.counts + log.calibration.counts)[0])
        if doubt is None and SELECTORS[self.name].weights_by_logging:
            return contradiction(log.policy, log.calibration.counts[0], "calibration counts")
        return doubt

    def _rank_bounds(self, assessment: Assessment, unit: float) -> list[RankBounds]:
        risk, gap = assessment.worst_risk, assessment.gap
        return [
            RankBounds(
                rank,
                score=float(assessment.score[0, k]) * (unit if SELECTORS[self.name].scores_gap else 1),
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
        return [
            Fault(policy.profiles.actions(a), float(policy.probs[a]), float(mass[a]), int(counts[a]))
            for a in profiles_at_fault(self.evidence, mass, status).tolist()
        ]

    def _advice(self, status: int, contradicted: bool) -> tuple[str, int | None]:
        """What to do next, and the estimate of rows if it is that."""
        log, counts = self.log, self._calibration_counts
        looks_exact = log.tallied.noise_advice(len(counts))
        if status == UNSUPPORTED and log.policy.from_log:
            advice = "They may be rare or impossible: the log cannot tell. Declare their chances with --logging FILE."
            return f"{advice} {looks_exact}".strip(), None
        if status == UNSUPPORTED:
            return "The logging distribution never plays them, so no number of rows would help; log those too.", None
        if status != IMPRECISE or looks_exact:
            return looks_exact, None
        if log.tallied.tally.given.exact:
            return "One row of each would settle it.", None
        if never_fills(counts, log.policy.probs):
            return (
                "The counts suggest that some profiles are never logged, so more of the same rows may not help.",
                None,
            )
        shares = counts / counts.sum() if contradicted and counts.all() else log.policy.probs
        needed = rows_needed(SELECTORS[self.name], self.evidence, _SCOPE, shares[None])
        if needed is None:
            return "No practical number of rows logged the same way would do.", None
        return (
            f"About {needed:,} rows logged the same way may do; that is rough, and can be ten times too low or high.",
            needed,
        )


def _number(values: Floats | None, index: int = 0, scale: float = 1) -> float | None:
    """One entry as a plain number; None if there are no values, or it is NaN."""
    if values is None or math.isnan(np.ravel(values)[index]):
        return None
    return float(np.ravel(values)[index] * scale)
