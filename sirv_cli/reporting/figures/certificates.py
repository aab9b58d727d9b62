"""Figures of how tight and how useful the certificates are, for the paper's selectors and for the added ones."""

from collections.abc import Sequence

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import Figure
from sirv_cli.reporting.figures import marks
from sirv_cli.reporting.figures.layout import Drawing, Subplot
from sirv_cli.reporting.figures.style import INK, colour, look, name, shade_key
from sirv_cli.reporting.panel import Panel, Rows

MOST_RATIO = 10  # a bound that is broken by more is drawn as if by this much
THRESHOLDS = {
    "certificate": (0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0),
    "risk_budget": (0.01, 0.02, 0.05, 0.1, 0.15, 0.25),
}
_LIGHTEST = 0.2  # the shade of a bin that has one return
_BROKEN = {"color": INK, "ls": "--", "lw": 0.7, "label": "Bound = truth"}
_TRUE_GAP = {"color": INK, "ls": ":", "zorder": 5, "label": "True gap"}


def threshold_plot(title: str, rows: Rows, selectors: Sequence[str], column: str, *others: marks.Mark) -> Subplot:
    """Return the share of all rows that return with `column` at most each threshold."""
    grid = np.union1d(np.linspace(0, THRESHOLDS[column][-1], 200), THRESHOLDS[column])
    marked = np.searchsorted(grid, THRESHOLDS[column]).tolist()
    curves = [
        marks.line(grid, _share_within(rows.of(selector)[column], grid), look(selector), markevery=marked)
        for selector in selectors
    ]
    xlabel = f"Threshold on the {column.replace('_', ' ')}"
    return Subplot(title, [*others, *curves, marks.format_percent_axis], xlabel, "Returned and within it", height=1.4)


def _share_within(values: Floats, thresholds: Floats) -> Floats:
    return np.searchsorted(np.sort(values), thresholds, side="right") / len(values)


def certificates_figure(panel: Panel) -> Figure:
    lead = panel.lead if panel.lead in panel.bounded else panel.bounded[-1]
    rows = panel.supported.of(lead)
    caption = (
        f"(a, b) All {rows['returned'].sum():,} returns of {lead}, darker where denser: what was "
        "realised, over its bound. A point above the dashed line would break the bound. (c, d) The share of supported "
        "rows that return and meet a threshold; abstentions stay in the denominator."
    )
    risk = _density(rows["risk_budget"], m.excess_ratio(rows))
    gap = _density(rows["certificate"], m.gap_ratio(rows))
    with_budget = [selector for selector in panel.bounded if panel.states(selector, "risk_budget")]
    absent = "No return has this bound"
    plots = [
        Subplot(
            f"(a) {name(lead)}: target risk",
            risk,
            "Risk budget, tau + omega" if risk else absent,
            "Realised excess / budget",
            height=1.4,
        ),
        Subplot(
            f"(b) {name(lead)}: CCE gap", gap, "Certificate" if gap else absent, "True gap / certificate", height=1.4
        ),
        threshold_plot("(c) Risk budget", rows, with_budget, "risk_budget"),
        threshold_plot("(d) CCE certificate", rows, panel.bounded, "certificate"),
    ]
    legend = [*map(look, panel.bounded), _BROKEN, *shade_key({"One return": _LIGHTEST, "The most returns": 1})]
    return Figure("certificates", "Certificate tightness and threshold use", caption, Drawing(plots, legend, (2, 1)))


def _density(bound: Floats, ratio: Floats) -> list[marks.Mark]:
    """Return a histogram of the returns by their bound and its ratio to the truth, shaded on a logarithmic scale."""
    known = ~np.isnan(bound)
    if not known.any():
        return []
    bound, ratio = bound[known], np.minimum(ratio[known], MOST_RATIO)
    top = max(1.05, ratio.max())
    across = min(bound.min(), 0), max(bound.max(), 1e-6) * 1.02
    counts, *_ = np.histogram2d(ratio, bound, (70, 120) if len(bound) > 5_000 else (30, 50), ((0, top), across))
    levels = np.log(np.where(counts > 0, counts, np.nan)) / np.log(max(counts.max(), 2))
    image = marks.tiles(_LIGHTEST + (1 - _LIGHTEST) * levels, origin="lower", extent=(*across, 0, top))
    return [image, marks.call("axhline", 1, **_BROKEN), marks.call("set_ylim", -0.03, top)]


def added_figure(panel: Panel) -> Figure:
    caption = (
        "All supported rows. (a) The share that return with a certificate at most each threshold. The dotted line is "
        f"the most that any valid certificate for {panel.added_selectors[-1]}'s choices could reach: their true gaps. "
        "(b) Certificate minus true gap over returns: medians, with the 10th to 90th percentiles, where those are above 0. "
        "(c, d) Mean regrets under ID fallback; lower is better."
    )
    rows, grid = panel.supported, np.linspace(0, 1, 300)
    gaps = rows.of(panel.added_selectors[-1])["deployed_gap"]
    truth = marks.line(grid, _share_within(gaps, grid), _TRUE_GAP)
    plots = [
        threshold_plot("(a) How often a gap is certified", rows, panel.bounded, "certificate", truth),
        _slack(panel),
    ]
    names, colours = list(map(name, panel.selectors)), list(map(colour, panel.selectors))
    for letter, (outcome, title) in zip("cd", m.OUTCOMES.items(), strict=True):
        regrets = [m.mean(rows.of(selector), f"{outcome}_regret").value for selector in panel.selectors]
        bars = [marks.call("barh", range(len(names)), regrets, 0.7, color=colours), marks.call("set_xlim", 0)]
        plots.append(Subplot(f"({letter}) {title}", bars, "Mean", rows=names, height=0.4))
    drawing = Drawing(plots, [*map(look, panel.bounded), _TRUE_GAP], (2, 1))
    return Figure("added", "Certificates and regrets of all selectors", caption, drawing)


def _slack(panel: Panel) -> Subplot:
    title, sizes = "(b) Certificate minus true gap", panel.supported.levels("n")
    by_size = [panel.supported.where(n=n) for n in sizes]
    drawn, medians = [], []
    for selector in panel.bounded:
        slacks = (m.slack(rows.of(selector)) for rows in by_size)
        known = (slack[~np.isnan(slack)] for slack in slacks)
        quantiles = np.array([np.quantile(slack, (0.1, 0.5, 0.9)) if len(slack) else np.zeros(3) for slack in known])
        low, middle, high = np.where(quantiles > 0, np.maximum(quantiles, m.TIE), np.nan).T
        drawn.append(marks.line(sizes, middle, look(selector)))
        drawn.append(marks.band(sizes, low, high, colour(selector), 0.5 / max(len(panel.bounded), 5)))
        medians += middle[np.isfinite(middle)].tolist()
    if not medians:
        return Subplot(title, [], "No median certificate is above the true gap")
    powers = [10.0**power for power in range(int(np.floor(np.log10(min(1e-2, *medians)))), 1)]
    drawn += [marks.log_axis("x", sizes), marks.log_axis("y", powers[::-1]), marks.call("set_ylim", powers[0], 2)]
    return Subplot(title, drawn, "Logged rows, n", height=1.4)
