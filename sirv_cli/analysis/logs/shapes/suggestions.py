"""When no option describes a table, the refusal lists its columns and suggests options. Nothing is read by a guess."""

import itertools
import math
import re
from collections.abc import Sequence

import numpy as np

from sirv_cli import notices
from sirv_cli.analysis.logs.shapes.wins import is_result
from sirv_cli.analysis.shell import command_line
from sirv_cli.errors import InputError, quote
from sirv_cli.tables.fields import is_plain_number, label
from sirv_cli.tables.grids import first_rows
from sirv_cli.tables.opening import OpenTable
from sirv_cli.values import comma_separated

SHOWN_COLUMNS, SEARCHED_COLUMNS, SEARCHED_ROWS = 20, 40, 300
MATRIX_HINT = "If it is a grid of payoffs, with a row and a column for each strategy, give --matrix"
_GAMES = r"n|(n|num|total)?_?(games|matches|plays|battles)(_?played)?|count|total"
_WINS, _LOSSES, _DRAWS = r".*(wins|won).*", r".*(losses|lost).*", r".*(draws|drawn|ties).*"
_PLACEHOLDERS = ("GAMES", "LO", "HI", "FIRST,SECOND,TIE")
Columns = dict[str, list[str]]


class UndescribedLog(InputError):
    """A table looks like a known shape of log, and these `options` would read it as one."""

    def __init__(self, looks_like: str, options: Sequence[str]) -> None:
        super().__init__(looks_like, options)
        self.looks_like, self.options = looks_like, options

    def __str__(self) -> str:
        return f"{self.looks_like}, add {command_line(self.options)}"


def refusal(table: OpenTable) -> InputError:
    """Return the error for a table whose columns were not named."""
    with notices.collecting():  # this is only a look, so what it notices is dropped
        rows = [[label(value) for value in row] for row in first_rows(table, SEARCHED_ROWS)]
    with np.errstate(all="ignore"):  # a file may hold numbers that overflow when they are added
        options = _matrix_options(rows)
    if options:
        return UndescribedLog(f"{table.source}: it looks like a matrix. {_if_so(options)}", options)
    titles = rows[0] if rows else []
    more = f" and {len(titles) - SHOWN_COLUMNS:,} more" if len(titles) > SHOWN_COLUMNS else ""
    has = (
        f"its columns are {', '.join(map(quote, titles[:SHOWN_COLUMNS]))}{more}" if titles else "no option describes it"
    )
    whole_rows = [row for row in rows[1:] if len(row) == len(titles)]
    columns = {title: [row[at] for row in whole_rows] for at, title in enumerate(titles[:SEARCHED_COLUMNS]) if title}
    pairs = _opponent_columns(columns)
    for shape, options_for in (("a list of battles", _battle_options), ("a row for each pairing", _pairing_options)):
        for pair in pairs:
            if options := options_for(columns, *pair):
                words = ["--actions", comma_separated(pair), *options, "--symmetric"]
                return UndescribedLog(f"{table.source}: {has}. It looks like {shape}. {_if_so(options)}", words)
    return InputError(f"{table.source}: {has}. Name the table's columns with --actions and --payoffs. {MATRIX_HINT}")


def _if_so(options: Sequence[str]) -> str:
    blanks = [word for word in options if word in _PLACEHOLDERS]
    return "If so" + (f", with your own values for {' '.join(blanks)}" if blanks else "")


def _number(text: str) -> float:
    digits = text.removesuffix("%")
    number = float(digits) / (1 if digits == text else 100) if is_plain_number(digits) else math.nan
    return number if math.isfinite(number) else math.nan


def _matrix_options(rows: list[list[str]]) -> list[str]:
    """Return the options for a grid of numbers that is square, or has the same labels on both sides."""
    if len(rows) < 2 or len(rows[0]) < 2:
        return []
    side = [row[0] for row in rows[1:] if row]
    if len(set(side)) == len(side) > 1 and set(side) <= set(rows[0]):
        places = [rows[0][::-1].index(name) for name in side]  # from the right, since the corner may be missing
        entries = [[_number(row[-1 - at]) if at < len(row) else math.nan for at in places] for row in rows[1:] if row]
    elif {len(row) for row in rows} == {len(rows)} and any(map(is_plain_number, rows[0])):
        entries = [list(map(_number, row)) for row in rows]
    else:
        return []
    grid = np.array(entries)
    has_zero_diagonal = not np.diag(grid).any()
    np.fill_diagonal(grid, np.nan)
    known, sums = grid[np.isfinite(grid)], (grid + grid.T)[np.isfinite(grid + grid.T)]
    if not known.size:
        return []
    usual = float(np.median(sums)) if sums.size else 1.0
    are_rates = known.min() >= 0 and known.max() <= 1
    if known.min() >= 0 and not are_rates and not (known % 1).any() and (has_zero_diagonal or usual != 100):
        return ["--matrix", "--symmetric", "--wins"]
    options = ["--matrix", "--symmetric", "--count", "GAMES"]
    if are_rates:
        return options + (["--constant-sum", "1"] if abs(usual - 1) < 0.1 else [])
    if abs(usual - 100) < 10 and known.min() >= 0:
        return [*options, "--payoff-range", "0", "100", "--constant-sum", "100"]
    return [
        *options,
        "--payoff-range",
        "LO",
        "HI",
        *(["--constant-sum", "0"] if abs(usual) < np.ptp(known) / 20 else []),
    ]


def _opponent_columns(columns: Columns) -> list[tuple[str, str]]:
    """Return the pairs of columns that draw on one list of names, the likeliest first."""

    def unlikeliness(pair: tuple[str, str]) -> tuple[bool, float]:
        first, second = (columns[title] for title in pair)
        return all(map(is_plain_number, first)), sum(a == b for a, b in zip(first, second, strict=True))

    labels = {title: set(values) - {""} for title, values in columns.items()}
    pairs = [(a, b) for a, b in itertools.combinations(columns, 2) if labels[a] & labels[b]]
    return sorted(
        (pair for pair in pairs if not any(_number(one) % 1 > 0 for one in labels[pair[0]])), key=unlikeliness
    )


def _battle_options(columns: Columns, first: str, second: str) -> list[str]:
    if {first.casefold(), second.casefold()} == {"winner", "loser"}:
        return ["--winner", first if first.casefold() == "winner" else second]
    others = {title: values for title, values in columns.items() if title not in (first, second)}
    for title, values in others.items():
        rows = zip(values, columns[first], columns[second], strict=True)
        names_a_side = all(value in (a, b, first, second) or is_result(value) for value, a, b in rows)
        if names_a_side and not all(map(is_plain_number, values)):
            return ["--winner", title]
    for title, values in others.items():
        if title.casefold() in ("winner", "result", "outcome") and len(set(values)) <= 3:
            return ["--winner", title, "--winner-codes", "FIRST,SECOND,TIE"]
    return []


def _pairing_options(columns: Columns, first: str, second: str) -> list[str]:
    numbers = {
        title: np.array(list(map(_number, own))) for title, own in columns.items() if title not in (first, second)
    }
    counts = [title for title, own in numbers.items() if np.isfinite(own).all() and ((own >= 0) & (own % 1 == 0)).all()]
    games, wins, losses, draws = (
        [title for title in counts if re.fullmatch(pattern, title, re.IGNORECASE)]
        for pattern in (_GAMES, _WINS, _LOSSES, _DRAWS)
    )
    rates = [title for title, own in numbers.items() if title not in counts and ((own >= 0) & (own <= 1)).all()]
    sides = [*wins, *losses][:2]
    if wins and (len(sides) == 2 or games):
        rest = [*(["--count", games[0]] if games else []), *(["--draws", draws[0]] if draws else [])]
        return ["--payoffs", comma_separated(sides), "--wins", *rest]
    return (
        ["--payoffs", comma_separated(rates[:1]), "--count", games[0], "--constant-sum", "1"] if rates and games else []
    )
