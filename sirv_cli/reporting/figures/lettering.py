"""A figure's text and keys, each fitted to the width that it has. Lengths are in inches, and `top` is from the top."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2DBase, ScaledTranslation, Transform

from sirv_cli.reporting.figures.drawing import ColourBar
from sirv_cli.reporting.figures.style import SMALL_POINTS, TITLE_POINTS, Look, shade
from sirv_cli.tables.markup import wrap

LINE, TITLE_LINE = (1.25 * points / 72 for points in (SMALL_POINTS, TITLE_POINTS))
EDGE = 0.04  # around the figure, and between two texts
KEY_HANDLE = 0.4  # what an entry of a legend needs beside its label
TICK_SPACING = 0.45  # between the numbers along an x axis, at least
BAR_WIDTH, BAR_HEIGHT = 1.3, 0.07


@cache
def measure(text: str, points: float = SMALL_POINTS) -> float:
    """Return the width of a line of text, with a little to spare for the hinting of a PNG."""
    return 1.04 * text_to_path.get_text_width_height_descent(text, FontProperties(size=points), False)[0] / 72


def wrap_text(text: str, room: float, points: float = SMALL_POINTS) -> list[str]:
    return [line for part in text.splitlines() for line in wrap(part, room, lambda piece: measure(piece, points))]


def _from_top_left(figure: Canvas) -> Transform:
    """Return coordinates in inches from the top left corner, which stay put as the figure grows downwards."""
    return figure.dpi_scale_trans + ScaledTranslation(0, 1, cast(Affine2DBase, figure.transFigure))


def add_text(
    figure: Canvas, text: str, x: float, top: float, room: float, size: float = SMALL_POINTS, **options: Any
) -> float:
    """Write a paragraph, and return its height."""
    if lines := wrap_text(text, room, size):
        figure.text(x, -top, "\n".join(lines), va="top", size=size, transform=_from_top_left(figure), **options)
    return len(lines) * LINE * size / SMALL_POINTS


def name_columns(axes: Axes, names: Sequence[str], width: float, left: float) -> float:
    """Write names along the x axis: level, slanted or upright, and only some if they are many. Return their height."""
    step = math.ceil(1.8 * LINE * len(names) / width)
    shown, room = names[::step], step * width / len(names)
    longest = max(map(measure, shown))
    axes.set_xlim(-0.5, len(names) - 0.5)
    if longest + EDGE / 2 <= room:
        axes.set_xticks(range(0, len(names), step), shown)
        return LINE * any(shown)
    wrapped = [wrap_text(name, room - EDGE) for name in shown]
    if all(len(lines) == 1 or (len(lines) == 2 and lines[0].endswith(("-", "_"))) for lines in wrapped):
        axes.set_xticks(range(0, len(names), step), ["\n".join(lines) for lines in wrapped])
        return 2 * LINE
    slant = math.radians(35)
    if all(measure(name) * math.cos(slant) <= left + (at + 0.5 / step) * room for at, name in enumerate(shown)):
        axes.set_xticks(range(0, len(names), step), shown, rotation=35, ha="right", rotation_mode="anchor")
        return longest * math.sin(slant) + LINE
    axes.set_xticks(range(0, len(names), step), shown, rotation=90)
    return longest + EDGE


def space_ticks(axes: Axes, width: float, overhangs: tuple[float, float]) -> None:
    """Give a linear x axis as many round ticks as have room for their numbers, which may pass its ends by so much."""
    low, high = axes.get_xlim()
    shown = np.empty(0)
    for bins in range(max(4, int(width / TICK_SPACING)), 0, -1):
        ticks = np.array(MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10], min_n_ticks=1).tick_values(low, high))
        labels = axes.xaxis.get_major_formatter().format_ticks(list(ticks))
        places, halves = width * (ticks - low) / (high - low), np.array(list(map(measure, labels))) / 2
        past_ends = np.maximum(halves - overhangs[0], 0) - places, places - width + np.maximum(halves - overhangs[1], 0)
        inside = ticks[np.maximum(*past_ends) <= 1e-9]
        if len(inside) < 2 <= len(shown):  # one tick gives no scale, so keep the outermost two of the finer ones
            shown = shown[[0, -1]]
            break
        shown = inside
        if 2 * halves.max() + EDGE <= places[1] - places[0] and len(shown) > 1:
            break
    axes.set_xticks(shown)


def add_legend(figure: Canvas, entries: Sequence[Look], middle: float, top: float, room: float) -> float:
    """Add a legend in as few rows as fit, and return its height."""
    labels = ["\n".join(wrap_text(entry["label"], room - KEY_HANDLE)) for entry in entries]
    widths = [KEY_HANDLE + max(map(measure, label.splitlines())) for label in labels]

    def split(columns: int) -> list[Any]:  # as matplotlib does
        return np.array_split(np.arange(len(entries)), columns)

    options = dict.fromkeys(math.ceil(len(entries) / rows) for rows in range(1, len(entries) + 1))
    columns = next(
        (count for count in options if sum(max(widths[at] for at in part) for part in split(count)) <= room), 1
    )
    spacing = {"handlelength": 1.8, "handletextpad": 0.5, "columnspacing": 1.2, "labelspacing": 0.3, "borderpad": 0}
    figure.legend(
        [Line2D([], [], **entry) for entry in entries],
        labels,  # given apart, or matplotlib would drop one that begins with _
        loc="upper center",
        bbox_to_anchor=(middle, -top),
        bbox_transform=_from_top_left(figure),
        ncols=columns,
        borderaxespad=0,
        **spacing,
    )
    return 1.1 * LINE * max(sum(1 + labels[at].count("\n") for at in part) for part in split(columns))


def add_colour_bar(figure: Canvas, bar: ColourBar, middle: float, top: float, room: float) -> float:
    """Add a level colour bar, with its label beside it or else under it. Return its height."""
    overhang = max(map(measure, bar.ticks)) / 2  # of the ticks at its ends
    width, beside = min(BAR_WIDTH, room - 2 * overhang), measure(bar.label) + overhang + EDGE
    is_beside = width + beside + overhang <= room
    left = middle - (width + (overhang - beside) * is_beside) / 2
    axes = figure.axes[0].inset_axes((left, -top - BAR_HEIGHT, width, BAR_HEIGHT), transform=_from_top_left(figure))
    axes.imshow(shade([np.linspace(0, 1, 128)], bar.colormap), aspect="auto", extent=(0, 1, 0, 1))
    axes.set_xticks(list(bar.ticks.values()), list(bar.ticks))
    axes.tick_params(length=2, pad=1.5)
    axes.yaxis.set_visible(False)
    axes.spines[:].set_visible(False)
    height = BAR_HEIGHT + EDGE + LINE
    if is_beside:
        add_text(figure, bar.label, left - beside, top - EDGE / 4, room)
        return height
    return height + add_text(figure, bar.label, middle, top + height, room, ha="center")
