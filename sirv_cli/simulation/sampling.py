"""A batch of simulated logs: the random part that paired conditions share."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sirv_cli.arrays import Floats, Ints
from sirv_cli.method.moments import Moments, from_power_sums
from sirv_cli.simulation.paper_rows import fastest_sums
from sirv_cli.simulation.samplers import Sampler
from sirv_cli.simulation.seeds import generator

HALF = 0.5  # the paper's share of the rows that are for training


@dataclass(frozen=True)
class Logs:
    """B logs, each with its own seed."""

    seeds: Sequence[int]
    sizes: Sequence[int]  # n
    logging_probs: Floats  # (B, P)
    players: int
    sampler: Sampler
    # The logs whose uniform noise and actions are the paper's own rows, with each player's chance of action 1.
    paper_chances: Mapping[int, Floats] = field(default_factory=dict)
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
            if log in self.paper_chances:
                drawn_by = self.seeds[log], self.sizes[log], self.paper_chances[log], self._training_rows(log)
                counts[:, log], sums[log] = fastest_sums()(*drawn_by)
            else:
                rng, log_counts = self._stream(log)
                counts[:, log] = log_counts
                self.sampler.fill(rng, log_counts, sums[log])
        by_split = np.ascontiguousarray(sums.transpose(1, 4, 0, 3, 2))
        return from_power_sums(counts[0], 0.0, by_split[0]), from_power_sums(counts[1], 0.0, by_split[1])
