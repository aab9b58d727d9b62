"""`Moments` reduce a split of a log to all that any selector needs, and give each model's squared `Losses`.

They stay apart from the `Sample` of our additions, which has one log of any roles, because a study handles thousands of
logs in one array.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sirv_cli.arrays import Floats, reciprocal

ENDLESS = 1e30  # a row without noise counts this many times, which shrinks every margin below the rounding


@dataclass(frozen=True)
class Moments:
    """One split of each log in a batch, reduced to sums by profile. The axes are those of `Evidence`.

    At a profile with no row the central sums are 0, and the mean is any finite number.

    Attributes:
        counts: (B, P) the rows at each profile.
        mean: (B, N, P) each player's mean payoff there.
        m2: (B, N, P) the sum of the squares of the payoffs' distances from that mean.
        m3: The same for their third powers.
        m4: The same for their fourth powers.
    """

    counts: Floats
    mean: Floats
    m2: Floats
    m3: Floats
    m4: Floats


def from_power_sums(counts: Floats, origin: Floats | float, sums: Floats) -> Moments:
    """Return moments from `sums` (4, B, N, P) of (payoff - origin)^1..4. An origin near the mean avoids cancellation."""
    s1, s2, s3, s4 = sums
    shift = s1 * reciprocal(counts)[:, None]
    m2 = s2 - shift * s1
    m3 = s3 - shift * (3 * s2 - 2 * shift * s1)
    m4 = s4 - shift * (4 * s3 - shift * (6 * s2 - 3 * shift * s1))
    return Moments(counts, origin + shift, np.maximum(m2, 0), m3, np.maximum(m4, 0))


def join_batches(batches: Sequence[Moments]) -> Moments:
    """Return the logs of several batches as one."""
    return Moments(*map(np.concatenate, zip(*(vars(batch).values() for batch in batches), strict=True)))


def without_noise(moments: Moments) -> Moments:
    """Return moments for payoffs that have no noise: each row tells as much as endlessly many copies of it."""
    zeros = np.zeros(moments.mean.shape)
    return Moments(moments.counts * ENDLESS, moments.mean, zeros, zeros, zeros)


@dataclass(frozen=True)
class Losses:
    """The squared loss Z of each model at each profile, (B, K, N, P). Both are 0 where there is no row."""

    mean: Floats
    scatter: Floats  # sum of (Z - mean Z)^2


def mean_loss(moments: Moments, predictions: Floats) -> Floats:
    """Return, as (B, K, N, P), the mean squared loss of `predictions`; 0 where there is no row."""
    counts = moments.counts[:, None]
    error = moments.mean[:, None] - predictions
    return ((moments.m2 * reciprocal(counts))[:, None] + error * error) * (counts > 0)[:, None]


def squared_losses(moments: Moments, predictions: Floats) -> Losses:
    """Return the squared losses of `predictions`, from the moments alone.

    With e the mean less the prediction, a profile's n losses sum to M2 + n e^2, and their sum of squares about their own
    mean is M4 - M2^2 / n + 4 e M3 + 4 e^2 M2.
    """
    error = moments.mean[:, None] - predictions
    noise = moments.m4 - moments.m2**2 * reciprocal(moments.counts)[:, None]
    scatter = noise[:, None] + 4 * error * (moments.m3[:, None] + error * moments.m2[:, None])
    return Losses(mean_loss(moments, predictions), np.maximum(scatter, 0))
