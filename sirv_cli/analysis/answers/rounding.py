"""Numbers as they are printed. A bound is rounded outwards, so that it stays one."""

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, Context

SURE_DIGITS = 13  # the later digits of a computed number are rounding noise
PLAIN_DIGITS = 6


def round_up(bound: float, digits: int = 3) -> str:
    """Write an upper bound, rounded up to this many significant digits."""
    rounded = Context(prec=digits, rounding=ROUND_CEILING).create_decimal(f"{bound:.{max(digits + 2, SURE_DIGITS)}g}")
    return f"{float(rounded):z.{max(digits, PLAIN_DIGITS)}g}"


def round_down(bound: float, digits: int = 3) -> str:
    """Write a lower bound, rounded down to this many significant digits."""
    return f"{-float(round_up(-bound, digits)):z.{max(digits, PLAIN_DIGITS)}g}"


def ends_meet(lower: float, upper: float) -> bool:
    return upper - lower <= 1e-12 * max(abs(lower), abs(upper))


def digits_for(lower: float, upper: float, fewest: int = 3) -> int:
    """Return the significant digits that show two digits of a confidence interval's width; or three decimals, if its ends meet."""
    size = max(abs(lower), abs(upper))
    if not size:
        return fewest
    before_point = math.floor(math.log10(size)) + 1
    if ends_meet(lower, upper):
        return min(max(PLAIN_DIGITS, before_point + 3), SURE_DIGITS)
    return max(fewest, before_point - math.floor(math.log10(upper - lower)) + 1)


def format_interval(lower: float, upper: float, fewest: int = 3) -> str:
    """Return both ends, with enough digits to tell them apart; or one number, if they meet."""
    digits = digits_for(lower, upper, fewest)
    if ends_meet(lower, upper):
        return f"{upper:z.{digits}g}"
    return f"{round_down(lower, digits)} to {round_up(upper, digits)}"


def within(estimate: float, lower: float, upper: float, fewest: int = 4) -> str:
    """Return an estimate, with as many digits as its confidence interval has."""
    digits = digits_for(lower, upper, fewest)
    return f"{float(f'{estimate:.{digits}g}'):z.{max(digits, PLAIN_DIGITS)}g}"


def format_duration(seconds: float) -> str:
    """Write a length of time in the unit that suits it."""
    for unit, length in (("days", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= 1.5 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.1f} s"


def decimals_for(width: float) -> int:
    """Return the decimals that show two digits of an interval's width."""
    return min(max(0, 1 - math.floor(math.log10(width or 1))), 12)


def approximately(values: Iterable[float], width: float) -> list[str]:
    """Return estimates, rounded to suit intervals of this width."""
    return [f"{value:z.{decimals_for(width)}f}" for value in values]


def percent(share: float) -> str:
    """Return an estimated probability, or a share of a mixture. Neither is shown as 0% or 100%."""
    return "<1%" if share < 0.005 else ">99%" if share >= 0.995 else f"{share:.0%}"
