"""What a report is made of, before it is written in any format."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from sirv_cli.inference.bootstrap import Estimate
from sirv_cli.method.selectors import SELECTORS, SHIPPED_SELECTORS
from sirv_cli.tables.markup import Number, Row, Table

if TYPE_CHECKING:
    from sirv_cli.reporting.figures.layout import Drawing

TIE = 1e-12  # a smaller difference is rounding
TINY = 1e-7  # a smaller number is printed with an exponent
FEW_GAMES = 30
OUR_SELECTORS = [name for name in SHIPPED_SELECTORS if not SELECTORS[name].in_paper]
DAGGER = "\u2020"
DAGGER_NOTE = f"{DAGGER} This project's selector, not the paper's."
_OURS = re.compile(rf"(?<![\w-])(?:{'|'.join(OUR_SELECTORS)})(?![\w{DAGGER}-])")
TITLES = {"base": "Family", "n": "n"}


def _digits_for(values: Iterable[float], least: int) -> int:
    """Return `least` decimals, or as many more as it takes for no value to look like 0 unless it is."""
    hidden = [abs(value) for value in values if abs(value) >= TIE and not round(value, least)]
    return max((math.ceil(-math.log10(value)) for value in hidden if value >= TINY), default=least)


def _decimal(value: float, digits: int) -> str:
    return f"{value:.0e}" if abs(value) >= TIE and not round(value, digits) else f"{value:z,.{digits}f}"


def number(value: float | Estimate | None, digits: int = 4, missing: str = "-") -> Number:
    """Return a number with so many decimals, or with more if those would hide its sign."""
    plain = math.nan if value is None else value.value if isinstance(value, Estimate) else float(value)
    return Number(plain, missing if math.isnan(plain) else _decimal(plain, _digits_for([plain], digits)))


def count(value: float | None, missing: str = "-") -> Number:
    return number(value, 0, missing)


def percent(share: Estimate) -> Number:
    return number(100 * share.value, 2)


def with_interval(estimate: Estimate, digits: int = 5) -> Number:
    """Return an estimate and its interval, with enough decimals to show whether that holds 0."""
    value, ends = estimate.value, (estimate.low, estimate.high)
    if math.isnan(value) or math.isnan(ends[0]):
        return Number(value, number(value, digits).text, (math.nan, math.nan), estimate.games)
    middle, low, high = (_decimal(quantity, _digits_for((value, *ends), digits)) for quantity in (value, *ends))
    return Number(value, f"{middle} [{low}, {high}]", ends, estimate.games)


def add_daggers(text: str) -> str:
    """Return text with a dagger after each selector that this project has added to the paper's."""
    return _OURS.sub(rf"\g<0>{DAGGER}", text) if "SIRV-" in text else text


def about_few_games(games: int | None) -> list[str]:
    """Return what a reader must know of intervals that rest on so many games."""
    if games == 1:
        return ["One game gives no interval, because the bootstrap resamples whole games."]
    return [f"An interval from as few as {games} games is rough."] if games and games < FEW_GAMES else []


def format_keys(key: Mapping[str, Any]) -> Row:
    """Return a condition as the first entries of a table's row."""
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
    drawing: "Drawing"
    fewest_games: int | None = None  # that any of its intervals rests on
    notes: list[str] = field(default_factory=list)  # drawn above it


Item = Table | Figure


def annotate(item: Item, unfinished: Sequence[str], on_intervals: Sequence[str] = ()) -> None:
    """Add the notes that must appear in an item's files: an unfinished study, few games, and which selectors are ours."""
    if isinstance(item, Figure):
        item.title, item.notes = (
            add_daggers(item.title),
            [
                *unfinished,
                *item.notes,
                *(on_intervals if item.fewest_games else ()),
                *about_few_games(item.fewest_games),
            ],
        )
    else:
        entries = [entry for row in item.rows for entry in row.values()]
        games = {entry.games for entry in entries if isinstance(entry, Number) and entry.games}
        texts = {item.title, *item.header, *(entry for entry in entries if isinstance(entry, str))}
        item.notes = [
            *unfinished,
            *(on_intervals if games else ()),
            *about_few_games(1 if 1 in games else None),
            *about_few_games(min(games - {1}, default=0)),
        ]
        item.notes += [DAGGER_NOTE] if any(map(_OURS.search, texts)) else []
        item.title, item.in_print = add_daggers(item.title), add_daggers
        item.csv_columns = partial(_csv_columns, " ".join(unfinished), DAGGER_NOTE in item.notes)
    item.caption = add_daggers(item.caption)


def _csv_columns(unfinished: str, has_ours: bool, row: Row) -> Row:
    columns = {"Note": unfinished} if unfinished else {}
    if has_ours and (name := row.get("Selector")):
        columns["Origin"] = (
            "this project" if name in OUR_SELECTORS else "paper" if name in SHIPPED_SELECTORS else "study"
        )
    return columns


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
    """A summary (verdict, lead, exhibits, additions) that features some items, and chapters that hold them all."""

    opening: list[str]  # the findings, if no study is the paper's; otherwise they are among the additions
    verdict: list[str]  # violations and failures first. It comes before any finding.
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
    def findings(self) -> list[str]:
        return [*self.opening, *self.additions.text]

    @property
    def featured(self) -> list[Item]:
        return [*self.lead, *(item for exhibit in self.exhibits for item in exhibit.items), *self.additions.items]


def find_items(chapters: Sequence[Chapter], kind: type, *names: str) -> list[Item]:
    return [item for chapter in chapters for item in chapter.items if isinstance(item, kind) and item.name in names]


def name_files(chapters: Sequence[Chapter]) -> None:
    """Make every name safe for a file or a link, and different from all the others even where letter case is ignored."""
    taken: set[tuple[type, str]] = set()

    def unique(kind: type, name: str) -> str:
        candidate, copies = name, 1
        while (kind, candidate.casefold()) in taken:
            copies += 1
            candidate = f"{name}-{copies}"
        taken.add((kind, candidate.casefold()))
        return candidate

    for chapter in chapters:
        chapter.name = unique(Chapter, slug(chapter.name))
        for item in chapter.items:
            item.name = unique(type(item), f"{chapter.name}-{item.name}")
