"""Families of games from the literature, which were not made for SIRV.

Most are classes of GAMUT (Nudelman, Wortman, Shoham and Leyton-Brown, 2004), with parameters of our own.
"""

from abc import abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError
from sirv_cli.game.seats import ActionSpace
from sirv_cli.simulation.families import RESCALED, Family, rescale_payoffs, square_space


@dataclass(frozen=True)
class Textbook(Family):
    """A family whose every table is moved onto [0.1, 0.9], by one affine map for all players."""

    is_binary: ClassVar[bool] = False

    players: int = 4
    actions: int = 2

    def __post_init__(self) -> None:
        if self.players < 2 or (self.is_binary and self.actions != 2):
            raise InputError(f"{self.kind} needs at least 2 players" + ", with 2 actions each" * self.is_binary)

    @cached_property
    def space(self) -> ActionSpace:
        return square_space(self.players, self.actions)

    @property
    def label(self) -> str:
        changed = (key.name for key in fields(self) if key.name != "players" and getattr(self, key.name) != key.default)
        return "-".join([self.kind, *(f"{name}{getattr(self, name)!r}" for name in changed)])

    @property
    def payoff_bounds(self) -> tuple[float, float]:
        return RESCALED

    def draw(self, rng: np.random.Generator) -> Floats:
        return rescale_payoffs(self.draw_table(rng))

    @abstractmethod
    def draw_table(self, rng: np.random.Generator) -> Floats:
        """Return, as (N, P), the payoffs in the game's own units."""


@dataclass(frozen=True)
class Covariant(Textbook):
    """At each profile the payoffs are standard normals, with one correlation for all pairs (Rinott and Scarsini, 2000)."""

    kind: ClassVar[str] = "covariant"
    correlation: float = -0.2

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (least := -1 / (self.players - 1)) <= self.correlation <= 1:
            raise InputError(
                f"with {self.players} players, correlation is from {least:.4g} to 1, not {self.correlation:g}"
            )

    def draw_table(self, rng: np.random.Generator) -> Floats:
        normals = rng.standard_normal((self.players, self.space.profiles))
        mean, shared = normals.mean(axis=0), max(0, 1 + (self.players - 1) * self.correlation)
        return np.sqrt(1 - self.correlation) * (normals - mean) + np.sqrt(shared) * mean


@dataclass(frozen=True)
class Polymatrix(Textbook):
    """Each player's payoff is a sum of random games, one against each other player (Yanovskaya, 1968)."""

    kind: ClassVar[str] = "polymatrix"

    def draw_table(self, rng: np.random.Generator) -> Floats:
        tables, taken = rng.random((self.players, self.players, self.actions, self.actions)), self.space.actions
        everyone = range(self.players)
        return np.array([sum(tables[i, j, taken[i], taken[j]] for j in everyone if j != i) for i in everyone])


@dataclass(frozen=True)
class Graphical(Textbook):
    """Each payoff is random in the actions of the player and its two neighbours on a ring (Kearns, Littman and Singh, 2001)."""

    kind: ClassVar[str] = "graphical"

    def draw_table(self, rng: np.random.Generator) -> Floats:
        tables, taken = rng.random((self.players, *[self.actions] * 3)), self.space.actions
        return tables[np.arange(self.players)[:, None], np.roll(taken, 1, axis=0), taken, np.roll(taken, -1, axis=0)]


@dataclass(frozen=True)
class Voting(Textbook):
    """Each player has its own value for the action with the most votes, averaged over a tie (GAMUT's majority voting)."""

    kind: ClassVar[str] = "voting"

    def draw_table(self, rng: np.random.Generator) -> Floats:
        votes = np.array([(self.space.actions == action).sum(axis=0) for action in range(self.actions)])
        wins = votes == votes.max(axis=0)
        return rng.random((self.players, self.actions)) @ (wins / wins.sum(axis=0))


@dataclass(frozen=True)
class ElFarol(Textbook):
    """Going to the bar (action 1) pays if it is not crowded, and costs otherwise. Staying home pays 0 (Arthur, 1994)."""

    kind: ClassVar[str] = "el-farol"
    is_binary: ClassVar[bool] = True

    def draw_table(self, rng: np.random.Generator) -> Floats:
        capacity, (gain, loss) = rng.integers(1, self.players), rng.uniform(0.5, 1, (2, self.players, 1))
        return self.space.actions * np.where(self.space.actions.sum(axis=0) <= capacity, gain, -loss)


@dataclass(frozen=True)
class Threshold(Textbook):
    """All get a public good if enough contribute (action 1), each at its own cost (Palfrey and Rosenthal, 1984)."""

    kind: ClassVar[str] = "threshold"
    is_binary: ClassVar[bool] = True

    def draw_table(self, rng: np.random.Generator) -> Floats:
        needed, costs = rng.integers(1, self.players + 1), rng.uniform(0.1, 0.5, (self.players, 1))
        return (self.space.actions.sum(axis=0) >= needed) - costs * self.space.actions


@dataclass(frozen=True)
class MinimumEffort(Textbook):
    """All get the least effort of anyone, and each pays for its own (Van Huyck, Battalio and Beil, 1990)."""

    kind: ClassVar[str] = "minimum-effort"
    actions: int = 3

    def draw_table(self, rng: np.random.Generator) -> Floats:
        return self.space.actions.min(axis=0) - rng.uniform(0.1, 0.9, (self.players, 1)) * self.space.actions


@dataclass(frozen=True)
class Cournot(Textbook):
    """Each firm picks a quantity, at its own unit cost, and the price falls with the total (Cournot, 1838)."""

    kind: ClassVar[str] = "cournot"
    actions: int = 3

    def draw_table(self, rng: np.random.Generator) -> Floats:
        quantities = 2 * (self.space.actions + 1) / (self.actions * (self.players + 1))
        return quantities * (np.maximum(1 - quantities.sum(axis=0), 0) - rng.uniform(0, 0.2, (self.players, 1)))


TEXTBOOK = (Covariant, Polymatrix, Graphical, Voting, ElFarol, Threshold, MinimumEffort, Cournot)
