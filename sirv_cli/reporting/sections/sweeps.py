"""What each axis of a study does: a table and a figure of return and regret against its values, with paired effects."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import Figure, Item, count, few, keyed, number, short, with_interval
from sirv_cli.reporting.figures import marks, style
from sirv_cli.reporting.figures.layout import Drawing, Subplot
from sirv_cli.reporting.panel import PAPER_SETTING, SETTINGS, Panel, Rows
from sirv_cli.reporting.resampling import Estimate, resample_together
from sirv_cli.reporting.sections.outcomes import reversals
from sirv_cli.study.plugins.kinds import SELECTOR
from sirv_cli.study.plugins.members import Member, varying_parameters
from sirv_cli.study.plugins.parameters import in_order
from sirv_cli.study.store.manifest import StoredFamily
from sirv_cli.tables.markup import Row, Table

CAPTION = (
    "Supported rows, with 95% game-bootstrap intervals. Regret is under ID fallback, or over the returns alone. An effect "
    "is paired by game, and positive where CCE regret is lower. The certificate is the median over returns."
)
RETURN, REGRET, GIVEN_RETURN, CERTIFICATE = "Return (%)", "CCE regret", "CCE regret given return", "Median certificate"
DODGE = 0.4  # of the step between two values, over which the selectors are spread so that none hides another
MOST_LINES = 10  # past so many selectors, each gets a row of its own in place of a line

Measured = dict[str, Estimate]  # by title


@dataclass(frozen=True)
class StudyAxis:
    """Something that a study varies."""

    key: str
    values: list[Any]
    series: Mapping[str, Sequence[Rows | None]]  # by selector, its supported rows at each value
    usual: int = 0  # the value against which the others are measured
    owner: str = ""  # the selector whose parameter it is
    remark: str = ""

    @classmethod
    def of(cls, key: str, groups: Sequence[tuple[Any, Rows]], **others: Any) -> "StudyAxis":
        """Return the axis that has these values and rows, for every selector."""
        series = {name: [rows.of(name) for _, rows in groups] for name in groups[0][1].panel.selectors}
        return cls(key, [value for value, _ in groups], series, **others)


def swept(panels: Sequence[Panel]) -> list[str]:
    """Return the settings that differ among one study's panels."""
    return [key for key in SETTINGS if len({panel.setting[key] for panel in panels}) > 1]


def central(panels: Sequence[Panel]) -> Panel:
    """Return the one of a study's panels that has most of the paper's values. It is the one shown in full."""
    return max(panels, key=lambda panel: sum(panel.setting[key] == value for key, value in PAPER_SETTING.items()))


def method_items(panels: Sequence[Panel]) -> Iterator[Item]:
    """Yield a figure and a table for each swept setting and selector's parameter; then every combination of the settings."""
    keys, centre = swept(panels), central(panels)
    panels = [panel for panel in panels if len(panel.supported)]
    if centre not in panels:
        return
    for key in keys:
        others = [other for other in keys if other != key]
        line = [panel for panel in panels if all(panel.setting[other] == centre.setting[other] for other in others)]
        held = "".join(f" {other} is {centre.setting[other]}." for other in others)
        groups = [(panel.setting[key], panel.supported) for panel in line]
        yield from _items(StudyAxis.of(key, groups, usual=line.index(centre), remark=held), in_full=True)
    for axis in _parameter_axes(centre):
        yield from _items(axis, in_full=True)
    if len(keys) > 1:
        found = [
            (keyed(condition) | {"Selector": name} | {key: str(panel.setting[key]) for key in keys}, rows.of(name))
            for name in centre.selectors
            for panel in panels
            for condition, rows in panel.supported.split(*centre.supported.varying("players", "noise"))
        ]
        measured = [_measures(rows, None, "") for _, rows in found]
        resample_together(estimate for measures in measured for estimate in measures.values())
        rows = [_row(*pair, measures, in_full=True) for pair, measures in zip(found, measured, strict=True)]
        yield Table("settings", "Every combination of the settings", CAPTION, rows, labels=len(found[0][0]))


def grid_items(panel: Panel) -> Iterator[Item]:
    """Yield a figure and a table for each of n, logging, noise and the families' fields that varies."""
    for key in panel.supported.varying("n", "logging", "noise"):
        yield from _items(StudyAxis.of(key, [(values[key], rows) for values, rows in panel.supported.split(key)]))
    for axis in _family_axes(panel):
        yield from _items(axis)


def _parameters(members: Sequence[Member]) -> dict[str, list[Any]]:
    """Return the values of the parameters that vary among some members."""
    values = {key: [member.parameters.get(key) for member in members] for key in varying_parameters(members)}
    return {
        key: [tuple(one) if isinstance(one, list) else one for one in by_member] for key, by_member in values.items()
    }


def _family_axes(panel: Panel) -> Iterator[StudyAxis]:
    rows, by_kind = panel.supported, dict[str, list[StoredFamily]]()
    for family in panel.families:
        by_kind.setdefault(family.kind, []).append(family)
    families, players = rows["family"], rows["players"]
    for kind, members in by_kind.items():
        for key, values in _parameters(members).items() if kind != "file" else ():
            masks: dict[Any, Any] = {}
            for family, value in zip(members, values, strict=True):
                if value is not None or family.name:  # a shipped family has None for a field that does not apply to it
                    masks[value] = masks.get(value, False) | (families == family.label) & (
                        players == len(family.actions)
                    )
            groups = [(value, rows.keep(masks[value])) for value in sorted(masks, key=in_order) if masks[value].any()]
            if len(groups) > 1:
                yield StudyAxis.of(key, groups, remark=f" Only the {kind} families that have this field are in it.")
    if (len(by_kind) > 1 or "file" in by_kind) and rows.varying("family"):
        yield StudyAxis.of("family", [(key["family"], group) for key, group in rows.split("family")])


def _parameter_axes(panel: Panel) -> Iterator[StudyAxis]:
    described = {member.label: member for member in panel.study.inventory.manifest.members_of(SELECTOR)}
    rows = panel.supported
    by_name: dict[str, list[str]] = {}
    for label in panel.user_selectors:
        by_name.setdefault(described[label].name, []).append(label)
    for name, labels in by_name.items():
        parameters = _parameters([described[label] for label in labels])
        for key, by_label in parameters.items():
            values = sorted(set(by_label), key=in_order)
            series: dict[str, list[Rows | None]] = {}
            for at, label in enumerate(labels):
                line = "-".join([name, *(f"{other}{parameters[other][at]}" for other in parameters if other != key)])
                series.setdefault(line, [None] * len(values))[values.index(by_label[at])] = rows.of(label)
            yield StudyAxis(key, values, series, owner=name)


def _measures(rows: Rows, usual: Rows | None, usual_title: str) -> Measured:
    measured = {
        RETURN: m.return_rate(rows, scale=100),
        REGRET: m.mean(rows, "cce_regret"),
        GIVEN_RETURN: m.mean_given_return(rows, "cce_regret"),
        CERTIFICATE: m.quantile(rows, "certificate"),
    }
    if rows.selector != rows.panel.baseline:
        measured[_effect_title(rows)] = m.effect(rows, "cce")
    if usual is not None and not np.isnan((change := m.effect_against(rows, usual)).value):
        measured[usual_title] = change
    return measured


def _effect_title(rows: Rows) -> str:
    return f"Effect against {rows.panel.baseline}"


def _row(labels: Row, rows: Rows, measured: Measured, in_full: bool) -> Row:
    """Return a table's row. The measures over returns get their intervals only `in_full`, since those are slow to find."""
    row = labels | {"Games": count(rows.games.count)}
    for title, estimate in measured.items():
        is_plain = title in (CERTIFICATE, GIVEN_RETURN) and not in_full
        row[title] = number(estimate) if is_plain else with_interval(estimate, 1 if title == RETURN else 4)
    return row | reversals(rows, "cce", f"Reversed against {rows.panel.baseline} in")


def _items(axis: StudyAxis, in_full: bool = False) -> Iterator[Item]:
    """Yield an axis's figure, which pools the other conditions; and its table, which keeps players and noise apart."""
    first = next(rows for line in axis.series.values() for rows in line if rows is not None)
    usual_title = f"Effect against {axis.key} {_shown(axis.key, axis.values[axis.usual])}"

    def measured(condition: Mapping[str, Any]) -> Iterator[tuple[str, int, Rows, Measured]]:
        for name, line in axis.series.items():
            kept = [rows and rows.where(**condition) for rows in line]
            for at, rows in enumerate(kept):
                if rows:
                    usual = kept[axis.usual] if at != axis.usual and kept[axis.usual] else None
                    yield name, at, rows, _measures(rows, usual, usual_title)

    def reversed_against_usual(condition: Mapping[str, Any], name: str, rows: Rows, measures: Measured) -> Row:
        usual = axis.series[name][axis.usual]
        if usual is None or usual_title not in measures:
            return {}
        families = m.reversed_against(rows, usual.where(**condition), measures[usual_title])
        return {f"{usual_title.replace('Effect', 'Reversed', 1)} in": few(families)} if families else {}

    apart = [key for key in first.panel.supported.varying("players", "noise") if key != axis.key]
    conditions = [key for key, _ in first.panel.supported.split(*apart)]
    pooled = list(measured({}))
    by_condition = [list(measured(condition)) for condition in conditions] if apart else [pooled]
    drawn = [RETURN, REGRET, _effect_title(first), *([CERTIFICATE] if in_full else [])]
    in_figure = (one for *_, measures in pooled for title, one in measures.items() if title in drawn)
    in_table = (
        one
        for of_condition in by_condition
        for *_, measures in of_condition
        for title, one in measures.items()
        if in_full or title != GIVEN_RETURN
    )
    resample_together(itertools.chain(in_figure, in_table))
    table = [
        _row(
            keyed(condition) | {"Selector": rows.selector, axis.key: str(axis.values[at])},
            rows,
            measures,
            in_full,
        )
        | reversed_against_usual(condition, name, rows, measures)
        for condition, of_condition in zip(conditions, by_condition, strict=True)
        for name, at, rows, measures in of_condition
    ]
    name = "-".join(["sweep", *filter(None, [re.sub(r"\W", "-", axis.owner), axis.key])])
    title = f"The effect of {axis.owner}'s {axis.key}" if axis.owner else f"The effect of {axis.key}"
    points: dict[str, dict[str, Any]] = {key: {} for key in drawn}
    for series, at, _, measures in pooled:
        for key in points.keys() & measures.keys():
            one = measures[key]
            points[key].setdefault(series, np.full((len(axis.values), 3), np.nan))[at] = one.value, one.low, one.high
    games = min(rows.games.count for _, _, rows, _ in pooled)
    caption = CAPTION + axis.remark
    points = {title: lines for title, lines in points.items() if any(np.isfinite(one).any() for one in lines.values())}
    arrange = _as_lines if len(axis.series) <= MOST_LINES else _as_rows
    drawing = arrange(axis.key, [_shown(axis.key, value) for value in axis.values], points)
    yield Figure(name, title, f"{caption} The other conditions are pooled.", drawing, fewest_games=games)
    yield Table(name, title, caption, table, labels=len(apart) + 2)


def _shown(key: str, value: Any) -> str:
    return short(value) if key == "n" else f"{value:g}" if isinstance(value, float) else str(value)


def _as_lines(key: str, values: Sequence[str], points: Mapping[str, Mapping[str, Any]]) -> Drawing:
    """Return each measure against an axis's values, evenly spaced.

    `points` has, by measure and series, each value's estimate and the ends of its interval.
    """
    names, plots = list(points[RETURN]), []
    places = {name: np.arange(len(values)) + DODGE * ((at + 0.5) / len(names) - 0.5) for at, name in enumerate(names)}
    for letter, (title, lines) in zip("abcd", points.items(), strict=False):
        drawn = [marks.line(places[name], line[:, 0], style.look(name)) for name, line in lines.items()]
        ends, colours = np.concatenate(list(lines.values())), [style.colour(name) for name in lines for _ in values]
        drawn.append(marks.call("vlines", np.concatenate([places[name] for name in lines]), *ends.T[1:], colours))
        drawn.append(marks.call("grid", axis="y", color=style.FAINT))
        columns = [style.text(value, 24) for value in values]
        plots.append(Subplot(f"({letter}) {style.name(title)}", drawn, style.text(key), columns=columns))
    return Drawing(plots, list(map(style.look, names)))


def _as_rows(key: str, values: Sequence[str], points: Mapping[str, Mapping[str, Any]]) -> Drawing:
    """Return the same for many selectors: each has a row, with a mark for each of the axis's values."""
    names, plots = list(points[RETURN]), []
    looks = [look | {"ls": ""} for look in style.condition_looks([f"{key} {value}" for value in values])]
    shifts = 0.7 * ((np.arange(len(values)) + 0.5) / len(values) - 0.5)
    for letter, (title, lines) in zip("abcd", points.items(), strict=False):
        rows, drawn = np.array([names.index(name) for name in lines]), []
        for look, shift, ends in zip(looks, shifts, np.stack(list(lines.values()), axis=1), strict=True):
            drawn += [
                marks.line(ends[:, 0], rows + shift, look),
                marks.call("hlines", rows + shift, *ends.T[1:], look["color"]),
            ]
        drawn += [marks.call("axhline", row + 0.5, color=style.FAINT, zorder=0) for row in range(len(names) - 1)]
        row_height = min(0.1 + 0.04 * len(values), 0.35)
        plots.append(
            Subplot(f"({letter}) {style.name(title)}", drawn, rows=list(map(style.name, names)), row_height=row_height)
        )
    return Drawing(plots, looks, least_width=0.95)
