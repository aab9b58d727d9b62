"""A whole small table as rows of values, for a file whose columns have no meaning of their own, such as a matrix."""

import io
import itertools
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq

from sirv_cli import notices
from sirv_cli.errors import InputError, quote
from sirv_cli.tables import json_text
from sirv_cli.tables.decoding import line_blocks
from sirv_cli.tables.delimited import Records, plain_delimiter
from sirv_cli.tables.fields import Numbers, numbered_titles, tidy
from sirv_cli.tables.opening import HEAD_BYTES, OpenTable
from sirv_cli.tables.stacked import named_width
from sirv_cli.tables.text_file import TextFile
from sirv_cli.tables.typed import parquet_parts, stata_frame
from sirv_cli.tables.workbook import sheet_rows

MAX_BYTES = 64_000_000


@dataclass(frozen=True)
class Grid:
    """Each value is text, a number, or None for a blank. A frame's column names are its first row."""

    source: str
    rows: list[list[Any]]
    has_header: bool | None = None  # None if the container does not say
    style: Numbers = field(default_factory=Numbers)  # of the numbers that are text
    breaks: Sequence[int] = ()  # the rows that follow an empty line, which is no row itself


def read_grid(table: OpenTable, sheet: str | None, decimal: str | None, largest: float) -> Grid | Any:
    """Return the table as a `Grid`; or, if it is a bare array of numbers, as a NumPy array of any shape."""
    source, contents = table.source, table.contents
    style = Numbers(decimal or ".", declared=decimal is not None, largest=largest)
    if table.container == "workbook":
        lines, rows = zip(*sheet_rows(source, contents, sheet), strict=True)
        width, breaks = max(map(len, rows)), [at for at in range(1, len(lines)) if lines[at] > lines[at - 1] + 1]
        return Grid(source, [values + [None] * (width - len(values)) for values in rows], style=style, breaks=breaks)
    if table.text and not table.text.is_json:
        return _from_text(table.text, decimal, style)
    values = _load(table)
    return _from_frame(source, values, style) if hasattr(values, "iloc") else values


def first_rows(table: OpenTable, count: int) -> list[list[str]]:
    """Return a table's header and about `count` rows as text, for a message; or nothing, if they cannot be had cheaply."""
    text, contents = table.text, table.contents
    rows: Any = []
    if table.container == "workbook":  # whose refusals say what to do
        rows = read_grid(table, None, None, 1).rows
    with suppress(InputError):
        if text and not text.is_json:
            whole_lines = text.start.rpartition("\n")[0] if len(text.head) >= HEAD_BYTES else text.start
            rows = _from_text(
                replace(text, stream=io.BytesIO(whole_lines.encode()), encoding=None), None, Numbers()
            ).rows
        elif text and text.is_json_of_objects:
            blocks = line_blocks(text.stream, table.source, HEAD_BYTES, text.encoding)
            lines = (
                json_text.parse(line.decode(), table.source)
                for block in blocks
                for line in block.split(b"\n")
                if line.strip()
            )
            objects = list(itertools.islice(lines if text.is_json_lines else text.json_items(), count))
            objects = [record for record in objects if isinstance(record, dict)]
            keys = list(dict.fromkeys(key for record in objects for key in record))
            rows = [keys, *([record.get(key) for key in keys] for record in objects)] if objects else []
        elif table.container in ("parquet", "folder"):
            file = contents if table.container == "parquet" else next(iter(parquet_parts(contents)))[0]
            for batch in itertools.islice(pq.ParquetFile(file).iter_batches(count), 1):
                rows = [batch.schema.names, *zip(*(column.to_pylist() for column in batch.columns), strict=True)]
        elif isinstance(contents, Mapping):
            rows = [list(contents)]
        elif not rows:
            grid = read_grid(table, None, None, 1)
            rows = grid.rows if isinstance(grid, Grid) else grid if grid.ndim == 2 else []
    return [["" if value is None else str(value) for value in row] for row in rows[: count + 1]]


def _from_text(text: TextFile, decimal: str | None, style: Numbers) -> Grid:
    data = text.whole(MAX_BYTES).encode()
    if b"\0" in data:
        raise InputError(f"{text.source}: not a text file, nor a table in a known format")
    delimiter = plain_delimiter(data, decimal)
    records = Records(data, iter(()), 0, delimiter)
    rows: list[Sequence[str]] = []
    breaks = []
    for record in records:
        if tidy(record.text):
            rows.append(record.fields[: named_width(record.fields)] if delimiter == " " else record.fields)
        if not tidy("".join(record.fields)):
            breaks.append(len(rows))
    if records.unclosed:
        raise InputError(f"{text.source}: a quote is never closed")
    if decimal is None:
        numbers = (value for row in rows for value in row if re.fullmatch(r"[-+0-9.,eE ]+", value))
        style = Numbers.sniff(numbers, "," if delimiter == ";" else ".", style.largest)
    return Grid(text.source, [list(row) for row in rows], style=style, breaks=breaks)


def _load(table: OpenTable) -> Any:
    """Return a pandas frame, which has labels; an array, which has none; or a `Grid`, which may."""
    import pandas as pd

    contents = table.contents
    match table.container:
        case "npy":
            try:
                return np.load(contents, allow_pickle=False)
            except ValueError:
                raise InputError(f"{table.source}: not a whole NumPy array of numbers") from None
        case "parquet":
            return pq.read_table(contents).to_pandas()
        case "feather":
            return pyarrow.feather.read_table(contents).to_pandas()
        case "arrow stream":
            return pa.ipc.open_stream(contents).read_pandas()
        case "stata":
            return stata_frame(table.source, contents)
        case "folder":
            return pd.concat(
                pq.read_table(pa.BufferReader(path.read_bytes())).to_pandas() for path, _ in parquet_parts(contents)
            )
        case "text":
            contents = _json_value(contents)
    if hasattr(contents, "iloc"):
        return contents
    if isinstance(contents, Mapping):
        return _from_mapping(table.source, contents)
    if hasattr(contents, "__arrow_c_stream__"):
        return pa.table(contents).to_pandas()
    if isinstance(contents, list) and contents and all(isinstance(row, Mapping) for row in contents):
        return pd.DataFrame(contents)
    try:
        return contents if isinstance(contents, np.ndarray) else np.array(contents, dtype=np.float64)
    except (ValueError, TypeError, OverflowError):
        return Grid(table.source, _equal_rows(table.source, contents))  # it has labels, or marks for blanks


def _is_sequence(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | bytes | Mapping) and getattr(value, "ndim", 1) > 0


def _equal_rows(source: str, rows: Any) -> list[list[Any]]:
    if not _is_sequence(rows) or not len(rows) or not all(map(_is_sequence, rows)):
        raise InputError(f"{source}: not a grid of numbers. Expected a list of rows, or {{row: {{column: value}}}}")
    if len(widths := sorted({len(row) for row in rows})) > 1:
        raise InputError(f"{source}: some rows have {widths[0]} values, and some have {widths[-1]}")
    return [list(row) for row in rows]


def _from_mapping(source: str, mapping: Mapping[Any, Any]) -> Any:
    """Return a frame. Each key is a row, unless the keys are columns of which one has the labels, or hold a whole grid."""
    import pandas as pd

    values = list(mapping.values())
    grids = [
        key for key, value in mapping.items() if _is_sequence(value) and len(value) and all(map(_is_sequence, value))
    ]
    if grids:
        return _from_labels_and_rows(source, mapping, grids)
    if values and all(isinstance(entry, Mapping) or hasattr(entry, "iloc") for entry in values):
        frame = pd.DataFrame(list(map(dict, values)), index=list(mapping))
    else:
        rows = _equal_rows(source, values)
        if any(all(isinstance(value, str) and value[:1].isalpha() for value in row) for row in rows):
            return pd.DataFrame(dict(zip(mapping, rows, strict=True)))
        names = list(mapping) if len(rows[0]) == len(rows) else numbered_titles(len(rows[0]))
        frame = pd.DataFrame(rows, index=list(mapping), columns=names)
    notices.note(f"In {source} each outer key is a row. pandas writes that with orient='index'.")
    return frame


def _from_labels_and_rows(source: str, mapping: Mapping[Any, Any], grids: list[Any]) -> Any:
    """Return a frame from one list of rows, beside one list of labels or the `index` and `columns` that pandas writes."""
    import pandas as pd

    lists = {key: list(value) for key, value in mapping.items() if _is_sequence(value) and key not in grids}
    if len(grids) > 1 or (len(lists) > 1 and lists.keys() != {"index", "columns"}):
        keys = ", ".join(map(quote, [*grids, *lists][:5]))
        raise InputError(f"{source}: of the keys {keys}, keep one for the matrix's rows and one for its labels")
    rows = _equal_rows(source, mapping[grids[0]])
    if not lists:
        return pd.DataFrame(rows, index=numbered_titles(len(rows)), columns=numbered_titles(len(rows[0])))
    index, columns = (lists.get(side, next(iter(lists.values()))) for side in ("index", "columns"))
    if (len(index), len(columns)) != (len(rows), len(rows[0])):
        raise InputError(
            f"{source}: {quote(grids[0])} has {len(rows)} rows of {len(rows[0])} values, but there are labels for "
            f"{len(index)} rows and {len(columns)} columns"
        )
    return pd.DataFrame(rows, index=list(map(str, index)), columns=list(map(str, columns)))


def _json_value(text: TextFile) -> Any:
    if text.is_json_lines:
        lines = enumerate(text.whole(MAX_BYTES).split("\n"), 1)
        return [json_text.parse(line, text.source, number) for number, line in lines if line.strip()]
    if text.is_json_array:
        return list(text.json_items())
    return text.json_object or {}


def _from_frame(source: str, frame: Any, style: Numbers) -> Grid:
    """Return the frame as its CSV file would have it. An index that only counts the rows is left out, beside other labels."""
    import pandas as pd

    def is_counting(axis: Any) -> bool:
        return list(map(str, axis)) == list(map(str, range(len(axis))))

    if frame.index.nlevels > 1 or frame.columns.nlevels > 1:
        raise InputError(f"{source}: a matrix has one level of labels for its rows, and one for its columns")
    columns = [
        [None if pd.isna(value) is True else value for value in frame.iloc[:, at].to_numpy()]
        for at in range(frame.shape[1])
    ]
    rows, header = [list(row) for row in zip(*columns, strict=True)], list(map(str, frame.columns))
    is_made_up = isinstance(frame.index, pd.RangeIndex)
    matches_columns = sorted(header) == sorted(map(str, frame.index))
    if is_made_up and matches_columns and is_counting(frame.index) and not is_counting(header):
        raise InputError(
            f"{source}: the rows are numbered from 0, and the columns have those numbers in another order. If the "
            "numbers are the rows' labels, sort the columns; if not, give the rows their labels as the index"
        )
    has_only_numbers = not any(isinstance(value, str) for value in (columns or [[]])[0])
    if (
        not is_counting(frame.index)
        or (matches_columns and not is_made_up)
        or (is_counting(header) and has_only_numbers)
    ):
        rows, header = [[str(name), *row] for name, row in zip(frame.index, rows, strict=True)], ["", *header]
    elif is_counting(header):
        return Grid(source, rows, has_header=False, style=style)
    return Grid(source, [header, *rows], has_header=True, style=style)
