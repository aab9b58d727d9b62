"""The table of each role's strategies, for the terminal and the page: a share and a gain for each, best first."""

import math
import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sirv_cli.answers.certification import Certification
from sirv_cli.answers.rounding import ends_meet
from sirv_cli.answers.solution import KnownGain, Solution

APPROXIMATE = "Bootstrap (approximate)"


class Rating(NamedTuple):
    action: str
    share: float
    gain: float  # known, or estimated
    lower: float
    upper: float
    approximate: str = ""  # the bootstrap's interval, if there is one

    @property
    def share_text(self) -> str:
        return f"{self.share:.4f}" if self.share >= 5e-5 else "< 0.0001" if self.share else "0"


def ratings(result: Certification | Solution) -> dict[str, list[Rating]]:
    """By role. Empty if a certified deployment needs a coordinator."""
    shares = result.strategies or {}
    found: dict[str, list[Rating]] = {role: [] for role in shares}
    approximate = approximate_gains(result) if isinstance(result, Certification) else {}
    for one in result.gains if shares else ():
        gain, lower, upper = (one.gain,) * 3 if isinstance(one, KnownGain) else (one.estimate, one.lower, one.upper)
        interval = approximate.get((one.player, one.action), "")
        found[one.player].append(Rating(one.action, shares[one.player][one.action], gain, lower, upper, interval))
    return {role: sorted(own, key=lambda one: (-one.gain, -one.share)) for role, own in found.items()}


def approximate_gains(result: Certification) -> dict[tuple[str, str], str]:
    """Each deviation's bootstrap interval, in words; empty if there is no bootstrap."""
    gains = result.bootstrap.gains if result.bootstrap else []
    widths = [one.upper - one.lower for one in gains if one.upper > one.lower]
    decimals = min(max(0, 1 - math.floor(math.log10(statistics.median(widths or [1])))), 12)

    def text(lower: float, upper: float) -> str:
        return f"{upper:z.6g}" if ends_meet(lower, upper) else f"{lower:z.{decimals}f} to {upper:z.{decimals}f}"

    return {(one.player, one.action): text(one.lower, one.upper) for one in gains}


def decimals_for(table: Sequence[Rating]) -> int:
    """One number of decimals for a whole table, so that its columns line up: three digits of its largest number."""
    largest = max(max(abs(one.lower), abs(one.upper)) for one in table)
    narrowest = min((one.upper - one.lower for one in table if not ends_meet(one.lower, one.upper)), default=largest)
    return min(max(0, 1 - math.floor(math.log10(narrowest or 1)), 2 - math.floor(math.log10(largest or 1))), 12)


def texts(table: Sequence[Rating]) -> Iterator[tuple[str, str, str, str]]:
    """Each strategy's name, share, gain and bracket, which is rounded outwards, or empty if the gain is known."""
    decimals = decimals_for(table)
    step = 10.0**-decimals
    for one in table:
        if ends_meet(one.lower, one.upper):
            yield one.action, one.share_text, f"{one.gain:z.6g}", ""
        else:
            low, high = math.floor(one.lower / step + 1e-9) * step, math.ceil(one.upper / step - 1e-9) * step
            yield (
                one.action,
                one.share_text,
                f"{one.gain:z.{decimals}f}",
                f"{low:z.{decimals}f} to {high:z.{decimals}f}",
            )
