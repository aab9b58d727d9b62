"""Tables in memory: pandas, a mapping of columns, or any frame with the Arrow stream interface."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from sirv_cli.errors import InputError, quote
from sirv_cli.tables.batches import Batch, Request, from_arrow
from sirv_cli.tables.columns import from_python
from sirv_cli.tables.fields import find_columns


def read_frame(source: str, table: Any, request: Request) -> Iterator[Batch]:
    if hasattr(table, "get_columns"):  # a polars frame, of which only the columns that are used are converted
        table = {column.name: column for column in table.get_columns()}
    if hasattr(table, "keys"):
        header = list(map(str, table.keys()))
        return from_arrow(source, [_named_columns(source, table, header, request)], request, header)
    if hasattr(table, "__arrow_c_stream__"):
        try:
            return from_arrow(source, pa.RecordBatchReader.from_stream(table), request)
        except pa.ArrowException as error:
            raise InputError(
                f"{source}: a column has a type that Arrow lacks ({error}); pass only those used"
            ) from None
    advice = "; call its collect() first" if hasattr(table, "collect") else ""
    if isinstance(table, list | np.ndarray):
        advice = ". If it is a grid of payoffs, add --matrix (matrix=True)"
    raise InputError(f"{source}: expected a path, a frame or a mapping of columns, not {type(table).__name__}{advice}")


def _named_columns(source: str, table: Any, header: list[str], request: Request) -> pa.Table:
    keys, numeric = list(table.keys()), set(request.numeric)
    wanted = {name: table[keys[index]] for name, index in find_columns(request.columns, header, source).items()}
    first = next(iter(wanted))
    for name, values in wanted.items():
        if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or getattr(values, "ndim", 1) != 1:
            raise InputError(f"{source}: column {quote(name)} is not a sequence with one value per row")
        if len(values) != len(wanted[first]):
            raise InputError(f"{source}: column {quote(name)} has another length than {quote(first)}")
    return pa.table({name: from_python(values, name in numeric) for name, values in aligned(wanted).items()})


def index_of(values: Any) -> Any:
    """Return the row index of a pandas object, and otherwise None."""
    return values.index if hasattr(values, "iloc") else None


def aligned(columns: Mapping[str, Any], reference: Any = None) -> dict[str, Any]:
    """Return the columns with every pandas one in the order of one index: `reference`, or else the first of theirs."""
    indexed = [name for name, values in columns.items() if index_of(values) is not None]
    index = index_of(columns[indexed[0]]) if reference is None and indexed else reference
    result = dict(columns)
    for name in indexed:
        own = index_of(columns[name])
        if own.equals(index):
            continue
        if not (own.is_unique and index.is_unique and len(own) == len(index) and own.isin(index).all()):
            raise InputError(
                f"{name}: its pandas index does not match the other columns', so rows cannot be paired. "
                "Give all one index, or pass .to_numpy() to pair them by position"
            )
        if reference is None and len(indexed) < len(columns):
            raise InputError(
                f"{name}: its pandas index is in another order than that of {indexed[0]}, so it is unclear which order "
                "the plain arrays follow. Pass all as pandas objects, or all as arrays"
            )
        result[name] = columns[name].reindex(index)
    return result
