"""What spans studies: the headline findings, the designs, and the paper's tables that join two studies."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sirv_cli.method.selectors import BASELINE
from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import count, number, with_interval
from sirv_cli.reporting.panel import Panel
from sirv_cli.reporting.sections.outcomes import return_and_regrets
from sirv_cli.study.results import Results
from sirv_cli.tables.markup import Table

HEADLINE_STUDIES = 2


def validity(panels: Sequence[Panel]) -> Iterator[str]:
    """Yield how many bounds broke, over all returns. Among returns whose intervals held, none can."""
    bounded = [p.everything.of(s, scope) for p in panels for s in p.bounded for scope in p.config["scopes"]]
    if not bounded:
        return
    returns = sum(int(rows["returned"].sum()) for rows in bounded)
    broken = sum(int(m.broken(rows).sum()) for rows in bounded)
    by_delta = {rows.panel.setting["delta"]: 0 for rows in bounded}
    for rows in bounded:
        by_delta[rows.panel.setting["delta"]] += int(m.broken(rows).sum())
    allowed = f"Each run is allowed a chance of {min(by_delta):g}."
    if len(by_delta) > 1:
        each = ", ".join(f"{count:,} at {delta:g}" for delta, count in sorted(by_delta.items()))
        allowed = f"Each run is allowed its own chance delta, and by delta those were {each}."
    yield (
        f"Of {returns:,} returns with a guarantee, {broken:,} had a certificate or budget under the true value. "
        f"{allowed}"
    )
    for name in dict.fromkeys(name for panel in panels for name in panel.own_selectors):
        if own := sum(int(m.broken(rows).sum()) for rows in bounded if rows.selector == name):
            yield f"{own:,} of them are {name}'s, whose bounds this project has not proved."
    if violations := sum(m.violations(rows) for rows in bounded if rows.selector not in rows.panel.own_selectors):
        yield f"In {violations:,} of them every interval held the truth. That contradicts a theorem, so it is a bug."


def findings(panels: Sequence[Panel]) -> Iterator[str]:
    """Yield a few sentences on each of the first studies."""
    if added := list(dict.fromkeys(name for panel in _informative(panels) for name in panel.added_selectors)):
        yield f"Selectors that are not the paper's: {', '.join(added)}."
    for panel in _informative(panels)[:HEADLINE_STUDIES]:
        yield f"{panel.name}: " + " ".join(_finding(panel))


def _informative(panels: Sequence[Panel]) -> list[Panel]:
    return [panel for panel in panels if len(panel.supported) and panel.is_about_selectors]


def _finding(panel: Panel) -> Iterator[str]:
    rows = panel.supported
    text = f"{panel.lead} returns on {m.return_rate(rows).value:.1%} of {len(rows):,} supported rows"
    if panel.lead != panel.baseline:
        effect = m.effect(rows, "cce").value
        change = "lowers" if effect >= 0 else "raises"
        text += f", and {change} mean CCE regret by {abs(effect):.4f} against {panel.baseline}"
    yield text + "."
    for name in (name for name in panel.own_selectors if name != panel.baseline):
        own = rows.of(name)
        yield (
            f"{name} returns on {m.return_rate(own).value:.1%}, and its effect on CCE regret against {panel.baseline} "
            f"is {with_interval(m.effect(own, 'cce'), 4).text}, where positive favours {name}."
        )
    shown = dict.fromkeys([panel.lead, *panel.added_selectors[:1]])
    slacks = {name: rows.games.quantile(m.slack(rows.of(name)), 0.5).value for name in shown}
    if known := [f"{_two_digits(slack)} for {name}" for name, slack in slacks.items() if not np.isnan(slack)]:
        yield f"The median certificate lies above the true gap by {' and by '.join(known)}."


def _two_digits(value: float) -> str:
    return np.format_float_positional(value, precision=2, fractional=False, trim="-")


def at_a_glance(panels: Sequence[Panel]) -> Table:
    rows = [
        {
            "Study": panel.name,
            **return_and_regrets(own),
            "Median certificate": number(m.quantile(own, "certificate")),
            "Median true gap": number(m.quantile(own, "true_gap")),
        }
        for panel in _informative(panels)
        for own in map(panel.supported.of, dict.fromkeys([panel.lead, *panel.added_selectors]))
    ]
    return Table("glance", "At a glance", "All of each study's supported rows together.", rows)


def designs(studies: Sequence[Results]) -> Table:
    rows = [
        {
            "Study": study.name,
            "Families": _few([family["label"] for family in study.manifest["families"]]),
            "Players": _few([len(family["actions"]) for family in study.manifest["families"]]),
            "Ranks": _few(study.config["method"]["ranks"]),
            "Games": count(study.config["games"]),
            **{title: count(len(study.config[title.lower()])) for title in ("Logging", "n", "Noise", "Scopes")},
            "Repetitions": count(study.config["repetitions"]),
            "Configurations": count(study.configurations),
            "Stored": count(study.done),
        }
        for study in studies
    ]
    caption = "Games is per family. Logging, n, Noise and Scopes count the values on each axis."
    return Table("designs", "Experimental designs", caption, rows)


def _few(values: Sequence[object]) -> str:
    distinct = list(dict.fromkeys(map(str, values)))
    return ", ".join(distinct[:6]) + (f" and {len(distinct) - 6} more" if len(distinct) > 6 else "")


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
