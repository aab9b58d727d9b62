"""The ordinary size of a game's payoffs, leaving out extremes such as a forbidden move worth -1e10."""

import numpy as np

from sirv_cli.arrays import Floats

MIXED = 100  # values this many times the ordinary ones are of another scale
FINEST = 1e-4  # of 1, or of the largest value if that is less: no finer scale counts as the ordinary one


def ordinary_scale(distances: Floats) -> float:
    """Return the size of the ordinary ones among these nonnegative values, leaving out any that are far larger."""
    sizes = np.unique(distances[distances > 0])
    if not len(sizes):
        return 1.0
    jumps = np.flatnonzero(sizes[1:] > MIXED * sizes[:-1])
    under_first_jump = sizes[jumps[0] if len(jumps) else -1]
    return float(max(min(under_first_jump, 4 * sizes[len(sizes) // 4]), FINEST * min(1, sizes[-1])))


def ordinary_spread(values: Floats) -> float:
    """Return the ordinary distance between values, whether the extreme ones are the lowest or the highest."""
    distinct = np.unique(values)
    return min(ordinary_scale(np.abs(distinct - centre)) for centre in (distinct[-1], distinct[len(distinct) // 2]))
