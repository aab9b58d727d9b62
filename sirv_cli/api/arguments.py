"""Checking arguments with the same readers as config values, so that both accept the same things."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from sirv_cli.errors import InputError
from sirv_cli.values import distinct, listed, real, whole

DEFAULT_HIGHEST_RANK = 3
DEFAULT_GAP_SHARE = 0.01  # of the payoff range
Value = TypeVar("Value")


def checked(name: str, read: Callable[[Any], Value], value: Any) -> Value:
    try:
        return read(value if isinstance(value, list) else str(value))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def checked_ranks(ranks: str | Iterable[int] | None, players: int) -> tuple[int, ...]:
    wanted = range(1, min(DEFAULT_HIGHEST_RANK, players) + 1) if ranks is None else ranks
    return checked("ranks", distinct(whole(1, players)), listed("ranks", wanted))


def check_bootstrap(bootstrap: bool, exact: bool) -> None:
    if bootstrap and exact:
        raise InputError("--bootstrap resamples the noise, and --exact says that there is none; give one")


def checked_gap(max_gap: Any, unit: float) -> float:
    """Return the largest gap to allow, in the user's units, in which the payoff range is `unit` long."""
    return (
        DEFAULT_GAP_SHARE * unit
        if max_gap is None
        else checked("max gap", real("at least 0", lambda x: x >= 0), max_gap)
    )
