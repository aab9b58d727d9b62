"""Whether chance can explain the gap of a log's frequencies (docs/guarantees.md section 13).

Players in equilibrium still leave frequencies that are not quite one, as fair coins do not fall exactly evenly.
"""

import math

import numpy as np

from sirv_cli.analysis.bounds.combined import Bounds
from sirv_cli.analysis.bounds.sample import SplitLog
from sirv_cli.arrays import Floats

MIXING_PLAYS = 100  # rho; the margin is at its best for logs of some ten times this


def bound_population_gains(log: SplitLog, bounds: Bounds, delta: float) -> Floats:
    """Return, as (A,), lower bounds on each deviation's gain under the players' own probabilities, averaged over the log.

    They fail with probability at most `delta`, on top of the probability that `bounds` do.
    """
    space, observed = log.space, log.observed[None]
    cells = np.arange(space.cells)
    highest = np.max([block.max(axis=1) for _, block in bounds.gain_upper_bounds.blocks(cells)], axis=0)
    lowest = np.min([block.min(axis=1) for _, block in bounds.gain_lower_bounds.blocks(cells)], axis=0)

    plays = log.plays.sum()
    spread = MIXING_PLAYS + ((log.clusters.sizes**2).sum() if log.clusters else plays)  # V + rho
    boundary = math.sqrt(spread * (math.log(spread / MIXING_PLAYS) + 2 * math.log(space.total_actions / delta)))
    margins = (highest - lowest) / 2 * boundary / plays
    return bounds.gains(observed, bounds.certificates(observed)).lower[0] - margins
