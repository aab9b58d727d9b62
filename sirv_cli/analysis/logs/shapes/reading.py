"""Any shape of log, as plays: wide, long, a matrix or role-count JSON."""

import csv
import io
import math
import re
from collections.abc import Iterator

from sirv_cli import notices
from sirv_cli.analysis.log_options import LOG_OPTIONS, LogOptions, flag_of
from sirv_cli.analysis.logs.action_codes import BYES
from sirv_cli.analysis.logs.shapes.long import read_long_plays
from sirv_cli.analysis.logs.shapes.matrix import read_matrix_plays
from sirv_cli.analysis.logs.shapes.plays import Plays
from sirv_cli.analysis.logs.shapes.role_counts import read_role_count_plays, role_count_game
from sirv_cli.analysis.logs.shapes.suggestions import MATRIX_HINT, looks_like_a_matrix, refusal
from sirv_cli.analysis.logs.shapes.summaries import columns_of
from sirv_cli.analysis.logs.shapes.wide import wide_plays
from sirv_cli.analysis.logs.shapes.wins import NO_RESULTS, list_codes
from sirv_cli.errors import InputError
from sirv_cli.tables import advice
from sirv_cli.tables.batches import Batch, Request, RowFilter
from sirv_cli.tables.fields import NoSuchColumn
from sirv_cli.tables.opening import HeldFile, OpenTable, open_table
from sirv_cli.tables.text_file import TextFile


def gambit_text(table: OpenTable) -> TextFile | None:
    """Return the open file, if it holds a game in Gambit's format."""
    return table.text if table.text and re.match(r"NFG\s+1\s", table.text.start, re.IGNORECASE) else None


def read_plays(table: OpenTable, options: LogOptions) -> Plays:
    """Read an open table as plays, in the shape that the options describe."""
    source = table.source
    if gambit_text(table):
        raise InputError(f"{source}: a Gambit game, not a log; use sirv solve")
    if table.text and re.match(r'(\[\w+ +"[^"\n]*"\]\s*){2}', table.text.start):
        raise InputError(f"{source}: {advice.FOR_PGN}")
    if options.matrix:
        return read_matrix_plays(table, options)
    if game := role_count_game(table):
        refuse_column_options(options, f"{source}: a role-count game names its own roles and payoffs")
        return read_role_count_plays(source, game)
    if not (options.actions and (options.payoffs or options.winner)):
        if table.json_object is not None:
            raise InputError(f"{source}: {advice.for_json_object(table.json_object)}")
        if options.actions or options.payoffs or options.winner:
            raise InputError(f"{source}: name the table's columns with --actions and --payoffs. {MATRIX_HINT}")
        raise refusal(table, _reads)
    request = _request(options)
    batches = _read_batches(table, request)
    return read_long_plays(source, batches, options) if options.play else wide_plays(source, batches, options)


def refuse_column_options(options: LogOptions, reason: str) -> None:
    """Refuse any option that names columns, for a file that has none."""
    for name in options.in_use:
        if LOG_OPTIONS[name].about_columns:
            raise InputError(f"{reason}, so leave out {flag_of(name)}")


def _request(options: LogOptions) -> Request:
    keys = list(dict.fromkeys([*options.play, *options.cluster]))
    outcome = [options.winner] if options.winner and options.winner not in options.actions else []
    counts, sds, draws = (columns_of(option, options) for option in ("count", "sd", "draws"))
    payoffs = list(dict.fromkeys(options.payoffs))
    are_rates = (options.is_summary or options.keeps_units) and not options.wins  # which may be percentages
    drops_blank_winners = options.drop_incomplete and "" not in options.winner_codes
    not_played = dict.fromkeys(options.actions if options.has_roles and len(options.actions) <= 2 else (), BYES)
    not_played |= dict.fromkeys(outcome, NO_RESULTS - list_codes(options))
    return Request(
        labels=[*options.actions, *outcome, *filter(None, [options.seat, options.role, options.split_column])],
        numbers=[*([] if are_rates else payoffs), *counts, *draws, *dict.fromkeys(sds)],
        may_be_blank=sds,
        no_header=options.no_header,
        probabilities=[*(payoffs if are_rates else []), *filter(None, [options.propensity])],
        keys=keys,
        largest=math.inf if counts or options.wins else max(1, *map(abs, options.payoff_range)),
        decimal=options.decimal,
        encoding=options.encoding,
        sheet=options.sheet,
        skip_rows=options.skip_rows,
        where=RowFilter(options.where),
        beside=options.beside,
        may_lack=[*options.actions, *options.payoffs, *(outcome if drops_blank_winners else [])],
        seats=list(zip(options.actions, payoffs, strict=True)) if len(payoffs) == len(options.actions) else (),
        drop_incomplete=options.drop_incomplete,
        not_played=not_played,
        read_if_incomplete=[*keys, *filter(None, [options.seat, options.role])] if options.play else [],
    )


def _reads(rows: list[list[str]], options: LogOptions) -> bool:
    """Return whether these options read the rows without a refusal or a warning."""
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    with (
        notices.collect() as noticed,
        open_table(HeldFile("rows.csv", text.getvalue().encode()), "log", None) as table,
    ):
        try:
            return bool(list(read_plays(table, options).batches)) and not noticed.warnings
        except InputError:
            return False


def _read_batches(table: OpenTable, request: Request) -> Iterator[Batch]:
    source = table.source
    try:
        yield from table.read(request)
    except NoSuchColumn as error:
        raise InputError(f"{error} {MATRIX_HINT}" if looks_like_a_matrix(table) else str(error)) from None
    request.where.finish(source)
    for name, values in request.beside.items():
        if len(values) != request.where.seen:
            raise InputError(f"{name}: {len(values):,} values, but {source} has {request.where.seen:,} rows")
