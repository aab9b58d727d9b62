"""Held-out bounds on weighted sums of slots' payoffs (docs/guarantees.md section 9).

They pool the rows of many cells, so they beat the any-time bounds when a deployment is spread out. The rows must be
independent, and the weights and centres fixed without these rows' payoffs.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sirv_cli.arrays import Floats, Ints, reciprocal
from sirv_cli.bounds import lemma
from sirv_cli.bounds.sample import Sample

MARGINS = len(lemma.BETS) + 1  # the lemma's grid of lambda, and Hoeffding's margin
EVENTS = 2  # the certificates; and every other end of a bracket


@dataclass(frozen=True)
class Levels:
    """L, for each of the two events that share delta."""

    certificate: float
    bracket: float

    @classmethod
    def spending(cls, delta: float, deployments: int, deviations: int) -> "Levels":
        """A certificate is one statement. The brackets are two for each gain, the welfare and the improvement."""
        certificate = math.log(EVENTS * MARGINS * deployments / delta)
        return cls(certificate, certificate + math.log(2 * (deviations + 2)))


@dataclass(frozen=True)
class HeldOut:
    """The rows that the bounds are computed on."""

    sample: Sample
    centres: Floats  # (S,) a guess at each slot's mean; a poor one loosens the bound and never breaks it
    levels: Levels

    @cached_property
    def _root_scatter(self) -> Floats:
        return np.sqrt(self.sample.scatter_about(self.centres))

    def ceiling(self, weights: Floats, slots: Ints, level: float) -> Floats:
        """(T,) an upper bound on each sum of `weights` (T, slots) times the mean payoffs of `slots`."""
        cells, cell_of_slot = np.unique(self.sample.space.slot_cells[slots], return_inverse=True)
        rows = self.sample.counts[cells]
        worst = (weights > 0).astype(np.float64)  # the payoff that makes each term largest
        terms = np.abs(weights) * np.stack(
            np.broadcast_arrays(
                1.0,
                np.abs(worst - self.centres[slots]),  # how far a row can lie beyond its centre
                np.abs(worst - self.sample.mean[slots]),
                self._root_scatter[slots],
            )
        )
        # A row's slots may be dependent, so their terms are added before the lemma is applied.
        mass, reach, shortfall, root_scatter = sum_by_cell(terms, cell_of_slot, len(cells))
        capped = lemma.cap_weights(mass[None], _share(reach, mass)[None], rows[None], level)
        kept_mass, cap = capped.kept[0], capped.cap[0]
        kept_share = _share(kept_mass, mass)
        scatter = ((kept_share * root_scatter * reciprocal(rows)) ** 2).sum(axis=1)  # V, by Minkowski's inequality
        hoeffding = np.sqrt(level / 2 * (kept_mass**2 @ reciprocal(rows)))
        margin = np.minimum(lemma.margin(cap, scatter, level), hoeffding)
        worst_case = (weights * worst).sum(axis=1)
        return worst_case - np.maximum((kept_share * shortfall).sum(axis=1) - margin, 0)


def _share(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0)


def sum_by_cell(values: Floats, cell_of_slot: Ints, cells: int) -> Floats:
    """(..., slots) to (..., cells)."""
    slots = len(cell_of_slot)
    if slots == cells:  # one slot a cell, as for a named seat
        return values[..., np.argsort(cell_of_slot)]
    membership = sparse.csc_array((np.ones(slots), cell_of_slot, np.arange(slots + 1)), shape=(cells, slots))
    return (membership @ values.reshape(-1, slots).T).T.reshape(*values.shape[:-1], cells)
