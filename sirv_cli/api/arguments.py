"""Checking a function's arguments: single values, the keywords of `LogOptions`, and arrays that are passed in place of a log.

Single values have the same readers as a config's, so that both accept the same things.
"""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from sirv_cli.analysis.log_options import GRID_OPTIONS, LOG_OPTIONS, UNBOUNDED, LogOptions
from sirv_cli.analysis.logs.shapes.conflicts import refuse_conflicts
from sirv_cli.errors import InputError, quote, suggest
from sirv_cli.tables.columns import from_python
from sirv_cli.tables.fields import label, tidy
from sirv_cli.tables.typed import align_columns, index_of
from sirv_cli.values import MAX_ROWS, distinct, read_list, real, split_at_commas, whole

DEFAULT_HIGHEST_RANK = 3
DEFAULT_GAP_SHARE = 0.01  # of the payoff range
Value = TypeVar("Value")

if TYPE_CHECKING:
    import pandas as pd

TableSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any] | Any"
_PER_PLAYER = {"actions": "action", "payoffs": "payoff"}  # an option, and the stem of its columns' names
_LISTS = ("actions", "payoffs", "roles", "play", "cluster")


def check_argument(name: str, read: Callable[[Any], Value], value: Any) -> Value:
    try:
        return read(value if isinstance(value, list) else str(value))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def check_ranks(ranks: str | Iterable[int] | None, players: int) -> tuple[int, ...]:
    wanted = range(1, min(DEFAULT_HIGHEST_RANK, players) + 1) if ranks is None else ranks
    return check_argument("ranks", distinct(whole(1, players)), read_list("ranks", wanted))


def check_bootstrap(bootstrap: bool, exact: bool) -> None:
    if bootstrap and exact:
        raise InputError("--bootstrap resamples the noise, and --exact says that there is none; give one")


def check_gap(max_gap: Any, unit: float) -> float:
    """Return the largest gap to allow, in the user's units, in which the payoff range is `unit` long."""
    return (
        DEFAULT_GAP_SHARE * unit
        if max_gap is None
        else check_argument("max gap", real("at least 0", lambda x: x >= 0), max_gap)
    )


def check_options(
    log: Any, keywords: Mapping[str, Any], bounded: bool = True, propensity: Any = None, split_column: Any = None
) -> tuple[Any, LogOptions]:
    """Return the table to read, and what the keywords say of it. A known game's payoffs need not be `bounded`."""
    typed = {name: option.default for name, option in LOG_OPTIONS.items()}
    for name in keywords.keys() - typed.keys():
        raise TypeError(f"unexpected keyword {name!r}. {suggest(name, typed)}")
    typed |= {**keywords, "propensity": propensity, "split_column": split_column}
    if log is None and not typed["matrix"]:
        log = _table_of_arrays(typed)
    else:
        typed["beside"] = _columns_beside(log, typed)
    _check_text_options(typed["decimal"], typed["encoding"])
    if typed["payoff_range"] is None:
        typed["payoff_range"] = LogOptions.payoff_range if bounded else UNBOUNDED
    else:
        typed["payoff_range"] = _check_range(typed["payoff_range"])
    if typed["constant_sum"] is not None:
        typed["constant_sum"] = check_argument("constant sum", real("a number", math.isfinite), typed["constant_sum"])
    if typed["rounded_to"] is not None:
        typed["rounded_to"] = check_argument("rounded to", real("at least 0", lambda x: x >= 0), typed["rounded_to"])
    typed["winner_codes"] = _winner_codes(typed["winner_codes"])
    for name in _LISTS:
        typed[name] = () if typed[name] is None else tuple(read_list(name, typed[name]))
    typed["cluster"] = tuple(_match_spelling(typed["play"], name) for name in typed["cluster"])
    typed["roles"] = tuple(map(label, typed["roles"]))
    columns = [*typed["actions"], *typed["payoffs"], *typed["play"], *typed["cluster"], typed["seat"], typed["role"]]
    if typed["winner"] is not None:
        typed["winner"] = _match_spelling(typed["actions"], typed["winner"])
        columns.append(typed["winner"])
    typed["where"] = _filters(typed["where"], columns)
    typed["skip_rows"] = check_argument("skip rows", whole(0, MAX_ROWS), typed["skip_rows"])
    options = LogOptions(**typed, keeps_units=not bounded)
    refuse_conflicts(options)
    if options.reconcile and not (options.is_summary or options.matrix or options.keeps_units):
        options = replace(options, count=1, rounded_to=None if options.winner else 0)  # a row is a summary of one game
    return log, options


def _winner_codes(codes: Any) -> tuple[str, ...]:
    """Return the codes as labels, in which a blank is the empty one."""
    if codes is None:
        return ()
    items = split_at_commas(codes) if isinstance(codes, str) else codes if isinstance(codes, Iterable) else [codes]
    return tuple("" if item is None or item != item else label(str(item)) for item in items) or ("",)


def _match_spelling(columns: Sequence[str], name: object) -> str:
    """Return a column that two options may both name, as a session names both plays and clusters."""
    return next((column for column in columns if tidy(column).casefold() == tidy(str(name)).casefold()), str(name))


def _table_of_arrays(typed: dict[str, Any]) -> dict[str, Any]:
    """Return a table made of the arrays among the options, which are replaced by their columns' names in it."""
    if typed["actions"] is None or (typed["payoffs"] is None and typed["winner"] is None):
        raise InputError("give a log, or both actions and payoffs as arrays")
    table: dict[str, Any] = {}
    for option in (
        "actions",
        "payoffs",
        "propensity",
        "split_column",
        "play",
        "cluster",
        "seat",
        "role",
        "winner",
        *GRID_OPTIONS,
    ):
        if typed[option] is None or isinstance(typed[option], int | float):
            continue
        columns, stem = _columns(option, typed[option]), _PER_PLAYER.get(option, option.removesuffix("_column"))
        if option in (*_PER_PLAYER, "play", "cluster"):
            typed[option] = [f"{stem}_{index + 1}" for index in range(len(columns))]
            table |= dict(zip(typed[option], columns, strict=True))
        elif len(columns) == 1:
            typed[option], table[stem] = stem, columns[0]
        else:
            raise InputError(f"{option}: expected one value per row, not {len(columns)}")
    return table


def _columns(option: str, values: Any) -> list[Any]:
    """Return each column by itself, so that it keeps its own type and its pandas index."""
    if hasattr(values, "iloc"):
        return [values] if values.ndim == 1 else [values.iloc[:, index] for index in range(values.shape[1])]
    if hasattr(values, "get_columns"):  # a polars frame
        return values.get_columns()
    if hasattr(values, "to_arrow"):
        return [values]
    array = np.asarray(values) if hasattr(values, "__array__") else np.array(values, dtype=object)
    if not array.size or not 1 <= array.ndim <= 2:
        raise InputError(f"without a log, {option} must be an array with one row per play")
    return list(array.reshape(len(array), -1).T)


def _columns_beside(log: Any, typed: dict[str, Any]) -> dict[str, Any]:
    """Return a propensity or a split that is given by its values, in the order of the log's rows."""
    beside = {}
    for option in ("propensity", "split_column"):
        if typed[option] is None or isinstance(typed[option], str | int):
            typed[option] = None if typed[option] is None else str(typed[option])
            continue
        columns, name = _columns(option, typed[option]), f"{option} values"
        if len(columns) > 1:
            raise InputError(f"{option}: expected a column's name, or one value per row")
        values = columns[0]
        if index_of(values) is not None:
            values = align_columns({option: values}, _row_index(log, values))[option]
        typed[option], beside[name] = name, from_python(values, numeric=option == "propensity")
    return beside


def _row_index(log: Any, values: Any) -> Any:
    """Return the log's pandas index. Rows that have none are numbered from 0, as pandas would number them."""
    import pandas as pd

    holders = [log, *(log.values() if isinstance(log, Mapping) else ())]
    return next((index for index in map(index_of, holders) if index is not None), pd.RangeIndex(len(values)))


def _filters(where: Any, columns: list[str | None]) -> dict[str, list[str]]:
    pairs = []
    if isinstance(where, Mapping):
        for column, values in where.items():
            several = hasattr(values, "__iter__") and not isinstance(values, str)
            pairs += [(str(column), str(value)) for value in (values if several else [values])]
    else:
        for condition in [where] if isinstance(where, str) else where or ():
            column, equals, value = str(condition).partition("=")
            if not equals or not column.strip():
                raise InputError(f"--where {quote(condition)}: expected COLUMN=VALUE")
            pairs.append((column, value))
    spellings = {tidy(name).casefold(): name for name in columns if name}
    wanted: dict[str, list[str]] = {}
    for column, value in pairs:
        wanted.setdefault(spellings.setdefault(tidy(column).casefold(), tidy(column)), []).append(tidy(value))
    return wanted


def _check_text_options(decimal: str | None, encoding: str | None) -> None:
    if decimal not in (None, ".", ","):
        raise InputError("decimal: must be . or ,")
    try:
        "a".encode(encoding or "utf-8")
    except (LookupError, UnicodeError):
        raise InputError(f"unknown encoding {quote(encoding)}; examples are utf-8, cp1252 and cp1251") from None


def _check_range(payoff_range: Any) -> tuple[float, float]:
    try:
        low, high = map(float, payoff_range)
    except (TypeError, ValueError):
        raise InputError("payoff range: expected two numbers, LO and HI") from None
    if not 0 < high - low < math.inf:
        raise InputError(f"payoff range: LO must be below HI and both finite, unlike {low:g} and {high:g}")
    return low, high
