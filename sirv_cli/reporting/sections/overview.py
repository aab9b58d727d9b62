"""What spans studies: the headline findings, the designs, and the paper's tables that join two studies."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from sirv_cli.errors import few, format_count
from sirv_cli.inference.bootstrap import combine
from sirv_cli.method.selectors import BASELINE
from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import about_few_games
from sirv_cli.reporting.digits import TIE, count, number, with_interval
from sirv_cli.reporting.panel import Panel, Runs
from sirv_cli.reporting.sections.bounds import BoundCount
from sirv_cli.reporting.sections.games import about_rescaling, about_single_games
from sirv_cli.reporting.sections.outcomes import return_and_regrets
from sirv_cli.study.results import Results
from sirv_cli.tables.markup import Table

HEADLINE_STUDIES, HEADLINE_GAMES = 2, 3


def describe_findings(panels: Sequence[Panel], papers: Sequence[Panel], counts: Sequence[BoundCount]) -> Iterator[str]:
    """Yield a few sentences on each study; but beside the `papers` own, only on the first of those and on follow-ups."""
    for at, panel in enumerate(_informative(panels)):
        if not papers or at < HEADLINE_STUDIES or panel.is_a_follow_up:
            violators = {tally.selector for tally in counts if tally.evidence and tally.study is panel.study}
            ours = [name for name in panel.added_selectors if name not in panel.user_selectors]
            leads = ours if ours and panel in papers else [panel.lead]  # the claims cover the paper's own
            first, *rest = _describe_finding(panel, leads, violators)
            where = ", on the logs where nothing failed" if panel.study.failures else ""
            where += ", with all families pooled" if panel in papers and panel.supported.varying("family") else ""
            sentences = [f"{panel.name}{where}: {first}", *rest]
            yield from sentences if panel.user_selectors else [" ".join(sentences)]


def _informative(panels: Sequence[Panel]) -> list[Panel]:
    return [panel for panel in panels if len(panel.supported) and panel.is_about_selectors]


def _of_selector(rows: Runs) -> str:
    """Say how often a selector returns, and what it does to regret."""
    name, baseline, rate = rows.selector, rows.panel.baseline, m.return_rate(rows, scale=100)
    runs = format_count(len(rows), "supported row")
    if not rate.value:
        fallback = f"the fallback, {BASELINE}" if name in rows.panel.ranking else "its own fallback"
        return f"{name} never returns on the {runs}, so its regret is that of {fallback}."
    returns = f"{name} returns on {number(rate, 1).text}% of {runs}"
    if name == baseline:
        return f"{returns}."
    effect = m.effect(rows, "cce")
    if abs(effect.value) < TIE:
        return f"{returns}, and has the same mean CCE regret as {baseline}."
    size = with_interval(combine(lambda value: np.sign(effect.value) * value, effect), 4).text
    text = (
        f"{returns}, and its mean CCE regret is {'lower' if effect.value > 0 else 'higher'} than {baseline}'s by {size}"
    )
    if effect.low < TIE and effect.high > -TIE:
        text += ", an interval that contains 0"
    if families := m.find_reversed_families(rows, "cce"):
        text += f"; but it is {'higher' if effect.value > 0 else 'lower'} in {few(families)}"
    return f"{text}."


def _describe_finding(panel: Panel, leads: Sequence[str], violators: Collection[str]) -> Iterator[str]:
    rows = panel.supported
    for name in dict.fromkeys([*leads, *panel.drawn.user_selectors]):
        sentences = [f"{name} violates its bounds."] if name in violators else []
        sentences.append(_of_selector(rows.of(name)))
        for label, effect in zip(panel.metrics, m.metric_effects(rows.of(name)).values(), strict=False):
            if name != panel.baseline and not np.isnan(effect.value):
                sentences.append(f"In {label}, {panel.baseline} minus {name} is {with_interval(effect, 4).text}.")
        yield " ".join(sentences)
    if others := len(panel.selectors) - len(panel.drawn.selectors):
        yield f"The tables have {format_count(others, 'more selector')}."
    yield from about_single_games(panel.study)
    yield from islice(about_rescaling(panel.study), HEADLINE_GAMES)
    yield from about_few_games(rows.games.count)
    shown = dict.fromkeys([panel.lead, *panel.added_selectors[:1]])
    slacks = {name: rows.games.quantile(m.slack(rows.of(name)), 0.5).value for name in shown}
    for side, sign in (("above", 1), ("under", -1)):
        if known := [f"{_two_digits(sign * slack)} for {name}" for name, slack in slacks.items() if sign * slack > 0]:
            yield f"The median certificate lies {side} the true gap by {' and by '.join(known)}."


def _two_digits(value: float) -> str:
    return np.format_float_positional(value, precision=2, fractional=False, trim="-")


def at_a_glance(panels: Sequence[Panel]) -> Table:
    rows = [
        {
            "Study": panel.name,
            **return_and_regrets(decided),
            "Median certificate": number(m.quantile(decided, "certificate")),
            "Median true gap": number(m.quantile(decided, "true_gap")),
        }
        for panel in _informative(panels)
        for decided in map(panel.supported.of, dict.fromkeys([panel.lead, *panel.added_selectors]))
    ]
    return Table("glance", "At a glance", "All of each study's supported rows together.", rows)


def designs(studies: Sequence[Results], name: str, title: str) -> Table:
    rows = [
        {
            "Study": study.name,
            "Families": few([family.label for family in study.inventory.manifest.families]),
            "Players": few([len(family.actions) for family in study.inventory.manifest.families]),
            "Ranks": few(study.config["method"]["ranks"]),
            "Games": count(study.config["games"]),
            **{axis: count(len(study.config[axis.lower()])) for axis in ("Logging", "n", "Noise", "Scopes")},
            "Repetitions": count(study.config["repetitions"]),
            "Configurations": count(study.configurations),
            "Stored": count(study.done),
        }
        for study in studies
    ]
    caption = "Games is per family. Logging, n, Noise and Scopes count the values on each axis."
    return Table(name, title, caption, rows, labels=1)


def joint_tables(panels: Mapping[str, Panel]) -> Iterator[Table]:
    """Yield the paper's stability and effects tables, from the studies that play its factorial and misspecified parts."""
    if not {"factorial", "misspecified"} <= panels.keys():
        return
    factorial = panels["factorial"].supported
    hetero = panels["misspecified"].supported.where(noise="heterogeneous")
    groups = {"Order 2": factorial.where(base="order2"), "Order 3": factorial.where(base="order3")}
    if not all(map(len, [hetero, *groups.values()])):
        return
    selectors = [name for name in factorial.panel.paper_selectors if name in hetero.panel.selectors]
    pairs = {"Factorial": factorial, "Misspecified, heterogeneous": hetero}
    yield Table(
        "stability",
        "Rank agreement across repetitions",
        "Under ID fallback, on supported rows.",
        [
            {"Selector": name, **{k: number(m.agreement(rows.of(name), "fallback_rank")) for k, rows in pairs.items()}}
            for name in selectors
        ],
    )
    for outcome, title in m.OUTCOMES.items():
        yield Table(
            f"effects-{outcome}",
            f"{title}: mean effect against ID-Mean",
            "Under ID fallback, with 95% game-bootstrap intervals. Misspecified uses heterogeneous noise.",
            [
                {"Selector": name}
                | {
                    k: with_interval(m.effect(r.of(name), outcome))
                    for k, r in (groups | {"Misspecified": hetero}).items()
                }
                for name in selectors
                if name != BASELINE
            ],
        )
