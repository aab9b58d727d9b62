"""Readers for single values, as typed in a config or given as an argument. Each raises InputError with the cause."""

import csv
import io
import itertools
import math
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any

from sirv_cli.errors import InputError, match_name, quote

MAX_MEMBERS = 10_000  # of one list of a config, once any parameters' axes are crossed
MAX_ROWS = 10**12
_NUMBER = re.compile(r"[+-]?(?:(?:0|[1-9](?:_?[0-9])*)(?:\.[0-9_]*)?|\.[0-9][0-9_]*)(?:[eE][+-]?[0-9]{1,3})?")


def single(value: Any) -> str:
    """Read one value as text."""
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    if isinstance(value, list | dict):
        raise InputError(f"expected one value, found a {'list' if isinstance(value, list) else 'mapping'}")
    if value is None or value == "":
        raise InputError("the value is empty")
    return str(value).strip()


def _decimal(value: Any) -> Decimal:
    text = single(value).replace("\u2212", "-")
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(Decimal(text))):
        raise InputError(f"{quote(text)} is not a finite number; write one like 20000, 20_000, 2e4 or 0.05")
    return Decimal(text)


def whole(low: int, high: int) -> Callable[[Any], int]:
    """Return a reader of whole numbers from `low` to `high`."""

    def read(value: Any) -> int:
        number = _decimal(value)
        if number != number.to_integral_value() or not low <= number <= high:
            raise InputError(f"must be a whole number from {low:,} to {high:,}, not {quote(single(value))}")
        return int(number)

    return read


def real(wanted: str, allowed: Callable[[float], bool]) -> Callable[[Any], float]:
    """Return a reader of the numbers that are `allowed`, which `wanted` puts in words."""

    def read(value: Any) -> float:
        number = float(_decimal(value)) + 0.0
        if not allowed(number):
            raise InputError(f"must be {wanted}, not {number:g}")
        return number

    return read


read_seed = whole(0, 2**64 - 1)
SETTING_READERS = {
    "alpha": real("between 0 and 1", lambda x: 0 <= x <= 1),
    "tau": real("between 0 and 1", lambda x: 0 <= x <= 1),
    "epsilon": real("above 0 and at most 1", lambda x: 0 < x <= 1),
    "delta": real("above 0 (at least 1e-100) and below 1", lambda x: 1e-100 <= x < 1),
}


def make_name_reader(valid: Iterable[str], what: str) -> Callable[[Any], str]:
    """Return a reader of one of the valid names."""
    return lambda value: match_name(single(value), valid, what)


def flag(value: Any) -> bool:
    """Read true or false."""
    return match_name(single(value), ("true", "false", "yes", "no"), "value") in ("true", "yes")


def as_list(value: Any) -> list[Any]:
    """Read a list that is not empty, or one value as a list."""
    values = list(value) if isinstance(value, list | tuple) else [value]
    if not values:
        raise InputError("the list is empty")
    return values


def distinct(read: Callable[[Any], Any], order: Callable[[Any], Any] | None = None) -> Callable[[Any], tuple[Any, ...]]:
    """Return a reader of a scalar or a list of distinct values, into one fixed order so that the typed order means nothing."""

    def validate(value: Any) -> tuple[Any, ...]:
        if len(listed := as_list(value)) > MAX_MEMBERS:
            raise InputError(f"more than the limit of {MAX_MEMBERS:,} values")
        values = sorted(map(read, listed), key=order)
        for left, right in itertools.pairwise(values):
            if left == right:
                raise InputError(f"{left} is listed twice")
        return tuple(values)

    return validate


def join_with_commas(values: Iterable[Any]) -> str:
    """Return a list as the command line takes it: an item that holds a comma is quoted."""
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(values)
    return text.getvalue()


def split_at_commas(text: str) -> list[str]:
    """Return the inverse of `join_with_commas`."""
    return next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])


def read_list(name: str, values: str | Iterable[Any] | int) -> list[str]:
    """Return a list, or its comma-separated spelling. No item may be empty."""
    if isinstance(values, str):
        values = split_at_commas(values)
    items = [str(item).strip() for item in (values if isinstance(values, Iterable) else [values])]
    if not items or not all(items):
        raise InputError(f"{name}: an item is empty")
    return items
