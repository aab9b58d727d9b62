"""Operations on stored tables: adding, dropping, picking and comparing rows.

pyarrow.compute is slow to import, so a run imports this module only when it needs it.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sirv_cli.arrays import Ints
from sirv_cli.study.config.settings import SETTINGS
from sirv_cli.study.outcomes import KEY_COLUMNS, KEYS, WITHIN_A_CONFIGURATION, Column, is_reserved
from sirv_cli.study.store.manifest import Amendments, Output
from sirv_cli.study.store.regions import Grid, Region
from sirv_cli.study.store.tables import ARROW_TYPES, count_rows

if TYPE_CHECKING:
    import pandas as pd

RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 1e-5, 1e-9  # another processor rounds the single-precision sums otherwise


def _values_of(table: pa.Table, names: Collection[str]) -> list[tuple[Any, ...]]:
    return list(zip(*(table[name].to_pylist() for name in names if name in table.column_names), strict=True))


def _decode(column: Any) -> Any:
    return column.cast(pa.string()) if pa.types.is_dictionary(column.type) else column


def _is_among(table: pa.Table, name: str, values: Iterable[Any]) -> Any:
    column = _decode(table[name])
    return pc.is_in(column, pa.array(list(values), column.type))


def _has_pair(table: pa.Table, first: str, second: str, pairs: Iterable[Sequence[Any]]) -> Any:
    """Return for each row whether its values in two columns are one of these pairs. The first has few values."""
    by_first: dict[Any, list[Any]] = {}
    for left, right in pairs:
        by_first.setdefault(left, []).append(right)
    tests = (pc.and_(_is_among(table, first, [left]), _is_among(table, second, by_first[left])) for left in by_first)
    return reduce(pc.or_, tests, pa.array(np.zeros(len(table), dtype=bool)))


def _has_output(table: pa.Table, outputs: Collection[Output]) -> Any:
    """Return for each row of decisions or recommendations whether it is one of these outputs."""
    if "max_gap" in table.column_names:
        return _is_among(table, "max_gap", (output.max_gap for output in outputs))
    return _has_pair(table, "scope", "selector", ((output.scope, output.selector) for output in outputs))


def add_rows(stored: pa.Table, added: pa.Table, candidates: pa.Table) -> pa.Table:
    """Return the stored rows, with the added ones that are new, and with any metrics that they lacked.

    The rows of each scope and selector stay in the order of the candidates, on which the report relies.
    """
    is_touched = _has_output(stored, count_rows([added]))
    rows = pa.concat_tables([stored.filter(is_touched), added], promote_options="default")
    place = {configuration: at for at, configuration in enumerate(_values_of(candidates, KEYS))}
    places = [place[configuration] for configuration in _values_of(rows, KEYS)]
    copies: dict[Any, list[int]] = {}  # of each row, the stored and then the added
    for row, key in enumerate(zip(places, _values_of(rows, WITHIN_A_CONFIGURATION), strict=True)):
        copies.setdefault(key, []).append(row)
    ordered = sorted(copies.values(), key=lambda both: places[both[0]])
    first, last = (rows.take([both[end] for both in ordered]) for end in (0, -1))
    for at, name in enumerate(rows.column_names):
        if not is_reserved(name):
            first = first.set_column(at, name, pc.coalesce(first[name], last[name]))
    return pa.concat_tables([stored.filter(pc.invert(is_touched)), first], promote_options="default")


def keep_outputs(table: pa.Table, outputs: Collection[Output]) -> pa.Table:
    """Return the table without the rows of other scopes, selectors and gaps."""
    is_by_configuration = set(WITHIN_A_CONFIGURATION).isdisjoint(table.column_names)
    return table if is_by_configuration else table.filter(_has_output(table, outputs))


def drop_labels(table: pa.Table, column: str, labels: Collection[str]) -> pa.Table:
    """Return the table without the rows that have these labels in a column; or without the columns of these metrics."""
    if column == "metric":
        return table.select([name for name in table.column_names if name not in labels])
    return (
        table.filter(pc.invert(_is_among(table, column, labels))) if labels and column in table.column_names else table
    )


def keep_grid(table: pa.Table, grid: Grid, games: int) -> pa.Table:
    """Return the rows whose configurations lie in the grid, and among its first games."""
    return table.filter(pc.and_(_lies_in(table, grid), pc.less(table["game"], games)))


def number_logs(table: pa.Table, region: Region) -> Ints:
    """Return the number of each row's log in a region; -1 for a row that lies outside it."""
    grid, numbers = region.grid, table["game"].to_numpy()
    for key, values in (("logging", grid["logging"]), ("n", grid["n"])):
        places = pc.index_in(_decode(table[key]), pa.array(values))
        numbers = numbers * len(values) + places.fill_null(0).to_numpy()
    numbers = numbers * len(grid["repetitions"]) + table["repetition"].to_numpy() - grid["repetitions"].start
    return np.where(_lies_in(table, grid), numbers, -1)


def _lies_in(table: pa.Table, grid: Grid) -> Any:
    tests = [
        *(_is_among(table, key, grid[key]) for key in ("sampler", "logging", "n", "noise", *SETTINGS)),
        _is_among(table, "seed", map(str, grid["seeds"])),
        _has_pair(table, "players", "family", (family[::-1] for family in grid["families"])),
        pc.greater_equal(table["repetition"], grid["repetitions"].start),
        pc.less(table["repetition"], grid["repetitions"].stop),
    ]
    return reduce(pc.and_, tests)


def add_columns(table: pa.Table, columns: Mapping[str, Column], categories: Collection[str] = ()) -> pa.Table:
    """Return the table with any of these columns that it lacks: a setting at its default, and any other null."""
    for place, (name, column) in enumerate(columns.items()):
        if name not in table.column_names:
            values = pa.repeat(pa.scalar(SETTINGS.get(name), ARROW_TYPES[column.type]), len(table))
            table = table.add_column(place, name, values.dictionary_encode() if name in categories else values)
    return table


def amend(table: pa.Table, amendments: Amendments, categories: Collection[str] = ()) -> pa.Table:
    """Return the table with every setting, with its labels renamed, and without the dropped selectors and metrics."""
    table = add_columns(table, dict(zip(KEYS, KEY_COLUMNS, strict=True)), categories)
    for column in filter(is_reserved, amendments.renamed.keys() & set(table.column_names)):
        renamed = amendments.renamed[column]
        labels = pa.array([renamed.get(label, label) for label in table[column].to_pylist()], pa.string())
        labels = labels.dictionary_encode() if column in categories else labels
        table = table.set_column(table.column_names.index(column), column, labels)
    if "selector" not in table.column_names:
        return table
    names = {name: name if is_reserved(name) else amendments.relabel("metric", name) for name in table.column_names}
    table = table.select([name for name in names if names[name]]).rename_columns(list(filter(None, names.values())))
    return drop_labels(table, "selector", amendments.dropped.get("selector", ()))


def find_differences(
    first: pa.Table, second: pa.Table, may_be_null: Collection[str] = (), least_size: float = 0
) -> "pd.DataFrame":
    """Return for each row and column that both tables have whether they differ in the first five digits.

    The frame's index is the rows' keys. In a metric, and in the columns that `may_be_null`, a null agrees with anything.
    A difference is rounding if it is tiny beside its column's size. That is 1 for the outcomes, which are on the payoffs'
    scale. For a selector's scores and metrics it is their largest value, or `least_size` if that is more.
    """
    import pandas as pd

    keys = [name for name in (*KEYS, *WITHIN_A_CONFIGURATION) if name in first.column_names]
    both = _to_frame(first).merge(_to_frame(second), on=keys, suffixes=("", " again"))
    differences = {}
    for name in (name for name in first.column_names if f"{name} again" in both):
        left, right = both[name], both[f"{name} again"]
        if left.dtype.kind == right.dtype.kind == "f":
            size: Any = 1
            if name.startswith("score_") or not is_reserved(name):
                finite = left.abs().where(np.isfinite(left), 0)
                size = np.maximum(
                    finite.groupby(both.get("selector", 0 * finite)).transform("max").to_numpy(), least_size
                )
            agrees = np.isclose(right.to_numpy(), left.to_numpy(), RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE * size)
        else:
            agrees = (left == right).to_numpy()
        are_null = pd.isna(left.to_numpy()), pd.isna(right.to_numpy())
        is_excused = (
            np.logical_or(*are_null) if name in may_be_null or not is_reserved(name) else np.logical_and(*are_null)
        )
        differences[name] = ~(agrees | is_excused)
    return pd.DataFrame(differences, pd.MultiIndex.from_frame(both[keys]))


def _to_frame(table: pa.Table) -> "pd.DataFrame":
    """Return a table in which a metric's NaN is infinity, since pandas would not tell it from null."""
    for place, name in enumerate(table.column_names):
        if not is_reserved(name):
            table = table.set_column(place, name, pc.if_else(pc.is_nan(table[name]), np.inf, table[name]))
    return table.to_pandas()
