"""One bound for a weighted sum of independent rows (docs/guarantees.md sections 3 and 4).

The pooled selectors and the held-out bounds both rest on it. The names of the proof are given beside ours.
"""

import math
from typing import NamedTuple

import numpy as np

from sirv_cli.arrays import Floats, Ints, last_axis_max, places_of_largest, reciprocal

BETS = (0.95, 0.7, 0.35, 0.12, 0.04, 0.012, 0.004, 0.001)  # the grid of lambda; G is its length
SMALLEST_CAP = 1e-100  # keeps V / b finite; any larger b is valid too
FEW_PROFILES = 256  # up to here, sorting them all is quickest


class Capped(NamedTuple):
    kept: Floats  # w, (B, T, P): the part of each weight that is estimated from rows
    cap: Floats  # b, (B, T): the most that one row can then add above its centre


def margin(cap: Floats, scatter: Floats, level: float) -> Floats:
    """Return section 3's least (b L + psi V / b) / lambda on the grid, for b = `cap`, V = `scatter` and L = `level`."""
    cap = np.maximum(cap, SMALLEST_CAP)
    range_term, variance_term = np.broadcast_arrays(cap * level, scatter / cap)
    range_term = np.ascontiguousarray(range_term)
    best, trial = np.full(variance_term.shape, np.inf), np.empty(variance_term.shape)
    for bet in BETS:
        psi = -math.log1p(-bet) - bet
        np.multiply(variance_term, psi, out=trial)
        trial += range_term
        trial *= 1 / bet
        np.minimum(best, trial, out=best)
    return best


def cap_weights(mass: Floats, room: Floats, counts: Floats, level: float) -> Capped:
    """Cap the weights |v| = `mass` (B, T, P) as in section 4, where a row can lie `room` beyond its centre.

    The margin charges the cap at least L = `level` times over, so the cap is lowered until that many rows reach it.
    The caller charges the mass that this cuts off its worst case.
    """
    row_reach = mass * (room * reciprocal(counts)[:, None])  # the bound on X_s - c_s, were nothing cut off
    cap = last_axis_max(row_reach)
    kept = mass.copy()
    thin = np.flatnonzero((counts < level).any(axis=1))  # in the other logs, the farthest profile has L rows itself
    if len(thin):
        row_reach, rows = row_reach[thin], counts[thin, None]
        farthest_first = _farthest_first(row_reach, math.ceil(level))
        enough_rows = np.take_along_axis(rows, farthest_first, axis=2).cumsum(axis=2) >= level
        cap[thin] = np.where(enough_rows, np.take_along_axis(row_reach, farthest_first, axis=2), 0).max(axis=2)
        limit = cap[thin, :, None]
        share_that_fits = np.divide(limit, row_reach, out=np.ones(row_reach.shape), where=row_reach > limit)
        kept[thin] *= share_that_fits * (rows > 0)
    return Capped(kept, cap)


def _farthest_first(reach: Floats, count: int) -> Ints:
    """Return the `count` profiles that reach farthest along the last axis, from the farthest down."""
    if reach.shape[-1] <= FEW_PROFILES:
        return np.argsort(-reach)[..., :count]
    farthest = places_of_largest(reach, count)
    return np.take_along_axis(farthest, np.argsort(-np.take_along_axis(reach, farthest, axis=-1)), axis=-1)
