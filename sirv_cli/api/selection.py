"""The result of `select`, and its wording."""

from dataclasses import asdict, dataclass, field
from decimal import ROUND_CEILING, Context
from typing import Any

import numpy as np

from sirv_cli.formats.profiles import Profiles, describe
from sirv_cli.method.evidence import Settings
from sirv_cli.method.selectors import SELECTORS
from sirv_cli.method.space import Floats


@dataclass(frozen=True)
class Play:
    """One joint profile of a distribution."""

    actions: dict[str, str]
    probability: float


def plays(profiles: Profiles, distribution: Floats) -> list[Play]:
    """The profiles that a distribution (P,) can play, likeliest first."""
    likeliest = np.argsort(-distribution, kind="stable")[: np.count_nonzero(distribution)]
    return [Play(profiles.actions(a), float(distribution[a])) for a in likeliest.tolist()]


@dataclass(frozen=True)
class RankBounds:
    """What the selector says of one rank; None where it says nothing. Risks are on the [0, 1] payoff scale."""

    rank: int
    score: float
    risk_lower: float | None
    risk_upper: float | None
    gap_lower: float | None
    gap_upper: float | None
    half_width: float | None  # on the [0, 1] scale, like epsilon


@dataclass(frozen=True)
class Fault:
    """A profile behind an abstention."""

    actions: dict[str, str]
    logging_probability: float
    target_probability: float  # the most that any deployment or deviation puts on it
    calibration_rows: int


@dataclass(frozen=True)
class Selection:
    """A decision on one log. Gaps and certificates are in the payoffs' own units."""

    rows: int
    selector: str
    status: str  # returned, unsupported or imprecise
    rank: int | None
    certificate: float | None
    risk_budget: float | None
    scores: dict[int, float]
    deployment: list[Play] = field(repr=False)  # likeliest first; empty on abstention
    warnings: list[str]
    regret_budget: float | None = field(repr=False)
    ranks: list[RankBounds] = field(repr=False)
    at_fault: list[Fault] = field(repr=False)  # worst first
    rows_needed: int | None = field(repr=False)
    calibration_rows: int = field(repr=False)
    payoff_range: tuple[float, float] = field(repr=False)
    settings: Settings = field(repr=False)

    def __str__(self) -> str:
        """The decision in plain words."""
        if self.status == "returned":
            chosen = f"{self.selector} selects rank {self.rank} from {self.rows:,} rows"
            if self.certificate is None:
                return f"{chosen}. This selector gives no certificate."
            return (
                f"{chosen}. Under its deployment no player gains more than {round_up(self.certificate)} "
                "on average by switching to a fixed action."
            )
        more = len(self.at_fault) - 1
        worst = describe(self.at_fault[0].actions) + (f" and {more:,} more" if more else "")
        if self.status == "unsupported":
            return (
                f"{self.selector} abstains: a deployment or a deviation reaches profiles that the logging "
                f"distribution never plays, {worst}. No number of rows would help; log those profiles too."
            )
        widest = max(bounds.half_width or 0 for bounds in self.ranks)
        needed = f"About {self.rows_needed:,} rows" if self.rows_needed else "No practical number of rows"
        return (
            f"{self.selector} abstains: {self.rows:,} rows are too few. The largest half-width is {widest:.3g} and "
            f"epsilon is {self.settings.epsilon:g}; the profiles most short of rows are {worst}. "
            f"{needed} logged the same way should do, by a rough estimate."
        )

    @property
    def guarantee(self) -> str:
        """What the result does and does not say."""
        if self.ranks[0].half_width is None:
            return f"{self.selector} compares point estimates, so it comes with no guarantee."
        claims = "its deployment's true CCE gap is above the certificate"
        if self.risk_budget is not None:
            claims += f", or its worst target risk is over {round_up(self.risk_budget)} above the best rank's"
        if self.regret_budget is not None:
            claims += f", or over {round_up(self.regret_budget)} above the best rank's"
        low, high = self.payoff_range
        return (
            f"Guarantee: the chance that a rank is returned and {claims}, is at most {self.settings.delta:g}. "
            "That is joint with return, not conditional on it. It assumes independent rows, payoffs within "
            f"[{low:g}, {high:g}], and one analysis: a seed or setting chosen after seeing results voids it. "
            "It does not say that the rank is the game's true order, or that the deployment is the best one."
        )

    @property
    def score_name(self) -> str:
        if SELECTORS[self.selector].scores_gap:
            return "upper bound on the CCE gap"
        return "estimated risk" if self.ranks[0].half_width is None else "upper bound on the worst target risk"

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `sirv select --json` prints it."""
        scores = {str(rank): score for rank, score in self.scores.items()}
        return asdict(self) | {"scores": scores, "message": str(self), "guarantee": self.guarantee}


def round_up(bound: float) -> str:
    """Three digits, rounded so that an upper bound stays one."""
    return f"{float(Context(prec=3, rounding=ROUND_CEILING).create_decimal(repr(bound))):g}"


def round_down(bound: float) -> str:
    """The same for a lower bound that is not negative."""
    return round_up(-bound).removeprefix("-")
