"""`Moments` reduce a split of a log to all that any selector needs.

They stay apart from `Sample`, which has one log of any roles, because a study handles thousands of logs in one array.
"""

from dataclasses import dataclass

import numpy as np

from sirv_cli.arrays import Floats, reciprocal

ENDLESS = 1e30  # rows for each real one; enough to shrink every margin under the rounding of a sum


@dataclass(frozen=True)
class Moments:
    """Row counts (B, P), and each player's payoff mean and central sums of powers 2 to 4, each (B, N, P).

    At a profile with no row the central sums are 0 and the mean is any finite number.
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


def without_noise(moments: Moments) -> Moments:
    """Return moments for payoffs that have no noise: each row tells as much as endlessly many copies of it."""
    zeros = np.zeros(moments.mean.shape)
    return Moments(moments.counts * ENDLESS, moments.mean, zeros, zeros, zeros)
