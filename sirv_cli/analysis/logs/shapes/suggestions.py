"""When no option describes a table, the refusal lists its columns and suggests options. Nothing is read by a guess."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sirv_cli import notices
from sirv_cli.analysis.log_options import LogOptions
from sirv_cli.analysis.logs.shapes.matrix_labels import LabelledGrid, with_labels
from sirv_cli.analysis.logs.shapes.wins import NO_RESULTS, is_result
from sirv_cli.analysis.shell import command_line
from sirv_cli.errors import InputError, quote
from sirv_cli.tables.fields import is_plain_number, label
from sirv_cli.tables.grids import Grid, first_rows
from sirv_cli.tables.opening import OpenTable
from sirv_cli.values import MAX_ROWS, join_with_commas

SHOWN_COLUMNS, SEARCHED_COLUMNS, SEARCHED_ROWS = 20, 200, 400
TRIED_PAIRS, TRIED_GAMES = 20, 100
MATRIX_HINT = "If it is a grid of payoffs, with a row and a column for each strategy, give --matrix"
_GAMES = r"n|(n|num|total)?_?(games|matches|plays|battles)(_?played)?|count|total"
_WINS, _LOSSES, _DRAWS = r".*(wins|won).*", r".*(losses|lost).*", r".*(draws|drawn|ties).*"
_OUTCOME = re.compile(r"win|won|victor|result|outcome|prefer|better|vote|choice|chosen", re.IGNORECASE)
_PLAYER_WORD = re.compile(
    r"[0-2abijpxy]|id|no|(home|away|left|right|white|black|first|second|row|col|column|new|old|winner|loser|opp|opponent"
    r"|player|agent|team|model|bot|deck|engine|strategy|policy|action|checkpoint|version)(id)?"
)
_PLACEHOLDERS = ("GAMES", "LO", "HI", "FIRST,SECOND,TIE")
Columns = dict[str, list[str]]


class UndescribedLog(InputError):
    """A table looks like a known shape of log, and these `options` would read it as one."""

    def __init__(self, looks_like: str, options: Sequence[str]) -> None:
        super().__init__(looks_like, options)
        self.looks_like, self.options = looks_like, options

    def __str__(self) -> str:
        return f"{self.looks_like}, add {command_line(self.options)}"


class Suggestion(NamedTuple):
    """Options as a user would type them, and as they are tried, with values for any placeholders."""

    words: list[str]
    options: LogOptions


def refusal(table: OpenTable, reads: Callable[[list[list[str]], LogOptions], bool]) -> InputError:
    """Return the error for a table whose columns were not named. It suggests options only if they `read` its first rows."""
    rows = _first_rows(table)
    matrix = _as_matrix(rows)
    if matrix and (found := _matrix_options(matrix)) and reads(rows, found.options):
        return UndescribedLog(f"{table.source}: it looks like a matrix. {_if_so(found.words)}", found.words)
    titles = rows[0] if rows else []
    more = f" and {len(titles) - SHOWN_COLUMNS:,} more" if len(titles) > SHOWN_COLUMNS else ""
    has = (
        f"its columns are {', '.join(map(quote, titles[:SHOWN_COLUMNS]))}{more}" if titles else "no option describes it"
    )
    whole_rows = [row for row in rows[1:] if len(row) == len(titles)]
    for extra, kept in (([], whole_rows), (["--drop-incomplete"], _keep_complete(whole_rows))):
        columns = {title: [row[at] for row in kept] for at, title in enumerate(titles[:SEARCHED_COLUMNS]) if title}
        pairs = _opponent_columns(columns)
        for shape, options_for in (
            ("a list of battles", _battle_options),
            ("a row for each pairing", _pairing_options),
        ):
            for pair in pairs:
                found = options_for(columns, *pair)
                if found and reads(
                    rows, replace(found.options, actions=pair, symmetric=True, drop_incomplete=bool(extra))
                ):
                    words = ["--actions", join_with_commas(pair), *found.words, "--symmetric", *extra]
                    return UndescribedLog(f"{table.source}: {has}. It looks like {shape}. {_if_so(words)}", words)
    return InputError(f"{table.source}: {has}. Name the table's columns with --actions and --payoffs. {MATRIX_HINT}")


def _keep_complete(rows: list[list[str]]) -> list[list[str]]:
    """Return the rows with no blank, bye or unfinished game in any column that is mostly filled."""
    lacking = np.array([[not value or value.casefold() in NO_RESULTS for value in row] for row in rows], dtype=bool)
    if not lacking.size:
        return []
    is_incomplete = np.asarray(lacking[:, lacking.mean(axis=0) < 1 / 2].any(axis=1))
    return [row for row, skip in zip(rows, is_incomplete, strict=True) if not skip]


def looks_like_a_matrix(table: OpenTable) -> bool:
    """Return whether a table whose reading has begun is an array, or text that could be a matrix."""
    if table.text is None or table.text.is_json:
        return table.container == "npy"
    return _as_matrix(_first_rows(table)) is not None


def _first_rows(table: OpenTable) -> list[list[str]]:
    with notices.collect():  # this is only a look, so what it notices is dropped
        return [[label(value) for value in row] for row in first_rows(table, SEARCHED_ROWS)]


def _as_matrix(rows: list[list[str]]) -> LabelledGrid | None:
    """Return the rows as --matrix would read them, if they are numbers and about as wide as they are long."""
    try:
        with notices.collect(), np.errstate(all="ignore"):
            grid = with_labels(Grid("", [list(row) for row in rows]), LogOptions(symmetric=True))
    except InputError:
        return None
    height, width = grid.values.shape
    return grid if width >= max(2, height - 1) and np.isfinite(grid.values).any() else None


def _if_so(options: Sequence[str]) -> str:
    blanks = [word for word in options if word in _PLACEHOLDERS]
    return "If so" + (f", with your own values for {' '.join(blanks)}" if blanks else "")


def _number(text: str) -> float:
    digits = text.removesuffix("%")
    number = float(digits) / (1 if digits == text else 100) if is_plain_number(digits) else math.nan
    return number if math.isfinite(number) else math.nan


def _matrix_options(matrix: LabelledGrid) -> Suggestion | None:
    """Return the options for a grid that is square, with the same labels on both sides if it has any."""
    grid, labels = matrix.values.copy(), matrix.labels
    if len(grid) != len(grid.T) or (labels and set(labels[0]) != set(labels[1])):
        return None
    grid = grid[:, [labels[1].index(name) for name in labels[0]]] if labels else grid
    every, diagonal = grid[np.isfinite(grid)], np.diag(grid).copy()
    np.fill_diagonal(grid, np.nan)
    with np.errstate(all="ignore"):  # a file may hold numbers that overflow when they are added
        known, sums = grid[np.isfinite(grid)], (grid + grid.T)[np.isfinite(grid + grid.T)]
    if not known.size or np.abs(every).max() > MAX_ROWS:
        return None
    usual = float(np.median(sums)) if sums.size else 1.0
    are_rates = known.min() >= 0 and known.max() <= 1
    has_no_self_play = (diagonal == 0).all() or (not np.nan_to_num(diagonal).any() and usual != 100)
    words, options = ["--matrix", "--symmetric"], LogOptions(matrix=True, symmetric=True)
    if known.min() >= 0 and not are_rates and not (known % 0.5).any() and has_no_self_play:
        return Suggestion([*words, "--wins"], replace(options, wins=True))
    words, options = [*words, "--count", "GAMES"], replace(options, count=TRIED_GAMES)
    if are_rates:
        total = 1 if abs(usual - 1) < 0.1 else None
    elif abs(usual - 100) < 10 and known.min() >= 0:
        total, words, options = 100, [*words, "--payoff-range", "0", "100"], replace(options, payoff_range=(0, 100))
    else:
        total, reach = 0 if abs(usual) < np.ptp(known) / 20 else None, 2 * float(np.abs(every).max())
        words, options = [*words, "--payoff-range", "LO", "HI"], replace(options, payoff_range=(-reach, reach))
    words += [] if total is None else ["--constant-sum", str(total)]
    return Suggestion(words, replace(options, constant_sum=total))


def _opponent_columns(columns: Columns) -> list[tuple[str, str]]:
    """Return the pairs of columns that draw on one list of names, on which no third player does; the likeliest first."""
    names = {title: set(values) - {""} for title, values in columns.items()}
    are_numbers = {title: all(map(is_plain_number, column_names)) for title, column_names in names.items()}

    def share_names(first: str, second: str) -> bool:
        shared = len(names[first] & names[second])
        if not shared or 2 * shared < min(len(names[first]), len(names[second])):
            return False
        # Any two columns of small numbers overlap, so their titles must say that they are two sides' names.
        return not (are_numbers[first] or are_numbers[second]) or _name_two_sides(first, second)

    def has_third_player(first: str, second: str) -> bool:
        return any(
            value and value not in (a, b) and value in names[first] | names[second]
            for title in columns
            if title not in (first, second) and (share_names(title, first) or share_names(title, second))
            for value, a, b in zip(columns[title], columns[first], columns[second], strict=True)
        )

    def self_play(pair: tuple[str, str]) -> int:
        return sum(a == b for a, b in zip(columns[pair[0]], columns[pair[1]], strict=True))

    varied = [
        title for title in columns if not all(map(is_result, names[title])) and not names[title] <= {"True", "False"}
    ]
    pairs = sorted((pair for pair in itertools.combinations(varied, 2) if share_names(*pair)), key=self_play)
    return [
        pair for pair in pairs[:TRIED_PAIRS] if self_play(pair) < len(columns[pair[0]]) and not has_third_player(*pair)
    ]


def _words(title: str) -> list[str]:
    return [word.casefold() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[0-9]+", title)]


def _name_two_sides(first: str, second: str) -> bool:
    """Return whether two titles are made of words for players and their sides alone, as home_id and away_id are."""
    return all(_words(title) and all(map(_PLAYER_WORD.fullmatch, _words(title))) for title in (first, second))


def _battle_options(columns: Columns, first: str, second: str) -> Suggestion | None:
    if {first.casefold(), second.casefold()} == {"winner", "loser"}:
        winner = first if first.casefold() == "winner" else second
        return Suggestion(["--winner", winner], LogOptions(winner=winner))
    others = {title: values for title, values in columns.items() if title not in (first, second)}
    naming_a_side = [
        title
        for title, values in others.items()
        if all(
            value in (a, b, first, second) or is_result(value)
            for value, a, b in zip(values, columns[first], columns[second], strict=True)
        )
        and not all(map(is_plain_number, values))
    ]
    # A column of labels could as well say who lost, or who began.
    winners = [title for title in naming_a_side if _OUTCOME.search(title) or any(map(is_result, others[title]))]
    if len(winners) == 1:
        return Suggestion(["--winner", winners[0]], LogOptions(winner=winners[0]))
    for title, values in others.items() if not winners else ():
        codes = sorted(set(values))
        is_unfinished = any(code.casefold() in NO_RESULTS for code in codes)
        if title.casefold() in ("winner", "result", "outcome") and 2 <= len(codes) <= 3 and not is_unfinished:
            words = ["--winner", title, "--winner-codes", "FIRST,SECOND,TIE"]
            return Suggestion(words, LogOptions(winner=title, winner_codes=tuple(codes)))
    return None


def _pairing_options(columns: Columns, first: str, second: str) -> Suggestion | None:
    numbers = {
        title: np.array(list(map(_number, fields))) for title, fields in columns.items() if title not in (first, second)
    }
    counts = [
        title
        for title, values in numbers.items()
        if np.isfinite(values).all() and ((values >= 0) & (values % 1 == 0)).all()
    ]
    games, wins, losses, draws = (
        [title for title in counts if re.fullmatch(pattern, title, re.IGNORECASE)]
        for pattern in (_GAMES, _WINS, _LOSSES, _DRAWS)
    )
    rates = [
        title for title, values in numbers.items() if title not in counts and ((values >= 0) & (values <= 1)).all()
    ]
    if max(map(len, (games, losses, draws))) > 1 or len(wins + losses) > 2:
        return None
    sides = [*wins, *losses] if wins else rates
    of_second = set(_words(second)) - set(_words(first))
    if sides and of_second & set(_words(sides[0])):  # the columns have the second player's result first
        sides = sides[::-1] if len(wins) == 2 else []
    count, drawn = next(iter(games), None), next(iter(draws), None)
    words = ["--payoffs", join_with_commas(sides), *(["--count", count] if count else [])]
    options = LogOptions(payoffs=tuple(sides), count=count)
    if wins and sides and (len(sides) == 2 or count):
        return Suggestion(
            [*words, "--wins", *(["--draws", drawn] if drawn else [])], replace(options, wins=True, draws=drawn)
        )
    if not wins and len(sides) == 1 and count and not draws and not re.search("los|draw|tie", sides[0], re.IGNORECASE):
        return Suggestion([*words, "--constant-sum", "1"], replace(options, constant_sum=1))
    return None
