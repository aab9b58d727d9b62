"""The figures of the paper's studies of congestion games: congestion, scaling and scope."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sirv_cli.inference.bootstrap import Estimate
from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import Figure, number, short
from sirv_cli.reporting.figures import marks
from sirv_cli.reporting.figures.certificates import threshold_plot
from sirv_cli.reporting.figures.layout import Drawing, Subplot
from sirv_cli.reporting.figures.outcomes import RETURN_KEY, STRIPS, add_label, facets
from sirv_cli.reporting.figures.style import GREY, INK, Look, colour, condition_looks, look, name, shade_key, text
from sirv_cli.reporting.panel import Panel, Rows

_COMPARED = ("Target-Point", "SIRV-EB", "IPS-EB")
_CONTRASTS: tuple[tuple[str, str, Callable[[Rows], float]], ...] = (
    ("deviation", "Gain in return (points), all targets", lambda rows: 100 * m.return_rate(rows).value),
    ("deviation", "Fall in the median certificate", lambda rows: -m.quantile(rows, "certificate").value),
    ("deployment", "Gain in return (points), deployment only", lambda rows: 100 * m.return_rate(rows).value),
)
_SIZE_KEY = shade_key({"Tile: 0": 0, "The largest": 1})


def is_of_congestion_games(panel: Panel) -> bool:
    return all(family.kind.endswith("congestion") for family in panel.families)


def congestion_figure(panel: Panel) -> Figure:
    caption = (
        f"(a, b) {panel.baseline}'s regret minus {panel.lead}'s under ID fallback; positive favours {panel.lead}. "
        f"{STRIPS} (c) Return rates. (d) The share of runs that return and meet each certificate threshold."
    )
    rows, selectors, groups = panel.supported, panel.paper_bounded, dict(facets(panel))
    plots = []
    for letter, (outcome, title) in zip("ab", m.OUTCOMES.items(), strict=True):
        effects = [m.game_effects(facet, outcome) for facet in groups.values()]
        drawn = [marks.zero("x"), marks.strips(effects, [colour(panel.lead)] * len(groups))]
        plots.append(
            Subplot(f"({letter}) {title}", drawn, f"{name(panel.baseline)} minus {name(panel.lead)}", rows=[*groups])
        )
    conditions = dict(add_label(rows.split("logging", "n")))
    rates = np.array(
        [[m.return_rate(runs.of(selector)).value for selector in selectors] for runs in conditions.values()]
    )
    plots.append(Subplot("(c) Return", [_percent_tiles(rates)], rows=list(conditions), columns=selectors))
    plots.append(threshold_plot("(d) Certificate use", rows, selectors, "certificate"))
    drawing = Drawing(plots, [*map(look, selectors), *RETURN_KEY], (2, 1), least_width=2)
    return Figure("overview", "Congestion games", caption, drawing)


def _percent_tiles(shares: Any) -> marks.Mark:
    return marks.tiles(shares, [[f"{share:.1%}" for share in row] for row in shares])


def _number_tiles(values: Any, axis: int | None) -> marks.Mark:
    """Return tiles of small numbers, shaded by their size beside the largest of all, or of each column."""
    levels = np.abs(values) / np.maximum(np.abs(values).max(axis=axis), 1e-12)
    return marks.tiles(levels, [[number(value).text for value in row] for row in values])


def scaling_figure(panel: Panel, others: Sequence[Panel]) -> Figure:
    caption = (
        f"(a) {panel.lead}'s return, averaged over families and logging regimes, and (b) its share of runs with a "
        "certificate of at most 0.30, averaged over logging regimes; bands span those conditions' 10th to 90th percentiles. "
        f"(c) Equal-game mean effects against {panel.baseline}; positive favours the selector."
    )
    groups = dict(add_label(panel.supported.split("players")))
    looks, lead = condition_looks(list(groups)), name(panel.lead)
    selectors = [selector for selector in _COMPARED if selector in panel.selectors] or [panel.lead]
    effects = [
        [m.effect(rows.of(s), outcome).value for rows in groups.values()] for outcome in m.OUTCOMES for s in selectors
    ]

    def by_size(title: str, measure: Callable[[Rows], Estimate], *pooled: str) -> Subplot:
        drawn = [marks.log_axis("x", panel.supported.levels("n")), marks.format_percent_axis]
        for its_look, rows in zip(looks, groups.values(), strict=True):
            sizes = rows.levels("n")
            values = [[measure(runs).value for _, runs in rows.where(n=n).split(*pooled)] for n in sizes]
            low, high = np.transpose([np.percentile(at_size, [10, 90]) for at_size in values])
            drawn.insert(0, marks.line(sizes, list(map(np.mean, values)), its_look))
            drawn.insert(0, marks.band(sizes, low, high, its_look["color"], 0.15))
        return Subplot(title, drawn, "Logged rows, n", height=1.4)

    plots = [
        by_size(f"(a) {lead}: return", m.return_rate, "base", "logging"),
        by_size(
            f"(b) {lead}: certificate at most 0.30",
            lambda runs: m.use(runs, certificate=m.CRITERION_CERTIFICATE),
            "logging",
        ),
        Subplot(
            f"(c) Effects against {name(panel.baseline)}",
            [_number_tiles(effects, axis=None)],
            rows=[f"{name(selector)}: {title.split()[0]}" for title in m.OUTCOMES.values() for selector in selectors],
            columns=list(groups),
        ),
    ]
    legend = [*looks, *_SIZE_KEY]
    for other in others:
        if other.config["isolate"] and panel.config["families"] == other.config["families"]:
            caption += f" (d) The isolated runs of the study {other.name}; marker area is peak memory."
            plot, entries = _resources(other)
            plots, legend = [*plots, plot], legend + entries
            break
    return Figure("overview", "Scaling with the number of players", caption, Drawing(plots, legend, (2, 1), 2))


def _resources(measured: Panel) -> tuple[Subplot, list[Look]]:
    """Return the plot of time against the size of the game, and its entries of the legend."""
    table: pd.DataFrame = measured.study.resources
    profiles = {family.key: int(np.prod(family.actions)) for family in measured.families}
    sizes, families = sorted(set(table["n"])), sorted(set(table["family"]))
    levels = {f"n = {short(n)}": 0.35 + 0.65 * (at + 1) / len(sizes) for at, n in enumerate(sizes)}
    by_size = dict(zip(sizes, shade_key(levels, "Greens"), strict=True))
    by_family = {
        family: entry | {"color": GREY, "ls": ""}
        for family, entry in zip(families, condition_looks(families), strict=True)
    }
    drawn: list[marks.Mark] = []
    for (family, n), runs in table.groupby(["family", "n"]):
        dodge = 1.12 ** (2 * families.index(family) - len(families) + 1)
        across = [profiles[family, players] * dodge for players in runs["players"]]
        times, areas = 1e3 * runs["seconds"].to_numpy(), 0.3 * runs["peak_mib"].to_numpy()
        drawn.append(
            marks.call("scatter", across, times, areas, by_size[n]["color"], marker=by_family[family]["marker"])
        )
    powers = np.log2(table["seconds"] * 1e3)
    drawn.append(marks.log_axis("x", sorted(set(profiles.values()))))
    drawn.append(marks.log_axis("y", [2.0**power for power in range(int(powers.min()), int(powers.max()) + 2)]))
    title = f"(d) Time, and peak memory of {table['peak_mib'].min():.0f} to {table['peak_mib'].max():.0f} MiB"
    return Subplot(title, drawn, "Joint profiles", "Milliseconds", height=1.4), [*by_size.values(), *by_family.values()]


def compares_noise(panel: Panel) -> bool:
    return len(panel.ranks) == 2 or (len(panel.ranks) > 2 and bool(panel.supported.varying("noise")))


def scope_figure(panel: Panel, others: Sequence[Panel]) -> Figure:
    caption = (
        f"(a) Local minus common scope for {panel.lead}, by condition; positive favours the local scope, and a missing point "
        "means that one scope never returned. (b) Regrets under ID fallback, with risk on the full common union; lower "
        "is better."
    )
    rows, scopes = panel.supported, panel.config["scopes"]
    plots = [_contrast(rows, *contrast) for contrast in _CONTRASTS]
    regrets = [
        [m.mean(rows.of(scope=s), f"{outcome}_regret").value for outcome in ("risk", *m.OUTCOMES)] for s in scopes
    ]
    plots.append(
        Subplot("(b) Regret", [_number_tiles(regrets, axis=0)], rows=scopes, columns=["Risk", "CCE", "Welfare"])
    )
    if noisy := next(
        (source for source in (panel, *others) if compares_noise(source) and source.supported.varying("noise")), None
    ):
        caption += f" (c) How pairs of quantities order the two highest ranks, over the games of {noisy.name}."
        kinds = ["concordant", "discordant", "tied"]
        found = {
            text(f"{key['noise']}: {' and '.join(pair)}"): m.ordering(group, *pair)
            for key, group in noisy.supported.split("noise")
            for pair in m.ORDERING_PAIRS
        }
        shares = np.array([[ordering[kind].value for kind in kinds] for ordering in found.values()])
        plots.append(
            Subplot("(c) Ordering of the candidates", [_percent_tiles(shares)], rows=list(found), columns=kinds)
        )
    return Figure("overview", "Target scope and noise ordering", caption, Drawing(plots, _SIZE_KEY, (2, 1), 1.7))


def _contrast(rows: Rows, targets: str, xlabel: str, measure: Callable[[Rows], float]) -> Subplot:
    title, local, common = "(a) Local minus common", f"local+{targets}", f"common+{targets}"
    if not {local, common} <= set(rows.panel.config["scopes"]):
        return Subplot(title, [], f"Needs both {targets} scopes")
    conditions = dict(add_label(rows.split("logging", *(["base"] if len(rows.levels("base")) <= 4 else []))))
    changes = [measure(runs.of(scope=local)) - measure(runs.of(scope=common)) for runs in conditions.values()]
    stems = [
        marks.line([0, change], [position] * 2, {"color": INK, "marker": "o"}, markevery=[1])
        for position, change in enumerate(changes)
        if not np.isnan(change)
    ]
    return Subplot(title, [*stems, marks.zero("x")], xlabel, rows=list(conditions))
