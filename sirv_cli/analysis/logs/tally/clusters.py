"""`--cluster`: plays that may depend on one another are averaged within each cell (docs/guarantees.md section 11)."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sirv_cli import notices
from sirv_cli.analysis.logs.row_keys import KeyColumns
from sirv_cli.arrays import Floats, Ints, sum_by_index, zero_if_negligible
from sirv_cli.errors import quote
from sirv_cli.game.seats import MAX_PROFILES
from sirv_cli.notices import CLEAR_SCORE
from sirv_cli.tables.batches import Batch


class Visits(NamedTuple):
    """Each pair of a cluster and a cell in which it has plays."""

    clusters: Ints
    cells: Ints
    plays: Ints
    means: dict[Any, Floats]  # by stream of observations, its mean over those plays
    scatter: Floats  # the first stream's sum of squares about that mean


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
        means, scatter = {}, np.zeros(len(pairs))
        for stream in dict.fromkeys(stream for batch in self._observations for stream in batch):
            # A batch lacks a stream if none of its plays has that many different actions in one role.
            parts = zip(self._observations, self._cells, strict=True)
            values = np.concatenate([batch.pop(stream, np.zeros(len(cells))) for batch, cells in parts])
            means[stream] = sum_by_index(visit_of_play, values) / plays
            if len(means) == 1:
                scatter = sum_by_index(visit_of_play, (values - means[stream][visit_of_play]) ** 2)
        return Visits(pairs // MAX_PROFILES, pairs % MAX_PROFILES, plays, means, scatter)


def warn_of_series(visits: Visits, columns: Sequence[str]) -> None:
    """Warn if clusters seem to stop according to their own results, as a best-of-three match does.

    If a cluster's size owes nothing to its luck, neither its mean nor its sample variance can track its size.
    """
    several = visits.plays > 1
    variances = visits.scatter[several] / (visits.plays[several] - 1)
    scores = (
        _association(visits.cells, visits.plays, next(iter(visits.means.values()))),
        _association(visits.cells[several], visits.plays[several], variances),
    )
    if max(map(abs, scores)) > CLEAR_SCORE:
        notices.warn(
            f"The size of a cluster by {', '.join(map(quote, columns))} depends on its own results, as in a "
            "best-of-three match. Its average is then biased, and the bounds may be false. Give a row for each match, "
            "with the match's result, and leave out --cluster."
        )


def _association(cells: Ints, sizes: Ints, values: Floats) -> float:
    """Return a score that is about standard normal if, within each cell, the values are unrelated to the sizes."""
    visits = np.bincount(cells)[cells]
    size_excess, excess = (own - sum_by_index(cells, own)[cells] / visits for own in (sizes.astype(np.float64), values))
    products = size_excess * zero_if_negligible(excess, np.abs(values))
    variance = (products**2 * visits / np.maximum(visits - 1, 1)).sum()
    return float(products.sum() / np.sqrt(variance)) if variance else 0.0
