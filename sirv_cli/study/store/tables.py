"""Results as Parquet bytes. docs/results.md describes the columns."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sirv_cli.study.config.schema import Config
from sirv_cli.study.outcomes import KEYS, Column, Columns, table_columns

ARROW_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}


@dataclass(frozen=True)
class BatchRows:
    """The results of a batch of logs under one family, noise model and setting. NaN stands for null."""

    keys: Columns
    candidates: Columns
    decisions: list[Columns]  # one per scope and selector
    recommendations: list[Columns]  # one per gap and method, if the config asks


@dataclass(frozen=True)
class Contents:
    """The rows that each configuration of a part has, or is to get."""

    rules: tuple[tuple[str, str], ...] = ()  # a scope and a selector for each decision
    gaps: tuple[float, ...] = ()  # of its recommendations

    @classmethod
    def of(cls, config: Config) -> "Contents":
        """Return all that a config asks for."""
        return cls.described(
            {"scopes": config.scopes, "selectors": config.selectors, "recommend": dict(config.recommend or {})}
        )

    @classmethod
    def described(cls, config: Mapping[str, Any]) -> "Contents":
        """Return all that a manifest's config asks for."""
        gaps = config.get("recommend", {}).get("max_gap", ())
        return cls(tuple(itertools.product(config["scopes"], config["selectors"])), tuple(gaps))

    @classmethod
    def in_table(cls, table: pa.Table) -> "Contents":
        """Return all that has a row in a table of decisions or recommendations."""
        return RowCounts.in_tables(
            {"decisions" if "selector" in table.column_names else "recommendations": table}
        ).contents

    def __bool__(self) -> bool:
        return bool(self.rules or self.gaps)

    def less(self, other: "Contents") -> "Contents":
        """Return what the other lacks of these contents."""
        rules = tuple(rule for rule in self.rules if rule not in other.rules)
        return Contents(rules, tuple(gap for gap in self.gaps if gap not in other.gaps))


@dataclass(frozen=True)
class RowCounts:
    """How many rows some configurations have together."""

    TABLES: ClassVar[dict[str, list[str]]] = {
        "decisions": ["scope", "selector"],
        "recommendations": ["max_gap", "method"],
    }

    decisions: Counter[tuple[str, str]]  # by scope and selector
    recommendations: Counter[tuple[float, str]]  # by gap and method

    @classmethod
    def in_files(cls, files: Mapping[str, bytes]) -> "RowCounts":
        """Count the rows of a part's files, which are given by table."""
        return cls.in_tables(
            {
                name: from_bytes(files[name], keys, categories=[key for key in keys if key != "max_gap"])
                for name, keys in cls.TABLES.items()
                if name in files
            }
        )

    @classmethod
    def in_tables(cls, tables: Mapping[str, pa.Table]) -> "RowCounts":
        """Count the rows of tables, which are given by name."""
        return cls(*(_counts(tables[name], keys) if name in tables else Counter() for name, keys in cls.TABLES.items()))

    @property
    def contents(self) -> Contents:
        """All that has a row."""
        return self.held_by(1)

    def held_by(self, configurations: int) -> Contents:
        """Return what has a row for each of so many configurations."""
        gaps = {gap: None for (gap, _), rows in self.recommendations.items() if rows >= configurations}
        return Contents(tuple(rule for rule, rows in self.decisions.items() if rows >= configurations), tuple(gaps))

    def total(self, contents: Contents | None = None) -> int:
        """Return the number of all rows, or of those with these contents."""
        contents = self.contents if contents is None else contents
        recommended = sum(rows for (gap, _), rows in self.recommendations.items() if gap in contents.gaps)
        return sum(self.decisions[rule] for rule in contents.rules) + recommended

    def amended(self, amendments: Mapping[str, Any]) -> "RowCounts":
        """Return the counts once a manifest's amendments are made."""
        labels, dropped = amendments.get("renamed", {}).get("selector", {}), amendments.get("dropped", ())
        renamed = {(scope, labels.get(name, name)): rows for (scope, name), rows in self.decisions.items()}
        return RowCounts(
            Counter({rule: rows for rule, rows in renamed.items() if rule[1] not in dropped}), self.recommendations
        )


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
    return pq.ParquetFile(pa.BufferReader(data), read_dictionary=list(categories)).read(columns, use_threads=False)


def encode(batches: Sequence[BatchRows], ranks: Sequence[int]) -> dict[str, bytes]:
    """Return the files of these rows, by table. One that would have no rows is left out."""
    tables = {
        "recommendations": [batch.keys | columns for batch in batches for columns in batch.recommendations],
        "candidates": [batch.keys | batch.candidates for batch in batches],
        "decisions": [batch.keys | columns for batch in batches for columns in batch.decisions],
    }
    return {name: to_parquet(pieces, table_columns(name, ranks)) for name, pieces in tables.items() if pieces}


def to_parquet(pieces: Sequence[Columns], columns: Mapping[str, Column]) -> bytes:
    """Return the file of a table whose rows come in pieces."""
    lengths = [len(piece["game"]) for piece in pieces]
    columns = {name: column for name, column in columns.items() if name in pieces[0] or name not in KEYS}
    arrays = [
        _column(column, [piece.get(name, np.nan) for piece in pieces], lengths) for name, column in columns.items()
    ]
    return parquet_bytes(pa.Table.from_arrays(arrays, names=list(columns)))


def parquet_bytes(table: pa.Table) -> bytes:
    """Return the file of a table."""
    repetitive = [field.name for field in table.schema if field.name in KEYS or field.type != pa.float64()]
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
    present = ~np.isnan(values)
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
