"""What the tolerance tau costs: each selector's regret if it decides again from its stored scores. The paper has no such figure."""

from collections.abc import Iterator, Mapping

from sirv_cli.arrays import Floats
from sirv_cli.inference.bootstrap import mean_over_games, resample_together
from sirv_cli.method.selectors import BASELINE
from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import Figure, Item, condition, format_keys
from sirv_cli.reporting.digits import number, with_interval
from sirv_cli.reporting.figures import marks, style
from sirv_cli.reporting.figures.drawing import PlotGrid, Subplot
from sirv_cli.reporting.figures.outcomes import split_into_facets
from sirv_cli.reporting.panel import Panel
from sirv_cli.tables.markup import Row, Table

_HIGHEST = {"color": style.INK, "ls": ":", "lw": 1.3, "zorder": 3, "label": "Always the highest rank"}
_STUDIED = {"color": style.GREY, "ls": "--", "lw": 0.7, "label": f"The study's {style.SYMBOLS['tau']}"}

Regrets = Mapping[tuple[str, str], Floats]  # of `measures.regrets_by_tau`


def tolerance_items(panel: Panel) -> Iterator[Item]:
    """Yield the figure and the table, for a panel with a common scope."""
    caption = (
        "Not in the paper. Mean regret on the supported rows, where each selector chooses again from its stored scores; "
        "lower is better. After an abstention, ID-Mean's choice "
        + (
            "at that tau counts."
            if BASELINE in panel.selectors
            else "at the study's own tau counts, since it was not run."
        )
        + " This takes it that no score depends on tau." * bool(panel.user_selectors)
    )
    found = [(key, m.regrets_by_tau(rows, panel.ranking)) for key, rows in split_into_facets(panel, most=4)]
    plots = [
        _plot(panel.drawn, style.text(style.in_words(condition(key))), outcome, regrets)
        for outcome in m.OUTCOMES
        for key, regrets in found
    ]
    legend = [*map(style.look, panel.drawn.ranking), _HIGHEST, _STUDIED]
    grid = PlotGrid(plots, legend, (len(found),), transposes=True)
    yield Figure("tolerance", "Regret against the tolerance", caption, [grid])

    against = panel.baseline if panel.baseline in panel.ranking else m.HIGHEST_RANK
    rows: list[Row] = []
    for key, regrets in found:
        for name in (*panel.ranking, m.HIGHEST_RANK):
            for at, tau in enumerate(panel.taus):
                row = format_keys(key) | {"Selector": name, "tau": f"{tau:g}"}
                for outcome, title in m.OUTCOMES.items():
                    row[title] = number(regrets[outcome, name][at].mean(), 5)
                    row[f"{title} effect"] = mean_over_games((regrets[outcome, against] - regrets[outcome, name])[at])
                rows.append(row)
    effects = [f"{title} effect" for title in m.OUTCOMES.values()]
    resample_together(row[title] for row in rows for title in effects)
    rows = [row | {title: with_interval(row[title]) for title in effects} for row in rows]
    caption += f" An effect is against {against} at the same tau, with a 95% game-bootstrap confidence interval."
    yield Table("tolerance", "Regret against the tolerance", caption, rows, labels=len(found[0][0]) + 2)


def _plot(panel: Panel, title: str, outcome: str, regrets: Regrets) -> Subplot:
    drawn = [marks.call("axvline", panel.setting["tau"], **_STUDIED), marks.call("grid", axis="y", color=style.FAINT)]
    drawn += [marks.line(panel.taus, regrets[outcome, name].mean(axis=1), style.look(name)) for name in panel.ranking]
    drawn.append(marks.line(panel.taus, regrets[outcome, m.HIGHEST_RANK].mean(axis=1), _HIGHEST))
    return Subplot(
        title, drawn, f"Tolerance, {style.SYMBOLS['tau']}", m.OUTCOMES[outcome], height=1.3, shared_y=outcome
    )
