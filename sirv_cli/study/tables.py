"""Blocks of results as Parquet bytes. docs/results.md describes the columns."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sirv_cli.method.selectors import STATUSES
from sirv_cli.study.blocks import SETTINGS
from sirv_cli.study.schema import Config

Columns = dict[str, Any]  # name -> an array with one entry per log, or one value for them all

KEYS = (
    *("seed", "family", "players", "game", "logging", "noise", "n", "repetition"),
    *("sampler", *SETTINGS),
)
_TEXT = ("seed", "family", "logging", "noise", "sampler", "scope", "selector", "method", "source")
_WHOLE = ("players", "game", "n", "repetition", "rank", "fallback_rank", "oracle_rank", "baseline_rank")
_FLAGS = ("covered", "supported", "certified")


@dataclass(frozen=True)
class Block:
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
    def stored_in(cls, files: Mapping[str, Path]) -> "Contents":
        """Return what a part's files, by table, hold."""
        gaps = _distinct(files["recommendations"], ["max_gap"]) if "recommendations" in files else ()
        return cls(_distinct(files["decisions"], ["scope", "selector"]), tuple(gap for (gap,) in gaps))

    def less(self, other: "Contents") -> "Contents":
        rules = tuple(rule for rule in self.rules if rule not in other.rules)
        return Contents(rules, tuple(gap for gap in self.gaps if gap not in other.gaps))

    def without(self, selectors: Collection[str]) -> "Contents":
        return Contents(tuple(rule for rule in self.rules if rule[1] not in selectors), self.gaps)


def _distinct(path: Path, names: list[str]) -> tuple[Any, ...]:
    """Return the combinations of these columns' values in a file."""
    file = pq.ParquetFile(pa.BufferReader(path.read_bytes()), read_dictionary=[n for n in names if n in _TEXT])
    table, levels = file.read(names, use_threads=False), []
    combined = np.zeros(len(table), dtype=np.int64)
    for name in names if len(table) else ():
        column = table[name].combine_chunks()
        column = column if name in _TEXT else column.dictionary_encode()
        levels.append(column.dictionary.to_pylist())
        combined = combined * len(levels[-1]) + np.frombuffer(column.indices.buffers()[1], np.int32, len(column))
    combinations = list(itertools.product(*levels))
    return tuple(combinations[code] for code in np.flatnonzero(np.bincount(combined))) if levels else ()


def encode(blocks: Sequence[Block]) -> dict[str, bytes]:
    """Return the tables of these blocks, by name. One that would have no rows is left out."""
    tables = {
        "recommendations": [block.keys | columns for block in blocks for columns in block.recommendations],
        "candidates": [block.keys | block.candidates for block in blocks],
        "decisions": [block.keys | columns for block in blocks for columns in block.decisions],
    }
    return {name: to_parquet(pieces) for name, pieces in tables.items() if pieces}


def to_parquet(pieces: Sequence[Columns]) -> bytes:
    """Return the file of a table whose rows come in pieces."""
    lengths = [len(piece["game"]) for piece in pieces]
    names = [*(name for name in KEYS if name in pieces[0]), *(name for name in pieces[0] if name not in KEYS)]
    columns = [_column(name, [piece[name] for piece in pieces], lengths) for name in names]
    return parquet_bytes(pa.Table.from_arrays(columns, names=names))


def parquet_bytes(table: pa.Table) -> bytes:
    """Return the file of a table."""
    repetitive = [name for name in table.column_names if name in (*KEYS, *_TEXT, *_WHOLE, "status")]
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


def _column(name: str, parts: list[Any], lengths: list[int]) -> pa.Array:
    if name in _TEXT:
        labels: dict[str, int] = {}
        coded: dict[int, Any] = {}  # the pieces of a block share their key arrays
        for part in parts:
            if id(part) not in coded:
                codes = [labels.setdefault(label, len(labels)) for label in np.ravel(part).tolist()]
                coded[id(part)] = np.array(codes, dtype=np.int32)
        return _labels(_join([coded[id(part)] for part in parts], lengths, np.int32), list(labels))
    if name == "status":
        return _labels(_join(parts, lengths, np.int32), STATUSES)
    values = _join(parts, lengths, np.float64)  # exact for whole numbers too: n is at most 1e12
    present = ~np.isnan(values)
    if name in _FLAGS:
        return _array(pa.bool_(), np.packbits(values == 1, bitorder="little"), present)
    if name in _WHOLE:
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
