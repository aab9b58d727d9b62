"""The joint any-time bound: the errors of one action's slots cannot all be large (docs/guarantees.md section 15).

Each slot has evidence E(mu) against its mean being as low as mu. The logarithms of one action's evidence, at the true
means, add up to at most L. So a weighted sum of those means can fall only as far as that budget pays for.
"""

import math
from dataclasses import dataclass

import numpy as np

from sirv_cli.analysis.bounds.anytime import BETS, SIDES
from sirv_cli.analysis.bounds.sample import Sample
from sirv_cli.arrays import Floats, Ints, sum_by_index
from sirv_cli.game.roles import RoleSpace
from sirv_cli.method.interval import Interval

MAX_SLOTS = 2**15  # past this it takes too long, and the slots' own intervals keep all of delta
PIECES_ABOVE, PIECES_BELOW = 4, 28  # of a slot's interval: above its mean, and below
PRICE_RANGE, PRICES = 32.0, 6  # the search starts within this factor of a guess, and tries so many prices
SMALLEST_MEAN = 1e-12
LARGEST_LOG = 100.0  # of a martingale; a lower bound may be lowered, and exp must not overflow
SLOTS_AT_ONCE = 256  # so that the work stays in the processor's cache


@dataclass(frozen=True)
class JointBound:
    """Side 0 is about the means, and gives floors. Side 1 is about 1 minus the means, and gives ceilings."""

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
        floor, ceiling = np.append(slots.lower, 1 - slots.upper), np.append(slots.upper, 1 - slots.lower)
        middle = np.clip(mean, floor, ceiling)
        above = np.linspace(ceiling, middle, PIECES_ABOVE, endpoint=False, axis=1)
        nodes = np.hstack([above, np.linspace(middle, floor, PIECES_BELOW + 1, axis=1)])

        evidence, seen = np.zeros((len(rows), nodes.shape[1] - 1)), np.flatnonzero(rows)
        for start in range(0, len(seen), SLOTS_AT_ONCE):
            some = seen[start : start + SLOTS_AT_ONCE]
            evidence[some] = log_evidence(rows[some, None], mean[some, None], m2[some, None], nodes[some, :-1])
        # E falls as the mean rises, so a bound at one node holds at all lower ones.
        evidence = np.maximum.accumulate(evidence, axis=1).reshape(SIDES, len(sample.mean), -1)
        level = math.log(SIDES * space.total_actions / delta)  # L
        budgets = level - np.array([sum_by_index(space.slot_actions, side[:, 0]) for side in evidence])
        return cls(space, nodes[:, 1:].reshape(evidence.shape), evidence - evidence[..., :1], budgets)

    def sums(self, for_floors: Floats, for_ceilings: Floats) -> Interval:
        """Return, as (K, A), a floor on one weighted sum of each action's slots' means, and a ceiling on another.

        Both sets of weights (K, S) are nonnegative.
        """
        weights, actions = np.stack([for_floors, for_ceilings], axis=1), self.space.total_actions
        k, side, slot = np.nonzero(weights)
        sum_of_term, w = (k * SIDES + side) * actions + self.space.slot_actions[slot], weights[k, side, slot]
        budgets = np.tile(self.budgets.ravel(), len(weights))
        floors = _least_sums(w[:, None] * self.values[side, slot], self.costs[side, slot], sum_of_term, budgets)
        totals = sum_by_index(sum_of_term, w, len(budgets))
        by_side = len(weights), SIDES, actions
        return Interval(floors.reshape(by_side)[:, 0], (totals - floors).reshape(by_side)[:, 1])


def log_evidence(n: Floats, m: Floats, m2: Floats, mu: Floats) -> Floats:
    """Return a lower bound on log E(mu), from n observations with mean m and sum of squares M2 about it."""
    lam, mu = np.array(BETS)[:, None, None], np.maximum(mu, SMALLEST_MEAN)
    psi = -np.log1p(-lam) - lam
    by_scatter = lam * (n * (m / mu - 1)) - psi * ((m2 + n * (m - mu) ** 2) / mu**2)
    by_concavity = n * m * np.log(1 - lam + lam / mu) + n * (1 - m) * np.log1p(-lam)
    martingales = np.exp(np.clip(np.maximum(by_scatter, by_concavity), -LARGEST_LOG, LARGEST_LOG))
    return np.log(0.5 + 0.5 * martingales.mean(axis=0))


def _least_sums(values: Floats, costs: Floats, sum_of_term: Ints, budgets: Floats) -> Floats:
    """Return a floor on each sum, when each of its terms takes one of its `values` (terms, pieces) and pays that one's cost.

    Any price for the costs gives a floor. The best is near the one at which the terms spend just their budget.
    """
    terms, sums = np.arange(len(values)), len(budgets)
    best = sum_by_index(sum_of_term, values[:, -1], sums)  # the slots' own floors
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
