"""Tables for people to read, as CSV and Markdown; `latex.py` has LaTeX. In each of them, users' text stays text."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sirv_cli.errors import printable
from sirv_cli.tables.fields import spreadsheet_text

Row = dict[str, Any]  # a column's title -> text or a Number
TEXT_INCHES = 6.5  # the width of the text on a page with one column


@dataclass(frozen=True, slots=True)
class Number:
    """A number with its printed form. CSV keeps the number, and gives an interval's ends columns of their own."""

    value: float
    text: str
    interval: tuple[float, float] | None = None
    games: int | None = None  # that its interval rests on
    published: str = ""  # the paper's value, which is printed beside it

    def __str__(self) -> str:
        return f"{self.text} ({self.published})" if self.published else self.text


@dataclass(eq=False)
class Table:
    """A table that can be written as HTML, Markdown, LaTeX and CSV."""

    name: str
    title: str
    caption: str
    rows: list[Row]
    labels: int = 0  # how many of the first columns tell the rows apart; 0 for all the text before the first number
    notes: list[str] = field(default_factory=list)  # printed under it
    in_print: Callable[[str], str] = str  # how its text is printed. The CSV has it as it is.
    csv_columns: Callable[[Row], Row] = lambda row: {}  # what the CSV adds to a row, in place of notes and marks
    csv_titles: Mapping[str, str] = field(default_factory=dict)  # the columns that the CSV has under another title
    warnings: list[str] = field(default_factory=list)  # printed above it, in Markdown and LaTeX
    stays_whole: bool = False  # whether LaTeX stacks the parts of its entries, rather than cut it into bands
    spare_columns: Sequence[str] = ()  # that LaTeX leaves out, in this order, while the table is too wide

    @property
    def header(self) -> list[str]:
        return list(dict.fromkeys(column for row in self.rows for column in row))

    @property
    def shown_header(self) -> list[str]:
        return list(map(self.in_print, self.header))

    @property
    def numeric(self) -> list[bool]:
        return [any(isinstance(row.get(column), Number) for row in self.rows) for column in self.header]

    @property
    def body(self) -> list[list[str]]:
        header = self.header
        entries = ([row.get(column, "") for column in header] for row in self.rows)
        return [[str(entry) if isinstance(entry, Number) else self.in_print(entry) for entry in row] for row in entries]


def wrap(text: str, room: float, width_of: Callable[[str], float]) -> list[str]:
    """Break text into lines that fit: after a space, a hyphen or an underscore, and failing that anywhere."""
    if width_of(text) <= room:
        return [text]
    lines = [""]
    for word in re.findall(r"[^ _-]*[ _-]|[^ _-]+", text):
        for piece in [word] if width_of(word.rstrip()) <= room else word:
            if lines[-1] and width_of((lines[-1] + piece).rstrip()) > room:
                lines.append("")
            lines[-1] += piece
    return [line.strip() for line in lines]


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def entry(value: Any) -> Any:
        if isinstance(value, str):
            return spreadsheet_text(printable(value))
        if isinstance(value, float):
            return "" if math.isnan(value) else f"{value:z.0f}" if value.is_integer() else f"{value:.8g}"
        return value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([map(entry, row) for row in (header, *rows)])
    return text.getvalue()


def table_csv(table: Table) -> str:
    rows = []
    for row in table.rows:
        flat: dict[str, Any] = {}
        for column, entry in row.items():
            flat[column] = entry.value if isinstance(entry, Number) else entry
            if isinstance(entry, Number) and entry.text == "Not met":
                flat[column] = entry.text
            if isinstance(entry, Number) and entry.interval:
                flat[f"{column} low"], flat[f"{column} high"] = entry.interval
            if isinstance(entry, Number) and entry.published:
                flat[f"{column} (paper)"] = entry.published
        rows.append(flat)
    extras = list(map(table.csv_columns, table.rows))
    header = list(dict.fromkeys(column for row in (*rows, *extras) for column in row))
    rows = [row | extra for row, extra in zip(rows, extras, strict=True)]
    titles = [table.csv_titles.get(column, column) for column in header]
    return csv_text(titles, ([row.get(column, "") for column in header] for row in rows))


def markdown(text: str) -> str:
    escaped = re.sub(r"[\\`*_|~$#]|\](?=[(\[:])|^[-+]|(?<=^\d)[.)](?= )", r"\\\g<0>", printable(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def table_markdown(table: Table) -> str:
    header, *body = ("| " + " | ".join(map(markdown, row)) + " |" for row in (table.shown_header, *table.body))
    rule = "|" + "|".join("--:" if numeric else "---" for numeric in table.numeric) + "|"
    return "\n".join(
        [
            *[markdown(warning) + "\n" for warning in table.warnings],
            header,
            rule,
            *body,
            *(f"\n{markdown(note)}" for note in table.notes),
        ]
    )
