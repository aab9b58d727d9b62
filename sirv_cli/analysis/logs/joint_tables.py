"""A table with a number for some of a game's cells: a distribution, or a plan of rows. What is written is read back.

It has a column for each named seat, or a column ROLE:LABEL of counts for each action of a role.
"""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sirv_cli.analysis.logs.action_codes import ActionCoder
from sirv_cli.analysis.logs.distribution import PROBABILITY, Distribution, normalised
from sirv_cli.analysis.logs.shapes.plays import RoleColumns
from sirv_cli.arrays import Floats, Ints, largest_first
from sirv_cli.errors import InputError, quote
from sirv_cli.game.labels import LabelledGame
from sirv_cli.game.seats import MAX_PROFILES
from sirv_cli.tables.batches import Batch, Request
from sirv_cli.tables.fields import Header, escaped, label, tidy, unescaped
from sirv_cli.tables.opening import open_table
from sirv_cli.tables.writing import replacing

ROWS = "rows"  # a plan's column of numbers


def seat_title(seat: str) -> str:
    """Return a named seat's column. It gets an apostrophe if it would pass for a formula, or for the column of numbers."""
    return "'" + seat if tidy(seat).lstrip("'").casefold() in (PROBABILITY, ROWS) else escaped(seat)


def count_title(role: str, action: str, roles: Sequence[str]) -> str:
    """Return ROLE:LABEL; with a space after the colon if it would otherwise pass for a column of a role with a longer name."""
    title = f"{role}:{action}"
    is_claimed = any(len(other) > len(role) and title.startswith(f"{other}:") for other in roles)
    return escaped(f"{role}: {action}" if is_claimed else title)


def read_joint(
    table: Any, source: str, roles: Sequence[RoleColumns], pooled: bool, encoding: str | None, a_label: str
) -> Distribution:
    """Return the distribution in a table that can be opened twice: first for its header, and then for its rows."""
    header = _header(table, source, encoding)
    counted = _count_columns(header, roles) if pooled else []
    by_counts = any(counted)
    seat_columns = [list(role.actions) if pooled else [role.name] for role in roles]
    if all(header.matching(seat_title(name)) for own in seat_columns for name in own):
        seat_columns = [list(map(seat_title, own)) for own in seat_columns]
    else:  # a table that the user made may lack the apostrophes
        seat_columns = [[name if header.matching(name) else escaped(name) for name in own] for own in seat_columns]
    if pooled and not by_counts and not header.matching(seat_columns[0][0]):
        example = quote(f"{roles[0].name}:{a_label}")
        raise InputError(f"{source}: expected a column of counts for each action, named like {example}")
    request = Request(
        labels=[] if by_counts else [column for own in seat_columns for column in own],
        numbers=[title for own in counted for title in own],
        probabilities=[PROBABILITY],
        encoding=encoding,
    )
    coder = ActionCoder([role.name for role in roles], [len(role.actions) for role in roles])

    def seats_by_role(batch: Batch) -> list[Ints]:
        if by_counts:
            return [_seats_from_counts(batch, role, list(own)) for role, own in zip(roles, counted, strict=True)]
        seats = [np.column_stack([coder.actions(batch, c, r) for c in own]) for r, own in enumerate(seat_columns)]
        coder.check_size(batch)
        return seats

    parts, probs = [], []
    listed: set[bytes] = set()
    with open_table(table, source, encoding) as opened:
        for batch in opened.read(request):
            if len(listed) + batch.rows > MAX_PROFILES:
                raise InputError(f"{source}: more rows than the limit of {MAX_PROFILES:,} profiles")
            parts.append(seats_by_role(batch))
            probs.append(_checked_probabilities(batch, np.hstack(parts[-1]), listed))
    return Distribution(
        source,
        labels=[list(own.values()) for own in counted] if by_counts else coder.labels,
        seats=[np.concatenate(own) for own in zip(*parts, strict=True)],
        probs=normalised(np.concatenate(probs), source),
        may_be_escaped=not by_counts,
    )


def _header(table: Any, source: str, encoding: str | None) -> Header:
    with open_table(table, source, encoding) as opened:
        for batch in opened.read(Request((), (), [PROBABILITY], encoding=encoding)):
            return Header(batch.header)
    raise InputError(f"{source}: no rows under the header")


def _checked_probabilities(batch: Batch, seats: Ints, listed: set[bytes]) -> Floats:
    """Return the batch's probabilities. Its profiles join those `listed`, among which none may be already."""
    probs = batch.numbers[PROBABILITY].astype(np.float64)
    for row, (profile, probability) in enumerate(zip(seats, probs, strict=True)):
        if not 0 <= probability <= 1:
            raise batch.error(row, PROBABILITY, f"a probability lies in [0, 1], unlike {probability:g}")
        if profile.tobytes() in listed:
            raise batch.error(row, None, "this profile is listed twice")
        listed.add(profile.tobytes())
    return probs


def _count_columns(header: Header, roles: Sequence[RoleColumns]) -> list[dict[str, str]]:
    """Return for each role the titles of its columns, and the action that each counts."""
    found: list[dict[str, str]] = [{} for _ in roles]
    for title in header.titles:
        owners = [index for index, role in enumerate(roles) if unescaped(title).startswith(f"{role.name}:")]
        if owners:
            owner = max(owners, key=lambda index: len(roles[index].name))
            found[owner][title] = label(unescaped(title)[len(roles[owner].name) + 1 :])
    return found


def _seats_from_counts(batch: Batch, role: RoleColumns, titles: list[str]) -> Ints:
    counts = np.array([batch.numbers[title] for title in titles]).reshape(len(titles), batch.rows).T
    wrong = ((counts < 0) | (counts % 1 != 0)).any(axis=1) | (counts.sum(axis=1) != len(role.actions))
    if wrong.any():
        cause = f"the counts of {quote(role.name)} must be whole numbers that sum to its {len(role.actions)} players"
        raise batch.error(int(wrong.argmax()), None, cause)
    actions = np.tile(np.arange(len(titles)), batch.rows)
    return actions.repeat(counts.astype(np.int64).ravel()).reshape(batch.rows, -1)


def write_joint(path: Path, game: LabelledGame, values: Any, title: str, marked: bool) -> None:
    """Write a CSV of the cells that have a value (C,), largest first, with the values in a last column called `title`.

    It is `marked` as UTF-8 if it will be read back under another --encoding, and is more than ASCII.
    """
    marked = marked and not all(f"{role}{action}".isascii() for role, action in game.deviations)
    order = largest_first(values)
    if game.pooled:
        header = [count_title(role, action, game.names) for role, action in game.deviations]
        rows = game.space.counts[order].toarray().tolist()
    else:
        header = list(map(seat_title, game.names))
        rows = [list(map(escaped, profile.values())) for profile in game.profiles(order)]
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8-sig" if marked else "utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*header, title])
        writer.writerows([*row, value] for row, value in zip(rows, values[order].tolist(), strict=True))
