"""Comparing two computations of the same rows, and finding whose code makes them differ."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import pyarrow as pa

from sirv_cli.study.config.schema import Config
from sirv_cli.study.outcomes import KEYS, WITHIN_A_CONFIGURATION, is_reserved
from sirv_cli.study.plugins.entries import UserEntry
from sirv_cli.study.plugins.kinds import KINDS, METRIC, SELECTOR
from sirv_cli.study.store.tables import BatchRows, to_tables

Tables = dict[str, pa.Table]


class Suspects(NamedTuple):
    """Where two computations differ."""

    table: str  # the first in which they do
    entries: list[UserEntry]  # the user's code that may be why
    selectors: list[str]  # whose rows differ, in the table of decisions, unless only metrics do


def as_stored(batches: Sequence[BatchRows], config: Config) -> Tables:
    """Return rows with the types that they would have if they were stored and read again."""

    def decode(field: pa.Field) -> pa.Field:
        return field.with_type(pa.string()) if pa.types.is_dictionary(field.type) else field

    tables = to_tables(batches, config.method.ranks)
    return {name: table.cast(pa.schema(map(decode, table.schema))) for name, table in tables.items()}


def find_suspects(
    first: Tables, second: Tables, config: Config, may_be_null: Collection[str] = (), least_size: float = 0
) -> Suspects | None:
    """Return where the rows that two computations share differ, if they do; see `find_differences`.

    A kind of plug-in may be why if rows differ only under the user's code of that kind. It explains them best if they
    differ under only some of its labels.
    """
    from sirv_cli.study.store.edits import find_differences  # pyarrow.compute is slow to import

    for table in (table for table in ("candidates", "decisions", "recommendations") if table in second):
        if _are_identical(first[table], second[table]):
            continue
        differences = find_differences(first[table], second[table], may_be_null, least_size)
        if (differing := differences[differences.any(axis=1)]).empty:
            continue
        columns = differing.columns[differing.any()]
        if not any(map(is_reserved, columns)):
            return Suspects(table, [entry for entry in config.user_entries(METRIC) if entry.label in columns], [])
        differing = differing[differing[list(filter(is_reserved, columns))].any(axis=1)]
        involved, possible, confined = [], [], []
        for kind in [SELECTOR] if table == "decisions" else [kind for kind in KINDS if kind.column in KEYS]:
            labels = set(differing.index.get_level_values(kind.column))
            entries = [entry for entry in config.user_entries(kind) if entry.label in labels]
            possible += entries if len(entries) == len(labels) else []
            involved += entries
            if len(entries) == len(labels) < differences.index.get_level_values(kind.column).nunique():
                confined += entries
        selectors = differing.index.unique("selector").tolist() if table == "decisions" else []
        return Suspects(table, confined or possible or involved, selectors)
    return None


def _are_identical(first: pa.Table, second: pa.Table) -> bool:
    """Return whether two tables have just the same rows, in any order. That is usual, and far quicker to see."""
    order = [(name, "ascending") for name in (*KEYS, *WITHIN_A_CONFIGURATION) if name in first.column_names]
    return bool(first.schema == second.schema and first.sort_by(order).equals(second.sort_by(order)))
