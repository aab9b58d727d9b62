"""Where to spend the next rows, and roughly how many it will take (docs/deployments.md#the-plan).

These are rules of thumb: the bounds hold wherever the rows go.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirv_cli.analysis.bounds.brackets import ROUNDING
from sirv_cli.analysis.bounds.sample import SplitLog
from sirv_cli.analysis.deployment.candidates import Scored
from sirv_cli.analysis.deployment.fits import Fits
from sirv_cli.analysis.deployment.goal import Goal
from sirv_cli.analysis.deployment.proposals import best_pure_profile, best_within, fitted_optimum
from sirv_cli.analysis.deployment.route import Route
from sirv_cli.analysis.solvers.nash import BRIEF, nash_equilibrium
from sirv_cli.arrays import Floats, Ints, largest_of_others
from sirv_cli.game.gains import gains_in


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
        return apportion(self._route.shortfalls(rows), rows)

    def rows_needed(self) -> int | None:
        """Return a guess at the further rows that would certify a deployment, to two digits; None if none would."""
        rows = self._route.rows_needed
        return None if np.isinf(rows) else max(1, round(float(f"{rows:.2g}")))

    @cached_property
    def _route(self) -> Route:
        """To what is nearest to being certified; and only once something is, to welfare."""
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
        certified = (one for one in (self.best, *self.others) if one.certificate <= self.goal.max_gap)
        ceilings = (one.bounds.anytime_ceilings(one.proposal.deployment[None]) for one in certified)
        return any(own.max() <= self.goal.max_gap + ROUNDING for own in ceilings)

    def _route_to(self, *ends: Floats) -> Route:
        return Route(self.log, self.goal, self.fits, self.best.bounds, np.array(ends))

    def _pure_route(self) -> Route:
        """Return the route to the safest pure profile; or, if it is no further, to the one that the rows so far have
        served best.
        """
        safest = self._route_to(self._safest_pure_profile())
        if np.isinf(safest.rows_needed):
            return safest
        begun = self._route_to(best_pure_profile(self.best.bounds, self.goal).deployment)
        is_another = not np.array_equal(begun.aim, safest.aim)
        return begun if is_another and begun.would_certify(safest.rows_needed) else safest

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
            return space.product(nash_equilibrium(space, payoffs, BRIEF).strategies)
        return best_within(np.zeros(space.cells), gains_in(space, payoffs, payoffs), -1)


def apportion(shares: Floats, total: int) -> Ints:
    """Return whole numbers in proportion to `shares` that sum to `total`, by largest remainders."""
    quotas = shares / shares.sum() * total
    counts = np.floor(quotas).astype(np.int64)
    remainders = np.where(shares > 0, quotas - counts, -1)
    counts[np.argsort(-remainders, kind="stable")[: total - counts.sum()]] += 1
    return counts
