"""`--cluster`: plays that may depend on one another are averaged within each cell (docs/guarantees.md section 11)."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sirv_cli.arrays import Floats, Ints, sum_by_index
from sirv_cli.game.seats import MAX_PROFILES
from sirv_cli.logs.keys import KeyColumns
from sirv_cli.tables.batches import Batch


class Visits(NamedTuple):
    """Each pair of a cluster and a cell in which it has plays."""

    clusters: Ints
    cells: Ints
    means: dict[Any, Floats]  # by stream of observations, its mean over those plays


class ClusterRows:
    """Holds a few numbers for each play until all are read, since a cluster's plays may lie anywhere in the log."""

    def __init__(self, columns: Sequence[str]) -> None:
        self._columns, self._keys = columns, KeyColumns(columns)
        self._cells: list[Any] = []
        self._observations: list[dict[Any, Floats]] = []

    def add(self, batch: Batch, cells: Ints, observations: Mapping[Any, Floats]) -> None:
        self._keys.add(batch)
        self._cells.append(cells.astype(np.min_scalar_type(cells.max())))
        self._observations.append({stream: np.array(values) for stream, values in observations.items()})

    @cached_property
    def of_plays(self) -> Ints:
        """Each play's cluster, numbered from 0."""
        return np.unique(self._keys.numbers(self._columns), return_inverse=True)[1]

    @cached_property
    def visits(self) -> Visits:
        pairs, visit_of_play, plays = np.unique(
            self.of_plays * MAX_PROFILES + np.concatenate(self._cells), return_inverse=True, return_counts=True
        )
        means = {}
        for stream in dict.fromkeys(stream for batch in self._observations for stream in batch):
            # A batch lacks a stream if none of its plays has that many different actions in one role.
            parts = zip(self._observations, self._cells, strict=True)
            values = np.concatenate([batch.pop(stream, np.zeros(len(cells))) for batch, cells in parts])
            means[stream] = sum_by_index(visit_of_play, values) / plays
        return Visits(pairs // MAX_PROFILES, pairs % MAX_PROFILES, means)
