"""Logs with one row per play."""

from collections.abc import Iterator

import numpy as np

from sirv_cli.log_options import LogOptions
from sirv_cli.logs.plays import SOLE_ROLE, Plays, checked_payoffs, named_seats, note_incomplete, roles_by_name
from sirv_cli.tables.batches import Batch

ROUNDING = 1e-6  # of the range; what subtracting a single-precision payoff from the constant can add


def wide_plays(source: str, batches: Iterator[Batch], options: LogOptions) -> Plays:
    payoffs = list(options.payoffs)
    if options.drop_incomplete:
        batches = _complete(source, batches)
    if options.constant_sum is not None:
        payoffs.append(f"{options.constant_sum:.15g} - {payoffs[0]}")
        batches = _with_second_payoff(batches, options, options.constant_sum, payoffs[1])
    elif len(payoffs) == 1:
        payoffs *= len(options.actions)
    if options.has_roles:
        names = options.roles or [SOLE_ROLE] * len(options.actions)
        return Plays(source, roles_by_name(names, options.actions, payoffs), True, batches, has_seats=True)
    return Plays(source, named_seats(options.actions, payoffs), False, batches)


def _with_second_payoff(batches: Iterator[Batch], options: LogOptions, total: float, title: str) -> Iterator[Batch]:
    (low, high), (_, unit) = options.payoff_range, options.origin_and_unit
    for batch in batches:
        second = total - checked_payoffs(batch, options.payoffs[0], options.payoff_range)
        inside = np.clip(second, low, high)
        batch.numbers[title] = np.where(np.abs(second - inside) <= ROUNDING * unit, inside, second)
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
