"""A table arrives as batches of rows, whatever it was stored in. Every reader makes them with a `Batcher`."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError, quote
from sirv_cli.tables import columns
from sirv_cli.tables.columns import Coded
from sirv_cli.tables.fields import Numbers, find_columns, tidy
from sirv_cli.tables.filters import RowFilter

BATCH_ROWS = 131_072
BATCH_VALUES = 2**21  # a batch of a very wide table has fewer rows
LABEL_ROWS = 5  # text in a column of numbers, this near the header, may be a row of labels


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

    @property
    def numeric(self) -> list[str]:
        return [name for name in (*self.numbers, *self.probabilities) if name not in self.beside]

    @property
    def columns(self) -> list[str]:
        """Those to find in the table. A filter may use a column that is requested anyway."""
        own = [name for name in (*self.labels, *self.keys) if name not in self.beside] + self.numeric
        return own + [name for name in self.where.wanted if name not in own]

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
    source: str
    row_numbers: Sequence[int]  # in the table, from 1
    lines: Sequence[int] | None = None  # each row's line in a text file or a sheet
    header: Sequence[str] = ()
    decimal_comma: bool = False
    labels: dict[str, Coded] = field(default_factory=dict)
    numbers: dict[str, Floats] = field(default_factory=dict)  # each in the precision that it was stored in
    keys: dict[str, pa.Array] = field(default_factory=dict)
    name_row: Callable[[int], str] | None = None  # for rows that were put together from others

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


@dataclass
class Batcher:
    """Numbers a table's rows, filters them, and reads each column as the request asks."""

    source: str
    request: Request
    header: Sequence[str]
    style: Numbers
    rows_before: int = 0

    def batches(self, stored: Mapping[str, Any], lines: Any = None) -> Iterator[Batch]:
        """The batch of the next rows, unless the filter keeps none. `stored` has the request's columns."""
        request, rows = self.request, len(next(iter(stored.values())))
        arrays = {name: columns.plain(column) for name, column in stored.items()}
        for name, whole in request.beside.items():
            arrays[name] = whole[request.where.seen : request.where.seen + rows]
            if len(arrays[name]) < rows:
                raise InputError(f"{name}: {len(whole):,} values, but {self.source} has more rows")
        numbers: Any = range(self.rows_before + 1, self.rows_before + rows + 1)
        self.rows_before += rows
        decimal_comma = self.style.mark == ","
        name = ""
        try:
            filtered = {}
            for name in request.where.wanted:
                filtered[name] = columns.coded(arrays[name])
            if (kept := request.where.apply(filtered, rows, decimal_comma)) is not None:
                arrays = {title: column.take(kept) for title, column in arrays.items()}
                numbers, lines = kept + numbers.start, None if lines is None else np.asarray(lines)[kept]
            batch = Batch(self.source, numbers, lines, self.header, decimal_comma)
            for name, column in arrays.items() if batch.rows else ():
                self._read(batch, name, column)
        except pa.ArrowNotImplementedError:
            raise InputError(f"{self.source}: column {quote(name)} holds {arrays[name].type}") from None
        if batch.rows:
            yield batch

    def _read(self, batch: Batch, name: str, column: pa.Array) -> None:
        if name in self.request.labels:
            batch.labels[name] = columns.coded(column)
        elif name in self.request.keys:
            batch.keys[name] = keys = columns.keys(column)
            if keys.null_count:
                raise batch.error(keys.is_null().to_pylist().index(True), name, "the value is missing")
        elif name in self.request.numbers or name in self.request.probabilities:
            values = columns.typed_numbers(column)
            if values is None:
                values = self._parse(batch, name, columns.coded(column))
            if not (finite := np.isfinite(values)).all():
                row = int(finite.argmin())
                raise batch.error(row, name, f"the value is {'missing' if np.isnan(values[row]) else 'infinite'}")
            batch.numbers[name] = values

    def _parse(self, batch: Batch, name: str, column: Coded) -> Floats:
        read = self.style.read if name in self.request.numbers else self.style.probability
        values = np.empty(len(column.fields))
        for code, text in enumerate(column.fields):
            try:
                values[code] = read(text)
            except InputError as error:
                row, cause = column.first_row(code), str(error)
                if batch.row_numbers[row] <= LABEL_ROWS and cause.endswith("not a number"):
                    cause += "; to pass over rows of labels under the header, use --skip-rows N"
                raise batch.error(row, name, cause) from None
        return values[column.codes]


def from_arrow(source: str, pieces: Iterable[Any], request: Request, header: Sequence[str] = ()) -> Iterator[Batch]:
    """Batches from Arrow record batches or tables."""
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
    """Batches from runs of rows of Python values. A run is its rows' lines, and the rows."""
    batcher = Batcher(source, request, header, request.plain_style)
    positions, numeric = find_columns(request.columns, header, source), set(request.numeric)
    for lines, rows in runs:
        stored = {
            name: columns.from_python([row[at] for row in rows], name in numeric) for name, at in positions.items()
        }
        yield from batcher.batches(stored, lines)
