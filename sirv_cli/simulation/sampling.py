"""A batch of simulated logs, which is the random part that paired conditions share; and the samplers of their noise.

A sampler takes a generator and counts (2, P) for the two splits. It fills `sums` (2, P, N, 4) with the sums of noise
on [-1, 1] to the powers 1 to 4.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sirv_cli.arrays import Floats, Ints
from sirv_cli.game.seats import ActionSpace
from sirv_cli.method.evidence import read_only
from sirv_cli.method.moments import Moments, from_power_sums
from sirv_cli.method.rows import Rows
from sirv_cli.simulation.paper_rows import draw_paper_rows, fastest_sums
from sirv_cli.simulation.seeds import generator, order_generator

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
    totals = sums.reshape(-1, players, 2, 2)
    for group, block in _draw_blocks(rng, counts, players):
        np.square(block[2], out=block[1])
        # (1, x^2) times (x, x^2) holds all four powers.
        totals[group] += np.vecdot(block[:2, None], block[:0:-1]).transpose(2, 0, 1)


def _draw_blocks(rng: np.random.Generator, counts: Ints, players: int) -> Iterator[tuple[int, Any]]:
    """Yield the noise of each split and profile in turn, with that one's place in the flattened `counts`.

    A block is (3, N, rows): ones, room for the caller's use, and the noise. Each overwrites the one before.
    """
    width = BLOCK_DRAWS // players
    buffer = np.empty((3, BLOCK_DRAWS), dtype=np.float32)
    buffer[0] = 1
    raw = rng.bit_generator.random_raw
    for group, count in enumerate(counts.ravel().tolist()):
        for start in range(0, count, width):
            size = players * min(width, count - start)
            block = buffer[:, :size]
            block[2] = raw((size + 1) // 2).view(np.int32)[:size]
            block[2] *= 2.0**-31
            yield group, block.reshape(3, players, -1)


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
    space: ActionSpace
    sampler: Sampler
    # The logs whose uniform noise and actions are the paper's own rows, with each player's probability of action 1.
    paper_probabilities: Mapping[int, Floats] = field(default_factory=dict)
    training_share: float = HALF

    @property
    def players(self) -> int:
        return self.space.players

    def _training_rows(self, log: int) -> int:
        """Return the share of the log's rows, rounded down; but each split has at least one."""
        return min(max(math.floor(self.sizes[log] * self.training_share + 1e-6), 1), self.sizes[log] - 1)

    def only(self, log: int) -> "Logs":
        """Return one of the logs, as a batch of one."""
        one, paper = slice(log, log + 1), {0: self.paper_probabilities[log]} if log in self.paper_probabilities else {}
        return replace(
            self,
            seeds=self.seeds[one],
            sizes=self.sizes[one],
            logging_probs=self.logging_probs[one],
            paper_probabilities=paper,
        )

    def streams(self) -> Iterator[tuple[np.random.Generator, Ints]]:
        """Yield for each log its generator, ready to draw the noise, and its counts (2, P), training then calibration."""
        return map(self.stream, range(len(self.seeds)))

    def stream(self, log: int) -> tuple[np.random.Generator, Ints]:
        """Return one of the `streams`."""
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
                rng, log_counts = self.stream(log)
                counts[:, log] = log_counts
                self.sampler.fill(rng, log_counts, sums[log])
        by_split = np.ascontiguousarray(sums.transpose(1, 4, 0, 3, 2))
        train, calibration = (read_only(from_power_sums(counts[at], 0.0, by_split[at])) for at in (0, 1))
        return train, calibration

    def unit_rows(self, log: int) -> Rows:
        """Return the rows behind one log's `unit_noise`, with that noise as their payoffs."""
        if log in self.paper_probabilities:
            drawn_by = self.seeds[log], self.sizes[log], self.paper_probabilities[log], self._training_rows(log)
            profiles, noise, is_training = draw_paper_rows(*drawn_by)
            return Rows(profiles, noise, is_training, self.logging_probs[log][profiles], self.space)
        rng, counts = self.stream(log)
        grouped, start = np.empty((self.sizes[log], self.players), dtype=np.float32), 0
        for _, block in _draw_blocks(rng, counts, self.players):
            grouped[start : start + block.shape[2]] = block[2].T
            start += block.shape[2]
        return self.shuffle(log, counts, grouped)

    def shuffle(self, log: int, counts: Ints, payoffs: Any) -> Rows:
        """Return a log in a random order of play, from its `counts` (2, P) and the payoffs (n, N) of each of those in turn."""
        order = order_generator(self.seeds[log]).permutation(self.sizes[log])
        profiles = (
            np.tile(np.arange(self.space.profiles, dtype=np.uint16), 2).repeat(counts.ravel())[order].astype(np.int64)
        )
        payoffs = payoffs.take(order, axis=0).astype(np.float64, copy=False)
        return Rows(profiles, payoffs, order < counts[0].sum(), self.logging_probs[log][profiles], self.space)

    def split(self, log: int, rows: Rows) -> Rows:
        """Return a log whose rows have been played already, with a random share of them for training."""
        order = order_generator(self.seeds[log]).permutation(len(rows))
        return replace(rows, is_training=order < self._training_rows(log))
