"""Action labels: numbering them as a table's come to light, and naming a game's profiles and cells."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirv_cli.arrays import Ints
from sirv_cli.errors import InputError, quote, suggest
from sirv_cli.game.labels import Cells, describe
from sirv_cli.game.roles import RoleSpace
from sirv_cli.game.seats import MAX_PLAYERS, ActionSpace
from sirv_cli.tables.batches import Batch
from sirv_cli.tables.fields import comma_label, label, label_order, tidy

SHOWN_COLUMNS = 8


@dataclass(frozen=True)
class Profiles:
    """Each action column's labels. Their order numbers the profiles."""

    columns: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]

    @classmethod
    def sorted(cls, columns: Sequence[str], labels: Sequence[Sequence[str]], source: str) -> "Profiles":
        if len(columns) > MAX_PLAYERS:
            raise InputError(f"{source}: {len(columns)} players; the limit is {MAX_PLAYERS}")
        check_size(columns, [1] * len(columns), [len(own) for own in labels], source)
        return cls(tuple(columns), tuple(tuple(sorted(own, key=label_order)) for own in labels))

    @cached_property
    def space(self) -> ActionSpace:
        return ActionSpace(tuple(map(len, self.labels)))

    def actions(self, profile: int) -> dict[str, str]:
        chosen = self.space.actions[:, profile].tolist()
        return {column: own[action] for column, own, action in zip(self.columns, self.labels, chosen, strict=True)}

    def describe(self, profile: int) -> str:
        return describe(self.actions(profile))


def check_size(names: Sequence[str], players: Sequence[int], sizes: Sequence[int], place: str) -> None:
    try:
        RoleSpace(tuple(players), tuple(sizes))
    except InputError as error:
        most_first = sorted(zip(names, sizes, strict=True), key=lambda pair: -pair[1])
        counts = ", ".join(f"{quote(name)} has {size:,}" for name, size in most_first[:SHOWN_COLUMNS])
        counts += ", ..." if len(names) > SHOWN_COLUMNS else ""
        advice = " If players are interchangeable, --symmetric or --roles makes far fewer." if max(players) == 1 else ""
        raise InputError(f"{place}: {error}. Labels: {counts}.{advice}") from None


class ActionCoder:
    """Numbers each role's labels: the declared ones first, and then as they appear."""

    def __init__(
        self,
        names: Sequence[str],
        players: Sequence[int],
        declared: Sequence[Sequence[str]] = (),
        only_those_of: str | None = None,  # the declaration's source, if other labels are refused
    ) -> None:
        self.names, self.players, self._declared_in = names, players, only_those_of
        self._codes = [{name: code for code, name in enumerate(own)} for own in declared or [()] * len(names)]
        self._spellings: list[dict[str, set[str]]] = [{} for _ in names]

    @property
    def labels(self) -> list[list[str]]:
        return [list(codes) for codes in self._codes]

    def lookup(self, batch: Batch, column: str, role: int) -> Ints:
        """The action that each of a column's distinct cells is."""
        coded, codes = batch.labels[column], self._codes[role]
        lookup = np.empty(len(coded.cells), dtype=np.int64)
        for index, cell in enumerate(coded.cells):
            name = label(cell)
            if batch.decimal_comma and name not in codes:
                name = comma_label(name)
            if not name:
                raise batch.error(coded.first_row(index), column, "the value is missing")
            if self._declared_in and name not in codes:
                cause = f"{self._declared_in} does not list {quote(name)}, so it calls this row impossible"
                raise batch.error(coded.first_row(index), column, f"{cause}. {suggest(name, codes)}")
            lookup[index] = codes.setdefault(name, len(codes))
            # Nobody means 1 and 1.0 apart, but 1.1 and 1.10, or 20 and 2e1, may be two names.
            spelling = tidy(cell) if "." in name or "e" in cell.lower() else name
            self._spellings[role].setdefault(name, set()).add(spelling)
        return lookup

    def actions(self, batch: Batch, column: str, role: int) -> Ints:
        """Each row's action."""
        return self.lookup(batch, column, role).take(batch.labels[column].codes)

    def check_size(self, batch: Batch) -> None:
        place = f"{batch.source}, by {batch.place(batch.rows - 1)}"
        check_size(self.names, self.players, [len(codes) for codes in self._codes], place)

    def doubts(self) -> list[str]:
        """Warnings about labels that may have been kept apart, or merged, against the user's meaning."""
        found = []
        for name, codes, spellings in zip(self.names, self._codes, self._spellings, strict=True):
            by_case: dict[str, list[str]] = {}
            for action in sorted(codes):
                by_case.setdefault(action.casefold(), []).append(action)
            apart = [] if self._declared_in else [names for names in by_case.values() if len(names) > 1]
            merged = [sorted(names) for names in spellings.values() if len(names) > 1]
            for groups, how in ((apart, "different actions"), (merged, "one action")):
                if groups:
                    found.append(f"For {quote(name)}, {' and '.join(map(quote, groups[0]))} count as {how}.")
        return found


def sorted_game(
    names: Sequence[str], players: Sequence[int], labels: Sequence[Collection[str]], pooled: bool, source: str
) -> Cells:
    """The game with these labels, numbers by value and then text. Their order in a file then makes no difference."""
    check_size(names, players, [len(own) for own in labels], source)
    return Cells(tuple(names), tuple(players), tuple(tuple(sorted(own, key=label_order)) for own in labels), pooled)
