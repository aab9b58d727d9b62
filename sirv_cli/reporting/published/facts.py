"""A number that the paper prints, the rule for agreeing with it, and the patterns in which the paper reports them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sirv_cli.inference.bootstrap import Estimate, combine
from sirv_cli.reporting import measures as m
from sirv_cli.reporting.panel import Panel, Runs

STANDARD_ERRORS = 3 * math.sqrt(2)  # three standard errors of the difference of two independent replicates
# The rules by which a number is compared; `comparison.RULES` words them.
DIGITS, SAMPLING, DESIGN, MACHINE = "digits", "sampling", "design", "machine"
OUTCOMES = ("Exact matches", "Within sampling error", "Design constants", "Disagree")


@dataclass(frozen=True)
class Fact:
    """`printed` is the number as the paper prints it, which also gives its rounding: 91.69%, .00518, <.0001."""

    name: str
    printed: str
    estimate: Estimate
    cause: str = ""  # what a disagreement here would most likely mean
    rule: str = SAMPLING

    @property
    def _digits(self) -> str:
        return self.printed.strip("<%").replace(",", "")

    @property
    def decimals(self) -> int:
        return len(self._digits.partition(".")[2])

    @property
    def _scale(self) -> int:
        return 100 if self.printed.endswith("%") else 1

    @property
    def paper(self) -> float:
        return float(self._digits)

    @property
    def ours(self) -> float:
        return self.estimate.value * self._scale

    @property
    def se(self) -> float:
        return self.estimate.se * self._scale

    @property
    def side_by_side(self) -> tuple[str, str]:
        """Our value and the paper's, as the paper prints it, but with a 0 before the point."""
        below = "<" * self.printed.startswith("<")
        return f"{self.ours:z,.{self.decimals}f}", f"{below}{self.paper:z,.{self.decimals}f}"

    @property
    def rounding(self) -> float:
        """Half a unit in the last printed place. A whole number is a count, and exact."""
        return 0.5 * 10.0**-self.decimals if self.decimals else 0.0

    @property
    def agrees(self) -> bool | None:
        """None for a measurement of the machine."""
        if self.rule == MACHINE:
            return None
        difference = self.ours - self.paper
        distance = max(difference, 0) if self.printed.startswith("<") else abs(difference)
        sampling_error = STANDARD_ERRORS * self.se if self.rule == SAMPLING else 0
        return distance <= sampling_error + self.rounding + 1e-12 * max(1, abs(self.paper))

    @property
    def outcome(self) -> str | None:
        """One of OUTCOMES, if the number is compared."""
        if self.agrees is None:
            return None
        return OUTCOMES[(DIGITS, SAMPLING, DESIGN).index(self.rule) if self.agrees else -1]


def design(name: str, printed: str, value: float) -> Fact:
    """Return a constant of the study's grid, which no random draw affects."""
    return Fact(name, printed, Estimate(float(value)), rule=DESIGN)


def exact(name: str, printed: str, value: float, cause: str = "") -> Fact:
    """Return a result that has no standard error."""
    return Fact(name, printed, Estimate(float(value)), cause)


def tally(name: str, printed: str, share: Estimate, out_of: int) -> Fact:
    """Return a count that varies with the random games."""
    return Fact(name, printed, combine(lambda fraction: fraction * out_of, share))


def distinct(rows: Runs, *columns: str) -> int:
    codes = [getattr(rows[column], "codes", rows[column]) for column in columns]
    return int(
        np.count_nonzero(
            np.bincount(np.ravel_multi_index(codes, [int(column_codes.max()) + 1 for column_codes in codes]))
        )
    )


def interval(name: str, printed: str, estimate: Estimate, cause: str = "") -> Iterator[Fact]:
    """Yield a mean, and its interval's ends if `printed` is "mean low high". An end moves with the mean, so has its error."""
    ends = ("", estimate.value), (", lower end", estimate.low), (", upper end", estimate.high)
    for (suffix, value), number in zip(ends, printed.split(), strict=False):
        yield Fact(name + suffix, number, Estimate(value, lambda: estimate.replicates), cause)


def effects(label: str, rows: Runs, cce: str, welfare: str | None = None, cause: str = "") -> Iterator[Fact]:
    for outcome, printed in (("cce", cce), ("welfare", welfare)):
        if printed:
            name = f"{label}{rows.selector} effect on {m.OUTCOMES[outcome].replace('W', 'w')}"
            yield from interval(name, printed, m.effect(rows, outcome), cause)


def effect_signs(label: str, rows: Runs, cce: str, welfare: str) -> Iterator[Fact]:
    for outcome, printed in (("cce", cce), ("welfare", welfare)):
        for (sign, share), number in zip(m.effect_shares(rows, outcome).items(), printed.split(), strict=True):
            yield Fact(f"{label}games with a {sign} {rows.selector} {outcome} effect (%)", number, share)


def returns(rows: Runs, printed: dict[str, tuple[str, str]]) -> Iterator[Fact]:
    for selector, (count, share) in printed.items():
        rate = m.return_rate(rows.of(selector))
        yield tally(f"{selector} returns", count, rate, len(rows))
        yield Fact(f"{selector} supported return (%)", share, rate)


def common_certificates(rows: Runs, count: str, bernstein: str, hoeffding: str, reduction: str) -> Iterator[Fact]:
    both = m.common_returns(rows, ["SIRV-EB", "SIRV-H"])
    eb, h = (rows.games.quantile(np.where(both, rows.of(s)["certificate"], np.nan), 0.5) for s in ("SIRV-EB", "SIRV-H"))
    yield tally("common returns of SIRV-EB and SIRV-H", count, rows.games.share(both), len(rows))
    yield Fact("SIRV-EB median certificate on common returns", bernstein, eb)
    yield Fact("SIRV-H median certificate on common returns", hoeffding, h)
    yield Fact("reduction in the median certificate (%)", reduction, combine(lambda a, b: 1 - a / b, eb, h))


def stability(label: str, rows: Runs, pairs: str, ranks: str, decisions: Sequence[str]) -> Iterator[Fact]:
    yield design(f"{label}supported repetition pairs", pairs, int(m.find_repeats(rows).sum()))
    for selector, printed in zip(rows.panel.paper_selectors, ranks.split(), strict=True):
        yield Fact(f"{label}{selector} rank agreement", printed, m.agreement(rows.of(selector), "fallback_rank"))
    agreements = [m.agreement(rows.of(selector), "returned") for selector in rows.panel.paper_bounded]
    for end, extreme, printed in zip(("lowest", "highest"), (np.min, np.max), decisions, strict=True):
        estimate = combine(lambda *values, extreme=extreme: extreme(values, axis=0), *agreements)
        yield Fact(f"{label}{end} return-decision agreement", printed, estimate)


def no_violation(panel: Panel) -> Fact:
    rows = (panel.everything.of(name, scope) for name in panel.paper_bounded for scope in panel.config["scopes"])
    return exact("covered returns that break a bound", "0", sum(map(m.count_violations, rows)))
