"""Noise models: how observed payoffs scatter around the mean payoffs."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from sirv_cli.arrays import Floats, Ints, reciprocal
from sirv_cli.method.moments import Moments, join_batches
from sirv_cli.method.rows import Rows
from sirv_cli.simulation.paper_rows import BLOCK_ROWS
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

    def draw_rows(self, logs: Logs, log: int, payoffs: Floats, scales: Floats) -> Rows:
        """Return the rows behind one log's `moments`, for `payoffs` and `scales` of shape (N, P)."""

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

    def draw_rows(self, logs: Logs, log: int, payoffs: Floats, scales: Floats) -> Rows:
        rows = logs.unit_rows(log)
        observed = rows.payoffs
        observed.flags.writeable = True  # nothing else has these rows yet, and a copy of a long log is large
        for start in range(0, len(rows), BLOCK_ROWS):
            block, profiles = observed[start : start + BLOCK_ROWS], rows.profiles[start : start + BLOCK_ROWS]
            block *= scales.T.take(profiles, axis=0)
            block += payoffs.T.take(profiles, axis=0)
        return replace(rows, payoffs=observed)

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
        for log, game in enumerate(payoffs):
            _, counts[:, log], wins[:, log] = _draw_wins(logs, log, game)
        return _binary_moments(counts[0], wins[0]), _binary_moments(counts[1], wins[1])

    def draw_rows(self, logs: Logs, log: int, payoffs: Floats, scales: Floats) -> Rows:
        rng, counts, wins = _draw_wins(logs, log, payoffs)
        grouped, start = np.zeros((counts.sum(), logs.players), dtype=bool), 0
        for count, by_player in zip(counts.ravel().tolist(), np.hstack(list(wins)).T.tolist(), strict=True):
            for player, won in enumerate(by_player if count else ()):  # each player's wins fall on random rows
                grouped[start + rng.choice(count, won, replace=False, shuffle=False), player] = True
            start += count
        return logs.shuffle(log, counts, grouped)

    def observe(self, rng: np.random.Generator, payoffs: Floats, scales: Floats) -> Floats:
        return (rng.random(payoffs.shape) < payoffs).astype(np.float64)


def _draw_wins(logs: Logs, log: int, payoffs: Floats) -> tuple[np.random.Generator, Ints, Ints]:
    """Return a log's generator, its counts (2, P), and how many of those rows pay 1 to each player, (2, N, P)."""
    rng, counts = logs.stream(log)
    return rng, counts, rng.binomial(counts[:, None], np.clip(payoffs, 0, 1))


def observe_log(noise: Noise, logs: Logs, log: int, payoffs: Floats, scales: Floats) -> Rows:
    """Return a log's rows under a model that says only how to `observe` a payoff."""
    rng, counts = logs.stream(log)
    profiles = np.tile(np.arange(logs.space.profiles), 2).repeat(counts.ravel())
    return logs.shuffle(log, counts, noise.observe(rng, payoffs[:, profiles], scales[:, profiles]).T)


def reduce_rows(batch: Iterable[Rows]) -> tuple[Moments, Moments]:
    """Return the training and the calibration moments of some logs."""
    train, calibration = zip(
        *((rows.moments(rows.is_training), rows.moments(~rows.is_training)) for rows in batch), strict=True
    )
    return join_batches(train), join_batches(calibration)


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
