"""Every bound that any selector stated, checked against the truth."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sirv_cli.method.selectors import SHIPPED_SELECTORS
from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import count, number
from sirv_cli.reporting.panel import Panel
from sirv_cli.tables.markup import Table

INTERVALS = "set of intervals"
UNLIKELY = 0.01  # a chance, if runs were independent
WORKED_OUT = (
    " sirv works that budget out from the selector's intervals, and it holds only if the score lies within them."
)


@dataclass
class BoundCount:
    """One kind of bound of one selector, over a study's scopes and settings that have the same delta."""

    study: str
    selector: str
    kind: str
    delta: float
    runs: int = 0  # that are supported, or state the bound all the same
    stated: int = 0
    false: int = 0

    @property
    def is_too_often(self) -> bool:
        """Whether more than a share delta of the runs state a false bound. An abstention states none."""
        return self.false > self.delta * self.runs


def bound_counts(panels: Sequence[Panel]) -> list[BoundCount]:
    """Count the bounds of all stored rows, those of unfinished games included."""
    counts: dict[tuple[str, str, str, float], BoundCount] = {}
    for panel in panels:
        for rows in (panel.stored.of(name, scope) for name in panel.bounded for scope in panel.config["scopes"]):
            checked = {kind: m.checked_bound(rows, kind) for kind in m.BOUNDS}
            checked[INTERVALS] = ~np.isnan(rows["covered"]), rows["covered"] == 0
            for kind, (is_stated, is_false) in checked.items():
                if is_stated.any():
                    key = panel.study.name, rows.selector, kind, panel.setting["delta"]
                    tally = counts.setdefault(key, BoundCount(*key))
                    tally.runs += int((is_stated | rows["supported"]).sum())
                    tally.stated += int(is_stated.sum())
                    tally.false += int(is_false.sum())
    return list(counts.values())


def bounds_table(counts: Sequence[BoundCount]) -> Table:
    caption = (
        "Over all settings and scopes. A certificate or a budget is stated on a return, and is false if the truth lies "
        "above it. A run's set of intervals is false if any misses the truth. Each run may state a false bound with a "
        "chance of delta, so the last column should not be above 100 delta."
    )
    rows = [
        {"Selector": one.selector, "Bound": one.kind, "delta": f"{one.delta:g}"}
        | {"Runs": count(one.runs), "Stated": count(one.stated), "False": count(one.false)}
        | {"False (% of runs)": number(100 * one.false / one.runs, 2)}
        for one in counts
    ]
    return Table("bounds", "Bounds against the truth", caption, rows)


def verdict(panels: Sequence[Panel], counts: Sequence[BoundCount]) -> Iterator[str]:
    """Yield how many bounds of each kind were false; and each selector that has too many, or is a user's and has any."""
    totals = []
    for kind in m.BOUNDS:
        if alike := [one for one in counts if one.kind == kind]:
            totals.append(f"{sum(one.false for one in alike):,} of {sum(one.stated for one in alike):,} {kind}s")
    if totals:
        by_delta = dict.fromkeys(sorted({one.delta for one in counts}), 0)
        for one in counts:
            by_delta[one.delta] += one.false if one.kind in m.BOUNDS else 0
        allowed = f"Each run is allowed a chance of {min(by_delta):g}."
        if len(by_delta) > 1:
            each = ", ".join(f"{false:,} at {delta:g}" for delta, false in by_delta.items())
            allowed = f"Each run is allowed its own chance delta, and by delta those were {each}."
        yield f"These bounds lay under the true value: {', '.join(totals)}. {allowed}"
    for one in counts:
        if one.is_too_often or (one.false and one.selector not in SHIPPED_SELECTORS):
            yield _sentence(one)
    shipped = (
        panel.stored.of(name, scope)
        for panel in panels
        for name in panel.bounded
        for scope in panel.config["scopes"]
        if name in SHIPPED_SELECTORS and any(one.false for one in counts if one.selector == name)
    )
    if violations := sum(map(m.violations, shipped)):
        yield f"In {violations:,} returns with a false bound every interval held. That contradicts a theorem, so it is a bug."


def _sentence(one: BoundCount) -> str:
    kinds = "sets of intervals" if one.kind == INTERVALS else f"{one.kind}s"
    text = f"{one.study}: {one.false:,} of {one.stated:,} {kinds} of {one.selector} are false, in {one.runs:,} runs. "
    if one.is_too_often:
        from scipy.special import bdtrc

        by_chance = bdtrc(one.false - 1, one.runs, one.delta) > UNLIKELY
        text += (
            f"That is more often than delta = {one.delta:g} allows{', though it could be chance' if by_chance else ''}."
        )
    else:
        text += f"That is within what delta = {one.delta:g} allows."
    return text + (WORKED_OUT if "budget" in one.kind and one.selector not in SHIPPED_SELECTORS else "")
