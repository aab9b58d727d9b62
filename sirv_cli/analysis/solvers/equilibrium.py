"""The coarse correlated equilibrium of best welfare in a known game, however mixed the scales of its payoffs.

Where they are too mixed for floating point, a small program is solved by the simplex method in whole numbers.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from sirv_cli.analysis.solvers.known_game import CLIPS, KnownGame
from sirv_cli.arrays import Floats
from sirv_cli.errors import RunError
from sirv_cli.game.cce import SMALLEST_MASS
from sirv_cli.game.gains import RoleGains
from sirv_cli.game.linear_programs import ATTEMPTS, maximise_by_columns
from sirv_cli.game.roles import RoleSpace

MAX_EXACT_ENTRIES = 2**17  # cells times deviations

MAX_PIVOTS = 3_000


def best_equilibrium(space: RoleSpace, payoffs: Floats) -> Floats:
    """Return, as (C,), the equilibrium of best welfare. With roles, seats are assigned at random, which loses no welfare."""
    game = KnownGame(space, payoffs)
    for attempt in range(1, len(ATTEMPTS)):
        for clip in CLIPS:
            if (found := _solve_by_clipping(game, clip, attempt)) is not None:
                return found
        if attempt == 1 and (found := _in_whole_numbers(game)) is not None:
            return found
    raise RunError(
        "no equilibrium passed the check in the game's own units: its payoffs differ too much in scale for a game of "
        "this size. Remove forbidden actions, or bring the extreme payoffs nearer to the others"
    )


def _solve_by_clipping(game: KnownGame, clip: float, attempt: int) -> Floats | None:
    """Solve a game whose extreme payoffs are milder, and keep the answer if it is right in the true game."""
    milder = game.milder(clip)
    welfare = np.maximum((game.welfare - game.welfare.max()) / game.welfare_scale, -clip)
    optimum = maximise_by_columns(welfare, RoleGains(game.space, milder, milder), attempt)
    mass = np.where(optimum.distribution < SMALLEST_MASS, 0, optimum.distribution)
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


def maximise_exactly(welfare: Any, gains: Any) -> Floats | None:
    """Return the distribution q that maximises welfare . q with gains q <= 0; None if that takes too many pivots.

    `welfare` (P,) and `gains` (A, P) are arrays of Python integers, and some distribution must meet the constraints.
    With every welfare made positive, `sum q <= 1` can stand for `sum q = 1`, so the method can start from q = 0.
    """
    profiles, rows = len(welfare), len(gains) + 1
    slacks = np.eye(rows, dtype=np.int64).astype(object)
    matrix = np.hstack([np.vstack([gains, np.ones(profiles, dtype=np.int64).astype(object)]), slacks])
    costs = np.append(welfare - welfare.min() + 1, [0] * rows)
    # The basis's inverse is `adjugate / determinant`. Its last column holds the basic variables' values.
    basis, adjugate, determinant = list(range(profiles, profiles + rows)), slacks, 1
    for _ in range(MAX_PIVOTS):
        duals = costs[basis] @ adjugate
        priced = np.flatnonzero(duals)
        profits = costs * determinant - duals[priced] @ matrix[priced]
        entering = int(profits.argmax())
        if profits[entering] <= 0:
            values = np.zeros(profiles + rows)
            values[basis] = [value / determinant for value in adjugate[:, -1]]
            return values[:profiles]
        direction = adjugate @ matrix[:, entering]
        leaving = _choose_leaving_row(adjugate, direction)
        pivot_row = adjugate[leaving].copy()
        adjugate = (adjugate * direction[leaving] - np.outer(direction, pivot_row)) // determinant  # it divides exactly
        adjugate[leaving] = pivot_row
        basis[leaving], determinant = entering, direction[leaving]
    return None


def _choose_leaving_row(adjugate: Any, direction: Any) -> int:
    """Apply the lexicographic ratio test, which cannot cycle however degenerate the program is."""
    tied = [row for row, step in enumerate(direction) if step > 0]
    for column in range(-1, len(adjugate) - 1):
        ratios = [Fraction(adjugate[row, column], direction[row]) for row in tied]
        least = min(ratios)
        tied = [row for row, ratio in zip(tied, ratios, strict=True) if ratio == least]
        if len(tied) == 1:
            break
    return tied[0]
