"""Arranging plots into a figure of a given width. Text keeps its size: it wraps, and the figure gets as tall as it needs.

Matplotlib's own layout engines fit plots into a fixed height instead, and take twice as long. Lengths are in inches.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Canvas
from matplotlib.transforms import ScaledTranslation

from sirv_cli.errors import printable
from sirv_cli.reporting.content import DAGGER, DAGGER_NOTE
from sirv_cli.reporting.figures import lettering
from sirv_cli.reporting.figures.drawing import Drawing, PlotGrid, Subplot
from sirv_cli.reporting.figures.lettering import EDGE, LINE, TITLE_LINE, measure, wrap_text
from sirv_cli.reporting.figures.style import GREY, TITLE_POINTS
from sirv_cli.tables.markup import TEXT_INCHES

DPI = 160
GAP, TICK = 0.08, 0.11  # under a line of plots; from an axis to its ticks' labels
NAMES_SHARE = 0.38  # of the width, at which the names of rows wrap
PAGE_HEIGHT = 8.0  # which leaves room for a caption
_UNDER_A_PLOT = ("xlabel", "colour_bar", "legend")


class _Frame(NamedTuple):
    """Where a plot lies. `top` is measured from the top of the figure."""

    left: float
    top: float
    width: float
    height: float


def draw_figure(drawing: Drawing, notes: Sequence[str] = (), width: float = TEXT_INCHES) -> Canvas:
    """Return the figure, with notes above it. Call this within `style.use_report_style`.

    If it would not fit on a page, its plots are made lower.
    """
    figure = _arrange(drawing, notes, width)
    if (excess := figure.get_figheight() - PAGE_HEIGHT) <= 0:
        return figure
    lines = {round(axes.get_position().y1, 6): axes.get_position().height for axes in figure.axes}
    scale = max(0.6, 1 - excess / figure.get_figheight() / sum(lines.values()))

    def lower(plot: Subplot) -> Subplot:
        return replace(plot, height=scale * plot.height, row_height=scale * plot.row_height)

    return _arrange([replace(grid, plots=list(map(lower, grid.plots))) for grid in drawing], notes, width)


def _arrange(drawing: Drawing, notes: Sequence[str], width: float) -> Canvas:
    figure = Canvas(figsize=(width, 1), dpi=DPI)
    FigureCanvasAgg(figure)
    top, frames = EDGE + _write_notes(figure, drawing, notes), list[_Frame]()
    for grid in drawing:
        top += lettering.add_text(figure, grid.heading, EDGE, top, width - 2 * EDGE, TITLE_POINTS)
        top = _draw_grid(figure, grid, top + EDGE * bool(grid.heading), frames)
        if grid.legend:
            top += lettering.add_legend(figure, grid.legend, width / 2, top, width - 2 * EDGE) + GAP
    figure.set_size_inches(width, top)
    for axes, frame in zip(figure.axes, frames, strict=True):
        axes.set_position(
            (frame.left / width, 1 - (frame.top + frame.height) / top, frame.width / width, frame.height / top)
        )
    return figure


def _write_notes(figure: Canvas, drawing: Drawing, notes: Sequence[str]) -> float:
    """Write notes at the top, with one for the dagger if any name has it. Return the height that they take."""
    plots = [plot for grid in drawing for plot in grid.plots]
    texts = [text for plot in plots for text in (plot.title, plot.xlabel, *plot.rows, *plot.columns)]
    legends = [grid.legend for grid in drawing] + [plot.legend for plot in plots]
    texts += [entry["label"] for legend in legends for entry in legend]
    if any(DAGGER in text for text in texts):
        notes = [*notes, DAGGER_NOTE]
    room = figure.get_figwidth() - 2 * EDGE
    height = lettering.add_text(figure, printable("  ".join(notes)), EDGE, EDGE, room, color="#7A2E00")
    return height and height + EDGE


def _draw_grid(figure: Canvas, grid: PlotGrid, top: float, frames: list[_Frame]) -> float:
    """Draw a grid's plots from `top` down, and add their frames to the list. Return where they end."""
    lines = _drop_repeats(_split_into_lines(grid, figure.get_figwidth()))
    drawn = [[_draw_plot(figure, plot, line[:at]) for at, plot in enumerate(line)] for line in lines]
    _share_axes([plot for line in lines for plot in line], [axes for line in drawn for axes in line])
    weights = [plot.weight for plot in lines[0]]
    margins = [max(_left_margin(line[at]) for line in drawn if at < len(line)) for at in range(len(weights))]
    room = figure.get_figwidth() - EDGE - sum(margins) - grid.gap * len(weights)
    noted = max((measure(note) + 2 * EDGE for plot in grid.plots for note in plot.row_notes), default=0)
    noted = noted if room / len(weights) - noted >= grid.least_width else 0
    widths = [(room - noted * len(weights)) * weight / sum(weights) for weight in weights]
    lefts = [EDGE + sum(margins[: at + 1]) + sum(widths[:at]) + at * (noted + grid.gap) for at in range(len(weights))]
    between = (grid.gap + noted - EDGE) / 2
    reaches = [(margin + between * bool(at), between + EDGE / 2) for at, margin in enumerate(margins)]

    for line, line_axes in zip(lines, drawn, strict=True):
        places = list(zip(line_axes, line, widths, reaches, strict=False))
        top += max(_write_title(axes, plot, width + noted + grid.gap - EDGE) for axes, plot, width, _ in places)
        height = max(axes.get_position().height for axes in line_axes)
        placed = [_Frame(left, top, width, height) for left, width, _ in zip(lefts, widths, line, strict=False)]
        ticks = max(_write_ticks(*place, has_notes=noted > 0) for place in places)
        top = _write_under(figure, line, placed, top + height + ticks, grid.gap) + GAP
        frames += placed
    return top


def _split_into_lines(grid: PlotGrid, width: float) -> list[Sequence[Subplot]]:
    """Return the plots in lines that are as full, and then as even, as the width allows."""
    plots = grid.plots
    names = [min(max(map(measure, plot.rows), default=0), NAMES_SHARE * width) for plot in plots]

    def fits(across: int) -> bool:
        shown = [0 if at % across and plots[at].rows == plots[at - 1].rows else names[at] for at in range(len(plots))]
        return sum(max(shown[at::across], default=0) + grid.least_width for at in range(across)) <= width

    if grid.transposes and not fits(across := grid.across[0]):
        turned = [
            replace(plot, title=plot.ylabel, ylabel=plot.title) for at in range(across) for plot in plots[at::across]
        ]
        return _split_into_lines(replace(grid, plots=turned, across=(len(plots) // across, 1), transposes=False), width)
    most = next(filter(fits, grid.across), 1)
    even = math.ceil(len(plots) / math.ceil(len(plots) / most))
    across = even if even in grid.across and fits(even) else min(most, len(plots))
    return [plots[start : start + across] for start in range(0, len(plots), across)]


def _drop_repeats(lines: Sequence[Sequence[Subplot]]) -> list[list[Subplot]]:
    """Return the plots without the text that the one above, beneath or to the left has too."""
    kept = [list(line) for line in lines]
    for row, line in enumerate(lines):
        for at, plot in enumerate(line):
            changes: dict[str, object] = {}
            if row and lines[row - 1][at].title == plot.title:
                changes["title"] = ""
            if at and line[at - 1].ylabel == plot.ylabel:
                changes["ylabel"] = ""
            if (
                plot.marks
                and row + 1 < len(lines)
                and at < len(lines[row + 1])
                and (beneath := lines[row + 1][at]).marks
            ):
                changes |= {key: None for key in _UNDER_A_PLOT if getattr(beneath, key) == getattr(plot, key)}
                if "xlabel" in changes and beneath.columns == plot.columns and beneath.rows == plot.rows:
                    changes["columns"] = [""] * len(plot.columns)
            kept[row][at] = replace(plot, **changes)  # type: ignore[arg-type]
    return kept


def _draw_plot(figure: Canvas, plot: Subplot, to_its_left: Sequence[Subplot]) -> Axes:
    """Add a plot at its final height. The figure is one inch tall for now, so its fractions are inches."""
    names = [wrap_text(name, NAMES_SHARE * figure.get_figwidth()) for name in plot.rows]
    row_height = max([plot.row_height, *(LINE * len(name) for name in names)])
    axes = figure.add_axes((0, 0, 1, max(plot.height, row_height * len(names))))
    axes.locator_params(axis="y", nbins=4)
    for mark in plot.marks:
        mark(axes)
    neighbour = to_its_left[-1] if to_its_left and to_its_left[-1].marks else None
    if not plot.marks:
        axes.set_axis_off()
    elif plot.rows:
        is_named = not (neighbour and neighbour.rows == plot.rows)
        axes.set_yticks(range(len(names) * is_named), ["\n".join(name) for name in names] * is_named)
        axes.set_ylim(len(names) - 0.5, -0.5)
    elif plot.shared_y and neighbour and neighbour.shared_y == plot.shared_y:
        axes.tick_params(labelleft=False)
    axes.set_ylabel("\n".join(wrap_text(plot.ylabel, axes.get_position().height + LINE)))
    return axes


def _share_axes(plots: Sequence[Subplot], drawn: Sequence[Axes]) -> None:
    for which in ("x", "y"):
        first_with: dict[str, Axes] = {}
        for plot, axes in zip(plots, drawn, strict=True):
            if (word := getattr(plot, f"shared_{which}")) and (first := first_with.setdefault(word, axes)) is not axes:
                getattr(axes, f"share{which}")(first)
                axes.autoscale_view()


def _left_margin(axes: Axes) -> float:
    """Return the room that the y axis needs, and put its label there, so that no draw has to measure it again."""
    if not axes.axison:
        return 0
    values = list(axes.get_yticks()) if axes.yaxis.get_tick_params()["labelleft"] else []
    labels = axes.yaxis.get_major_formatter().format_ticks(values)
    ticks = max((TICK + measure(part) for label in labels for part in label.splitlines()), default=0)
    outside = axes.transAxes + ScaledTranslation(-ticks - EDGE / 2, 0, axes.figure.dpi_scale_trans)
    axes.yaxis.set_label_coords(0, 0.5, outside)
    return ticks + bool(axes.get_ylabel()) * (EDGE + LINE * len(axes.get_ylabel().splitlines()))


def _write_title(axes: Axes, plot: Subplot, room: float) -> float:
    title = wrap_text(plot.title, room, TITLE_POINTS)
    axes.set_title("\n".join(title))
    return TITLE_LINE * len(title) + EDGE


def _write_ticks(axes: Axes, plot: Subplot, width: float, reach: tuple[float, float], has_notes: bool) -> float:
    """Write the rest of the text that depends on a plot's width, and return the room that it needs under the plot.

    `reach` is how far the labels of ticks may pass the plot's left and right ends.
    """
    if not plot.marks:
        reason = "\n".join(wrap_text(plot.xlabel, width))
        axes.text(0.5, 0.5, reason, ha="center", va="center", color=GREY, transform=axes.transAxes)
        return 0
    widest = max(map(measure, plot.row_notes), default=0)
    for row, note in enumerate(plot.row_notes if has_notes else ()):
        axes.text(1 + (EDGE + widest) / width, row, note, transform=axes.get_yaxis_transform(), ha="right", va="center")
    axes.xaxis.set_label_coords(0.5, 0)  # it has no label of its own, which each draw would otherwise try to place
    if plot.columns:
        return TICK * any(plot.columns) + lettering.name_columns(axes, plot.columns, width, reach[0])
    if axes.get_xscale() == "linear":
        lettering.space_ticks(axes, width, reach)
    return TICK + LINE


def _write_under(figure: Canvas, line: Sequence[Subplot], frames: Sequence[_Frame], top: float, gap: float) -> float:
    """Write the x labels and keys of a line, each once under the neighbours that have it. Return where they end."""
    tops = [top] * len(line)
    for key in _UNDER_A_PLOT:
        for value, group in groupby(range(len(line)), lambda at: line[at].marks and getattr(line[at], key)):  # noqa: B023
            places = list(group)
            if not value:
                continue
            left, right = frames[places[0]].left - gap / 2, frames[places[-1]].left + frames[places[-1]].width + gap / 2
            if len(places) == len(line) and key != "xlabel":
                left = EDGE
            middle, start, room = (left + right) / 2, max(tops[at] for at in places), right - left - EDGE
            if key == "xlabel":
                end = start + lettering.add_text(figure, value, middle, start, room, ha="center")
            else:
                add = lettering.add_legend if key == "legend" else lettering.add_colour_bar
                end = start + 1.5 * EDGE + add(figure, value, middle, start + 1.5 * EDGE, room)
            tops[places[0] : places[-1] + 1] = [end] * len(places)
    return max(tops)
