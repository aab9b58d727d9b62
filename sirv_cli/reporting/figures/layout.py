"""Arranging plots into a figure of a given width. Text keeps its size: it wraps, and the figure gets as tall as it needs.

Matplotlib's own layout engines fit plots into a fixed height instead, and take twice as long. Lengths are in inches.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Canvas
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.transforms import ScaledTranslation

from sirv_cli.errors import printable
from sirv_cli.reporting.content import DAGGER, DAGGER_NOTE
from sirv_cli.reporting.figures.marks import Mark
from sirv_cli.reporting.figures.style import GREY, SMALL_POINTS, TITLE_POINTS, Look
from sirv_cli.tables.markup import TEXT_INCHES, wrap

DPI = 160
LINE, TITLE_LINE = (1.25 * points / 72 for points in (SMALL_POINTS, TITLE_POINTS))
EDGE, GAP, TICK = 0.04, 0.16, 0.11  # around the figure; beside and under a plot; from an axis to its ticks' labels
NAMES_SHARE = 0.38  # of the width, at which the names of rows wrap
PAGE_HEIGHT = 8.0  # which leaves room for a caption
TICK_SPACING = 0.55  # between the numbers along an x axis
KEY_HANDLE = 0.4  # what an entry of the legend needs beside its label


@dataclass(frozen=True)
class Subplot:
    """One pair of axes. One without marks shows only its `xlabel`, as the reason why it is empty."""

    title: str
    marks: Sequence[Mark]
    xlabel: str = ""
    ylabel: str = ""
    rows: Sequence[str] = ()  # the names of the positions 0, 1, ... down the y axis
    columns: Sequence[str] = ()  # and along the x axis
    row_notes: Sequence[str] = ()  # to the right of the rows, where there is room
    height: float = 1.1  # or with `rows`, the least
    row_height: float = 0.17
    shared_x: str = ""  # plots with the same word here have the same x axis


@dataclass(frozen=True)
class Drawing:
    """All that a figure shows, as plain data."""

    plots: Sequence[Subplot]
    legend: Sequence[Look] = field(default_factory=list)
    across: Sequence[int] = (4, 3, 2, 1)  # how many plots may be side by side, the best first
    least_width: float = 1.5  # of a plot with its ticks, but without the names of its rows


def draw_figure(drawing: Drawing, notes: Sequence[str] = (), width: float = TEXT_INCHES) -> Canvas:
    """Return the figure, with notes above it. Call this within `style.use_report_style`.

    If it would not fit on a page, its plots are made lower.
    """
    figure = _arrange(drawing, notes, width)
    if (excess := figure.get_figheight() - PAGE_HEIGHT) <= 0:
        return figure
    lines = {round(axes.get_position().y1, 6): axes.get_position().height for axes in figure.axes}
    scale = max(0.6, 1 - excess / figure.get_figheight() / sum(lines.values()))
    plots = [
        replace(plot, height=scale * plot.height, row_height=scale * plot.row_height, row_notes=())
        for plot in drawing.plots
    ]
    return _arrange(replace(drawing, plots=plots), notes, width)


def _arrange(drawing: Drawing, notes: Sequence[str], width: float) -> Canvas:
    figure = Canvas(figsize=(width, 1), dpi=DPI)
    FigureCanvasAgg(figure)
    plots, across = drawing.plots, _plots_across(drawing, width)
    plots = [_without_repeated_columns(plot, plots[at + across :: across]) for at, plot in enumerate(plots)]
    lines = [plots[start : start + across] for start in range(0, len(plots), across)]
    grid = [[_draw_plot(figure, plot, line[:at]) for at, plot in enumerate(line)] for line in lines]
    first_with: dict[str, Axes] = {}
    for plot, axes in zip(plots, figure.axes, strict=True):
        if plot.shared_x and (first := first_with.setdefault(plot.shared_x, axes)) is not axes:
            axes.sharex(first)
            axes.autoscale(axis="x")
    lefts = [max(_left_margin(line[at]) for line in grid if at < len(line)) for at in range(across)]
    plot_width = (width - EDGE - sum(lefts)) / across - GAP
    noted = max(
        (_inches(part) + EDGE for plot in plots for note in plot.row_notes for part in note.split("\n")), default=0
    )
    noted = noted if plot_width - noted >= drawing.least_width else 0
    plot_width -= noted

    top = _write_notes(figure, drawing, notes)
    boxes = []  # left, top and height
    for line, line_axes in zip(lines, grid, strict=True):
        margins = [
            _label(axes, plot, plot_width, left, noted)
            for axes, plot, left in zip(line_axes, line, lefts, strict=False)
        ]
        top += max(above for above, _ in margins)
        height = max(axes.get_position().height for axes in line_axes)
        boxes += [
            (EDGE + sum(lefts[: at + 1]) + at * (plot_width + noted + GAP), top, height) for at in range(len(line))
        ]
        top += height + max(below for _, below in margins) + GAP / 2
    total = top + _add_legend(figure, drawing.legend)
    figure.set_size_inches(width, total)
    for axes, (left, top, height) in zip(figure.axes, boxes, strict=True):
        axes.set_position((left / width, 1 - (top + height) / total, plot_width / width, height / total))
    return figure


def _without_repeated_columns(plot: Subplot, beneath: Sequence[Subplot]) -> Subplot:
    """Return a plot without the names of its columns, if the one under it has the same."""
    is_repeated = (
        plot.columns
        and not plot.rows
        and beneath
        and (beneath[0].columns, beneath[0].xlabel) == (plot.columns, plot.xlabel)
    )
    return replace(plot, columns=[""] * len(plot.columns), xlabel="") if is_repeated else plot


@cache
def _inches(text: str, points: float = SMALL_POINTS) -> float:
    """Return the width of a line of text, with a little to spare for the hinting of a PNG."""
    return 1.04 * text_to_path.get_text_width_height_descent(text, FontProperties(size=points), False)[0] / 72


def _wrap(text: str, room: float, points: float = SMALL_POINTS) -> list[str]:
    return [line for part in text.splitlines() for line in wrap(part, room, lambda piece: _inches(piece, points))]


def _plots_across(drawing: Drawing, width: float) -> int:
    """Return how many plots go side by side. Lines are as even as they can be."""
    plots = drawing.plots
    names = [min(max(map(_inches, plot.rows), default=0), NAMES_SHARE * width) for plot in plots]

    def fits(across: int) -> bool:
        shown = [0 if at % across and plots[at].rows == plots[at - 1].rows else names[at] for at in range(len(plots))]
        return sum(max(shown[at::across], default=0) + drawing.least_width for at in range(across)) <= width

    most = next(filter(fits, drawing.across), 1)
    even = math.ceil(len(plots) / math.ceil(len(plots) / most))
    return even if even in drawing.across and fits(even) else min(most, len(plots))


def _draw_plot(figure: Canvas, plot: Subplot, to_its_left: Sequence[Subplot]) -> Axes:
    """Add a plot at its final height. The figure is one inch tall for now, so its fractions are inches."""
    names = [_wrap(name, NAMES_SHARE * figure.get_figwidth()) for name in plot.rows]
    row_height = max([plot.row_height, *(LINE * len(name) for name in names)])
    axes = figure.add_axes((0, 0, 1, max(plot.height, row_height * len(names))))
    axes.locator_params(axis="y", nbins=4)
    for mark in plot.marks:
        mark(axes)
    if not plot.marks:
        axes.set_axis_off()
    elif plot.rows:
        is_named = not (to_its_left and to_its_left[-1].marks and to_its_left[-1].rows == plot.rows)
        axes.set_yticks(range(len(names) * is_named), ["\n".join(name) for name in names] * is_named)
        axes.set_ylim(len(names) - 0.5, -0.5)
    axes.set_ylabel("\n".join(_wrap(plot.ylabel, axes.get_position().height + LINE)))
    return axes


def _left_margin(axes: Axes) -> float:
    """Return the room that the y axis needs, and put its label there, so that no draw has to measure it again."""
    if not axes.axison:
        return 0
    labels = axes.yaxis.get_major_formatter().format_ticks(list(axes.get_yticks()))
    ticks = max((TICK + _inches(part) for label in labels for part in label.splitlines()), default=GAP / 2)
    _pin_label(axes, "y", ticks + EDGE / 2)
    return ticks + bool(axes.get_ylabel()) * (EDGE + LINE * len(axes.get_ylabel().splitlines()))


def _pin_label(axes: Axes, which: Literal["x", "y"], distance: float) -> None:
    across, up = (0.0, -distance) if which == "x" else (-distance, 0.0)
    outside = axes.transAxes + ScaledTranslation(across, up, axes.figure.dpi_scale_trans)
    if which == "x":
        axes.xaxis.set_label_coords(0.5, 0, outside)
    else:
        axes.yaxis.set_label_coords(0, 0.5, outside)


def _label(axes: Axes, plot: Subplot, width: float, left: float, noted: float) -> tuple[float, float]:
    """Write the text that depends on a plot's width. Return the room that it needs above the plot, and below."""
    title = _wrap(plot.title, width + noted + GAP - EDGE, TITLE_POINTS)
    axes.set_title("\n".join(title))
    above, xlabel = TITLE_LINE * len(title) + EDGE, _wrap(plot.xlabel, width + GAP)
    if not plot.marks:
        axes.text(0.5, 0.5, "\n".join(xlabel), ha="center", va="center", color=GREY, transform=axes.transAxes)
        return above, 0
    for row, note in enumerate(plot.row_notes if noted else ()):
        axes.text(1 + EDGE / width, row, note, transform=axes.get_yaxis_transform(), va="center", linespacing=1)
    ticks = TICK + (_name_columns(axes, plot.columns, width, left) if plot.columns else LINE)
    if not plot.columns and axes.get_xscale() == "linear":
        axes.locator_params(axis="x", nbins=max(2, int(width / TICK_SPACING)), min_n_ticks=2, steps=[1, 2, 5, 10])
    axes.set_xlabel("\n".join(xlabel))
    _pin_label(axes, "x", ticks)
    return above, ticks + LINE * len(xlabel)


def _name_columns(axes: Axes, names: Sequence[str], width: float, left: float) -> float:
    """Write names along the x axis: level, slanted or upright, and only some if they are many. Return their height."""
    step = math.ceil(1.8 * LINE * len(names) / width)
    shown, room = names[::step], step * width / len(names)
    longest = max(map(_inches, shown))
    axes.set_xlim(-0.5, len(names) - 0.5)
    if longest + EDGE <= room:
        axes.set_xticks(range(0, len(names), step), shown)
        return LINE * any(shown)
    wrapped = [_wrap(name, room - EDGE) for name in shown]
    if all(len(lines) == 1 or (len(lines) == 2 and lines[0].endswith(("-", "_"))) for lines in wrapped):
        axes.set_xticks(range(0, len(names), step), ["\n".join(lines) for lines in wrapped])
        return 2 * LINE
    slant = math.radians(35)
    if all(_inches(name) * math.cos(slant) <= left + (at + 0.5 / step) * room for at, name in enumerate(shown)):
        axes.set_xticks(range(0, len(names), step), shown, rotation=35, ha="right", rotation_mode="anchor")
        return longest * math.sin(slant) + LINE
    axes.set_xticks(range(0, len(names), step), shown, rotation=90)
    return longest + EDGE


def _write_notes(figure: Canvas, drawing: Drawing, notes: Sequence[str]) -> float:
    """Write notes at the top, with one for the dagger if any name has it. Return the height that they take."""
    texts = [text for plot in drawing.plots for text in (plot.title, plot.xlabel, *plot.rows, *plot.columns)]
    if any(DAGGER in text for text in (*texts, *(entry["label"] for entry in drawing.legend))):
        notes = [*notes, DAGGER_NOTE]
    if not (lines := _wrap(printable("  ".join(notes)), figure.get_figwidth() - 2 * EDGE)):
        return EDGE
    figure.text(EDGE / figure.get_figwidth(), 1, "\n".join(lines), va="top", color="#7A2E00")
    return LINE * len(lines) + 2 * EDGE


def _add_legend(figure: Canvas, entries: Sequence[Look]) -> float:
    """Add a legend under all the plots, and return its height."""
    if not entries:
        return 0
    widths = [KEY_HANDLE + _inches(entry["label"]) for entry in entries]
    rows = 1  # matplotlib fills one column after another
    while rows < len(entries) and len(entries[::rows]) * max(widths) > figure.get_figwidth():
        if rows == 1 and sum(widths) <= figure.get_figwidth():
            break
        rows += 1
    spacing = {"handlelength": 1.8, "handletextpad": 0.5, "columnspacing": 1.4, "labelspacing": 0.3, "borderpad": 0.1}
    handles = [Line2D([], [], **entry) for entry in entries]
    labels = [entry["label"] for entry in entries]  # given apart, or matplotlib would drop one that begins with _
    figure.legend(handles, labels, loc="lower center", ncols=len(entries[::rows]), borderaxespad=0.2, **spacing)
    return 1.15 * LINE * rows + EDGE
