"""The congestion study in four panels."""

import numpy as np

from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import Figure
from sirv_cli.reporting.figures.certificates import CERTIFICATE_MARKS
from sirv_cli.reporting.figures.effects import MARKS
from sirv_cli.reporting.figures.style import Canvas, canvas, colour, facets, labelled, strips, threshold_curves, tiles
from sirv_cli.reporting.panel import Panel


def applies(panel: Panel) -> bool:
    return all(family["kind"].endswith("congestion") for family in panel.study.manifest["families"])


def figure(panel: Panel) -> Figure:
    caption = (
        f"(a, b) {panel.baseline}'s regret minus {panel.lead}'s under ID fallback; positive favours {panel.lead}. "
        f"{MARKS} "
        "(c) Return rates. (d) The share of runs that return and meet each certificate threshold."
    )
    return Figure("overview", "Congestion games", caption, lambda: _draw(panel))


def _draw(panel: Panel) -> Canvas:
    rows, selectors = panel.supported, panel.paper_bounded
    cells = labelled(rows.split("logging", "n"))
    lower = max(3.2, 0.2 * len(cells))
    figure = canvas(10, 2.8 + lower)
    (a, b), (c, d) = figure.subplots(2, 2, height_ratios=[2.4, lower])
    for axes, letter, (outcome, name) in zip((a, b), "ab", m.OUTCOMES.items(), strict=True):
        axes.axvline(0, color="#999999", lw=0.8)
        strips(axes, [(title, colour(panel.lead), m.game_effects(own, outcome)) for title, own in facets(panel)])
        axes.set(title=f"({letter}) {name}", xlabel=f"{panel.baseline} minus {panel.lead}")
    rates = np.array([[m.return_rate(cell.of(name)).value for name in selectors] for _, cell in cells])
    tiles(c, rates, [[f"{rate:.1%}" for rate in row] for row in rates], [title for title, _ in cells], selectors)
    c.set_title("(c) Return")
    threshold_curves(d, rows, selectors, "certificate", CERTIFICATE_MARKS)
    d.set(title="(d) Certificate use", xlabel="Threshold on the certificate")
    return figure
