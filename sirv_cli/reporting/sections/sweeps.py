"""What a method setting does: for each one that a study sweeps, a table and a figure against its values."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import Figure, Item, keyed, with_interval
from sirv_cli.reporting.figures import style
from sirv_cli.reporting.panel import PAPER_SETTING, SETTINGS, Panel, Rows
from sirv_cli.reporting.resampling import Estimate, combine
from sirv_cli.reporting.sections.outcomes import conditions
from sirv_cli.tables.markup import Row, Table

CAPTION = (
    "Supported rows, with 95% game-bootstrap intervals. Regret is under ID fallback, or over the returns alone. The "
    "certificate is the median over returns."
)

DODGE = 0.3  # of the step between two values, over which the selectors are spread so that none hides another


def swept(panels: Sequence[Panel]) -> list[str]:
    """Return the settings that differ among one study's panels."""
    return [key for key in SETTINGS if len({panel.setting[key] for panel in panels}) > 1]


def central(panels: Sequence[Panel]) -> Panel:
    """Return the one of a study's panels that has most of the paper's values. It is the one shown in full."""
    return max(panels, key=lambda panel: sum(panel.setting[key] == value for key, value in PAPER_SETTING.items()))


def items(panels: Sequence[Panel]) -> Iterator[Item]:
    """Yield a figure and a table for each swept setting, with the others at their central values; then all combinations."""
    keys, centre = swept(panels), central(panels).setting
    if not all(len(panel.supported) for panel in panels):
        return
    for key in keys:
        others = [other for other in keys if other != key]
        line = [panel for panel in panels if all(panel.setting[other] == centre[other] for other in others)]
        held = "".join(f" {other} is {centre[other]}." for other in others)
        title, pooled = f"The effect of {key}", " Families and conditions are pooled."
        measured = {name: [_measures(one.supported.of(name)) for one in line] for name in line[0].selectors}
        draw = partial(_draw, key, [one.setting[key] for one in line], measured)
        yield Figure(f"sweep-{key}", title, CAPTION + held + pooled, draw)
        yield Table(f"sweep-{key}", title, CAPTION + held, list(_rows(line, [key])))
    if len(keys) > 1:
        yield Table("settings", "Every combination of the settings", CAPTION, list(_rows(panels, keys)))


def _measures(rows: Rows) -> dict[str, Estimate]:
    return {
        "Return (%)": combine(lambda share: 100 * share, m.return_rate(rows)),
        "CCE regret": m.mean(rows, "cce_regret"),
        "CCE regret given return": m.mean_given_return(rows, "cce_regret"),
        "Median certificate": m.quantile(rows, "certificate"),
    }


def _rows(panels: Sequence[Panel], keys: Sequence[str]) -> Iterator[Row]:
    for selector in panels[0].selectors:
        for panel in panels:
            setting: dict[str, Any] = {key: str(panel.setting[key]) for key in keys}
            for condition, rows in conditions(panel):
                measured = _measures(rows.of(selector)).items()
                cells = {title: with_interval(own, 1 if "%" in title else 4) for title, own in measured}
                yield keyed(condition) | {"Selector": selector} | setting | cells


def _draw(
    setting: str, values: Sequence[Any], measured: Mapping[str, Sequence[Mapping[str, Estimate]]]
) -> style.Canvas:
    """Draw the measures against a swept setting.

    `measured` has, for each selector and value, each measure by its title. The values are evenly spaced.
    """
    titles = list(next(iter(measured.values()))[0])
    figure = style.canvas(11.5, 3.5)
    grid = figure.subplots(1, len(titles))
    shifts = DODGE * (np.arange(len(measured)) - (len(measured) - 1) / 2) / len(measured)
    for letter, axes, title in zip("abcd", grid, titles, strict=True):
        is_empty = True
        for shift, (selector, by_value) in zip(shifts, measured.items(), strict=True):
            middle, low, high = np.array([[one[title].value, one[title].low, one[title].high] for one in by_value]).T
            places = np.arange(len(values)) + shift
            axes.plot(places, middle, lw=1.2, **style.look(selector))
            axes.vlines(places, low, high, color=style.colour(selector), lw=1.2)
            is_empty &= bool(np.isnan(middle).all())
        axes.set_xticks(range(len(values)), [f"{value:g}" if isinstance(value, float) else value for value in values])
        axes.set(title=f"({letter}) {title}", xlabel=setting)
        axes.grid(axis="y", color="#EEEEEE")
        if is_empty:
            style.nothing(axes, "No return has this")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=min(len(measured), 7))
    return figure
