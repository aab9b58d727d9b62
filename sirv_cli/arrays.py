"""Names for the kinds of array, and small operations on them that every package uses."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

SHORT_AXIS = 16
NEGLIGIBLE = 1e-11  # what a solver's rounding can leave of terms that cancel


def sum_by_index(indices: Ints, values: Floats, length: int = 0) -> Floats:
    """Return, as (length,), the sum of the values that have each index."""
    return np.asarray(np.bincount(indices, values, length), dtype=np.float64)


def largest_first(values: Floats | Ints) -> Ints:
    """Return the indices of the positive values, none being negative, from the largest down. Ties keep their order."""
    return np.argsort(-values, kind="stable")[: np.count_nonzero(values)]


def places_of_largest(values: Floats, count: int) -> Ints:
    """Return the indices of the `count` largest values along the last axis, or of all if there are fewer; in any order."""
    return np.argpartition(-values, min(count, values.shape[-1] - 1))[..., :count]


def reciprocal(values: Floats) -> Floats:
    """Return 1 / values, and 0 where a value is not positive."""
    return np.divide(1.0, values, out=np.zeros(values.shape), where=values > 0)


def last_axis_min(values: Floats) -> Floats:
    """Return the minimum along the last axis."""
    return -last_axis_max(-values)


def last_axis_max(values: Floats) -> Floats:
    """Return the maximum along the last axis. NumPy's own reduction is several times slower when that axis is short."""
    if values.shape[-1] > SHORT_AXIS:
        return values.max(axis=-1)
    largest = values[..., 0].copy()
    for profile in range(1, values.shape[-1]):
        np.maximum(largest, values[..., profile], out=largest)
    return largest


def zero_if_negligible(sums: Floats, sizes: Floats) -> Floats:
    """Return 0 in place of a sum that is negligible beside `sizes`, the sum of its terms' absolute values."""
    return np.where(np.abs(sums) <= NEGLIGIBLE * sizes, 0.0, sums)


def largest_of_others(values: Floats) -> Floats:
    """Return the largest of all the other entries along the last axis; minus infinity if there are none."""
    ranking = np.sort(np.concatenate([values, np.full((*values.shape[:-1], 1), -np.inf)], axis=-1))
    return np.where(values == ranking[..., -1:], ranking[..., -2:-1], ranking[..., -1:])
