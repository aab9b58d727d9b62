"""The figures of the paper's studies of congestion games: congestion, scaling and scope."""

from collections.abc import Callable, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from sirv_cli.inference.bootstrap import Estimate
from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import Figure, short
from sirv_cli.reporting.figures import marks
from sirv_cli.reporting.figures.certificates import threshold_plot
from sirv_cli.reporting.figures.drawing import ColourBar, PlotGrid, Subplot
from sirv_cli.reporting.figures.outcomes import BETTER, PERCENTAGES, STRIPS, add_label, facets
from sirv_cli.reporting.figures.style import GREY, MARKERS, colour, condition_looks, name, shade, text
from sirv_cli.reporting.panel import Panel, Runs

_COMPARED = ("Target-Point", "SIRV-EB", "IPS-EB")
_CONTRASTS: tuple[tuple[str, str, str, Callable[[Runs], float]], ...] = (
    ("deviation", "All targets", "Gain in return (points)", lambda rows: 100 * m.return_rate(rows).value),
    ("deviation", "All targets", "Fall in the median certificate", lambda rows: -m.quantile(rows, "certificate").value),
    ("deployment", "Deployment only", "Gain in return (points)", lambda rows: 100 * m.return_rate(rows).value),
)
MOST_FAMILIES = 4  # that the contrasts keep apart


def is_of_congestion_games(panel: Panel) -> bool:
    return all(family.kind.endswith("congestion") for family in panel.families)


def congestion_figure(panel: Panel) -> Figure:
    caption = (
        f"(a, b) {panel.baseline}'s regret minus {panel.lead}'s.{panel.fallback_note} "
        f"{STRIPS} (c) Return rates. (d) The share of runs that return and meet each certificate threshold."
    )
    rows, selectors, groups = panel.supported, panel.paper_bounded, dict(facets(panel))
    plots = []
    for letter, (outcome, title) in zip("ab", m.OUTCOMES.items(), strict=True):
        effects = [m.game_effects(facet, outcome) for facet in groups.values()]
        drawn = [marks.zero("x"), marks.strips(effects, [colour(panel.lead)] * len(groups))]
        xlabel = f"Effect of {name(panel.lead)} against {name(panel.baseline)} {BETTER}"
        plots.append(Subplot(f"({letter}) {title}", drawn, xlabel, rows=[*groups], height=0.9, shared_x="effect"))
    conditions = dict(add_label(rows.split("logging", "n")))
    rates = np.array(
        [[m.return_rate(runs.of(selector)).value for selector in selectors] for runs in conditions.values()]
    )
    bar = ColourBar("Runs that return", PERCENTAGES)
    lower = [
        Subplot("(c) Return", [_percent_tiles(rates)], rows=list(conditions), columns=selectors, colour_bar=bar),
        threshold_plot("(d) Use of the certificate", rows, selectors, "certificate"),
    ]
    return Figure(
        "overview", "Congestion games", caption, [PlotGrid(plots, (), (2, 1), 1.2), PlotGrid(lower, (), (2, 1), 2)]
    )


def _percent_tiles(shares: Any) -> marks.Mark:
    return marks.tiles(shares, [[f"{share:.1%}" for share in row] for row in shares])


def _number_tiles(title: str, values: Any, meaning: str, rows: Sequence[str], columns: Sequence[str]) -> Subplot:
    """Return tiles of small numbers, shaded from 0, or the least, to the largest."""
    low, high = min(0, np.nanmin(values)), max(np.nanmax(values), m.TIE)
    digits = int(np.clip(2 - np.floor(np.log10(max(high, -low))), 2, 5))
    *labels, least, most = (f"{value:z.{digits}f}" for value in (*np.ravel(values), low, high))
    tiles = marks.tiles((np.array(values) - low) / (high - low), np.reshape(labels, np.shape(values)).tolist())
    return Subplot(title, [tiles], rows=rows, columns=columns, colour_bar=ColourBar(meaning, {least: 0, most: 1}))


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

    def by_size(title: str, measure: Callable[[Runs], Estimate], *pooled: str) -> Subplot:
        drawn = [marks.log_axis("x", panel.supported.levels("n")), marks.format_percent_axis]
        for place, (look, rows) in enumerate(zip(looks, groups.values(), strict=True)):
            sizes = rows.levels("n")
            values = [[measure(runs).value for _, runs in rows.where(n=n).split(*pooled)] for n in sizes]
            low, high = np.transpose([np.percentile(at_size, [10, 90]) for at_size in values])
            across = np.array(sizes) * 2 ** marks.dodge(place, len(looks), 0.5)
            drawn.insert(0, marks.line(across, list(map(np.mean, values)), look))
            drawn.insert(0, marks.ranges(across, low, high, look["color"]))
        return Subplot(title, drawn, "Logged rows, n", f"Runs of {lead}", height=1.3, shared_y="share")

    upper = [
        by_size("(a) Return", m.return_rate, "base", "logging"),
        by_size(
            "(b) Certificate at most 0.30", lambda runs: m.use(runs, certificate=m.CRITERION_CERTIFICATE), "logging"
        ),
    ]
    names = [f"{title.split()[0]}: {name(selector)}" for title in m.OUTCOMES.values() for selector in selectors]
    lower = [
        _number_tiles(f"(c) Effect against {name(panel.baseline)}", effects, "Fall in regret", names, list(groups))
    ]
    for other in others:
        if other.config["isolate"] and panel.config["families"] == other.config["families"]:
            memory = other.study.resources["peak_mib"]
            caption += (
                f" (d) The isolated runs of the study {other.name}. Marker area is peak memory, from {memory.min():.0f} "
                f"to {memory.max():.0f} MiB."
            )
            lower.append(_resources(other))
            break
    drawing = [PlotGrid(upper, looks, (2, 1), 2), PlotGrid(lower, (), (2, 1), 2)]
    return Figure("overview", "Scaling with the number of players", caption, drawing)


def _resources(measured: Panel) -> Subplot:
    """Return the plot of time against the size of the game."""
    table: pd.DataFrame = measured.study.resources
    profiles = {family.key: int(np.prod(family.actions)) for family in measured.families}
    sizes, families = sorted(set(table["n"])), sorted(set(table["family"]))
    levels = {n: 0.1 + 0.9 * (at + 1) / len(sizes) for at, n in enumerate(sizes)}
    markers = dict(zip(families, cycle(MARKERS)))
    drawn: list[marks.Mark] = []
    for (family, n), runs in table.groupby(["family", "n"]):
        shift = 2 ** marks.dodge(families.index(family), len(families), 0.8)
        across = [profiles[family, players] * shift for players in runs["players"]]
        times, areas = 1e3 * runs["seconds"].to_numpy(), 0.25 * runs["peak_mib"].to_numpy()
        look = {"color": shade(levels[n], "Greens"), "marker": markers[family], "ec": "white", "lw": 0.4}
        drawn.append(marks.call("scatter", across, times, areas, **look))
    powers = np.log2(table["seconds"] * 1e3)
    drawn.append(marks.log_axis("x", sorted(set(profiles.values()))))
    drawn.append(marks.log_axis("y", [2.0**power for power in range(int(powers.min()), int(powers.max()) + 2)]))
    return Subplot(
        "(d) Time for one log",
        drawn,
        "Joint profiles",
        "Milliseconds",
        legend=[{"color": GREY, "marker": marker, "ls": "", "label": text(label)} for label, marker in markers.items()],
        colour_bar=ColourBar("n", {short(n): levels[n] for n in sizes[:: -(-len(sizes) // 3)]}, "Greens"),
    )


def compares_noise(panel: Panel) -> bool:
    return len(panel.ranks) == 2 or (len(panel.ranks) > 2 and bool(panel.supported.varying("noise")))


def scope_figure(panel: Panel, others: Sequence[Panel]) -> Figure:
    caption = (
        f"(a) Local minus common scope for {panel.lead}, by condition; positive favours the local scope, and a missing point "
        "means that one scope never returned. (b) Regrets, with risk on the full common union; lower is "
        f"better.{panel.fallback_note}"
    )
    rows, scopes = panel.supported, panel.config["scopes"]
    listed = [contrast for contrast in _CONTRASTS if {f"local+{contrast[0]}", f"common+{contrast[0]}"} <= set(scopes)]
    heading = f"(a) Local minus common targets, for {name(panel.lead)}"
    contrasts = [_contrast(rows, *contrast) for contrast in listed] or [
        Subplot("", [], "Needs a local and a common scope")
    ]
    regrets = [
        [m.mean(rows.of(scope=s), f"{outcome}_regret").value for outcome in ("risk", *m.OUTCOMES)] for s in scopes
    ]
    names = [scope.replace("+deviation", ", all targets").replace("+deployment", ", deployment") for scope in scopes]
    plots = [_number_tiles("(b) Regret", regrets, "Mean regret", names, ["Risk", "CCE", "Welfare"])]
    if noisy := next(
        (source for source in (panel, *others) if compares_noise(source) and source.supported.varying("noise")), None
    ):
        caption += f" (c) How pairs of quantities order the two highest ranks, over the games of {noisy.name}."
        kinds = {"concordant": "Alike", "discordant": "Opposite", "tied": "Tied"}
        found = {
            text(f"{key['noise']}: {', '.join(pair)}"): m.ordering(group, *pair)
            for key, group in noisy.supported.split("noise")
            for pair in m.ORDERING_PAIRS
        }
        shares = np.array([[ordering[kind].value for kind in kinds] for ordering in found.values()])
        tiles, bar = [_percent_tiles(shares)], ColourBar("Games", PERCENTAGES)
        plots.append(Subplot("(c) Order of two ranks", tiles, rows=[*found], columns=[*kinds.values()], colour_bar=bar))
    drawing = [
        PlotGrid(contrasts, (), (len(contrasts), 1), 0.85, heading, gap=0.18),
        PlotGrid(plots, (), (2, 1), 1.6, gap=0.14),
    ]
    return Figure("overview", "Target scope and noise ordering", caption, drawing)


def _contrast(rows: Runs, targets: str, title: str, xlabel: str, measure: Callable[[Runs], float]) -> Subplot:
    """Return a stem from 0 for each condition: its colour is the logging regime, and its marker the family."""
    regimes = rows.levels("logging")
    families = add_label(rows.split(*["base"] * (len(rows.levels("base")) <= MOST_FAMILIES)))
    stems = []
    for place, ((_, games), marker) in enumerate(zip(families, MARKERS, strict=False)):
        for row, (regime, look) in enumerate(zip(regimes, condition_looks(regimes), strict=True)):
            runs = games.where(logging=regime)
            change = measure(runs.of(scope=f"local+{targets}")) - measure(runs.of(scope=f"common+{targets}"))
            if not np.isnan(change):
                height = row + marks.dodge(place, len(families), 0.7)
                stems.append(marks.line([0, change], [height] * 2, look | {"marker": marker}, markevery=[1]))
    legend = [
        {"color": GREY, "marker": marker, "ls": "", "label": label}
        for (label, _), marker in zip(families, MARKERS, strict=False)
    ]
    names = list(map(text, regimes))
    return Subplot(title, [*stems, marks.zero("x")], xlabel, rows=names, legend=legend, height=0.6, row_height=0.28)
