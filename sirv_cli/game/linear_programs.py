"""Linear programs over the simplex: many small ones on reused HiGHS objects, and large ones by column generation.

    maximise  welfare . q   over distributions q,  with every deviation's gain . q <= limit

There are few deviations and many profiles, and a basic solution plays at most one profile more than there are
deviations. So HiGHS solves a large program on a few profiles, and its dual values say which others are worth adding.
"""

import threading
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import highspy
import numpy as np

from sirv_cli.arrays import Floats, Ints, places_of_largest, sum_by_index
from sirv_cli.errors import RunError

# A gain may exceed the limit at a price, so that the program is feasible from its first profiles on. At this price the
# final solution nearly always has no excess.
USUAL_EXCESS_PRICE = 100.0
PROFITABLE = 1e-9  # a profile is added if it could raise welfare by this much
NO_EXCESS = 1e-10
FIRST_PROFILES = 32


class Attempt(NamedTuple):
    options: dict[str, Any]
    slack: float  # how far each incentive constraint is relaxed


PRIMAL_SIMPLEX = 4  # a value of HiGHS's simplex_strategy
_STRICT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_FINE = dict.fromkeys(_STRICT, 1e-10) | {"small_matrix_value": 1e-12}
# The first two are the paper's. The ridge turns the exact ties of a small 0/1 log into differences near 1e-8, which
# can defeat both; the later ones give the constraints room, still inside the 1e-8 check.
# Options outlive a model, so each attempt has a solver of its own and nothing needs undoing.
ATTEMPTS = (
    Attempt({}, 0.0),
    Attempt(_STRICT, 0.0),
    Attempt(_FINE | {"simplex_scale_strategy": 0}, 4e-9),
    Attempt(_FINE | {"simplex_strategy": PRIMAL_SIMPLEX}, 4e-9),
    Attempt(_FINE | {"solver": "ipm"}, 4e-9),
    Attempt(_FINE | {"presolve": "on"}, 8e-9),
)
_per_thread = threading.local()


def new_solver(attempt: int, **options: Any) -> Any:
    """Return a silent HiGHS object with the options of one of the ATTEMPTS."""
    solver = highspy.Highs()
    for option, value in {"output_flag": False, "presolve": "off", **options, **ATTEMPTS[attempt].options}.items():
        if solver.setOptionValue(option, value) != highspy.HighsStatus.kOk:
            raise RunError(f"this version of HiGHS refuses the option {option}={value}")
    return solver


def start_highs_with_one_thread() -> None:
    """Keep HiGHS from starting a pool for this thread. If it has one already, nothing changes.

    From then on it refuses any other number of threads, so this is for a worker, and never for a caller's process.
    """
    new_solver(0, threads=1).run()


def _solver(attempt: int) -> Any:
    solvers = _per_thread.__dict__.setdefault("solvers", {})
    if attempt not in solvers:
        solvers[attempt] = new_solver(attempt)
    return solvers[attempt]


def maximise_on_simplex(objectives: Floats, constraints: Floats, attempt: int) -> Floats:
    """Return, as (B, P), the distributions x that maximise objective . x with constraints (B, A, P) x <= 0; zeros on failure.

    The inputs must be finite: a NaN makes HiGHS hang.
    """
    _, rows, columns = constraints.shape
    starts = np.arange(rows + 1, dtype=np.int32) * columns
    indices = np.tile(np.arange(columns, dtype=np.int32), rows + 1)
    row_lower = np.append(np.full(rows, -np.inf), 1.0)
    row_upper = np.append(np.full(rows, ATTEMPTS[attempt].slack), 1.0)
    lower, upper = np.zeros(columns), np.full(columns, np.inf)
    continuous = np.zeros(columns, dtype=np.int32)
    matrix = np.ones((rows + 1) * columns)
    header = (columns, rows + 1, matrix.size, int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMaximize), 0.0)
    solver = _solver(attempt)
    solutions = np.zeros(objectives.shape)
    for objective, constraint, solution in zip(objectives, constraints, solutions, strict=True):
        matrix[:-columns] = constraint.ravel()
        # Passing a model discards the last basis, so an answer never depends on what was solved before.
        solver.passModel(*header, objective, lower, upper, row_lower, row_upper, starts, indices, matrix, continuous)
        solver.run()
        if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            solution[:] = solver.getSolution().col_value
    solver.clearModel()
    return solutions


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
    duals: Floats  # for each deviation, what raising its limit by one would add to welfare


def maximise_by_columns(
    welfare: Floats, gains: Gains, attempt: int = 0, limit: float = 0.0, excess_price: float | None = None
) -> Optimum:
    """Return the distribution of best welfare whose gains are at most `limit`.

    With an `excess_price` they may exceed it, at that cost in welfare for each unit. `attempt` indexes `ATTEMPTS`.
    """
    master = _Master(gains, attempt, limit + ATTEMPTS[attempt].slack)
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
    """The program on the profiles added so far. Its first variable is the excess over the limit."""

    def __init__(self, gains: Gains, attempt: int, limit: float) -> None:
        self.gains = gains
        self.profiles: Ints = np.empty(0, dtype=np.int64)
        # New columns leave the last basis feasible, so the primal simplex goes on from there.
        self.solver: Any = new_solver(attempt, simplex_strategy=PRIMAL_SIMPLEX)
        lower, upper = np.append(np.full(gains.deviations, -np.inf), 1), np.append(np.full(gains.deviations, limit), 1)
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
