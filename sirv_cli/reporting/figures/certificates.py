"""Certificate tightness and threshold use."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm

from sirv_cli.arrays import Floats
from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import Figure
from sirv_cli.reporting.figures.style import Canvas, canvas, colour, nothing, threshold_curves
from sirv_cli.reporting.panel import Panel

CERTIFICATE_MARKS = (0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0)


def figure(panel: Panel) -> Figure:
    lead = panel.lead if panel.lead in panel.paper_bounded else panel.paper_bounded[-1]
    caption = (
        f"(a, b) All {panel.supported.of(lead)['returned'].sum():,} returns of {lead}, darker where denser: what was "
        "realised, over its bound. A point above the dashed line would break the bound. (c, d) The share of supported "
        "rows that return and meet a threshold; abstentions stay in the denominator."
    )
    return Figure("certificates", "Certificate tightness and threshold use", caption, lambda: _draw(panel, lead))


def _draw(panel: Panel, lead: str) -> Canvas:
    figure, rows = canvas(10, 6.4), panel.supported.of(lead)
    (a, b), (c, d) = figure.subplots(2, 2)
    _density(a, rows["risk_budget"], m.excess_ratio(rows), lead)
    a.set(title=f"(a) {lead}: target risk", xlabel="Risk budget, tau + omega", ylabel="Realised excess / budget")
    _density(b, rows["certificate"], m.gap_ratio(rows), lead)
    b.set(title=f"(b) {lead}: CCE gap", xlabel="Certificate", ylabel="True gap / certificate")
    threshold_curves(c, rows, panel.paper_bounded, "risk_budget", (0.01, 0.02, 0.05, 0.1, 0.15, 0.25))
    c.set(title="(c) Risk budget", xlabel="Threshold on the risk budget")
    threshold_curves(d, rows, panel.paper_bounded, "certificate", CERTIFICATE_MARKS)
    d.set(title="(d) CCE certificate", xlabel="Threshold on the certificate")
    return figure


def _density(axes: Axes, bound: Floats, ratio: Floats, selector: str) -> None:
    known = ~np.isnan(bound)
    if not known.any():
        nothing(axes, "No return has this bound")
        return
    top = max(1.05, ratio[known].max())
    shades = LinearSegmentedColormap.from_list("", ["#DDDDE8", colour(selector)])
    extent = ((0, max(bound[known].max(), 1e-6) * 1.02), (0, top))
    bins = (120, 70) if known.sum() > 5_000 else (50, 30)
    axes.hist2d(
        bound[known], ratio[known], bins=bins, range=extent, cmin=1, cmap=shades, norm=LogNorm(1), rasterized=True
    )
    axes.axhline(1, color="#222222", ls="--", lw=0.9)
    axes.set_ylim(-0.03, top)
