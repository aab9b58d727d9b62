"""Telling a matrix's labels from its numbers."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from sirv_cli import notices
from sirv_cli.analysis.log_options import LogOptions
from sirv_cli.analysis.logs.shapes.matrix_extras import first_table, margins
from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError, quote
from sirv_cli.tables import advice
from sirv_cli.tables.fields import WITH_A_HALF, Numbers, is_missing, is_plain_number, label, numbered_titles, tidy
from sirv_cli.tables.grids import Grid

_DASHES = re.compile(r"[-\u2010-\u2015\u2212]+")  # a blank, anywhere
_CROSS = re.compile(r"[xX\u00d7]+|\*+")  # a blank on the diagonal, where crosstables have it


@dataclass(frozen=True)
class LabelledGrid:
    source: str
    values: Floats  # NaN for a blank
    labels: list[list[str]] | None  # of the rows, and of the columns; None if it is bare
    was_reordered: bool = False

    def place(self, row: int, column: int) -> str:
        names = self.labels or [numbered_titles(size) for size in self.values.shape[-2:]]
        return f"{self.source}, row {quote(names[0][row])}, column {quote(names[1][column])}"


def with_labels(grid: Grid, options: LogOptions, expected: tuple[int, ...] | None = None) -> LabelledGrid:
    """Tell a grid's labels from its numbers.

    `expected` is the shape of the matrix that this grid goes with, if it is one of counts or deviations.
    """
    rows = _without_crosses(_rectangle(grid, options.skip_rows))
    has_header = grid.has_header
    if has_header is None:
        is_bare = expected == (len(rows), len(rows[-1])) and not any(_is_name(v) for row in rows for v in row)
        has_header = not options.no_header and not is_bare and _begins_with_header(rows, options)
    header, body = (list(map(_label, rows[0])), rows[1:]) if has_header else ([], rows)
    if not body:
        raise InputError(f"{grid.source}: no rows under the header")
    width, first_column = len(body[0]), [_label(row[0]) for row in body]
    for number, row in enumerate(body, 1):
        if len(row) != width or (header and len(header) not in (width, width - 1)):
            raise InputError(
                f"{grid.source}, row {number}: {len(row)} fields, where the first line has {len(header) or width}"
            )

    names_rows = any(_is_name(row[0]) for row in body)
    if header:
        names_rows |= len(header) < width or not header[0] or set(first_column) == set(header[1:])
    height, width = len(body), width - names_rows
    row_labels, column_labels = first_column if names_rows else [], header[len(header) - width :] if header else []
    labels = None
    if row_labels or column_labels:  # in a square matrix, one side's labels serve both
        labels = [
            found_labels or (other if height == width else numbered_titles(size))
            for found_labels, other, size in ((row_labels, column_labels, height), (column_labels, row_labels, width))
        ]
        _check_labels(grid.source, labels)
        if options.symmetric:
            labels[1] = match_spelling(grid.source, labels[1], labels[0])
    found = LabelledGrid(grid.source, np.full((height, width), np.nan), labels)
    for (row, column), _ in np.ndenumerate(found.values):
        value = body[row][names_rows + column]
        if labels and labels[0][row] == labels[1][column] and _is_cross(value):
            continue
        try:
            found.values[row, column] = _number(value, grid.style)
        except InputError as error:
            raise InputError(f"{found.place(row, column)}: {error}") from None
    if labels is None or expected == found.values.shape:
        return found
    are_counts = options.wins or expected is not None
    for axis, left_out in enumerate(margins(grid.source, found.values, labels, are_counts)):
        labels[axis] = [name for at, name in enumerate(labels[axis]) if at not in left_out]
        found = LabelledGrid(grid.source, np.delete(found.values, left_out, axis), labels)
    return found


def match_spelling(source: str, names: list[str], others: list[str]) -> list[str]:
    """Return the names, each spelled as among the others if letter case is all that differs and only one fits."""
    folded = Counter(name.casefold() for name in (*names, *others))
    spellings = {name.casefold(): name for name in others if name not in names and folded[name.casefold()] == 2}
    changed = {
        name: spellings[name.casefold()] for name in names if name not in others and name.casefold() in spellings
    }
    for name, other in list(changed.items())[:1]:
        notices.note(
            f"In {source}, labels that differ only in letter case were matched, as {quote(name)} to {quote(other)}."
        )
    return [changed.get(name, name) for name in names]


def _rectangle(grid: Grid, skip_rows: int) -> list[list[Any]]:
    """Return the rows without titles above them, or empty rows and columns around them."""
    breaks = [at - skip_rows for at in grid.breaks if at > skip_rows]
    rows = list(first_table(grid.source, grid.rows[skip_rows:], breaks, _is_text))
    filled = [[at for at, value in enumerate(row) if _label(value)] for row in rows]
    widest = max(map(len, filled), default=0)
    if not widest:
        raise InputError(f"{grid.source}: the file is empty")
    is_title = [
        len(places) == 1 and widest > 2 and _is_name(row[places[0]]) for row, places in zip(rows, filled, strict=True)
    ]
    first = next((at for at, places in enumerate(filled) if places and not is_title[at]), 0)
    rows, filled = rows[first:], filled[first:]
    if not any(_is_name(value) for row in rows for value in row) and all(len(row) == len(rows) for row in rows):
        return rows  # bare and square, so an empty row or column is a strategy that never played
    left, right = min(places[0] for places in filled if places), max(places[-1] for places in filled if places)
    return [row[left : right + 1] for row, places in zip(rows, filled, strict=True) if places]


def _without_crosses(rows: list[list[Any]]) -> list[list[Any]]:
    """Return the rows with blanks for the crosses that run up from the last corner, so that none is taken for a label."""
    rows = [list(row) for row in rows]
    for steps, row in enumerate(reversed(rows), 1):
        if steps > len(row) or not _is_cross(row[-steps]):
            break
        row[-steps] = None
    return rows


def _is_cross(value: Any) -> bool:
    return isinstance(value, str) and _CROSS.fullmatch(tidy(value)) is not None


def _begins_with_header(rows: list[list[Any]], options: LogOptions) -> bool:
    """Return whether the first row is a header.

    Names make a header. So do numbers, if they can only be labels: see docs/tournaments.md.
    """
    corner, *across = rows[0]
    if any(map(_is_name, across)) or (len(rows) > 1 and len(rows[0]) == len(rows[1]) - 1):
        return True
    top, side = list(map(_label, across)), [_label(row[0]) for row in rows[1:]]
    if len(rows) == len(rows[0]) + 1 and [_label(corner), *top] == list(map(str, range(len(rows[0])))):
        return True  # as pandas writes a bare array
    if (_label(corner) and not _is_name(corner)) or not all(map(is_plain_number, top)) or len(set(top)) < len(top):
        return False
    if any(_is_name(row[0]) for row in rows[1:]):
        return not _label(corner) or set(top) == set(side) or (options.symmetric and len(top) == len(side))
    if not all(map(is_plain_number, side)):
        return False
    sums = {round(float(a) + float(b), 9) for a, b in zip(top, side, strict=False)}
    if len(top) == len(side) and sums == {options.constant_sum} and not options.wins and not _label(corner):
        return False  # payoffs beside a blank diagonal
    are_whole = all(name.isdigit() for name in top + side) and len(set(side)) == len(side)
    return set(top) == set(side) or _is_name(corner) or (are_whole and not options.symmetric)


def _label(value: Any) -> str:
    return "" if value is None else label(str(value))


def _is_blank(value: Any) -> bool:
    return value is None or is_missing(str(value)) or _DASHES.fullmatch(tidy(str(value))) is not None


def _is_name(value: Any) -> bool:
    """Return whether it can be neither a payoff nor a blank."""
    if not isinstance(value, str) or _is_blank(value) or WITH_A_HALF.fullmatch(tidy(value)):
        return False
    return not re.fullmatch(r"[-+\u2212]?[0-9., ]*[0-9]([eE][-+]?[0-9]+)?( ?%|/[0-9]+)?", tidy(value))


def _is_text(value: Any) -> bool:
    return _is_name(value) and not _is_cross(value)


def _number(value: Any, style: Numbers) -> float:
    if _is_blank(value):
        return math.nan
    if isinstance(value, list | dict | np.ndarray):
        raise InputError(advice.FOR_NESTED_GRID)
    if not isinstance(value, str) and not is_plain_number(str(value)):
        raise InputError(f"{quote(value)} is not a number")
    return style.probability(value) if isinstance(value, str) else float(str(value))  # at the value's own precision


def _check_labels(source: str, labels: list[list[str]]) -> None:
    for kind, side_labels in zip(("row", "column"), labels, strict=True):
        if not all(side_labels):
            raise InputError(f"{source}: {kind} {side_labels.index('') + 1} has no label")
        if repeated := [name for name, count in Counter(side_labels).items() if count > 1]:
            raise InputError(f"{source}: two {kind}s are both called {quote(repeated[0])}")
