"""The parts of a `Recommendation` that rest on a model: ratings and the best guess."""

from dataclasses import dataclass, field

BEST_GUESS = "best guess"  # its source, when it is listed among the candidates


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
    """What one player gains by always taking one action, while the others follow the best guess.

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
    """The play without a coordinator whose gap is expected to be least (docs/guess.md).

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
    """How good one strategy is. Its intervals are approximate, and aim at 95%.

    Attributes:
        player: The player's column, seat or role.
        action: The strategy's label.
        average: Its estimated mean payoff when the others draw uniformly from their lists.
        lower: The lower end of that average's interval.
        upper: The upper end.
        chance_best: The chance, by the model, that no other strategy of this player has a higher average.
        elo: In a tournament, its Bradley-Terry rating on the Elo scale. None otherwise, or if it has no game.
        elo_lower: The lower end of that rating's interval.
        elo_upper: The upper end.
        group: Strategies have the same number if a chain of games connects them. Others cannot be compared.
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
