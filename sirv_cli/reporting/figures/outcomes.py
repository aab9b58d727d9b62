"""Figures of who returns, of game-level effects against the baseline selector, and of agreement with the exact-risk oracle."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sirv_cli.inference.bootstrap import resample_together
from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import Figure, add_daggers, condition, short, slug
from sirv_cli.reporting.digits import format_column
from sirv_cli.reporting.figures import marks
from sirv_cli.reporting.figures.drawing import ColourBar, PlotGrid, Subplot
from sirv_cli.reporting.figures.style import FAINT, INK, SYMBOLS, colour, in_words, look, name, text
from sirv_cli.reporting.panel import Panel, Runs

MAX_FACETS, MAX_MATRICES = 6, 20
MOST_NUMBERED_COLUMNS = 5  # more tiles in a row have no room for their numbers in a narrow figure
STRIPS = (
    "Each dot is a base game. Diamonds are means, ticks medians, thick bars quartiles and thin bars the 10th to 90th "
    "percentiles."
)
BETTER = "(positive is better)".replace(" ", "\N{NO-BREAK SPACE}")
PERCENTAGES = {"0%": 0.0, "50%": 0.5, "100%": 1.0}
_SWEPT = ("ID-Mean", "Target-Point", "IPS-EB", "SIRV-EB")


def add_label(groups: Iterable[tuple[Mapping[str, Any], Runs]]) -> list[tuple[str, Runs]]:
    return [(text(in_words(condition(key))), rows) for key, rows in groups]


def split_into_facets(panel: Panel, most: int = MAX_FACETS) -> list[tuple[dict[str, Any], Runs]]:
    """Return the supported rows by family and condition; pooled over families if they are too many to show.

    Order-1 games are left out beside higher orders, as in the paper: every candidate ties on them.
    """
    rows = panel.supported
    if {"order1", "order2", "order3"} <= set(rows.levels("base")):
        rows = rows.keep(rows["base"] != "order1")
    for keys in (["base", *rows.varying("players", "noise")], rows.varying("players", "noise")):
        if len(groups := list(rows.split(*keys))) <= most:
            return groups
    return list(rows.split(*rows.varying("noise")))


def facets(panel: Panel) -> list[tuple[str, Runs]]:
    return add_label(split_into_facets(panel))


def returns_figure(panel: Panel) -> Figure:
    rows = panel.everything
    groups = add_label(rows.split("family", *rows.varying("players", "noise")))
    if len(groups) > MAX_MATRICES:
        groups = add_label(rows.split(*rows.varying("noise")))
    regimes, sizes = rows.levels("logging"), rows.levels("n")
    is_numbered, plots, most_runs, widest = len(sizes) <= MOST_NUMBERED_COLUMNS, [], 0, 0
    for title, group in groups:
        tiles = np.searchsorted(sizes, group["n"]) + len(sizes) * pd.Index(regimes).get_indexer(group["logging"])
        runs, returns = (
            np.bincount(tiles, weights, len(regimes) * len(sizes)).reshape(len(regimes), -1)
            for weights in (None, group["returned"])
        )
        most_runs, widest = max(most_runs, runs.max()), max(widest, len(f"{runs.max():,}"))
        labels = [[f"{count:,.0f}" for count in row] for row in returns] if is_numbered else ()
        plots.append(
            Subplot(
                title,
                [marks.tiles(returns / np.where(runs > 0, runs, np.nan), labels)],
                "Logged rows, n",
                rows=list(map(text, regimes)),
                columns=list(map(short, sizes)),
                colour_bar=ColourBar(f"Runs on which {name(panel.lead)} returns", PERCENTAGES),
                height=0,
                row_height=0.21,
            )
        )
    caption = f"Runs on which {panel.lead} returned, by logging regime and sample size, out of at most {most_runs:,} in a tile."
    full_lines = [across for across in range(5, 0, -1) if len(plots) % across == 0 or len(plots) > MAX_FACETS]
    least_width = 0.15 + 0.064 * max(widest, 5) * max(3, min(len(sizes), MOST_NUMBERED_COLUMNS))
    grid = PlotGrid(plots, across=full_lines, least_width=least_width, gap=0.08)
    return Figure("returns", f"{panel.lead}: selective return", caption, [grid])


def main_figure(panel: Panel) -> Figure:
    """Return the effects of `sections.outcomes.main_table`, and those on welfare."""
    rows, selectors, plots = panel.supported, panel.alternatives, []
    for outcome, title in m.OUTCOMES.items():
        effects = [m.effect(rows.of(selector), outcome) for selector in selectors]
        resample_together(effects)
        drawn = [marks.zero("x"), *marks.rules(len(selectors))]
        for place, (selector, effect) in enumerate(zip(selectors, effects, strict=True)):
            drawn.append(marks.call("hlines", place, effect.low, effect.high, colour(selector), lw=1.4))
            drawn.append(marks.line([effect.value], [place], {"color": colour(selector), "marker": "o"}))
        plots.append(Subplot(title, drawn, _effect_label(panel), rows=list(map(name, selectors)), height=0.4))
    caption = (
        f"{panel.baseline}'s mean regret minus each selector's, over all supported rows, with 95% game-bootstrap "
        f"confidence intervals.{panel.fallback_note}"
    )
    grid = PlotGrid(plots, across=(2, 1), least_width=1)
    return Figure("main", f"Effects against {panel.baseline}", caption, [grid], rows.games.count)


def _effect_label(panel: Panel) -> str:
    return f"Effect against {name(panel.baseline)} {BETTER}"


def effects_figure(panel: Panel, others: Sequence[Panel]) -> Figure:
    """Return the paper's Figure 2; or its Figure 3, which has a column for each condition, if a true order is withheld."""
    groups, reference = facets(panel), _find_well_specified(panel, others)
    caption = (
        f"{panel.baseline}'s regret minus each selector's, in each game.{panel.fallback_note} {STRIPS} "
        "Any numbers are the means."
    )
    if reference is None:
        plots = [
            _strips(title, label, rows, panel.alternatives, outcome, _effect_label(panel))
            for label, rows in groups
            for outcome, title in m.OUTCOMES.items()
        ]
        return Figure("effects", "Strategic effects", caption, [PlotGrid(plots, across=(2, 1), least_width=0.95)])
    families = "; ".join(map(in_words, reference.levels("family")))
    caption += (
        f" Well specified is the study {reference.panel.name}, with every rank, pooled over its families ({families})."
    )
    by_noise = panel.supported.split("noise")
    groups = [("Well specified", reference), *((f"Misspecified, {text(key['noise'])}", rows) for key, rows in by_noise)]
    plots = [
        _strips(label, title, rows, panel.alternatives, outcome, _effect_label(panel))
        for outcome, title in m.OUTCOMES.items()
        for label, rows in groups
    ]
    grid = PlotGrid(plots, across=(len(groups),), least_width=1.1, transposes=True, gap=0.14)
    return Figure("effects", "Strategic effects", caption, [grid])


def metric_figures(panel: Panel) -> Iterator[Figure]:
    """Yield for each metric what `effects_figure` is for regret."""
    groups = facets(panel)
    for label, column in panel.metrics.items() if panel.baseline in panel.selectors else ():
        xlabel = text(add_daggers(m.metric_titles(label, panel.baseline)[1]), 80)
        plots = [_strips(title, "", rows, panel.alternatives, column, xlabel) for title, rows in groups]
        caption = f"{panel.baseline}'s {label} minus each selector's.{panel.fallback_note} {STRIPS}"
        grid = PlotGrid(plots, across=(2, 1), least_width=0.95)
        yield Figure(f"effects-on-{slug(label)}", f"Paired differences in {label}", caption, [grid])


def _strips(title: str, ylabel: str, rows: Runs, selectors: Sequence[str], outcome: str, xlabel: str) -> Subplot:
    values = [m.game_effects(rows.of(selector), outcome) for selector in selectors]
    return Subplot(
        title,
        [marks.zero("x"), marks.strips(values, list(map(colour, selectors)))],
        xlabel,
        ylabel,
        rows=list(map(name, selectors)),
        row_notes=format_column([m.effect(rows.of(selector), outcome).value for selector in selectors], 5),
        height=0.8,
        row_height=0.2,
        shared_x=outcome,
    )


def _find_well_specified(panel: Panel, others: Sequence[Panel]) -> Runs | None:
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
    if not panel.ranking or not m.common_returns(panel.supported, panel.paper_selectors).any():
        return []
    by_game = (
        "On the rows where this selector and all of the paper's selectors return. Each column of a strip is a game, "
        "sorted by mean accuracy. On the right: mean (diamond), median (tick), quartiles and the 10th to 90th "
        "percentiles. This measures the recovery of risk order, not strategic value."
    )
    by_tau = (
        "Equal-game means. Any bands span the games' 10th to 90th percentiles. "
        "Accuracy is not monotone, because the oracle's rank changes with tau too."
    )
    return [
        Figure(
            "accuracy", "Oracle accuracy by game", by_game, [PlotGrid(list(_by_game(panel)), (), (2,), 0, gap=0.16)]
        ),
        Figure("tau", "Oracle accuracy across tau", by_tau, [_by_tau(panel)]),
    ]


def _by_game(panel: Panel) -> Iterator[Subplot]:
    names, colours = list(map(name, panel.ranking)), list(map(colour, panel.ranking))
    bar = ColourBar("Accuracy in one game", PERCENTAGES, "cividis")
    for title, rows in facets(panel):
        accuracy = np.array([m.game_accuracy(rows.of(selector)) for selector in panel.ranking])
        ordered = accuracy[:, np.argsort(accuracy.mean(axis=0), kind="stable")]
        rules = marks.call("hlines", np.arange(len(names) - 1) + 0.5, 0, 100, "white", lw=1.5)
        heat = [marks.tiles(ordered, colormap="cividis", extent=(0, 100, len(names) - 0.5, -0.5)), rules]
        yield Subplot(
            title, heat, "Games by mean accuracy (percentile)", rows=names, colour_bar=bar, height=0.4, weight=2
        )
        spread = [marks.strips(list(100 * accuracy), colours, points=False), marks.call("set_xlim", -4, 104)]
        yield Subplot("", [*spread, *marks.rules(len(names))], "Accuracy (%)", rows=names, colour_bar=bar, height=0.4)


def _by_tau(panel: Panel) -> PlotGrid:
    selectors = [
        selector for selector in panel.ranking if selector in _SWEPT or selector not in panel.paper_selectors
    ] or panel.ranking
    tau = panel.setting["tau"]
    studied = {"color": INK, "ls": "--", "lw": 0.7, "label": f"The study's {SYMBOLS['tau']}, {tau:g}"}
    plots = []
    for title, rows in facets(panel):
        drawn = [marks.call("axvline", tau, **studied), marks.call("grid", axis="y", color=FAINT)]
        for selector in selectors:
            accuracy = 100 * np.array([m.game_accuracy(rows.of(selector), tau) for tau in panel.taus])
            accuracy = accuracy[:, ~np.isnan(accuracy[0])]
            if accuracy.size:
                low, high = np.percentile(accuracy, [10, 90], axis=1)
                drawn.append(marks.line(panel.taus, accuracy.mean(axis=1), look(selector)))
                drawn += [marks.band(panel.taus, low, high, colour(selector), 0.12)] * (len(selectors) <= len(_SWEPT))
        xlabel = f"Tolerance, {SYMBOLS['tau']}"
        plots.append(Subplot(title, drawn, xlabel, "Oracle accuracy (%)", height=1.5, shared_y="accuracy"))
    return PlotGrid(plots, [*map(look, selectors), studied], across=(3, 1) if len(plots) == 3 else (3, 2, 1))
