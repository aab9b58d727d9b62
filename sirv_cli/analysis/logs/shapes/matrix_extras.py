"""What people save with a matrix that is no part of it: a second table below, and a row or column of totals."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from sirv_cli import notices
from sirv_cli.arrays import Floats
from sirv_cli.errors import quote

_MARGIN = re.compile(r"all|(grand )?totals?|sum|\u03c3|overall|score|points|pts|wins|mean|average|avg", re.IGNORECASE)
_STATISTIC = re.compile(
    r"\b(elo|rating|rank|place|games|played|n|won|lost|losses|draws|rate|total)\b|[%#]", re.IGNORECASE
)
MEAN_ROUNDING = 0.005  # of the largest entry


def first_table(
    source: str, rows: Sequence[list[Any]], breaks: Collection[int], is_name: Callable[[Any], bool]
) -> Sequence[list[Any]]:
    """Return the rows above an empty line that is followed by text unlike theirs. `breaks` are the rows after such lines."""
    for at in sorted(breaks):
        body = [row for row in rows[:at] if not _is_empty(row[1:]) and not any(map(is_name, row[1:]))]
        if len(body) < 2 or at >= len(rows):
            continue
        name, *others = rows[at] or [None]
        is_title = is_name(name) and _is_empty(others) and all(name not in row for row in rows[:at])
        if is_title or any(map(is_name, others)) or len(rows[at]) != len(body[-1]):
            notices.note(f"In {source} only the first table was read, and not what follows the empty line under it.")
            return rows[:at]
    return rows


def _is_empty(values: Sequence[Any]) -> bool:
    return all(value is None or not str(value).strip() for value in values)


def may_be_a_statistic(name: str, lines: Floats, at: int) -> bool:
    """Return whether a line of a table of wins could be of ratings or games, by its name or by outweighing all the others."""
    others = np.nansum(np.delete(lines, at, axis=0), axis=0)
    outweighs = len(lines) > 3 and (np.nan_to_num(lines[at]) >= others).all()
    return bool(outweighs or _MARGIN.fullmatch(name) or _STATISTIC.search(name))


def margins(source: str, values: Floats, labels: list[list[str]], are_counts: bool) -> list[list[int]]:
    """Return the rows, and the columns, that hold the sums or the means of the others.

    Payoffs can be sums of each other by chance, so such a line must also have a name like Total. Among numbers of games it
    is enough that the other side lacks its name, or has a line of sums under it too, which meets it in a grand total.
    """
    sides = values, values.T
    sums = [[at for at in _ends(side_lines) if _is_sum(side_lines, at)] for side_lines in sides]
    found: list[list[int]] = [[], []]
    for side, side_lines in enumerate(sides):
        others, summed_others = labels[1 - side], {labels[1 - side][at] for at in sums[1 - side]}
        for at in _ends(side_lines):
            name = labels[side][at]
            if _MARGIN.fullmatch(name):
                is_margin = at in sums[side] or _is_mean(side_lines, at)
                if not is_margin and name.casefold() in ("all", "total"):
                    notices.warn(
                        f"{source}: {quote(name)} was read as a strategy. If it sums up the others, delete it."
                    )
            else:
                has_grand_total = name in summed_others and side_lines[at][others.index(name)] > 0
                is_odd_one = name not in others and len(side_lines) > 3  # one of three is too often the sum of two
                is_margin = are_counts and at in sums[side] and bool(has_grand_total or is_odd_one)
            if is_margin:
                found[side].append(at)
    said = [
        f"the {kind} {quote(side_labels[at])}"
        for kind, side_labels, ats in zip(("row", "column"), labels, found, strict=True)
        for at in ats
    ]
    if said:
        notices.note(f"In {source}, {' and '.join(said)} only summed up the others, and so took no part.")
    return found


def _ends(lines: Floats) -> list[int]:
    return [0, len(lines) - 1] if len(lines) > 2 else []


def _is_sum(lines: Floats, at: int) -> bool:
    is_given, totals = np.isfinite(lines[at]), np.nansum(np.delete(lines, at, axis=0), axis=0)
    return bool(np.count_nonzero(lines[at][is_given]) > 1 and np.allclose(lines[at][is_given], totals[is_given]))


def _is_mean(lines: Floats, at: int) -> bool:
    others = np.delete(lines, at, axis=0)
    is_given = np.isfinite(lines[at]) & np.isfinite(others).any(axis=0)
    if is_given.sum() < 2:
        return False
    entries, means = lines[at][is_given], np.nanmean(others[:, is_given], axis=0)
    # The corner is left out of the count, since a mean of all the entries need not be the mean of their means.
    return bool((np.abs(entries - means) > MEAN_ROUNDING * max(np.abs(entries).max(), 1)).sum() <= (len(entries) > 2))
