"""Held-out bounds on weighted sums of slots' payoffs (docs/guarantees.md section 9).

They pool the rows of many cells, so they beat the any-time bounds when a deployment is spread out. The rows must be
independent, and the weights and centres fixed without these rows' payoffs.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sirv_cli.analysis.bounds.sample import Sample
from sirv_cli.arrays import Floats, Ints, reciprocal, sum_by_index
from sirv_cli.game.gains import gain_weights
from sirv_cli.game.roles import Role
from sirv_cli.method import lemma

MARGINS = len(lemma.BETS) + 1  # the lemma's grid of lambda, and Hoeffding's margin
MANY_WEIGHTS = 2**18  # cells times a seat's actions
FEW_SUMS = 16  # up to here, summing them one by one is quicker than a sparse product
EVENTS = 2  # the certificates; and every other end of a confidence interval


@dataclass(frozen=True)
class Levels:
    """L, for each of the two events that share delta."""

    certificate: float
    interval: float

    @classmethod
    def divide_delta(cls, delta: float, deployments: int, deviations: int) -> "Levels":
        """Share delta among the statements about the candidates.

        A certificate is one statement. The intervals are two statements for each gain, the welfare and the improvement.
        """
        certificate = math.log(EVENTS * MARGINS * deployments / delta)
        return cls(certificate, certificate + math.log(2 * (deviations + 2)))


class _Light(NamedTuple):
    """What further cells add to a sum, when they are known to lie under its cap."""

    worst_case: float
    shortfall: float
    scatter: float
    squared_ranges: float


_NOTHING = _Light(0, 0, 0, 0)


@dataclass(frozen=True)
class HeldOut:
    """The rows that the bounds are computed on."""

    sample: Sample
    centres: Floats  # (S,) a guess at each slot's mean; a poor one loosens the bound and never breaks it
    levels: Levels

    @cached_property
    def _root_scatter(self) -> Floats:
        return np.sqrt(self.sample.scatter_about(self.centres))

    def gain_upper_bounds(self, deployments: Floats, sign: int, level: float) -> Floats:
        """Return, as (K, A), upper bounds on `sign` times each gain."""
        space = self.sample.space
        if max(space.players) == 1 and space.cells * max(space.sizes) >= MANY_WEIGHTS:
            by_seat = (
                [self._seat_upper_bounds(role, deployment, sign, level) for role in space.roles]
                for deployment in deployments
            )
            return np.array([np.concatenate(seats) for seats in by_seat])
        upper_bounds = np.empty((len(deployments), space.total_actions))
        for block in gain_weights(space, deployments):
            weights = sign * block.weights.reshape(-1, len(block.slots))
            sums = self.upper_bound(weights, block.slots, level).reshape(len(deployments), -1)
            upper_bounds[:, block.actions] = sums + sign * block.offsets
        return upper_bounds

    def _seat_upper_bounds(self, seat: Role, deployment: Floats, sign: int, level: float) -> Floats:
        """Return the same bounds for one named seat, in less time.

        Its deviations give up nearly the same slots. Those too light to be capped are summed once for them all.
        """
        slots, taken = np.arange(seat.slots.start, seat.slots.stop).reshape(seat.cells.shape), deployment[seat.cells]
        moved, kept = sign * np.maximum(taken.sum(axis=1, keepdims=True) - taken, 0), -sign * taken
        per_row = reciprocal(self.sample.counts[seat.cells])
        mass, reach, shortfall, root_scatter = self._terms(kept, slots)
        uncapped = np.stack([kept.clip(0), shortfall * (per_row > 0), (root_scatter * per_row) ** 2, mass**2 * per_row])
        # A deviation's cap is at least the reach of the L-th furthest cell that it moves to.
        reaches, by_reach = reach * per_row, np.sort(self._terms(moved, slots)[1] * per_row, axis=0)[::-1]
        least_caps = by_reach[math.ceil(level) - 1] if len(by_reach) >= level else np.zeros(taken.shape[1])
        contexts, actions = np.nonzero(reaches > least_caps.min())
        by_action, upper_bounds = uncapped.sum(axis=1), []
        for action, least_cap in enumerate(least_caps):
            is_heavy = (actions != action) & (reaches[contexts, actions] > least_cap)
            heavy = contexts[is_heavy], actions[is_heavy]
            light = np.delete(by_action, action, axis=1).sum(axis=1) - uncapped[:, *heavy].sum(axis=1)
            weights, used = np.append(moved[:, action], kept[heavy]), np.append(slots[:, action], slots[heavy])
            upper_bounds.append(self.upper_bound(weights[None], used, level, _Light(*light.clip(0))))
        return np.concatenate(upper_bounds)

    def _terms(self, weights: Floats, slots: Ints) -> Floats:
        """Return, as (4, ...), each slot's mass, reach, shortfall from its worst case, and root scatter."""
        worst = weights > 0  # the payoff, 1 or 0, that makes each term largest
        mass, reach, shortfall, root_scatter = terms = np.empty((4, *weights.shape))
        np.copyto(mass, weights)
        np.subtract(worst, self.centres[slots], out=reach)  # how far a row can lie beyond its centre
        np.subtract(worst, self.sample.mean[slots], out=shortfall)
        np.copyto(root_scatter, self._root_scatter[slots])
        terms[1:] *= weights
        return np.abs(terms, out=terms)

    def upper_bound(self, weights: Floats, slots: Ints, level: float, light: _Light = _NOTHING) -> Floats:
        """Return, as (T,), an upper bound on each sum of `weights` (T, slots) times the mean payoffs of `slots`."""
        # A row's slots may be dependent, so their terms are added before the lemma is applied.
        cells, terms = _sum_by_cell(self.sample.space.slot_cells[slots], self._terms(weights, slots))
        rows, (mass, reach, shortfall, root_scatter) = self.sample.counts[cells], terms
        capped = lemma.cap_weights(mass[None], _share(reach, mass)[None], rows[None], level)
        kept_mass, cap = capped.kept[0], capped.cap[0]
        kept_share = _share(kept_mass, mass)
        scatter = ((kept_share * root_scatter * reciprocal(rows)) ** 2).sum(axis=1) + light.scatter  # V, by Minkowski
        hoeffding = np.sqrt(level / 2 * (kept_mass**2 @ reciprocal(rows) + light.squared_ranges))
        margin = np.minimum(lemma.margin(cap, scatter, level), hoeffding)
        worst_case = weights.clip(0).sum(axis=1) + light.worst_case
        return worst_case - np.maximum((kept_share * shortfall).sum(axis=1) + light.shortfall - margin, 0)


def _share(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0)


def _sum_by_cell(slot_cells: Ints, values: Floats) -> tuple[Ints, Floats]:
    """Return the distinct cells of some slots, and the slots' values (..., slots) summed within each (..., cells)."""
    slots, is_used = len(slot_cells), np.zeros(slot_cells.max() + 1, dtype=bool)
    is_used[slot_cells] = True
    if np.count_nonzero(is_used) == slots:  # one slot a cell, as for a named seat
        return slot_cells, values
    cells, cell_of_slot = np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[slot_cells]
    by_row = values.reshape(-1, slots)
    if len(by_row) <= FEW_SUMS:
        sums = np.array([sum_by_index(cell_of_slot, row) for row in by_row])
    else:
        sums = (sparse.csc_array((np.ones(slots), cell_of_slot, np.arange(slots + 1))) @ by_row.T).T
    return cells, sums.reshape(*values.shape[:-1], len(cells))
