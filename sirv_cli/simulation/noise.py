"""Noise models: how observed payoffs scatter around the mean payoffs."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sirv_cli.arrays import Floats, reciprocal
from sirv_cli.method.moments import Moments
from sirv_cli.simulation.sampling import Logs
from sirv_cli.simulation.seeds import generator


class Noise(Protocol):
    """A noise model turns mean payoffs into observations."""

    @property
    def headroom(self) -> float:
        """How far mean payoffs must stay from 0 and 1."""

    def scales(self, seed: int, shape: tuple[int, int]) -> Floats:
        """Return, as (N, P), the model's parameter at each player and profile, fixed for one game."""

    def variance(self, payoffs: Floats, scales: Floats) -> Floats: ...

    def moments(self, logs: Logs, payoffs: Floats, scales: Floats) -> tuple[Moments, Moments]:
        """Return the training and calibration moments, for `payoffs` and `scales` of shape (B, N, P)."""

    def observe(self, rng: np.random.Generator, payoffs: Floats, scales: Floats) -> Floats:
        """Return one observation for each entry of `payoffs`."""


@dataclass(frozen=True)
class Uniform:
    """Additive uniform noise, whose half-width is drawn once per game, player and profile."""

    narrowest: float
    headroom: float  # the widest half-width

    def scales(self, seed: int, shape: tuple[int, int]) -> Floats:
        if self.narrowest == self.headroom:
            return np.full(shape, self.headroom)
        return generator(seed).uniform(self.narrowest, self.headroom, shape)

    def variance(self, payoffs: Floats, scales: Floats) -> Floats:
        return scales**2 / 3

    def moments(self, logs: Logs, payoffs: Floats, scales: Floats) -> tuple[Moments, Moments]:
        square = scales**2
        train, calibration = (
            Moments(u.counts, payoffs + scales * u.mean, square * u.m2, square * scales * u.m3, square**2 * u.m4)
            for u in logs.unit_noise
        )
        return train, calibration

    def observe(self, rng: np.random.Generator, payoffs: Floats, scales: Floats) -> Floats:
        return payoffs + scales * rng.uniform(-1, 1, payoffs.shape)


@dataclass(frozen=True)
class Bernoulli:
    """Payoffs of 0 or 1: one binomial per player and profile, under either sampler."""

    headroom: float = 0.0

    def scales(self, seed: int, shape: tuple[int, int]) -> Floats:
        return np.zeros(shape)

    def variance(self, payoffs: Floats, scales: Floats) -> Floats:
        return payoffs * (1 - payoffs)

    def moments(self, logs: Logs, payoffs: Floats, scales: Floats) -> tuple[Moments, Moments]:
        counts = np.zeros((2, *logs.logging_probs.shape))
        wins = np.zeros((2, *payoffs.shape))
        for log, (rng, log_counts) in enumerate(logs.streams()):
            counts[:, log] = log_counts
            wins[:, log] = rng.binomial(log_counts[:, None], np.clip(payoffs[log], 0, 1))
        return _binary_moments(counts[0], wins[0]), _binary_moments(counts[1], wins[1])

    def observe(self, rng: np.random.Generator, payoffs: Floats, scales: Floats) -> Floats:
        return (rng.random(payoffs.shape) < payoffs).astype(np.float64)


def _binary_moments(counts: Floats, wins: Floats) -> Moments:
    mean = np.minimum(wins * reciprocal(counts)[:, None], 1)
    m2 = wins * (1 - mean)
    return Moments(counts, mean, m2, m2 * (1 - 2 * mean), m2 * (1 - 3 * mean * (1 - mean)))


NOISES: dict[str, Noise] = {
    "homoscedastic": Uniform(0.02, 0.02),
    "heterogeneous": Uniform(0.01, 0.10),
    "bernoulli": Bernoulli(),
}
SHIPPED_NOISES = tuple(NOISES)
