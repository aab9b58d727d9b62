"""Figures of how tight and how useful the certificates are, for the paper's selectors and for the added ones."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm

from sirv_cli.arrays import Floats
from sirv_cli.method.selectors import pick
from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import Figure
from sirv_cli.reporting.figures import style
from sirv_cli.reporting.figures.style import Canvas, canvas, colour, nothing, threshold_curves
from sirv_cli.reporting.panel import Panel

MOST_RATIO = 10  # a bound that is broken by more is drawn as if by this much
CERTIFICATE_MARKS = (0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0)


def certificates_figure(panel: Panel) -> Figure:
    lead = panel.lead if panel.lead in panel.bounded else panel.bounded[-1]
    caption = (
        f"(a, b) All {panel.supported.of(lead)['returned'].sum():,} returns of {lead}, darker where denser: what was "
        "realised, over its bound. A point above the dashed line would break the bound. (c, d) The share of supported "
        "rows that return and meet a threshold; abstentions stay in the denominator."
    )
    return Figure(
        "certificates", "Certificate tightness and threshold use", caption, lambda: _draw_certificates(panel, lead)
    )


def _draw_certificates(panel: Panel, lead: str) -> Canvas:
    figure, rows = canvas(10, 6.4), panel.supported.of(lead)
    (a, b), (c, d) = figure.subplots(2, 2)
    _density(a, rows["risk_budget"], m.excess_ratio(rows), lead)
    a.set(
        title=f"(a) {style.name(lead)}: target risk",
        xlabel="Risk budget, tau + omega",
        ylabel="Realised excess / budget",
    )
    _density(b, rows["certificate"], m.gap_ratio(rows), lead)
    b.set(title=f"(b) {style.name(lead)}: CCE gap", xlabel="Certificate", ylabel="True gap / certificate")
    threshold_curves(
        c,
        rows,
        [one for one in panel.bounded if panel.states(one, "risk_budget")],
        "risk_budget",
        (0.01, 0.02, 0.05, 0.1, 0.15, 0.25),
    )
    c.set(title="(c) Risk budget", xlabel="Threshold on the risk budget")
    threshold_curves(d, rows, panel.bounded, "certificate", CERTIFICATE_MARKS)
    d.set(title="(d) CCE certificate", xlabel="Threshold on the certificate")
    style.legend(figure, panel.bounded)
    return figure


def _density(axes: Axes, bound: Floats, ratio: Floats, selector: str) -> None:
    known = ~np.isnan(bound)
    if not known.any():
        nothing(axes, "No return has this bound")
        return
    ratio = np.minimum(ratio, MOST_RATIO)
    top = max(1.05, ratio[known].max())
    shades = LinearSegmentedColormap.from_list("", ["#DDDDE8", colour(selector)])
    extent = ((min(bound[known].min(), 0), max(bound[known].max(), 1e-6) * 1.02), (0, top))
    bins = (120, 70) if known.sum() > 5_000 else (50, 30)
    axes.hist2d(
        bound[known], ratio[known], bins=bins, range=extent, cmin=1, cmap=shades, norm=LogNorm(1), rasterized=True
    )
    axes.axhline(1, color="#222222", ls="--", lw=0.9)
    axes.set_ylim(-0.03, top)


def added_figure(panel: Panel) -> Figure:
    caption = (
        "All supported rows. (a) The share that return with a certificate at most each threshold. The dotted line is "
        f"the most that any valid certificate for {panel.added_selectors[-1]}'s choices could reach: their true gaps. "
        "(b) Certificate minus true gap over returns: medians, with the 10th to 90th percentiles, where those are above 0. "
        "(c) Mean regrets under ID fallback; lower is better."
    )
    return Figure("added", "Certificates and regrets of all selectors", caption, lambda: _draw_added(panel))


def _draw_added(panel: Panel) -> style.Canvas:
    names = list(map(style.name, panel.selectors))
    figure, rows = style.canvas(11.5 + 0.05 * max(map(len, names)), max(3.5, 0.24 * len(names))), panel.supported
    a, b, c = figure.subplots(1, 3, width_ratios=[1.15, 1, 1])
    last = rows.of(panel.added_selectors[-1])
    gaps = np.sort(pick(last.by_rank("gap"), np.searchsorted(panel.ranks, last["fallback_rank"])))
    grid = np.linspace(0, 1, 300)
    reached = np.searchsorted(gaps, grid, side="right") / len(gaps)
    truth = a.plot(grid, reached, ":", color="#222222", label="True gap", zorder=5)
    style.threshold_curves(a, rows, panel.bounded, "certificate", CERTIFICATE_MARKS)
    a.set(title="(a) How often a gap is certified", xlabel="Threshold on the certificate")
    for selector in panel.bounded:
        sizes = rows.levels("n")
        conditions = [rows.of(selector).where(n=n) for n in sizes]
        slack = np.array(
            [[group.games.quantile(m.slack(group), q).value for q in (0.1, 0.5, 0.9)] for group in conditions]
        )
        low, middle, high = np.where(slack > 0, np.maximum(slack, m.TIE), np.nan).T
        b.plot(sizes, middle, **style.look(selector))
        b.fill_between(sizes, low, high, color=style.colour(selector), alpha=0.5 / max(len(panel.bounded), 5), lw=0)
    if any(np.isfinite(line.get_ydata()).any() for line in b.lines):
        style.log_axis(b, "x", rows.levels("n"))
        b.set_ylim(10 ** np.floor(np.log10(min(1e-2, *(np.nanmin([*line.get_ydata(), 1]) for line in b.lines)))), 2)
        style.log_axis(b, "y")
        b.set(title="(b) Certificate minus true gap", xlabel="Logged rows, n")
    else:
        style.nothing(b, "No median certificate is above the true gap")
    positions, shades = np.arange(len(panel.selectors)), list(map(style.colour, panel.selectors))
    for offset, outcome, fill in zip((-0.2, 0.2), m.OUTCOMES, (True, False), strict=True):
        regrets = [m.mean(rows.of(selector), f"{outcome}_regret").value for selector in panel.selectors]
        c.barh(positions + offset, regrets, 0.34, color=shades if fill else "white", edgecolor=shades)
    c.set_yticks(positions, names)
    c.invert_yaxis()
    c.locator_params(axis="x", nbins=4)
    c.set(title="(c) Regret: CCE (filled), welfare (open)", xlabel="Mean regret", xlim=(0, None))
    style.legend(figure, panel.bounded, truth)
    return figure
