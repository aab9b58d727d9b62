"""A log, reduced to moments by slot: all that the bounds and the fits need."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sirv_cli.arrays import Bools, Floats, reciprocal
from sirv_cli.game.roles import RoleSpace
from sirv_cli.method.moments import Moments


@dataclass(frozen=True)
class Sample:
    """Some rows of a log. A row gives each slot of its cell one observation: the mean payoff of the slot's takers."""

    space: RoleSpace
    counts: Floats  # n_c, (C,) rows
    mean: Floats  # (S,); any number in [0, 1] where there is no row
    m2: Floats  # (S,) the sum of squares about the mean
    rounding: Floats | float = 0.0  # h, (S,) how far the rows' true mean may lie from `mean` (section 14)

    @classmethod
    def of_seats(cls, space: RoleSpace, moments: Moments, log: int) -> "Sample":
        """Return one log of a batch of the paper's moments."""
        mean, m2 = space.by_slot(moments.mean[log]), space.by_slot(moments.m2[log])
        return cls(space, moments.counts[log], np.clip(mean, 0, 1), m2)

    @classmethod
    def empty(cls, space: RoleSpace) -> "Sample":
        return cls(space, np.zeros(space.cells), *np.zeros((2, len(space.slot_cells))))

    def within(self, cells: Bools) -> "Sample":
        """Return only the rows of some cells (C,)."""
        return replace(self, counts=self.counts * cells, m2=self.m2 * cells[self.space.slot_cells])

    @cached_property
    def rows(self) -> Floats:
        """(S,) each slot's number of observations."""
        return self.counts[self.space.slot_cells]

    @property
    def cautious_means(self) -> tuple[Floats, Floats]:
        """(S,) the least that the rows' mean of the payoff can be, and the least that their mean of 1 less it can."""
        return np.clip(self.mean - self.rounding, 0, 1), np.clip(1 - self.mean - self.rounding, 0, 1)

    @property
    def standard_errors(self) -> Floats:
        """(S,) a rough one for each mean, infinite where there is no row. No bound uses it.

        One more row of the greatest scatter keeps a slot that always paid the same from looking certain.
        """
        variances = (self.m2 + 1 / 4) * reciprocal((self.rows + 1) * self.rows) + self.rounding**2 / 3
        return np.where(self.rows > 0, np.sqrt(variances), np.inf)

    def scatter_about(self, centres: Floats) -> Floats:
        """Return, as (S,), the sum of squares about `centres`."""
        return self.m2 + self.rows * (self.mean - centres) ** 2

    def __add__(self, other: "Sample") -> "Sample":
        """Return the rows of both."""
        mean = self.mean + (other.mean - self.mean) * other.rows * reciprocal(self.rows + other.rows)
        m2 = self.scatter_about(mean) + other.scatter_about(mean)
        return Sample(self.space, self.counts + other.counts, mean, m2, np.maximum(self.rounding, other.rounding))


@dataclass(frozen=True)
class Clusters:
    """Groups of plays that may be dependent. A `Sample` then has one row for each cluster that visits a cell."""

    sizes: Floats  # each cluster's number of plays
    plays: Floats  # (C,) each cell's


@dataclass(frozen=True)
class SplitLog:
    """A log in two parts, divided without regard to the payoffs."""

    train: Sample
    calibration: Sample
    clusters: Clusters | None = None

    @cached_property
    def whole(self) -> Sample:
        return self.train + self.calibration

    @property
    def space(self) -> RoleSpace:
        return self.train.space

    @property
    def plays(self) -> Floats:
        """(C,) each cell's number of plays."""
        return self.clusters.plays if self.clusters else self.whole.counts

    @property
    def unseen(self) -> Bools:
        """(C,) the cells of whose payoffs nothing is known."""
        return (self.whole.counts == 0) & ~self.space.known_cells

    @cached_property
    def observed(self) -> Floats:
        """(C,) the log's own frequencies."""
        return self.plays / self.plays.sum()
