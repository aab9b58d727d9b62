"""Figures of how tight and how useful the certificates are, for the paper's selectors and for the added ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.errors import format_count
from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import Figure, short
from sirv_cli.reporting.figures import marks
from sirv_cli.reporting.figures.drawing import ColourBar, PlotGrid, Subplot
from sirv_cli.reporting.figures.style import INK, SYMBOLS, colour, look, name
from sirv_cli.reporting.panel import Panel, Runs

MOST_RATIO = 10  # a bound that is broken by more is drawn as if by this much
THRESHOLDS = {
    "certificate": (0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0),
    "risk_budget": (0.01, 0.02, 0.05, 0.1, 0.15, 0.25),
}
_NAMES = {"certificate": "certificate", "risk_budget": f"risk budget, {SYMBOLS['tau']} + {SYMBOLS['omega']}"}
_LIGHTEST = 0.2  # the shade of a bin that has one return
_BROKEN = {"color": INK, "ls": "--", "lw": 0.7}
_TRUE_GAP = {"color": INK, "ls": ":", "zorder": 5, "label": "True gap"}


def threshold_plot(title: str, rows: Runs, selectors: Sequence[str], column: str, *others: marks.Mark) -> Subplot:
    """Return the share of all rows that return with `column` at most each threshold."""
    grid = np.union1d(np.linspace(0, THRESHOLDS[column][-1], 200), THRESHOLDS[column])
    marked = np.searchsorted(grid, THRESHOLDS[column]).tolist()
    curves = [
        marks.line(grid, _share_within(rows.of(selector)[column], grid), look(selector), markevery=marked)
        for selector in selectors
    ]
    return Subplot(
        title,
        [*others, *curves, marks.format_percent_axis],
        f"Threshold on the {_NAMES[column]}",
        "Runs that meet it",
        legend=list(map(look, selectors)),
        height=1.4,
        shared_y="share",
    )


def _share_within(values: Floats, thresholds: Floats) -> Floats:
    return np.searchsorted(np.sort(values), thresholds, side="right") / len(values)


def certificates_figure(panel: Panel) -> Figure:
    lead = panel.lead if panel.lead in panel.bounded else panel.bounded[-1]
    rows = panel.supported.of(lead)
    caption = (
        f"(a, b) The {format_count(rows['returned'].sum(), 'return')} of {lead}: what was "
        "realised, over its bound. A point above the dashed line would break the bound. (c, d) The share of supported "
        "rows that return and meet a threshold; abstentions stay in the denominator."
    )
    with_budget = [selector for selector in panel.bounded if panel.states(selector, "risk_budget")]
    curves = [
        threshold_plot("(c) Use of the risk budget", rows, with_budget, "risk_budget"),
        threshold_plot("(d) Use of the certificate", rows, panel.bounded, "certificate"),
    ]
    plots = [*_densities(rows), *(replace(plot, legend=()) for plot in curves)]
    grid = PlotGrid(plots, list(map(look, panel.bounded)), (2, 1), least_width=2)
    return Figure("certificates", "Certificate tightness and threshold use", caption, [grid])


def _densities(rows: Runs) -> list[Subplot]:
    """Return histograms of the returns by each bound and the truth's ratio to it, shaded on one logarithmic scale."""
    ratios = {"risk_budget": m.excess_ratio(rows), "certificate": m.gap_ratio(rows)}
    titles = {"risk_budget": "(a) Excess target risk", "certificate": "(b) True CCE gap"}
    top = max(1.05, min(MOST_RATIO, np.nanmax(np.concatenate([[0], *ratios.values()]))))
    histograms = {}
    for column, ratio in ratios.items():
        if (known := ~np.isnan(bound := rows[column])).any():
            across = min(bound[known].min(), 0), max(bound[known].max(), 1e-6) * 1.02
            bins = (70, 120) if known.sum() > 5_000 else (30, 50)
            counts = np.histogram2d(np.minimum(ratio[known], top), bound[known], bins, ((0, top), across))[0]
            histograms[column] = np.where(counts > 0, counts, np.nan), (*across, 0, top)
    most = max([10, *(np.nanmax(counts, initial=1) for counts, _ in histograms.values())])

    def level(count: Floats) -> Floats:
        return _LIGHTEST + (1 - _LIGHTEST) * np.log(count) / np.log(most)

    powers = np.logspace(0, top_power := int(np.log10(most)), top_power + 1, dtype=np.float64)
    bar = ColourBar(
        f"Returns of {name(rows.selector)} in a bin", dict(zip(map(short, powers), level(powers), strict=True))
    )
    plots = {column: Subplot(title, [], "No return has this bound", height=1.4) for column, title in titles.items()}
    for column, (counts, extent) in histograms.items():
        drawn = [marks.tiles(level(counts), origin="lower", extent=extent), marks.call("axhline", 1, **_BROKEN)]
        drawn.append(marks.call("set_ylim", -0.03, top))
        xlabel = _NAMES[column].capitalize()
        plots[column] = Subplot(
            titles[column], drawn, xlabel, "Truth / bound", colour_bar=bar, height=1.4, shared_y="ratio"
        )
    return list(plots.values())


def added_figure(panel: Panel) -> Figure:
    caption = (
        "All supported rows. (a) The share that return with a certificate at most each threshold. The dotted line is "
        f"the most that any valid certificate for {panel.added_selectors[-1]}'s choices could reach: their true gaps. "
        "(b) Certificate minus true gap over returns: medians, with the 10th to 90th percentiles, where those are above 0. "
        f"(c, d) Mean regrets.{panel.fallback_note}"
    )
    rows, grid = panel.supported, np.linspace(0, 1, 300)
    gaps = rows.of(panel.added_selectors[-1])["deployed_gap"]
    truth = marks.line(grid, _share_within(gaps, grid), _TRUE_GAP)
    reached = threshold_plot("(a) How often a gap is certified", rows, panel.bounded, "certificate", truth)
    bounds = PlotGrid([replace(reached, legend=()), _slack(panel)], [*map(look, panel.bounded), _TRUE_GAP], (2, 1), 2)
    names, colours, plots = list(map(name, panel.selectors)), list(map(colour, panel.selectors)), []
    for letter, (outcome, title) in zip("cd", m.OUTCOMES.items(), strict=True):
        regrets = [m.mean(rows.of(selector), f"{outcome}_regret").value for selector in panel.selectors]
        bars = [marks.call("barh", range(len(names)), regrets, 0.7, color=colours)]
        plots.append(Subplot(f"({letter}) {title}", bars, "Mean (lower is better)", rows=names, height=0.4))
    return Figure(
        "added", "Certificates and regrets of all selectors", caption, [bounds, PlotGrid(plots, (), (2, 1), 1.1)]
    )


def _slack(panel: Panel) -> Subplot:
    title, sizes = "(b) Certificate minus true gap", panel.supported.levels("n")
    by_size = [panel.supported.where(n=n) for n in sizes]
    drawn, medians = [], []
    step = (sizes[-1] / sizes[0]) ** (1 / max(len(sizes) - 1, 1)) if len(sizes) > 1 else 2
    for place, selector in enumerate(panel.bounded):
        slacks = (m.slack(rows.of(selector)) for rows in by_size)
        known = (slack[~np.isnan(slack)] for slack in slacks)
        quantiles = np.array([np.quantile(slack, (0.1, 0.5, 0.9)) if len(slack) else np.zeros(3) for slack in known])
        low, middle, high = np.where(quantiles > 0, np.maximum(quantiles, m.TIE), np.nan).T
        across = np.array(sizes) * step ** marks.dodge(place, len(panel.bounded), 0.35)
        drawn += [marks.line(across, middle, look(selector)), marks.ranges(across, low, high, colour(selector))]
        medians += middle[np.isfinite(middle)].tolist()
    if not medians:
        return Subplot(title, [], "No median certificate is above the true gap")
    powers = [10.0**power for power in range(int(np.floor(np.log10(min(1e-2, *medians)))), 1)]
    drawn += [marks.log_axis("x", sizes), marks.log_axis("y", powers[::-1]), marks.call("set_ylim", powers[0], 2)]
    return Subplot(title, drawn, "Logged rows, n", height=1.4)
