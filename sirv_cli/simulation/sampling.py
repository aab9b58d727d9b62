"""A batch of simulated logs, which is the random part that paired conditions share; and the samplers of their noise.

A sampler takes a generator and counts (2, P) for the two splits. It fills `sums` (2, P, N, 4) with the sums of noise
on [-1, 1] to the powers 1 to 4.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sirv_cli.arrays import Floats, Ints
from sirv_cli.method.evidence import read_only
from sirv_cli.method.moments import Moments, from_power_sums
from sirv_cli.simulation.paper_rows import fastest_sums
from sirv_cli.simulation.seeds import generator

BLOCK_DRAWS = 49_152  # with its squares, a block stays in the processor's cache
_POWERS = np.arange(1, 5)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(9)
_NODE_PROBS = _WEIGHTS / 2
_NODE_POWERS = _NODES[:, None] ** _POWERS

HALF = 0.5  # the paper's share of the rows that are for training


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


@dataclass(frozen=True)
class Logs:
    """B logs, each with its own seed."""

    seeds: Sequence[int]
    sizes: Sequence[int]  # n
    logging_probs: Floats  # (B, P)
    players: int
    sampler: Sampler
    # The logs whose uniform noise and actions are the paper's own rows, with each player's probability of action 1.
    paper_probabilities: Mapping[int, Floats] = field(default_factory=dict)
    training_share: float = HALF

    def _training_rows(self, log: int) -> int:
        """Return the share of the log's rows, rounded down; but each split has at least one."""
        return min(max(math.floor(self.sizes[log] * self.training_share + 1e-6), 1), self.sizes[log] - 1)

    def streams(self) -> Iterator[tuple[np.random.Generator, Ints]]:
        """Yield for each log its generator, ready to draw the noise, and its counts (2, P), training then calibration."""
        return map(self._stream, range(len(self.seeds)))

    def _stream(self, log: int) -> tuple[np.random.Generator, Ints]:
        rng, n, probs = generator(self.seeds[log]), self.sizes[log], self.logging_probs[log]
        end = self._possible_ends[log]
        counts = np.zeros((2, len(probs)), dtype=np.int64)
        counts[0, :end] = rng.multinomial(self._training_rows(log), probs[:end])
        counts[1, :end] = rng.multinomial(n - self._training_rows(log), probs[:end])
        return rng, counts

    @cached_property
    def _possible_ends(self) -> list[int]:
        """NumPy gives the last category whatever rounding leaves over, so that one must be possible."""
        return (self.logging_probs.shape[1] - (self.logging_probs[:, ::-1] > 0).argmax(axis=1)).tolist()

    @cached_property
    def unit_noise(self) -> tuple[Moments, Moments]:
        """Both splits' moments of noise on [-1, 1]. Drawn once, however many conditions scale it."""
        batch, profiles = self.logging_probs.shape
        counts = np.zeros((2, batch, profiles))
        sums = np.zeros((batch, 2, profiles, self.players, 4))
        for log in range(batch):
            if log in self.paper_probabilities:
                drawn_by = self.seeds[log], self.sizes[log], self.paper_probabilities[log], self._training_rows(log)
                counts[:, log], sums[log] = fastest_sums()(*drawn_by)
            else:
                rng, log_counts = self._stream(log)
                counts[:, log] = log_counts
                self.sampler.fill(rng, log_counts, sums[log])
        by_split = np.ascontiguousarray(sums.transpose(1, 4, 0, 3, 2))
        train, calibration = (read_only(from_power_sums(counts[at], 0.0, by_split[at])) for at in (0, 1))
        return train, calibration
