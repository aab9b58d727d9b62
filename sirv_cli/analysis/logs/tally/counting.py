"""Where every shape of log meets: power sums by cell and pile. Memory does not depend on the number of plays.

Only cells that occur are held, so seats are never enumerated. A cell is known by the sum of its actions' 64-bit
hashes, which ignores the order of a role's seats; two of 65,536 cells collide with probability near 1e-10.

With `--cluster`, plays that may depend on one another are averaged within each cell (docs/guarantees.md section 11).
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sirv_cli import notices
from sirv_cli.analysis.log_options import LogOptions
from sirv_cli.analysis.logs.action_codes import ActionCoder
from sirv_cli.analysis.logs.row_keys import KeyColumns
from sirv_cli.analysis.logs.shapes.plays import RoleColumns, check_payoffs
from sirv_cli.analysis.logs.shapes.summaries import check_scatter
from sirv_cli.arrays import Bools, Floats, Ints, sum_by_index, zero_if_negligible
from sirv_cli.errors import quote
from sirv_cli.game.seats import MAX_PROFILES
from sirv_cli.method.moments import Moments, from_power_sums
from sirv_cli.notices import CLEAR_SCORE
from sirv_cli.tables.batches import Batch

SAME_PAYOFF = 1e-12  # of the range, or of the payoff if that is larger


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

    If a cluster's size is independent of its noise, neither its mean nor its sample variance can track its size.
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
    size_excess, excess = (
        by_visit - sum_by_index(cells, by_visit)[cells] / visits for by_visit in (sizes.astype(np.float64), values)
    )
    products = size_excess * zero_if_negligible(excess, np.abs(values))
    variance = (products**2 * visits / np.maximum(visits - 1, 1)).sum()
    return float(products.sum() / np.sqrt(variance)) if variance else 0.0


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


class Split(NamedTuple):
    """How each cell's plays are sorted into piles, which are summed apart."""

    piles: int
    pile_of: Callable[[Batch, Ints, "Tally"], Any]  # each row's pile, given its cell


@lru_cache(maxsize=2**17)
def hash64(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest(), "little")


class Stream(NamedTuple):
    """One observation a play: a seat's payoff, or the mean of those who took a role's first, second, ... action."""

    role: int
    group: int  # among the distinct actions that the role takes in the play, in the coder's order


class Tally:
    def __init__(
        self, roles: Sequence[RoleColumns], coder: ActionCoder, options: LogOptions, split: Split, highest_power: int
    ) -> None:
        self.roles, self.coder, self.options = roles, coder, options
        self._split, self._highest_power = split, highest_power
        self.plays = np.zeros(0)  # in each cell
        self.rounding = np.zeros(0)  # the most by which any of a cell's means was rounded, in units of the range
        self.counts = np.zeros((0, split.piles))  # of observations: the same, unless a cluster's plays are averaged
        # Each cell's actions by seat, as the coder numbers them, ascending within a role.
        self.actions: Any = np.zeros((0, sum(len(role.actions) for role in roles)), dtype=np.int32)
        self.cell_hashes = np.zeros(0, dtype=np.uint64)
        self.streams: dict[Stream, PowerSums] = {}
        self.clusters = ClusterRows(options.cluster) if options.cluster else None
        self._first_places: list[str] = []  # of each cell, for --exact
        self._shared: dict[str, PowerSums] = {}  # named seats that share a payoff column share its sums

    def add(self, batch: Batch) -> Ints:
        """Count the batch, and return each row's cell."""
        lookups = [[self.coder.lookup(batch, c, index) for c in role.actions] for index, role in enumerate(self.roles)]
        self.coder.check_size(batch)
        cells = self._find_cells(batch, lookups)
        self.plays += np.bincount(cells, batch.counts, len(self.plays))
        if batch.rounding is not None:
            np.maximum.at(self.rounding, cells, batch.rounding / self.options.origin_and_unit[1])
        observations = self._observations(batch, lookups)
        if self.clusters:
            self.clusters.add(
                batch, cells, {} if self.options.exact else {sums: observed.values for sums, observed in observations}
            )
        if self.options.exact or not self.clusters:
            self._sum(self._split.piles * cells + self._split.pile_of(batch, cells, self), observations, batch)
        return cells

    def finish(self) -> None:
        """Once every play is read, each cluster gives one observation to each cell that it visits."""
        if self.clusters and not self.options.exact:
            visits = self.clusters.visits
            self._sum(
                self._split.piles * visits.cells, ((sums, Observed(means)) for sums, means in visits.means.items())
            )

    def _sum(self, bins: Ints, observations: Iterable[tuple[PowerSums, Observed]], batch: Batch | None = None) -> None:
        """Add observations to their bins, each of which is one pile of one cell."""
        plays = batch.counts if batch else None
        counts = np.bincount(bins, plays, self.counts.size)
        first = first_rows(bins, (counts > 0) & (self.counts.ravel() == 0))
        self.counts += counts.reshape(self.counts.shape)
        _, unit = self.options.origin_and_unit
        for sums, (values, scatter) in observations:
            sums.grow(self.counts.size)
            sums.origins[bins[first]] = values[first]
            offset = sums.origins.take(bins)
            np.subtract(values, offset, out=offset)
            if batch and self.options.exact and (differs := self._differs(offset, values)).any():
                row = int(differs.argmax())
                earlier = f"{sums.origins[bins[row]]:.15g} in {self._first_places[bins[row] // self._split.piles]}"
                cause = f"a payoff is {values[row]:.15g} here, but {earlier}, which has the same actions"
                raise batch.error(row, None, f"{cause}; --exact is for payoffs that have no noise")
            if unit != 1:
                offset /= unit
            if plays is None:
                sums.add(bins, offset)
            else:
                sums.add_summaries(bins, offset, plays, None if scatter is None else scatter / unit)

    def _differs(self, difference: Floats, payoffs: Floats) -> Bools:
        low, high = self.options.payoff_range
        scale = 0 if self.options.keeps_units else high - low
        return np.abs(difference) > SAME_PAYOFF * np.maximum(np.abs(payoffs), scale)

    def _find_cells(self, batch: Batch, lookups: list[list[Ints]]) -> Ints:
        hashes = np.zeros(batch.rows, dtype=np.uint64)
        for index, (role, role_lookups) in enumerate(zip(self.roles, lookups, strict=True)):
            by_action = np.array([hash64(f"{index} {name}") for name in self.coder.labels[index]], dtype=np.uint64)
            for column, lookup in zip(role.actions, role_lookups, strict=True):
                hashes += by_action[lookup].take(batch.labels[column].codes)
        encoded = pa.Array.from_buffers(pa.uint64(), batch.rows, [None, pa.py_buffer(hashes)]).dictionary_encode()
        distinct, codes = encoded.dictionary.to_numpy(), encoded.indices.to_numpy()
        if (is_new := ~np.isin(distinct, self.cell_hashes)).any():
            rows = first_rows(codes, is_new)
            actions = [
                np.sort(_actions(batch, r, role_lookups, rows), axis=1)
                for r, role_lookups in zip(self.roles, lookups, strict=True)
            ]
            self.actions = np.vstack([self.actions, np.hstack(actions).astype(np.int32)])
            self.plays, self.rounding = (np.pad(by_cell, (0, len(rows))) for by_cell in (self.plays, self.rounding))
            self.counts = np.pad(self.counts, [(0, len(rows)), (0, 0)])
            self.cell_hashes = np.append(self.cell_hashes, hashes[rows])
            self._by_hash = np.argsort(self.cell_hashes)
            if self.options.exact:
                self._first_places += [batch.place(row) for row in rows.tolist()]
        return self._by_hash[np.searchsorted(self.cell_hashes, distinct, sorter=self._by_hash)].take(codes)

    def _observations(self, batch: Batch, lookups: list[list[Ints]]) -> Iterator[tuple[PowerSums, Observed]]:
        counted = set()
        for index, (role, role_lookups) in enumerate(zip(self.roles, lookups, strict=True)):
            if len(role.actions) > 1:
                for group, means in enumerate(self._by_group(batch, role, role_lookups)):
                    yield self.streams.setdefault(Stream(index, group), PowerSums(self._highest_power)), means
                continue
            (column,) = role.payoffs
            self.streams[Stream(index, 0)] = sums = self._shared.setdefault(column, PowerSums(self._highest_power))
            if column not in counted:
                counted.add(column)
                yield sums, self._read_payoffs(batch, column)

    def _read_payoffs(self, batch: Batch, column: str) -> Observed:
        payoffs = check_payoffs(batch, column, self.options.payoff_range)
        if batch.counts is None or self.options.keeps_units:
            return Observed(payoffs)
        return Observed(payoffs, check_scatter(batch, column, self.options))

    def _by_group(self, batch: Batch, role: RoleColumns, lookups: list[Ints]) -> list[Observed]:
        """Return the mean payoff of the players who took a row's first, second, ... action; 0 past its last."""
        actions, seats = (
            _actions(batch, role, lookups, slice(None)),
            [self._read_payoffs(batch, c) for c in role.payoffs],
        )
        payoffs = np.column_stack([seat.values for seat in seats])
        order = np.lexsort((payoffs, actions), axis=1)  # then not even the rounding depends on the seats
        actions, payoffs = np.take_along_axis(actions, order, 1), np.take_along_axis(payoffs, order, 1)
        starts = _group_starts(actions)
        if self.options.exact:
            self._refuse_unequal(batch, payoffs, starts)
        means = _group_means(payoffs, starts)
        if seats[0].scatter is None:
            return list(map(Observed, means))
        # By Minkowski's inequality, a mean of seats scatters by no more than the mean of their scatters.
        scatters = np.take_along_axis(np.column_stack([np.asarray(seat.scatter) for seat in seats]), order, 1)
        return list(map(Observed, means, _group_means(scatters, starts)))

    def _refuse_unequal(self, batch: Batch, payoffs: Floats, starts: Bools) -> None:
        for row, seat in np.argwhere(self._differs(np.diff(payoffs), payoffs[:, 1:]) & ~starts[:, 1:])[:1]:
            cause = (
                f"two players of one role and action get {payoffs[row, seat]:.15g} and {payoffs[row, seat + 1]:.15g}"
            )
            raise batch.error(row, None, f"{cause}; --exact is for payoffs that have no noise")

    def role_actions(self, role: int) -> Ints:
        """Return the role's part of `actions`, as (cells, the role's seats)."""
        start = sum(len(earlier.actions) for earlier in self.roles[:role])
        return self.actions[:, start : start + len(self.roles[role].actions)]

    def stream_actions(self, stream: Stream) -> tuple[Ints, Ints]:
        """Return the cells in which a stream has observations, and the action that it observes in each."""
        actions = self.role_actions(stream.role)
        starts = _group_starts(actions)
        cells, seats = np.nonzero(starts & (starts.cumsum(axis=1) == stream.group + 1))
        return cells, actions[cells, seats]

    def moments(self, stream: Stream, pile: int) -> Moments:
        """Return one stream's moments by cell, (1, 1, cells), with payoffs moved to [0, 1] unless they keep their units.

        Those above the highest power that was summed mean nothing.
        """
        sums, (low, unit) = self.streams[stream], self.options.origin_and_unit
        sums.grow(self.counts.size)
        of_pile = slice(pile, None, self._split.piles)
        origins = (sums.origins[of_pile] - low) / unit
        if not self.options.keeps_units:
            origins = np.clip(origins, 0, 1)
        powers = np.zeros((4, 1, 1, len(origins)))
        powers[: self._highest_power, 0, 0] = sums.powers[:, of_pile]
        return from_power_sums(self.counts[None, :, pile], origins, powers)

    def is_noiseless(self) -> bool:
        """Return whether some cell has several rows, and all the rows of each cell pay the same."""
        _, unit = self.options.origin_and_unit
        for sums in self.streams.values():
            sums.grow(self.counts.size)
            origins = np.where(self.counts > 0, sums.origins.reshape(self.counts.shape), np.nan)
            apart = np.nanmax(origins, axis=1) - np.nanmin(origins, axis=1)
            if max(apart.max() / unit, np.sqrt(sums.powers[1].max())) > SAME_PAYOFF:
                return False
        return bool(self.counts.sum(axis=1).max() > 1)


def _actions(batch: Batch, role: RoleColumns, lookups: list[Ints], rows: Any) -> Ints:
    """Return, as (rows, the role's seats), the actions, as the coder numbers them."""
    pairs = zip(role.actions, lookups, strict=True)
    return np.column_stack([lookup.take(batch.labels[column].codes[rows]) for column, lookup in pairs])


def _group_starts(actions: Ints) -> Bools:
    """Return the first seat of each group of equal actions, in each sorted row of actions."""
    return np.diff(actions, axis=1, prepend=-1) != 0


def _group_means(values: Floats, starts: Bools) -> Floats:
    """Return, as (groups, rows), the mean of each run of a row's `values` that begins at one of its `starts`."""
    first = np.flatnonzero(starts)
    rows, groups = first // values.shape[1], starts.cumsum(axis=1).ravel()[first] - 1
    takers, origins = np.diff(first, append=values.size), values.ravel()[first]
    means = np.zeros((groups.max() + 1, len(values)))
    means[groups, rows] = origins + np.add.reduceat(values.ravel() - origins.repeat(takers), first) / takers
    return means


def first_rows(bins: Ints, wanted: Bools) -> Ints:
    """Return the first row of each wanted bin that has one."""
    if not wanted.any():
        return np.zeros(0, dtype=np.int64)
    first = np.full(len(wanted), len(bins))
    np.minimum.at(first, bins, np.arange(len(bins)))
    return first[wanted & (first < len(bins))]
