"""The payoffs of a game of two players as a coloured grid, in the order of the table of strategies."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.game.labels import LabelledGame

MOST_STRATEGIES = 64  # a side; the best of a larger game are shown
_LOW, _MIDDLE, _HIGH = np.array([[178, 60, 30], [247, 247, 247], [33, 102, 172]])  # red, white and blue


@dataclass(frozen=True)
class HeatMap:
    player: str  # whose payoffs they are; its strategies are the rows
    opponent: str
    rows: list[str]
    columns: list[str]
    payoffs: Floats  # NaN where the pair was never seen
    middle: float  # the payoff that is white
    is_cut: bool

    @cached_property
    def reach(self) -> float:
        return float(np.nanmax(np.abs(self.payoffs - self.middle), initial=0)) or 1.0

    @property
    def has_unseen(self) -> bool:
        return bool(np.isnan(self.payoffs).any())

    def text(self, payoff: float) -> str:
        """Write a payoff with the decimals that give the largest three digits, so that every number fits its square."""
        largest = abs(self.middle) + self.reach
        decimals = max(0, 2 - math.floor(math.log10(largest * (1 - 1e-9))))
        return f"{payoff:z.{decimals}f}" if 0.01 <= largest < 1e5 else f"{payoff:z.0e}"

    def colour(self, payoff: float) -> str:
        share = (payoff - self.middle) / self.reach
        mixed = _MIDDLE + abs(share) * ((_HIGH if share > 0 else _LOW) - _MIDDLE)
        return "#" + "".join(f"{round(channel):02x}" for channel in mixed)


def heat_maps(
    game: LabelledGame, payoffs: Floats, order: Mapping[str, Sequence[str]], total: float | None
) -> list[HeatMap]:
    """Return a heat map for each role, from payoffs (S,) that are NaN where unseen. With a constant sum, the first says it all."""
    space, maps = game.space, []
    for own in range(len(game.names) if total is None else 1) if sum(space.players) == 2 else ():
        other = (own + 1) % len(game.names)
        rows, columns = (list(order[game.names[role]][:MOST_STRATEGIES]) for role in (own, other))
        table = space.roles[own].table(payoffs).T[np.ix_(game.positions(own, rows), game.positions(other, columns))]
        seen = table[~np.isnan(table)]
        middle = total / 2 if total is not None else float(seen.min() + seen.max()) / 2 if len(seen) else 0.0
        is_cut = max(space.sizes) > MOST_STRATEGIES
        maps.append(HeatMap(game.names[own], game.names[other], rows, columns, table, middle, is_cut))
    return maps
