"""What each axis of a study does: a table and a figure of each measure against its values, with paired effects."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from sirv_cli.errors import few
from sirv_cli.inference.bootstrap import Estimate, ratio, resample_together
from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import Figure, Item, format_keys
from sirv_cli.reporting.digits import count, number, with_interval
from sirv_cli.reporting.figures.sweeps import sweep_drawing
from sirv_cli.reporting.panel import Panel, Runs
from sirv_cli.reporting.sections.axes import StudyAxis, central, grid_axes, parameter_axes, setting_axes, swept_settings
from sirv_cli.reporting.sections.outcomes import reading_note, reversals
from sirv_cli.tables.markup import Row, Table

CAPTION = (
    "Supported rows, with 95% game-bootstrap confidence intervals. Regret is over all runs, or over the returns alone. "
    "An effect is paired by game, and positive where CCE regret is lower. The certificate is the median over returns. False "
    "bounds is the share of runs with any false bound or interval; its binomial interval counts each game as one run."
)
OF_SETTINGS = (
    " Regret compares ranks within one setting. To compare settings, see the true gap and welfare of what was deployed."
)
RETURN, REGRET, GIVEN_RETURN, CERTIFICATE = "Return (%)", "CCE regret", "CCE regret given return", "Median certificate"
FALSE, GAP, WELFARE = "False bounds (%)", "Deployed gap", "Deployed welfare"
USEFUL = f"Certificate <= {m.CRITERION_CERTIFICATE} (%)"  # of all runs
MOST_CONDITION_ROWS = POINTS_AT_ONCE = 1_000

Measured = dict[str, Estimate]  # by title


class _Point(NamedTuple):
    """One selector at one value of an axis."""

    series: str
    place: int
    rows: Runs
    reference: Runs | None  # the same selector at the axis's reference value, if this is another
    measured: Measured


def method_items(panels: Sequence[Panel]) -> Iterator[Item]:
    """Yield a figure and tables for each swept setting and selector's parameter; then every combination of the settings."""
    centre, panels = central(panels), [panel for panel in panels if len(panel.supported)]
    if centre not in panels:
        return
    for axis in setting_axes(panels, centre):
        yield from _items(axis, in_full=True)
        yield from _by_condition(axis, centre)
    for axis in parameter_axes(centre):
        yield from _items(axis, in_full=True)
    if len(keys := swept_settings(panels)) > 1:
        found = [
            (
                format_keys(condition) | {"Selector": name} | {key: str(panel.setting[key]) for key in keys},
                rows.of(name),
            )
            for name in centre.selectors
            for panel in panels
            for condition, rows in panel.supported.split(*centre.supported.varying("players", "noise"))
        ]
        measured = [_measure(rows, of_setting=True) for _, rows in found]
        resample_together(estimate for measures in measured for estimate in measures.values())
        table = [_row(*pair, measures, in_full=True) for pair, measures in zip(found, measured, strict=True)]
        caption = CAPTION + OF_SETTINGS + reading_note(centre)
        yield Table("settings", "Every combination of the settings", caption, table, labels=len(found[0][0]))


def grid_items(panel: Panel) -> Iterator[Item]:
    """Yield a figure and a table for each of n, logging, noise and the families' fields that varies."""
    for axis in grid_axes(panel):
        yield from _items(axis)


def _measure(rows: Runs, of_setting: bool) -> Measured:
    panel, is_compared = rows.panel, rows.selector != rows.panel.baseline
    measured = {RETURN: m.return_rate(rows, scale=100), REGRET: m.mean(rows, "cce_regret")}
    measured |= {GIVEN_RETURN: m.mean_given_return(rows, "cce_regret"), CERTIFICATE: m.quantile(rows, "certificate")}
    if is_compared:
        measured[f"Effect against {panel.baseline}"] = m.effect(rows, "cce")
    if rows.selector in panel.bounded:
        measured[FALSE] = m.false_rate(rows)
        measured[USEFUL] = ratio(
            100 * rows.games.totals(rows["certificate"] <= m.CRITERION_CERTIFICATE), rows.games.rows
        )
    if of_setting:
        measured |= {GAP: m.mean(rows, "deployed_gap"), WELFARE: m.mean(rows, "deployed_welfare")}
    return measured | m.metric_means(rows) | (m.metric_effects(rows) if is_compared else {})


def _points(axis: StudyAxis, condition: Mapping[str, Any], of_setting: bool) -> Iterator[_Point]:
    """Yield each selector's measures at each value, and its paired differences from the reference value."""
    reference_name = f"{axis.key} {axis.ticks[axis.reference]}"
    narrowed: dict[int, Runs] = {}  # selectors share their rows, and what has been worked out of those

    def narrow(rows: Runs) -> Runs:
        if id(rows.index) not in narrowed:
            narrowed[id(rows.index)] = rows.where(**condition)
        return narrowed[id(rows.index)].of(rows.selector)

    for name, line in axis.series.items():
        kept = [rows and narrow(rows) for rows in line]
        for place, rows in enumerate(kept):
            if not rows:
                continue
            measured, reference = _measure(rows, of_setting), (place != axis.reference and kept[axis.reference]) or None
            columns = {f"Effect against {reference_name}": "cce_regret"}
            columns |= {f"{GAP}: {reference_name} minus this": "deployed_gap"} if of_setting else {}
            columns |= {f"{label}: {reference_name} minus this": column for label, column in rows.panel.metrics.items()}
            for title, column in columns.items() if reference else ():
                if reference and not np.isnan((change := m.effect_against(rows, reference, column)).value):
                    measured[title] = change
            yield _Point(name, place, rows, reference, measured)


def _resample(points: Iterator[_Point], in_full: bool) -> list[_Point]:
    """Return the points with their intervals, and without the games' values behind those, which would fill the memory."""
    done: list[_Point] = []
    while some := list(islice(points, POINTS_AT_ONCE)):
        plain = () if in_full else (CERTIFICATE, GIVEN_RETURN)
        resample_together(each for point in some for title, each in point.measured.items() if title not in plain)
        for point in some:
            for title, each in point.measured.items():
                ends = (np.nan, np.nan) if title in plain else (each.low, each.high)
                point.measured[title] = Estimate(each.value, games=each.games, ends=ends)
        done += some
    return done


def _entries(measured: Measured, in_full: bool) -> Row:
    """Return a row's numbers. The measures over returns get their intervals only `in_full`, since those are slow to find."""
    return {
        title: number(estimate)
        if title in (CERTIFICATE, GIVEN_RETURN) and not in_full
        else with_interval(estimate, 1 if title in (RETURN, FALSE, USEFUL) else 4)
        for title, estimate in measured.items()
    }


def _row(labels: Row, rows: Runs, measured: Measured, in_full: bool) -> Row:
    row = labels | {"Games": count(rows.base_games)} | _entries(measured, in_full)
    return row | reversals(rows, "cce", f"Reversed against {rows.panel.baseline} in")


def _items(axis: StudyAxis, in_full: bool = False) -> Iterator[Item]:
    """Yield an axis's figure, which pools the other conditions; and its table, which keeps players and noise apart."""
    panel = next(rows for line in axis.series.values() for rows in line if rows is not None).panel
    of_setting, reference_name = in_full and not axis.owner, f"{axis.key} {axis.ticks[axis.reference]}"
    apart = [key for key in panel.supported.varying("players", "noise") if key != axis.key]
    conditions = [key for key, _ in panel.supported.split(*apart)]
    pooled = _resample(_points(axis, {}, of_setting), in_full)
    by_condition = [_resample(_points(axis, each, of_setting), in_full) for each in conditions] if apart else [pooled]
    table = []
    for condition, points in zip(conditions, by_condition, strict=True):
        for _, place, rows, reference, measured in points:
            labels = format_keys(condition) | {"Selector": rows.selector, axis.key: str(axis.values[place])}
            table.append(_row(labels, rows, measured, in_full))
            effect = measured.get(f"Effect against {reference_name}")
            if reference and effect and (families := m.find_reversed_against(rows, reference, effect)):
                table[-1][f"Reversed against {reference_name} in"] = few(families)

    name = "-".join(["sweep", *filter(None, [re.sub(r"\W", "-", axis.owner), axis.key])])
    title = f"The effect of {axis.owner}'s {axis.key}" if axis.owner else f"The effect of {axis.key}"
    caption = CAPTION + OF_SETTINGS * of_setting + reading_note(panel) + axis.remark
    titles = [RETURN, REGRET, f"Effect against {panel.baseline}", FALSE, *[CERTIFICATE] * in_full, GAP, WELFARE]
    titles += [USEFUL, CERTIFICATE] if axis.key == "n" and panel.is_a_follow_up else []
    titles += [title for label in panel.metrics for title in m.metric_titles(label, panel.baseline)]
    shown = [point for point in pooled if axis.owner or point.series in panel.drawn.selectors]
    limits = {} if axis.key == "delta" and of_setting else {FALSE: 100 * panel.setting["delta"]}
    drawing = sweep_drawing(axis.key, axis.ticks, _series(shown, titles, len(axis.values)), axis.is_ordered, limits)
    games = min(point.rows.games.count for point in pooled)
    yield Figure(
        name,
        title,
        f"{caption} The other conditions are pooled.",
        drawing,
        games,
        [] if axis.owner else panel.drawing_notes,
    )
    yield Table(name, title, caption, table, labels=len(apart) + 2)


def _series(points: Sequence[_Point], titles: Sequence[str], values: int) -> dict[str, dict[str, Any]]:
    """Return by measure and series each value's estimate and the ends of its interval, for the measures that have any."""
    series: dict[str, dict[str, Any]] = {title: {} for title in titles}
    for point in points:
        for title in series.keys() & point.measured.keys():
            estimate = point.measured[title]
            if not np.isnan(estimate.value):
                line = series[title].setdefault(point.series, np.full((values, 3), np.nan))
                line[point.place] = estimate.value, estimate.low, estimate.high
    return {title: lines for title, lines in series.items() if lines}


def _by_condition(axis: StudyAxis, panel: Panel) -> Iterator[Table]:
    """Yield what a setting costs under each logging regime and sample size, which the sweep itself pools."""
    keys = panel.supported.varying("logging", "n")
    conditions = [condition for condition, _ in panel.supported.split(*keys)]
    if not keys or len(conditions) * len(axis.series) * len(axis.values) > MOST_CONDITION_ROWS:
        return
    found = [
        (
            condition,
            point,
            {title: measure for title, measure in point.measured.items() if title.startswith((RETURN, FALSE, GAP))},
        )
        for condition in conditions
        for point in _points(axis, condition, of_setting=True)
    ]
    resample_together(estimate for *_, measured in found for estimate in measured.values())
    table = [
        format_keys(condition)
        | {"Selector": point.series, axis.key: str(axis.values[point.place])}
        | _entries(measured, True)
        for condition, point, measured in found
    ]
    title = f"The effect of {axis.key}, by condition"
    yield Table(
        f"sweep-{axis.key}-by-condition",
        title,
        CAPTION + OF_SETTINGS + panel.fallback_note + axis.remark,
        table,
        labels=len(keys) + 2,
    )
