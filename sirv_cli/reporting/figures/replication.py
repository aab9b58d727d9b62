"""The verdict on the replication, at a glance."""

from collections.abc import Mapping, Sequence

import numpy as np

from sirv_cli.reporting.content import Figure
from sirv_cli.reporting.figures import style
from sirv_cli.reporting.published.facts import OUTCOMES, Fact

_LOOKS = (("#117733", "o"), ("#88CCEE", "D"), ("#BBBBBB", "s"), ("#CC3311", "X"))  # for each of OUTCOMES


def figure(by_study: Mapping[str, Sequence[Fact]]) -> Figure:
    caption = (
        "(a) Every published figure, by study and by how it compares. (b) The sizes of the same figures, the paper's "
        "against ours; zeros and upper limits are left out. Time and memory are not compared."
    )
    return Figure("replication", "This run against the paper", caption, lambda: _draw(by_study))


def _draw(by_study: Mapping[str, Sequence[Fact]]) -> style.Canvas:
    figure = style.canvas(10, 3.3)
    bars, cloud = figure.subplots(1, 2, width_ratios=[1.7, 1])
    left = np.zeros(len(by_study))
    for outcome, (shade, marker) in zip(OUTCOMES, _LOOKS, strict=True):
        found = [[fact for fact in facts if fact.outcome == outcome] for facts in by_study.values()]
        counts = np.array([len(facts) for facts in found])
        if not counts.any():
            continue
        bars.barh(list(by_study), counts, 0.7, left, color=shade, label=f"{outcome}: {counts.sum()}")
        ink = "white" if outcome == OUTCOMES[0] else "#222222"
        for row in np.flatnonzero(counts > 2).tolist():
            bars.text(left[row] + counts[row] / 2, row, counts[row], ha="center", va="center", color=ink, size=8)
        left += counts
        valued = [fact for facts in found for fact in facts if not fact.printed.startswith("<")]
        sizes = np.abs([(fact.paper, fact.ours) for fact in valued]).reshape(-1, 2)
        cloud.plot(*sizes[sizes.all(axis=1)].T, marker, color=shade, ms=3.5, mew=0, alpha=0.8)
    bars.invert_yaxis()
    bars.legend(loc="lower right")
    bars.set(title="(a) Published figures", xlabel="Figures")
    cloud.axline((1, 1), (10, 10), color="#222222", lw=0.6, zorder=0)
    for axis in "xy":
        style.log_axis(cloud, axis, [1e-4, 1e-2, 1, 1e2, 1e4])
    cloud.set(title="(b) Their values", xlabel="Paper", ylabel="This run")
    return figure
