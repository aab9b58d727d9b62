"""Where to spend the next rows. This is a heuristic: the bounds hold wherever the rows go."""

import numpy as np

from sirv_cli.arrays import Floats, Ints
from sirv_cli.bounds.brackets import anytime_bounds
from sirv_cli.bounds.held_out import sum_by_cell
from sirv_cli.bounds.sample import SplitLog
from sirv_cli.deployment.fits import fit_games
from sirv_cli.deployment.goal import Goal
from sirv_cli.deployment.proposals import fitted_optimum
from sirv_cli.game.gains import gain_weights


def next_rows(log: SplitLog, goal: Goal, chosen: Floats, rows: int) -> Ints:
    """(C,) new rows for each cell, in proportion to the most uncertainty that any deviation draws from it.

    The deviations are those of the fitted game's best deployment, or of `chosen` if players must act independently.
    """
    space = log.space
    hoped = (
        chosen
        if goal.independent or space.is_tournament
        else fitted_optimum(space, fit_games(log.whole, goal.ranks).means, goal.max_gap)
    )
    widths = anytime_bounds(log, goal.delta, goal.exact).slots.width
    need = np.zeros(space.cells)
    for block in gain_weights(space, hoped[None]):
        cells, cell_of_slot = np.unique(space.slot_cells[block.slots], return_inverse=True)
        by_cell = sum_by_cell(np.abs(block.weights[0]) * widths[block.slots], cell_of_slot, len(cells))
        need[cells] = np.maximum(need[cells], by_cell.max(axis=0))
    need[space.known_cells] = 0
    return apportion(need if need.any() else hoped, rows)


def apportion(shares: Floats, total: int) -> Ints:
    """Whole numbers in proportion to `shares` that sum to `total`, by largest remainders."""
    quotas = shares / shares.sum() * total
    counts = np.floor(quotas).astype(np.int64)
    remainders = np.where(shares > 0, quotas - counts, -1)
    counts[np.argsort(-remainders, kind="stable")[: total - counts.sum()]] += 1
    return counts
