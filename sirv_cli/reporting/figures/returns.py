"""Selective return over the grid: one tile matrix per family."""

import textwrap

import numpy as np

from sirv_cli.reporting.content import Figure, short
from sirv_cli.reporting.figures.style import Canvas, canvas, labelled, tiles
from sirv_cli.reporting.panel import Panel

MAX_MATRICES = 20


def figure(panel: Panel) -> Figure:
    caption = (
        f"Runs on which {panel.lead} returned, by logging regime and sample size. "
        "The shade is the share of the cell's runs."
    )
    return Figure("returns", f"{panel.lead}: selective return", caption, lambda: _draw(panel))


def _draw(panel: Panel) -> Canvas:
    rows = panel.everything
    groups = labelled(rows.split("family", *rows.varying("players", "noise")))
    if len(groups) > MAX_MATRICES:
        groups = labelled(rows.split(*rows.varying("noise")))
    regimes, sizes = rows.levels("logging"), rows.levels("n")
    each = min(max(2.1, 0.5 * len(sizes)), 10.5)
    across = max(1, min(len(groups), int(10.6 / each)))
    down = -(-len(groups) // across)
    across = -(-len(groups) // down)  # rows of even length
    figure = canvas(max(4.5, 0.9 + each * across), down * (0.42 * len(regimes) + 1.05))
    grid = figure.subplots(down, across, squeeze=False, sharey=True).ravel()
    for axes, (title, group) in zip(grid, groups, strict=False):
        cells = [[group.where(logging=regime, n=n)["returned"] for n in sizes] for regime in regimes]
        shares = np.array([[cell.mean() if len(cell) else np.nan for cell in row] for row in cells])
        tiles(axes, shares, [[f"{cell.sum():,}" for cell in row] for row in cells], regimes, list(map(short, sizes)))
        runs = max(len(cell) for row in cells for cell in row)
        axes.set_title(f"{textwrap.fill(title, int(11 * each))}\n{runs:,} runs a cell", size=9)
    for axes in grid[len(groups) :]:
        axes.set_axis_off()
    figure.supxlabel("Logged rows, n", size=9)
    return figure
