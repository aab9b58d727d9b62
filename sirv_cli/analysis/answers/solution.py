"""The result of `solve`."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from sirv_cli.analysis.answers.listed_plays import Play, RolePlay, list_plays
from sirv_cli.analysis.solvers.known_game import KnownGame
from sirv_cli.analysis.solvers.nash import Nash
from sirv_cli.arrays import Floats, sum_by_index, zero_if_negligible
from sirv_cli.game.labels import LabelledGame
from sirv_cli.game.order import interaction_order
from sirv_cli.notices import Notices


@dataclass(frozen=True)
class KnownGain:
    """What one player gains on average by always taking one action, in a known game.

    Attributes:
        player: The player's column, seat or role.
        action: The action's label.
        gain: The gain, which is at most 0 in an equilibrium. Against a Nash mixture, it is the action's rating.
    """

    player: str
    action: str
    gain: float


@dataclass(frozen=True)
class Solution:
    """An equilibrium of a known game, in the game's own units.

    Attributes:
        welfare: The mean payoff per player.
        gap: The most that any player gains by a fixed deviation, which is 0 up to rounding unless a search failed.
        order: The smallest rank that holds the game exactly; 0 if every payoff function is constant.
        distribution: The equilibrium, likeliest first: each a `Play`, or with roles a `RolePlay`.
        payoffs: Each player's expected payoff; with roles, that of one player of each.
        warnings: Doubts about the input, or word that the search failed.
        notes: How a table was read: its filter, its roles and its payoff columns.
        strategies: `{player: {label: probability}}`. If play is coordinated, these are its marginals.
        gains: Every deviation's gain, best first.
        independent: Whether it is a Nash equilibrium, and not the coarse correlated one of best welfare.
        message: The answer in words.
    """

    welfare: float
    gap: float
    order: int
    distribution: list[Play] | list[RolePlay]
    payoffs: dict[str, float]
    warnings: list[str]
    notes: list[str] = field(default_factory=list)
    strategies: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)
    gains: list[KnownGain] = field(default_factory=list, repr=False)
    independent: bool = field(default=False, repr=False)
    message: str = field(default="", repr=False)

    def __str__(self) -> str:
        return self.message

    def to_dict(self) -> dict[str, Any]:
        """Return plain data, as `sirv solve --json` prints it."""
        return asdict(self)


def build_solution(
    game: LabelledGame,
    payoffs: Floats,
    distribution: Floats,
    nash: Nash | None,
    has_constant_sum: bool,
    collected: Notices,
) -> Solution:
    """Describe an equilibrium in the user's labels. `nash` is the search's answer, if independent play was asked for."""
    space = game.space
    earned = distribution[space.slot_cells] * space.slot_takers * payoffs
    by_role = zero_if_negligible(
        sum_by_index(space.slot_owners, earned), sum_by_index(space.slot_owners, np.abs(earned))
    )
    welfare = float(zero_if_negligible(by_role.sum(), np.abs(by_role).sum()) / sum(space.players))
    gains, order = KnownGame(space, payoffs).gains_under(distribution), interaction_order(space, payoffs)
    shares, gap = nash.strategies if nash else space.marginals(distribution), max(0.0, float(gains.max()))
    listed = [KnownGain(role, name, gain) for (role, name), gain in zip(game.deviations, gains.tolist(), strict=True)]

    found = "The Nash equilibrium found" if nash else "The best coarse correlated equilibrium"
    if nash and not nash.is_equilibrium:
        found = "The search for a Nash equilibrium failed. The nearest play that it found"
        collected.warnings.append(f"The search failed, so this is no equilibrium: its gap is {gap:.2g}.")
    worth = "" if has_constant_sum else f"welfare {welfare:.8g} (mean over players) and "
    return Solution(
        welfare=welfare,
        gap=gap,
        order=order,
        distribution=list_plays(game, distribution),
        payoffs=dict(zip(game.names, (by_role / space.players).tolist(), strict=True)),
        warnings=collected.warnings,
        notes=collected.notes,
        strategies=game.by_label(shares),
        gains=[listed[action] for action in np.lexsort((-shares, -gains))],
        independent=nash is not None,
        message=f"{found} has {worth}gap {gap:.2g}. The game's interaction order is {order}.",
    )
