"""Numbering rows by the names in some of their columns, of which there may be millions: plays, or clusters."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sirv_cli.arrays import Ints
from sirv_cli.tables.batches import Batch

MAX_GROUPS = 5_000  # seats or roles
SHORT_NAME = 16  # bytes; a name up to this long is sorted as whole numbers, in half the memory
_LARGEST_KEY = 2**62 // MAX_GROUPS  # leaves room to append the seat or role


class KeyColumns:
    """Some key columns of every row of a log, held in few bytes."""

    def __init__(self, columns: Sequence[str]) -> None:
        self._parts: dict[str, list[pa.Array]] = {column: [] for column in columns}

    def add(self, batch: Batch) -> None:
        for column, parts in self._parts.items():
            parts.append(_narrow(batch.keys[column]))

    @cached_property
    def whole(self) -> dict[str, pa.ChunkedArray]:
        """Each column, once every batch is added."""
        return {column: _one_type(self._parts.pop(column)) for column in list(self._parts)}

    def numbers(self, columns: Sequence[str]) -> Ints:
        """Return a number for each row, which rises with its names in these columns. Not every number need be used."""
        numbers, span = np.zeros(len(self.whole[columns[0]]), dtype=np.int64), 1
        for ranks, count in (digit for column in columns for digit in _digits(self.whole[column])):
            if span * count > _LARGEST_KEY:
                numbers, span = _compact(numbers)
            numbers *= count
            numbers += ranks
            span *= count
            del ranks
        return numbers


def _narrow(keys: pa.Array) -> pa.Array:
    try:
        return keys.cast(pa.int32()) if pa.types.is_integer(keys.type) else keys
    except pa.ArrowInvalid:
        return keys


def _one_type(parts: list[pa.Array]) -> pa.ChunkedArray:
    widest = max({part.type for part in parts}, key=[pa.int32(), pa.int64(), pa.string()].index)
    return pa.chunked_array([part.cast(widest) for part in parts])


def _digits(column: pa.ChunkedArray) -> Iterator[tuple[Ints, int]]:
    """Yield digits, each with its base, that sort as the values do. Shorter text comes first, so p9 is before p10."""
    if pa.types.is_integer(column.type):
        yield _compact(np.concatenate([chunk.to_numpy() for chunk in column.chunks], dtype=np.int64))
    elif (longest := pc.max(pc.binary_length(column)).as_py()) <= SHORT_NAME:
        words = -(-longest // 8)
        for word in range(words):
            yield _compact(np.concatenate([_word_of_each(chunk, word, words) for chunk in column.chunks]))
    else:
        encoded = column.dictionary_encode().combine_chunks()
        names = pa.table({"length": pc.binary_length(encoded.dictionary), "text": encoded.dictionary})
        order = pc.sort_indices(names, [("length", "ascending"), ("text", "ascending")]).to_numpy()
        yield np.argsort(order).take(encoded.indices.to_numpy()), len(names)


def _word_of_each(names: pa.Array, word: int, words: int) -> Any:
    """Return one of the 8-byte words of each name, once zero bytes in front have brought it to `words` of them."""
    padded = pc.ascii_lpad(names, 8 * words, "\0").cast(pa.binary(8 * words))
    return np.frombuffer(padded.buffers()[1], ">u8", words * len(names))[word::words].astype(np.uint64)


def _compact(values: Any) -> tuple[Ints, int]:
    """Return small numbers in the order of the values, which are overwritten; and a bound on them."""
    span = int(values.max()) - int(values.min()) + 1
    if span <= 4 * len(values):
        values -= values.min()
        return values.view(np.int64), span
    order = np.argsort(values)
    values.sort()
    is_new = np.concatenate([[False], values[1:] != values[:-1]])
    ranks = values.view(np.int64)
    ranks[order] = is_new.cumsum()
    return ranks, int(is_new.sum()) + 1
