"""Logs with one row per play."""

from collections.abc import Iterator

import numpy as np

from sirv_cli.logs.plays import SOLE_ROLE, LogFormat, Plays, Role, roles_by_name
from sirv_cli.tables.batches import Batch

ROUNDING = 1e-6  # of the range; what subtracting a single-precision payoff from the constant can add


def wide_plays(batches: Iterator[Batch], given: LogFormat) -> Plays:
    payoffs = list(given.payoffs)
    if given.constant_sum is not None:
        payoffs.append(f"{given.constant_sum:.15g} - {payoffs[0]}")
        batches = _with_second_payoff(batches, given, given.constant_sum, payoffs[1])
    elif len(payoffs) == 1:
        payoffs *= len(given.actions)
    if given.has_roles:
        names = given.roles or [SOLE_ROLE] * len(given.actions)
        return Plays(roles_by_name(names, given.actions, payoffs), True, batches)
    seats = [Role(action, [action], [payoff]) for action, payoff in zip(given.actions, payoffs, strict=True)]
    return Plays(seats, False, batches)


def _with_second_payoff(batches: Iterator[Batch], given: LogFormat, total: float, title: str) -> Iterator[Batch]:
    (low, high), (_, unit) = given.payoff_range, given.origin_and_unit
    for batch in batches:
        second = total - batch.within(given.payoffs[0], low, high)
        inside = np.clip(second, low, high)
        batch.numbers[title] = np.where(np.abs(second - inside) <= ROUNDING * unit, inside, second)
        yield batch
