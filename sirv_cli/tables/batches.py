"""A table arrives as batches of rows, whatever it was stored in. Every reader's `Batcher` makes them, under `--where`."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from sirv_cli import notices
from sirv_cli.arrays import Bools, Floats, Ints
from sirv_cli.errors import InputError, quote, suggest
from sirv_cli.tables import advice, columns
from sirv_cli.tables.columns import Coded
from sirv_cli.tables.fields import Numbers, comma_label, find_columns, is_missing, label, label_order, tidy

REMEMBERED_VALUES = 1_000  # of each column, to list when a wanted one is absent

BATCH_ROWS = 131_072
BATCH_VALUES = 2**21  # a batch of a very wide table has fewer rows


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


@dataclass(frozen=True)
class Request:
    """The columns to read, and how."""

    labels: Sequence[str]
    numbers: Sequence[str]
    probabilities: Sequence[str] = ()  # numbers that may be written as fractions or percentages
    keys: Sequence[str] = ()  # labels that may be millions
    largest: float = 1.0  # the largest size that a number may have
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_rows: int = 0
    where: RowFilter = field(default_factory=RowFilter)
    beside: Mapping[str, pa.Array] = field(default_factory=dict)  # requested columns that the table does not hold
    may_be_blank: Sequence[str] = ()  # numbers that are NaN where they are missing
    no_header: bool = False
    may_lack: Sequence[str] = ()  # a row with a blank in any of these is incomplete
    seats: Sequence[tuple[str, str]] = ()  # each player's action column and payoff column, if it has both
    drop_incomplete: bool = False  # such rows come in batches of their own, and are not refused
    not_played: Mapping[str, Collection[str]] = field(
        default_factory=dict
    )  # labels that are dropped too, in lower case
    read_if_incomplete: Sequence[str] = ()  # the columns that those batches have

    @property
    def numeric(self) -> list[str]:
        return [name for name in (*self.numbers, *self.probabilities) if name not in self.beside]

    @property
    def columns(self) -> list[str]:
        """Those to find in the table. A filter may use a column that is requested anyway."""
        names = [name for name in (*self.labels, *self.keys) if name not in self.beside] + self.numeric
        return names + [name for name in self.where.wanted if name not in names]

    @property
    def filter_only(self) -> set[str]:
        return self.where.wanted.keys() - {*self.labels, *self.keys, *self.numeric}

    @property
    def folded_columns(self) -> set[str]:
        return {tidy(name).casefold() for name in self.columns}

    @property
    def batch_rows(self) -> int:
        return min(BATCH_ROWS, max(1, BATCH_VALUES // len(self.columns)))

    @property
    def plain_style(self) -> Numbers:
        """How to read numbers that are text, where no delimiter hints at the decimal mark."""
        return Numbers(self.decimal or ".", declared=self.decimal is not None, largest=self.largest)


@dataclass
class Batch:
    """A batch holds some rows of a table, as typed columns."""

    source: str
    row_numbers: Sequence[int]  # in the table, from 1
    lines: Sequence[int] | None = None  # each row's line in a text file or a sheet
    header: Sequence[str] = ()
    decimal_comma: bool = False
    labels: dict[str, Coded] = field(default_factory=dict)
    numbers: dict[str, Floats] = field(default_factory=dict)  # each in the precision that it was stored in
    keys: dict[str, pa.Array] = field(default_factory=dict)
    name_row: Callable[[int], str] | None = None  # for rows that were put together from others
    counts: Floats | None = None  # of the plays that each row sums up, if it is a summary
    sds: dict[str, Floats] = field(default_factory=dict)  # of those plays, by column; NaN where unknown
    rounding: Floats | None = None  # how far each row's means may lie from the true ones, if they were rounded
    incomplete: bool = False  # its rows lack a value, and the request drops them

    @property
    def rows(self) -> int:
        return len(self.row_numbers)

    def place(self, row: int) -> str:
        if self.name_row:
            return self.name_row(row)
        return f"row {self.row_numbers[row]}" + ("" if self.lines is None else f" (line {self.lines[row]})")

    def error(self, row: int, column: str | None, cause: str) -> InputError:
        in_column = f", column {quote(column)}" if column else ""
        return InputError(f"{self.source}, {self.place(row)}{in_column}: {cause}")


class MissingValue(InputError):
    """A row lacks a value that was asked for."""


@dataclass
class Batcher:
    """Numbers a table's rows, filters them, and reads each column as the request asks."""

    source: str
    request: Request
    header: Sequence[str]
    style: Numbers
    rows_before: int = 0

    def batches(self, stored: Mapping[str, Any], lines: Any = None) -> Iterator[Batch]:
        """Yield the batch of the next rows, unless the filter keeps none. `stored` has the request's columns."""
        request, rows = self.request, len(next(iter(stored.values())))
        arrays = {name: columns.plain(column) for name, column in stored.items()}
        for name, whole in request.beside.items():
            arrays[name] = whole[request.where.seen : request.where.seen + rows]
            if len(arrays[name]) < rows:
                raise InputError(f"{name}: {len(whole):,} values, but {self.source} has more rows")
        numbers: Any = range(self.rows_before + 1, self.rows_before + rows + 1)
        self.rows_before += rows
        filtered = {name: self._encode(name, arrays[name]) for name in request.where.wanted}
        kept = request.where.apply(filtered, rows, self.style.mark == ",")
        chosen = [(kept, False)]
        if request.drop_incomplete and (lacking := self._find_incomplete(arrays)).any():
            kept = np.arange(rows) if kept is None else kept
            chosen = [(kept[~lacking[kept]], False), (kept[lacking[kept]], True)]
        for places, incomplete in chosen:
            batch = Batch(self.source, numbers, lines, self.header, self.style.mark == ",", incomplete=incomplete)
            if places is not None:
                kept_lines: Any = None if lines is None else np.asarray(lines)[places]
                batch.row_numbers, batch.lines = places + numbers.start, kept_lines
            if not batch.rows:
                continue
            # Numbers first: text among them says more about what is wrong with a row than a blank label does.
            names = sorted(arrays, key=lambda name: name not in request.numeric)
            for name in request.read_if_incomplete if incomplete else names:
                try:
                    with self._explain_unsupported_type(name, arrays[name]):
                        self._read(batch, name, arrays[name] if places is None else arrays[name].take(places))
                except MissingValue:
                    self._refuse_smaller_games(batch, arrays, places)
                    raise
            yield batch

    def _refuse_smaller_games(self, batch: Batch, arrays: Mapping[str, pa.Array], kept: Any) -> None:
        """Refuse a row in which a seat has neither action nor payoff, while two others have both."""
        seats = self.request.seats
        if len(seats) < 3:
            return
        blanks = np.array([[self._is_blank(name, arrays[name]) for name in seat] for seat in seats])
        blanks = blanks if kept is None else blanks[..., kept]
        is_empty, is_filled = np.asarray(blanks.all(axis=1)), ~blanks.any(axis=1)
        is_smaller = is_empty.any(axis=0) & (is_empty | is_filled).all(axis=0) & (is_filled.sum(axis=0) > 1)
        for row in np.flatnonzero(is_smaller)[:1].tolist():
            column = seats[int(is_empty[:, row].argmax())][0]
            raise batch.error(row, column, f"the seat is empty. {advice.FOR_FEWER_PLAYERS}") from None

    @contextmanager
    def _explain_unsupported_type(self, name: str, column: pa.Array) -> Iterator[None]:
        try:
            yield
        except pa.ArrowNotImplementedError:
            hint = f". {advice.flatten(name)}" if pa.types.is_nested(column.type) else ""
            raise InputError(f"{self.source}: column {quote(name)} holds {column.type}{hint}") from None

    def _encode(self, name: str, column: pa.Array) -> Coded:
        with self._explain_unsupported_type(name, column):
            return columns.encode_labels(column)

    def _find_incomplete(self, arrays: Mapping[str, pa.Array]) -> Bools:
        """Return which rows are incomplete."""
        lacking = np.logical_or.reduce([self._is_blank(name, arrays[name]) for name in self.request.may_lack])
        for name, words in self.request.not_played.items():
            found = self._encode(name, arrays[name])
            spellings = [tidy(text) for text in found.fields]
            lacking |= np.array([text.casefold() in words for text in spellings], dtype=bool).take(found.codes)
            for text in (text for text in spellings if text.casefold() in words):
                notices.note(f"{quote(text)} in {quote(name)} was read as a game that was not played to the end.")
        return np.asarray(lacking)

    def _is_blank(self, name: str, column: pa.Array) -> Bools:
        """Return which rows have no value. `NA` is no number, but it is a label like any other."""
        is_numeric = name in self.request.numeric
        with self._explain_unsupported_type(name, column):
            values = columns.typed_numbers(column) if is_numeric else None
        if values is not None:
            return np.isnan(values)
        found = self._encode(name, column)
        blank = [is_missing(text) if is_numeric else not tidy(text) for text in found.fields]
        return np.array(blank, dtype=bool).take(found.codes)

    def _make_missing_error(self, batch: Batch, row: int, name: str, cause: str = "the value is missing") -> InputError:
        cause = f"{cause}. {advice.DROP_INCOMPLETE}" if name in self.request.may_lack else cause
        return MissingValue(str(batch.error(row, name, cause)))

    def _read(self, batch: Batch, name: str, column: pa.Array) -> None:
        if name in self.request.labels:
            batch.labels[name] = found = columns.encode_labels(column)
            for code, text in enumerate(found.fields if name in self.request.may_lack else ()):
                if not tidy(text):
                    raise self._make_missing_error(batch, found.first_row(code), name)
        elif name in self.request.keys:
            batch.keys[name] = keys = columns.keys(column)
            if keys.null_count:
                raise self._make_missing_error(batch, keys.is_null().to_pylist().index(True), name)
        elif name in self.request.numbers or name in self.request.probabilities:
            values = columns.typed_numbers(column)
            if values is None:
                values = self._parse(batch, name, columns.encode_labels(column))
            if not (finite := np.isfinite(values) | (name in self.request.may_be_blank and np.isnan(values))).all():
                row = int(finite.argmin())
                if np.isnan(values[row]):
                    raise self._make_missing_error(batch, row, name)
                raise batch.error(row, name, "the value is infinite")
            batch.numbers[name] = values

    def _parse(self, batch: Batch, name: str, column: Coded) -> Floats:
        read = self.style.read if name in self.request.numbers else self.style.probability
        values, causes = np.empty(len(column.fields)), {}
        for code, text in enumerate(column.fields):
            try:
                values[code] = np.nan if name in self.request.may_be_blank and is_missing(text) else read(text)
            except InputError as error:
                causes[code] = str(error)
        if not causes:
            return values[column.codes]

        rows = np.flatnonzero(np.isin(column.codes, list(causes)))
        row, code = int(rows[0]), int(column.codes[rows[0]])
        text, cause = column.fields[code], causes[code]
        if is_missing(text):
            raise self._make_missing_error(batch, row, name, cause)
        is_text = [at for at in rows.tolist() if not is_missing(column.fields[column.codes[at]])]
        leads = batch.row_numbers[is_text[-1]] == len(is_text) <= min(advice.LABEL_ROWS, batch.rows - 1)
        hint = advice.for_text(name, text, leads) if cause.endswith("not a number") else ""
        raise batch.error(row, name, f"{cause}. {hint}" if hint else cause)


def from_arrow(source: str, pieces: Iterable[Any], request: Request, header: Sequence[str] = ()) -> Iterator[Batch]:
    """Yield batches from Arrow record batches or tables."""
    batcher, to_skip = Batcher(source, request, header, request.plain_style), request.skip_rows
    for piece in pieces:
        batcher.header = header or piece.schema.names
        positions = find_columns(request.columns, piece.schema.names, source)
        for start in range(to_skip, piece.num_rows, request.batch_rows):
            part = piece.slice(start, request.batch_rows)
            yield from batcher.batches({name: part.column(index) for name, index in positions.items()})
        to_skip = max(0, to_skip - piece.num_rows)


def from_records(
    source: str, request: Request, header: Sequence[str], runs: Iterable[tuple[Any, Sequence[Sequence[Any]]]]
) -> Iterator[Batch]:
    """Yield batches from runs of rows of Python values. A run is its rows' lines, and their requested values."""
    batcher = Batcher(source, request, header, request.plain_style)
    positions, numeric = {name: at for at, name in enumerate(request.columns)}, set(request.numeric)
    for lines, rows in runs:
        stored = {
            name: columns.from_python([row[at] for row in rows], name in numeric) for name, at in positions.items()
        }
        yield from batcher.batches(stored, lines)
