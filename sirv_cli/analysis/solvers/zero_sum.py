"""Optimal strategies when two players share a constant sum.

There may be many. The one of greatest entropy is unique, and gives copies of a strategy equal shares (Nash averaging:
Balduzzi et al., 2018).
"""

import clarabel
import highspy
import numpy as np
from scipy import sparse

from sirv_cli.analysis.solvers.conic import minimise_on_cones
from sirv_cli.arrays import Floats
from sirv_cli.errors import RunError
from sirv_cli.game.cce import SMALLEST_MASS
from sirv_cli.game.linear_programs import ATTEMPTS, new_solver

TIE = 1e-9  # of the largest entry
NEWTON_STEPS = 4


def minimax(losses: Floats) -> Floats:
    """Return the mixture of rows whose largest expected loss, over the columns, is least; of several, that of most entropy."""
    spread = np.ptp(losses)
    if not spread:
        return np.full(len(losses), 1 / len(losses))
    losses = (losses - losses.min()) / spread
    vertex, opponent = _by_linear_program(losses)
    value = (vertex @ losses).max()
    usable = np.flatnonzero(losses @ opponent <= value + TIE)  # every optimal mixture lies on these rows
    binding = opponent > TIE  # and loses exactly the value against these columns
    equations = np.vstack([losses[usable][:, binding].T, np.ones(len(usable))])
    if np.linalg.matrix_rank(equations, tol=TIE) == len(usable):
        return vertex
    spread_out = np.zeros(len(losses))
    spread_out[usable] = _greatest_entropy(losses[usable], value)
    return spread_out if spread_out.any() and (spread_out @ losses).max() <= value + TIE else vertex


def _by_linear_program(losses: Floats) -> tuple[Floats, Floats]:
    """Return an optimal mixture of rows, and one of columns. The variables are the first, and then its largest loss."""
    rows, columns = losses.shape
    matrix = sparse.csr_array(np.block([[losses.T, -np.ones((columns, 1))], [np.ones(rows), 0]]))
    for attempt in range(1, len(ATTEMPTS)):
        solver = new_solver(attempt)
        solver.addVars(rows + 1, np.zeros(rows + 1), np.full(rows + 1, np.inf))
        solver.changeColCost(rows, 1.0)
        ends = np.append(np.full(columns, -np.inf), 1), np.append(np.zeros(columns), 1)
        solver.addRows(columns + 1, *ends, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        solver.run()
        if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            solution = solver.getSolution()
            return _mixture(np.array(solution.col_value[:rows])), _mixture(-np.array(solution.row_dual[:columns]))
    raise RunError("HiGHS could not solve the linear program of a constant-sum game")


def _mixture(weights: Floats) -> Floats:
    weights = np.where(weights > SMALLEST_MASS, weights, 0)
    return weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))


def _greatest_entropy(losses: Floats, value: float) -> Floats:
    """Return the mixture x of most entropy that loses at most `value` against every column; zeros if none is found.

    The variables are x, and for each row a term h <= -x log x, which is (h, x, 1) in the exponential cone.
    """
    rows, columns = losses.shape
    on_cones = np.zeros((rows, 3, 2 * rows))
    on_cones[np.arange(rows), 0, rows + np.arange(rows)] = on_cones[np.arange(rows), 1, np.arange(rows)] = -1
    linear = np.pad(np.vstack([np.ones(rows), losses.T]), [(0, 0), (0, rows)])
    matrix = sparse.csc_array(np.vstack([linear, on_cones.reshape(3 * rows, -1)]))
    limits = np.concatenate([[1], np.full(columns, value + TIE), np.tile([0, 0, 1], rows)])
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(columns), *[clarabel.ExponentialConeT()] * rows]
    rough = minimise_on_cones(np.repeat([0.0, -1.0], rows), matrix, limits, cones, tolerance=1e-11)[:rows]

    # That is right to some five digits, and never quite on the boundary. Newton's method on its face does the rest.
    played, tight = rough > 1e-6, rough @ losses > value - 1e-7
    equations = np.vstack([losses[played][:, tight].T, np.ones(np.count_nonzero(played))])
    targets, mixture = np.append(np.full(np.count_nonzero(tight), value), 1), rough[played]
    for _ in range(NEWTON_STEPS):
        weighted, ascent = equations * mixture, -np.log(mixture) - 1
        prices = np.linalg.lstsq(weighted @ equations.T, weighted @ (ascent + 1) - targets, rcond=1e-13)[0]
        mixture = mixture * np.maximum(1 + ascent - prices @ equations, TIE)
    mixture += np.linalg.lstsq(equations, targets - equations @ mixture, rcond=TIE)[0]  # what its rounding left
    polished = np.zeros(rows)
    polished[played] = mixture
    return _mixture(polished) if played.any() else polished
