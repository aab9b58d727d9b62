"""The figures of the paper's studies of congestion games: congestion, scaling and scope."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import Figure, condition, number, short
from sirv_cli.reporting.figures import style
from sirv_cli.reporting.figures.certificates import CERTIFICATE_MARKS
from sirv_cli.reporting.figures.outcomes import MARKS
from sirv_cli.reporting.figures.style import Canvas, canvas, colour, facets, labelled, strips, threshold_curves, tiles
from sirv_cli.reporting.panel import Panel, Rows
from sirv_cli.reporting.resampling import Estimate

_COMPARED: tuple[str, ...] = ("Target-Point", "SIRV-EB", "IPS-EB")

_CONTRASTS: tuple[tuple[str, str, Callable[[Rows], float]], ...] = (
    ("deviation", "Gain in return (points), all targets", lambda rows: 100 * m.return_rate(rows).value),
    ("deviation", "Fall in the median certificate", lambda rows: -m.quantile(rows, "certificate").value),
    ("deployment", "Gain in return (points), deployment only", lambda rows: 100 * m.return_rate(rows).value),
)


def is_of_congestion_games(panel: Panel) -> bool:
    return all(family["kind"].endswith("congestion") for family in panel.study.manifest["families"])


def congestion_figure(panel: Panel) -> Figure:
    caption = (
        f"(a, b) {panel.baseline}'s regret minus {panel.lead}'s under ID fallback; positive favours {panel.lead}. "
        f"{MARKS} "
        "(c) Return rates. (d) The share of runs that return and meet each certificate threshold."
    )
    return Figure("overview", "Congestion games", caption, lambda: _draw_congestion(panel))


def _draw_congestion(panel: Panel) -> Canvas:
    rows, selectors = panel.supported, panel.paper_bounded
    conditions = labelled(rows.split("logging", "n"))
    lower = max(3.2, 0.2 * len(conditions))
    figure = canvas(10, 2.8 + lower)
    (a, b), (c, d) = figure.subplots(2, 2, height_ratios=[2.4, lower])
    for axes, letter, (outcome, name) in zip((a, b), "ab", m.OUTCOMES.items(), strict=True):
        axes.axvline(0, color="#999999", lw=0.8)
        strips(axes, [(title, colour(panel.lead), m.game_effects(facet, outcome)) for title, facet in facets(panel)])
        axes.set(title=f"({letter}) {name}", xlabel=f"{style.name(panel.baseline)} minus {style.name(panel.lead)}")
    rates = np.array([[m.return_rate(runs.of(name)).value for name in selectors] for _, runs in conditions])
    tiles(c, rates, [[f"{rate:.1%}" for rate in row] for row in rates], [title for title, _ in conditions], selectors)
    c.set_title("(c) Return")
    threshold_curves(d, rows, selectors, "certificate", CERTIFICATE_MARKS)
    d.set(title="(d) Certificate use", xlabel="Threshold on the certificate")
    style.legend(figure, selectors)
    return figure


def scaling_figure(panel: Panel, others: Sequence[Panel]) -> Figure:
    measured = next((other for other in others if other.config["isolate"] and _same_games(panel, other)), None)
    caption = (
        f"(a) {panel.lead}'s return, averaged over families and logging regimes, and (b) its share of runs with a "
        "certificate of at most 0.30, averaged over logging regimes; bands span those conditions' 10th to 90th percentiles. "
        f"(c) Equal-game mean effects against {panel.baseline}; positive favours the selector."
    )
    if measured:
        caption += f" (d) The isolated runs of the study {measured.name}; marker area is peak memory."
    return Figure("overview", "Scaling with the number of players", caption, lambda: _draw_scaling(panel, measured))


def _same_games(panel: Panel, other: Panel) -> bool:
    return panel.config["families"] == other.config["families"]


def _draw_scaling(panel: Panel, measured: Panel | None) -> style.Canvas:
    figure, rows = style.canvas(10, 6.8), panel.supported
    grid = figure.subplot_mosaic("ab\ncd" if measured else "ab\ncc")
    _by_size(grid["a"], rows, m.return_rate, ("base", "logging"))
    grid["a"].set_title(f"(a) {style.name(panel.lead)}: return")
    _by_size(grid["b"], rows, lambda runs: m.use(runs, certificate=m.CRITERION_CERTIFICATE), ("logging",))
    grid["b"].set_title(f"(b) {style.name(panel.lead)}: returned with a certificate of at most 0.30")
    selectors = [name for name in _COMPARED if name in panel.selectors] or [panel.lead]
    groups = list(rows.split("players"))
    values = np.array([[m.effect(g.of(s), o).value for _, g in groups] for o in m.OUTCOMES for s in selectors])
    style.tiles(
        grid["c"],
        np.abs(values) / max(np.abs(values).max(), 1e-12),
        [[number(value).text for value in row] for row in values],
        [f"{style.name(s)}: {name.split()[0]}" for name in m.OUTCOMES.values() for s in selectors],
        [f"{key['players']} players" for key, _ in groups],
    )
    grid["c"].set_title(f"(c) Regret effects against {style.name(panel.baseline)}")
    if measured:
        _resources(grid["d"], measured)
    return figure


def _by_size(axes: Axes, rows: Rows, measure: Callable[[Rows], Estimate], columns: Sequence[str]) -> None:
    groups = list(rows.split("players"))
    for index, (shade, (key, group)) in enumerate(zip(style.shades(len(groups)), groups, strict=True)):
        sizes = group.levels("n")
        values = [[measure(runs).value for _, runs in group.where(n=n).split(*columns)] for n in sizes]
        marker = style.MARKERS[index % len(style.MARKERS)]
        axes.plot(sizes, list(map(np.mean, values)), color=shade, marker=marker, label=f"{key['players']} players")
        low, high = np.transpose([np.percentile(at_size, [10, 90]) for at_size in values])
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
    for (family, n), runs in table.groupby(["family", "n"]):
        dodge = 1.12 ** (2 * families.index(family) - len(families) + 1)
        across = [profiles[family, players] * dodge for players in runs["players"]]
        axes.scatter(across, runs["seconds"] * 1e3, runs["peak_mib"] * 0.6, color=shade[n], marker=marker[family])
    style.log_axis(axes, "x", sorted(set(profiles.values())))
    powers = np.log2(table["seconds"] * 1e3)
    style.log_axis(axes, "y", [2.0**power for power in range(int(powers.min()), int(powers.max()) + 2)])
    handles = [Line2D([], [], ls="", marker="s", color=shade[n], label=f"n = {short(n)}") for n in sizes]
    handles += [Line2D([], [], ls="", marker=marker[f], color="#888888", label=style.text(f)) for f in families]
    axes.legend(handles=handles, loc="center left", bbox_to_anchor=(1, 0.5))
    memory = f"{table['peak_mib'].min():.0f} to {table['peak_mib'].max():.0f} MiB"
    axes.set(title=f"(d) Time, and peak memory of {memory}", xlabel="Joint profiles", ylabel="Milliseconds")


def compares_noise(panel: Panel) -> bool:
    return len(panel.ranks) == 2 or (len(panel.ranks) > 2 and bool(panel.supported.varying("noise")))


def scope_figure(panel: Panel, others: Sequence[Panel]) -> Figure:
    noisy = next((p for p in (panel, *others) if compares_noise(p) and p.supported.varying("noise")), None)
    caption = (
        f"(a) Local minus common scope for {panel.lead}, by condition; positive favours the local scope, and a missing mark "
        "means that one scope never returned. (b) Regrets under ID fallback, with risk on the full common union; lower "
        "is better."
    )
    if noisy:
        caption += f" (c) How pairs of quantities order the two highest ranks, over the games of {noisy.name}."
    return Figure("overview", "Target scope and noise ordering", caption, lambda: _draw_scope(panel, noisy))


def _draw_scope(panel: Panel, noisy: Panel | None) -> style.Canvas:
    figure, rows, scopes = style.canvas(10.5, 6.6), panel.supported, panel.config["scopes"]
    top, bottom = figure.subfigures(2, 1, squeeze=False)[:, 0]
    top.suptitle("(a) Local minus common", x=0.01, ha="left", size=9.5)
    for axes, (targets, title, measure) in zip(top.subplots(1, 3, sharey=True), _CONTRASTS, strict=True):
        if {f"local+{targets}", f"common+{targets}"} <= set(scopes):
            _contrast(axes, rows, targets, measure)
            axes.set_xlabel(title)
        else:
            style.nothing(axes, f"Needs both {targets} scopes")
    grid = bottom.subplots(1, 2 if noisy else 1, squeeze=False)[0]
    regrets = [[m.mean(rows.of(scope=s), f"{name}_regret").value for name in ("risk", *m.OUTCOMES)] for s in scopes]
    style.number_tiles(grid[0], regrets, scopes, ["Risk", "CCE", "Welfare"])
    grid[0].set_title("(b) Regret")
    if noisy:
        kinds = ["concordant", "discordant", "tied"]
        found = {
            f"{key['noise']}: {' and '.join(pair)}": m.ordering(group, *pair)
            for key, group in noisy.supported.split("noise")
            for pair in m.ORDERING_PAIRS
        }
        shares = np.array([[one[kind].value for kind in kinds] for one in found.values()])
        style.tiles(grid[1], shares, [[f"{share:.1%}" for share in row] for row in shares], found, kinds)
        grid[1].set_title("(c) Ordering of the candidates")
    return figure


def _contrast(axes: Axes, rows: Rows, targets: str, measure: Callable[[Rows], float]) -> None:
    regimes, bases = rows.levels("logging"), rows.levels("base")
    conditions = list(rows.split("logging", *(["base"] if len(bases) <= 4 else [])))
    for position, (key, runs) in enumerate(conditions):
        change = measure(runs.of(scope=f"local+{targets}")) - measure(runs.of(scope=f"common+{targets}"))
        shade = style.shades(len(regimes))[regimes.index(key["logging"])]
        marker = style.MARKERS[bases.index(key.get("base", bases[0]))]
        if not np.isnan(change):
            axes.plot([0, change], [position] * 2, color=shade, marker=marker, markevery=[1], ms=6)
    axes.axvline(0, color="#999999", lw=0.8)
    axes.set_yticks(range(len(conditions)), [style.text(condition(key)) for key, _ in conditions])
    axes.set_ylim(len(conditions) - 0.5, -0.5)
    axes.locator_params(axis="x", nbins=5)
