"""How the report prints numbers: with one precision for a column, and enough digits to tell its rows apart."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from sirv_cli.inference.bootstrap import Estimate
from sirv_cli.tables.markup import Number, Table

TIE = 1e-12  # a smaller difference is rounding
MOST_DIGITS = 7
TINY = 10.0**-MOST_DIGITS  # a smaller number is printed with an exponent
DISTINCT = 0.03  # two numbers that differ by more than this share are not printed alike


@dataclass(frozen=True, slots=True)
class _Rounded(Number):
    """A number that gets more decimals than `digits` if its column needs them."""

    digits: int = 0


def _count_digits(values: Sequence[float], least: int, ends: Sequence[float] = ()) -> int:
    """Return `least` decimals, or as many more as tell the values from each other, and them and the `ends` from 0."""
    ordered = sorted({value for value in values if math.isfinite(value)})
    smallest = min((abs(value) for value in (*ordered, *ends) if abs(value) >= TINY), default=1)
    pairs = [(low, high) for low, high in pairwise(ordered) if high - low >= max(TINY, DISTINCT * abs(high))]
    if ordered and ordered[-1] - ordered[0] >= TINY:
        pairs.append((ordered[0], ordered[-1]))
    for digits in range(least, MOST_DIGITS):
        if round(smallest, digits) and all(round(low, digits) != round(high, digits) for low, high in pairs):
            return digits
    return MOST_DIGITS


def _format(value: float, digits: int) -> str:
    return f"{value:.1e}" if abs(value) >= TIE and not round(value, digits) else f"{value:z,.{digits}f}"


def _round_together(numbers: Sequence[_Rounded]) -> list[_Rounded]:
    ends = [end for number in numbers for end in number.interval or ()]
    least = max((number.digits for number in numbers if not math.isnan(number.value)), default=0)
    digits = _count_digits([number.value for number in numbers], least, ends)

    def spell(number: _Rounded) -> str:
        low, high = number.interval or (math.nan, math.nan)
        interval = "" if math.isnan(low) else f" [{_format(low, digits)}, {_format(high, digits)}]"
        return _format(number.value, digits) + interval

    return [number if math.isnan(number.value) else replace(number, text=spell(number)) for number in numbers]


def number(value: float | Estimate | None, digits: int = 4, missing: str = "-") -> Number:
    """Return a number with so many decimals, or with more if those would hide its sign."""
    plain = math.nan if value is None else value.value if isinstance(value, Estimate) else float(value)
    return _round_together([_Rounded(plain, missing, digits=digits)])[0]


def count(value: float | None, missing: str = "-") -> Number:
    return Number(math.nan, missing) if value is None else Number(float(value), f"{value:,.0f}")


def percent(share: Estimate) -> Number:
    return number(100 * share.value, 2)


def with_interval(estimate: Estimate, digits: int = 5) -> Number:
    """Return an estimate and its interval, with enough decimals to show whether that holds 0."""
    ends = (math.nan, math.nan) if math.isnan(estimate.value) else (estimate.low, estimate.high)
    return _round_together([_Rounded(estimate.value, "-", ends, estimate.games, digits=digits)])[0]


def format_column(values: Sequence[float], digits: int) -> list[str]:
    """Return numbers with one precision."""
    return [each.text for each in _round_together([_Rounded(value, "-", digits=digits) for value in values])]


def align_digits(table: Table) -> None:
    """Give each column of a table one precision."""
    for title in table.header:
        if rows := [row for row in table.rows if isinstance(row.get(title), _Rounded)]:
            for row, entry in zip(rows, _round_together([row[title] for row in rows]), strict=True):
                row[title] = entry
