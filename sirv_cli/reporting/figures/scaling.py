"""Return, certificate use, effects and resources as the number of players grows."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import Figure, short
from sirv_cli.reporting.figures import style
from sirv_cli.reporting.panel import Panel, Rows
from sirv_cli.reporting.resampling import Estimate

_COMPARED: tuple[str, ...] = ("Target-Point", "SIRV-EB", "IPS-EB")


def figure(panel: Panel, others: Sequence[Panel]) -> Figure:
    measured = next((other for other in others if other.config["isolate"] and _same_games(panel, other)), None)
    caption = (
        f"(a) {panel.lead}'s return, averaged over family and logging cells, and (b) its share of runs with a "
        "certificate of at most 0.30, averaged over logging regimes; bands span the cells' 10th to 90th percentiles. "
        f"(c) Equal-game mean effects against {panel.baseline}; positive favours the selector."
    )
    if measured:
        caption += f" (d) The isolated runs of the study {measured.name}; marker area is peak memory."
    return Figure("overview", "Scaling with the number of players", caption, lambda: _draw(panel, measured))


def _same_games(panel: Panel, other: Panel) -> bool:
    return panel.config["families"] == other.config["families"]


def _draw(panel: Panel, measured: Panel | None) -> style.Canvas:
    figure, rows = style.canvas(10, 6.8), panel.supported
    grid = figure.subplot_mosaic("ab\ncd" if measured else "ab\ncc")
    _by_size(grid["a"], rows, m.return_rate, ("base", "logging"))
    grid["a"].set_title(f"(a) {panel.lead}: return")
    _by_size(grid["b"], rows, lambda cell: m.use(cell, certificate=m.CRITERION_CERTIFICATE), ("logging",))
    grid["b"].set_title(f"(b) {panel.lead}: returned with a certificate of at most 0.30")
    selectors = [name for name in _COMPARED if name in panel.selectors] or [panel.lead]
    groups = list(rows.split("players"))
    values = np.array([[m.effect(g.of(s), o).value for _, g in groups] for o in m.OUTCOMES for s in selectors])
    style.tiles(
        grid["c"],
        np.abs(values) / max(np.abs(values).max(), 1e-12),
        [[f"{value:z.4f}" for value in row] for row in values],
        [f"{s}: {name.split()[0]}" for name in m.OUTCOMES.values() for s in selectors],
        [f"{key['players']} players" for key, _ in groups],
    )
    grid["c"].set_title(f"(c) Regret effects against {panel.baseline}")
    if measured:
        _resources(grid["d"], measured)
    return figure


def _by_size(axes: Axes, rows: Rows, measure: Callable[[Rows], Estimate], cells: Sequence[str]) -> None:
    groups = list(rows.split("players"))
    for index, (shade, (key, group)) in enumerate(zip(style.shades(len(groups)), groups, strict=True)):
        sizes = group.levels("n")
        values = [[measure(cell).value for _, cell in group.where(n=n).split(*cells)] for n in sizes]
        marker = style.MARKERS[index % len(style.MARKERS)]
        axes.plot(sizes, list(map(np.mean, values)), color=shade, marker=marker, label=f"{key['players']} players")
        low, high = np.transpose([np.percentile(own, [10, 90]) for own in values])
        axes.fill_between(sizes, low, high, color=shade, alpha=0.15, lw=0)
    style.log_axis(axes, "x", rows.levels("n"))
    style.percent_axis(axes)
    axes.set_xlabel("Logged rows, n")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=min(len(groups), 4))


def _resources(axes: Axes, measured: Panel) -> None:
    table: pd.DataFrame = measured.study.resources
    profiles = {(f["label"], len(f["actions"])): np.prod(f["actions"]) for f in measured.study.manifest["families"]}
    sizes, families = sorted(set(table["n"])), sorted(set(table["family"]))
    shade = dict(zip(sizes, style.shades(len(sizes)), strict=True))
    marker = {family: style.MARKERS[index % len(style.MARKERS)] for index, family in enumerate(families)}
    for (family, n), own in table.groupby(["family", "n"]):
        dodge = 1.12 ** (2 * families.index(family) - len(families) + 1)
        across = [profiles[family, players] * dodge for players in own["players"]]
        axes.scatter(across, own["seconds"] * 1e3, own["peak_mib"] * 0.6, color=shade[n], marker=marker[family])
    style.log_axis(axes, "x", sorted(set(profiles.values())))
    powers = np.log2(table["seconds"] * 1e3)
    style.log_axis(axes, "y", [2.0**power for power in range(int(powers.min()), int(powers.max()) + 2)])
    handles = [Line2D([], [], ls="", marker="s", color=shade[n], label=f"n = {short(n)}") for n in sizes]
    handles += [Line2D([], [], ls="", marker=marker[f], color="#888888", label=style.text(f)) for f in families]
    axes.legend(handles=handles, loc="center left", bbox_to_anchor=(1, 0.5))
    memory = f"{table['peak_mib'].min():.0f} to {table['peak_mib'].max():.0f} MiB"
    axes.set(title=f"(d) Time, and peak memory of {memory}", xlabel="Joint profiles", ylabel="Milliseconds")
