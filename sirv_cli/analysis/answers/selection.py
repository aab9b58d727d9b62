"""The result of `select`, and its wording."""

from dataclasses import asdict, dataclass, field
from typing import Any

from sirv_cli.analysis.answers.listed_plays import Play
from sirv_cli.analysis.answers.rounding import round_up
from sirv_cli.game.labels import describe
from sirv_cli.method.evidence import Settings
from sirv_cli.method.selectors import SELECTORS

_BASELINE_SCORES = {
    "Top-Rank": "distance from the highest rank",
    "Holdout": "estimated risk",
    "BIC": "information criterion",
    "Plug-In-Gap": "estimated CCE gap",
}


@dataclass(frozen=True)
class RankBounds:
    """What the selector says of one rank; None where it says nothing.

    Attributes:
        rank: The interaction rank.
        score: What the selector minimises; `Selection.score_name` says what that is.
        risk_lower: A lower bound on the worst target risk, with payoffs moved to [0, 1].
        risk_upper: The upper bound.
        gap_lower: A lower bound on the gap of the rank's deployment, in payoff units.
        gap_upper: The upper bound: the rank's certificate.
        half_width: What is compared with `epsilon`, on the [0, 1] scale.
    """

    rank: int
    score: float
    risk_lower: float | None
    risk_upper: float | None
    gap_lower: float | None
    gap_upper: float | None
    half_width: float | None


@dataclass(frozen=True)
class Fault:
    """A profile behind an abstention.

    Attributes:
        actions: Each player's action.
        logging_probability: Its probability under the logging distribution.
        target_probability: The most that any deployment or deviation puts on it.
        calibration_rows: How many calibration rows it has.
    """

    actions: dict[str, str]
    logging_probability: float
    target_probability: float
    calibration_rows: int


@dataclass(frozen=True)
class Selection:
    """The decision of `select` on one log. `str()` gives it in words.

    Attributes:
        rows: The number of plays.
        selector: The selector's name.
        status: "returned", "unsupported" or "imprecise".
        rank: The chosen rank; None on abstention, and from a selector that returns a `Deployment`.
        certificate: A bound on the deployment's gap, in payoff units; None if there is none.
        risk_budget: A bound on how far the rank's worst target risk lies above the best rank's.
        scores: Each rank's score; lower is better.
        deployment: The distribution to play, likeliest first. On abstention it is empty, or a `Deployment`'s own fallback.
        warnings: Doubts about the input.
        regret_budget: From SIRV-Gap, a bound on how far the gap lies above the best rank's.
        ranks: Each rank's bounds.
        at_fault: On abstention, the profiles responsible, worst first.
        rows_needed: If imprecise, a rough estimate of a log size that would do; None if none can be given.
        calibration_rows: How many plays the bounds were computed on.
        payoff_range: The declared bounds on payoffs.
        settings: `alpha`, `tau`, `epsilon` and `delta`.
        actions: Each player's labels, which are all that the bound covers.
        assumptions: What the guarantee rests on, in words; empty if there is no guarantee.
        guaranteed: False for a selector without intervals, and for IPS-EB when the counts contradict its assumptions.
        advice: What the log suggests doing next, as it ends the message.
        notes: What was done to the input, such as how many rows a filter kept.
        fit: The name of the fit.
        solver: The name of the solver.
        is_users: Whether the selector is your own code.
    """

    rows: int
    selector: str
    status: str
    rank: int | None
    certificate: float | None
    risk_budget: float | None
    scores: dict[int, float]
    deployment: list[Play] = field(repr=False)
    warnings: list[str]
    regret_budget: float | None = field(repr=False)
    ranks: list[RankBounds] = field(repr=False)
    at_fault: list[Fault] = field(repr=False)
    rows_needed: int | None = field(repr=False)
    calibration_rows: int = field(repr=False)
    payoff_range: tuple[float, float] = field(repr=False)
    settings: Settings = field(repr=False)
    actions: dict[str, list[str]] = field(repr=False, default_factory=dict)
    assumptions: list[str] = field(repr=False, compare=False, default_factory=list)
    guaranteed: bool = field(repr=False, default=True)
    advice: str = field(repr=False, default="")
    notes: list[str] = field(repr=False, default_factory=list)
    fit: str = field(repr=False, default="ridge")
    solver: str = field(repr=False, default="welfare")
    is_users: bool = field(repr=False, default=False)

    def __str__(self) -> str:
        return f"{self._decision()} {self.advice}".strip()

    def _decision(self) -> str:
        if not self.ranks and self.status != "returned":
            return f"{self.selector} abstains on {self.rows:,} rows. The deployment is its own fallback, with no certificate."
        if self.status == "returned":
            choice = f"rank {self.rank}" if self.ranks else "a deployment of its own"
            chosen = f"{self.selector} selects {choice} from {self.rows:,} rows"
            if self.certificate is None:
                return f"{chosen}. This selector gives no certificate."
            if self.is_users:
                return f"{chosen}. It claims a certificate of {round_up(self.certificate)}, which sirv has not proved."
            if not self.guaranteed:
                return (
                    f"{chosen}. Its guarantee is withheld, so the figure {round_up(self.certificate)} bounds nothing."
                )
            return (
                f"{chosen}. Under its deployment no player gains more than {round_up(self.certificate)} "
                "on average by switching to a fixed action."
            )
        more = len(self.at_fault) - 1
        worst = describe(self.at_fault[0].actions) + (f" and {more:,} more" if more else "")
        if self.status == "unsupported":
            return (
                f"{self.selector} abstains: a deployment or a deviation reaches profiles that the log lacks, {worst}."
            )
        widest = max(bounds.half_width or 0 for bounds in self.ranks)
        return (
            f"{self.selector} abstains on {self.rows:,} rows: the largest half-width is {widest:.3g} and epsilon is "
            f"{self.settings.epsilon:g}. The profiles least known are {worst}."
        )

    @property
    def guarantee(self) -> str:
        """What the result does and does not say."""
        if self.is_users:
            return f"{self.selector} is your own selector, so any guarantee rests on your proof of its intervals."
        if self.ranks[0].half_width is None:
            return f"{self.selector} compares point estimates, so it comes with no guarantee."
        if not self.guaranteed:
            return (
                f"No guarantee: {self.selector} needs the true logging distribution and a split that ignores actions, "
                "and the counts contradict that. SIRV-Pooled needs neither."
            )
        claims = "its deployment's true CCE gap is above the certificate"
        if self.risk_budget is not None:
            claims += f", or its worst target risk is over {round_up(self.risk_budget)} above the best rank's"
        if self.regret_budget is not None:
            claims += f", or over {round_up(self.regret_budget)} above the best rank's"
        return (
            f"Guarantee: the probability that a rank is returned and {claims}, is at most {self.settings.delta:g}. "
            "That is joint with return, not conditional on it. It does not say that the rank is the game's true order, "
            "or that the deployment is the best one."
        )

    @property
    def score_name(self) -> str:
        """What the scores measure."""
        if self.is_users:
            return "score of your selector"
        if self.selector in _BASELINE_SCORES:
            return _BASELINE_SCORES[self.selector]
        if SELECTORS[self.selector].scores_gap:
            return "upper bound on the CCE gap"
        return "estimated risk" if self.ranks[0].half_width is None else "upper bound on the worst target risk"

    def to_dict(self) -> dict[str, Any]:
        """Return plain data, as `sirv select --json` prints it."""
        scores = {str(rank): score for rank, score in self.scores.items()}
        return asdict(self) | {"scores": scores, "message": str(self), "guarantee": self.guarantee}
