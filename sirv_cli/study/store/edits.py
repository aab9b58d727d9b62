"""Operations on stored tables: adding, dropping, picking and comparing rows.

pyarrow.compute is slow to import, so a run imports this module only when it needs it.
"""

import itertools
from collections.abc import Collection, Mapping
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sirv_cli.study.outcomes import KEYS, WITHIN_A_CONFIGURATION
from sirv_cli.study.store.regions import SETTINGS, Box, StudyLayout
from sirv_cli.study.store.tables import Contents, from_bytes, parquet_bytes

RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 1e-5, 1e-9  # another processor rounds the single-precision sums otherwise


def _values_of(table: pa.Table, names: Collection[str]) -> list[tuple[Any, ...]]:
    return list(zip(*(table[name].to_pylist() for name in names if name in table.column_names), strict=True))


def _is_among(table: pa.Table, name: str, values: Collection[Any]) -> Any:
    column = table[name].cast(pa.string()) if pa.types.is_dictionary(table[name].type) else table[name]
    return pc.is_in(column, pa.array(list(values), column.type))


def with_rows(stored: pa.Table, added: pa.Table, candidates: pa.Table) -> pa.Table:
    """Return the stored rows, and those of the added ones that are new.

    The rows of each scope and selector stay in the order of the candidates, on which the report relies.
    """
    is_touched = _has_contents(stored, Contents.in_table(added))
    rows = pa.concat_tables([stored.filter(is_touched), added])
    place = {configuration: at for at, configuration in enumerate(_values_of(candidates, KEYS))}
    places = [place[configuration] for configuration in _values_of(rows, KEYS)]
    first_rows: dict[Any, int] = {}
    for row, key in enumerate(zip(places, _values_of(rows, WITHIN_A_CONFIGURATION), strict=True)):
        first_rows.setdefault(key, row)
    order = sorted(first_rows.values(), key=places.__getitem__)
    return pa.concat_tables([stored.filter(pc.invert(is_touched)), rows.take(order)])


def _has_contents(table: pa.Table, contents: Contents) -> Any:
    """Return for each row of decisions or recommendations whether it is among these contents."""
    if "max_gap" in table.column_names:
        return _is_among(table, "max_gap", contents.gaps)
    by_scope = (
        pc.and_(_is_among(table, "scope", [scope]), _is_among(table, "selector", [name for _, name in rules]))
        for scope, rules in itertools.groupby(sorted(contents.rules), key=lambda rule: rule[0])
    )
    return reduce(pc.or_, by_scope, pa.array(np.zeros(len(table), dtype=bool)))


def only_contents(table: pa.Table, contents: Contents) -> pa.Table:
    """Return the table without the rows of other scopes, selectors and gaps."""
    is_by_configuration = set(WITHIN_A_CONFIGURATION).isdisjoint(table.column_names)
    return table if is_by_configuration else table.filter(_has_contents(table, contents))


def only_box(table: pa.Table, box: Box, layout: StudyLayout) -> pa.Table:
    """Return the rows whose configurations lie in the box, and among the games that the config asks for."""
    listed = {key: box[key] for key in ("sampler", "logging", "n", "noise", *SETTINGS) if key in table.column_names}
    tests = [_is_among(table, key, values) for key, values in (listed | {"seed": list(map(str, box["seeds"]))}).items()]
    repetitions = box["repetitions"]
    tests += [
        pc.greater_equal(table["repetition"], repetitions[0]),
        pc.less_equal(table["repetition"], repetitions[-1]),
    ]
    tests.append(pc.less(table["game"], layout.games))
    labels: dict[int, list[str]] = {}  # by the number of players
    for facts in map(layout.families.__getitem__, box["families"]):
        labels.setdefault(len(facts["actions"]), []).append(facts["label"])
    families = (
        pc.and_(pc.equal(table["players"], count), _is_among(table, "family", labels[count])) for count in labels
    )
    return table.filter(reduce(pc.and_, tests, reduce(pc.or_, families)))


def amended(
    table: pa.Table,
    dropped: Collection[str] = (),
    renamed: Mapping[str, Mapping[str, str]] = {},
    added: Mapping[str, str] = {},
) -> pa.Table:
    """Return the table with the `added` settings' columns, with labels `renamed`, and without the `dropped` selectors."""
    for column in added.keys() - set(table.column_names):
        table = table.add_column(KEYS.index(column), column, pa.array([added[column]] * len(table), pa.string()))
    for column in renamed.keys() & set(table.column_names):
        labels = pa.array([renamed[column].get(label, label) for label in table[column].to_pylist()], pa.string())
        labels = labels.dictionary_encode() if pa.types.is_dictionary(table[column].type) else labels
        table = table.set_column(table.column_names.index(column), column, labels)
    if dropped and "selector" in table.column_names:
        table = table.filter(pc.invert(_is_among(table, "selector", dropped)))
    return table


def amended_bytes(data: bytes, amendments: Mapping[str, Any]) -> bytes | None:
    """Return a part's file once it is `amended`; None if nothing in it changes."""
    before = from_bytes(data)
    after = amended(before, **amendments)
    return None if after.equals(before) else parquet_bytes(after)


def compared(first: pa.Table, second: pa.Table, by: str | list[str]) -> dict[Any, bool]:
    """Return for each value of the columns `by` whether its rows agree to five digits, among those that both tables have."""
    keys = [name for name in (*KEYS, *WITHIN_A_CONFIGURATION) if name in first.column_names]
    both = first.to_pandas().merge(second.to_pandas(), on=keys, suffixes=("", " again"))
    agrees = np.ones(len(both), dtype=bool)
    for name in (name for name in first.column_names if name not in keys):
        one, other = both[name], both[f"{name} again"]
        if one.dtype.kind == other.dtype.kind == "f":
            agrees &= np.isclose(other, one, RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE, equal_nan=True)
        else:
            agrees &= ((one == other) | (one.isna() & other.isna())).to_numpy()
    return both.assign(agrees=agrees).groupby(by)["agrees"].all().to_dict()
