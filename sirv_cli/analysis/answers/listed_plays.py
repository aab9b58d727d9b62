"""A distribution as a list of plays, in the user's labels."""

from dataclasses import dataclass
from typing import Any

from sirv_cli.arrays import Floats, largest_first
from sirv_cli.game.labels import LabelledGame, describe, describe_counts


@dataclass(frozen=True)
class Play:
    """One joint profile of a distribution.

    Attributes:
        actions: Each player's action, by column or seat.
        probability: How likely this profile is.
    """

    actions: dict[str, str]
    probability: float

    @property
    def description(self) -> str:
        """The profile as a message names it."""
        return describe(self.actions)


@dataclass(frozen=True)
class RolePlay:
    """One cell of a distribution, in a game with roles. Seats within a role are assigned at random.

    Attributes:
        counts: For each role, how many of its players take each action. Actions that none takes are left out.
        probability: How likely this cell is.
    """

    counts: dict[str, dict[str, int]]
    probability: float

    @property
    def description(self) -> str:
        """The cell as a message names it."""
        return describe_counts(self.counts)


def list_plays(game: LabelledGame, distribution: Floats) -> list[Any]:
    """Return what a distribution (C,) can play, likeliest first: each a `RolePlay` if the game has roles, or a `Play`."""
    order = largest_first(distribution)
    if game.pooled:
        return list(map(RolePlay, game.counts(order), distribution[order].tolist()))
    return list(map(Play, game.profiles(order), distribution[order].tolist()))
