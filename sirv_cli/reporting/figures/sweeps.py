"""The figure of a sweep: a plot for each measure, against the values of an axis."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from string import ascii_lowercase

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.reporting.figures import marks, style
from sirv_cli.reporting.figures.drawing import Drawing, PlotGrid, Subplot

DODGE = 0.4  # of the step between two values, over which the selectors are spread so that none hides another
MOST_LINES = 10  # past so many selectors, each gets a row of its own in place of a line
MOST_MARKERS = 40  # past so many values, an interval is a band
_LIMIT = {"color": style.INK, "ls": "--", "lw": 0.7, "label": "Allowed by delta"}

Points = Mapping[str, Mapping[str, Floats]]  # by measure and series, each value's estimate and its interval's ends


def sweep_drawing(
    key: str, ticks: Sequence[str], points: Points, is_ordered: bool, limits: Mapping[str, float]
) -> Drawing:
    """Return the plots of a sweep. Its values are evenly spaced, and joined by lines only if they have an order.

    `limits` has, for a measure of false bounds, the percentage that delta allows.
    """
    names = list(next(iter(points.values())))
    # With a row for each selector, the measures that only a few have come last, and get only those rows.
    sparse = [title for title, lines in points.items() if len(lines) < len(names) - 1 and len(names) > MOST_LINES]
    points = {title: points[title] for title in sorted(points, key=sparse.__contains__)}
    titles = [
        f"({letter}) {style.text(style.add_daggers(title), 60)}"
        for letter, title in zip(ascii_lowercase, points, strict=False)
    ]
    if len(names) > MOST_LINES:
        lettered, full = list(zip(titles, points.values(), strict=False)), len(points) - len(sparse)
        grids = [_as_rows(key, ticks, dict(part)) for part in (lettered[:full], lettered[full:]) if part]
        return [replace(grid, legend=()) for grid in grids[:-1]] + grids[-1:]
    looks = {name: style.look(name) | ({} if is_ordered else {"ls": ""}) for name in names}
    places = {name: np.arange(len(ticks)) + marks.dodge(at, len(names), DODGE) for at, name in enumerate(names)}
    plots = []
    for title, (measure, lines) in zip(titles, points.items(), strict=False):
        if is_ordered and len(ticks) > MOST_MARKERS:
            drawn = [marks.line(places[name], line[:, 0], looks[name], markevery=0.2) for name, line in lines.items()]
            drawn += [
                marks.band(places[name], line[:, 1], line[:, 2], style.colour(name), 0.2)
                for name, line in lines.items()
            ]
        else:
            drawn = [marks.line(places[name], line[:, 0], looks[name]) for name, line in lines.items()]
            ends, colours = (
                np.concatenate(list(lines.values())),
                [looks[name]["color"] for name in lines for _ in ticks],
            )
            drawn.append(marks.call("vlines", np.concatenate([places[name] for name in lines]), *ends.T[1:], colours))
        drawn += [marks.call("axhline", limits[measure], **_LIMIT)] if measure in limits else []
        drawn.append(marks.call("grid", axis="y", color=style.FAINT))
        columns = [style.text(style.in_words(tick), 24) for tick in ticks]
        plots.append(Subplot(title, drawn, _name_axis(key), columns=columns, height=1))
    across = [count for count in (4, 3, 2) if len(plots) % count == 0] or [4, 3, 2]  # without a hole, if that can be
    return [PlotGrid(plots, [*looks.values(), *(_LIMIT for measure in points if measure in limits)], (*across, 2, 1))]


def _name_axis(key: str) -> str:
    return "Logged rows, n" if key == "n" else style.SYMBOLS.get(key) or style.text(key)


def _as_rows(key: str, ticks: Sequence[str], points: Points) -> PlotGrid:
    """Return the same for many selectors: each has a row, with a mark for each of the axis's values."""
    names = list(dict.fromkeys(name for lines in points.values() for name in lines))
    looks = [
        look | {"ls": ""}
        for look in style.condition_looks(
            [
                f"{style.SYMBOLS.get(key, key)} = {tick}" if tick[:1].isdigit() else style.in_words(tick)
                for tick in ticks
            ]
        )
    ]
    shifts, plots = 0.7 * ((np.arange(len(ticks)) + 0.5) / len(ticks) - 0.5), []
    for title, lines in points.items():
        rows, drawn = np.array([names.index(name) for name in lines]), []
        for look, shift, ends in zip(looks, shifts, np.stack(list(lines.values()), axis=1), strict=True):
            drawn.append(marks.line(ends[:, 0], rows + shift, look))
            drawn.append(marks.call("hlines", rows + shift, *ends.T[1:], look["color"]))
        drawn += marks.rules(len(names))
        row_height = min(0.1 + 0.04 * len(ticks), 0.35)
        plots.append(Subplot(title, drawn, rows=list(map(style.name, names)), row_height=row_height))
    return PlotGrid(plots, looks, least_width=0.95)
