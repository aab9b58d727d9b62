"""A distribution as a list of plays, in the user's labels."""

from dataclasses import dataclass
from typing import Any

from sirv_cli.arrays import Floats, largest_first
from sirv_cli.game.labels import Cells, describe, describe_counts, seat_actions
from sirv_cli.logs.coder import Profiles


@dataclass(frozen=True)
class Play:
    """One joint profile of a distribution.

    Attributes:
        actions: Each player's action, by column or seat.
        probability: The chance of this profile.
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
        probability: The chance of this cell.
    """

    counts: dict[str, dict[str, int]]
    probability: float

    @property
    def description(self) -> str:
        """The cell as a message names it."""
        return describe_counts(self.counts)


def plays(profiles: Profiles, distribution: Floats) -> list[Play]:
    """The profiles that a distribution (P,) can play, likeliest first."""
    return [Play(profiles.actions(a), float(distribution[a])) for a in largest_first(distribution).tolist()]


def cell_plays(cells: Cells, distribution: Floats) -> list[Any]:
    """The same for a distribution (C,): each a `RolePlay` if the game has roles, and otherwise a `Play`."""
    order = largest_first(distribution)
    pairs = zip(cells.counts(order), distribution[order].tolist(), strict=True)
    return [RolePlay(counts, p) if cells.pooled else Play(seat_actions(counts), p) for counts, p in pairs]
