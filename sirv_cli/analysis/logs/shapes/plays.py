"""What a log of any shape comes to: one play a row, with an action column and a payoff column for each seat."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sirv_cli import notices
from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError
from sirv_cli.tables.batches import Batch
from sirv_cli.tables.fields import label_order

SOLE_ROLE = "player"  # the role's name under --symmetric
WINS_ADVICE = "if these are numbers of wins, give --wins"
_WORDS_FOR_WINS = ("win", "wins", "won", "victories", "loss", "losses", "lost", "defeats")


@dataclass(frozen=True)
class RoleColumns:
    """Players who are interchangeable, or one named player, and the columns of their seats."""

    name: str
    actions: Sequence[str]
    payoffs: Sequence[str]


@dataclass(frozen=True)
class Plays:
    """A log of any shape, as batches with one play a row."""

    source: str
    roles: Sequence[RoleColumns]
    pooled: bool  # whether the user declared roles; if not, each role is a named seat
    batches: Iterator[Batch]
    declared: Sequence[Sequence[str]] = ()  # each role's actions, if the file lists them
    has_seats: bool = False  # whether a role's columns are seats that the log names, and not ones made up for it


def name_seats(actions: Sequence[str], payoffs: Sequence[str]) -> list[RoleColumns]:
    """Return a role for each seat, named after its action column."""
    return [RoleColumns(action, [action], [payoff]) for action, payoff in zip(actions, payoffs, strict=True)]


def roles_by_name(names: Sequence[str], actions: Sequence[str], payoffs: Sequence[str]) -> list[RoleColumns]:
    """Return seats grouped by their roles' names. Roles are sorted, so that every shape of a log numbers its cells alike."""
    seats: dict[str, list[int]] = {name: [] for name in sorted(set(names), key=label_order)}
    for seat, name in enumerate(names):
        seats[name].append(seat)
    return [
        RoleColumns(name, [actions[i] for i in places], [payoffs[i] for i in places]) for name, places in seats.items()
    ]


def make_roles(players: Mapping[str, int]) -> list[RoleColumns]:
    """Return roles for plays that are put together from other rows, with a name for each seat's columns."""

    def titles(kind: str, name: str, count: int) -> list[str]:
        return [f"{kind} of {name}" + (f" ({seat + 1})" if count > 1 else "") for seat in range(count)]

    return [RoleColumns(name, titles("action", name, n), titles("payoff", name, n)) for name, n in players.items()]


def check_payoffs(batch: Batch, column: str, payoff_range: tuple[float, float]) -> Floats:
    """Return a payoff column in double precision, checked against the range at the column's own precision."""
    low, high = payoff_range
    stored = batch.numbers[column]
    with np.errstate(over="ignore"):
        stored_low, stored_high = np.array([low, high]).astype(stored.dtype)
    if stored.min() < stored_low or stored.max() > stored_high:
        row = int(((stored < stored_low) | (stored > stored_high)).argmax())
        cause = f"{str(stored[row]).removesuffix('.0')} is outside the payoff range [{low:.15g}, {high:.15g}]"
        raise batch.error(row, column, f"{cause}; {range_advice(stored, column, batch.counts is not None)}")
    return stored if stored.dtype == np.float64 else np.clip(stored.astype(np.float64), low, high)


def names_wins(column: str, values: Floats) -> bool:
    """Return whether a column's title and its values both suggest numbers of wins."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", column)
    return could_be_wins(values) and any(word.casefold() in _WORDS_FOR_WINS for word in words)


def could_be_wins(values: Floats) -> bool:
    """Return whether some values exceed 1, and all are whole numbers from 0."""
    known = values[~np.isnan(values)]
    return bool(known.max(initial=0) > 1 and (known >= 0).all() and (known % 1 == 0).all())


def range_advice(values: Floats, column: str, is_summary: bool) -> str:
    """Return what to do about a column of payoffs that leaves its range."""
    if names_wins(column, values):
        return WINS_ADVICE
    declare = "declare the range with --payoff-range LO HI"
    return f"{declare}; or {WINS_ADVICE}" if is_summary and could_be_wins(values) else declare


def note_incomplete(source: str, dropped: int, plays: int) -> None:
    """Say what --drop-incomplete did."""
    if plays and dropped == plays:
        raise InputError(f"{source}: all {plays:,} plays lack an action or a payoff")
    notices.note(f"--drop-incomplete left out {dropped:,} of {plays:,} plays, which lack an action or a payoff.")
