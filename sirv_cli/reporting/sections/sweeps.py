"""What a method setting does: for each one that a study sweeps, a table and a figure against its values."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import Figure, Item, Row, Table, keyed, with_interval
from sirv_cli.reporting.figures import sweep
from sirv_cli.reporting.panel import PAPER_SETTING, SETTINGS, Panel, Rows
from sirv_cli.reporting.resampling import Estimate, combine
from sirv_cli.reporting.sections.outcomes import conditions

CAPTION = (
    "Supported rows, with 95% game-bootstrap intervals. Regret is under ID fallback, or over the returns alone. The "
    "certificate is the median over returns."
)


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
        draw = partial(sweep.draw, key, [one.setting[key] for one in line], measured)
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
