"""What a report is made of, before it is written in any format."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from sirv_cli.reporting.resampling import Estimate
from sirv_cli.tables.markup import Cell, Row, Table

if TYPE_CHECKING:
    import matplotlib.figure

TITLES = {"base": "Family", "n": "n"}


def number(value: float | Estimate | None, digits: int = 4, missing: str = "-") -> Cell:
    plain = math.nan if value is None else value.value if isinstance(value, Estimate) else float(value)
    return Cell(plain, missing if math.isnan(plain) else f"{plain:z,.{digits}f}")


def count(value: float | None, missing: str = "-") -> Cell:
    return number(value, 0, missing)


def percent(share: Estimate) -> Cell:
    return number(100 * share.value, 2)


def with_interval(estimate: Estimate, digits: int = 5) -> Cell:
    if math.isnan(estimate.value):
        return Cell(math.nan, "-", (math.nan, math.nan))
    value, low, high = (number(x, digits) for x in (estimate.value, estimate.low, estimate.high))
    return Cell(value.value, f"{value.text} [{low.text}, {high.text}]", (low.value, high.value))


def keyed(key: Mapping[str, Any]) -> Row:
    """Return a condition as the first cells of a table row."""
    return {TITLES.get(name, name.title()): v if isinstance(v, str) else count(v) for name, v in key.items()}


def short(n: float) -> str:
    """Return 20000 as 20k."""
    for suffix, size in (("t", 1e12), ("b", 1e9), ("m", 1e6), ("k", 1e3)):
        if n >= size:
            return f"{n / size:.4g}{suffix}"
    return f"{n:g}"


def condition(key: Mapping[str, Any]) -> str:
    """Return a condition as a label."""
    shown = (f"{v} players" if name == "players" else short(v) if name == "n" else str(v) for name, v in key.items())
    return ", ".join(shown) or "all games"


def slug(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", text.casefold()).strip("-")[:80] or "study"


@dataclass(eq=False)
class Figure:
    name: str
    title: str
    caption: str
    draw: Callable[[], "matplotlib.figure.Figure"] | None  # None once drawn


Item = Table | Figure


@dataclass
class Section:
    title: str
    text: list[str] = field(default_factory=list)
    items: list[Item] = field(default_factory=list)

    def add(self, items: Iterable[Item]) -> "Section":
        self.items += [item for item in items if isinstance(item, Figure) or item.rows]
        return self


@dataclass
class Chapter:
    """A study, or a part of the report that spans studies. Its name begins its files' names."""

    name: str
    title: str
    text: list[str]
    sections: list[Section]

    @property
    def items(self) -> list[Item]:
        return [item for section in self.sections for item in section.items]

    @property
    def figures(self) -> list[Figure]:
        return [item for item in self.items if isinstance(item, Figure)]


@dataclass
class Exhibit:
    """One of the paper's figures or tables, and ours that answer to it."""

    label: str
    subject: str
    items: list[Item]

    @property
    def anchor(self) -> str:
        return slug(self.label)


@dataclass
class Report:
    """A front (verdict, lead, exhibits, additions) that features some items, and chapters that hold them all."""

    verdict: list[str]
    problems: list[str]
    lead: list[Item]
    exhibits: list[Exhibit]
    additions: Section
    chapters: list[Chapter]
    published: list[dict[str, Any]]

    @property
    def items(self) -> list[Item]:
        return [item for chapter in self.chapters for item in chapter.items]

    @property
    def featured(self) -> list[Item]:
        return [*self.lead, *(item for exhibit in self.exhibits for item in exhibit.items), *self.additions.items]
