"""A log of any shape as moments by slot, for `certify`, `recommend` and `solve`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sirv_cli.arrays import Ints
from sirv_cli.bounds.sample import Sample, SplitLog
from sirv_cli.errors import InputError, quote
from sirv_cli.game.labels import Cells
from sirv_cli.logs.coder import ActionCoder, sorted_game
from sirv_cli.logs.plays import LogFormat, Role
from sirv_cli.logs.shapes import OpenLog
from sirv_cli.logs.tally import SPLITS, Split, Tally

EXACT_ADVICE = (
    "If the payoffs have no noise, --exact settles each profile from one row, and sirv solve solves the game."
)


@dataclass(frozen=True)
class TalliedLog:
    """A log that has been read, before its actions are final: a declared distribution may add some."""

    source: str
    pooled: bool
    tally: Tally
    filter_summary: str
    declares_actions: bool  # whether the file lists them itself

    @classmethod
    def counted(cls, opened: OpenLog, tally: Tally) -> "TalliedLog":
        if not tally.counts.any():
            raise InputError(f"{opened.source}: no rows under the header")
        opened.request.warnings.extend(tally.coder.doubts())
        return cls(opened.source, opened.plays.pooled, tally, opened.filter_summary, bool(opened.plays.declared))

    @property
    def roles(self) -> Sequence[Role]:
        return self.tally.roles

    @property
    def shared_payoff(self) -> str | None:
        """The one payoff column that several players are taken to share."""
        columns = [column for role in self.roles for column in role.payoffs]
        return columns[0] if len(columns) > 1 and len(set(columns)) == 1 else None

    def cells(self, *declared: Sequence[Sequence[str]]) -> Cells:
        """The game whose actions are the log's and any that are declared, each list given by role."""
        labels = [set().union(*own) for own in zip(self.tally.coder.labels, *declared, strict=True)]
        coder = self.tally.coder
        return sorted_game(coder.names, coder.players, labels, self.pooled, self.source)

    def positions(self, cells: Cells) -> list[Ints]:
        """For each role, where the coder's actions lie among the game's."""
        return [cells.positions(role, labels) for role, labels in enumerate(self.tally.coder.labels)]

    def seen_cells(self, cells: Cells) -> Ints:
        """The game's number for each cell of the tally."""
        seats = [own[self.tally.role_actions(role)] for role, own in enumerate(self.positions(cells))]
        return cells.space.cell_of_seats(seats)

    def split_log(self, cells: Cells) -> SplitLog:
        space, tally = cells.space, self.tally
        seen, positions = self.seen_cells(cells), self.positions(cells)
        counts, (mean, m2) = np.zeros((SPLITS, space.cells)), np.zeros((2, SPLITS, len(space.slot_cells)))
        counts[:, seen] = tally.counts.T
        for stream in tally.streams:
            where, actions = tally.stream_actions(stream)
            slots = space.slot_of(seen[where], space.roles[stream.role].actions.start + positions[stream.role][actions])
            for split in range(SPLITS):
                moments = tally.moments(stream, split)
                mean[split, slots], m2[split, slots] = moments.mean[0, 0, where], moments.m2[0, 0, where]
        if not tally.given.keeps_units:
            mean = np.clip(mean, 0, 1)
        return SplitLog(*(Sample(space, counts[split], mean[split], m2[split]) for split in range(SPLITS)))

    def noise_advice(self, cells: int) -> str:
        """A sentence for a log that looks like a payoff table, where more rows are the wrong advice; or none."""
        rows = self.tally.counts.sum(axis=1)
        if self.tally.given.exact:
            return ""
        if rows.max() == 1 and 2 * len(rows) > cells:
            return f"The log has one row per profile. {EXACT_ADVICE}"
        return f"Rows of the same profile always pay the same. {EXACT_ADVICE}" if self.tally.is_noiseless() else ""


def tally_log(opened: OpenLog, given: LogFormat, split: Split) -> TalliedLog:
    roles = opened.plays.roles
    coder = ActionCoder([role.name for role in roles], [len(role.actions) for role in roles], opened.plays.declared)
    tally = Tally(roles, coder, given, split)
    for batch in opened.plays.batches:
        tally.add(batch)
    return TalliedLog.counted(opened, tally)


def lone_labels(cells: Cells) -> list[str]:
    """Warnings for players who have one label, whose other actions the bound cannot speak of."""
    return [
        f"{quote(name)} has only one label, {quote(labels[0])}, so the bound covers no deviation of that player. "
        "Declare any other actions with --logging FILE."
        for name, labels in zip(cells.names, cells.labels, strict=True)
        if len(labels) == 1
    ]
