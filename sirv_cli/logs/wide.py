"""Logs with one row per play."""

from collections.abc import Iterator, Sequence

import numpy as np

from sirv_cli.log_options import LogOptions
from sirv_cli.logs.plays import SOLE_ROLE, Plays, checked_payoffs, named_seats, note_incomplete, roles_by_name
from sirv_cli.logs.summaries import with_counts, without_mirrors
from sirv_cli.logs.winners import first_payoffs
from sirv_cli.tables.batches import Batch

ROUNDING = 1e-6  # of the range; what subtracting a single-precision payoff from the constant can add


def wide_plays(source: str, batches: Iterator[Batch], options: LogOptions) -> Plays:
    payoffs = list(options.payoffs)
    if options.drop_incomplete:
        batches = _complete(source, batches)
    if options.winner:
        payoffs = [f"win by {options.actions[0]}"]
        batches = _with_first_payoff(batches, options, payoffs[0])
    if (total := options.payoff_total) is not None:
        payoffs.append(f"{total:.15g} - {payoffs[0]}")
        batches = _with_second_payoff(batches, options, total, payoffs)
    elif len(payoffs) == 1:
        payoffs *= len(options.actions)
    if options.count is not None:
        batches = with_counts(batches, options, payoffs)
    if not options.has_roles:
        return Plays(source, named_seats(options.actions, payoffs), False, batches)

    roles = roles_by_name(options.roles or [SOLE_ROLE] * len(options.actions), options.actions, payoffs)
    if options.count is not None and [len(role.actions) for role in roles] == [2]:
        batches = without_mirrors(batches, roles[0], options)
    # A summary's row is no single play, and a column of winners is no seat.
    has_seats = options.count is None and options.winner not in options.actions
    return Plays(source, roles, True, batches, has_seats=has_seats)


def _with_first_payoff(batches: Iterator[Batch], options: LogOptions, title: str) -> Iterator[Batch]:
    for batch in batches:
        batch.numbers[title] = first_payoffs(batch, options)
        yield batch


def _with_second_payoff(
    batches: Iterator[Batch], options: LogOptions, total: float, titles: Sequence[str]
) -> Iterator[Batch]:
    (low, high), (_, unit) = options.payoff_range, options.origin_and_unit
    for batch in batches:
        second = total - checked_payoffs(batch, titles[0], options.payoff_range)
        inside = np.clip(second, low, high)
        batch.numbers[titles[1]] = np.where(np.abs(second - inside) <= ROUNDING * unit, inside, second)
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
