"""What a selector is, what it says of the candidates, and the decision that follows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sirv_cli.arrays import Bools, Floats, Ints
from sirv_cli.method.evidence import Evidence
from sirv_cli.method.intervals import Interval
from sirv_cli.method.targets import Scope

STATUSES = ("returned", "unsupported", "imprecise")
RETURNED, UNSUPPORTED, IMPRECISE = range(3)
ESTIMANDS = RISK, BIAS = "risk", "bias"


@dataclass(frozen=True)
class Assessment:
    """What a selector says of each candidate, as arrays (B, K). A study checks its intervals against the truth.

    Attributes:
        score: Lower is better. The smallest rank within `tau` of the best is chosen. Infinity rules a candidate out, and
            if all are ruled out the selector abstains.
        half_width: If given, the selector abstains where it exceeds `epsilon`.
        certificate: An upper bound on the deployment's CCE gap.
        target_risks: Simultaneous intervals on every target's risk, as risk arrays.
        worst_risk: An interval on the worst risk in scope, which gives the risk budget.
        gap: An interval on the deployment's CCE gap.
        estimand: What `target_risks` and `worst_risk` bound, and are checked against: "risk", or "bias", which is the
            risk without the noise's variance.
    """

    score: Floats
    half_width: Floats | None = None
    certificate: Floats | None = None
    target_risks: Interval | None = None
    worst_risk: Interval | None = None
    gap: Interval | None = None
    estimand: str = RISK


@dataclass(frozen=True)
class Deployment:
    """What a selector returns if it decides for itself what is played. No rule on `tau`, `epsilon` or support applies.

    Attributes:
        probabilities: (B, P) the distribution over joint profiles that is played.
        certificate: (B,) an upper bound on its CCE gap, which a study tests. NaN states no bound.
        abstains: (B,) where it is true, `probabilities` is the method's own fallback, the status is `imprecise`, and no
            bound is stated.
    """

    probabilities: Floats
    certificate: Floats | None = None
    abstains: Bools | None = None


@dataclass(frozen=True)
class Selector:
    """A way to score the candidate ranks. One shared rule turns the scores into a choice or an abstention.

    Attributes:
        assess: A function of the `Evidence` and the `Scope`, which returns an `Assessment` or a `Deployment`.
        needs_support: Whether it abstains, whatever its scores, if a target lies outside the logging distribution's
            support. A plain function does. To let it choose there too, list `Selector(function, needs_support=False)`.
        scores_gap: Whether the score bounds the CCE gap rather than a risk, so that replacements are always targets.
        in_paper: Whether it is one of the paper's seven. A user's selector never counts as one.
        weights_by_logging: Whether the logging distribution must be the true one, and not just a declared one.
        uses_tau: If false, the best score wins whatever `tau` is, and a tie goes to the smaller rank.
    """

    assess: Callable[[Evidence, Scope], Assessment | Deployment]
    needs_support: bool = True
    scores_gap: bool = False
    in_paper: bool = True
    weights_by_logging: bool = False
    uses_tau: bool = True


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
    deployment: Floats | None = None  # (B, P), from a selector that returned its own; the scores are then NaN


def pick(values: Floats, choice: Ints) -> Floats:
    """Return, as (B,), the chosen candidate's entry of `values` (B, K)."""
    return values[np.arange(len(choice)), choice]
