"""Figures of who returns, of game-level effects against the baseline selector, and of agreement with the exact-risk oracle."""

import textwrap
from collections.abc import Sequence
from functools import partial

import numpy as np

from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import Figure, short, with_interval
from sirv_cli.reporting.figures.style import (
    Canvas,
    canvas,
    colour,
    facets,
    labelled,
    legend,
    look,
    name,
    percent_axis,
    strips,
    text,
    tiles,
)
from sirv_cli.reporting.panel import Panel, Rows
from sirv_cli.reporting.resampling import mean_over_games, resample_together

MAX_MATRICES = 20

MARKS = (
    "Each dot is a base game. Diamonds are means, ticks medians, thick bars quartiles and thin bars the 10th to 90th "
    "percentiles."
)

_SWEPT = ("ID-Mean", "Target-Point", "IPS-EB", "SIRV-EB")


def returns_figure(panel: Panel) -> Figure:
    caption = (
        f"Runs on which {panel.lead} returned, by logging regime and sample size. "
        "The shade is the share of the condition's runs."
    )
    return Figure("returns", f"{panel.lead}: selective return", caption, lambda: _draw_returns(panel))


def _draw_returns(panel: Panel) -> Canvas:
    rows = panel.everything
    groups = labelled(rows.split("family", *rows.varying("players", "noise")))
    if len(groups) > MAX_MATRICES:
        groups = labelled(rows.split(*rows.varying("noise")))
    regimes, sizes = rows.levels("logging"), rows.levels("n")
    each = min(max(2.1, 0.5 * len(sizes)), 10.5)
    across = max(1, min(len(groups), int(10.6 / each)))
    down = -(-len(groups) // across)
    across = -(-len(groups) // down)  # rows of even length
    figure = canvas(
        max(4.5, 0.2 + 0.07 * max(10, *(len(text(one)) for one in regimes)) + each * across),
        down * (0.42 * len(regimes) + 1.05),
    )
    grid = figure.subplots(down, across, squeeze=False, sharey=True).ravel()
    for axes, (title, group) in zip(grid, groups, strict=False):
        returned = [[group.where(logging=regime, n=n)["returned"] for n in sizes] for regime in regimes]
        shares = np.array([[runs.mean() if len(runs) else np.nan for runs in row] for row in returned])
        tiles(
            axes,
            shares,
            [[f"{runs.sum():,}" for runs in row] for row in returned],
            map(text, regimes),
            list(map(short, sizes)),
        )
        most_runs = max(len(runs) for row in returned for runs in row)
        axes.set_title(f"{textwrap.fill(title, int(11 * each))}\n{most_runs:,} runs a tile", size=9)
    for axes in grid[len(groups) :]:
        axes.set_axis_off()
    figure.supxlabel(f"Logged rows, n. The counts are the returns of {name(panel.lead)}.", size=9)
    return figure


def effects_figure(panel: Panel, others: Sequence[Panel]) -> Figure:
    groups, reference = facets(panel), _well_specified(panel, others)
    caption = (
        f"{panel.baseline}'s regret minus each selector's, under ID fallback; positive favours the selector. {MARKS} "
        "The numbers are means with 95% intervals."
    )
    if reference is not None:
        groups = [("well specified", reference), *((f"misspecified: {title}", rows) for title, rows in groups)]
        caption += f" The first column is the same family in the study {reference.panel.name}, with every rank."
    draw = partial(_draw_effects, groups, panel.alternatives, reference is None)
    return Figure("effects", "Strategic effects", caption, draw, min(rows.games.count for _, rows in groups))


def _well_specified(panel: Panel, others: Sequence[Panel]) -> Rows | None:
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


def _draw_effects(groups: Sequence[tuple[str, Rows]], selectors: Sequence[str], groups_down: bool) -> Canvas:
    down, across = (len(groups), 2) if groups_down else (2, len(groups))
    figure = canvas(max(10, 4 * across) + _room_for(selectors), down * (0.36 * len(selectors) + 0.9))
    grid = figure.subplots(down, across, squeeze=False, sharey=True, sharex="col" if groups_down else "row")
    for line, (title, rows) in zip(grid if groups_down else grid.T, groups, strict=True):
        for axes, (outcome, quantity) in zip(line, m.OUTCOMES.items(), strict=True):
            values = [m.game_effects(rows.of(selector), outcome) for selector in selectors]
            axes.axvline(0, color="#999999", lw=0.8)
            strips(axes, [(name(s), colour(s), effects) for s, effects in zip(selectors, values, strict=True)])
            means = list(map(mean_over_games, values))
            resample_together(means)
            for position, mean in enumerate(means):
                summary = with_interval(mean, 4).text.replace(" ", "\n", 1)
                axes.text(1.01, position, summary, transform=axes.get_yaxis_transform(), va="center", size=6.5)
            axes.set(title=title, xlabel=f"{quantity} effect against {name(rows.panel.baseline)}")
            axes.tick_params(labelbottom=True)
    return figure


def _room_for(selectors: Sequence[str]) -> float:
    """Return the inches that long names need beside the usual ones."""
    return 0.07 * max(0, max(len(name(selector)) for selector in selectors) - 16)


def accuracy_figures(panel: Panel) -> list[Figure]:
    if not m.common_returns(panel.supported, panel.paper_selectors).any():
        return []
    by_game = (
        "On the rows where this selector and all of the paper's selectors return. Each column of a strip is a game, "
        "sorted by mean accuracy. On the right: mean (diamond), median (tick), quartiles and the 10th to 90th "
        "percentiles. This measures the recovery of risk order, not strategic value."
    )
    by_tau = (
        "Equal-game means, with bands over the games' 10th to 90th percentiles. The dashed line is the study's tau. "
        "Accuracy is not monotone, because the oracle's rank changes with tau too."
    )
    return [
        Figure("accuracy", "Oracle accuracy by game", by_game, lambda: _by_game(panel)),
        Figure("tau", "Oracle accuracy across tau", by_tau, lambda: _by_tau(panel)),
    ]


def _by_game(panel: Panel) -> Canvas:
    groups, selectors = facets(panel), panel.selectors
    figure = canvas(10 + _room_for(selectors), len(groups) * (0.28 * len(selectors) + 0.9))
    grid = figure.subplots(len(groups), 2, squeeze=False, width_ratios=[3, 1], sharey=True)
    for (heat, margin), (title, rows) in zip(grid, groups, strict=True):
        accuracy = np.array([m.game_accuracy(rows.of(selector)) for selector in selectors])
        ordered = accuracy[:, np.argsort(accuracy.mean(axis=0), kind="stable")]
        image = heat.imshow(ordered, cmap="cividis", vmin=0, vmax=1, aspect="auto", interpolation="nearest")
        heat.hlines(np.arange(len(selectors) - 1) + 0.5, -0.5, ordered.shape[1] - 0.5, color="white", lw=1.5)
        heat.set(title=title, xlabel="Games")
        heat.locator_params(axis="x", integer=True)
        strips(
            margin,
            [(name(s), colour(s), by_game) for s, by_game in zip(selectors, accuracy, strict=True)],
            points=False,
        )
        margin.set(xlim=(-0.04, 1.04), xlabel="Accuracy")
    figure.colorbar(image, ax=grid[:, 0], label="Accuracy", pad=0.01, aspect=15 * len(groups))
    return figure


def _by_tau(panel: Panel) -> Canvas:
    groups, sweep = facets(panel), panel.taus
    selectors = [one for one in panel.selectors if one in _SWEPT or one not in panel.paper_selectors] or panel.selectors
    across = min(len(groups), 3)
    down = -(-len(groups) // across)
    figure = canvas(min(10.5, 1 + 4.5 * across), 3.4 * down)
    grid = figure.subplots(down, across, squeeze=False, sharey=True).ravel()
    for axes, (title, rows) in zip(grid, groups, strict=False):
        for selector in selectors:
            accuracy = np.array([m.game_accuracy(rows.of(selector), tau) for tau in sweep])
            accuracy = accuracy[:, ~np.isnan(accuracy[0])]
            if accuracy.size:
                axes.plot(sweep, accuracy.mean(axis=1), **look(selector))
                low, high = np.percentile(accuracy, [10, 90], axis=1)
                axes.fill_between(sweep, low, high, color=colour(selector), alpha=0.6 / max(len(selectors), 4), lw=0)
        axes.axvline(panel.setting["tau"], color="#666666", ls="--", lw=0.9)
        percent_axis(axes)
        axes.set(title=title, xlabel="tau")
        axes.locator_params(axis="x", nbins=5)
    for axes in grid[len(groups) :]:
        axes.set_axis_off()
    grid[0].set_ylabel("Accuracy")
    legend(figure, selectors)
    return figure
