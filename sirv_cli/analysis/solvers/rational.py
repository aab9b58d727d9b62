"""The simplex method in whole numbers, for small programs whose scales are too mixed for floating point."""

from fractions import Fraction
from typing import Any

import numpy as np

from sirv_cli.arrays import Floats

MAX_PIVOTS = 3_000


def maximise_exactly(welfare: Any, gains: Any) -> Floats | None:
    """Return the distribution q that maximises welfare . q with gains q <= 0; None if that takes too many pivots.

    `welfare` (P,) and `gains` (A, P) are arrays of Python integers, and some distribution must meet the constraints.
    With every welfare made positive, `sum q <= 1` can stand for `sum q = 1`, so the method can start from q = 0.
    """
    profiles, rows = len(welfare), len(gains) + 1
    slacks = np.eye(rows, dtype=np.int64).astype(object)
    matrix = np.hstack([np.vstack([gains, np.ones(profiles, dtype=np.int64).astype(object)]), slacks])
    costs = np.append(welfare - welfare.min() + 1, [0] * rows)
    # The basis's inverse is `adjugate / determinant`. Its last column holds the basic variables' values.
    basis, adjugate, determinant = list(range(profiles, profiles + rows)), slacks, 1
    for _ in range(MAX_PIVOTS):
        duals = costs[basis] @ adjugate
        priced = np.flatnonzero(duals)
        profits = costs * determinant - duals[priced] @ matrix[priced]
        entering = int(profits.argmax())
        if profits[entering] <= 0:
            values = np.zeros(profiles + rows)
            values[basis] = [value / determinant for value in adjugate[:, -1]]
            return values[:profiles]
        direction = adjugate @ matrix[:, entering]
        leaving = _leaving_row(adjugate, direction)
        pivot_row = adjugate[leaving].copy()
        adjugate = (adjugate * direction[leaving] - np.outer(direction, pivot_row)) // determinant  # it divides exactly
        adjugate[leaving] = pivot_row
        basis[leaving], determinant = entering, direction[leaving]
    return None


def _leaving_row(adjugate: Any, direction: Any) -> int:
    """Apply the lexicographic ratio test, which cannot cycle however degenerate the program is."""
    tied = [row for row, step in enumerate(direction) if step > 0]
    for column in range(-1, len(adjugate) - 1):
        ratios = [Fraction(adjugate[row, column], direction[row]) for row in tied]
        least = min(ratios)
        tied = [row for row, ratio in zip(tied, ratios, strict=True) if ratio == least]
        if len(tied) == 1:
            break
    return tied[0]
