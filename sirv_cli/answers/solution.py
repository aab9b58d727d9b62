"""The result of `solve`."""

from dataclasses import asdict, dataclass, field
from typing import Any

from sirv_cli.answers.plays import Play, RolePlay


@dataclass(frozen=True)
class Solution:
    """A game's welfare-maximising coarse correlated equilibrium, in the game's own units.

    Attributes:
        welfare: The mean payoff per player.
        gap: The most that any player gains by a fixed deviation, which is 0 up to rounding.
        order: The smallest rank that holds the game exactly; 0 if every payoff function is constant.
        distribution: The equilibrium, likeliest first: each a `Play`, or with roles a `RolePlay`.
        payoffs: Each player's expected payoff; with roles, that of one player of each.
        warnings: Doubts about the input.
        notes: How a table was read: its filter, its roles and its payoff columns.
    """

    welfare: float
    gap: float
    order: int
    distribution: list[Play] | list[RolePlay]
    payoffs: dict[str, float]
    warnings: list[str]
    notes: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        return (
            f"The best coarse correlated equilibrium has welfare {self.welfare:.8g} (mean over players) "
            f"and gap {self.gap:.2g}. The game's interaction order is {self.order}."
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `sirv solve --json` prints it."""
        return asdict(self)
