"""The squared losses of fitted models, from a split's moments alone."""

from dataclasses import dataclass

import numpy as np

from sirv_cli.arrays import Floats, reciprocal
from sirv_cli.method.moments import Moments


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
    error = moments.mean[:, None] - predictions
    noise = moments.m4 - moments.m2**2 * reciprocal(moments.counts)[:, None]
    scatter = noise[:, None] + 4 * error * (moments.m3[:, None] + error * moments.m2[:, None])
    return Losses(mean_loss(moments, predictions), np.maximum(scatter, 0))
