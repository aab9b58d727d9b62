"""Cone programs, through Clarabel."""

from collections.abc import Sequence
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from sirv_cli.arrays import Floats

PRECISE = 1e-8  # a finer tolerance than this needs each linear solve to be refined


def minimise_on_cones(costs: Floats, matrix: Any, limits: Floats, cones: Sequence[Any], tolerance: float) -> Floats:
    """Return the x of least cost for which `limits - matrix @ x` lies in the cones. It may be rough, or 0 on failure."""
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    settings.direct_solve_method = "qdldl"
    settings.iterative_refinement_enable = tolerance < PRECISE
    no_quadratic_costs = sparse.csc_array((len(costs), len(costs)))
    solved = clarabel.DefaultSolver(no_quadratic_costs, costs, matrix, limits, list(cones), settings).solve()
    return np.nan_to_num(solved.x, posinf=0, neginf=0)
