"""What can be drawn in a plot. Each function takes plain data, and returns a `Mark` that a worker can be sent."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator, PercentFormatter

from sirv_cli.arrays import Floats
from sirv_cli.reporting.content import short
from sirv_cli.reporting.figures.style import FAINT, GREY, INK, Look, shade

Mark = Callable[[Axes], Any]
MOST_LOG_TICKS = 4


def call(method: str, *arguments: Any, **options: Any) -> Mark:
    """Return the mark that calls this method of the axes."""
    return methodcaller(method, *arguments, **options)


def line(x: Any, y: Any, look: Look, **options: Any) -> Mark:
    return call("plot", np.asarray(x), np.asarray(y), **(look | options))


def band(x: Any, low: Any, high: Any, colour: str, alpha: float) -> Mark:
    return call("fill_between", x, low, high, color=colour, alpha=alpha, lw=0)


def ranges(x: Any, low: Any, high: Any, colour: str) -> Mark:
    """Return a narrow upright band at each x. Unlike whole bands, those of several lines can stand side by side."""
    return call("vlines", x, low, high, color=colour, alpha=0.35, lw=4, zorder=1)


def dodge(place: int, among: int, spread: float) -> float:
    """Return the shift, within `spread` around 0, that keeps one of several series from hiding the others."""
    return spread * ((place + 0.5) / among - 0.5)


def zero(axis: str) -> Mark:
    """Return a rule where this axis is 0."""
    return call("axvline" if axis == "x" else "axhline", 0, color=GREY, lw=0.6)


def strips(values: Sequence[Floats], colours: Sequence[str], points: bool = True) -> Mark:
    """Return a row for each set of values: mean (diamond), median (tick), quartiles and the 10th to 90th percentiles."""
    return partial(_draw_strips, values, colours, points)


def _draw_strips(by_row: Sequence[Floats], colours: Sequence[str], points: bool, axes: Axes) -> None:
    for position, (values, colour) in enumerate(zip(by_row, colours, strict=True)):
        values = values[~np.isnan(values)]
        if not len(values):
            continue
        if points:
            jitter = (np.arange(len(values)) * 0.6180339887 % 1 - 0.5) * 0.62
            alpha = float(np.clip(120 / len(values), 0.1, 0.8))
            axes.plot(values, position + jitter, ".", color=colour, ms=2.5, mew=0, alpha=alpha, zorder=-2)
            axes.set_rasterization_zorder(-1)  # in a PDF, all the dots become one image
        ink = INK if points else colour
        p10, p25, p50, p75, p90 = np.percentile(values, [10, 25, 50, 75, 90])
        axes.hlines([position] * 2, [p10, p25], [p90, p75], color=ink, lw=[0.7, 2.4], zorder=3)
        axes.plot(p50, position, "|", color=ink, ms=8, mew=1, zorder=4)
        axes.plot(values.mean(), position, "D", color=colour, mec="white", mew=0.5, ms=3.8, zorder=5)


def tiles(levels: Floats, labels: Sequence[Sequence[str]] = (), colormap: str = "Blues", **options: Any) -> Mark:
    """Return a heat map of levels from 0 to 1, NaN for no data, with any labels on its tiles."""
    return partial(_draw_tiles, levels, labels, colormap, options)


def _draw_tiles(levels: Floats, labels: Any, colormap: str, options: dict[str, Any], axes: Axes) -> None:
    axes.imshow(shade(levels, colormap), aspect="auto", interpolation="none", **options)
    if len(labels):
        rows, columns = np.shape(levels)
        axes.hlines(np.arange(rows - 1) + 0.5, -0.5, columns - 0.5, "white", lw=0.8)
        axes.vlines(np.arange(columns - 1) + 0.5, -0.5, rows - 0.5, "white", lw=0.8)
        for (row, column), level in np.ndenumerate(levels):
            if not np.isnan(level):
                ink = "white" if level > 0.6 else INK
                axes.text(column, row, labels[row][column], ha="center", va="center", color=ink)
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)


def format_percent_axis(axes: Axes) -> None:
    axes.set_ylim(-0.03, 1.03)
    axes.set_yticks([0, 0.5, 1])
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y", color=FAINT)


def rules(rows: int) -> list[Mark]:
    """Return faint lines between the rows of a plot."""
    return [call("axhline", row + 0.5, color=FAINT, lw=0.8, zorder=0) for row in range(rows - 1)]


def log_axis(which: str, ticks: Sequence[float]) -> Mark:
    """Return a logarithmic axis with plain labels at some of these ticks."""
    return partial(_draw_log_axis, which, ticks[:: -(-len(ticks) // MOST_LOG_TICKS)])


def _draw_log_axis(which: str, ticks: Sequence[float], axes: Axes) -> None:
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_ticks(ticks, list(map(short, ticks)))
    axis.set_minor_locator(NullLocator())
