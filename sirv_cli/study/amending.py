"""Changing a stored table: adding the rows of a new selector, dropping those of an old one, or renaming a family."""

from collections.abc import Collection, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sirv_cli.study.tables import KEYS, parquet_bytes


def from_bytes(data: bytes) -> pa.Table:
    """Return a part's table."""
    return pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)


def configurations_of(table: pa.Table) -> list[tuple[object, ...]]:
    """Return each row's configuration."""
    return list(zip(*(table[key].to_pylist() for key in KEYS if key in table.column_names), strict=True))


def with_rows(stored: bytes, added: bytes, candidates: bytes) -> pa.Table:
    """Return the rows of both tables. The added ones are put in the order of the candidates, on which the report relies."""
    place = {configuration: at for at, configuration in enumerate(configurations_of(from_bytes(candidates)))}
    new = from_bytes(added)
    order = np.argsort([place[configuration] for configuration in configurations_of(new)], kind="stable")
    return pa.concat_tables([from_bytes(stored), new.take(order)])


def amended(table: pa.Table, dropped: Collection[str], renamed: Mapping[str, str]) -> pa.Table:
    """Return the table without the rows of the `dropped` selectors, and with new labels for the `renamed` families."""
    if dropped and "selector" in table.column_names:
        table = table.filter(pc.invert(pc.is_in(table["selector"].cast(pa.string()), pa.array(list(dropped)))))
    if renamed and "family" in table.column_names:
        labels = pa.array([renamed.get(label, label) for label in table["family"].to_pylist()], pa.string())
        table = table.set_column(table.column_names.index("family"), "family", labels)
    return table


def amended_bytes(data: bytes, dropped: Collection[str], renamed: Mapping[str, str]) -> bytes | None:
    """Return a part's file once it is `amended`; None if nothing in it changes."""
    before = from_bytes(data)
    after = amended(before, dropped, renamed)
    is_same = len(after) == len(before) and after["family"].equals(before["family"])
    return None if is_same else parquet_bytes(after)
