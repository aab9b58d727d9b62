"""Solving a known game."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sirv_cli.api.selection import Play, plays
from sirv_cli.errors import InputError
from sirv_cli.formats.cells import label, tidy
from sirv_cli.formats.nfg import MAX_PAYOFF, Game, read_nfg
from sirv_cli.formats.profiles import Profiles
from sirv_cli.method.cce import best_cce, cce_gap
from sirv_cli.method.fit import interaction_order
from sirv_cli.method.space import Floats, reciprocal

GameSource = str | os.PathLike[str] | Game | ArrayLike


@dataclass(frozen=True)
class Solution:
    """A game's welfare-maximising coarse correlated equilibrium, in the game's own units."""

    welfare: float  # the mean payoff over players
    gap: float
    order: int  # the smallest rank that holds the game exactly; 0 if every payoff function is constant
    distribution: list[Play]  # likeliest first
    payoffs: dict[str, float]
    warnings: list[str]

    def __str__(self) -> str:
        return (
            f"The best coarse correlated equilibrium has welfare {self.welfare:.8g} (mean over players) "
            f"and gap {self.gap:.2g}. The game's interaction order is {self.order}."
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `sirv solve --json` prints it."""
        return asdict(self)


def solve(game: GameSource) -> Solution:
    """Solve an .nfg file, or an array in which `game[i, a_1, ..., a_N]` is player i's payoff."""
    game = as_game(game)
    space, table = game.space, game.table
    # Scaling each player's payoffs by itself keeps the equilibria, and lets one tolerance serve any units.
    welfare = table.mean(axis=0)
    equilibrium = best_cce(space, _unit_range(table)[None], _unit_range(welfare[None]))[0]
    profiles = Profiles(usable_names(game.players, "Player "), tuple(map(usable_names, game.actions)))
    return Solution(
        welfare=float(welfare @ equilibrium),
        gap=float(cce_gap(space, table, equilibrium)),
        order=interaction_order(space, table),
        distribution=plays(profiles, equilibrium),
        payoffs=dict(zip(profiles.columns, (table @ equilibrium).tolist(), strict=True)),
        warnings=list(game.warnings),
    )


def as_game(game: GameSource) -> Game:
    if isinstance(game, Game):
        return game
    if isinstance(game, str | os.PathLike):
        return read_nfg(Path(game))
    try:
        payoffs = np.array(game, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("game: expected an .nfg file or an array of numbers") from None
    if payoffs.ndim < 2 or len(payoffs) != payoffs.ndim - 1:
        raise InputError(f"game: expected the shape (N, actions of player 1, ..., of player N), not {payoffs.shape}")
    if not (np.abs(payoffs) <= MAX_PAYOFF).all():
        raise InputError(f"game: every payoff must be a finite number within +-{MAX_PAYOFF:g}")
    return Game(("",) * len(payoffs), tuple(tuple(map(str, range(size))) for size in payoffs.shape[1:]), payoffs)


def usable_names(names: Sequence[str], prefix: str = "") -> tuple[str, ...]:
    """The names if they tell things apart; otherwise their positions, from 1."""
    distinct = {label(name) for name in names} - {""}
    return tuple(tidy(name) if len(distinct) == len(names) else f"{prefix}{i + 1}" for i, name in enumerate(names))


def _unit_range(rows: Floats) -> Floats:
    return (rows - rows.min(axis=1, keepdims=True)) * reciprocal(np.ptp(rows, axis=1, keepdims=True))
