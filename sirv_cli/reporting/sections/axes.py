"""The axes of a study: each setting, condition and parameter that it varies, with the rows at each value."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sirv_cli.reporting.content import short
from sirv_cli.reporting.panel import PAPER_SETTING, SETTINGS, Panel, Runs
from sirv_cli.simulation.families import FixedGame
from sirv_cli.study.plugins.kinds import SELECTOR
from sirv_cli.study.plugins.members import to_text
from sirv_cli.study.plugins.parameters import in_order
from sirv_cli.study.tidy import swept_parameters


@dataclass(frozen=True)
class StudyAxis:
    """Something that a study varies."""

    key: str
    values: list[Any]
    series: Mapping[str, Sequence[Runs | None]]  # by selector, its supported rows at each value
    reference: int = 0  # the value against which the others are measured
    owner: str = ""  # the selector whose parameter it is
    remark: str = ""

    @classmethod
    def of(cls, key: str, groups: Sequence[tuple[Any, Runs]], **others: Any) -> "StudyAxis":
        """Return the axis that has these values and rows, for every selector."""
        series = {name: [rows.of(name) for _, rows in groups] for name in groups[0][1].panel.selectors}
        return cls(key, [value for value, _ in groups], series, **others)

    @property
    def is_ordered(self) -> bool:
        return all(type(value) in (int, float) for value in self.values)

    @property
    def ticks(self) -> list[str]:
        """The values in few characters, but enough to tell them apart."""
        brief = [
            short(value) if self.key == "n" else f"{value:g}" if isinstance(value, float) else str(value)
            for value in self.values
        ]
        return brief if len(set(brief)) == len(brief) else list(map(str, self.values))


def swept_settings(panels: Sequence[Panel]) -> list[str]:
    """Return the settings that differ among one study's panels."""
    return [key for key in SETTINGS if len({panel.setting[key] for panel in panels}) > 1]


def central(panels: Sequence[Panel]) -> Panel:
    """Return the one of a study's panels that has most of the paper's values. It is the one shown in full."""
    return max(panels, key=lambda panel: sum(panel.setting[key] == value for key, value in PAPER_SETTING.items()))


def setting_axes(panels: Sequence[Panel], centre: Panel) -> Iterator[StudyAxis]:
    """Yield each swept setting, with the others at their central values.

    The reference of a number is its central value, and that of any other setting is the config's first.
    """
    keys = swept_settings(panels)
    for key in keys:
        others = [other for other in keys if other != key]
        line = [panel for panel in panels if all(panel.setting[other] == centre.setting[other] for other in others)]
        reference = 0 if isinstance(centre.setting[key], str) else line.index(centre)
        remark = "".join(f" {other} is {centre.setting[other]}." for other in others)
        yield StudyAxis.of(
            key, [(panel.setting[key], panel.supported) for panel in line], reference=reference, remark=remark
        )


def parameter_axes(panel: Panel) -> Iterator[StudyAxis]:
    """Yield each swept parameter of a selector, with a series for each combination of its other parameters."""
    members = panel.study.inventory.manifest.members_of(SELECTOR)
    swept = list(swept_parameters([member for member in members if member.label in panel.selectors]))
    for name, key, by_member in swept:
        values = sorted(set(by_member.values()), key=in_order)
        series: dict[str, list[Runs | None]] = {}
        for member, value in by_member.items():
            others = (f"{other}{to_text(its[member])}" for code, other, its in swept if code == name and other != key)
            line = series.setdefault("-".join([name, *others]), [None] * len(values))
            line[values.index(value)] = panel.supported.of(member.label)
        yield StudyAxis(key, values, series, owner=name)


def grid_axes(panel: Panel) -> Iterator[StudyAxis]:
    """Yield each of n, logging, noise and the families' fields that varies."""
    rows = panel.supported
    for key in rows.varying("n", "logging", "noise"):
        yield StudyAxis.of(key, [(values[key], group) for values, group in rows.split(key)])
    families, players = rows["family"], rows["players"]
    for name, key, by_family in swept_parameters(panel.families):
        masks: dict[Any, Any] = {}
        for family, value in by_family.items():
            if value is not None or family.name:  # a shipped family has None for a field that does not apply to it
                masks[value] = masks.get(value, False) | (families == family.label) & (players == family.key[1])
        groups = [(value, rows.keep(masks[value])) for value in sorted(masks, key=in_order) if masks[value].any()]
        if len(groups) > 1:
            yield StudyAxis.of(key, groups, remark=f" Only the {name} families that have this field are in it.")
    kinds = {family.kind for family in panel.families}
    if (len(kinds) > 1 or FixedGame.kind in kinds) and rows.varying("family"):
        yield StudyAxis.of("family", [(key["family"], group) for key, group in rows.split("family")])
