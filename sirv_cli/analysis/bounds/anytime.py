"""Any-time bounds on every slot's mean payoff (docs/guarantees.md section 8).

One event covers all deployments, even those computed from this log, and every look at a growing log.
"""

import math

import numpy as np

from sirv_cli.analysis.bounds.sample import Sample
from sirv_cli.arrays import Bools, Floats
from sirv_cli.game.roles import RoleSpace
from sirv_cli.method.interval import Interval

BETS = (0.98, 0.9, 0.7, 0.4, 0.2, 0.08, 0.03, 0.01, 0.003, 0.001)  # the grid of lambda
SIDES = 2
SLOTS_AT_ONCE = 1024
_LARGEST_EXPONENT = 700.0  # exp overflows soon after, and the floor is 0 to all purposes


def slot_intervals(sample: Sample, delta: float) -> Interval:
    """Return, as (S,), intervals that hold together, at every number of rows, with probability at least 1 - delta."""
    free = _free_slots(sample.space)
    level = math.log(SIDES * len(BETS) * interval_count(sample.space) / delta)  # L
    seen = free & (sample.rows > 0)
    rows, m2, (mean, mean_of_complement) = sample.rows[seen], sample.m2[seen], sample.cautious_means
    lower, upper = np.zeros(len(seen)), np.ones(len(seen))
    lower[seen] = _in_pieces(rows, mean[seen], m2, level)
    upper[seen] = 1 - _in_pieces(rows, mean_of_complement[seen], m2, level)
    return _with_constant_sum(sample.space, Interval(lower, upper))


def interval_count(space: RoleSpace) -> int:
    """Return S, the number of intervals that share delta."""
    return max(int(_free_slots(space).sum()), 1)


def exact_intervals(sample: Sample) -> Interval:
    """Return, as (S,), the intervals of payoffs that have no noise: a point where there is a row, and otherwise [0, 1]."""
    seen = sample.rows > 0
    return _with_constant_sum(sample.space, Interval(np.where(seen, sample.mean, 0), np.where(seen, sample.mean, 1)))


def _free_slots(space: RoleSpace) -> Bools:
    """Return, as (S,), the slots that need an interval of their own. A constant sum settles the others (section 14)."""
    slots = np.arange(len(space.slot_cells))
    return slots >= 0 if space.constant_sum is None else slots < space.opposite_slots


def _with_constant_sum(space: RoleSpace, found: Interval) -> Interval:
    if (total := space.constant_sum) is None:
        return found
    free, opposite = _free_slots(space), space.opposite_slots
    least, most = max(0, total - 1), min(1, total)  # both players' payoffs lie in [0, 1]
    lower = np.clip(np.where(free, found.lower, total - found.upper[opposite]), least, most)
    upper = np.clip(np.where(free, found.upper, total - found.lower[opposite]), least, most)
    known = space.known_cells[space.slot_cells]
    return Interval(np.where(known, total / 2, lower), np.where(known, total / 2, upper))


def _in_pieces(n: Floats, m: Floats, m2: Floats, level: float) -> Floats:
    """Return `mean_floor` on some slots at a time, so that the work stays in the processor's cache."""
    pieces = (slice(start, start + SLOTS_AT_ONCE) for start in range(0, len(n) or 1, SLOTS_AT_ONCE))
    return np.concatenate([mean_floor(n[some], m[some], m2[some], level) for some in pieces])


def mean_floor(n: Floats, m: Floats, m2: Floats, level: float) -> Floats:
    """Return the best floor on a mean over the grid, from n > 0 observations with mean m and sum of squares M2 about it."""
    lam = np.array(BETS)[:, None]
    floors = np.maximum(_floor_by_scatter(n, m, m2, lam, level), _floor_by_concavity(n, m, lam, level))
    return np.minimum(floors.max(axis=0), m)


def _floor_by_scatter(n: Floats, m: Floats, m2: Floats, lam: Floats, level: float) -> Floats:
    """Return the larger root of c mu^2 - b mu + a, or 0 if it has none."""
    psi = -np.log1p(-lam) - lam
    a, b, c = psi * (m2 + n * m**2), (lam + 2 * psi) * n * m, level + n * (lam + psi)
    discriminant = b**2 - 4 * a * c
    return np.where(discriminant >= 0, (b + np.sqrt(np.maximum(discriminant, 0))) / (2 * c), 0)


def _floor_by_concavity(n: Floats, m: Floats, lam: Floats, level: float) -> Floats:
    """Return the mean at which the martingale would reach exp(L) if every observation were 0 or 1."""
    needed = level / n - (1 - m) * np.log1p(-lam)
    exponent = needed / np.maximum(m, needed / _LARGEST_EXPONENT)
    return np.where(exponent < _LARGEST_EXPONENT - 1, lam / (np.expm1(exponent) + lam), 0)
