"""How far a summary's means may have been moved by rounding (docs/tournaments.md#rounded-rates).

The digits are judged from the values, and not from their text, so that every container gives the same answer.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sirv_cli import notices
from sirv_cli.analysis.log_options import LogOptions
from sirv_cli.arrays import Floats, reciprocal
from sirv_cli.tables.batches import Batch

USUAL_ROUNDING = 0.01  # of the payoff range. A few entries that are shorter than this have probably lost their zeros.
COARSEST_ROUNDING = 0.1  # of the payoff range; a 0 or a 1 is no rounded number
MANY_ENTRIES = 8  # so many do not all end in 0 by chance
MOST_DIGITS = 9  # a number with more was not rounded, to all purposes
SAME_NUMBER = 1e-12  # of the payoff range


def as_written(values: Any) -> Floats:
    """Return the values in double precision. By way of text, a single-precision 0.1 stays 0.1."""
    return (values.astype(str) if values.dtype == np.float32 else values).astype(np.float64)


def own_last_digits(values: Floats, scale: float) -> Floats:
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
    own = own_last_digits(values, scale)
    sizes = 10.0 ** np.floor(np.log10(np.abs(values), out=np.zeros(values.shape), where=values != 0))
    by_significance = (own / sizes)[values != 0].min(initial=1) * sizes * (values != 0)
    coarsest = COARSEST_ROUNDING if len(values) >= MANY_ENTRIES else USUAL_ROUNDING
    return np.minimum(np.maximum(own.min(initial=1), by_significance), coarsest * scale)


def allow_for_rounding(batches: Sequence[Batch], columns: Sequence[str], options: LogOptions) -> None:
    """Give every batch its rows' `rounding`. Where the counts leave one possible mean, put that in the rate's place."""
    (low, unit), ends = options.origin_and_unit, np.cumsum([batch.rows for batch in batches])[:-1]
    means = np.array([np.concatenate([as_written(batch.numbers[name]) for batch in batches]) for name in columns])
    counts = np.concatenate([np.asarray(batch.counts) for batch in batches])
    digits = np.zeros(means.shape)
    if options.rounded_to is not None:
        digits += options.rounded_to
    else:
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
    for batch, own_means, own_rounding in zip(batches, np.split(means, ends, 1), np.split(rounding, ends), strict=True):
        batch.numbers |= dict(zip(columns, own_means, strict=True))
        batch.rounding = own_rounding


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
        notices.note(
            f"The means are taken as rounded to {worth}, and the bounds allow for it (see --rounded-to).{some}"
        )
