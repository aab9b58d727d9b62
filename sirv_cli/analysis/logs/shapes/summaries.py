"""`--count` and `--sd`: rows that each sum up many plays. Also the second payoff that a constant sum gives any row.

A summary's means may have been moved by rounding (docs/tournaments.md#rounded-rates). Their digits are judged from the
values, and not from their text, so that every container gives the same answer.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from sirv_cli import notices
from sirv_cli.analysis.log_options import LogOptions
from sirv_cli.analysis.logs.shapes.plays import check_payoffs
from sirv_cli.arrays import Bools, Floats, reciprocal
from sirv_cli.errors import InputError
from sirv_cli.tables.batches import Batch
from sirv_cli.tables.fields import is_plain_number
from sirv_cli.values import MAX_ROWS, read_list, real, whole

USUAL_ROUNDING = 0.01  # of the payoff range. A few entries that are shorter than this have probably lost their zeros.
COARSEST_ROUNDING = 0.1  # of the payoff range; a 0 or a 1 is no rounded number
MANY_ENTRIES = 8  # so many do not all end in 0 by chance
MOST_DIGITS = 9  # a number with more was not rounded, to all purposes
SINGLE_DECIMALS, SINGLE_LARGEST = 4, 101  # single precision tells apart numbers of so many decimals, up to this size
SAME_NUMBER = 1e-12  # of the payoff range

SUBTRACTION_ERROR = 1e-6  # of the range; what subtracting a single-precision payoff from the constant can add
PERCENT = 100


def as_written(values: Any) -> Floats:
    """Return the values in double precision. By way of text, a single-precision 0.1 stays 0.1."""
    return (values.astype(str) if values.dtype == np.float32 else values).astype(np.float64)


def shown_last_digits(values: Floats, scale: float) -> Floats:
    """Return the worth of each value's last digit that is not 0, up to 1; or 0 if it has too many to have been rounded."""
    digits = np.zeros(values.shape)
    for decimals in reversed(range(MOST_DIGITS + 1)):
        digits[np.abs(values.round(decimals) - values) <= SAME_NUMBER * scale] = 10.0**-decimals
    return digits


def last_digits(values: Floats, scale: float) -> Floats:
    """Return the worth of the last digit to which each value was rounded, judged from all of them.

    A table has a fixed number of decimals, or of significant digits. Its longest entries show both, and each value
    gets the coarser of the two readings.
    """
    shown = shown_last_digits(values, scale)
    sizes = 10.0 ** np.floor(np.log10(np.abs(values), out=np.zeros(values.shape), where=values != 0))
    by_significance = (shown / sizes)[values != 0].min(initial=1) * sizes * (values != 0)
    coarsest = COARSEST_ROUNDING if len(values) >= MANY_ENTRIES else USUAL_ROUNDING
    digits = np.minimum(np.maximum(shown.min(initial=1), by_significance), coarsest * scale)
    return np.maximum(digits, np.minimum(shown, min(_usual_digit(shown[values % 0.5 != 0]), USUAL_ROUNDING * scale)))


def _usual_digit(shown: Floats) -> float:
    """Return the last digit of most entries, so that a few that were filled in with more do not speak for the rest."""
    coarsest_first = np.sort(shown)[::-1]
    usual = coarsest_first[math.ceil(2 * len(shown) / 3) - 1] if len(shown) else 0
    is_half_rounded = shown.any() and 2 * np.count_nonzero(shown) >= len(shown)
    return float(usual or (shown[shown > 0].min() if is_half_rounded else 0))


def _without_single_precision(values: Floats, scale: float) -> Floats:
    """Return short decimals as they were before they were stored in single precision, if most of the values did."""
    short = values.round(SINGLE_DECIMALS)
    is_near = np.abs(short - values) <= np.finfo(np.float32).eps * np.maximum(np.abs(values), min(scale, 1))
    is_short = is_near & (np.abs(values) < SINGLE_LARGEST)
    return np.where(is_short, short, values) if scale >= 1 and 2 * is_short.sum() >= values.size else values


def allow_for_rounding(batches: Sequence[Batch], columns: Sequence[str], options: LogOptions) -> None:
    """Give every batch its rows' `rounding`. Where the counts leave one possible mean, put that in the rate's place."""
    (low, unit), ends = options.origin_and_unit, np.cumsum([batch.rows for batch in batches])[:-1]
    means = np.array([np.concatenate([as_written(batch.numbers[name]) for batch in batches]) for name in columns])
    counts = np.concatenate([np.asarray(batch.counts) for batch in batches])
    digits = np.zeros(means.shape)
    if options.rounded_to is not None:
        digits += options.rounded_to
    else:
        means = _without_single_precision(means, unit)
        digits[:, counts > 0] = last_digits(means[:, counts > 0].ravel(), unit).reshape(len(columns), -1)
    if not digits.any():
        return
    is_settled = np.zeros(len(counts), dtype=bool)
    if options.payoff_total == 2 * low + unit and options.sd is None:
        steps = unit * reciprocal(2 * counts)  # between the means that wins, draws and losses can make
        nearest = low + steps * np.round((means[0] - low) * reciprocal(steps))
        misses, reach = np.abs(nearest - means[0]), digits[0] / 2 + SAME_NUMBER * unit
        if (misses <= reach)[counts > 0].all():
            is_settled = (steps - misses > reach) & (counts > 0)
            means[0, is_settled] = nearest[is_settled]
    _note_rounding(digits[:, counts > 0], is_settled[counts > 0])
    rounding = np.where(is_settled, 0, digits.max(axis=0) / 2)
    for batch, batch_means, batch_rounding in zip(
        batches, np.split(means, ends, 1), np.split(rounding, ends), strict=True
    ):
        batch.numbers |= dict(zip(columns, batch_means, strict=True))
        batch.rounding = batch_rounding


def allow_for_rounded_deviations(batches: Sequence[Batch], unit: float) -> None:
    """Raise each standard deviation by half of its last digit."""
    known = np.concatenate([sds[~np.isnan(sds)] for batch in batches for sds in batch.sds.values()])
    half_digit = min(last_digits(known, unit).max(initial=0), USUAL_ROUNDING * unit) / 2
    for batch in batches:
        batch.sds = {column: np.where(sds >= 0, sds + half_digit, sds) for column, sds in batch.sds.items()}


def _note_rounding(digits: Floats, is_settled: Any) -> None:
    finest, coarsest = digits.min(), digits.max()
    if coarsest < 1e-6:
        return
    worth = f"{coarsest:g}" if f"{finest:g}" == f"{coarsest:g}" or not finest else f"{finest:g} to {coarsest:g}"
    settled = "as rates of wins, draws and losses, the counts leave only one possible value"
    if is_settled.all():
        notices.note(f"The means are taken as rounded to {worth}; {settled} for each.")
    else:
        some = f" For {is_settled.sum():,} of them, {settled}." if is_settled.any() else ""
        if unrounded := np.count_nonzero(digits == 0):
            some += f" For {unrounded:,}, which have all their digits, there is no allowance."
        notices.note(
            f"The means are taken as rounded to {worth}, and the bounds allow for it (see --rounded-to).{some}"
        )


def as_number(option: str, value: Any) -> float | None:
    """Return the option's value if it is one number, and None if it names a column or a grid."""
    if not isinstance(value, str | int | float | np.number) or not is_plain_number(str(value)):
        return None
    read = real("at least 0", lambda x: x >= 0) if option == "sd" else whole(int(option == "count"), MAX_ROWS)
    try:
        return float(read(str(value)))
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def columns_of(option: str, options: LogOptions) -> list[str]:
    """Return the columns that --count, --sd or --draws names. In a file with no header, a whole number is a column's name."""
    value = getattr(options, option)
    if value is None:
        return []
    is_position = options.no_header and str(value).isdigit()
    if not is_position and as_number(option, value) is not None:
        return []
    if not isinstance(value, str | int | list | tuple):
        raise InputError(f"{option}: expected a number or a column's name")
    columns = read_list(option, value)
    if len(columns) > 1 and (option != "sd" or len(columns) != len(options.payoffs)):
        also = ", or one for each payoff column" if option == "sd" else ""
        raise InputError(f"{option}: expected one column{also}")
    return columns


def read_option_values(option: str, batch: Batch, options: LogOptions) -> list[Floats]:
    """Return each row's value of --count, --sd or --draws: one array for each column named, or else one. NaN if not given."""
    if columns := columns_of(option, options):
        return [as_written(batch.numbers[column]) for column in columns]
    value = getattr(options, option)
    return [np.full(batch.rows, math.nan if value is None else as_number(option, value))]


def not_counts(values: Floats) -> Bools:
    """Return which values cannot be a number of plays. A count of 0 says that a pairing was never seen."""
    return (values < 0) | (values > MAX_ROWS) | (values % 1 != 0)


def with_counts(batches: Iterator[Batch], options: LogOptions, payoffs: Sequence[str]) -> Iterator[Batch]:
    """Give each batch its counts, and the deviations of its `payoffs` columns."""
    for batch in batches:
        batch.counts = counts = read_option_values("count", batch, options)[0]
        for row in np.flatnonzero(not_counts(counts))[:1].tolist():
            cause = f"a count is a whole number from 0, unlike {counts[row]:g}"
            raise batch.error(row, columns_of("count", options)[0], cause)
        # The plays of a row with a winner all ended alike.
        sds = [np.zeros(batch.rows)] if options.winner else read_option_values("sd", batch, options)
        batch.sds = dict(zip(payoffs, itertools.cycle(sds)))
        yield batch


def collect_means(batches: Iterable[Batch], columns: Sequence[str], options: LogOptions) -> list[Batch]:
    """Return all the batches of a table of means, checked against the range and with their rounding allowed for."""
    held, columns = list(batches), list(dict.fromkeys(columns))
    for batch, column in itertools.product(held, columns):
        check_payoffs(batch, column, options.payoff_range)
    expects_percentages = PERCENT in (options.payoff_range[1], options.constant_sum)
    largest = max((np.abs(batch.numbers[column]).max() for batch in held for column in columns), default=0)
    if expects_percentages and 0 < largest <= 1 and (largest < 1 or options.constant_sum == PERCENT):
        raise InputError(
            f"{held[0].source}: no payoff exceeds 1, but they were declared to be out of 100. An entry such as 70% is "
            "read as 0.7, so leave out --payoff-range, and for a constant sum give --constant-sum 1"
        )
    if held and options.is_summary and not options.keeps_units:
        allow_for_rounding(held, columns, options)
        is_table_of_deviations = columns_of("sd", options) if not options.matrix else options.sd is not None
        if is_table_of_deviations and as_number("sd", options.sd) is None and options.rounded_to != 0:
            allow_for_rounded_deviations(held, options.origin_and_unit[1])
    return held


def with_second_payoff(batches: Iterable[Batch], options: LogOptions, titles: Sequence[str]) -> Iterator[Batch]:
    """Give each batch the column `titles[1]`, with what the constant sum leaves of `titles[0]`."""
    (low, high), (_, unit), total = options.payoff_range, options.origin_and_unit, options.payoff_total
    assert total is not None
    for batch in batches:
        second = total - check_payoffs(batch, titles[0], options.payoff_range)
        inside = np.clip(second, low, high)
        batch.numbers[titles[1]] = np.where(np.abs(second - inside) <= SUBTRACTION_ERROR * unit, inside, second)
        if titles[0] in batch.sds:
            batch.sds[titles[1]] = batch.sds[titles[0]]
        yield batch


def check_scatter(batch: Batch, column: str, options: LogOptions) -> Floats:
    """Return each row's root mean square about its mean, in the payoffs' units; the largest possible where none is given."""
    if batch.counts is None:
        return np.zeros(batch.rows)
    low, high = options.payoff_range
    means, sds = batch.numbers[column].astype(np.float64), batch.sds[column]
    rounding = np.zeros(batch.rows) if batch.rounding is None else batch.rounding

    def largest(slack: Floats) -> Floats:
        """Return the largest scatter of any payoffs whose mean is within `slack` of the row's."""
        mean = np.clip((low + high) / 2, means - slack, means + slack)
        return np.sqrt(np.maximum((mean - low) * (high - mean), 0))

    scatter = sds * np.sqrt(np.maximum(1 - reciprocal(batch.counts), 0)) * (batch.counts > 0)
    slack = np.maximum(rounding, USUAL_ROUNDING * (high - low) / 2)
    for row in np.flatnonzero((sds < 0) | (scatter > largest(slack) + 2 * slack))[:1].tolist():
        cause = f"{batch.counts[row]:,.0f} payoffs in [{low:.15g}, {high:.15g}] with mean {means[row]:.6g}"
        raise batch.error(row, None, f"no {cause} have the standard deviation {sds[row]:.6g}")
    return np.fmin(scatter, largest(rounding)) * (batch.counts > 1)
