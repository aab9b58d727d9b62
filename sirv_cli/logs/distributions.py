"""A distribution over a game's cells in a file: a deployment, or a plan of rows. What is written here is read back.

Independent play is YAML, as a logging file is. A joint table is CSV, with a column per named seat, or a column
ROLE:LABEL of counts for each action of a role.
"""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sirv_cli.arrays import Floats, Ints, largest_first, sum_by_index
from sirv_cli.errors import InputError, quote
from sirv_cli.game.labels import Cells
from sirv_cli.logs.coder import ActionCoder
from sirv_cli.logs.plays import Role
from sirv_cli.logs.policy import independent_document, is_independent, normalised, read_marginals
from sirv_cli.logs.tallied import TalliedLog
from sirv_cli.tables.batches import Batch, Request
from sirv_cli.tables.fields import Header, escaped, label, unescaped
from sirv_cli.tables.opening import read_table, source_name
from sirv_cli.tables.writing import replacing

PROBABILITY = "probability"


@dataclass(frozen=True)
class Declared:
    """A distribution in its own labels, which may be more or fewer than the log's."""

    labels: list[list[str]]  # by role
    strategies: list[Floats] | None = None  # by role, for independent play
    seats: Sequence[Ints] = ()  # for a joint table: by role, (rows, its players) indices into the labels
    probs: Floats | None = None  # of those rows

    def over(self, cells: Cells) -> Floats:
        """(C,) the distribution in a game that has all its labels."""
        space = cells.space
        positions = [cells.positions(role, labels) for role, labels in enumerate(self.labels)]
        if self.strategies is not None:
            by_role = map(sum_by_index, positions, self.strategies, space.sizes)
            return space.product(np.concatenate(list(by_role)))
        assert self.probs is not None
        listed = space.cell_of_seats([own[seats] for own, seats in zip(positions, self.seats, strict=True)])
        return sum_by_index(listed, self.probs, space.cells)


def read_distribution(declared: Any, name: str, log: TalliedLog, warnings: list[str]) -> Declared:
    """From YAML, a mapping, a table, or the list of plays that a result holds."""
    names, encoding = [role.name for role in log.roles], log.tally.given.encoding
    if is_independent(declared):
        document = independent_document(declared, name, encoding)
        if log.pooled and len(names) == 1 and isinstance(document.value, dict) and len(document.value) == 1:
            names = list(document.value)  # the one role may go by any name
        marginals = read_marginals(document, names, warnings)
        return Declared([list(own) for own in marginals], [np.array(list(own.values())) for own in marginals])
    if isinstance(declared, list):
        declared = _table_of_plays(declared, name)
    elif hasattr(declared, "read_all"):  # a stream, which is read twice below
        declared = declared.read_all()
    source = source_name(declared, name)
    batches = read_table(declared, Request((), (), [PROBABILITY], encoding=encoding), source)
    if not batches:
        raise InputError(f"{source}: no rows under the header")
    return _read_joint(declared, source, Header(batches[0].header), log, warnings)


def _table_of_plays(plays: list[Any], name: str) -> dict[str, list[Any]]:
    rows = []
    for play in plays:
        play = play if isinstance(play, Mapping) else getattr(play, "__dict__", {})
        if PROBABILITY not in play or not ("actions" in play or "counts" in play):
            raise InputError(f"{name}: each entry of a list needs a probability, and actions or counts")
        counts = {f"{role}:{action}": n for role, own in play.get("counts", {}).items() for action, n in own.items()}
        rows.append({**play.get("actions", {}), **counts, PROBABILITY: play[PROBABILITY]})
    titles = dict.fromkeys([PROBABILITY, *(title for row in rows for title in row)])
    return {title: [row.get(title, 0 if ":" in title else None) for row in rows] for title in titles}


def _read_joint(table: Any, source: str, header: Header, log: TalliedLog, warnings: list[str]) -> Declared:
    counted = _count_columns(header, log.roles) if log.pooled else []
    by_counts = any(counted)
    seat_columns = [list(role.actions) if log.pooled else [role.name] for role in log.roles]
    seat_columns = [[name if header.matching(name) else escaped(name) for name in own] for own in seat_columns]
    if log.pooled and not by_counts and not header.matching(seat_columns[0][0]):
        example = f"{log.roles[0].name}:{log.tally.coder.labels[0][0]}"
        raise InputError(f"{source}: expected a column of counts for each action, named like {quote(example)}")
    request = Request(
        labels=[] if by_counts else [column for own in seat_columns for column in own],
        numbers=[title for own in counted for title in own],
        probabilities=[PROBABILITY],
        encoding=log.tally.given.encoding,
        warnings=warnings,
    )
    coder = ActionCoder(log.tally.coder.names, log.tally.coder.players)
    parts: list[list[Ints]] = []
    probs, listed = [], set()
    for batch in read_table(table, request, source):
        if by_counts:
            parts.append(
                [_seats_from_counts(batch, role, list(own)) for role, own in zip(log.roles, counted, strict=True)]
            )
        else:
            parts.append(
                [np.column_stack([coder.actions(batch, c, r) for c in own]) for r, own in enumerate(seat_columns)]
            )
        probs.append(batch.numbers[PROBABILITY].astype(np.float64))
        for row, (seats, probability) in enumerate(zip(np.hstack(parts[-1]), probs[-1], strict=True)):
            if not 0 <= probability <= 1:
                raise batch.error(row, PROBABILITY, f"a probability lies in [0, 1], unlike {probability:g}")
            if seats.tobytes() in listed:
                raise batch.error(row, None, "this profile is listed twice")
            listed.add(seats.tobytes())
    labels = [list(own.values()) for own in counted]
    if not by_counts:
        known = zip(coder.labels, log.tally.coder.labels, strict=True)
        labels = [[_as_in_log(name, set(logged)) for name in own] for own, logged in known]
    seats = [np.concatenate(own) for own in zip(*parts, strict=True)]
    return Declared(labels, seats=seats, probs=normalised(np.concatenate(probs), source, warnings))


def _as_in_log(name: str, logged: set[str]) -> str:
    """A label without the apostrophe that kept it from a spreadsheet, unless the log itself has that."""
    return name if name in logged and unescaped(name) not in logged else unescaped(name)


def _count_columns(header: Header, roles: Sequence[Role]) -> list[dict[str, str]]:
    """For each role, the titles of its columns and the action that each counts."""
    found: list[dict[str, str]] = [{} for _ in roles]
    for title in header.titles:
        owners = [index for index, role in enumerate(roles) if unescaped(title).startswith(f"{role.name}:")]
        if owners:
            owner = max(owners, key=lambda index: len(roles[index].name))
            found[owner][title] = label(unescaped(title)[len(roles[owner].name) + 1 :])
    return found


def _seats_from_counts(batch: Batch, role: Role, titles: list[str]) -> Ints:
    counts = np.array([batch.numbers[title] for title in titles]).reshape(len(titles), batch.rows).T
    wrong = ((counts < 0) | (counts % 1 != 0)).any(axis=1) | (counts.sum(axis=1) != len(role.actions))
    if wrong.any():
        cause = f"the counts of {quote(role.name)} must be whole numbers that sum to its {len(role.actions)} players"
        raise batch.error(int(wrong.argmax()), None, cause)
    actions = np.tile(np.arange(len(titles)), batch.rows)
    return actions.repeat(counts.astype(np.int64).ravel()).reshape(batch.rows, -1)


def write_joint(path: Path, cells: Cells, values: Any, title: str) -> None:
    """A CSV of the cells that have a value (C,), largest first, with the values in a last column called `title`."""
    order = largest_first(values)
    if cells.pooled:
        header = [f"{name}:{action}" for name, own in zip(cells.names, cells.labels, strict=True) for action in own]
        rows = cells.space.counts_in(order).tolist()
    else:
        header = list(cells.names)
        rows = [[escaped(next(iter(own))) for own in taken.values()] for taken in cells.counts(order)]
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*map(escaped, header), title])
        writer.writerows([*row, value] for row, value in zip(rows, values[order].tolist(), strict=True))
