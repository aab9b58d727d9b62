"""Action labels, and the numbering of joint profiles as a table's labels come to light."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirv_cli.errors import InputError, quote, suggest
from sirv_cli.formats.batches import Batch
from sirv_cli.formats.cells import label, label_order, tidy
from sirv_cli.method.space import MAX_PROFILES, ActionSpace, Ints


@dataclass(frozen=True)
class Profiles:
    """Each action column's labels. Their order numbers the profiles."""

    columns: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]

    @classmethod
    def sorted(cls, columns: Sequence[str], labels: Sequence[Sequence[str]], source: str) -> "Profiles":
        check_size(columns, [len(own) for own in labels], source)
        return cls(tuple(columns), tuple(tuple(sorted(own, key=label_order)) for own in labels))

    @cached_property
    def space(self) -> ActionSpace:
        return ActionSpace(tuple(map(len, self.labels)))

    def actions(self, profile: int) -> dict[str, str]:
        chosen = self.space.actions[:, profile].tolist()
        return {column: own[action] for column, own, action in zip(self.columns, self.labels, chosen, strict=True)}

    def describe(self, profile: int) -> str:
        return describe(self.actions(profile))


def describe(actions: dict[str, str]) -> str:
    return "(" + ", ".join(f"{column}={name}" for column, name in actions.items()) + ")"


def check_size(columns: Sequence[str], sizes: Sequence[int], place: str) -> None:
    try:
        ActionSpace(tuple(sizes))
    except InputError as error:
        most_first = sorted(zip(columns, sizes, strict=True), key=lambda pair: -pair[1])
        counts = ", ".join(f"{quote(column)} has {size:,}" for column, size in most_first)
        advice = " Use fewer action columns, or merge labels." if math.prod(sizes) > MAX_PROFILES else ""
        raise InputError(f"{place}: {error}. Labels by column: {counts}.{advice}") from None


class ProfileCoder:
    """Numbers each column's labels: as declared, or else as they appear, to be sorted at the end."""

    def __init__(self, columns: Sequence[str], declared: Profiles | None = None, declared_in: str = "") -> None:
        self.columns, self._declared_in = columns, declared_in
        self._fixed = declared is not None
        known = declared.labels if declared else [()] * len(columns)
        self._codes = [{name: code for code, name in enumerate(own)} for own in known]
        self._spellings: list[dict[str, set[str]]] = [{} for _ in columns]

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(map(len, self._codes))

    def actions(self, batch: Batch) -> list[Ints]:
        """Each player's action in each row."""
        actions = [self._code(batch, player) for player in range(len(self.columns))]
        check_size(self.columns, self.sizes, f"{batch.source}, in its first {batch.start + batch.rows:,} rows")
        return actions

    def _code(self, batch: Batch, player: int) -> Ints:
        column, codes = self.columns[player], self._codes[player]
        coded = batch.labels[column]
        lookup = np.empty(len(coded.cells), dtype=np.int64)
        for index, cell in enumerate(coded.cells):
            name = label(cell)
            if batch.decimal_comma and name not in codes and re.fullmatch(r"-?(0|[1-9][0-9]*),[0-9]+", name):
                name = label(name.replace(",", "."))
            if not name:
                raise batch.error(coded.first_row(index), column, "the value is missing")
            if self._fixed and name not in codes:
                cause = f"{self._declared_in} does not list {quote(name)}, so it calls this row impossible"
                raise batch.error(coded.first_row(index), column, f"{cause}. {suggest(name, codes)}")
            lookup[index] = codes.setdefault(name, len(codes))
            if "." in name:
                self._spellings[player].setdefault(name, set()).add(tidy(cell))
        return lookup.take(coded.codes)

    def describe(self, actions: Sequence[int]) -> str:
        named = zip(self.columns, self._codes, actions, strict=True)
        return describe({column: list(codes)[action] for column, codes, action in named})

    def finish(self, source: str) -> tuple[Profiles, Ints]:
        """The sorted profiles, and where each of them lies in the numbering so far."""
        profiles = Profiles.sorted(self.columns, [list(codes) for codes in self._codes], source)
        positions = [[codes[name] for name in own] for codes, own in zip(self._codes, profiles.labels, strict=True)]
        return profiles, np.arange(profiles.space.profiles).reshape(self.sizes)[np.ix_(*positions)].ravel()

    def doubts(self) -> list[str]:
        """Warnings about labels that may have been kept apart, or merged, against the user's meaning."""
        found = []
        for column, codes, spellings in zip(self.columns, self._codes, self._spellings, strict=True):
            by_case: dict[str, list[str]] = {}
            for name in sorted(codes):
                by_case.setdefault(name.casefold(), []).append(name)
            apart = [] if self._fixed else [names for names in by_case.values() if len(names) > 1]
            merged = [sorted(names) for names in spellings.values() if len(names) > 1]
            for groups, how in ((apart, "different actions"), (merged, "one action")):
                if groups:
                    found.append(f"In column {quote(column)}, {' and '.join(map(quote, groups[0]))} count as {how}.")
        return found
