"""A log's rows, for the selectors, fits and estimators that need more than its `Moments`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sirv_cli.arrays import Bools, Floats, Ints, reciprocal
from sirv_cli.game.seats import ActionSpace
from sirv_cli.method.evidence import read_only
from sirv_cli.method.moments import Moments

MAX_HELD_ROWS = 100_000_000  # of one log


@dataclass(frozen=True, eq=False)
class Rows:
    """One log's n rows, in the order of play. Its arrays are read-only.

    Attributes:
        profiles: (n,) each row's joint action, as its number among the P profiles.
        payoffs: (n, N) each player's observed payoff, in [0, 1].
        is_training: (n,) whether the row is in the training split, and not the calibration split.
        propensities: (n,) the probability with which the row's profile was drawn. It is None for a fit or an estimator,
            and where the logging distribution is estimated.
    """

    profiles: Ints
    payoffs: Floats
    is_training: Bools
    propensities: Floats | None
    _space: ActionSpace = field(repr=False)

    def __post_init__(self) -> None:
        read_only(self)

    def __len__(self) -> int:
        return len(self.profiles)

    @cached_property
    def actions(self) -> Ints:
        """(n, N) each player's action, numbered from 0."""
        by_profile: Any = np.ascontiguousarray(self._space.actions.T, dtype=np.int32)
        return read_only(by_profile.take(self.profiles, axis=0))

    def moments(self, where: Any = None) -> Moments:
        """Return the `Moments` of all the rows, or of those in a mask or a list of indices, as a batch of one."""
        chosen = slice(None) if where is None else np.arange(len(self))[where]
        profiles, size = self.profiles[chosen], self._space.profiles
        counts, sums = (
            np.bincount(profiles, minlength=size).astype(np.float64),
            np.zeros((4, 1, self._space.players, size)),
        )
        for player, observed in enumerate(self.payoffs.T):
            payoffs = observed[chosen]
            sums[0, 0, player] = mean = np.bincount(profiles, payoffs, size) * reciprocal(counts)
            power = (distance := payoffs - mean[profiles]).copy()
            for total in sums[1:, 0, player]:
                power *= distance
                total += np.bincount(profiles, power, size)
        return Moments(counts[None], *sums)


class BatchOfRows(Sequence[Rows]):
    """The `Rows` of each log in a batch. Each is made when it is first read."""

    def __init__(self, logs: int, make: Callable[[int], Rows]) -> None:
        self._logs, self._make, self._made = range(logs), make, dict[int, Rows]()

    def __len__(self) -> int:
        return len(self._logs)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[log] for log in self._logs[index]]
        if (log := self._logs[index]) not in self._made:
            self._made[log] = self._make(log)
        return self._made[log]


def keep_training_rows(batch: Sequence[Rows]) -> BatchOfRows:
    """Return what a fit or an estimator may see."""

    def make(log: int) -> Rows:
        rows = batch[log]
        kept = np.flatnonzero(rows.is_training)
        return Rows(rows.profiles[kept], rows.payoffs.take(kept, axis=0), rows.is_training[kept], None, rows._space)

    return BatchOfRows(len(batch), make)


def hide_propensities(batch: Sequence[Rows]) -> BatchOfRows:
    """Return what a selector may see if the logging distribution is estimated."""
    return BatchOfRows(len(batch), lambda log: replace(batch[log], propensities=None))
