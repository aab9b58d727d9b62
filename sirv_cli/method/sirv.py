"""Algorithm 1 of Wang, Cao and Tang, "Rank Without an Oracle": Selective Interaction-Rank Validation.

The numbers of lines and equations are the paper's. Every array holds a batch of logs; `__init__.py` names the axes.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sirv_cli.arrays import Bools, Floats, Ints, last_axis_max, last_axis_min
from sirv_cli.game.cce import best_cce
from sirv_cli.game.seats import ActionSpace
from sirv_cli.method.decision import (
    IMPRECISE,
    RETURNED,
    RISK,
    UNSUPPORTED,
    Assessment,
    Decision,
    Deployment,
    Selector,
    pick,
)
from sirv_cli.method.evidence import Candidates, Evidence, Settings
from sirv_cli.method.fit import Fit, fit_ranks
from sirv_cli.method.intervals import Interval
from sirv_cli.method.moments import Moments
from sirv_cli.method.targets import Scope, own_targets

Solver = Callable[[ActionSpace, Floats], Floats]  # from fitted games (M, N, P) to a distribution for each, (M, P)
SOLVERS: dict[str, Solver] = {"welfare": best_cce}


def sirv(
    space: ActionSpace,
    train: Moments,
    calibration: Moments,
    logging_probs: Floats,
    ranks: Sequence[int],
    settings: Settings,
    selector: Selector,
    scope: Scope,
    fit: Fit = fit_ranks,
    solver: Solver = best_cce,
) -> tuple[Evidence, Decision]:
    """Run Algorithm 1, and return the evidence and the decision. A study takes the same steps, in `study/evaluate.py`."""
    # Lines 1 and 2: fit each rank k to the training split, Eq. (1), and solve the fitted game for its CCE, sigma_k.
    ranks = tuple(sorted(ranks))
    candidates = solve_fits(space, ranks, train, fit(space, train, ranks), solver)
    # Lines 3 and 5: `evidence.targets` mixes each deployment q_k = (1 - alpha) nu + alpha sigma_k, Eq. (4), and adds
    # its replacements, Eq. (2), to make the target set T, Eq. (5).
    evidence = Evidence(candidates, calibration, logging_probs, settings)
    # Lines 6 to 10.
    return evidence, decide(selector, evidence, scope)


def solve_fits(
    space: ActionSpace, ranks: tuple[int, ...], train: Moments, predictions: Floats, solver: Solver
) -> Candidates:
    """Solve each fitted game (B, K, N, P) for its equilibrium: line 2."""
    equilibria = solver(space, predictions.reshape(-1, space.players, space.profiles))
    return Candidates(space, ranks, train, predictions, equilibria.reshape(-1, len(ranks), space.profiles))


def decide(selector: Selector, evidence: Evidence, scope: Scope) -> Decision:
    """Bound the targets' risks, and then abstain or choose a rank: lines 6 to 10.

    Sections 2 and 6 of docs/guarantees.md prove the certificate and the budgets.
    """
    settings = evidence.settings
    # Line 6: bound each model's risk on each target, Eqs. (6) and (7). SIRV's selectors pass their intervals to
    # `assess_by_intervals`, below.
    assessment = selector.assess(evidence, scope)
    if isinstance(assessment, Deployment):  # not in the paper
        return _accept(assessment, len(evidence.candidates.ranks))

    # Lines 7 and 8: abstain if a target is unsupported, or if a half-width is above epsilon.
    supported: Bools = np.ones(assessment.score.shape, dtype=bool)
    if selector.needs_support:
        needs_replacements = scope.deviations or selector.scores_gap
        needed = evidence.off_support if needs_replacements else evidence.off_support[..., :1]
        supported = ~np.any(needed, axis=2)
    eligible = supported if assessment.half_width is None else supported & (assessment.half_width <= settings.epsilon)
    if not scope.local:  # one candidate's failure then rules out all; under a local scope, only itself
        supported, eligible = (ok & ok.all(axis=1, keepdims=True) for ok in (supported, eligible))
    eligible = eligible & (assessment.score < np.inf)  # by which a selector rules out one candidate alone
    returned = eligible.any(axis=1)
    status = np.where(returned, RETURNED, np.where(supported.any(axis=1), IMPRECISE, UNSUPPORTED))

    # Line 10: the smallest rank whose score is within tau of the best, Eq. (10).
    choice = smallest_within(np.where(eligible, assessment.score, np.inf), settings.tau if selector.uses_tau else 0)

    certificate = risk_budget = regret_budget = np.full(len(choice), np.nan)
    if assessment.certificate is not None and scope.deviations:
        certificate = pick(assessment.certificate, choice)
    if assessment.worst_risk is not None:  # tau + omega, Eqs. (9) and (11)
        risk_budget = settings.tau + last_axis_max(np.where(eligible, assessment.worst_risk.width, 0))
    if assessment.gap is not None and selector.scores_gap:  # ours, for SIRV-Gap
        regret_budget = pick(assessment.gap.upper, choice) - last_axis_min(assessment.gap.lower)
    bounds = (np.where(returned, bound, np.nan) for bound in (certificate, risk_budget, regret_budget))
    return Decision(assessment, eligible, status, choice, *bounds)


def _accept(deployment: Deployment, ranks: int) -> Decision:
    """Return the decision of a selector that has made its own."""
    logs = len(deployment.probabilities)
    abstains = np.zeros(logs, dtype=bool) if deployment.abstains is None else deployment.abstains
    unstated = np.full(logs, np.nan)
    return Decision(
        Assessment(np.full((logs, ranks), np.nan)),
        eligible=np.zeros((logs, ranks), dtype=bool),
        status=np.where(abstains, IMPRECISE, RETURNED),
        choice=np.zeros(logs, dtype=np.int64),
        certificate=unstated if deployment.certificate is None else np.where(abstains, np.nan, deployment.certificate),
        risk_budget=unstated,
        regret_budget=unstated,
        deployment=deployment.probabilities,
    )


def assess_by_intervals(evidence: Evidence, bounds: Interval, scope: Scope, estimand: str = RISK) -> Assessment:
    """Apply the paper's SIRV with any confidence procedure: its score, half-width and certificate (docs/guarantees.md, 2).

    Args:
        evidence: What the selector was given.
        bounds: Risk arrays (B, K, N, K, S) that hold every target's risk at once, with probability at least
            1 - delta. The certificate is a theorem only if they do.
        scope: What the selector was given.
        estimand: "bias" if the bounds are on the risk without the noise's variance. The certificate holds for either.

    Returns:
        Each rank's score, half-width and certificate, from which Algorithm 1 decides.

    Example:
        >>> from sirv_cli import assess_by_intervals, select
        >>> def like_sirv_eb(evidence, scope):
        ...     return assess_by_intervals(evidence, evidence.bernstein, scope)
        >>> log = {"a": [0, 0, 1, 1] * 2000, "b": [0, 1, 0, 1] * 2000, "y": [0.9, 0.1, 0.1, 0.9] * 2000}
        >>> select(log, actions="a,b", payoffs="y", logging="uniform", selector=like_sirv_eb).rank
        2
    """
    # The certificate C_k, Eq. (13), reads each model's upper bounds on the targets that it induces itself.
    upper, space = own_targets(bounds.upper), evidence.candidates.space
    replaced = upper[:, :, space.owners, 1 + np.arange(space.total_actions)]
    error_if_followed, error_if_replaced = np.sqrt(last_axis_max(upper[..., 0])), np.sqrt(last_axis_max(replaced))
    certificate = evidence.predicted_gap + error_if_followed + error_if_replaced
    return replace(
        rank_scores(evidence, bounds, scope), certificate=certificate, target_risks=bounds, estimand=estimand
    )


def rank_scores(evidence: Evidence, bounds: Interval, scope: Scope) -> Assessment:
    """Return L_k and U_k of Eq. (9), with U_k as the score; and each rank's largest half-width."""
    worst = evidence._about_deployments(Interval(scope.worst(bounds.lower), scope.worst(bounds.upper)))
    return Assessment(worst.upper, half_width=scope.worst(bounds.width) / 2, worst_risk=worst)


def smallest_within(scores: Floats, tau: float) -> Ints:
    """Return, as (B,), the first candidate whose score (B, K) is within tau of the best: Eq. (10)."""
    return (scores <= tau + last_axis_min(scores)[:, None]).argmax(axis=1)
