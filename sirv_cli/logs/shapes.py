"""Any shape of log, as plays: wide, long or role-count JSON."""

from collections.abc import Iterator
from dataclasses import dataclass

from sirv_cli.errors import InputError
from sirv_cli.logs.long import long_plays
from sirv_cli.logs.plays import LogFormat, Plays
from sirv_cli.logs.role_counts import role_count_plays
from sirv_cli.logs.wide import wide_plays
from sirv_cli.tables.batches import Batch, Request
from sirv_cli.tables.opening import Table

_COLUMN_OPTIONS = (
    *("actions", "payoffs", "symmetric", "roles", "play", "seat", "role", "where", "constant_sum", "skip_rows"),
    "sheet",
)


@dataclass(frozen=True)
class OpenLog:
    source: str
    plays: Plays
    request: Request

    @property
    def filter_summary(self) -> str:
        """Once all plays are read."""
        return self.request.where.summary


def open_log(table: Table, given: LogFormat, warnings: list[str]) -> OpenLog:
    request = given.request(warnings)
    if table.document is not None:
        refuse_column_options(given, f"{table.source}: a role-count game names its own roles and payoffs")
        return OpenLog(table.source, role_count_plays(table.source, table.document), request)
    if table.gambit_file is None and not (given.actions and given.payoffs):
        raise InputError(f"{table.source}: name the table's columns with --actions and --payoffs")
    batches = _checked(table.source, table.read(request), request)
    plays = long_plays(table.source, batches, given) if given.play else wide_plays(batches, given)
    return OpenLog(table.source, plays, request)


def refuse_column_options(given: LogFormat, reason: str) -> None:
    for name in _COLUMN_OPTIONS:
        if getattr(given, name) not in (None, False, (), [], {}) or (
            name == "constant_sum" and given.constant_sum == 0
        ):
            raise InputError(f"{reason}, so leave out --{name.replace('_', '-')}")


def _checked(source: str, batches: Iterator[Batch], request: Request) -> Iterator[Batch]:
    yield from batches
    request.where.finish(source)
    for name, values in request.beside.items():
        if len(values) != request.where.seen:
            raise InputError(f"{name}: {len(values):,} values, but {source} has {request.where.seen:,} rows")
