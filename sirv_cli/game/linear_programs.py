"""Large equilibrium programs, by column generation.

    maximise  welfare . q   over distributions q,  with every deviation's gain . q <= aim

There are few deviations and many profiles, and a basic solution plays at most one profile more than there are
deviations. So HiGHS solves the program on a few profiles, and its dual values say which others are worth adding.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import highspy
import numpy as np

from sirv_cli.arrays import Floats, Ints, places_of_largest, sum_by_index
from sirv_cli.game.highs import ATTEMPTS, PRIMAL_SIMPLEX, new_solver

# The aim may be passed at a price, so that the program is feasible from its first profiles on. This one nearly always
# ends with no excess.
USUAL_EXCESS_PRICE = 100.0
PROFITABLE = 1e-9  # a profile is added if it could raise welfare by this much
NO_EXCESS = 1e-10
FIRST_PROFILES = 32


class Gains(Protocol):
    """The matrix of what each deviation gains at each profile."""

    @property
    def deviations(self) -> int: ...

    def columns(self, profiles: Ints) -> Floats:
        """Return, as (deviations, profiles), some of its columns."""

    def price(self, duals: Floats) -> Floats:
        """Return, as (P,), the sum of its rows, weighted by `duals`."""


@dataclass(frozen=True)
class Optimum:
    distribution: Floats  # (P,), all zero if the solver failed
    duals: Floats  # for each deviation, what a unit more of its aim would add to welfare


def maximise_by_columns(
    welfare: Floats, gains: Gains, attempt: int = 0, aim: float = 0.0, excess_price: float | None = None
) -> Optimum:
    """Return the best distribution that meets `aim`; or, with an `excess_price`, that may pay this for each unit over it.

    `attempt` indexes `highs.ATTEMPTS`.
    """
    master = _Master(gains, attempt, aim + ATTEMPTS[attempt].slack)
    master.add(_largest(welfare, FIRST_PROFILES), welfare)
    solved = master.optimise(welfare, excess_price or USUAL_EXCESS_PRICE)
    if solved and excess_price is None and master.excess > NO_EXCESS:
        # Near ties can make an excess worth any price. So find the least excess, and then allow no more than that.
        solved = master.optimise(np.zeros(len(welfare)), USUAL_EXCESS_PRICE)
        master.limit_excess()
        solved = solved and master.optimise(welfare, 0.0)
    if not solved:
        return Optimum(np.zeros(len(welfare)), np.zeros(gains.deviations))
    return Optimum(sum_by_index(master.profiles, master.masses, len(welfare)), master.duals)


def _largest(values: Floats, count: int) -> Ints:
    return np.sort(places_of_largest(values, count))


class _Master:
    """The program on the profiles added so far. Its first variable is the excess over the aim."""

    def __init__(self, gains: Gains, attempt: int, aim: float) -> None:
        self.gains = gains
        self.profiles: Ints = np.empty(0, dtype=np.int64)
        # New columns leave the last basis feasible, so the primal simplex goes on from there.
        self.solver: Any = new_solver(attempt, simplex_strategy=PRIMAL_SIMPLEX)
        lower, upper = np.append(np.full(gains.deviations, -np.inf), 1), np.append(np.full(gains.deviations, aim), 1)
        none = np.empty(0, dtype=np.int32)
        self.solver.addRows(len(lower), lower, upper, 0, none, none, np.empty(0))
        self._add_columns(np.zeros(1), np.append(np.full(gains.deviations, -1.0), 0)[:, None])

    def add(self, profiles: Ints, welfare: Floats) -> None:
        self._add_columns(-welfare[profiles], np.vstack([self.gains.columns(profiles), np.ones(len(profiles))]))
        self.profiles = np.append(self.profiles, profiles)

    def _add_columns(self, costs: Floats, matrix: Floats) -> None:
        rows, count = matrix.shape
        starts, indices = np.arange(count, dtype=np.int32) * rows, np.tile(np.arange(rows, dtype=np.int32), count)
        bounds = np.zeros(count), np.full(count, np.inf)
        self.solver.addCols(count, costs, *bounds, matrix.size, starts, indices, matrix.T.ravel())

    def limit_excess(self) -> None:
        self.solver.changeColBounds(0, 0.0, max(self.excess, 0.0))

    def optimise(self, welfare: Floats, excess_price: float) -> bool:
        """Add profiles until no other would help. False if the solver fails."""
        costs = np.append(excess_price, -welfare[self.profiles])
        self.solver.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        while self.solve():
            profit = welfare - self.gains.price(self.duals) - self.value_of_mass
            profit[self.profiles] = 0
            best = _largest(profit, max(FIRST_PROFILES // 4, int(np.count_nonzero(self.duals)) // 2))
            if profit[best].max() <= PROFITABLE:
                return True
            self.add(best[profit[best] > PROFITABLE], welfare)
        return False

    def solve(self) -> bool:
        self.solver.run()
        if self.solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return False
        solution = self.solver.getSolution()
        values, duals = np.array(solution.col_value), -np.array(solution.row_dual)  # HiGHS minimised minus the welfare
        self.excess, self.masses = values[0], values[1:]
        self.duals, self.value_of_mass = np.maximum(duals[:-1], 0), duals[-1]
        return True
