"""Tables for people to read, as CSV, LaTeX and Markdown. In each of them, users' text stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from sirv_cli.errors import printable
from sirv_cli.tables.fields import spreadsheet_text

Row = dict[str, Any]  # a column's title -> text or a Cell
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},  # these would be arguments of the \\ before them
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


@dataclass(frozen=True)
class Cell:
    """A number with its printed form. CSV keeps the number, and gives an interval's ends columns of their own."""

    value: float
    text: str
    interval: tuple[float, float] | None = None


@dataclass(eq=False)
class Table:
    """A table that can be written as HTML, Markdown, LaTeX and CSV."""

    name: str
    title: str
    caption: str
    rows: list[Row]

    @property
    def header(self) -> list[str]:
        return list(dict.fromkeys(column for row in self.rows for column in row))

    @property
    def numeric(self) -> list[bool]:
        return [any(isinstance(row.get(column), Cell) for row in self.rows) for column in self.header]

    @property
    def body(self) -> list[list[str]]:
        header = self.header
        cells = ([row.get(column, "") for column in header] for row in self.rows)
        return [[cell.text if isinstance(cell, Cell) else cell for cell in row] for row in cells]


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return spreadsheet_text(printable(value))
        if isinstance(value, float):
            return "" if math.isnan(value) else f"{value:z.0f}" if value.is_integer() else f"{value:.8g}"
        return value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([map(cell, row) for row in (header, *rows)])
    return text.getvalue()


def table_csv(table: Table) -> str:
    rows = []
    for row in table.rows:
        flat: dict[str, Any] = {}
        for column, cell in row.items():
            flat[column] = cell.value if isinstance(cell, Cell) else cell
            if isinstance(cell, Cell) and cell.text == "Not met":
                flat[column] = cell.text
            if isinstance(cell, Cell) and cell.interval:
                flat[f"{column} low"], flat[f"{column} high"] = cell.interval
        rows.append(flat)
    header = list(dict.fromkeys(column for row in rows for column in row))
    return csv_text(header, ([row.get(column, "") for column in header] for row in rows))


def latex(text: str) -> str:
    return r"$\leq$".join("".join(_LATEX.get(c, c) for c in part) for part in printable(text).split("<="))


def table_latex(table: Table) -> str:
    """A booktabs tabular, to \\input into a table environment."""
    header, *body = (" & ".join(map(latex, row)) + r" \\" for row in (table.header, *table.body))
    columns = "".join("r" if numeric else "l" for numeric in table.numeric)
    lines = [
        f"% {latex(table.title)}. {latex(table.caption)}".rstrip(),
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
    ]
    return "\n".join([*lines, header, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", ""])


def markdown(text: str) -> str:
    escaped = re.sub(r"[\\`*_|~$#]|\](?=[(\[:])|^[-+]|(?<=^\d)[.)](?= )", r"\\\g<0>", printable(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def table_markdown(table: Table) -> str:
    header, *body = ("| " + " | ".join(map(markdown, row)) + " |" for row in (table.header, *table.body))
    return "\n".join([header, "|" + "|".join("--:" if numeric else "---" for numeric in table.numeric) + "|", *body])
