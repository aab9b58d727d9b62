"""Results as Parquet bytes. docs/results.md describes the columns."""

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sirv_cli.study.outcomes import KEYS, RECOMMEND, Column, Columns, is_reserved, table_columns
from sirv_cli.study.store.manifest import Amendments, Output

ARROW_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}
OUTPUT_COLUMNS = {"decisions": ["scope", "selector"], "recommendations": ["max_gap", "method"]}


@dataclass(frozen=True)
class BatchRows:
    """The results of a batch of logs under one family, noise model and setting. NaN stands for null."""

    keys: Columns
    candidates: Columns
    decisions: list[Columns]  # one per scope and selector
    recommendations: list[Columns]  # one per gap and method, if the config asks
    estimands: dict[str, str] = field(default_factory=dict)  # by selector; they go into the manifest


def count_rows(tables: Iterable[pa.Table]) -> Counter[Output]:
    """Return how many configurations have each output, in tables of decisions and of recommendations."""
    rows = Counter[Output]()
    for table in tables:
        if "selector" in table.column_names:
            for metric in ["", *(name for name in table.column_names if not is_reserved(name))]:
                counts = _counts(
                    table.filter(table[metric].is_valid()) if metric else table, OUTPUT_COLUMNS["decisions"]
                )
                rows.update({Output(scope, selector, metric): count for (scope, selector), count in counts.items()})
        else:
            counts = _counts(table, OUTPUT_COLUMNS["recommendations"])
            rows.update({Output(max_gap=gap): count for (gap, method), count in counts.items() if method == RECOMMEND})
    return rows


def summarise(files: Mapping[str, bytes], amendments: Amendments) -> tuple[dict[str, set[str]], Counter[Output]]:
    """Return the columns of a part's files, which are given by table; and its outputs once it is amended."""
    columns = {table: set(pq.read_metadata(pa.BufferReader(data)).schema.names) for table, data in files.items()}
    keys = {table: names for table, names in OUTPUT_COLUMNS.items() if table in files}
    metrics = {table: [name for name in columns[table] if not is_reserved(name)] for table in keys}
    rows = count_rows(from_bytes(files[table], keys[table] + metrics[table], keys[table]) for table in keys)
    return columns, amend_counts(rows, amendments)


def amend_counts(rows: Counter[Output], amendments: Amendments) -> Counter[Output]:
    """Return the counts of some outputs as they will be once the rows are amended."""
    amended = Counter[Output]()
    for output, count in rows.items():
        selector, metric = amendments.relabel("selector", output.selector), amendments.relabel("metric", output.metric)
        if selector is not None and metric is not None:
            amended[output._replace(selector=selector, metric=metric)] = count
    return amended


def _counts(table: pa.Table, names: list[str]) -> Counter[Any]:
    """Return the number of rows with each combination of these columns' values."""
    if not len(table):
        return Counter()
    levels, combined = [], np.zeros(len(table), dtype=np.int64)
    for name in names:
        column = table[name].combine_chunks()
        column = column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
        levels.append(column.dictionary.to_pylist())
        combined = combined * len(levels[-1]) + np.frombuffer(column.indices.buffers()[1], np.int32, len(column))
    return +Counter(dict(zip(itertools.product(*levels), np.bincount(combined).tolist(), strict=False)))


def from_bytes(data: bytes, columns: Sequence[str] | None = None, categories: Sequence[str] = ()) -> pa.Table:
    """Return a file's table, or some of its `columns`. Text columns in `categories` take far less memory."""
    # pyarrow gets the bytes and not the name, which it would take for a URI if it held a colon.
    return pq.ParquetFile(
        pa.BufferReader(data), read_dictionary=[name for name in categories if name != "max_gap"]
    ).read(columns, use_threads=False)


def encode(batches: Sequence[BatchRows], ranks: Sequence[int], resources: Columns | None = None) -> dict[str, bytes]:
    """Return the files of these rows, by table. One that would have no rows is left out."""
    return {name: parquet_bytes(table) for name, table in to_tables(batches, ranks, resources).items()}


def to_tables(
    batches: Sequence[BatchRows], ranks: Sequence[int], resources: Columns | None = None
) -> dict[str, pa.Table]:
    """Return these rows as the tables that have any. Text columns are dictionary-encoded."""
    tables = {
        "resources": [batch.keys | resources for batch in batches if resources],
        "recommendations": [batch.keys | columns for batch in batches for columns in batch.recommendations],
        "candidates": [batch.keys | batch.candidates for batch in batches],
        "decisions": [batch.keys | columns for batch in batches for columns in batch.decisions],
    }
    metrics = [name for columns in tables["decisions"][:1] for name in columns if not is_reserved(name)]
    return {name: _to_table(pieces, table_columns(name, ranks, metrics)) for name, pieces in tables.items() if pieces}


def _to_table(pieces: Sequence[Columns], columns: Mapping[str, Column]) -> pa.Table:
    """Return a table whose rows come in pieces."""
    lengths = [len(piece["game"]) for piece in pieces]
    arrays = [
        _column(column, [piece.get(name, np.nan) for piece in pieces], lengths) for name, column in columns.items()
    ]
    return pa.Table.from_arrays(arrays, names=list(columns))


def parquet_bytes(table: pa.Table) -> bytes:
    """Return the file of a table."""
    repetitive = [column.name for column in table.schema if column.name in KEYS or column.type != pa.float64()]
    sink = pa.BufferOutputStream()
    # With no stored Arrow schema, the dictionary columns read back as plain strings.
    pq.write_table(
        table,
        sink,
        compression="zstd",
        use_dictionary=repetitive,
        write_statistics=False,
        store_schema=False,
    )
    return sink.getvalue().to_pybytes()


def _column(column: Column, parts: list[Any], lengths: list[int]) -> pa.Array:
    if column.categories:
        return _labels(_join(parts, lengths, np.int32), column.categories)
    if column.type is str:
        labels: dict[str, int] = {}
        coded: dict[int, Any] = {}  # the pieces of a block share their key arrays
        for part in parts:
            if id(part) not in coded:
                codes = [labels.setdefault(label, len(labels)) for label in np.ravel(part).tolist()]
                coded[id(part)] = np.array(codes, dtype=np.int32)
        return _labels(_join([coded[id(part)] for part in parts], lengths, np.int32), list(labels))
    values = _join(parts, lengths, np.float64)  # exact for whole numbers too: n is at most 1e12
    present = ~np.isnan(values) | column.is_metric
    if column.type is bool:
        return _array(pa.bool_(), np.packbits(values == 1, bitorder="little"), present)
    if column.type is int:
        return _array(pa.int64(), np.where(present, values, 0).astype(np.int64), present)
    return _array(pa.float64(), values, present)


def _join(parts: list[Any], lengths: list[int], dtype: type) -> Any:
    joined: Any = np.empty(sum(lengths), dtype=dtype)
    start = 0
    for part, length in zip(parts, lengths, strict=True):
        joined[start : start + length] = part
        start += length
    return joined


# Arrays are built from buffers because pyarrow.array imports pandas, which would cost each worker time and memory.
def _array(kind: pa.DataType, data: Any, present: Any) -> pa.Array:
    validity = None if present.all() else pa.py_buffer(np.packbits(present, bitorder="little"))
    return pa.Array.from_buffers(kind, len(present), [validity, pa.py_buffer(data)])


def _labels(codes: Any, labels: Sequence[str]) -> pa.Array:
    encoded = [label.encode() for label in labels]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    words = pa.StringArray.from_buffers(len(labels), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded)))
    indices = pa.Array.from_buffers(pa.int32(), len(codes), [None, pa.py_buffer(codes)])
    return pa.DictionaryArray.from_arrays(indices, words)
