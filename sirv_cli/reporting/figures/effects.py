"""Game-level effects against the baseline selector, for well-specified and for misspecified studies."""

from collections.abc import Sequence

from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import Figure
from sirv_cli.reporting.figures.style import Canvas, canvas, colour, facets, strips
from sirv_cli.reporting.panel import Panel, Rows
from sirv_cli.reporting.resampling import mean_over_games

MARKS = (
    "Each dot is a base game. Diamonds are means, ticks medians, thick bars quartiles and thin bars the 10th to 90th "
    "percentiles."
)


def figure(panel: Panel, others: Sequence[Panel]) -> Figure:
    groups, reference = facets(panel), _well_specified(panel, others)
    caption = (
        f"{panel.baseline}'s regret minus each selector's, under ID fallback; positive favours the selector. {MARKS} "
        "The numbers are means with 95% intervals."
    )
    if reference is not None:
        groups = [("well specified", reference), *((f"misspecified: {title}", rows) for title, rows in groups)]
        caption += f" The first column is the same family in the study {reference.panel.name}, with every rank."
    return Figure("effects", "Strategic effects", caption, lambda: _draw(groups, panel.alternatives, reference is None))


def _well_specified(panel: Panel, others: Sequence[Panel]) -> Rows | None:
    """Return the same base family in a study that offers its true order, if this study withholds it."""
    order = max(family.get("order", 0) for family in panel.config["families"])
    if order <= panel.ranks[-1] or panel.supported.varying("base", "players"):
        return None
    same = {column: panel.supported.levels(column)[0] for column in ("base", "players")}
    for other in others:
        if (
            other.ranks[-1] >= order
            and set(panel.alternatives) <= set(other.selectors)
            and other.baseline == panel.baseline
        ):
            rows = other.supported.where(**same, noise=panel.supported.levels("noise")[0])
            if len(rows):
                return rows
    return None


def _draw(groups: Sequence[tuple[str, Rows]], selectors: Sequence[str], groups_down: bool) -> Canvas:
    down, across = (len(groups), 2) if groups_down else (2, len(groups))
    figure = canvas(max(10, 4 * across), down * (0.4 * len(selectors) + 0.9))
    grid = figure.subplots(down, across, squeeze=False, sharey=True, sharex="col" if groups_down else "row")
    for line, (title, rows) in zip(grid if groups_down else grid.T, groups, strict=True):
        for axes, (outcome, name) in zip(line, m.OUTCOMES.items(), strict=True):
            values = [m.game_effects(rows.of(selector), outcome) for selector in selectors]
            axes.axvline(0, color="#999999", lw=0.8)
            strips(axes, [(s, colour(s), own) for s, own in zip(selectors, values, strict=True)])
            for position, mean in enumerate(map(mean_over_games, values)):
                summary = f"{mean.value:z.4f}\n[{mean.low:z.4f}, {mean.high:z.4f}]"
                axes.text(1.01, position, summary, transform=axes.get_yaxis_transform(), va="center", size=6.5)
            axes.set(title=title, xlabel=f"{name} effect against {rows.panel.baseline}")
            axes.tick_params(labelbottom=True)
    return figure
