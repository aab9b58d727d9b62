"""A log that has been read, and the one way from its tally to moments."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sirv_cli import notices
from sirv_cli.analysis.bounds.bootstrap import SlotVisits
from sirv_cli.analysis.bounds.sample import Clusters, Sample, SplitLog
from sirv_cli.analysis.log_options import LogOptions
from sirv_cli.analysis.logs.action_codes import ActionCoder, Permitted, sort_labels
from sirv_cli.analysis.logs.shapes.plays import Plays
from sirv_cli.analysis.logs.tally import splits
from sirv_cli.analysis.logs.tally.counting import Split, Stream, Tally, warn_of_series
from sirv_cli.analysis.logs.tally.draws import DrawCount
from sirv_cli.analysis.logs.tally.mirrored_rows import MIRRORED, has_each_game_twice
from sirv_cli.analysis.logs.tally.seat_checks import SeatComparison, Seating
from sirv_cli.arrays import Floats, Ints, sum_by_index
from sirv_cli.errors import InputError, quote
from sirv_cli.game.labels import LabelledGame
from sirv_cli.tables.batches import Batch

EXACT_ADVICE = (
    "If the payoffs have no noise, --exact settles each profile from one row, and sirv solve solves the game. "
    "--exact is not for averages of noisy plays, whose error it would ignore; give those with --count."
)


class SlotMoments(NamedTuple):
    """One pile's observations in each cell (C,), and by slot (4, S) its mean and central sums of powers 2 to 4."""

    counts: Floats
    by_slot: Floats


@dataclass(frozen=True)
class TalliedLog:
    """A log that has been read, before its actions are final: a declared distribution may add some."""

    plays: Plays
    tally: Tally
    draws: Floats | None = None  # in each cell of the tally, if it is of a tournament whose results are recorded

    @property
    def source(self) -> str:
        return self.plays.source

    @property
    def options(self) -> LogOptions:
        return self.tally.options

    @property
    def labels(self) -> list[list[str]]:
        """Each role's labels, in the order in which they came."""
        return self.tally.coder.labels

    @property
    def shared_payoff(self) -> str | None:
        """The one payoff column that several players are taken to share."""
        columns = [column for role in self.plays.roles for column in role.payoffs]
        return columns[0] if len(columns) > 1 and len(set(columns)) == 1 else None

    def game(self, *declared: Sequence[Sequence[str]]) -> LabelledGame:
        """Return the game whose actions are the log's and any that are declared. Each declaration has a list per role."""
        labels = [set().union(*role_labels) for role_labels in zip(self.labels, *declared, strict=True)]
        coder = self.tally.coder
        return sort_labels(coder.names, coder.players, labels, self.plays.pooled, self.source)

    def _positions(self, game: LabelledGame) -> list[Ints]:
        """Return for each role where the coder's actions lie among the game's."""
        return [game.positions(role, labels) for role, labels in enumerate(self.labels)]

    def seen_cells(self, game: LabelledGame) -> Ints:
        """Return the game's number for each cell of the tally."""
        seats = [positions[self.tally.role_actions(role)] for role, positions in enumerate(self._positions(game))]
        return game.space.cell_of_seats(seats)

    def _places(self, game: LabelledGame) -> dict[Stream, tuple[Ints, Ints]]:
        """Return for each stream the tally's cells in which it has observations, and their slots in the game."""
        space, seen, positions, places = game.space, self.seen_cells(game), self._positions(game), {}
        for stream in self.tally.streams:
            where, actions = self.tally.stream_actions(stream)
            in_game = space.roles[stream.role].actions.start + positions[stream.role][actions]
            places[stream] = where, space.slot_of(seen[where], in_game)
        return places

    def slot_visits(self, game: LabelledGame) -> SlotVisits:
        """Return what each cluster observed of each slot, on the [0, 1] scale."""
        assert self.tally.clusters is not None
        visits, (origin, unit), parts = self.tally.clusters.visits, self.options.origin_and_unit, []
        for stream, (where, slots) in self._places(game).items():
            slot_of_cell = np.full(len(self.tally.plays), -1)
            slot_of_cell[where] = slots
            has_slot = slot_of_cell[visits.cells] >= 0
            means = (visits.means[self.tally.streams[stream]][has_slot] - origin) / unit
            parts.append(
                (visits.clusters[has_slot], slot_of_cell[visits.cells[has_slot]], means, 1.0 * visits.plays[has_slot])
            )
        return SlotVisits(*map(np.concatenate, zip(*parts, strict=True)))

    def moments(self, game: LabelledGame) -> Iterator[SlotMoments]:
        """Yield each pile's moments. Of a log that is split in two, training comes first."""
        space, tally, seen, places = game.space, self.tally, self.seen_cells(game), self._places(game)
        for pile, counts in enumerate(tally.counts.T):
            by_slot = np.zeros((4, len(space.slot_cells)))
            for stream, (where, slots) in places.items():
                moments = tally.moments(stream, pile)
                by_slot[:, slots] = [
                    values[0, 0, where] for values in (moments.mean, moments.m2, moments.m3, moments.m4)
                ]
            yield SlotMoments(sum_by_index(seen, counts, space.cells), by_slot)

    def split_log(self, game: LabelledGame) -> SplitLog:
        """Return the moments that the bounds of `certify` and `recommend` use. If there is one pile, it is for training."""
        space, tally, seen = game.space, self.tally, self.seen_cells(game)
        if (total := self.options.payoff_total) is not None:
            origin, unit = self.options.origin_and_unit
            space = replace(space, constant_sum=(total - 2 * origin) / unit)
        for_calibration = np.zeros((tally.counts.shape[1], space.cells), dtype=bool)
        for_calibration[:, seen] = splits.calibration_piles(tally.counts).T
        train = calibration = Sample.empty(space)
        for chosen, (counts, (mean, m2, _, _)) in zip(for_calibration, self.moments(game), strict=True):
            pile = Sample(space, counts, mean if self.options.keeps_units else np.clip(mean, 0, 1), m2)
            if len(for_calibration) == 1:
                train = replace(pile, rounding=sum_by_index(seen, tally.rounding, space.cells)[space.slot_cells])
            else:
                train, calibration = train + pile.within(~chosen), calibration + pile.within(chosen)
        if tally.clusters is None:
            return SplitLog(train, calibration)
        sizes = np.bincount(tally.clusters.of_plays).astype(np.float64)
        return SplitLog(train, calibration, Clusters(sizes, sum_by_index(seen, tally.plays, space.cells)))

    def noise_advice(self, cells: int) -> str:
        """Return a sentence for a log that looks like a payoff table, where more rows are the wrong advice; or none."""
        rows = self.tally.plays
        if self.options.exact or self.options.cluster or self.options.is_summary:
            return ""
        if rows.max() == 1 and 2 * len(rows) > cells:
            return f"The log has one row per profile. {EXACT_ADVICE}"
        return f"Rows of the same profile always pay the same. {EXACT_ADVICE}" if self.tally.is_noiseless() else ""


def tally_log(
    plays: Plays,
    options: LogOptions,
    split: Split,
    permitted: Permitted | None = None,
    check: Callable[[Batch, Ints, Tally], None] | None = None,
    highest_power: int = 2,
) -> TalliedLog:
    """Count every play. `check` sees each batch once it is counted, with each row's cell in the tally."""
    names, players = [role.name for role in plays.roles], [len(role.actions) for role in plays.roles]
    tally = Tally(plays.roles, ActionCoder(names, players, plays.declared, permitted), options, split, highest_power)
    seats = SeatComparison(plays.roles if plays.has_seats and not options.is_summary else ())
    seating = Seating(plays.roles[0]) if plays.has_seats and players == [2] else None
    draws = DrawCount(plays.roles[0].payoffs[0], options) if players == [2] else None
    for batch in plays.batches:
        cells = tally.add(batch)
        if draws:
            draws.add(batch, cells, len(tally.plays))
        seats.add(batch, tally)
        if seating:
            seating.add(batch, cells, tally)
        if check:
            check(batch, cells, tally)
    if not tally.plays.any():
        raise InputError(f"{plays.source}: {'no row has a game' if len(tally.plays) else 'no rows under the header'}")
    tally.finish()
    if doubt := seats.doubt(tally) or (seating and seating.doubt(tally)):
        notices.warn(doubt)
    if seating and has_each_game_twice(seating, tally):
        notices.warn(MIRRORED)
    if tally.clusters and not options.exact:
        warn_of_series(tally.clusters.visits, options.cluster)
    if options.drop_incomplete and any("NA" in labels for labels in tally.coder.labels):
        notices.warn("'NA' was read as an action's label. Only a blank action makes a play incomplete.")
    for doubt in tally.coder.doubts():
        notices.warn(doubt)
    return TalliedLog(plays, tally, draws.by_cell if draws else None)


def warn_of_lone_labels(game: LabelledGame) -> None:
    """Warn of a player who has one label, and may have other actions which the bound cannot speak of."""
    for name, labels in game.actions.items():
        if len(labels) == 1:
            notices.warn(
                f"{quote(name)} has only one label, {quote(labels[0])}, so the bound covers no deviation of that "
                "player. Declare any other actions with --logging FILE."
            )
