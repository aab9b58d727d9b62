"""Any shape of log, as plays: wide, long or role-count JSON."""

from collections.abc import Iterator

from sirv_cli.errors import InputError
from sirv_cli.log_options import LOG_OPTIONS, LogOptions, flag_of
from sirv_cli.logs.long import long_plays
from sirv_cli.logs.nfg import gambit_text
from sirv_cli.logs.plays import Plays
from sirv_cli.logs.role_counts import role_count_game, role_count_plays
from sirv_cli.logs.wide import wide_plays
from sirv_cli.tables import advice
from sirv_cli.tables.batches import Batch, Request
from sirv_cli.tables.filters import RowFilter
from sirv_cli.tables.opening import OpenTable


def read_plays(table: OpenTable, options: LogOptions) -> Plays:
    source = table.source
    if gambit_text(table):
        raise InputError(f"{source}: a Gambit game, not a log; use sirv solve")
    if game := role_count_game(table):
        refuse_column_options(options, f"{source}: a role-count game names its own roles and payoffs")
        return role_count_plays(source, game)
    if not (options.actions and options.payoffs):
        if table.json_object is not None:
            raise InputError(f"{source}: {advice.for_json_object(table.json_object)}")
        raise InputError(f"{source}: name the table's columns with --actions and --payoffs")
    request = _request(options)
    batches = _checked(source, table.read(request), request)
    return long_plays(source, batches, options) if options.play else wide_plays(source, batches, options)


def refuse_column_options(options: LogOptions, reason: str) -> None:
    for name in options.in_use:
        if LOG_OPTIONS[name].about_columns:
            raise InputError(f"{reason}, so leave out {flag_of(name)}")


def _request(options: LogOptions) -> Request:
    keys = list(dict.fromkeys([*options.play, *options.cluster]))
    return Request(
        labels=[*options.actions, *filter(None, [options.seat, options.role, options.split_column])],
        numbers=list(dict.fromkeys(options.payoffs)),
        probabilities=list(filter(None, [options.propensity])),
        keys=keys,
        largest=max(1, *map(abs, options.payoff_range)),
        decimal=options.decimal,
        encoding=options.encoding,
        sheet=options.sheet,
        skip_rows=options.skip_rows,
        where=RowFilter(options.where),
        beside=options.beside,
        may_lack=[*options.actions, *options.payoffs],
        drop_incomplete=options.drop_incomplete,
        read_if_incomplete=[*keys, *filter(None, [options.seat, options.role])] if options.play else [],
    )


def _checked(source: str, batches: Iterator[Batch], request: Request) -> Iterator[Batch]:
    yield from batches
    request.where.finish(source)
    for name, values in request.beside.items():
        if len(values) != request.where.seen:
            raise InputError(f"{name}: {len(values):,} values, but {source} has {request.where.seen:,} rows")
