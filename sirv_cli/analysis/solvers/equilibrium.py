"""The coarse correlated equilibrium of best welfare in a known game, however mixed the scales of its payoffs."""

from typing import Any

import numpy as np

from sirv_cli.analysis.solvers.known_game import CLIPS, KnownGame
from sirv_cli.analysis.solvers.rational import maximise_exactly
from sirv_cli.arrays import Floats
from sirv_cli.errors import RunError
from sirv_cli.game.cce import MASS_FLOOR
from sirv_cli.game.gains import RoleGains
from sirv_cli.game.highs import ATTEMPTS
from sirv_cli.game.linear_programs import maximise_by_columns
from sirv_cli.game.roles import RoleSpace

MAX_EXACT_ENTRIES = 2**17  # cells times deviations


def best_equilibrium(space: RoleSpace, payoffs: Floats) -> Floats:
    """Return, as (C,), the equilibrium of best welfare. With roles, seats are assigned at random, which loses no welfare."""
    game = KnownGame(space, payoffs)
    for attempt in range(1, len(ATTEMPTS)):
        for clip in CLIPS:
            if (found := _by_clipping(game, clip, attempt)) is not None:
                return found
        if attempt == 1 and (found := _in_whole_numbers(game)) is not None:
            return found
    raise RunError(
        "no equilibrium passed the check in the game's own units: its payoffs differ too much in scale for a game of "
        "this size. Remove forbidden actions, or bring the extreme payoffs nearer to the others"
    )


def _by_clipping(game: KnownGame, clip: float, attempt: int) -> Floats | None:
    """Solve a game whose extreme payoffs are milder, and keep the answer if it is right in the true game."""
    milder = game.milder(clip)
    welfare = np.maximum((game.welfare - game.welfare.max()) / game.welfare_scale, -clip)
    optimum = maximise_by_columns(welfare, RoleGains(game.space, milder, milder), attempt)
    mass = np.where(optimum.distribution < MASS_FLOOR, 0, optimum.distribution)
    if not mass.any():
        return None
    mass /= mass.sum()
    duals = optimum.duals * game.welfare_scale / game.scales[game.space.owners]
    return mass if game.is_equilibrium(mass) and game.is_best(mass, duals) else None


def _in_whole_numbers(game: KnownGame) -> Floats | None:
    space = game.space
    if space.cells * space.total_actions > MAX_EXACT_ENTRIES:
        return None
    ratios = [value.as_integer_ratio() for value in game.payoffs.tolist()]
    denominator = max(bottom for _, bottom in ratios)  # all are powers of two
    payoffs: Any = np.array([top * (denominator // bottom) for top, bottom in ratios], dtype=object)
    welfare, gains = np.zeros(space.cells, dtype=object), np.zeros((space.total_actions, space.cells), dtype=object)
    np.add.at(welfare, space.slot_cells, payoffs * space.slot_takers.astype(object))
    for role in space.roles:
        table = role.table(payoffs)
        for row, replaced in zip(gains[role.actions], table.T, strict=True):
            np.add.at(row, role.cells.ravel(), ((replaced[:, None] - table) * role.takers.astype(object)).ravel())
    found = maximise_exactly(welfare, gains)
    return found if found is not None and game.is_equilibrium(found) else None
