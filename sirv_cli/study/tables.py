"""Blocks of results as Parquet bytes. docs/results.md describes the columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sirv_cli.method.selectors import STATUSES
from sirv_cli.study.evaluate import Block, Columns

KEYS = (
    *("seed", "family", "players", "game", "logging", "noise", "n", "repetition"),
    *("sampler", "alpha", "tau", "epsilon", "delta"),
)
_TEXT = ("seed", "family", "logging", "noise", "sampler", "scope", "selector", "method", "source")
_WHOLE = ("players", "game", "n", "repetition", "rank", "fallback_rank", "oracle_rank", "baseline_rank")
_FLAGS = ("covered", "supported", "certified")


def encode(blocks: Sequence[Block]) -> dict[str, bytes]:
    """The tables of these blocks, by name."""
    recommendations = [block.keys | columns for block in blocks for columns in block.recommendations]
    return {
        **({"recommendations": to_parquet(recommendations)} if recommendations else {}),
        "candidates": to_parquet([block.keys | block.candidates for block in blocks]),
        "decisions": to_parquet([block.keys | columns for block in blocks for columns in block.decisions]),
    }


def to_parquet(pieces: Sequence[Columns]) -> bytes:
    lengths = [len(piece["game"]) for piece in pieces]
    names = [*KEYS, *(name for name in pieces[0] if name not in KEYS)]
    columns = [_column(name, [piece[name] for piece in pieces], lengths) for name in names]
    repetitive = [*KEYS, *(name for name in names if name in (*_TEXT, *_WHOLE, "status"))]
    sink = pa.BufferOutputStream()
    # With no stored Arrow schema, the dictionary columns read back as plain strings.
    pq.write_table(
        pa.Table.from_arrays(columns, names=names),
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
