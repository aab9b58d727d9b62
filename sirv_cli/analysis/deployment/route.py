"""How to share out rows so that one deployment, the aim, gets certified (docs/deployments.md#the-plan)."""

import bisect
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirv_cli.analysis.bounds.brackets import Bounds, anytime_bounds
from sirv_cli.analysis.bounds.sample import Sample, SplitLog
from sirv_cli.analysis.deployment.fits import Fits
from sirv_cli.analysis.deployment.goal import Goal
from sirv_cli.arrays import Bools, Floats, largest_of_others
from sirv_cli.game.gains import GainSums, gains_in, largest_reach

LEAST_ROOM = 0.4  # of the gap allowed
SMALLEST_GAP = 1e-9  # stands in for a gap of 0
PASSED_SHARE = 0.05  # what is left of a deviation's want once its ceiling passes
EVEN_SHARE = 0.15  # of the rows, so that a cell that looked poor by chance is seen again
GROWTHS = 0.1 * 1.4 ** np.arange(63)  # the numbers of further rows that are tried, as multiples of the log's


@dataclass(frozen=True, eq=False)
class Route:
    log: SplitLog
    goal: Goal
    fits: Fits
    bounds: Bounds
    ends: Floats  # (K, C) the deployments that it might certify, whose mean is the aim

    @cached_property
    def aim(self) -> Floats:
        return self.ends.mean(axis=0)

    def shortfalls(self, rows: float) -> Floats:
        """Return, as (C,), how far each cell is under its share of the log, once that has `rows` more."""
        counts = self.log.whole.counts * self._open_cells
        return np.maximum(self._shares * (counts.sum() + rows) - counts, 0)

    @cached_property
    def rows_needed(self) -> float:
        """The further rows that would certify a deployment if the fitted game were true; infinite if none would."""
        if self._fitted_gains(np.vstack([self.ends, self.aim])).max(axis=1).min() > self.goal.max_gap:
            return np.inf
        sizes = np.append(GROWTHS * self.log.whole.counts.sum(), np.inf)
        return float(sizes[bisect.bisect_left(sizes, True, hi=len(GROWTHS), key=self.would_certify)])

    def would_certify(self, rows: float) -> bool:
        """Return whether so many more rows would certify the aim, with the fitted means and deviations."""
        space, shortfalls = self.log.space, self.shortfalls(rows)
        counts = self._reached * (self.log.whole.counts + rows * shortfalls / shortfalls.sum())
        expected = Sample(space, counts, self.fits.means, counts[space.slot_cells] * self.fits.deviations**2)
        bounds = anytime_bounds(SplitLog(expected, Sample.empty(space), self.log.clusters), self.goal.delta, False)
        aims = np.vstack([self.ends, self.aim]) if len(self.ends) > 1 else self.ends
        return bool(bounds.certificates(aims).min() <= self.goal.max_gap)

    @cached_property
    def _reached(self) -> Bools:
        return largest_reach(self.log.space, self.aim) > 0

    @cached_property
    def _open_cells(self) -> Bools:
        """(C,) those of which a row could still tell something; or all, if there are none."""
        cells = self.log.unseen if self.goal.exact else ~self.log.space.known_cells
        return cells if cells.any() else ~cells

    @cached_property
    def _shares(self) -> Floats:
        """(C,) of the whole log. With exact payoffs, a cell needs no second look."""
        even, wanted = self._open_cells / self._open_cells.sum(), self._wants() * self._open_cells
        spread = 0 if self.goal.exact else EVEN_SHARE
        return (1 - spread) * wanted / wanted.sum() + spread * even if wanted.any() else even

    def _fitted_gains(self, deployments: Floats) -> Floats:
        return gains_in(self.log.space, self.fits.means, self.fits.means).of(deployments)

    def _wants(self) -> Floats:
        """Return, as (C,), the largest |w| / room^2 of any deviation, where w is the cell's weight in its gain."""
        space, aim, gap = self.log.space, self.aim[None], max(self.goal.max_gap, SMALLEST_GAP)
        rooms = np.maximum(gap - self._fitted_gains(aim)[0], LEAST_ROOM * gap)
        passes = self.bounds.anytime_ceilings(aim)[0] <= self.goal.max_gap
        urgency = np.where(passes, PASSED_SHARE, 1) / rooms**2
        # An action's slots are given up in every deviation of its role but its own.
        of_others = np.concatenate([largest_of_others(urgency[role.actions]) for role in space.roles]).clip(0)
        weights, actions = GainSums.of(space, aim), space.slot_actions
        by_slot = np.maximum(weights.moved[0] * urgency[actions], weights.kept[0] * of_others[actions])
        wants = np.zeros(space.cells)
        np.maximum.at(wants, space.slot_cells, by_slot)
        return wants
