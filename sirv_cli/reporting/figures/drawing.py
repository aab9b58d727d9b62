"""All that a figure shows, as plain data: grids of plots, one under another. Lengths are in inches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sirv_cli.reporting.figures.marks import Mark
from sirv_cli.reporting.figures.style import Look


@dataclass(frozen=True)
class ColourBar:
    """What the shades of a heat map mean."""

    label: str
    ticks: Mapping[str, float]  # each one's level, from 0 to 1
    colormap: str = "Blues"


@dataclass(frozen=True)
class Subplot:
    """One pair of axes. One without marks shows only its `xlabel`, as the reason why it is empty.

    Give each plot all its labels and keys. Those that neighbours have in common are drawn once.
    """

    title: str
    marks: Sequence[Mark]
    xlabel: str = ""
    ylabel: str = ""
    rows: Sequence[str] = ()  # the names of the positions 0, 1, ... down the y axis
    columns: Sequence[str] = ()  # and along the x axis
    row_notes: Sequence[str] = ()  # to the right of the rows, where there is room
    legend: Sequence[Look] = ()  # under the plot, as the colour bar is
    colour_bar: ColourBar | None = None
    height: float = 1.1  # or with `rows`, the least
    row_height: float = 0.17
    weight: float = 1  # its width, beside that of the others in its line
    shared_x: str = ""  # plots with the same word here have the same x axis
    shared_y: str = ""


@dataclass(frozen=True)
class PlotGrid:
    """Plots that are set in lines, from left to right."""

    plots: Sequence[Subplot]
    legend: Sequence[Look] = ()  # under them all
    across: Sequence[int] = (4, 3, 2, 1)  # how many plots may be side by side, the best first
    least_width: float = 1.5  # of a plot with its ticks, but without the names of its rows
    heading: str = ""
    transposes: bool = False  # whether its lines become columns, where they are too wide
    gap: float = 0.26  # between two plots of a line


Drawing = Sequence[PlotGrid]
