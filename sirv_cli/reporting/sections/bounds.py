"""Every bound that any selector stated, checked against the truth; and the verdict on them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sirv_cli.arrays import Bools, Floats, Ints
from sirv_cli.errors import few, format_count
from sirv_cli.inference.violations import FALSE_ALARM, BinomialTest, ConditionTests, binomial_interval, holm_threshold
from sirv_cli.method.decision import BIAS, RISK
from sirv_cli.method.propensities import KNOWN
from sirv_cli.method.selectors import SELECTORS, SHIPPED_SELECTORS
from sirv_cli.reporting import measures as m
from sirv_cli.reporting.digits import count, number
from sirv_cli.reporting.panel import Panel, Runs
from sirv_cli.study.plugins.kinds import REGIME, SELECTOR
from sirv_cli.study.results import Results
from sirv_cli.tables.markup import Row, Table

AXES = ("family", "players", "logging", "noise", "n")  # of a condition, with the settings and the scope
FEW_RUNS = 100  # independent ones
MOST_SENTENCES = 6  # on each study's violations
CHECKED = {
    RISK: "Intervals on targets were checked against the risk, which includes the noise's variance. For intervals that "
    'leave that out, give estimand="bias".',
    BIAS: "Intervals on targets were checked against the bias: the risk without the noise's variance.",
}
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
    independent: int  # runs among those
    is_testable: bool = True  # whether they are enough for any test to reject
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
        most_tests = len(found) * (len(AXES) + len(runs[0].panel.setting) + 3) * sum(map(len, runs))
        if all(not tally.false and delta**tally.independent * most_tests <= FALSE_ALARM for tally, *_ in found):
            tests += len(found) * sum(map(len, runs))  # none of them is rejected, so they need not be listed
            continue
        keys = _keys(runs)
        conditions = ConditionTests(keys.drop(columns=["seed", "game", "repetition"]), _number_logs(runs))
        tests += len(found) * len(conditions)
        for tally, is_false, among in (checked for checked in found if checked[0].false):
            of_bound, tally.worst = conditions.run(is_false, among, delta)
            p_values.append(of_bound)
            tally.example = _example(keys, is_false, tally)
    threshold = holm_threshold(p_values, tests)
    for tally in counts:
        tally.evidence = next((test for test in tally.worst if test.p_value <= threshold), None)
        tally.is_testable = bool(tally.evidence) or tally.delta**tally.independent * tests <= FALSE_ALARM
    return counts


def _join(runs: Sequence[Runs], column: str) -> Any:
    return np.concatenate([rows[column] for rows in runs])


def _number_logs(runs: Sequence[Runs]) -> Ints:
    """Return numbers that the runs share if their logs are dependent. Given a game, its repetitions are independent."""
    repetitions = _join(runs, "repetition").astype(np.int64)
    return _join(runs, "draw") * (repetitions.max() + 1) + repetitions


def _check(runs: Sequence[Runs], delta: float) -> Iterator[tuple[BoundCount, Bools, Bools]]:
    """Yield each bound that is stated, with the runs in which it is false and the runs that count."""
    supported, logs = _join(runs, "supported"), _number_logs(runs)
    independent = len(pd.unique(logs[supported])), len(pd.unique(logs))
    for name in dict.fromkeys(name for rows in runs for name in rows.panel.bounded):
        for kind in (*m.BOUNDS, m.INTERVALS):
            is_stated, is_false = np.concatenate([m.check_bound(rows.of(name), kind) for rows in runs], axis=1)
            if is_stated.any():
                among = supported | is_stated[~supported].any()
                total, stated, false = (int(hits.sum()) for hits in (among, is_stated, is_false))
                tally = BoundCount(
                    runs[0].panel.study, name, kind, delta, total, stated, false, independent[bool(among.all())]
                )
                yield tally, is_false, among


def _keys(runs: Sequence[Runs]) -> pd.DataFrame:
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
    low, high = binomial_interval(test.false, test.runs)
    return f"{test.false:,} of {format_count(test.runs, 'run')}, {test.false / max(test.runs, 1):.1%} [{low:.1%}, {high:.1%}]"


def bounds_table(counts: Sequence[BoundCount]) -> Table:
    caption = (
        "Over all settings and scopes. A certificate or a budget is stated on a return, and is false if the truth lies "
        "above it. A run's set of intervals is false if any misses the truth. Each run may state a false bound with "
        "probability delta. A bound is violated if an exact binomial test rejects that, in some condition, at some value of "
        "an axis or overall, after Holm's correction. The worst condition has one run from each game and repetition; its "
        "95% confidence interval does not allow for its having been chosen as the worst."
    )
    rows: list[Row] = []
    for tally in counts:
        row: Row = {"Selector": tally.selector, "Bound": tally.kind, "delta": f"{tally.delta:g}"}
        row |= {"Runs": count(tally.runs), "Stated": count(tally.stated), "False": count(tally.false)}
        row["False (% of runs)"] = number(100 * tally.false / tally.runs, 2)
        row["Violated"] = "yes" if tally.evidence else "no evidence" if tally.is_testable else "too few runs to test"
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
        owners = few(tally.selector for tally in more)
        yield f"{more[0].study.name}: there is a violation of {format_count(len(more), 'more bound')}, by {owners}."
    suspects = {tally.selector for tally in counts if tally.false and tally.selector in SHIPPED_SELECTORS}
    runs = (panel.stored.of(name, scope) for panel in panels for name in suspects for scope in panel.config["scopes"])
    if contradictions := sum(map(m.count_violations, runs)):
        yield (
            f"In {format_count(contradictions, 'return')} with a false bound every interval held. "
            "That contradicts a theorem, so it is a bug."
        )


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
    manifest = tally.study.inventory.manifest
    if tally.kind in (m.INTERVALS, "risk budget"):
        sentences += [CHECKED[each.estimand] for each in manifest.members_of(SELECTOR) if each.label == tally.selector]
    if any(
        each.adapts and each.label == tally.worst[0].where.get("logging", each.label)
        for each in manifest.members_of(REGIME)
    ):
        sentences.append("That logging adapts, so this is a finding about the assumption of independent rows.")
    if "budget" in tally.kind and tally.selector not in SHIPPED_SELECTORS:
        sentences.append(WORKED_OUT)
    return " ".join(sentences)


def list_lost_guarantees(study: Results) -> Iterator[str]:
    """Yield which guarantees do not survive the study's logging, or its estimates of the logging distribution."""
    regimes = study.inventory.manifest.members_of(REGIME)
    if adapting := [regime.label for regime in regimes if regime.adapts and regime.label in study.config["logging"]]:
        yield (
            f"{study.name}: logging that adapts ({few(adapting)}) gives rows that are not independent, so coverage is "
            "measured there and not promised. A violation there is a finding about that assumption."
        )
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
    """Yield how many bounds of each kind were false, whose those are, and whether the rest pass."""
    if not counts:
        return
    totals = []
    for kind in (*m.BOUNDS, m.INTERVALS):
        if alike := [tally for tally in counts if tally.kind == kind]:
            stated, owners = sum(tally.stated for tally in alike), few(tally.selector for tally in alike if tally.false)
            noun = kind if stated == 1 else alike[0].plural
            totals.append(
                f"{sum(tally.false for tally in alike):,} of {stated:,} {noun}" + f" (of {owners})" * bool(owners)
            )
    deltas = ", ".join(f"{delta:g}" for delta in sorted({tally.delta for tally in counts}))
    sentences = [
        f"False bounds: {'; '.join(totals)}. Each run may state a false one with probability delta = {deltas}."
    ]
    if passed := [tally for tally in counts if tally.is_testable and not tally.evidence]:
        which = "of any other bound" if any(tally.evidence for tally in counts) else "in any condition"
        sentences.append(f"There is no evidence of a violation {which}, at the {FALSE_ALARM:.0%} level.")
        if max(tally.independent for tally in passed) < FEW_RUNS:
            sentences.append(f"But that rests on fewer than {FEW_RUNS} independent logs, and few runs prove little.")
    if untested := [tally.study.name for tally in counts if not tally.is_testable]:
        sentences.append(f"In {few(untested)} there are too few runs to test.")
    yield " ".join(sentences)


def write_replay_call(counts: Sequence[BoundCount]) -> str:
    """Return Python that replays a run with a false bound, if there is one: a violated one before any other."""
    if not (false := [tally for tally in counts if tally.false]):
        return ""
    tally = min(false, key=lambda count: (not count.evidence, count.kind == m.INTERVALS))
    return f"sirv_cli.load_results({str(tally.study.folder)!r})[{tally.study.name!r}].replay({tally.example!r})"
