"""One way in for any table: a CSV, TSV or Parquet file, a DataFrame, or a mapping of arrays."""

import gzip
import io
import os
import zlib
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from sirv_cli.errors import InputError, quote
from sirv_cli.formats.batches import BATCH_ROWS, Batch, Request, from_arrow
from sirv_cli.formats.cells import find_columns
from sirv_cli.formats.delimited import read_delimited
from sirv_cli.formats.text import open_binary


def source_name(table: Any, otherwise: str) -> str:
    return str(table) if isinstance(table, str | os.PathLike) else otherwise


def read_table(table: Any, request: Request, name: str) -> Iterator[Batch]:
    """The requested columns, batch by batch. `name` stands for a table that is not a file in messages."""
    if isinstance(table, str | os.PathLike):
        return _read_file(Path(table), request)
    return from_arrow(name, _from_memory(table, request, name).to_batches(BATCH_ROWS), request)


def _read_file(path: Path, request: Request) -> Iterator[Batch]:
    with io.BufferedReader(open_binary(path)) as file:  # type: ignore[type-var]
        magic = file.peek(4)[:4]
        if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{path}: a workbook or an archive; save the sheet as CSV")
        try:
            if magic == b"PAR1":
                yield from _read_parquet(path, request)
            elif magic[:2] == b"\x1f\x8b":
                with gzip.open(file) as unpacked:
                    yield from read_delimited(path, unpacked, request)
            else:
                yield from read_delimited(path, file, request)
        except (pa.ArrowException, OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path}: damaged or cut short: {str(error).splitlines()[0]}") from None


def _read_parquet(path: Path, request: Request) -> Iterator[Batch]:
    schema = pq.read_schema(path)
    fields = {name: schema[index] for name, index in find_columns(request.columns, schema.names, str(path)).items()}
    labels = [fields[name].name for name in request.labels if not pa.types.is_nested(fields[name].type)]
    with (
        pq.ParquetFile(path, read_dictionary=labels, buffer_size=2**20, pre_buffer=False) as file,
        ThreadPoolExecutor(1) as reader,  # decodes the next batch while this one is tallied
    ):
        pieces = file.iter_batches(BATCH_ROWS, columns=[field.name for field in fields.values()], use_threads=False)

        def ahead() -> Iterator[pa.RecordBatch]:
            upcoming: Future[Any] = reader.submit(next, pieces, None)
            while (piece := upcoming.result()) is not None:
                upcoming = reader.submit(next, pieces, None)
                yield piece

        yield from from_arrow(str(path), ahead(), request)


def _from_memory(table: Any, request: Request, name: str) -> pa.Table:
    if not isinstance(table, pa.Table) and not hasattr(table, "keys"):
        raise InputError(f"{name}: expected a path, a DataFrame or a mapping of columns, not {type(table).__name__}")
    keys = table.column_names if isinstance(table, pa.Table) else list(table.keys())
    columns = {}
    for column, index in find_columns(request.columns, list(map(str, keys)), name).items():
        values = table[keys[index]]
        try:
            columns[column] = values if isinstance(values, pa.ChunkedArray) else pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError):  # a mixture, such as 1 and "a"
            columns[column] = pa.array([_text(value) for value in values], pa.string())
        if len(columns[column]) != len(next(iter(columns.values()))):
            raise InputError(f"{name}: column {quote(column)} has another length than {quote(next(iter(columns)))}")
    return pa.table(columns)


def _text(value: Any) -> str | None:
    import pandas as pd

    return None if pd.isna(value) is True else str(value)
