"""Any-time bounds on the slots' mean payoffs: one by one (docs/guarantees.md section 8), and jointly (section 15).

One event covers all deployments, even those computed from this log, and every look at a growing log. The joint bound
adds that the errors of one action's slots cannot all be large. Each slot has evidence E(mu) against its mean being as
low as mu. The logarithms of one action's evidence, at the true means, add up to at most L. So a weighted sum of those
means can fall only as far as that budget pays for.
"""

import math
from dataclasses import dataclass

import numpy as np

from sirv_cli.analysis.bounds.sample import Sample
from sirv_cli.arrays import Bools, Floats, Ints, sum_by_index
from sirv_cli.game.roles import RoleSpace
from sirv_cli.method.intervals import Interval

BETS = (0.98, 0.9, 0.7, 0.4, 0.2, 0.08, 0.03, 0.01, 0.003, 0.001)  # the grid of lambda
SIDES = 2
SLOTS_AT_ONCE = 1024
_LARGEST_EXPONENT = 700.0  # exp overflows soon after, and the lower bound is 0 to all purposes

MAX_SLOTS = 2**15  # past this it takes too long, and the slots' own intervals keep all of delta
PIECES_ABOVE, PIECES_BELOW = 4, 28  # of a slot's interval: above its mean, and below
PRICE_RANGE, PRICES = 32.0, 6  # the search starts within this factor of a guess, and tries so many prices
SMALLEST_MEAN = 1e-12
LARGEST_LOG = 100.0  # of a martingale; a lower bound may be lowered, and exp must not overflow
JOINT_SLOTS_AT_ONCE = 256  # so that the work stays in the processor's cache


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
    """Return `mean_lower_bound` on some slots at a time, so that the work stays in the processor's cache."""
    pieces = (slice(start, start + SLOTS_AT_ONCE) for start in range(0, len(n) or 1, SLOTS_AT_ONCE))
    return np.concatenate([mean_lower_bound(n[some], m[some], m2[some], level) for some in pieces])


def mean_lower_bound(n: Floats, m: Floats, m2: Floats, level: float) -> Floats:
    """Return the best lower bound on a mean over the grid, from n > 0 observations with mean m and sum of squares M2 about it."""
    lam = np.array(BETS)[:, None]
    lower_bounds = np.maximum(
        _lower_bound_by_scatter(n, m, m2, lam, level), _lower_bound_by_concavity(n, m, lam, level)
    )
    return np.minimum(lower_bounds.max(axis=0), m)


def _lower_bound_by_scatter(n: Floats, m: Floats, m2: Floats, lam: Floats, level: float) -> Floats:
    """Return the larger root of c mu^2 - b mu + a, or 0 if it has none."""
    psi = -np.log1p(-lam) - lam
    a, b, c = psi * (m2 + n * m**2), (lam + 2 * psi) * n * m, level + n * (lam + psi)
    discriminant = b**2 - 4 * a * c
    return np.where(discriminant >= 0, (b + np.sqrt(np.maximum(discriminant, 0))) / (2 * c), 0)


def _lower_bound_by_concavity(n: Floats, m: Floats, lam: Floats, level: float) -> Floats:
    """Return the mean at which the martingale would reach exp(L) if every observation were 0 or 1."""
    needed = level / n - (1 - m) * np.log1p(-lam)
    exponent = needed / np.maximum(m, needed / _LARGEST_EXPONENT)
    return np.where(exponent < _LARGEST_EXPONENT - 1, lam / (np.expm1(exponent) + lam), 0)


@dataclass(frozen=True)
class JointBound:
    """Side 0 is about the means, and gives lower bounds. Side 1 is about 1 minus the means, and gives upper bounds."""

    space: RoleSpace
    values: Floats  # (2, S, pieces) the lowest mean in each piece of a slot's interval, from the top down
    costs: Floats  # (2, S, pieces) the least log E in each piece, less that in the top one
    budgets: Floats  # (2, A) L, less the top pieces' log E

    @classmethod
    def of(cls, sample: Sample, slots: Interval, delta: float) -> "JointBound":
        """Build the joint bound, which holds with probability at least 1 - delta where the intervals `slots` do."""
        space = sample.space
        rows = np.tile(sample.rows * ~space.known_cells[space.slot_cells], SIDES)
        m2 = np.tile(sample.m2, SIDES) * (rows > 0)
        mean = np.concatenate(sample.cautious_means)
        lower_bound, upper_bound = np.append(slots.lower, 1 - slots.upper), np.append(slots.upper, 1 - slots.lower)
        middle = np.clip(mean, lower_bound, upper_bound)
        above = np.linspace(upper_bound, middle, PIECES_ABOVE, endpoint=False, axis=1)
        nodes = np.hstack([above, np.linspace(middle, lower_bound, PIECES_BELOW + 1, axis=1)])

        evidence, seen = np.zeros((len(rows), nodes.shape[1] - 1)), np.flatnonzero(rows)
        for start in range(0, len(seen), JOINT_SLOTS_AT_ONCE):
            some = seen[start : start + JOINT_SLOTS_AT_ONCE]
            evidence[some] = log_evidence(rows[some, None], mean[some, None], m2[some, None], nodes[some, :-1])
        # E falls as the mean rises, so a bound at one node holds at all lower ones.
        evidence = np.maximum.accumulate(evidence, axis=1).reshape(SIDES, len(sample.mean), -1)
        level = math.log(SIDES * space.total_actions / delta)  # L
        budgets = level - np.array([sum_by_index(space.slot_actions, side[:, 0]) for side in evidence])
        return cls(space, nodes[:, 1:].reshape(evidence.shape), evidence - evidence[..., :1], budgets)

    def sums(self, for_lower_bounds: Floats, for_upper_bounds: Floats) -> Interval:
        """Return, as (K, A), a lower bound on one weighted sum of each action's slots' means, and an upper bound on another.

        Both sets of weights (K, S) are nonnegative.
        """
        weights, actions = np.stack([for_lower_bounds, for_upper_bounds], axis=1), self.space.total_actions
        k, side, slot = np.nonzero(weights)
        sum_of_term, w = (k * SIDES + side) * actions + self.space.slot_actions[slot], weights[k, side, slot]
        budgets = np.tile(self.budgets.ravel(), len(weights))
        lower_bounds = _least_sums(w[:, None] * self.values[side, slot], self.costs[side, slot], sum_of_term, budgets)
        totals = sum_by_index(sum_of_term, w, len(budgets))
        by_side = len(weights), SIDES, actions
        return Interval(lower_bounds.reshape(by_side)[:, 0], (totals - lower_bounds).reshape(by_side)[:, 1])


def log_evidence(n: Floats, m: Floats, m2: Floats, mu: Floats) -> Floats:
    """Return a lower bound on log E(mu), from n observations with mean m and sum of squares M2 about it."""
    lam, mu = np.array(BETS)[:, None, None], np.maximum(mu, SMALLEST_MEAN)
    psi = -np.log1p(-lam) - lam
    by_scatter = lam * (n * (m / mu - 1)) - psi * ((m2 + n * (m - mu) ** 2) / mu**2)
    by_concavity = n * m * np.log(1 - lam + lam / mu) + n * (1 - m) * np.log1p(-lam)
    martingales = np.exp(np.clip(np.maximum(by_scatter, by_concavity), -LARGEST_LOG, LARGEST_LOG))
    return np.log(0.5 + 0.5 * martingales.mean(axis=0))


def _least_sums(values: Floats, costs: Floats, sum_of_term: Ints, budgets: Floats) -> Floats:
    """Return a lower bound on each sum, when each of its terms takes one of its `values` (terms, pieces) and pays that one's cost.

    Any price for the costs gives a lower bound. The best is near the one at which the terms spend just their budget.
    """
    terms, sums = np.arange(len(values)), len(budgets)
    best = sum_by_index(sum_of_term, values[:, -1], sums)  # the slots' own lower bounds
    spans = sum_by_index(sum_of_term, values[:, 0], sums) - best
    prices, step = spans / (8 * np.maximum(budgets, 1)), PRICE_RANGE
    for _ in range(PRICES):
        priced = costs * prices[sum_of_term, None]
        priced += values
        chosen = priced.argmin(axis=1)
        best = np.maximum(best, sum_by_index(sum_of_term, priced[terms, chosen], sums) - prices * budgets)
        step = math.sqrt(step)
        prices *= np.where(sum_by_index(sum_of_term, costs[terms, chosen], sums) > budgets, step, 1 / step)
    return best
