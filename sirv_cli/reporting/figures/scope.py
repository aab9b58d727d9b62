"""Target scope, and how noise changes the ordering of candidates."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes

from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import Figure, condition
from sirv_cli.reporting.figures import style
from sirv_cli.reporting.panel import Panel, Rows

_CONTRASTS: tuple[tuple[str, str, Callable[[Rows], float]], ...] = (
    ("deviation", "Gain in return (points), all targets", lambda rows: 100 * m.return_rate(rows).value),
    ("deviation", "Fall in the median certificate", lambda rows: -m.quantile(rows, "certificate").value),
    ("deployment", "Gain in return (points), deployment only", lambda rows: 100 * m.return_rate(rows).value),
)


def compares_noise(panel: Panel) -> bool:
    return len(panel.ranks) == 2 or (len(panel.ranks) > 2 and bool(panel.supported.varying("noise")))


def figure(panel: Panel, others: Sequence[Panel]) -> Figure:
    noisy = next((p for p in (panel, *others) if compares_noise(p) and p.supported.varying("noise")), None)
    caption = (
        f"(a) Local minus common scope for {panel.lead}, by cell; positive favours the local scope, and a missing mark "
        "means that one scope never returned. (b) Regrets under ID fallback, with risk on the full common union; lower "
        "is better."
    )
    if noisy:
        caption += f" (c) How pairs of quantities order the two highest ranks, over the games of {noisy.name}."
    return Figure("overview", "Target scope and noise ordering", caption, lambda: _draw(panel, noisy))


def _draw(panel: Panel, noisy: Panel | None) -> style.Canvas:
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
    cells = list(rows.split("logging", *(["base"] if len(bases) <= 4 else [])))
    for position, (key, cell) in enumerate(cells):
        change = measure(cell.of(scope=f"local+{targets}")) - measure(cell.of(scope=f"common+{targets}"))
        shade = style.shades(len(regimes))[regimes.index(key["logging"])]
        marker = style.MARKERS[bases.index(key.get("base", bases[0]))]
        if not np.isnan(change):
            axes.plot([0, change], [position] * 2, color=shade, marker=marker, markevery=[1], ms=6)
    axes.axvline(0, color="#999999", lw=0.8)
    axes.set_yticks(range(len(cells)), [style.text(condition(key)) for key, _ in cells])
    axes.set_ylim(len(cells) - 0.5, -0.5)
    axes.locator_params(axis="x", nbins=5)
