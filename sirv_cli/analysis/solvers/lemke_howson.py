"""Nash equilibria of two players, by complementary pivoting (Lemke and Howson, 1964).

A symmetric game with positive payoffs M has an equilibrium at each z != 0 with z >= 0, M z <= 1, and for every action
either z = 0 or M z = 1. Two named seats with payoffs A and B are the symmetric game [[0, A], [B', 0]].
"""

from collections.abc import Iterator

import numpy as np

from sirv_cli.arrays import Floats, sum_by_index
from sirv_cli.game.roles import RoleSpace

PIVOT_FLOOR = 1e-10


def equilibria(space: RoleSpace, payoffs: Floats, paths: int, work: float) -> Iterator[Floats]:
    """Yield, as (A,), the strategies at the ends of up to `paths` paths, which together touch at most `work` tableau entries."""
    tables = [role.table(payoffs).T for role in space.roles]  # own action, then the other's
    tables = [1 + (table - table.min()) / (np.ptp(table) or 1) for table in tables]
    matrix = tables[0]
    if len(tables) == 2:
        matrix = np.block([[np.zeros((space.sizes[0],) * 2), tables[0]], [tables[1], np.zeros((space.sizes[1],) * 2)]])
    # Paths differ greatly in length, so several short tries beat one long one.
    dropped = np.unique(np.linspace(0, len(matrix) - 1, paths).round().astype(np.int64))
    for action in dropped.tolist():
        weights = _follow(matrix, action, int(work / len(dropped) / (2 * matrix.size)))
        if weights is not None and (totals := sum_by_index(space.owners, weights)).all():
            yield weights / totals[space.owners]


def _follow(matrix: Floats, dropped: int, most_pivots: int) -> Floats | None:
    """Return the z at the end of the path from 0 on which only one action's condition may fail; None if it is too long."""
    size = len(matrix)
    tableau = np.hstack([np.ones((size, 1)), np.eye(size), matrix])  # the right side, the slacks, and then z
    basis, entering = np.arange(size), size + dropped
    for _ in range(most_pivots):
        column = tableau[:, 1 + entering].copy()
        if (row := _leaving_row(tableau, column)) is None:
            return None
        pivot_row = tableau[row] / column[row]
        tableau -= np.outer(column, pivot_row)
        tableau[row] = pivot_row
        leaving, basis[row] = int(basis[row]), entering
        if leaving % size == dropped:
            values = sum_by_index(basis, tableau[:, 0], 2 * size)[size:]
            return np.where(values > PIVOT_FLOOR, values, 0)
        entering = (leaving + size) % (2 * size)
    return None


def _leaving_row(tableau: Floats, column: Floats) -> int | None:
    """Apply the lexicographic ratio test, which cannot cycle in a game with ties."""
    tied = np.flatnonzero(column > PIVOT_FLOOR)
    for index in range(len(tableau) + 1):
        if len(tied) <= 1:
            break
        ratios = tableau[tied, index] / column[tied]
        tied = tied[ratios <= ratios.min() + PIVOT_FLOOR]
    return int(tied[0]) if len(tied) else None
