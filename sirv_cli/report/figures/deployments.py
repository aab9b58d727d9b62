"""How often each method certifies a deployment, and at what welfare."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from sirv_cli.report.content import Figure
from sirv_cli.report.figures import style
from sirv_cli.simulation.recommendations import METHODS

_LOOKS: tuple[dict[str, Any], ...] = (  # for each of METHODS
    {"color": "#117733", "marker": "o", "zorder": 3},
    {"color": "#CC6677", "marker": "s"},
    {"color": "#332288", "marker": "^"},
)


def figure(conditions: Sequence[tuple[str, pd.DataFrame]]) -> Figure:
    caption = (
        "Means over games and logging regimes. Above: the share of logs that are certified at the gap asked for. "
        "Below: true welfare minus that of the best exact CCE, certified or not."
    )
    if len(conditions) > style.MAX_FACETS:
        caption += f" The first {style.MAX_FACETS} conditions are shown."
    return Figure("overview", "Certified deployments", caption, lambda: _draw(conditions[: style.MAX_FACETS]))


def _draw(conditions: Sequence[tuple[str, pd.DataFrame]]) -> style.Canvas:
    figure = style.canvas(max(5, 2.7 * len(conditions)), 5)
    grid = figure.subplots(2, len(conditions), squeeze=False, sharex="col", sharey="row")
    for (above, below), (name, rows) in zip(grid.T, conditions, strict=True):
        below.axhline(0, color="#999999", lw=0.8)
        for method, look in zip(METHODS, _LOOKS, strict=True):
            means = rows[rows["method"] == method].groupby("n")[["certified", "welfare_excess"]].mean()
            sizes = means.index.tolist()
            above.plot(sizes, means["certified"].to_numpy(), label=method, **look)
            below.plot(sizes, means["welfare_excess"].to_numpy(), **look)
        style.percent_axis(above)
        style.log_axis(below, "x", sizes)
        above.set_title(style.text(name).replace(", ", "\n", 1))
        below.set_xlabel("Logged rows, n")
    grid[0, 0].set_ylabel("Certified")
    grid[1, 0].set_ylabel("Welfare over the best CCE's")
    figure.legend(handles=grid[0, 0].lines, loc="outside upper center", ncols=len(METHODS))
    return figure
