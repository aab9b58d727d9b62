"""Every bound that any selector stated, checked against the truth; and the verdict on them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sirv_cli.arrays import Bools, Floats
from sirv_cli.errors import few
from sirv_cli.inference.violations import FALSE_ALARM, BinomialTest, ConditionTests, binomial_interval, holm_threshold
from sirv_cli.method.propensities import KNOWN
from sirv_cli.method.selectors import SELECTORS, SHIPPED_SELECTORS
from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import count, number
from sirv_cli.reporting.panel import Panel, Rows
from sirv_cli.study.results import Results
from sirv_cli.tables.markup import Row, Table

AXES = ("family", "players", "logging", "noise", "n")  # of a condition, with the settings and the scope
MOST_SENTENCES = 6  # on each study's violations
WORKED_OUT = (
    "sirv works that budget out from the selector's intervals, and it holds only if the score lies within them."
)


@dataclass(eq=False)
class BoundCount:
    """One kind of bound of one selector, over a study's scopes and settings that have the same delta."""

    study: Results
    selector: str
    kind: str
    delta: float
    runs: int  # that are supported; or all, if it states the bound in any other
    stated: int
    false: int
    example: dict[str, Any] = field(default_factory=dict)  # the keys of a row in which it is false
    worst: list[BinomialTest] = field(default_factory=list)  # of the conditions, and then of each coarser grouping
    evidence: BinomialTest | None = None  # the first of those that is rejected, if it is violated

    @property
    def plural(self) -> str:
        return "sets of intervals" if self.kind == m.INTERVALS else f"{self.kind}s"


def count_bounds(panels: Sequence[Panel]) -> list[BoundCount]:
    """Count and test the bounds of one study's panels, in all stored rows, those of unfinished games included."""
    counts, p_values, tests = [], list[Floats](), 0
    for delta in dict.fromkeys(panel.setting["delta"] for panel in panels):
        runs = [
            panel.stored.of(scope=scope)
            for panel in panels
            if panel.setting["delta"] == delta
            for scope in panel.config["scopes"]
        ]
        found = list(_check(runs, delta))
        counts += [tally for tally, *_ in found]
        keys = _keys(runs) if any(tally.false for tally, *_ in found) else None
        if keys is None:
            tests += len(found) * sum(map(len, runs))  # at most; none of them could be rejected
            continue
        conditions = ConditionTests(keys.drop(columns=["seed", "game", "repetition"]), _join(runs, "draw"))
        tests += len(found) * len(conditions)
        for tally, is_false, among in (checked for checked in found if checked[0].false):
            of_bound, tally.worst = conditions.run(is_false, among, delta)
            p_values.append(of_bound)
            tally.example = _example(keys, is_false, tally)
    threshold = holm_threshold(p_values, tests)
    for tally in counts:
        tally.evidence = next((test for test in tally.worst if test.p_value <= threshold), None)
    return counts


def _join(runs: Sequence[Rows], column: str) -> Any:
    return np.concatenate([rows[column] for rows in runs])


def _check(runs: Sequence[Rows], delta: float) -> Iterator[tuple[BoundCount, Bools, Bools]]:
    """Yield each bound that is stated, with the runs in which it is false and the runs that count."""
    supported = _join(runs, "supported")
    for name in dict.fromkeys(name for rows in runs for name in rows.panel.bounded):
        for kind in (*m.BOUNDS, m.INTERVALS):
            is_stated, is_false = np.concatenate([m.check_bound(rows.of(name), kind) for rows in runs], axis=1)
            if is_stated.any():
                among = supported | is_stated[~supported].any()
                total, stated, false = (int(hits.sum()) for hits in (among, is_stated, is_false))
                yield BoundCount(runs[0].panel.study, name, kind, delta, total, stated, false), is_false, among


def _keys(runs: Sequence[Rows]) -> pd.DataFrame:
    frames = [
        pd.DataFrame(
            {key: rows[key] for key in ("seed", "game", "repetition", *AXES)}
            | rows.panel.setting
            | {"scope": rows.scope}
        )
        for rows in runs
    ]
    return pd.concat(frames, ignore_index=True)


def _example(keys: pd.DataFrame, is_false: Bools, tally: BoundCount) -> dict[str, Any]:
    """Return a row with a false bound, from the worst condition or near it, by the keys that `replay` needs."""
    false = keys[is_false]
    matches = sum((false[key] == value).to_numpy() for key, value in tally.worst[0].where.items())
    (row,) = false.iloc[[np.argmax(matches)]].to_dict("records")
    config = tally.study.inventory.manifest.config
    sizes = {
        "game": config.games,
        "repetition": config.repetitions,
        "seed": len(config.seeds),
        "scope": len(config.scopes),
    }
    sizes |= dict.fromkeys(("family", "players"), len(config.families))
    needed = {
        key: value
        for key, value in row.items()
        if sizes.get(key, 0) > 1 or (key not in sizes and len(config.values(key)) > 1)
    }
    return needed | {"selector": tally.selector}


def _where(test: BinomialTest) -> str:
    return ", ".join(f"{key} {value}" for key, value in test.where.items()) or "all conditions together"


def _rate(test: BinomialTest) -> str:
    low, high = binomial_interval(test.false, test.games)
    return f"{test.false:,} of {test.games:,} games, {test.false / max(test.games, 1):.1%} [{low:.1%}, {high:.1%}]"


def bounds_table(counts: Sequence[BoundCount]) -> Table:
    caption = (
        "Over all settings and scopes. A certificate or a budget is stated on a return, and is false if the truth lies "
        "above it. A run's set of intervals is false if any misses the truth. Each run may state a false bound with "
        "probability delta. A bound is violated if an exact binomial test rejects that, in some condition, at some value of "
        "an axis or overall, after Holm's correction. The worst condition has one run from each game; its 95% confidence "
        "interval does not allow for its having been chosen as the worst."
    )
    rows: list[Row] = []
    for tally in counts:
        row: Row = {"Selector": tally.selector, "Bound": tally.kind, "delta": f"{tally.delta:g}"}
        row |= {"Runs": count(tally.runs), "Stated": count(tally.stated), "False": count(tally.false)}
        row["False (% of runs)"] = number(100 * tally.false / tally.runs, 2)
        row["Violated"] = "yes" if tally.evidence else "no evidence"
        if tally.worst and tally.worst[0].false:
            row |= {"Worst condition": _where(tally.worst[0]), "False there": _rate(tally.worst[0])}
        rows.append(row)
    return Table(
        "bounds", "Bounds against the truth", caption, rows, labels=2 + (len({count.delta for count in counts}) > 1)
    )


def describe_violations(counts: Sequence[BoundCount], panels: Sequence[Panel]) -> Iterator[str]:
    """Yield a sentence on each of a study's bounds that is violated, and on any that contradicts a theorem."""
    violated = [tally for tally in counts if tally.evidence]
    yield from map(_describe_violation, violated[:MOST_SENTENCES])
    if more := violated[MOST_SENTENCES:]:
        yield f"{more[0].study.name}: {len(more):,} more bounds are violated, of {few(tally.selector for tally in more)}."
    suspects = {tally.selector for tally in counts if tally.false and tally.selector in SHIPPED_SELECTORS}
    runs = (panel.stored.of(name, scope) for panel in panels for name in suspects for scope in panel.config["scopes"])
    if contradictions := sum(map(m.count_violations, runs)):
        yield f"In {contradictions:,} returns with a false bound every interval held. That contradicts a theorem, so it is a bug."


def _describe_violation(tally: BoundCount) -> str:
    assert tally.evidence is not None
    sentences = [
        f"Bound violation in {tally.study.name}: the {tally.plural} of {tally.selector} are false more often than delta = "
        f"{tally.delta:g} allows.",
        f"The worst condition is {_where(tally.worst[0])}: {_rate(tally.worst[0])}.",
    ]
    if tally.evidence is not tally.worst[0]:
        sentences.append(f"The evidence is from {_where(tally.evidence)}: {_rate(tally.evidence)}.")
    sentences.append(f"In all, {tally.false:,} of {tally.stated:,} are false.")
    if "budget" in tally.kind and tally.selector not in SHIPPED_SELECTORS:
        sentences.append(WORKED_OUT)
    return " ".join(sentences)


def list_lost_guarantees(study: Results) -> Iterator[str]:
    """Yield which guarantees do not survive the study's estimates of the logging distribution."""
    if estimates := [label for label in study.config["method"]["propensities"] if label != KNOWN]:
        shipped = [name for name in study.config["selectors"] if name in SHIPPED_SELECTORS]
        lost = [name for name in shipped if SELECTORS[name].weights_by_logging and name != "Target-IPS"]
        lost += ["any selector of yours that divides by it"] * (len(shipped) < len(study.config["selectors"]))
        if lost:
            yield (
                f"{study.name}: under an estimated logging distribution ({few(estimates)}), the coverage of "
                f"{' and of '.join(lost)} is measured and not promised. The SIRV selectors keep their guarantees."
            )


def summarise(counts: Sequence[BoundCount]) -> Iterator[str]:
    """Yield how many bounds of each kind were false, whether the rest pass, and how to look at a false one."""
    if not counts:
        return
    totals = [
        f"{sum(count.false for count in alike):,} of {sum(count.stated for count in alike):,} {alike[0].plural}"
        for kind in (*m.BOUNDS, m.INTERVALS)
        if (alike := [tally for tally in counts if tally.kind == kind])
    ]
    deltas = ", ".join(f"{delta:g}" for delta in sorted({tally.delta for tally in counts}))
    text = f"False bounds: {', '.join(totals)} (delta = {deltas} for each run)."
    if not all(tally.evidence for tally in counts):
        which = "of any other bound" if any(tally.evidence for tally in counts) else "in any condition"
        text += f" There is no evidence of a violation {which}, at the {FALSE_ALARM:.0%} level; few runs prove little."
    yield text
    if false := [tally for tally in counts if tally.false]:
        tally = min(false, key=lambda count: (not count.evidence, count.kind == m.INTERVALS))
        study = f"sirv_cli.load_results({str(tally.study.folder)!r})[{tally.study.name!r}]"
        yield f"To examine one of the false {tally.plural}: {study}.replay({tally.example!r})"
