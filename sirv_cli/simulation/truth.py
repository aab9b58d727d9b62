"""Scoring against the true game. Nothing here is visible to a selector."""

from dataclasses import dataclass, field

import numpy as np

from sirv_cli.arrays import Bools, Floats, Ints, last_axis_max, last_axis_min
from sirv_cli.game.cce import cce_gap
from sirv_cli.method.decision import BIAS, RISK
from sirv_cli.method.evidence import Evidence
from sirv_cli.method.intervals import Interval
from sirv_cli.method.selectors import RETURNED, Assessment, Decision, pick
from sirv_cli.method.targets import PAPER_SCOPE, SCOPES, Scope

ROUNDING = 1e-12  # a bound that is missed by less than this is met


@dataclass(frozen=True)
class Truth:
    """Exact values for each candidate, (B, K) unless noted."""

    payoffs: Floats  # (B, N, P)
    target_risks: Floats  # r, (B, K, N, K, S)
    target_biases: Floats  # the same without the noise variance
    risk: Floats  # R_k, the worst over the whole union
    bias: Floats  # the same without the noise variance
    gap: Floats
    welfare: Floats
    supported: Bools  # (B,) whether every target lies in the true logging distribution's support
    _worst: dict[tuple[Scope, str], Floats] = field(default_factory=dict)

    def of_targets(self, estimand: str) -> Floats:
        return self.target_biases if estimand == BIAS else self.target_risks

    def worst_risk(self, scope: Scope, estimand: str = RISK) -> Floats:
        """Return the worst risk, or bias, over the targets in scope."""
        if (scope, estimand) not in self._worst:
            self._worst[scope, estimand] = scope.worst(self.of_targets(estimand))
        return self._worst[scope, estimand]


def exact(evidence: Evidence, payoffs: Floats, variance: Floats, logging_probs: Floats | None = None) -> Truth:
    """Return the truth about the candidates, from the mean payoffs and the noise variance, each (B, N, P).

    `logging_probs` is the true logging distribution, if the evidence has only an estimate.
    """
    targets, union = evidence.targets, SCOPES[PAPER_SCOPE]
    squared_error = (evidence.candidates.predictions - payoffs[:, None]) ** 2
    target_risks, target_biases = targets.expect(squared_error + variance[:, None]), targets.expect(squared_error)
    is_known = logging_probs is None or logging_probs is evidence.logging_probs
    off_support = evidence.off_support if is_known else targets.expect(np.where(logging_probs == 0, 1.0, 0.0)) > 0
    return Truth(
        payoffs,
        target_risks,
        target_biases,
        risk=union.worst(target_risks),
        bias=union.worst(target_biases),
        gap=cce_gap(targets.space, payoffs[:, None], targets.deployments),
        welfare=welfare(payoffs, targets.deployments),
        supported=~np.any(off_support, axis=(1, 2)),
    )


def welfare(payoffs: Floats, deployments: Floats) -> Floats:
    """Return, as (B, K), the players' mean payoff under each deployment (B, K, P)."""
    return np.einsum("bkp,bp->bk", deployments, payoffs.mean(axis=1))


def regret(losses: Floats, choice: Ints) -> Floats:
    """Return, as (B,), how far the chosen candidate's loss (B, K) lies above the smallest."""
    return pick(losses, choice) - last_axis_min(losses)


def risk_excess(decision: Decision, truth: Truth, scope: Scope) -> Floats | None:
    """Return, as (B,), what a risk budget bounds: the choice's risk in scope, above the best eligible candidate's."""
    if decision.assessment.worst_risk is None:
        return None
    returned = decision.status == RETURNED
    worst = truth.worst_risk(scope, decision.assessment.estimand)
    excess = regret(np.where(decision.eligible | ~returned[:, None], worst, np.inf), decision.choice)
    return np.where(returned, excess, np.nan)


def covered(assessment: Assessment, truth: Truth, scope: Scope) -> Bools | None:
    """Return, as (B,), whether all of a selector's intervals hold the truth; None if it has none."""
    misses = []
    if assessment.target_risks is not None:
        misses.append(scope.worst(_misses(assessment.target_risks, truth.of_targets(assessment.estimand))))
    if assessment.worst_risk is not None:
        misses.append(_misses(assessment.worst_risk, truth.worst_risk(scope, assessment.estimand)))
    if assessment.gap is not None:
        misses.append(_misses(assessment.gap, truth.gap))
    return last_axis_max(np.concatenate(misses, axis=1)) <= ROUNDING if misses else None


def _misses(interval: Interval, value: Floats) -> Floats:
    return np.maximum(interval.lower - value, value - interval.upper)
