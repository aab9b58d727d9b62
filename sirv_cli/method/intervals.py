"""The paper's simultaneous intervals for target risk, Eq. (7): Hoeffding, empirical Bernstein and IPS-EB.

Section 1 of docs/guarantees.md. Each `level` is the logarithm of the number of statements over delta.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from sirv_cli.arrays import Bools, Floats, last_axis_max, reciprocal
from sirv_cli.method.moments import Losses
from sirv_cli.method.targets import Targets, weighted_sums

TAILS = 2
BERNSTEIN_STATEMENTS = 2 * TAILS  # on each tail, one for the mean and one for the variance
BERNSTEIN_RANGE_FACTOR = 7 / 3  # Maurer and Pontil (2009), Theorem 4


@dataclass(frozen=True)
class Interval:
    """A lower and an upper bound on each of an array of quantities.

    Attributes:
        lower: The lower bounds.
        upper: The upper bounds, in the same shape.
    """

    lower: Floats
    upper: Floats
    _deployments: Floats | None = field(default=None, repr=False, compare=False)  # that it is about, if that is known

    @property
    def width(self) -> Floats:
        """The upper bounds less the lower."""
        return self.upper - self.lower


def hoeffding(targets: Targets, counts: Floats, losses: Losses, delta: float) -> Interval:
    """Return intervals (B, K, N, K, S) from one Hoeffding interval per model, player and profile."""
    level = math.log(TAILS * losses.mean[0].size / delta)
    radius = np.where(counts > 0, np.sqrt(level / 2 * reciprocal(counts)), 1)
    return _average(targets, losses.mean, radius[:, None, None])


def bernstein(targets: Targets, counts: Floats, losses: Losses, delta: float) -> Interval:
    """Return intervals (B, K, N, K, S) from an empirical-Bernstein one (Maurer and Pontil, 2009) per model, player and profile."""
    level = math.log(BERNSTEIN_STATEMENTS * losses.mean[0].size / delta)
    per_degree = reciprocal(counts - 1)
    variance_factor = 2 * level * per_degree * reciprocal(counts)
    range_term = np.where(counts > 1, BERNSTEIN_RANGE_FACTOR * level * per_degree, 1)
    radius = np.sqrt(losses.scatter * variance_factor[:, None, None]) + range_term[:, None, None]
    return _average(targets, losses.mean, radius)


def _average(targets: Targets, mean: Floats, radius: Floats) -> Interval:
    return Interval(targets.expect(np.maximum(mean - radius, 0)), targets.expect(np.minimum(mean + radius, 1)))


def ips_risk(targets: Targets, counts: Floats, losses: Losses, logging_probs: Floats) -> Floats:
    """Return, as (B, K, N, K, S), the inverse-propensity estimate of each target risk."""
    share = counts * reciprocal(logging_probs * counts.sum(axis=1, keepdims=True))
    return targets.expect(losses.mean * share[:, None, None])


def ips_bernstein(
    targets: Targets,
    counts: Floats,
    losses: Losses,
    logging_probs: Floats,
    estimate: Floats,
    off_support: Bools,
    delta: float,
) -> Interval:
    """Return, as (B, K, N, K, S), empirical-Bernstein intervals around `estimate`, the result of `ips_risk`; [0, 1] off support."""
    level = math.log(BERNSTEIN_STATEMENTS * estimate[0].size / delta)
    rows = counts.sum(axis=1)[:, None, None, None, None]
    inverse = reciprocal(logging_probs)
    squares = (losses.scatter + counts[:, None, None] * losses.mean**2) * (inverse**2)[:, None, None]
    total_square = targets.map(lambda block: weighted_sums(squares, block * block))
    heaviest = targets.map(lambda block: last_axis_max(block * inverse[:, None]))[:, None, None]  # max t / nu
    per_degree = reciprocal(rows - 1)
    scatter = np.maximum(total_square - rows * estimate**2, 0)
    unbounded = off_support[:, None, None] | (rows < 2)
    range_term = np.where(unbounded, np.inf, BERNSTEIN_RANGE_FACTOR * level * heaviest * per_degree)
    radius = np.sqrt(scatter * (2 * level * per_degree * reciprocal(rows))) + range_term
    return Interval(np.clip(estimate - radius, 0, 1), np.minimum(estimate + radius, 1))
