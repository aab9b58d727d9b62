"""Many small linear programs over the simplex, on reused HiGHS objects."""

import threading
from typing import Any, NamedTuple

import highspy
import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.errors import RunError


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
