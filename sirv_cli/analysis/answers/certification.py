"""The results of `certify`, `recommend` and `explore`. All payoffs and gaps in them are in the user's units.

The first classes are the parts that rest on a model, and are no bounds: ratings and the point estimate.
"""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from sirv_cli.analysis.answers.listed_plays import Play, RolePlay

POINT_ESTIMATE_SOURCE = "best guess"  # its source, when it is listed among the candidates


@dataclass(frozen=True)
class Approximation:
    """A quantity as the plausible games have it.

    Attributes:
        estimate: Its mean over them.
        lower: The lower end of an approximate 95% interval.
        upper: The upper end.
    """

    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True)
class GuessedGain:
    """What one player gains by always taking one action, while the others follow the point estimate.

    Attributes:
        player: The player's column, seat or role.
        action: The action's label.
        estimate: The gain's mean over the plausible games.
        lower: The lower end of an approximate 95% interval.
        upper: The upper end.
        floor: A proved lower bound, which holds along with the result's other bounds.
        ceiling: A proved upper bound.
    """

    player: str
    action: str
    estimate: float
    lower: float
    upper: float
    floor: float
    ceiling: float


@dataclass(frozen=True)
class BestGuess:
    """The play without a coordinator whose gap is expected to be least (docs/recommend.md).

    Attributes:
        strategies: `{player: {label: probability}}`.
        certificate: A proved upper bound on its gap, which holds along with the result's other bounds.
        gap: Its estimated gap.
        gains: Every deviation's gain, the largest estimate first.
    """

    strategies: dict[str, dict[str, float]]
    certificate: float
    gap: Approximation
    gains: list[GuessedGain] = field(repr=False)


@dataclass(frozen=True)
class Rating:
    """How good one strategy is. Its intervals are approximate, with a nominal level of 95%.

    Attributes:
        player: The player's column, seat or role.
        action: The strategy's label.
        average: Its estimated mean payoff when the others draw uniformly from their lists.
        lower: The lower end of that average's interval.
        upper: The upper end.
        chance_best: The probability, by the model, that no other strategy of this player has a higher average.
        elo: In a tournament, its Bradley-Terry rating on the Elo scale. None otherwise, or if it has no game.
        elo_lower: The lower end of that rating's interval. None for an exact table.
        elo_upper: The upper end.
        group: Strategies have the same number if a chain of games connects them. Others cannot be compared.
        games: How many of the log's plays it took part in. In a tournament, self-play is left out.
        score: The plain mean of its payoffs in those, whomever it met. None if it has no game.
        wins: How many of them it won. None unless the log is of a tournament, and records how each game ended.
        draws: How many it drew.
        losses: How many it lost.
    """

    player: str
    action: str
    average: float
    lower: float
    upper: float
    chance_best: float
    elo: float | None
    elo_lower: float | None
    elo_upper: float | None
    group: int
    games: int = 0
    score: float | None = None
    wins: int | None = None
    draws: int | None = None
    losses: int | None = None


@dataclass(frozen=True)
class TopRated:
    """What playing a tournament's top-rated strategy alone gives away.

    Attributes:
        action: The strategy with the highest average.
        gap: The most that another strategy gains against it.
        beaten_by: The strategy that is expected to gain most; None if probably none beats it.
    """

    action: str
    gap: Approximation
    beaten_by: str | None


@dataclass(frozen=True)
class Bracket:
    """A quantity that the log bounds.

    Attributes:
        lower: The lower bound.
        estimate: An estimate, which has no guarantee.
        upper: The upper bound.
    """

    lower: float
    estimate: float
    upper: float


@dataclass(frozen=True)
class Gain:
    """What one player gains on average by always taking one action, while the others follow the deployment.

    Attributes:
        player: The player's column, seat or role.
        action: The action's label.
        lower: A lower bound on the gain.
        upper: An upper bound.
        estimate: An estimate, which has no guarantee.
    """

    player: str
    action: str
    lower: float
    upper: float
    estimate: float = math.nan


@dataclass(frozen=True)
class BootstrapGain:
    """An approximate interval on one `Gain`, by itself.

    Attributes:
        player: The player's column, seat or role.
        action: The action's label.
        lower: Its lower end.
        upper: Its upper end.
    """

    player: str
    action: str
    lower: float
    upper: float


@dataclass(frozen=True)
class Bootstrap:
    """Approximate intervals, each meant to hold with probability 1 - delta. They are no guarantee.

    Attributes:
        gap_lower: The lower end for the gap.
        gap_upper: Its upper end.
        gains: An interval for each deviation, in the order of the result's own `gains`.
        unseen_weight: The largest share of any gain's weight that rests on payoffs of which the log has no row.
        approximate: Always true.
    """

    gap_lower: float
    gap_upper: float
    gains: list[BootstrapGain] = field(repr=False)
    unseen_weight: float
    approximate: bool = True


@dataclass(frozen=True)
class Certification:
    """What a log says of one deployment. All its bounds hold together. `str()` gives the answer in words.

    Attributes:
        certificate: An upper bound on the gap: the most that any player gains by a fixed deviation.
        gap_lower: A lower bound on the gap.
        gap_estimate: An estimate, which has no guarantee. It tends to be too high for a fixed deployment, being the
            largest of several; and too low for one that was fitted to the same log, as that of `recommend` is.
        bootstrap: Approximate intervals, if they were asked for.
        swap_certificate: An upper bound on what a player gains who sees its instruction before it acts. If the
            deployment needs no coordinator, it is the certificate.
        welfare: The mean payoff per player.
        improvement: Its excess over that of the play observed in the log.
        gains: Every deviation's gain, the largest upper bound first.
        deployment: The distribution, likeliest first: each a `Play`, or with roles a `RolePlay`.
        strategies: `{player: {label: probability}}` if the deployment needs no coordinator, and otherwise None.
        constant_sum: The players' constant sum, if they have one. Welfare is then the same, whatever is played.
        unseen: What the deployment or a deviation reaches that the log lacks, with the most probability that any does.
        rows: The number of plays.
        actions: Each player's or role's labels, which are all that the bounds cover.
        delta: The probability allowed for any bound to be wrong.
        payoff_range: The bounds that were declared on every payoff.
        assumptions: What the bounds rest on, in words.
        brief_assumptions: The same, each in a few words.
        message: The answer in words.
        warnings: Doubts about the input, and work that was left out.
        notes: What was done to the input, such as how many rows a filter kept.
    """

    certificate: float
    gap_lower: float
    gap_estimate: float
    bootstrap: Bootstrap | None = field(repr=False)
    swap_certificate: float
    welfare: Bracket
    improvement: Bracket
    gains: list[Gain] = field(repr=False)
    deployment: list[Play] | list[RolePlay] = field(repr=False)
    strategies: dict[str, dict[str, float]] | None = field(repr=False)
    constant_sum: float | None = field(repr=False)
    unseen: list[Play] | list[RolePlay] = field(repr=False)
    rows: int
    actions: dict[str, list[str]] = field(repr=False)
    delta: float = field(repr=False)
    payoff_range: list[float] = field(repr=False)
    assumptions: list[str] = field(repr=False)
    brief_assumptions: list[str] = field(repr=False)
    message: str = field(repr=False)
    warnings: list[str]
    notes: list[str] = field(repr=False)

    def __str__(self) -> str:
        return self.message

    def to_dict(self) -> dict[str, Any]:
        """Return plain data, as the command prints it with `--json`."""
        return asdict(self)


@dataclass(frozen=True)
class Candidate:
    """One deployment that `recommend` considered.

    Attributes:
        source: The method that proposed it, and the fitted game that it used.
        rank: That fit's rank; None for the cell means, or if it used no fit.
        independent: Whether it needs no coordinator.
        certificate: An upper bound on its gap.
        certified: Whether that is at most `max_gap`.
        welfare: Its mean payoff per player.
    """

    source: str
    rank: int | None
    independent: bool
    certificate: float
    certified: bool
    welfare: Bracket


@dataclass(frozen=True)
class RowPlan:
    """Where to spend the next rows.

    Attributes:
        profiles: `{"actions": ..., "rows": n}`, or with roles `{"counts": ..., "rows": n}`, most rows first.
        command: The command to run once those rows are added to the log.
    """

    profiles: list[dict[str, Any]]
    command: str


@dataclass(frozen=True)
class Recommendation(Certification):
    """The deployment that `recommend` chose, with every field of a `Certification` and these.

    Attributes:
        status: "certified" if the certificate is at most `max_gap`, and otherwise "uncertified".
        max_gap: The largest gap that was allowed.
        candidates: The best candidate of each source, best first, with each distinct deployment once. Their bounds
            hold at once, so any may be picked.
        candidate: Which of them this result describes, from 1.
        plan: Where to spend the next rows, if `rows` was given.
        rows_needed: If nothing is certified, a rough estimate of the further plays that it would take by the plan.
            None if the log is too thin to support one.
        best_guess: What to play if nothing is certified. None if something is, with `exact`, or in too large a game.
            The fields above describe it only if `candidate="guess"` was asked for.
        ratings: Each player's strategies, best first. None unless there is a point estimate, or two interchangeable players.
        top_rated: In a tournament with ratings, what playing the top-rated strategy alone gives away.
        summary: The answer as the terminal and the page give it: the sentences before the table, and those after it.
    """

    status: str
    max_gap: float
    candidates: list[Candidate] = field(repr=False)
    candidate: int = field(repr=False)
    plan: RowPlan | None = field(repr=False)
    rows_needed: int | None = field(repr=False)
    best_guess: BestGuess | None = field(repr=False)
    ratings: list[Rating] | None = field(repr=False)
    top_rated: TopRated | None = field(repr=False)
    summary: list[str] = field(repr=False)

    @property
    def leads_with_guess(self) -> bool:
        """Whether the answer shows the point estimate first, and not the deployment that its other fields describe."""
        return self.best_guess is not None and self.candidate == 1

    @property
    def shows_guess(self) -> bool:
        """Whether the answer's first table is that of the point estimate, by default or because it was asked for."""
        return self.leads_with_guess or self.candidates[self.candidate - 1].source == POINT_ESTIMATE_SOURCE


@dataclass(frozen=True)
class Exploration(Recommendation):
    """What `explore` found, with every field of a `Recommendation` and these. Its `rows` counts the calls.

    Attributes:
        budget: The most calls that were allowed.
        history: `{"calls": n, "certificate": x}` after each round.
        command: The `recommend` command that gives the same answer from the log.
        reused: How many of the calls were made by earlier runs.
        calls_of_earlier_versions: How many were made before the simulator's source last changed.
        retries: How often a call was made again, after it had failed, timed out or lost its worker; by any run.
        delta_in_all: The largest delta of the folder's runs, times the growth factor of any added actions. If both stay
            within limits that were fixed beforehand, the limits' product bounds the probability that any answer is wrong.
    """

    budget: int
    history: list[dict[str, Any]] = field(repr=False)
    command: str = field(repr=False)
    reused: int
    calls_of_earlier_versions: int = field(repr=False)
    retries: int = field(repr=False)
    delta_in_all: float = field(repr=False)
