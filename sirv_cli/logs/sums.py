"""The running sums that a tally keeps for each stream of observations."""

from typing import NamedTuple

import numpy as np

from sirv_cli.arrays import Floats, Ints, sum_by_index


class Observed(NamedTuple):
    """One stream's observations in a batch. A summary's row is the mean of many, with this scatter about it."""

    values: Floats
    scatter: Floats | None = None  # the root mean square


class PowerSums:
    """One stream's sums of (payoff - origin)^1, ^2, ..., in units of the range. The origin is a pile's first payoff."""

    def __init__(self, highest_power: int) -> None:
        self.origins = np.zeros(0)  # by cell, then pile
        self.powers = np.zeros((highest_power, 0))

    def add(self, bins: Ints, offsets: Floats) -> None:
        power = offsets
        for exponent, total in enumerate(self.powers, 1):
            if exponent > 1:
                power = np.multiply(power, offsets, out=None if power is offsets else power)
            total += sum_by_index(bins, power, len(total))

    def add_summaries(self, bins: Ints, offsets: Floats, counts: Floats, scatter: Floats | None) -> None:
        self.powers[0] += sum_by_index(bins, counts * offsets, len(self.origins))
        if scatter is not None:
            self.powers[1] += sum_by_index(bins, counts * (offsets**2 + scatter**2), len(self.origins))

    def grow(self, length: int) -> None:
        if extra := length - len(self.origins):
            self.origins, self.powers = np.pad(self.origins, (0, extra)), np.pad(self.powers, [(0, 0), (0, extra)])
