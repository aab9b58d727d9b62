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


def pick(values: Floats, choice: Ints) -> Floats:
    """Return, as (B,), the chosen candidate's entry of `values` (B, K)."""
    return values[np.arange(len(choice)), choice]
