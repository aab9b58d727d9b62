"""Checking arguments with the same readers as config values, so that both accept the same things."""

import csv
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from sirv_cli.errors import InputError
from sirv_cli.values import distinct, whole

DEFAULT_HIGHEST_RANK = 3
DEFAULT_GAP_SHARE = 0.01  # of the payoff range
Value = TypeVar("Value")


def checked(name: str, read: Callable[[Any], Value], value: Any) -> Value:
    try:
        return read(value if isinstance(value, list) else str(value))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def listed(name: str, values: str | Iterable[Any] | int) -> list[str]:
    """A list, or its comma-separated spelling, in which an item that holds a comma is quoted."""
    if isinstance(values, str):
        values = next(csv.reader([" ".join(values.splitlines())], skipinitialspace=True), [])
    items = [str(item).strip() for item in (values if isinstance(values, Iterable) else [values])]
    if not items or not all(items):
        raise InputError(f"{name}: an item is empty")
    return items


def checked_ranks(ranks: str | Iterable[int] | None, players: int) -> tuple[int, ...]:
    wanted = range(1, min(DEFAULT_HIGHEST_RANK, players) + 1) if ranks is None else ranks
    return checked("ranks", distinct(whole(1, players)), listed("ranks", wanted))
