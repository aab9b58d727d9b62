"""Samplers: the power sums of noise on [-1, 1] for given row counts.

Each takes a generator, counts (2, P) for the two splits, and the number of players, and fills `sums` (2, P, N, 4)
with the sums of the noise to the powers 1 to 4.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sirv_cli.arrays import Floats, Ints

BLOCK_DRAWS = 49_152  # with its squares, a block stays in the processor's cache
_POWERS = np.arange(1, 5)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(9)
_NODE_PROBS = _WEIGHTS / 2
_NODE_POWERS = _NODES[:, None] ** _POWERS


def draws(rng: np.random.Generator, counts: Ints, sums: Floats) -> None:
    """Draw every observation: each 64-bit word gives two uniform values, from its 32-bit halves.

    A block is summed in single precision, which saves a fifth of the time. Its rounding, near 1e-7 of a sum, is far
    below the sampling error; the blocks are added in double precision.
    """
    players = sums.shape[2]
    width = BLOCK_DRAWS // players
    buffer = np.empty((3, BLOCK_DRAWS), dtype=np.float32)
    buffer[0] = 1
    raw = rng.bit_generator.random_raw
    for count, total in zip(counts.ravel().tolist(), sums.reshape(-1, players, 2, 2), strict=True):
        for start in range(0, count, width):
            size = players * min(width, count - start)
            block = buffer[:, :size]
            block[2] = raw((size + 1) // 2).view(np.int32)[:size]
            block[2] *= 2.0**-31
            np.square(block[2], out=block[1])
            block = block.reshape(3, players, -1)
            # (1, x^2) times (x, x^2) holds all four powers.
            total += np.vecdot(block[:2, None], block[:0:-1]).transpose(2, 0, 1)


def moments(rng: np.random.Generator, counts: Ints, sums: Floats) -> None:
    """Sample the 9-point Gauss-Legendre law, which shares the uniform law's first 17 moments, by one multinomial."""
    np.matmul(rng.multinomial(counts[:, :, None], _NODE_PROBS, size=sums.shape[:3]), _NODE_POWERS, out=sums)


@dataclass(frozen=True)
class Sampler:
    fill: Callable[[np.random.Generator, Ints, Floats], None]
    seconds: Callable[[int, int, int], float]  # a rough cost from rows, players and profiles, to size tasks


SAMPLERS = {
    "draws": Sampler(draws, lambda n, players, profiles: 2e-9 * n * players + 1e-5 * min(n, 2 * profiles)),
    "moments": Sampler(moments, lambda n, players, profiles: 2e-5 + 1.4e-6 * players * profiles),
}
