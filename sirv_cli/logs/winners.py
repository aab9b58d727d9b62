"""`--winner`: a column that says who won each play of two, as payoffs."""

import math
from collections.abc import Sequence

import numpy as np

from sirv_cli.arrays import Floats, Ints
from sirv_cli.errors import quote
from sirv_cli.log_options import LogOptions
from sirv_cli.tables.batches import Batch
from sirv_cli.tables.fields import Header, label, tidy

_FIRST, _SECOND, _TIE, _UNKNOWN = 1.0, 0.0, 0.5, math.nan  # the first player's payoff


def first_payoffs(batch: Batch, options: LogOptions) -> Floats:
    assert options.winner is not None
    if options.winner in options.actions:
        return np.full(batch.rows, _FIRST if options.winner == options.actions[0] else _SECOND)
    numbers: dict[str, int] = {}

    def numbered(column: str) -> Ints:
        found = batch.labels[column]
        return np.array([numbers.setdefault(label(text), len(numbers)) for text in found.fields]).take(found.codes)

    named = batch.labels[options.winner]
    winner, first, second = map(numbered, (options.winner, *options.actions))
    by_label = np.select(
        [(winner == first) & (winner == second), winner == first, winner == second], [_TIE, _FIRST, _SECOND], _UNKNOWN
    )
    by_seat = np.array([_by_seat(text, options.actions) for text in named.fields]).take(named.codes)
    is_tie = np.array([tidy(text).casefold().startswith(("tie", "draw")) for text in named.fields]).take(named.codes)
    payoffs = np.where(np.isnan(by_label), np.where(np.isnan(by_seat) & is_tie, _TIE, by_seat), by_label)

    columns = " or ".join(map(quote, options.actions))
    # Between interchangeable players, a strategy that meets itself gets 1/2 on average whoever wins.
    same_label = (first == second) & (winner == first) & np.isnan(by_seat) & (not options.has_roles)
    faults = {
        f"is neither of this row's labels, nor {columns}, nor a tie or a draw": np.isnan(payoffs),
        "is both a label of this row and the name of the other player's column": np.abs(by_label - by_seat) == 1,
        "names both players. Name the winner's column in its place, or give --symmetric": same_label,
    }
    for cause, rows in faults.items():
        for row in np.flatnonzero(rows)[:1].tolist():
            raise batch.error(row, options.winner, f"{quote(named.fields[named.codes[row]])} {cause}")
    return payoffs


def _by_seat(text: str, columns: Sequence[str]) -> float:
    matches = Header(columns).matching(label(text))
    return (_FIRST, _SECOND)[matches[0]] if len(matches) == 1 else _UNKNOWN
