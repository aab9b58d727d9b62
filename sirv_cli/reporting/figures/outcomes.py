"""Figures of who returns, of game-level effects against the baseline selector, and of agreement with the exact-risk oracle."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sirv_cli.inference.bootstrap import resample_together
from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import Figure, add_daggers, condition, short, slug, with_interval
from sirv_cli.reporting.figures import marks
from sirv_cli.reporting.figures.layout import Drawing, Subplot
from sirv_cli.reporting.figures.style import INK, colour, look, name, shade_key, text
from sirv_cli.reporting.panel import Panel, Rows

MAX_FACETS, MAX_MATRICES = 6, 20
STRIPS = (
    "Each dot is a base game. Diamonds are means, ticks medians, thick bars quartiles and thin bars the 10th to 90th "
    "percentiles."
)
RETURN_KEY = shade_key({"0% return": 0, "50%": 0.5, "100%": 1})
_SWEPT = ("ID-Mean", "Target-Point", "IPS-EB", "SIRV-EB")


def add_label(groups: Iterable[tuple[Mapping[str, Any], Rows]]) -> list[tuple[str, Rows]]:
    return [(text(condition(key)), rows) for key, rows in groups]


def facets(panel: Panel) -> list[tuple[str, Rows]]:
    """Return the supported rows by family and condition; pooled over families if they are too many to show.

    Order-1 games are left out beside higher orders, as in the paper: every candidate ties on them.
    """
    rows = panel.supported
    if {"order1", "order2", "order3"} <= set(rows.levels("base")):
        rows = rows.keep(rows["base"] != "order1")
    groups = list(rows.split("base", *rows.varying("players", "noise")))
    return add_label(groups if len(groups) <= MAX_FACETS else rows.split(*rows.varying("noise")))


def returns_figure(panel: Panel) -> Figure:
    rows = panel.everything
    groups = add_label(rows.split("family", *rows.varying("players", "noise")))
    if len(groups) > MAX_MATRICES:
        groups = add_label(rows.split(*rows.varying("noise")))
    regimes, sizes = rows.levels("logging"), rows.levels("n")
    plots = []
    for title, group in groups:
        returned = [[group.where(logging=regime, n=n)["returned"] for n in sizes] for regime in regimes]
        shares = np.array([[runs.mean() if len(runs) else np.nan for runs in row] for row in returned])
        most_runs = max(len(runs) for row in returned for runs in row)
        plots.append(
            Subplot(
                f"{title}\n{most_runs:,} runs a tile",
                [marks.tiles(shares, [[f"{runs.sum():,}" for runs in row] for row in returned])],
                f"Returns of {name(panel.lead)}, by n",
                rows=list(map(text, regimes)),
                columns=list(map(short, sizes)),
                height=0,
                row_height=0.22,
            )
        )
    caption = (
        f"Runs on which {panel.lead} returned, by logging regime and sample size. "
        "The shade is the share of the condition's runs."
    )
    drawing = Drawing(plots, RETURN_KEY, least_width=max(1.1, 0.2 + 0.42 * len(sizes)))
    return Figure("returns", f"{panel.lead}: selective return", caption, drawing)


def effects_figure(panel: Panel, others: Sequence[Panel]) -> Figure:
    groups, reference, selectors = facets(panel), _find_well_specified(panel, others), panel.alternatives
    caption = (
        f"{panel.baseline}'s regret minus each selector's, under ID fallback; positive favours the selector. {STRIPS} "
        "Any numbers are means with 95% intervals."
    )
    if reference is not None:
        groups = [("well specified", reference), *((f"misspecified: {title}", rows) for title, rows in groups)]
        caption += f" The first row is the same family in the study {reference.panel.name}, with every rank."
    xlabels = {
        outcome: f"{quantity} effect\nagainst {name(panel.baseline)}" for outcome, quantity in m.OUTCOMES.items()
    }
    plots = [_strips(title, rows, selectors, *pair) for title, rows in groups for pair in xlabels.items()]
    drawing = Drawing(plots, across=(2, 1), least_width=0.95)
    return Figure("effects", "Strategic effects", caption, drawing, min(rows.games.count for _, rows in groups))


def metric_figures(panel: Panel) -> Iterator[Figure]:
    """Yield for each metric what `effects_figure` is for regret."""
    groups = facets(panel)
    for label, column in panel.metrics.items() if panel.baseline in panel.selectors else ():
        xlabel = text(add_daggers(m.metric_titles(label, panel.baseline)[1]), 80)
        drawing = Drawing(
            [_strips(title, rows, panel.alternatives, column, xlabel) for title, rows in groups], [], (2, 1), 0.95
        )
        caption = f"{panel.baseline}'s {label} minus each selector's, under ID fallback. {STRIPS}"
        games = min(rows.games.count for _, rows in groups)
        yield Figure(f"effects-on-{slug(label)}", f"Paired differences in {label}", caption, drawing, games)


def _strips(title: str, rows: Rows, selectors: Sequence[str], outcome: str, xlabel: str) -> Subplot:
    values = [m.game_effects(rows.of(selector), outcome) for selector in selectors]
    means = [m.effect(rows.of(selector), outcome) for selector in selectors]
    resample_together(means)
    return Subplot(
        title,
        [marks.zero("x"), marks.strips(values, list(map(colour, selectors)))],
        xlabel,
        rows=list(map(name, selectors)),
        row_notes=[with_interval(mean, 4).text.replace(" ", "\n", 1) for mean in means],
        height=0.4,
        row_height=0.24,
        shared_x=outcome,
    )


def _find_well_specified(panel: Panel, others: Sequence[Panel]) -> Rows | None:
    """Return the same base family in a study that offers its true order, if this study withholds it."""
    order = max(family.get("order", 0) for family in panel.config["families"])
    if order <= panel.ranks[-1] or panel.supported.varying("base", "players"):
        return None
    same = {column: panel.supported.levels(column)[0] for column in ("base", "players")}
    for other in others:
        if (
            other.ranks[-1] >= order
            and set(panel.alternatives) <= set(other.selectors)
            and other.baseline == panel.baseline
        ):
            rows = other.supported.where(**same, noise=panel.supported.levels("noise")[0])
            if len(rows):
                return rows
    return None


def accuracy_figures(panel: Panel) -> list[Figure]:
    if not m.common_returns(panel.supported, panel.paper_selectors).any():
        return []
    by_game = (
        "On the rows where this selector and all of the paper's selectors return. Each column of a strip is a game, "
        "sorted by mean accuracy. On the right: mean (diamond), median (tick), quartiles and the 10th to 90th "
        "percentiles. This measures the recovery of risk order, not strategic value."
    )
    by_tau = (
        "Equal-game means, with bands over the games' 10th to 90th percentiles. "
        "Accuracy is not monotone, because the oracle's rank changes with tau too."
    )
    key = shade_key({"Accuracy 0": 0, "0.5": 0.5, "1": 1}, "cividis")
    return [
        Figure("accuracy", "Oracle accuracy by game", by_game, Drawing(list(_by_game(panel)), key, (2, 1), 0.95)),
        Figure("tau", "Oracle accuracy across tau", by_tau, _by_tau(panel)),
    ]


def _by_game(panel: Panel) -> Iterator[Subplot]:
    names, colours = list(map(name, panel.selectors)), list(map(colour, panel.selectors))
    for title, rows in facets(panel):
        accuracy = np.array([m.game_accuracy(rows.of(selector)) for selector in panel.selectors])
        ordered = accuracy[:, np.argsort(accuracy.mean(axis=0), kind="stable")]
        rules = marks.call("hlines", np.arange(len(names) - 1) + 0.5, -0.5, ordered.shape[1] - 0.5, "white", lw=1.5)
        whole_ticks = marks.call("locator_params", axis="x", integer=True)
        yield Subplot(
            title, [marks.tiles(ordered, colormap="cividis"), rules, whole_ticks], "Games", rows=names, height=0.4
        )
        spread = [marks.strips(list(accuracy), colours, points=False), marks.call("set_xlim", -0.04, 1.04)]
        yield Subplot("", spread, "Accuracy", rows=names, height=0.4)


def _by_tau(panel: Panel) -> Drawing:
    selectors = [
        selector for selector in panel.selectors if selector in _SWEPT or selector not in panel.paper_selectors
    ] or panel.selectors
    studied = {"color": INK, "ls": "--", "lw": 0.7, "label": "The study's tau"}
    plots = []
    for title, rows in facets(panel):
        drawn = [marks.call("axvline", panel.setting["tau"], **studied), marks.format_percent_axis]
        for selector in selectors:
            accuracy = np.array([m.game_accuracy(rows.of(selector), tau) for tau in panel.taus])
            accuracy = accuracy[:, ~np.isnan(accuracy[0])]
            if accuracy.size:
                low, high = np.percentile(accuracy, [10, 90], axis=1)
                drawn.append(marks.line(panel.taus, accuracy.mean(axis=1), look(selector)))
                drawn.append(marks.band(panel.taus, low, high, colour(selector), 0.6 / max(len(selectors), 4)))
        plots.append(Subplot(title, drawn, "tau", "Accuracy", height=1.4))
    return Drawing(plots, [*map(look, selectors), studied], across=(3, 2, 1), least_width=1.6)
