"""Agreement with the exact-risk oracle: game by game, and across tau."""

import numpy as np

from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import Figure
from sirv_cli.reporting.figures.style import Canvas, canvas, colour, facets, look, percent_axis, strips
from sirv_cli.reporting.panel import Panel

_SWEPT = ("ID-Mean", "Target-Point", "IPS-EB", "SIRV-EB")


def figures(panel: Panel) -> list[Figure]:
    if not m.common_returns(panel.supported, panel.paper_selectors).any():
        return []
    by_game = (
        "On rows where all these selectors return. Each column of a strip is a game, sorted by mean accuracy. On the "
        "right: mean (diamond), median (tick), quartiles and the 10th to 90th percentiles. This measures the recovery "
        "of risk order, not strategic value."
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
    groups, selectors = facets(panel), panel.paper_selectors
    figure = canvas(10, len(groups) * (0.28 * len(selectors) + 0.9))
    grid = figure.subplots(len(groups), 2, squeeze=False, width_ratios=[3, 1], sharey=True)
    for (heat, margin), (title, rows) in zip(grid, groups, strict=True):
        accuracy = np.array([m.game_accuracy(rows.of(selector)) for selector in selectors])
        ordered = accuracy[:, np.argsort(accuracy.mean(axis=0), kind="stable")]
        image = heat.imshow(ordered, cmap="cividis", vmin=0, vmax=1, aspect="auto", interpolation="nearest")
        heat.hlines(np.arange(len(selectors) - 1) + 0.5, -0.5, ordered.shape[1] - 0.5, color="white", lw=1.5)
        heat.set(title=title, xlabel="Games")
        heat.locator_params(axis="x", integer=True)
        strips(margin, [(s, colour(s), own) for s, own in zip(selectors, accuracy, strict=True)], points=False)
        margin.set(xlim=(-0.04, 1.04), xlabel="Accuracy")
    figure.colorbar(image, ax=grid[:, 0], label="Accuracy", pad=0.01, aspect=15 * len(groups))
    return figure


def _by_tau(panel: Panel) -> Canvas:
    groups, sweep = facets(panel), panel.taus
    selectors = [name for name in _SWEPT if name in panel.selectors] or panel.paper_selectors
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
                axes.fill_between(sweep, low, high, color=colour(selector), alpha=0.15, lw=0)
        axes.axvline(panel.setting["tau"], color="#666666", ls="--", lw=0.9)
        percent_axis(axes)
        axes.set(title=title, xlabel="tau")
        axes.locator_params(axis="x", nbins=5)
    for axes in grid[len(groups) :]:
        axes.set_axis_off()
    grid[0].set_ylabel("Accuracy")
    handles = max((axes.get_legend_handles_labels()[0] for axes in grid), key=len)
    figure.legend(handles=handles, loc="outside upper center", ncols=4)
    return figure
