"""`--where`: keeping some of a table's rows."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from sirv_cli import notices
from sirv_cli.arrays import Ints
from sirv_cli.errors import InputError, quote, suggest
from sirv_cli.tables.columns import Coded
from sirv_cli.tables.fields import comma_label, label, label_order, tidy

REMEMBERED_VALUES = 1_000  # of each column, to list when a wanted one is absent


@dataclass
class RowFilter:
    """Keeps the rows that have, in every named column, one of its wanted labels. It counts what it sees."""

    wanted: Mapping[str, Sequence[str]] = field(default_factory=dict)
    seen: int = 0
    kept: int = 0
    _values: dict[str, set[str]] = field(default_factory=dict)
    _blanks: Counter[str] = field(default_factory=Counter)  # by column, the rows that were left out with one
    _spellings: dict[tuple[str, str], set[str]] = field(default_factory=dict)  # of each column's wanted values

    def apply(self, columns: Mapping[str, Coded], rows: int, decimal_comma: bool) -> Ints | None:
        """Return the rows to keep, or None for all."""
        spell = comma_label if decimal_comma else label
        keep = np.ones(rows if self.wanted else 0, dtype=bool)
        for name, wanted in self.wanted.items():
            found, values = [spell(text) for text in columns[name].fields], self._values.setdefault(name, set())
            spellings = {spell(value): value for value in wanted}
            values.update(spellings[value] for value in spellings.keys() & found)
            values.update(found[: max(0, REMEMBERED_VALUES - len(values))])
            keep &= np.array([value in spellings for value in found], dtype=bool).take(columns[name].codes)
            for code, (text, value) in enumerate(zip(columns[name].fields, found, strict=True)):
                if value in spellings and "." in value:
                    self._spellings.setdefault((name, value), set()).add(tidy(text))
                elif not value and value not in spellings:
                    self._blanks[name] += int(np.count_nonzero(columns[name].codes == code))
        self.seen += rows
        self.kept += int(keep.sum()) if self.wanted else rows
        return np.flatnonzero(keep) if self.wanted else None

    def finish(self, source: str) -> None:
        """Refuse a value that no row has, and a filter that keeps nothing. Otherwise say what it kept."""
        for name, values in self._values.items():
            for value in self.wanted[name]:
                if value not in values:
                    existing = sorted(values, key=label_order)
                    raise InputError(
                        f"{source}: no row has {quote(value)} in {quote(name)}. {suggest(value, existing)}"
                    )
        if self.seen and not self.kept:
            raise InputError(f"{source}: no row has {self} together")
        if self.wanted:
            notices.note(f"The filter {self} kept {self.kept:,} of {self.seen:,} rows.")
        for name, rows in self._blanks.items():
            notices.warn(f"{quote(name)} is blank in {rows:,} of {self.seen:,} rows, and the filter left those out.")
        for (name, _), texts in self._spellings.items():
            if len(texts) > 1:
                notices.warn(
                    f"In {quote(name)}, {' and '.join(map(quote, sorted(texts)))} are one number, and all were kept."
                )

    def __str__(self) -> str:
        return " and ".join(f"{name}={' or '.join(values)}" for name, values in self.wanted.items())
