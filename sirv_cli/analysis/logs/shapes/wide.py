"""Logs with one row per play, or per summary of many plays."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sirv_cli import notices
from sirv_cli.analysis.log_options import LogOptions
from sirv_cli.analysis.logs.shapes.pairings import Pairings
from sirv_cli.analysis.logs.shapes.plays import (
    SOLE_ROLE,
    WINS_ADVICE,
    Plays,
    RoleColumns,
    name_seats,
    names_wins,
    note_incomplete,
    roles_by_name,
)
from sirv_cli.analysis.logs.shapes.summaries import (
    SUBTRACTION_ERROR,
    collect_means,
    read_option_values,
    with_counts,
    with_second_payoff,
)
from sirv_cli.analysis.logs.shapes.wins import WinnerColumn, note_hidden_draws, note_one_side, score_wins
from sirv_cli.errors import InputError, quote
from sirv_cli.tables.batches import Batch


def wide_plays(source: str, batches: Iterator[Batch], options: LogOptions) -> Plays:
    """Return the plays of a table that has a column for each seat's action."""
    payoffs = [f"win by {options.actions[0]}"] if options.winner or options.wins else list(options.payoffs)
    # Without the other side's wins or a count, the rows (i, j) and (j, i) must be the two sides of one pairing.
    lists_wins = options.wins and len(options.payoffs) == 1 and options.count is None and options.symmetric
    lists_wins &= options.draws is None and not (options.reconcile or options.separate_games)
    if options.drop_incomplete:
        batches = _complete(source, batches)
    if options.count is not None:
        batches = with_counts(batches, options, payoffs)
    if options.winner:
        batches = WinnerColumn(options).with_payoffs(batches, payoffs[0])
    elif options.wins:
        batches = _with_scores(batches, options, payoffs[0], lists_wins)
    else:
        batches = (
            _warn_of_win_counts(batches, options) if options.keeps_units and len(options.actions) == 2 else batches
        )
        batches = iter(collect_means(batches, payoffs, options)) if options.is_summary else batches
    if (total := options.payoff_total) is not None:
        payoffs = [payoffs[0], f"{total:.15g} - {payoffs[0]}"]
        batches = with_second_payoff(batches, options, payoffs)
    elif options.constant_sum is not None:
        batches = _with_checked_sums(batches, options, options.constant_sum)
    elif len(payoffs) == 1:
        payoffs = payoffs * len(options.actions)
    if not options.has_roles:
        return Plays(source, name_seats(options.actions, payoffs), False, batches)
    roles = roles_by_name(options.roles or [SOLE_ROLE] * len(options.actions), options.actions, payoffs)
    has_seats = not options.is_summary and options.winner not in options.actions  # a column of winners is no seat
    if (options.is_summary or options.reconcile) and [len(role.actions) for role in roles] == [2]:
        held, has_seats = _each_game_once(list(batches), roles[0], options, lists_wins)
        batches = iter(held)
    return Plays(source, roles, True, batches, has_seats=has_seats)


def _each_game_once(
    batches: list[Batch], role: RoleColumns, options: LogOptions, lists_wins: bool
) -> tuple[Sequence[Batch], bool]:
    """Return the rows of two interchangeable players with no game twice, and whether their two columns are seats."""
    if not batches:
        return batches, False
    pairings = Pairings.of(batches, role, options)
    if lists_wins:
        if not pairings.has_every_reverse:
            raise InputError(
                f"{batches[0].source}: one column of wins needs --count, or a row (j, i) for every row (i, j). Or give "
                "the other side's wins as a second --payoffs column"
            )
        notices.note("Row (i, j) has the wins of i, and row (j, i) those of j. Their sum is the pair's games.")
        return batches, False
    if options.payoff_total is None and len(options.payoffs) == 1:
        pairings.warn_of_undeclared_sum()
    if options.reconcile or (not options.separate_games and pairings.are_the_same_games()):
        folded = pairings.fold()
        notices.note(
            "Rows (i, j) and (j, i) mirror each other, so they are taken to be the same games, and count once."
        )
        return [folded], False
    if options.winner:
        return batches, options.winner not in options.actions
    if pairings.two_way.any() and not options.separate_games:
        notices.note(
            "Rows (i, j) and (j, i) differ, so each is taken to be games of its own. If they are the same games, give "
            "--reconcile."
        )
    return batches, bool(pairings.two_way.any())


def _with_scores(batches: Iterator[Batch], options: LogOptions, title: str, lists_wins: bool) -> Iterator[Batch]:
    totals = [np.zeros(0)]
    for batch in batches:
        unknown = np.full(batch.rows, math.nan)
        wins, *others = (batch.numbers[column].astype(np.float64) for column in options.payoffs)
        losses = others[0] if others else np.zeros(batch.rows) if lists_wins else unknown
        games = unknown if batch.counts is None else batch.counts
        score_wins(batch, title, wins, losses, read_option_values("draws", batch, options)[0], games)
        totals.append(wins + losses)
        yield batch
    if options.draws is None and len(options.payoffs) == 1 and not lists_wins:
        note_one_side()
    elif options.draws is None and options.count is None and not lists_wins:
        note_hidden_draws(np.concatenate(totals))


def _with_checked_sums(batches: Iterator[Batch], options: LogOptions, total: float) -> Iterator[Batch]:
    """Check each play's sum, for three players or more who each have a payoff column."""
    for batch in batches:
        payoffs = np.array([batch.numbers[column] for column in options.payoffs], dtype=np.float64)
        scale = np.abs(payoffs).max() if options.keeps_units else options.origin_and_unit[1]
        allowed = SUBTRACTION_ERROR * scale + len(payoffs) * (0 if batch.rounding is None else batch.rounding)
        for row in np.flatnonzero(np.abs(payoffs.sum(axis=0) - total) > allowed)[:1].tolist():
            cause = f"the payoffs add up to {payoffs[:, row].sum():.12g}, and not to the constant sum {total:.12g}"
            raise batch.error(row, None, cause)
        yield batch


def _warn_of_win_counts(batches: Iterator[Batch], options: LogOptions) -> Iterator[Batch]:
    """Warn of numbers of wins, since a known game has no range to refuse them by."""
    for batch in batches:
        for column in options.payoffs[:1]:
            if options.payoff_total is None and names_wins(column, batch.numbers[column]):
                notices.warn(f"The column {quote(column)} was read as payoffs; {WINS_ADVICE}.")
        yield batch


def _complete(source: str, batches: Iterator[Batch]) -> Iterator[Batch]:
    dropped = plays = 0
    for batch in batches:
        plays += batch.rows
        if batch.incomplete:
            dropped += batch.rows
        else:
            yield batch
    note_incomplete(source, dropped, plays)
