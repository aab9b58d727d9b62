"""`--count` and `--sd`: rows that each sum up many plays. No game may count twice."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sirv_cli import notices
from sirv_cli.arrays import Bools, Floats
from sirv_cli.errors import InputError
from sirv_cli.log_options import LogOptions
from sirv_cli.logs.plays import RoleColumns
from sirv_cli.tables.batches import Batch
from sirv_cli.tables.fields import is_plain_number, label
from sirv_cli.values import MAX_ROWS, listed, real, whole

COARSEST_ROUNDING = 0.01  # of the payoff range; a 0 or a 1 is no rounded number
FLOAT_ROUNDING = 1e-6


def as_number(option: str, value: Any) -> float | None:
    """The option's value if it is one number, and None if it names a column or a grid."""
    if not isinstance(value, str | int | float | np.number) or not is_plain_number(str(value)):
        return None
    read = whole(1, MAX_ROWS) if option == "count" else real("at least 0", lambda x: x >= 0)
    try:
        return float(read(str(value)))
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def columns_of(option: str, options: LogOptions) -> list[str]:
    """The columns that --count or --sd names. In a file with no header, a whole number is a column's name."""
    value = getattr(options, option)
    if value is None:
        return []
    is_position = options.no_header and str(value).isdigit()
    if not is_position and as_number(option, value) is not None:
        return []
    if not isinstance(value, str | int | list | tuple):
        raise InputError(f"{option}: expected a number or a column's name")
    columns = listed(option, value)
    if len(columns) > 1 and (option == "count" or len(columns) != len(options.payoffs)):
        raise InputError(f"{option}: expected one column" + ", or one for each payoff column" * (option == "sd"))
    return columns


def not_counts(values: Floats, least: int) -> Bools:
    return (values < least) | (values > MAX_ROWS) | (values % 1 != 0)


def rounding_of(means: Floats, options: LogOptions) -> float:
    """How far two of these means may miss their true sum or difference, judging by the decimals that they show."""
    known = np.unique(means[~np.isnan(means)])
    largest = np.abs(known).max(initial=abs(options.constant_sum or 0))
    scale = largest if options.keeps_units else options.origin_and_unit[1]
    decimals = next((d for d in range(9) if np.abs(known.round(d) - known).max(initial=0) <= 1e-12 * scale), 9)
    return float(min(10.0**-decimals, COARSEST_ROUNDING * scale) + FLOAT_ROUNDING * scale)


def with_counts(batches: Iterator[Batch], options: LogOptions, payoffs: Sequence[str]) -> Iterator[Batch]:
    """Give each batch its counts, and the deviations of the seats' `payoffs` columns."""
    count_columns, sd_columns = columns_of("count", options), columns_of("sd", options)
    for batch in batches:
        if count_columns:
            batch.counts = counts = batch.numbers[count_columns[0]].astype(np.float64)
            for row in np.flatnonzero(not_counts(counts, 1))[:1].tolist():
                raise batch.error(row, count_columns[0], f"a count is a whole number from 1, unlike {counts[row]:g}")
        else:
            batch.counts = np.full(batch.rows, as_number("count", options.count))
        for column, sd_column in zip(payoffs, itertools.cycle(sd_columns)):
            batch.sds[column] = batch.numbers[sd_column].astype(np.float64)
        if not sd_columns:  # the plays of a row with a winner all ended alike
            sd = 0.0 if options.winner else math.nan if options.sd is None else as_number("sd", options.sd)
            batch.sds = dict.fromkeys(payoffs, np.full(batch.rows, sd))
        yield batch


def checked_scatter(batch: Batch, column: str, options: LogOptions) -> Floats:
    """Each row's root mean square about its mean, in the payoffs' units; the largest possible where none is given."""
    assert batch.counts is not None
    low, high = options.payoff_range
    means, sds, slack = (
        batch.numbers[column].astype(np.float64),
        batch.sds[column],
        COARSEST_ROUNDING * (high - low) / 2,
    )

    def largest(mean: Floats) -> Floats:
        return np.sqrt(np.maximum((mean - low) * (high - mean), 0))

    scatter = sds * np.sqrt(1 - 1 / batch.counts)
    unrounded = np.clip((low + high) / 2, means - slack, means + slack)
    for row in np.flatnonzero((sds < 0) | (scatter > largest(unrounded) + slack))[:1].tolist():
        cause = f"{batch.counts[row]:,.0f} payoffs in [{low:.15g}, {high:.15g}] with mean {means[row]:.6g}"
        raise batch.error(row, None, f"no {cause} have the standard deviation {sds[row]:.6g}")
    return np.fmin(scatter, largest(means)) * (batch.counts > 1)


def without_mirrors(batches: Iterator[Batch], role: RoleColumns, options: LogOptions) -> Iterator[Batch]:
    """For two interchangeable players: if every (i, j) has a (j, i) that says the same, keep one of the two."""
    held = list(batches)
    totals: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(3))  # plays, and each seat's sum of payoffs
    pairs_by_batch = []
    for batch in held:
        assert batch.counts is not None
        first, second = (
            np.array(list(map(label, batch.labels[c].fields)))[batch.labels[c].codes] for c in role.actions
        )
        pairs_by_batch.append((first, second))
        weighted = batch.counts * np.array([np.ones(batch.rows), *(batch.numbers[column] for column in role.payoffs)])
        for pair, row in zip(zip(first.tolist(), second.tolist(), strict=True), weighted.T, strict=True):
            totals[pair] += row
    means = [batch.numbers[role.payoffs[0]].astype(np.float64) for batch in held]
    rounding = rounding_of(np.concatenate([[math.nan], *means]), options)

    def is_mirrored(pair: tuple[str, str]) -> bool:
        own, other = totals[pair], totals.get(pair[::-1], np.zeros(3))
        return own[0] == other[0] and bool(np.abs(own[1:] - other[:0:-1]).max() <= rounding * own[0])

    mirrored = [is_mirrored(pair) for pair in totals if pair[0] != pair[1]]
    if not mirrored or not all(mirrored):
        if sum(mirrored) > max(len(mirrored) / 2, 4):
            notices.warn(
                f"{sum(mirrored):,} of {len(mirrored):,} pairs (i, j) have a row (j, i) that says the same. Since not "
                "all do, every row counts as games of its own. If they are the same games, the bounds may be false."
            )
        yield from held
        return
    notices.note(
        "Rows (i, j) and (j, i) mirror each other throughout, so they are taken to be the same games, and count once."
    )
    for batch, (first, second) in zip(held, pairs_by_batch, strict=True):
        if len(kept := np.flatnonzero(first <= second)):
            yield batch.take(kept)
