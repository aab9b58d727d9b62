"""A whole small table as rows of values, for a file whose columns have no meaning of their own, such as a matrix."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq

from sirv_cli import notices
from sirv_cli.errors import InputError
from sirv_cli.tables import json_text
from sirv_cli.tables.delimited import plain_delimiter
from sirv_cli.tables.fields import Numbers, tidy
from sirv_cli.tables.folders import parquet_parts
from sirv_cli.tables.opening import OpenTable
from sirv_cli.tables.records import Records
from sirv_cli.tables.stacked import named_width
from sirv_cli.tables.text_file import TextFile
from sirv_cli.tables.workbook import sheet_rows

MAX_BYTES = 64_000_000


@dataclass(frozen=True)
class Grid:
    """Each value is text, a number, or None for a blank. A frame's column names are its first row."""

    source: str
    rows: list[list[Any]]
    has_header: bool | None = None  # None if the container does not say
    style: Numbers = field(default_factory=Numbers)  # of the numbers that are text


def read_grid(table: OpenTable, sheet: str | None, decimal: str | None, largest: float) -> Grid | Any:
    """The table as a `Grid`; or, if it is a bare array of numbers, as a NumPy array of any shape."""
    source, contents = table.source, table.contents
    style = Numbers(decimal or ".", declared=decimal is not None, largest=largest)
    if table.container == "workbook":
        rows = [values for _, values in sheet_rows(source, contents, sheet)]
        width = max(map(len, rows))
        return Grid(source, [values + [None] * (width - len(values)) for values in rows], style=style)
    if table.text and not table.text.is_json:
        return _from_text(table.text, decimal, style)
    try:
        values = _load(table)
    except (ValueError, TypeError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{source}: not a grid of numbers ({str(error)[:100]})") from None
    return _from_frame(source, values, style) if hasattr(values, "iloc") else values


def _from_text(text: TextFile, decimal: str | None, style: Numbers) -> Grid:
    data = text.whole(MAX_BYTES).encode()
    if b"\0" in data:
        raise InputError(f"{text.source}: not a text file, nor a table in a known format")
    delimiter = plain_delimiter(data, decimal)
    records = Records(data, iter(()), 0, delimiter)
    rows = [
        record.fields[: named_width(record.fields)] if delimiter == " " else record.fields
        for record in records
        if tidy(record.text)
    ]
    if records.unclosed:
        raise InputError(f"{text.source}: a quote is never closed")
    if decimal is None:
        numbers = (value for row in rows for value in row if re.fullmatch(r"[-+0-9.,eE ]+", value))
        style = Numbers.sniff(numbers, "," if delimiter == ";" else ".", style.largest)
    return Grid(text.source, [list(row) for row in rows], style=style)


def _load(table: OpenTable) -> Any:
    """A pandas frame, which has labels, or an array, which has none."""
    import pandas as pd

    contents = table.contents
    match table.container:
        case "npy":
            return np.load(contents, allow_pickle=False)
        case "parquet":
            return pq.read_table(contents).to_pandas()
        case "feather":
            return pyarrow.feather.read_table(contents).to_pandas()
        case "arrow stream":
            return pa.ipc.open_stream(contents).read_pandas()
        case "stata":
            return pd.read_stata(contents)
        case "folder":
            return pd.concat(
                pq.read_table(pa.BufferReader(path.read_bytes())).to_pandas() for path, _ in parquet_parts(contents)
            )
        case "text":
            contents = _json_value(contents)
    if hasattr(contents, "iloc"):
        return contents
    if isinstance(contents, Mapping):  # of rows, each a mapping; or of columns, each a list
        by_rows = all(isinstance(own, Mapping) for own in contents.values())
        return pd.DataFrame(list(contents.values()), index=list(contents)) if by_rows else pd.DataFrame(contents)
    if hasattr(contents, "__arrow_c_stream__"):
        return pa.table(contents).to_pandas()
    if isinstance(contents, list) and contents and isinstance(contents[0], Mapping):
        return pd.DataFrame(contents)
    return contents if isinstance(contents, np.ndarray) else np.array(contents, dtype=np.float64)


def _json_value(text: TextFile) -> Any:
    if text.is_json_lines:
        lines = enumerate(text.whole(MAX_BYTES).split("\n"), 1)
        return [json_text.parse(line, text.source, number) for number, line in lines if line.strip()]
    if text.is_json_array:
        return list(text.json_items())
    document = text.json_object or {}
    if any(isinstance(own, dict) for own in document.values()):
        notices.note(f"In {text.source} each outer key is a row. pandas writes that with orient='index'.")
    return document


def _from_frame(source: str, frame: Any, style: Numbers) -> Grid:
    """An index or columns that only count from 0 are no labels."""
    import pandas as pd

    def is_counting(axis: Any) -> bool:
        return list(map(str, axis)) == list(map(str, range(len(axis))))

    if frame.index.nlevels > 1 or frame.columns.nlevels > 1:
        raise InputError(f"{source}: a matrix has one level of labels for its rows, and one for its columns")
    columns = [
        [None if pd.isna(value) else value for value in frame.iloc[:, at].to_numpy()] for at in range(frame.shape[1])
    ]
    rows, header = [list(row) for row in zip(*columns, strict=True)], list(map(str, frame.columns))
    if not is_counting(frame.index):
        rows, header = [[str(name), *row] for name, row in zip(frame.index, rows, strict=True)], ["", *header]
    elif is_counting(header):
        return Grid(source, rows, has_header=False, style=style)
    return Grid(source, [header, *rows], has_header=True, style=style)
