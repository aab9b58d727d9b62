"""Families of games. A family's dataclass fields are its config keys."""

import hashlib
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError, RunError
from sirv_cli.game.order import interaction_order
from sirv_cli.game.roles import RoleSpace
from sirv_cli.game.seats import MAX_PROFILES, ActionSpace

RESCALED = (0.1, 0.9)


class Family(ABC):
    """A way of drawing games. A subclass is a frozen dataclass, whose fields are its keys in a config.

    It needs `players`, `payoff_bounds` and `draw`.
    """

    kind: ClassVar[str]
    is_tournament: ClassVar[bool] = False  # whether two interchangeable players share a sum of 1
    players: int

    @property
    def label(self) -> str:
        """The name in the `family` column. A family that is named as MODULE:NAME gets its own from the config."""
        return type(self).__name__

    @property
    @abstractmethod
    def payoff_bounds(self) -> tuple[float, float]:
        """Bounds on every mean payoff, so that noise that could leave [0, 1] is refused before any work."""

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Floats:
        """Return one game's mean payoffs, by player and profile. All randomness must come from `rng`."""

    @property
    def base(self) -> str:
        """Families with the same base share their random numbers, and count as one game in the bootstrap."""
        return self.label

    @property
    def stream(self) -> tuple[Any, ...]:
        """What the seeds of its games are derived from."""
        return self.kind, self.base, self.players

    @property
    def order(self) -> int:
        """The interaction order that the games are meant to have, or 0 if the family does not say."""
        return 0

    @cached_property
    def space(self) -> ActionSpace:
        """The players' actions, two each. For others, override it with `ActionSpace((3, 2))` or the like."""
        most = MAX_PROFILES.bit_length() - 1
        if not 1 <= self.players <= most:
            raise InputError(f"players must be 1 to {most}: the limit is {MAX_PROFILES:,} joint profiles")
        return ActionSpace((2,) * self.players)

    def describe(self) -> dict[str, Any]:
        """Return what the manifest records of the family."""
        return {"kind": self.kind, **asdict(self)}  # type: ignore[call-overload]


@dataclass(frozen=True)
class Polynomial(Family):
    """The paper's Eq. (15): signed products of +-1 actions, with a fixed l1 budget per order.

    With more actions, each factor of each product gives them evenly spaced values from -1 to 1, in a random order.
    """

    kind: ClassVar[str] = "polynomial"
    LOWER_BUDGET: ClassVar[float] = 0.16  # shared equally by the orders below the top one

    order: int = 1
    h: float | None = None  # the top order's budget; order 1 has none
    players: int = 3
    actions: int = 2

    @cached_property
    def space(self) -> ActionSpace:
        return super().space if self.actions == 2 else square_space(self.players, self.actions)

    def __post_init__(self) -> None:
        if not 1 <= self.order <= self.space.players:
            raise InputError(f"order must be between 1 and the number of players ({self.players}), not {self.order}")
        if self.h is not None and self.h <= 0:
            raise InputError(f"h must be above 0, not {self.h:g}")
        if self.order == 1:
            object.__setattr__(self, "h", None)
        elif self.h is None:
            raise InputError(f"order {self.order} needs h, the budget of its top-order terms (the paper: 0.04, 0.12)")

    @property
    def label(self) -> str:
        return self.base if self.h is None else f"{self.base}-h{self.h!r}"

    @property
    def base(self) -> str:
        return f"order{self.order}{_more_actions(self.actions)}"

    @property
    def payoff_bounds(self) -> tuple[float, float]:
        reach = self.LOWER_BUDGET + (self.h or 0)
        return 0.5 - reach, 0.5 + reach

    def draw(self, rng: np.random.Generator) -> Floats:
        def draw_terms(count: int) -> tuple[Floats, Floats]:
            sign, magnitude = rng.random((2, count))
            return sign - 0.5, magnitude + 0.5

        if self.actions == 2:
            return self.table(draw_terms)
        coefficients, levels = self._coefficients(draw_terms), np.linspace(-1, 1, self.actions)
        payoffs = np.full((self.players, self.space.profiles), 0.5)
        for player, subset in np.argwhere(coefficients):
            factors = [other for other in range(self.players) if subset >> (self.players - 1 - other) & 1]
            term = np.prod([rng.permutation(levels)[self.space.actions[factor]] for factor in factors], axis=0)
            payoffs[player] += coefficients[player, subset] * term
        return payoffs

    def _coefficients(self, draw_terms: Callable[[int], tuple[Floats, Floats]]) -> Floats:
        """Return each player's coefficient of each subset of the players, which is indexed by its bit mask."""
        lower = self.order - 1
        budgets = [self.LOWER_BUDGET] if self.h is None else [self.LOWER_BUDGET / lower] * lower + [self.h]
        players = self.players
        coefficients = np.zeros((players, 2**players))
        for player in range(players):
            others = [1 << (players - 1 - other) for other in range(players) if other != player]
            for size, budget in enumerate(budgets):
                subsets = [(1 << (players - 1 - player)) + sum(rest) for rest in itertools.combinations(others, size)]
                sign, magnitude = draw_terms(len(subsets))
                coefficients[player, subsets] = np.copysign(budget * magnitude / magnitude.sum(), sign)
        return coefficients

    def table(self, draw_terms: Callable[[int], tuple[Floats, Floats]]) -> Floats:
        """Return, as (N, P), a two-action game whose terms get signs and magnitudes from `draw_terms`, by player and order."""
        coefficients = self._coefficients(draw_terms)
        for player in range(self.players):  # a Walsh-Hadamard transform evaluates all the products at once
            view = self.space.unfold(coefficients, player)
            view[:, :, 0], view[:, :, 1] = view[:, :, 0] - view[:, :, 1], view[:, :, 0] + view[:, :, 1]
        return 0.5 + coefficients


@dataclass(frozen=True)
class Congestion(Family):
    """The paper's weighted singleton congestion games. Each action is a resource, and the paper has two."""

    kind: ClassVar[str] = "congestion"
    WEIGHT: ClassVar[tuple[float, float]] = (0.8, 1.2)
    INTERCEPT: ClassVar[tuple[float, float]] = (0.05, 0.12)
    SLOPE: ClassVar[tuple[float, float]] = (0.04, 0.08)
    CURVATURE: ClassVar[tuple[float, float]] = (0.006, 0.014)

    latency: Literal["affine", "quadratic"] = "affine"
    players: int = 3
    actions: int = 2

    @cached_property
    def space(self) -> ActionSpace:
        return super().space if self.actions == 2 else square_space(self.players, self.actions)

    @property
    def label(self) -> str:
        return self.latency + _more_actions(self.actions)

    @property
    def order(self) -> int:
        return min(2 if self.latency == "affine" else 3, self.players)

    @property
    def payoff_bounds(self) -> tuple[float, float]:
        load = self._loads(np.full(self.players, self.WEIGHT[1])).sum()
        curvature = self.CURVATURE[1] * (self.latency == "quadratic")
        return 0.9 - 0.8 * self.WEIGHT[1] * (self.INTERCEPT[1] + self.SLOPE[1] * load + curvature * load**2), 0.9

    def _loads(self, weights: Floats) -> Floats:
        return weights

    @cached_property
    def _roles(self) -> RoleSpace:
        return RoleSpace.of_seats(self.space.sizes)

    def _draw_latencies(self, rng: np.random.Generator) -> Floats:
        """Return, as (3, actions), the intercept, slope and curvature of each resource's latency."""
        intercept, slope, curvature = (
            rng.uniform(*ends, self.actions) for ends in (self.INTERCEPT, self.SLOPE, self.CURVATURE)
        )
        return np.array([intercept, slope, curvature if self.latency == "quadratic" else np.zeros(self.actions)])

    def draw(self, rng: np.random.Generator) -> Floats:
        weights = rng.uniform(*self.WEIGHT, self.players)
        intercept, slope, curvature = self._draw_latencies(rng)
        chosen, loads = self.space.actions, self._loads(weights)[:, None]
        by_resource = np.array([(loads * (chosen == resource)).sum(axis=0) for resource in range(self.actions)])
        load = np.take_along_axis(by_resource, chosen, axis=0)
        payoffs = 0.9 - 0.8 * weights[:, None] * (
            intercept[chosen] + slope[chosen] * load + curvature[chosen] * load**2
        )
        if (found := interaction_order(self._roles, self._roles.by_slot(payoffs))) != self.order:
            raise RunError(f"the table of this {self.latency} game has order {found}, not {self.order}")
        return payoffs


@dataclass(frozen=True)
class NormalizedCongestion(Congestion):
    """The scaling study's games: load is a share of the total weight, so payoffs stay in range for any N."""

    kind: ClassVar[str] = "normalized-congestion"
    SLOPE: ClassVar[tuple[float, float]] = (0.16, 0.30)
    CURVATURE: ClassVar[tuple[float, float]] = (0.08, 0.16)

    def _loads(self, weights: Floats) -> Floats:
        return weights / weights.sum()

    def draw_symmetric(self, rng: np.random.Generator) -> Floats:
        """Return, as (2, N), the game with every weight 1: a player's payoff on each resource, by how many others use it."""
        intercept, slope, curvature = self._draw_latencies(rng)[..., None]
        load = np.arange(1, self.players + 1) / self.players
        return 0.9 - 0.8 * (intercept + slope * load + curvature * load**2)


@dataclass(frozen=True)
class RandomGame(Family):
    """Every mean payoff is drawn alone, uniformly between `low` and `high`. Many have no pure equilibrium."""

    kind: ClassVar[str] = "random"

    players: int = 2
    actions: int = 2
    low: float = 0.0
    high: float = 1.0

    def __post_init__(self) -> None:
        if not 0 <= self.low < self.high <= 1:
            raise InputError(f"needs 0 <= low < high <= 1, unlike {self.low:g} and {self.high:g}")

    @cached_property
    def space(self) -> ActionSpace:
        return square_space(self.players, self.actions)

    @property
    def label(self) -> str:
        ends = "" if self.payoff_bounds == (0, 1) else f"-from{self.low!r}-to{self.high!r}"
        return f"random{self.actions}{ends}"

    @property
    def payoff_bounds(self) -> tuple[float, float]:
        return self.low, self.high

    def draw(self, rng: np.random.Generator) -> Floats:
        return rng.uniform(self.low, self.high, (self.players, self.space.profiles))


@dataclass(frozen=True)
class Tournament(Family):
    """Probabilities of winning. The log-odds are a difference of two skills plus a term for the pair, which makes cycles."""

    kind: ClassVar[str] = "tournament"
    is_tournament: ClassVar[bool] = True
    players: ClassVar[int] = 2  # type: ignore[misc]

    agents: int = 10
    skill: float = 0.7  # the standard deviation of an agent's skill
    cycles: float = 0.7  # and of a pair's term

    def __post_init__(self) -> None:
        if not (0 <= self.skill <= 10 and 0 <= self.cycles <= 10):
            raise InputError(f"skill and cycles must be from 0 to 10, unlike {self.skill:g} and {self.cycles:g}")

    @cached_property
    def space(self) -> ActionSpace:
        return square_space(self.players, self.agents)

    @property
    def label(self) -> str:
        is_usual = (self.skill, self.cycles) == (Tournament.skill, Tournament.cycles)
        return f"tournament{self.agents}" + ("" if is_usual else f"-skill{self.skill!r}-cycles{self.cycles!r}")

    @property
    def payoff_bounds(self) -> tuple[float, float]:
        return 0.0, 1.0

    def draw(self, rng: np.random.Generator) -> Floats:
        skills = rng.normal(0, self.skill, self.agents)
        pairs = np.triu(rng.normal(0, self.cycles, (self.agents, self.agents)), 1)
        wins = 1 / (1 + np.exp(-(skills[:, None] - skills + pairs - pairs.T)))
        return np.array([wins.ravel(), 1 - wins.ravel()])


def ignores_rng(family: Family) -> bool:
    """Return whether a family draws the same game from any generator, and takes no number from it."""
    first, second = np.random.default_rng(0), np.random.default_rng(1)
    state, game = first.bit_generator.state, family.draw(first)
    return first.bit_generator.state == state and np.array_equal(game, family.draw(second))


def _more_actions(actions: int) -> str:
    """Return what a label adds for more than the paper's two actions."""
    return "" if actions == 2 else f"-actions{actions}"


def square_space(players: int, actions: int) -> ActionSpace:
    if actions < 2 or not 1 <= players <= MAX_PROFILES.bit_length() - 1:
        raise InputError(f"needs 1 to {MAX_PROFILES.bit_length() - 1} players, and at least 2 actions for each")
    return ActionSpace((actions,) * players)


def rescale_payoffs(payoffs: Floats) -> Floats:
    """Return a game moved onto [0.1, 0.9] by one affine map for all players."""
    spread = np.ptp(payoffs)
    return 0.1 + 0.8 * ((payoffs - payoffs.min()) / spread) if spread else np.full(payoffs.shape, 0.5)


def describe_rescaling(label: str, payoffs: Floats) -> str:
    """Say what `rescale_payoffs` does to a game."""
    low, high = payoffs.min(), payoffs.max()
    if low == high:
        return f"Every payoff of {label} is {low:g}, and becomes 0.5."
    advice = "; rescale: false keeps them" if low >= 0 and high <= 1 else ""
    return (
        f"The payoffs of {label} run from {low:g} to {high:g}. Each u becomes 0.1 + {0.8 / (high - low):.4g} "
        f"(u {'+' if low < 0 else '-'} {abs(low):g}), and results are on that scale{advice}."
    )


@dataclass(frozen=True, eq=False)
class FixedGame(Family):
    """A user's game. `rescale` moves it onto [0.1, 0.9] by one affine map, which keeps its equilibria and their welfare order."""

    kind: ClassVar[str] = "file"

    name: str
    sizes: tuple[int, ...]
    payoffs: Floats = field(repr=False)  # (N, P) in the file's units
    rescale: bool = True
    path: tuple[str, ...] = ()  # the parts of its file's

    def __post_init__(self) -> None:
        low, high = self.payoff_bounds
        if low < 0 or high > 1:
            raise InputError(
                f"the payoffs of {self.name} run from {low:g} to {high:g}, so they need rescale to fit [0, 1]"
            )

    @property
    def players(self) -> int:  # type: ignore[override]
        return len(self.sizes)

    @cached_property
    def space(self) -> ActionSpace:
        return ActionSpace(self.sizes)

    @property
    def label(self) -> str:
        return self.name

    @property
    def payoff_bounds(self) -> tuple[float, float]:
        return RESCALED if self.rescale else (float(self.payoffs.min()), float(self.payoffs.max()))

    def draw(self, rng: np.random.Generator) -> Floats:
        return rescale_payoffs(self.payoffs) if self.rescale else self.payoffs

    @property
    def sha256(self) -> str:
        return hashlib.sha256(np.ascontiguousarray(self.payoffs, dtype="<f8").tobytes()).hexdigest()

    def describe(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "name": self.name,
            "actions": list(self.sizes),
            "sha256": self.sha256,
            "rescale": self.rescale,
        }


FAMILIES: dict[str, type[Family]] = {
    family.kind: family for family in (Polynomial, Congestion, NormalizedCongestion, RandomGame, Tournament, FixedGame)
}
