"""A log's rows exactly as the paper drew them, reduced to counts and power sums.

The paper's log is three calls on `numpy.random.default_rng(seed)`:

    actions = binomial(1, probabilities, (n, 3))
    noise = uniform(-1, 1, (n, 3))
    training_rows = permutation(n)[: n // 2]
"""

import warnings
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec

import numpy as np

from sirv_cli import notices
from sirv_cli.arrays import Bools, Floats, Ints

PLAYERS = 3
MAX_ROWS = 10_000_000  # the permutation is held whole, so longer logs are drawn in blocks, in an order of our own
BLOCK_ROWS = 16_384
ADVICE = "The paper's draws run several times faster with numba. In the project's folder: pip install \".[fast]\""
_CHECKED_LOGS = ((401, (0.5, 0.1, 0.7)), (150, (0.0, 0.9, 0.3)))  # rows, and each player's probability of action 1

Sums = Callable[[int, int, Floats, int], tuple[Floats, Floats]]


def draw_paper_rows(seed: int, n: int, probabilities: Floats, training_rows: int) -> tuple[Ints, Floats, Bools]:
    """Return each row's profile, its noise (n, N), and whether it is for training."""
    rng = np.random.default_rng(seed)
    profiles: Ints = rng.binomial(1, probabilities, (n, PLAYERS)) @ np.array([4, 2, 1], dtype=np.int64)
    noise, is_training = rng.uniform(-1, 1, (n, PLAYERS)), np.zeros(n, dtype=bool)
    is_training[rng.permutation(n)[:training_rows]] = True
    return profiles, noise, is_training


def numpy_sums(seed: int, n: int, probabilities: Floats, training_rows: int) -> tuple[Floats, Floats]:
    """Return row counts (2, P) and the noise's sums to the powers 1 to 4 (2, P, N, 4), training split first.

    `probabilities` is each player's probability of action 1. Sums run in row order, so blocks do not change their rounding.
    """
    rng = np.random.default_rng(seed)
    blocks = [slice(start, min(start + BLOCK_ROWS, n)) for start in range(0, n, BLOCK_ROWS)]
    bins = np.empty(n, dtype=np.uint8)  # the profile, plus P for a calibration row
    for block in blocks:
        bins[block] = rng.binomial(1, probabilities, (block.stop - block.start, PLAYERS)) @ [4, 2, 1]

    # The permutation is drawn after the noise, but is needed first. Each noise value takes one word of the stream.
    later = np.random.PCG64()
    later.state = rng.bit_generator.state  # type: ignore[assignment]
    order = np.arange(n, dtype=np.int32)
    np.random.Generator(later.advance(PLAYERS * n)).shuffle(order)
    bins[order[training_rows:]] += 2**PLAYERS

    counts, sums = np.zeros(2 * 2**PLAYERS), np.zeros((PLAYERS, 4, 2 * 2**PLAYERS))
    for block in blocks:
        block_bins = bins[block].astype(np.intp)
        counts += np.bincount(block_bins, minlength=len(counts))
        for totals, noise in zip(sums, rng.uniform(-1, 1, (len(block_bins), PLAYERS)).T, strict=True):
            square = noise * noise
            for total, power in zip(totals, (noise, square, square * noise, square * square), strict=True):
                np.add.at(total, block_bins, power)
    return counts.reshape(2, -1), sums.transpose(2, 0, 1).reshape(2, -1, PLAYERS, 4)


def fastest_sums() -> Sums:
    """Return the compiled kernel if it works, and otherwise `numpy_sums`. Their results are identical."""
    sums, cause = check_kernel()
    if cause:
        notices.warn(f"The compiled kernel is not used, as {cause}. NumPy gives the same rows, several times slower.")
    return sums


@cache
def check_kernel() -> tuple[Sums, str]:
    """Return the sums to use, and what is wrong with the kernel if numba is installed but they are not the kernel's.

    The kernel copies NumPy's generator, so the check also notices if a new NumPy draws differently.
    """
    if find_spec("numba") is None:
        return numpy_sums, ""
    try:
        with warnings.catch_warnings(action="ignore"):
            from sirv_cli.simulation.paper_kernel import compiled_sums

            for seed, (n, probabilities) in enumerate(_CHECKED_LOGS):
                pair = (sums(seed, n, np.array(probabilities), n // 2) for sums in (compiled_sums, numpy_sums))
                if not all(map(np.array_equal, *pair)):
                    return numpy_sums, "its draws differ from this NumPy's"
    except Exception as error:  # a broken numba raises many kinds
        return numpy_sums, f"numba failed ({type(error).__name__}: {' '.join(str(error).split())[:150]})"
    return compiled_sums, ""
