"""What a report is made of, before it is written in any format."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from sirv_cli.method.selectors import SELECTORS, SHIPPED_SELECTORS
from sirv_cli.reporting.digits import align_digits, count
from sirv_cli.tables.markup import Number, Row, Table

if TYPE_CHECKING:
    from sirv_cli.reporting.figures.drawing import Drawing

FEW_GAMES = 30
OUR_SELECTORS = [name for name in SHIPPED_SELECTORS if not SELECTORS[name].in_paper]
DAGGER = "\u2020"
DAGGER_NOTE = f"{DAGGER} This project's selector, not the paper's."
_OURS = re.compile(rf"(?<![\w-])(?:{'|'.join(OUR_SELECTORS)})(?![\w{DAGGER}-])")
# How the titles of the columns begin that a narrow LaTeX table leaves out, in the order in which it does so.
LEAST_IMPORTANT = (
    *("Games", "Runs", "Pairs", "Tied (%)", "Positive", "Negative", "CCE regret given", "Excess ratio", "Gap ratio"),
    *("Cert. p10", "Cert. p90", "Budget p50", "Slack", "B <=", "Certificate <=", "False (% of", "False there", "Worst"),
    *(
        "delta",
        "Median true gap",
        "Median certificate",
        "Welfare effect reversed",
        "Deployed welfare",
        "Welfare regret",
    ),
)
TITLES = {"base": "Family", "n": "n"}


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
    """Return text as a part of a file's name: its letters and digits, in any script, joined by hyphens."""
    letters = (c if unicodedata.category(c)[0] in "LMN" else " " for c in unicodedata.normalize("NFC", text.casefold()))
    return "-".join("".join(letters).split()).encode()[:80].decode(errors="ignore") or "study"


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
        align_digits(item)
        spare = item.header[item.labels :]
        item.spare_columns = [title for start in LEAST_IMPORTANT for title in spare if title.startswith(start)]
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
    headlines: list[Item] = field(default_factory=list)  # those of its items that are part of the report's summary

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
    in_full: list[Item] = field(default_factory=list)  # the tables that have our selectors too

    @property
    def anchor(self) -> str:
        return slug(self.label)


@dataclass
class Report:
    """A summary that features some items, and chapters that hold them all."""

    alarms: list[str]  # violations and failures, which come before all else
    claims: Table | None
    replication: list[str]
    opening: list[str]  # the findings, if no study is the paper's
    additions: list[str]  # and if one is; with those on `recommend`
    bounds: list[str]  # how many were false
    replay: str  # a call that gives back a run with a false bound
    is_violated: bool
    problems: list[str]
    lead: list[Item]
    exhibits: list[Exhibit]
    chapters: list[Chapter]
    published: list[dict[str, Any]]

    @property
    def items(self) -> list[Item]:
        return [item for chapter in self.chapters for item in chapter.items]

    @property
    def verdict(self) -> list[str]:
        replay = [f"To examine a false bound: {self.replay}"] if self.replay else []
        return [*self.alarms, *self.replication, *self.bounds, *replay]

    @property
    def findings(self) -> list[str]:
        return [*self.opening, *self.additions]

    @property
    def before_chapters(self) -> list[Item]:
        """The items that the page shows ahead of the chapters, and so not again in them."""
        exhibited = (item for exhibit in self.exhibits for item in exhibit.items)
        return [*filter(None, [self.claims]), *self.lead, *exhibited]

    @property
    def featured(self) -> list[Item]:
        linked = (item for exhibit in self.exhibits for item in exhibit.in_full)
        headlines = (item for chapter in self.chapters for item in chapter.headlines)
        return list(dict.fromkeys([*self.before_chapters, *linked, *headlines]))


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
