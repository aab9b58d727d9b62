"""The joint action space, and how a flat profile axis unfolds around one player."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sirv_cli.arrays import Floats, Ints
from sirv_cli.errors import InputError

MAX_PROFILES = 65_536
MAX_PLAYERS = 32
MAX_CONSTRAINT_ENTRIES = 2**25  # profiles x actions, the size of the CCE program; 256 x 256 actions just fits


@dataclass(frozen=True)
class ActionSpace:
    """The players of a game with named seats, and their actions.

    Attributes:
        sizes: How many actions each player has.
    """

    sizes: tuple[int, ...]

    def __post_init__(self) -> None:
        if not 1 <= self.players <= MAX_PLAYERS:
            raise InputError(f"{self.players:,} players; the limit is 1 to {MAX_PLAYERS}")
        if min(self.sizes) < 1:
            raise InputError("every player needs at least one action")
        if self.profiles > MAX_PROFILES:
            raise InputError(f"{self.profiles:,} joint profiles; the limit is {MAX_PROFILES:,}")
        if self.profiles * self.total_actions > MAX_CONSTRAINT_ENTRIES:
            raise InputError(
                f"{self.profiles:,} joint profiles times {self.total_actions:,} actions; "
                f"the limit of that product is {MAX_CONSTRAINT_ENTRIES:,}"
            )

    @property
    def players(self) -> int:
        """N, the number of players."""
        return len(self.sizes)

    @property
    def profiles(self) -> int:
        """P, the number of joint profiles. The last player's action changes fastest."""
        return math.prod(self.sizes)

    @property
    def total_actions(self) -> int:
        """A, the number of actions of all the players."""
        return sum(self.sizes)

    @property
    def owners(self) -> Ints:
        """(A,) the player to whom each action belongs."""
        return np.repeat(np.arange(self.players), self.sizes)

    @property
    def actions(self) -> Ints:
        """(N, P) each player's action in each profile. Read-only."""
        return _actions(self.sizes)

    def around(self, player: int) -> tuple[int, int, int]:
        """Return the profile axis as (earlier players, this player, later players)."""
        return math.prod(self.sizes[:player]), self.sizes[player], math.prod(self.sizes[player + 1 :])

    def unfold(self, table: Floats, player: int) -> Floats:
        """Return (..., P) as (..., earlier, own, later); a view if `table` is contiguous along P."""
        return table.reshape(*table.shape[:-1], *self.around(player))

    def product(self, marginals: Sequence[Floats]) -> Floats:
        """Return, as (P,), the joint distribution of independent players."""
        joint = np.ones(1)
        for marginal in marginals:
            joint = (joint[:, None] * marginal).ravel()
        return joint


@lru_cache(maxsize=8)
def _actions(sizes: tuple[int, ...]) -> Ints:
    actions = np.indices(sizes).reshape(len(sizes), -1)
    actions.flags.writeable = False
    return actions
