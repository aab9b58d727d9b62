"""What the user says of a log, and what its rows then come to: one play a row, with a pair of columns per seat."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sirv_cli.tables.batches import Batch, Request
from sirv_cli.tables.fields import label_order
from sirv_cli.tables.filters import RowFilter

SOLE_ROLE = "player"  # the role's name under --symmetric
UNBOUNDED = (-math.inf, math.inf)


@dataclass(frozen=True)
class LogFormat:
    """The log options, checked. docs/logs.md describes each."""

    actions: Sequence[str] = ()
    payoffs: Sequence[str] = ()  # one per action column, or one in all
    payoff_range: tuple[float, float] = (0.0, 1.0)
    keeps_units: bool = False  # a known game's payoffs are not moved to [0, 1], which would round the small ones
    symmetric: bool = False
    roles: Sequence[str] = ()
    play: Sequence[str] = ()
    seat: str | None = None
    role: str | None = None
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    constant_sum: float | None = None
    exact: bool = False
    skip_rows: int = 0
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    propensity: str | None = None
    split_column: str | None = None
    beside: Mapping[str, Any] = field(default_factory=dict)  # those two columns, if they are not in the table

    @property
    def has_roles(self) -> bool:
        return bool(self.symmetric or self.roles or self.role)

    @property
    def origin_and_unit(self) -> tuple[float, float]:
        """The map of payoffs to [0, 1]."""
        low, high = self.payoff_range
        return (0.0, 1.0) if self.keeps_units else (low, high - low)

    def request(self, warnings: list[str]) -> Request:
        return Request(
            labels=[*self.actions, *filter(None, [self.seat, self.role, self.split_column])],
            numbers=list(dict.fromkeys(self.payoffs)),
            probabilities=list(filter(None, [self.propensity])),
            keys=self.play,
            largest=max(1, *map(abs, self.payoff_range)),
            decimal=self.decimal,
            encoding=self.encoding,
            sheet=self.sheet,
            skip_rows=self.skip_rows,
            where=RowFilter(self.where),
            beside=self.beside,
            warnings=warnings,
        )


@dataclass(frozen=True)
class Role:
    """Players who are interchangeable, or one named player, and the columns of their seats."""

    name: str
    actions: Sequence[str]
    payoffs: Sequence[str]


@dataclass(frozen=True)
class Plays:
    """A log of any shape, as batches with one play a row."""

    roles: Sequence[Role]
    pooled: bool  # whether the user declared roles; if not, each role is a named seat
    batches: Iterator[Batch]
    declared: Sequence[Sequence[str]] = ()  # each role's actions, if the file lists them


def roles_by_name(names: Sequence[str], actions: Sequence[str], payoffs: Sequence[str]) -> list[Role]:
    """Seats grouped by their roles' names. Roles are sorted, so that every shape of a log numbers its cells alike."""
    seats: dict[str, list[int]] = {name: [] for name in sorted(set(names), key=label_order)}
    for seat, name in enumerate(names):
        seats[name].append(seat)
    return [Role(name, [actions[i] for i in own], [payoffs[i] for i in own]) for name, own in seats.items()]


def made_up_roles(players: Mapping[str, int]) -> list[Role]:
    """Roles for plays that are put together from other rows, with a name for each seat's columns."""

    def titles(kind: str, name: str, count: int) -> list[str]:
        return [f"{kind} of {name}" + (f" ({seat + 1})" if count > 1 else "") for seat in range(count)]

    return [Role(name, titles("action", name, n), titles("payoff", name, n)) for name, n in players.items()]
