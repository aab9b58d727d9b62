"""A table arrives as batches of rows, whatever it was stored in. This module makes them from Arrow data."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sirv_cli.errors import InputError, quote
from sirv_cli.formats.cells import Numbers, find_columns
from sirv_cli.method.space import Floats

BATCH_ROWS = 131_072


@dataclass(frozen=True)
class Request:
    """The columns to read, and how."""

    labels: Sequence[str]
    numbers: Sequence[str]
    probabilities: Sequence[str] = ()  # numbers that may be written as fractions or percentages
    largest: float = 1.0  # the largest size that a number may have
    decimal: str | None = None
    encoding: str | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def numeric(self) -> list[str]:
        return [*self.numbers, *self.probabilities]

    @property
    def columns(self) -> list[str]:
        return [*self.labels, *self.numeric]


@dataclass(frozen=True)
class Coded:
    """A text column as indices into its distinct cells, each of which occurs. An empty cell is a missing value."""

    codes: Any
    cells: list[str]

    def first_row(self, code: int) -> int:
        return int((self.codes == code).argmax())


@dataclass
class Batch:
    source: str
    start: int  # rows before this batch
    rows: int
    lines: Sequence[int] | None = None  # each row's line in a text file
    decimal_comma: bool = False
    labels: dict[str, Coded] = field(default_factory=dict)
    numbers: dict[str, Floats] = field(default_factory=dict)

    def error(self, row: int, column: str | None, cause: str) -> InputError:
        line = "" if self.lines is None else f" (line {self.lines[row]})"
        place = f", column {quote(column)}" if column else ""
        return InputError(f"{self.source}, row {self.start + row + 1}{line}{place}: {cause}")

    def add(self, request: Request, name: str, column: pa.Array, style: Numbers) -> None:
        if name in request.labels:
            self.labels[name] = _coded(column)
            return
        kind = column.type
        if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_boolean(kind):
            values = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        else:
            values = self._parse(name, _coded(column), style.read if name in request.numbers else style.probability)
        if not (finite := np.isfinite(values)).all():
            row = int(finite.argmin())
            raise self.error(row, name, "the value is missing" if np.isnan(values[row]) else "the value is infinite")
        self.numbers[name] = values

    def _parse(self, name: str, column: Coded, read: Callable[[str], float]) -> Floats:
        values = np.empty(len(column.cells))
        for code, cell in enumerate(column.cells):
            try:
                values[code] = read(cell)
            except InputError as error:
                raise self.error(column.first_row(code), name, str(error)) from None
        return values[column.codes]


def _coded(column: pa.Array) -> Coded:
    encoded = column if pa.types.is_dictionary(column.type) else pc.dictionary_encode(column, null_encoding="encode")
    indices, distinct = encoded.indices, encoded.dictionary
    if pa.types.is_floating(distinct.type):
        distinct = pc.if_else(pc.is_nan(distinct), None, distinct).cast(pa.string())
    cells = [cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in distinct.to_pylist()]
    return Coded(indices.to_numpy(), ["" if cell is None else str(cell) for cell in cells])


def _uses_every_entry(column: pa.DictionaryArray) -> bool:
    """A stored dictionary may list labels that no row has, and its rows may be null."""
    return not column.null_count and bool(
        np.bincount(column.indices.to_numpy(), minlength=len(column.dictionary)).all()
    )


def from_arrow(source: str, pieces: Iterable[pa.RecordBatch], request: Request) -> Iterator[Batch]:
    style = Numbers(request.decimal or ".", declared=request.decimal is not None, largest=request.largest)
    start = 0
    for piece in pieces:
        batch = Batch(source, start, piece.num_rows)
        for name, index in find_columns(request.columns, piece.schema.names, source).items():
            column = piece.column(index)
            if pa.types.is_dictionary(column.type) and not _uses_every_entry(column):
                column = column.dictionary_decode()
            try:
                batch.add(request, name, column, style)
            except pa.ArrowNotImplementedError:
                raise InputError(f"{source}: column {quote(name)} holds {column.type}") from None
        start += batch.rows
        if batch.rows:
            yield batch
