"""A batch of simulated logs: the random part that paired conditions share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirv_cli.method.moments import Moments, from_power_sums
from sirv_cli.method.space import Floats, Ints
from sirv_cli.simulation.samplers import Sampler
from sirv_cli.simulation.seeds import generator


@dataclass(frozen=True)
class Logs:
    """B logs, each with its own seed. The actions are the same whichever noise is asked for."""

    seeds: Sequence[int]
    sizes: Sequence[int]  # n
    logging_probs: Floats  # (B, P)
    players: int
    sampler: Sampler

    def streams(self) -> Iterator[tuple[np.random.Generator, Ints]]:
        """For each log, its counts (2, P), training then calibration, and its generator, ready to draw the noise."""
        # NumPy gives the last category whatever rounding leaves over, so that one must be possible.
        ends = self.logging_probs.shape[1] - (self.logging_probs[:, ::-1] > 0).argmax(axis=1)
        for seed, n, probs, end in zip(self.seeds, self.sizes, self.logging_probs, ends.tolist(), strict=True):
            rng = generator(seed)
            counts = np.zeros((2, len(probs)), dtype=np.int64)
            counts[0, :end] = rng.multinomial(n // 2, probs[:end])
            counts[1, :end] = rng.multinomial(n - n // 2, probs[:end])
            yield rng, counts

    @cached_property
    def unit_noise(self) -> tuple[Moments, Moments]:
        """Both splits' moments of noise on [-1, 1]. Drawn once, however many conditions scale it."""
        batch, profiles = self.logging_probs.shape
        counts = np.zeros((2, batch, profiles))
        sums = np.zeros((batch, 2, profiles, self.players, 4))
        for log, (rng, log_counts) in enumerate(self.streams()):
            counts[:, log] = log_counts
            self.sampler.fill(rng, log_counts, sums[log])
        by_split = np.ascontiguousarray(sums.transpose(1, 4, 0, 3, 2))
        return from_power_sums(counts[0], 0.0, by_split[0]), from_power_sums(counts[1], 0.0, by_split[1])
