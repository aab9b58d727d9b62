"""Where to spend the next rows, and roughly how many it will take (docs/recommend.md#the-plan).

A *route* shares out rows so that one deployment, its aim, gets certified. The planner chooses among routes. These are
rules of thumb: the bounds hold wherever the rows go.
"""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sirv_cli.analysis.bounds.combined import ROUNDING, Bounds, anytime_bounds
from sirv_cli.analysis.bounds.sample import Sample, SplitLog
from sirv_cli.analysis.deployment.candidates import Goal, Scored
from sirv_cli.analysis.deployment.fits import Fits
from sirv_cli.analysis.deployment.proposals import best_within, fitted_optimum, propose_pure_profile
from sirv_cli.analysis.solvers.nash import BRIEF, find_nash_equilibrium
from sirv_cli.arrays import Bools, Floats, Ints, largest_of_others
from sirv_cli.game.gains import GainSums, gains_in, largest_reach

# A deviation's room is the gap allowed less its fitted gain. One with much room needs few rows.
LEAST_ROOM = 0.4  # as a share of the gap allowed
SMALLEST_GAP = 1e-9  # stands in for a gap of 0
SETTLED_SHARE = (
    0.05  # a deviation's claim on new rows shrinks to this share once its upper bound is within the gap allowed
)
EVEN_SHARE = 0.15  # of the rows, so that a cell that looked poor by chance is seen again
LEAST_ROWS, MOST_THIN = 4, 0.1  # of the cells that a forecast is about, at most this share may have fewer rows
FORECAST_FACTOR = 4  # within which a plausible game's forecast agrees with the fitted game's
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
        counts = self.reached * (self.log.whole.counts + rows * shortfalls / shortfalls.sum())
        expected = Sample(space, counts, self.fits.means, counts[space.slot_cells] * self.fits.deviations**2)
        bounds = anytime_bounds(SplitLog(expected, Sample.empty(space), self.log.clusters), self.goal.delta, False)
        aims = np.vstack([self.ends, self.aim]) if len(self.ends) > 1 else self.ends
        return bool(bounds.certificates(aims).min() <= self.goal.max_gap)

    @cached_property
    def reached(self) -> Bools:
        """(C,) the cells that the aim or a deviation from it plays."""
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
        is_settled = self.bounds.anytime_upper_bounds(aim)[0] <= self.goal.max_gap
        urgency = np.where(is_settled, SETTLED_SHARE, 1) / rooms**2
        # An action's slots are given up in every deviation of its role but its own.
        of_others = np.concatenate([largest_of_others(urgency[role.actions]) for role in space.roles]).clip(0)
        weights, actions = GainSums.of(space, aim), space.slot_actions
        by_slot = np.maximum(weights.moved[0] * urgency[actions], weights.kept[0] * of_others[actions])
        wants = np.zeros(space.cells)
        np.maximum.at(wants, space.slot_cells, by_slot)
        return wants


@dataclass(frozen=True)
class Planner:
    """A planner says where a log's next rows should go, and roughly how many it needs."""

    log: SplitLog
    goal: Goal
    fits: Fits
    best: Scored  # the candidate to improve on
    others: Sequence[Scored] = ()

    def next_rows(self, rows: int) -> Ints:
        """Return, as (C,), new rows for each cell."""
        return apportion(self.route.shortfalls(rows), rows)

    def rows_needed(self) -> int | None:
        """Return an estimate of the further rows that would certify a deployment, to two digits; None if none would."""
        rows = self.route.rows_needed
        return None if np.isinf(rows) else max(1, round(float(f"{rows:.2g}")))

    def forecast(self, plausible_games: Floats | None) -> int | None:
        """Return `rows_needed` if the log supports it: if most of some plausible games (K, S) would need about as many.

        The fitted game alone flatters a strategy with a lucky streak, or with pairs that were never seen. So the log must
        also have a few rows of nearly all that the aim reaches; and of all of it, if there are no such games to ask.
        """
        rows = self.rows_needed()
        is_thin = ((self.log.whole.counts < LEAST_ROWS) & ~self.log.space.known_cells)[self.route.reached]
        if rows is None or is_thin.mean() > MOST_THIN:
            return None
        if plausible_games is None:
            return None if is_thin.any() else rows
        votes = {True: 0, False: 0}
        for means in plausible_games:
            needed = replace(self, fits=replace(self.fits, means=means)).route.rows_needed
            votes[rows / FORECAST_FACTOR <= needed <= rows * FORECAST_FACTOR] += 1
            if 2 * max(votes.values()) > len(plausible_games):
                break
        return rows if votes[True] > votes[False] else None

    @cached_property
    def route(self) -> Route:
        """The route to the deployment that is nearest to being certified; or, once one is, to that of best welfare."""
        space, goal = self.log.space, self.goal
        if space.welfare_varies and not goal.independent and self._stays_certified():
            return self._route_to(fitted_optimum(space, self.fits.means, goal.max_gap))
        mixed = self._route_to(self.best.proposal.deployment, self._equilibrium())
        if goal.exact:
            return mixed
        # A pure profile needs few cells, so it may be quickest although its certificate is not yet the least.
        pure = self._pure_route()
        return mixed if np.isinf(pure.rows_needed) or mixed.would_certify(pure.rows_needed) else pure

    def _stays_certified(self) -> bool:
        """Planned rows leave only the any-time bounds, so a certificate that needs held-out rows does not count."""
        certified = (candidate for candidate in (self.best, *self.others) if candidate.certificate <= self.goal.max_gap)
        upper_bounds = (
            candidate.bounds.anytime_upper_bounds(candidate.proposal.deployment[None]) for candidate in certified
        )
        return any(by_deviation.max() <= self.goal.max_gap + ROUNDING for by_deviation in upper_bounds)

    def _route_to(self, *ends: Floats) -> Route:
        return Route(self.log, self.goal, self.fits, self.best.bounds, np.array(ends))

    def _pure_route(self) -> Route:
        """Return the route to a pure profile: the safest one by the cell means.

        The one with the best bounds so far is taken instead if it needs no more rows, so that spent rows are not wasted.
        """
        safest = self._route_to(self._safest_pure_profile())
        if np.isinf(safest.rows_needed):
            return safest
        best_so_far = self._route_to(propose_pure_profile(self.best.bounds, self.goal).deployment)
        is_another = not np.array_equal(best_so_far.aim, safest.aim)
        return best_so_far if is_another and best_so_far.would_certify(safest.rows_needed) else safest

    def _safest_pure_profile(self) -> Floats:
        """Return the pure profile (C,) whose best deviation gains least by the cell means."""
        space, gains = self.log.space, np.full(self.log.space.cells, -np.inf)
        for role in space.roles:
            payoffs = role.table(self.fits.means)
            np.maximum.at(gains, role.cells, largest_of_others(payoffs) - payoffs)
        return np.eye(1, space.cells, space.pure_cells[gains[space.pure_cells].argmin()])[0]

    def _equilibrium(self) -> Floats:
        """Return an equilibrium (C,) of the cell means: Nash's, or the coordinated one that leaves its deviations the most room."""
        space, payoffs = self.log.space, self.fits.means
        if self.goal.independent or not space.welfare_varies:
            return space.product(find_nash_equilibrium(space, payoffs, BRIEF).strategies)
        return best_within(np.zeros(space.cells), gains_in(space, payoffs, payoffs), -1)


def apportion(shares: Floats, total: int) -> Ints:
    """Return whole numbers in proportion to `shares` that sum to `total`, by largest remainders."""
    quotas = shares / shares.sum() * total
    counts = np.floor(quotas).astype(np.int64)
    remainders = np.where(shares > 0, quotas - counts, -1)
    counts[np.argsort(-remainders, kind="stable")[: total - counts.sum()]] += 1
    return counts
