"""A log that has been read, and the one way from its tally to moments."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sirv_cli import notices
from sirv_cli.arrays import Floats, Ints
from sirv_cli.bounds.sample import Sample, SplitLog
from sirv_cli.errors import InputError, quote
from sirv_cli.game.labels import LabelledGame
from sirv_cli.log_options import LogOptions
from sirv_cli.logs.coder import ActionCoder, Permitted, sorted_game
from sirv_cli.logs.plays import Plays
from sirv_cli.logs.tally import SPLITS, Split, Tally
from sirv_cli.tables.batches import Batch

EXACT_ADVICE = (
    "If the payoffs have no noise, --exact settles each profile from one row, and sirv solve solves the game."
)


class SlotMoments(NamedTuple):
    """One split's plays in each cell (C,), and by slot (4, S) its mean and central sums of powers 2 to 4."""

    counts: Floats
    by_slot: Floats


@dataclass(frozen=True)
class TalliedLog:
    """A log that has been read, before its actions are final: a declared distribution may add some."""

    plays: Plays
    tally: Tally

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
        """The game whose actions are the log's and any that are declared. Each declaration has a list per role."""
        labels = [set().union(*own) for own in zip(self.labels, *declared, strict=True)]
        coder = self.tally.coder
        return sorted_game(coder.names, coder.players, labels, self.plays.pooled, self.source)

    def _positions(self, game: LabelledGame) -> list[Ints]:
        """For each role, where the coder's actions lie among the game's."""
        return [game.positions(role, labels) for role, labels in enumerate(self.labels)]

    def seen_cells(self, game: LabelledGame) -> Ints:
        """The game's number for each cell of the tally."""
        seats = [own[self.tally.role_actions(role)] for role, own in enumerate(self._positions(game))]
        return game.space.cell_of_seats(seats)

    def moments(self, game: LabelledGame) -> list[SlotMoments]:
        """The training split's moments, and then the calibration split's."""
        space, tally = game.space, self.tally
        seen, positions = self.seen_cells(game), self._positions(game)
        counts, by_slot = np.zeros((SPLITS, space.cells)), np.zeros((SPLITS, 4, len(space.slot_cells)))
        counts[:, seen] = tally.counts.T
        for stream in tally.streams:
            where, actions = tally.stream_actions(stream)
            slots = space.slot_of(seen[where], space.roles[stream.role].actions.start + positions[stream.role][actions])
            for split in range(SPLITS):
                own = tally.moments(stream, split)
                by_slot[split][:, slots] = [values[0, 0, where] for values in (own.mean, own.m2, own.m3, own.m4)]
        return list(map(SlotMoments, counts, by_slot))

    def split_log(self, game: LabelledGame) -> SplitLog:
        """The moments that the bounds of `certify` and `recommend` use."""
        samples = []
        for counts, (mean, m2, _, _) in self.moments(game):
            samples.append(Sample(game.space, counts, mean if self.options.keeps_units else np.clip(mean, 0, 1), m2))
        return SplitLog(*samples)

    def noise_advice(self, cells: int) -> str:
        """A sentence for a log that looks like a payoff table, where more rows are the wrong advice; or none."""
        rows = self.tally.counts.sum(axis=1)
        if self.options.exact:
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
) -> TalliedLog:
    """Count every play. `check` sees each batch once it is counted, with each row's cell in the tally."""
    names, players = [role.name for role in plays.roles], [len(role.actions) for role in plays.roles]
    tally = Tally(plays.roles, ActionCoder(names, players, plays.declared, permitted), options, split)
    for batch in plays.batches:
        cells = tally.add(batch)
        if check:
            check(batch, cells, tally)
    if not tally.counts.any():
        raise InputError(f"{plays.source}: no rows under the header")
    for doubt in tally.coder.doubts():
        notices.warn(doubt)
    return TalliedLog(plays, tally)


def warn_of_lone_labels(game: LabelledGame) -> None:
    """A player who has one label may have other actions, which the bound cannot speak of."""
    for name, labels in game.actions.items():
        if len(labels) == 1:
            notices.warn(
                f"{quote(name)} has only one label, {quote(labels[0])}, so the bound covers no deviation of that "
                "player. Declare any other actions with --logging FILE."
            )
