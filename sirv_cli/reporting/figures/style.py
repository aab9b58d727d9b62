"""The look that all figures share, and the marks that several of them use."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter, PercentFormatter

from sirv_cli.arrays import Floats
from sirv_cli.errors import printable
from sirv_cli.reporting.content import MARK, MARK_NOTE, condition, marked, number
from sirv_cli.reporting.figures.render import short_tick
from sirv_cli.reporting.panel import Panel, Rows

Canvas = matplotlib.figure.Figure
MAX_FACETS = 6
SLANTED: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}  # for long labels on the x axis

# Paul Tol's "muted" scheme, which is safe for colour-blind readers; markers repeat the distinction.
_LOOKS = {
    "ID-Mean": ("#999933", "x"),
    "ID-Max": ("#DDCC77", "+"),
    "Target-Point": ("#88CCEE", "v"),
    "Target-IPS": ("#AA4499", "^"),
    "IPS-EB": ("#44AA99", "s"),
    "SIRV-H": ("#CC6677", "P"),
    "SIRV-EB": ("#332288", "o"),
    "SIRV-Pooled": ("#117733", "D"),
    "SIRV-Gap": ("#882255", "*"),
}
MARKERS, _USER_MARKERS = "oDs^vP*X", "X<>hpd"


# For the user's selectors: Tol's "vibrant" scheme, less its greens, and then matplotlib's.
_USER_COLOURS = (
    "#EE7733",
    "#0077BB",
    "#CC3311",
    "#EE3377",
    "#000000",
    *map(
        to_hex, matplotlib.colormaps["tab20b"]([6, 18, 9, 2, 14, 4, 16, 8, 1, 12, 7, 19, 11, 3, 15, 5, 17, 10, 0, 13])
    ),
)
_user_selectors: ContextVar[Sequence[str]] = ContextVar("user_selectors", default=())


@contextmanager
def colouring(selectors: Iterable[str]) -> Iterator[None]:
    """Give each of these selectors a colour of its own within the block, which is the same in every figure."""
    token = _user_selectors.set(sorted(set(selectors) - _LOOKS.keys()))
    try:
        yield
    finally:
        _user_selectors.reset(token)


def look(selector: str) -> dict[str, Any]:
    """Return the keywords with which a selector's line is drawn."""
    known = _user_selectors.get()
    place = next((at for at, other in enumerate(known) if other == selector), None)
    if place is None:  # a line through several values of a parameter, which looks like the first of them
        pieces = set(selector.split("-"))
        place = next((at for at, other in enumerate(known) if pieces <= set(other.split("-"))), len(known))
    by_place = _USER_COLOURS[place % len(_USER_COLOURS)], _USER_MARKERS[place % len(_USER_MARKERS)]
    shade, marker = _LOOKS.get(selector, by_place)
    return {"color": shade, "marker": marker, "label": name(selector)}


def colour(selector: str) -> str:
    return str(look(selector)["color"])


def shades(count: int) -> Any:
    """Return colours for conditions, kept apart from the selectors' own."""
    return matplotlib.colormaps["copper"](np.linspace(0.05, 0.85, count))


def canvas(width: float, height: float) -> Canvas:
    return Canvas(figsize=(width, height), layout="constrained")


def row_of_axes(count: int, tick_inches: float) -> tuple[Canvas, list[Axes]]:
    """Return a figure of plain plots side by side, with room for the x axis's labels. Fixed margins save a third of its cost."""
    width, height = max(3.0 * count, 9), 2.65 + tick_inches
    figure = Canvas(figsize=(width, height))
    margins = {
        "left": 0.75 / width,
        "right": 1 - 0.3 / width,
        "bottom": (0.35 + tick_inches) / height,
        "top": 1 - 0.3 / height,
    }
    figure.subplots_adjust(wspace=0.33, **margins)
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def _grow(figure: Canvas, below: float = 0, above: float = 0) -> None:
    """Add so many inches to a figure, and keep its plots out of them."""
    width, height = figure.get_size_inches()
    taller, margins = height + below + above, figure.subplotpars
    figure.set_size_inches(width, taller)
    if (engine := figure.get_layout_engine()) is None:
        figure.subplots_adjust(
            bottom=(below + margins.bottom * height) / taller, top=(below + margins.top * height) / taller
        )
    elif above:  # the engine makes room for a key by itself
        engine.set(rect=(0, 0, 1, 1 - above / taller))  # type: ignore[call-arg]


def text(label: object, most: int = 48) -> str:
    """Return a label of at most so many characters. A long one keeps both its ends, since names often differ at the end."""
    shown = printable(label)
    return shown if len(shown) <= most else f"{shown[: most // 3]}...{shown[most // 3 + 3 - most :]}"


def name(selector: str) -> str:
    """Return a selector's name as a figure shows it."""
    return text(marked(selector), 44)


def legend(figure: Canvas, selectors: Sequence[str], others: Sequence[Line2D] = ()) -> None:
    """Add a key under a figure, which grows to make room for it."""
    handles = [*(Line2D([], [], lw=1.2, **look(selector)) for selector in selectors), *others]
    labels = [str(handle.get_label()) for handle in handles]
    if not handles:
        return
    across = max(1, min(len(labels), int(figure.get_figwidth() / (0.55 + 0.068 * max(map(len, labels))))))
    _grow(figure, below=0.12 + 0.17 * -(-len(labels) // across))
    figure.legend(handles, labels, loc="outside lower center", ncols=across)


def add_notes(figure: Canvas, notes: Sequence[str]) -> None:
    """Write notes in a strip above a figure, with one for the mark if a selector there has it."""
    if any(MARK in shown for shown in _texts_of(figure)):
        notes = [*notes, MARK_NOTE]
    if lines := textwrap.wrap(printable("  ".join(notes)), int(15 * figure.get_figwidth())):
        _grow(figure, above=0.06 + 0.15 * len(lines))
        figure.text(0.005, 1 - 0.04 / figure.get_figheight(), "\n".join(lines), va="top", size=8, color="#7A2E00")


def _texts_of(figure: Canvas) -> Iterator[str]:
    yield figure.get_supxlabel()
    for key in figure.legends:
        yield from (entry.get_text() for entry in key.get_texts())
    for axes in figure.axes:
        yield from (axes.get_title("left"), axes.get_xlabel())
        yield from (tick.label1.get_text() for axis in (axes.xaxis, axes.yaxis) for tick in axis.majorTicks)


def facets(panel: Panel) -> list[tuple[str, Rows]]:
    """Return the supported rows by family and condition; pooled over families if they are too many to show.

    Order-1 games are left out beside higher orders, as in the paper: every candidate ties on them.
    """
    rows = panel.supported
    if {"order1", "order2", "order3"} <= set(rows.levels("base")):
        rows = rows.keep(rows["base"] != "order1")
    groups = list(rows.split("base", *rows.varying("players", "noise")))
    if len(groups) > MAX_FACETS:
        groups = list(rows.split(*rows.varying("noise")))
    return [(text(condition(key)), group) for key, group in groups]


def strips(axes: Axes, rows: Sequence[tuple[str, str, Floats]], points: bool = True) -> None:
    """Draw one line per (label, colour, values): mean (diamond), median (tick), quartiles and the 10th-90th percentiles."""
    for position, (_, shade, values) in enumerate(rows):
        values = values[~np.isnan(values)]
        if not len(values):
            continue
        if points:
            jitter = (np.arange(len(values)) * 0.6180339887 % 1 - 0.5) * 0.62
            alpha = float(np.clip(120 / len(values), 0.2, 0.8))
            axes.plot(values, position + jitter, ".", color=shade, ms=3, mew=0, alpha=alpha, zorder=-2)
            axes.set_rasterization_zorder(-1)  # in a PDF, all the dots become one image
        ink = "#222222" if points else shade
        p10, p25, p50, p75, p90 = np.percentile(values, [10, 25, 50, 75, 90])
        axes.hlines([position] * 2, [p10, p25], [p90, p75], color=ink, lw=[0.9, 3], zorder=3)
        axes.plot(p50, position, "|", color=ink, ms=11, mew=1.2, zorder=4)
        axes.plot(values.mean(), position, "D", color=shade, mec="white", mew=0.8, ms=6, zorder=5)
    axes.set_yticks(range(len(rows)), [label for label, _, _ in rows])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.locator_params(axis="x", nbins=5)


def tiles(
    axes: Axes, shade: Floats, labels: Any, row_names: Iterable[str], column_names: Sequence[str], size: float = 8
) -> None:
    """Draw a heat map of `shade` in [0, 1], NaN for no data, with a label on each tile."""
    axes.imshow(shade, cmap="Blues", vmin=-0.05, vmax=1.1, aspect="auto", interpolation="nearest")
    for (row, column), value in np.ndenumerate(shade):
        if not np.isnan(value):
            ink = "white" if value > 0.6 else "#222222"
            axes.text(column, row, labels[row][column], ha="center", va="center", color=ink, size=size)
    axes.set_xticks(
        range(shade.shape[1]), column_names, size=8, **(SLANTED if sum(map(len, column_names)) > 48 else {})
    )
    axes.set_yticks(range(shade.shape[0]), list(row_names))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def number_tiles(axes: Axes, values: Any, row_names: Iterable[str], column_names: Sequence[str]) -> None:
    """Draw tiles of small numbers, each column shaded by its own largest."""
    values = np.array(values, dtype=float)
    shade = np.abs(values) / np.maximum(np.abs(values).max(axis=0), 1e-12)
    tiles(axes, shade, [[number(value).text for value in row] for row in values], row_names, column_names)


def percent_axis(axes: Axes) -> None:
    axes.set_ylim(-0.03, 1.03)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y", color="#EEEEEE")


def log_axis(axes: Axes, which: str, ticks: Sequence[float] | None = None) -> None:
    """Draw a logarithmic axis with plain labels."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    if ticks is not None:
        axis.set_ticks(ticks[:: -(-len(ticks) // 5)], minor=False)
        axis.set_ticks([], minor=True)
    axis.set_major_formatter(FuncFormatter(short_tick))
    axis.set_minor_formatter(NullFormatter())


def threshold_curves(axes: Axes, rows: Rows, selectors: Sequence[str], column: str, marks: Sequence[float]) -> None:
    """Draw the share of all rows that return with `column` at most each threshold."""
    grid = np.union1d(np.linspace(0, marks[-1], 200), marks)
    for selector in selectors:
        shares = np.searchsorted(np.sort(rows.of(selector)[column]), grid, side="right") / len(rows)
        axes.plot(grid, shares, markevery=np.searchsorted(grid, marks).tolist(), **look(selector))
    axes.set_ylabel("Returned and within the threshold")
    percent_axis(axes)


def nothing(axes: Axes, reason: str) -> None:
    axes.text(0.5, 0.5, reason, ha="center", va="center", color="#666666", transform=axes.transAxes)
    axes.set_axis_off()


def labelled(groups: Iterable[tuple[Mapping[str, Any], Rows]]) -> list[tuple[str, Rows]]:
    return [(text(condition(key)), rows) for key, rows in groups]
