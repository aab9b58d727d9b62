"""The selectors: how each scores the candidates, and the one rule that turns scores into a decision."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sirv_cli.arrays import Bools, Floats, Ints, profile_max, profile_min
from sirv_cli.method.evidence import Evidence
from sirv_cli.method.intervals import Interval
from sirv_cli.method.targets import Scope, own_targets

STATUSES = ("returned", "unsupported", "imprecise")
RETURNED, UNSUPPORTED, IMPRECISE = range(3)
BASELINE = "ID-Mean"  # the choice that an abstention falls back on


@dataclass(frozen=True)
class Assessment:
    """What a selector says of each candidate, as arrays (B, K). A study checks its intervals against the truth.

    Attributes:
        score: Lower is better. The smallest rank within `tau` of the best is chosen.
        half_width: If given, the selector abstains where it passes `epsilon`.
        certificate: An upper bound on the deployment's CCE gap.
        target_risks: Simultaneous intervals on every target's risk, as risk arrays.
        worst_risk: An interval on the worst risk in scope, which gives the risk budget.
        gap: An interval on the deployment's CCE gap.
    """

    score: Floats
    half_width: Floats | None = None
    certificate: Floats | None = None
    target_risks: Interval | None = None
    worst_risk: Interval | None = None
    gap: Interval | None = None


@dataclass(frozen=True)
class Selector:
    """A way to score the candidate ranks. One shared rule turns the scores into a choice or an abstention.

    Attributes:
        assess: A function of the `Evidence` and the `Scope`, which returns an `Assessment`.
        needs_support: Whether it abstains if a target lies outside the logging distribution's support.
        scores_gap: Whether the score bounds the CCE gap rather than a risk, so that replacements are always targets.
        in_paper: Whether it is one of the paper's seven. A user's selector never counts as one.
        weights_by_logging: Whether the logging distribution must be the true one, and not just a declared one.
    """

    assess: Callable[[Evidence, Scope], Assessment]
    needs_support: bool = True
    scores_gap: bool = False
    in_paper: bool = True
    weights_by_logging: bool = False


@dataclass(frozen=True)
class Decision:
    """A selector's answer for each log, (B,). The numbers are NaN on abstention and where there is no such bound."""

    assessment: Assessment
    eligible: Bools  # (B, K)
    status: Ints  # an index into STATUSES
    choice: Ints  # an index into the ranks; meaningless on abstention
    certificate: Floats
    risk_budget: Floats  # tau + omega
    regret_budget: Floats  # a bound on CCE regret, from a selector that scores the gap


def _from_bounds(bounds: Interval, scope: Scope) -> Assessment:
    worst = Interval(scope.worst(bounds.lower), scope.worst(bounds.upper))
    return Assessment(worst.upper, half_width=scope.worst(bounds.width) / 2, worst_risk=worst)


def assess_by_intervals(evidence: Evidence, bounds: Interval, scope: Scope) -> Assessment:
    """Apply the paper's SIRV with any confidence procedure: its score, half-width and certificate (docs/guarantees.md, 2).

    Args:
        evidence: What the selector was given.
        bounds: Risk arrays (B, K, N, K, S) that hold every target's risk at once, with probability at least
            1 - delta. The certificate is a theorem only if they do.
        scope: What the selector was given.
    """
    own = own_targets(bounds.upper)
    space = evidence.candidates.space
    replaced = own[:, :, space.owners, 1 + np.arange(space.total_actions)]
    error_if_followed, error_if_replaced = np.sqrt(profile_max(own[..., 0])), np.sqrt(profile_max(replaced))
    certificate = evidence.predicted_gap + error_if_followed + error_if_replaced
    return replace(_from_bounds(bounds, scope), certificate=certificate, target_risks=bounds)


def _pooled(evidence: Evidence, scope: Scope) -> Assessment:
    gap = evidence.gap_bracket
    return replace(_from_bounds(evidence.pooled_risk, scope), certificate=gap.upper, gap=gap)


def _gap(evidence: Evidence, scope: Scope) -> Assessment:
    gap = evidence.gap_bracket
    return Assessment(gap.upper, half_width=gap.width / 2, certificate=gap.upper, gap=gap)


SELECTORS: dict[str, Selector] = {
    "ID-Mean": Selector(lambda e, _: Assessment(e.logged_loss.mean(axis=2)), needs_support=False),
    "ID-Max": Selector(lambda e, _: Assessment(profile_max(e.logged_loss)), needs_support=False),
    "Target-Point": Selector(lambda e, scope: Assessment(scope.worst(e.point_risk)), needs_support=False),
    "Target-IPS": Selector(lambda e, scope: Assessment(scope.worst(e.ips_risk)), weights_by_logging=True),
    "IPS-EB": Selector(lambda e, scope: assess_by_intervals(e, e.ips_bernstein, scope), weights_by_logging=True),
    "SIRV-H": Selector(lambda e, scope: assess_by_intervals(e, e.hoeffding, scope)),
    "SIRV-EB": Selector(lambda e, scope: assess_by_intervals(e, e.bernstein, scope)),
    "SIRV-Pooled": Selector(_pooled, in_paper=False),
    "SIRV-Gap": Selector(_gap, scores_gap=True, in_paper=False),
}


SHIPPED_SELECTORS = tuple(SELECTORS)


def smallest_within(scores: Floats, tau: float) -> Ints:
    """Return, as (B,), the first candidate whose score (B, K) is within tau of the best."""
    return (scores <= tau + profile_min(scores)[:, None]).argmax(axis=1)


def pick(values: Floats, choice: Ints) -> Floats:
    """Return, as (B,), the chosen candidate's entry of `values` (B, K)."""
    return values[np.arange(len(choice)), choice]


def decide(selector: Selector, evidence: Evidence, scope: Scope) -> Decision:
    """Return the smallest eligible rank within tau of the best score, or abstain.

    Under a common scope one unsupported or imprecise candidate rules out all; under a local scope, only itself.
    Sections 2 and 6 of docs/guarantees.md prove the certificate and the budgets.
    """
    settings = evidence.settings
    assessment = selector.assess(evidence, scope)
    supported: Bools = np.ones(assessment.score.shape, dtype=bool)
    if selector.needs_support:
        needs_replacements = scope.deviations or selector.scores_gap
        needed = evidence.off_support if needs_replacements else evidence.off_support[..., :1]
        supported = ~np.any(needed, axis=2)
    eligible = supported if assessment.half_width is None else supported & (assessment.half_width <= settings.epsilon)
    if not scope.local:
        supported, eligible = (ok & ok.all(axis=1, keepdims=True) for ok in (supported, eligible))
    returned = eligible.any(axis=1)
    status = np.where(returned, RETURNED, np.where(supported.any(axis=1), IMPRECISE, UNSUPPORTED))
    choice = smallest_within(np.where(eligible, assessment.score, np.inf), settings.tau)
    certificate = risk_budget = regret_budget = np.full(len(choice), np.nan)
    if assessment.certificate is not None and scope.deviations:
        certificate = pick(assessment.certificate, choice)
    if assessment.worst_risk is not None:
        omega = profile_max(np.where(eligible, assessment.worst_risk.width, 0))
        risk_budget = settings.tau + omega
    if assessment.gap is not None and selector.scores_gap:
        regret_budget = pick(assessment.gap.upper, choice) - profile_min(assessment.gap.lower)
    bounds = (np.where(returned, bound, np.nan) for bound in (certificate, risk_budget, regret_budget))
    return Decision(assessment, eligible, status, choice, *bounds)
