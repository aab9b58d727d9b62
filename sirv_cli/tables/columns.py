"""What a column means as labels, numbers or keys, whatever type holds it. A typed value is never parsed as text."""

import json
import math
import numbers
import sys
from dataclasses import dataclass
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sirv_cli.tables.fields import key_name

_GLANCE = 2_048  # rows
_PLAIN_TYPES = (str, bytes, int, float, bool, np.str_, np.integer, np.floating, np.bool_)
_NEEDS_RESPELLING = r"^$|[^!-~]|\.0$"  # most keys do not, and are never looked at one by one


@dataclass(frozen=True)
class Coded:
    """A column of labels as indices into its distinct fields, each of which occurs. An empty one is a missing value."""

    codes: Any
    fields: list[str]

    @classmethod
    def of_used(cls, codes: Any, fields: list[str]) -> "Coded":
        """Build the column from indices that may leave some fields unused."""
        if np.bincount(codes[:_GLANCE], minlength=len(fields)).all():  # the usual case, seen without reading every row
            return cls(codes, fields)
        used = np.bincount(codes, minlength=len(fields)) > 0
        return cls((used.cumsum() - 1).take(codes), [field for field, kept in zip(fields, used, strict=True) if kept])

    def first_row(self, code: int) -> int:
        return int((self.codes == code).argmax())


def plain(column: Any) -> pa.Array:
    """Return one Arrow array, of a type that the compute functions take."""
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if pa.types.is_string_view(column.type):
        return column.cast(pa.large_string())
    if getattr(column.type, "extension_name", "") == "arrow.uuid":
        return pa.array(
            [None if raw is None else str(UUID(bytes=raw)) for raw in column.storage.to_pylist()], pa.string()
        )
    if pa.types.is_dictionary(column.type):
        return pa.DictionaryArray.from_arrays(column.indices.cast(pa.int32()), plain(column.dictionary), safe=False)
    return column


def encode_labels(column: pa.Array) -> Coded:
    if pa.types.is_dictionary(column.type):
        # A stored dictionary may list labels that no row has, and its rows may be null.
        fields, indices = _texts(column.dictionary), column.indices
        if indices.null_count:
            fields, indices = [*fields, ""], indices.fill_null(len(fields))
        return Coded.of_used(indices.to_numpy(), fields)
    if _is_interval(column.type):
        column = pa.array(_texts(column), pa.string())
    encoded = pc.dictionary_encode(column, null_encoding="encode")
    return Coded(encoded.indices.to_numpy(), _texts(encoded.dictionary))


def is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind)


def _is_interval(kind: pa.DataType) -> bool:
    return getattr(kind, "extension_name", "") == "pandas.interval"


def _texts(values: pa.Array) -> list[str]:
    """Return each value as a text file would hold it; a float with the fewest digits that its own precision needs."""
    if _is_interval(values.type):  # the categories of pandas.cut
        closed = json.loads(values.type.__arrow_ext_serialize__())["closed"]
        opening, closing = "[" if closed in ("left", "both") else "(", "]" if closed in ("right", "both") else ")"
        return [f"{opening}{e['left']}, {e['right']}{closing}" if e else "" for e in values.storage.to_pylist()]
    if pa.types.is_nested(values.type):
        raise pa.ArrowNotImplementedError
    if pa.types.is_floating(values.type):
        return ["" if np.isnan(value) else str(value) for value in values.to_numpy(zero_copy_only=False)]
    return [_text(value) or "" for value in values.to_pylist()]


def typed_numbers(column: pa.Array) -> Any:
    """Return the column as floats of its own precision, NaN where missing; None if it holds text."""
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if is_text(kind) or pa.types.is_binary(kind):
        return None
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_decimal(kind):
        column = column.cast(pa.string())  # a direct cast may miss the nearest float
    elif pa.types.is_floating(kind):
        return column.to_numpy(zero_copy_only=False)
    elif not (pa.types.is_integer(kind) or pa.types.is_boolean(kind) or pa.types.is_null(kind)):
        raise pa.ArrowNotImplementedError
    return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def keys(column: pa.Array) -> pa.Array:
    """Return labels that may be millions, such as the names of plays: int64 if all are whole numbers, and otherwise text.

    A missing value is null.
    """
    if pa.types.is_signed_integer(column.type):
        return column.cast(pa.int64())
    if pa.types.is_dictionary(column.type):
        return keys(column.dictionary).take(column.indices)
    if pa.types.is_binary(column.type) or pa.types.is_fixed_size_binary(column.type):
        column = pa.array([raw.hex() if raw else None for raw in column.to_pylist()], pa.string())
    if (
        not is_text(column.type)
        or column.null_count
        or pc.any(pc.match_substring_regex(column, _NEEDS_RESPELLING)).as_py()
    ):
        found = encode_labels(column)
        column = pa.array([key_name(field) or None for field in found.fields], pa.string()).take(found.codes)
    try:
        whole = column.cast(pa.int64())
    except pa.ArrowInvalid:
        return column.cast(pa.string())
    return whole if whole.cast(column.type).equals(column) else column.cast(pa.string())  # 010 is not 10


def from_python(values: Any, numeric: bool) -> pa.Array:
    """Return a Series, an array or a list as an Arrow array. In a mixture of types, each value keeps its own meaning."""
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return plain(values)
    kind = str(getattr(values, "dtype", "object"))
    if kind == "category":
        categorical = getattr(values, "array", values)
        indices = pa.array(categorical.codes.astype(np.int32), mask=categorical.codes < 0)
        return pa.DictionaryArray.from_arrays(indices, from_python(categorical.categories, numeric))
    if hasattr(values, "to_arrow"):  # a polars Series
        if kind not in ("Int128", "UInt128", "Object"):  # which Arrow has no type for
            return plain(values.to_arrow())
        values, kind = values.to_list(), "object"
    types = set(map(type, values)) - {type(None)} if kind == "object" else set()
    if not kind.startswith("interval") and len(types) <= 1 and all(issubclass(kind, _PLAIN_TYPES) for kind in types):
        try:
            return plain(pa.array(values, from_pandas=True))
        except (pa.ArrowException, OverflowError, UnicodeError):
            pass
    return pa.array([_number_text(value) if numeric else _text(value) for value in values], pa.string())


def _text(value: Any) -> str | None:
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, float | np.floating | Decimal) and math.isnan(value):
        return None
    text = value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()


def _number_text(value: Any) -> str | None:
    """Write a number with an exponent, which no decimal mark or thousands separator can change the meaning of."""
    is_number = isinstance(value, numbers.Real | Decimal) and _text(value) is not None
    return f"{float(value):.17e}" if is_number and abs(value) <= sys.float_info.max else _text(value)
