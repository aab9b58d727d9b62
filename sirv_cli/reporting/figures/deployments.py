"""How often each method certifies a deployment, and at what welfare."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from sirv_cli.analysis.scoring import METHODS
from sirv_cli.reporting.content import Figure
from sirv_cli.reporting.figures import style

MAX_COLUMNS, MAX_CONDITIONS = 4, 8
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
    if len(conditions) > MAX_CONDITIONS:
        caption += f" The first {MAX_CONDITIONS} conditions are shown."
    return Figure("overview", "Certified deployments", caption, lambda: _draw(conditions[:MAX_CONDITIONS]))


def _draw(conditions: Sequence[tuple[str, pd.DataFrame]]) -> style.Canvas:
    columns = min(len(conditions), MAX_COLUMNS)
    bands = math.ceil(len(conditions) / columns)
    figure = style.canvas(max(5, 2.7 * columns), 5 * bands)
    grid = figure.subplots(2 * bands, columns, squeeze=False, sharey="row")
    pairs = [pair for band in range(bands) for pair in grid[2 * band : 2 * band + 2].T]
    for unused in pairs[len(conditions) :]:
        for axes in unused:
            axes.remove()
    for (above, below), (name, rows) in zip(pairs, conditions, strict=False):
        below.axhline(0, color="#999999", lw=0.8)
        for method, look in zip(METHODS, _LOOKS, strict=True):
            means = rows[rows["method"] == method].groupby("n")[["certified", "welfare_excess"]].mean()
            sizes = means.index.tolist()
            above.plot(sizes, means["certified"].to_numpy(), label=method, **look)
            below.plot(sizes, means["welfare_excess"].to_numpy(), **look)
        style.percent_axis(above)
        for axes in (above, below):
            style.log_axis(axes, "x", sorted(set(rows["n"])))
        above.set_title(style.text(name).replace(", ", "\n", 1))
        below.set_xlabel("Logged rows, n")
    for above, below in pairs[::columns]:
        above.set_ylabel("Certified")
        below.set_ylabel("Welfare over the best CCE's")
    figure.legend(handles=grid[0, 0].lines, loc="outside upper center", ncols=len(METHODS))
    return figure
