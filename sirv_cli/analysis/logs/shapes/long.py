"""Logs with one row per player, in any order. The rows are held as a few numbers each, and sorted into plays.

Plays come out in the order of their names, so the order of the rows changes nothing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from sirv_cli.analysis.log_options import LogOptions
from sirv_cli.analysis.logs.row_keys import MAX_GROUPS, KeyColumns
from sirv_cli.analysis.logs.shapes.plays import (
    SOLE_ROLE,
    Plays,
    RoleColumns,
    check_payoffs,
    make_roles,
    note_incomplete,
)
from sirv_cli.arrays import Ints
from sirv_cli.errors import InputError, format_count, quote
from sirv_cli.tables import advice
from sirv_cli.tables.batches import BATCH_VALUES, Batch
from sirv_cli.tables.columns import Coded
from sirv_cli.tables.fields import label, label_order

SHOWN_ROWS = 4


@dataclass
class _Labels:
    """One column's texts over all batches, numbered as they appear."""

    numbers: dict[str, int] = field(default_factory=dict)
    parts: list[Any] = field(default_factory=list)

    def add(self, batch: Batch, column: str, spell: Any = str) -> None:
        coded = batch.labels[column]
        for code, text in enumerate(coded.fields):
            if not label(text):
                raise batch.error(coded.first_row(code), column, "the value is missing")
        lookup = [self.numbers.setdefault(spell(text), len(self.numbers)) for text in coded.fields]
        self.parts.append(np.array(lookup, dtype=np.min_scalar_type(len(self.numbers))).take(coded.codes))


def _join(parts: list[Any]) -> Any:
    """Return the parts as one array; they are let go of."""
    whole = np.concatenate(parts)
    parts.clear()
    return whole


class _PlayerRows:
    """All the rows of a long log."""

    def __init__(self, source: str, batches: Iterator[Batch], options: LogOptions) -> None:
        self.source, self.options, self.decimal_comma, self.place_word = source, options, False, "row"
        self.group_column = options.seat or options.role
        labels = {column: _Labels() for column in (options.actions[0], options.split_column) if column}
        numbers: dict[str, list[Any]] = {column: [] for column in (options.payoffs[0], options.propensity) if column}
        self.keys = KeyColumns([*options.play, *options.cluster])
        groups, places, incomplete = _Labels(), [], []
        for batch in batches:
            incomplete.append(np.full(batch.rows, batch.incomplete))
            if batch.incomplete:  # its rows only show which plays to leave out, so any value will do
                for parts in (*(texts.parts for texts in labels.values()), *numbers.values()):
                    parts.append(np.zeros(batch.rows, dtype=np.uint8))
            else:
                batch.numbers[options.payoffs[0]] = check_payoffs(batch, options.payoffs[0], options.payoff_range)
                for column, texts in labels.items():
                    texts.add(batch, column)
                for column, parts in numbers.items():
                    parts.append(np.array(batch.numbers[column]))  # a copy, so that the batch's buffers are freed
            self.keys.add(batch)
            if self.group_column:
                groups.add(batch, self.group_column, label)
                if len(groups.numbers) > MAX_GROUPS:
                    raise InputError(f"{source}: over {MAX_GROUPS:,} values in {quote(self.group_column)}")
            place: Any = batch.row_numbers if batch.lines is None else batch.lines
            place = np.arange(place.start, place.stop) if isinstance(place, range) else np.asarray(place)
            places.append(place.astype(np.min_scalar_type(place[-1])))
            self.decimal_comma, self.place_word = batch.decimal_comma, "row" if batch.lines is None else "line"
        if not places:
            raise InputError(f"{source}: no rows under the header")
        self.places, self.incomplete = _join(places), _join(incomplete)
        self.labels = {column: Coded(_join(texts.parts), list(texts.numbers)) for column, texts in labels.items()}
        self.numbers = {column: _join(parts) for column, parts in numbers.items()}
        self.group_names = sorted(groups.numbers, key=label_order) or [SOLE_ROLE]
        self.groups = np.zeros(len(self.places), dtype=np.uint16)
        if groups.parts:
            rank = {name: index for index, name in enumerate(self.group_names)}
            self.groups = np.array([rank[name] for name in groups.numbers], dtype=np.uint16).take(_join(groups.parts))

    def name(self, rows: Ints) -> str:
        """Return the play that these rows make, as a message names it."""
        key = ", ".join(f"{column}={self.keys.whole[column][int(rows[0])].as_py()}" for column in self.options.play)
        places = ", ".join(map(str, np.sort(self.places[rows])[:SHOWN_ROWS])) + (
            ", ..." if len(rows) > SHOWN_ROWS else ""
        )
        return f"the play {key} ({self.place_word}{'s' if len(rows) > 1 else ''} {places})"


def read_long_plays(source: str, batches: Iterator[Batch], options: LogOptions) -> Plays:
    rows = _PlayerRows(source, batches, options)
    pa.default_memory_pool().release_unused()
    plays = rows.keys.numbers(options.play)
    plays *= len(rows.group_names)
    plays += rows.groups
    order = np.argsort(plays)
    plays.sort()
    plays //= len(rows.group_names)
    starts = np.flatnonzero(np.concatenate([[True], plays[1:] != plays[:-1]]))
    del plays
    players = _usual_players(rows, order, starts)
    if options.drop_incomplete:
        order, starts = _without_incomplete(rows, order, starts, players)
    _refuse_irregular(rows, order, starts, players)
    roles = make_roles(dict(zip(rows.group_names, players.tolist(), strict=True)))
    return Plays(source, roles, options.has_roles, _batches(rows, order.reshape(len(starts), -1), roles))


def _takers(rows: _PlayerRows, order: Ints, starts: Ints) -> Iterator[Ints]:
    """Return each seat's or role's number of rows in each play."""
    groups = rows.groups.take(order)
    return (np.add.reduceat(groups == group, starts, dtype=np.int64) for group in range(len(rows.group_names)))


def _usual_players(rows: _PlayerRows, order: Ints, starts: Ints) -> Ints:
    """Return each seat's or role's number of players in most plays; of tied numbers, the larger."""
    plays_with_count = map(np.bincount, _takers(rows, order, starts))
    usual = np.array([len(plays) - 1 - plays[::-1].argmax() for plays in plays_with_count])
    return np.minimum(usual, 1) if rows.options.seat else usual


def _without_incomplete(rows: _PlayerRows, order: Ints, starts: Ints, usual: Ints) -> tuple[Ints, Ints]:
    """Return the order and starts of the other plays. One that has a player too many is kept, to be refused."""
    sizes = np.diff(starts, append=len(order))
    dropped = np.logical_or.reduceat(rows.incomplete.take(order), starts) | (sizes < usual.sum())
    for takers, players in zip(_takers(rows, order, starts), usual, strict=True):
        dropped &= takers <= players
    note_incomplete(rows.source, int(dropped.sum()), len(starts))
    kept = sizes[~dropped]
    return order[np.repeat(~dropped, sizes)], kept.cumsum() - kept


def _refuse_irregular(rows: _PlayerRows, order: Ints, starts: Ints, usual: Ints) -> None:
    """Name a play that has other numbers of players than most."""
    groups, sizes, names = rows.groups.take(order), np.diff(starts, append=len(order)), rows.group_names
    seating = np.repeat(np.arange(len(names)), usual)
    wrong = sizes != len(seating)
    if not wrong.any():
        wrong = (groups.reshape(len(starts), -1) != seating).any(axis=1)
    if not wrong.any():
        return

    play = int(wrong.argmax())
    of_play = slice(starts[play], starts[play] + sizes[play])
    found = np.bincount(groups[of_play], minlength=len(names))
    group = int((found > usual).argmax() if (found > usual).any() else (found < usual).argmax())
    who = f" with {rows.group_column}={names[group]}" if rows.group_column else ""
    expected = "each seat needs one" if rows.options.seat and usual[group] else f"most plays have {usual[group]}"
    cause = "repeated, or --play needs another column" if found[group] > usual[group] else "missing"
    if not usual[group]:
        cause = "extra, or that name is misspelt"
    others = f" {wrong.sum() - 1:,} other plays are irregular too." if wrong.sum() > 1 else ""
    others += f" {advice.DROP_INCOMPLETE}." if cause == "missing" else ""
    raise InputError(
        f"{rows.source}: {rows.name(order[of_play])} has {format_count(found[group], 'row')}{who}, "
        f"and {expected}; a player is {cause}.{others}"
    )


def _batches(rows: _PlayerRows, seated: Ints, roles: Sequence[RoleColumns]) -> Iterator[Batch]:
    """Yield the plays in batches. `seated` (plays, seats) is the row of each seat, with the roles in order."""
    options, step = rows.options, max(1, BATCH_VALUES // (2 * seated.shape[1]))
    actions, payoffs = rows.labels[options.actions[0]], rows.numbers[options.payoffs[0]]
    titles = [pair for role in roles for pair in zip(role.actions, role.payoffs, strict=True)]
    clusters = {column: rows.keys.numbers([column]) for column in options.cluster}
    for start in range(0, len(seated), step):
        part = seated[start : start + step]
        batch = Batch(rows.source, range(start + 1, start + len(part) + 1), decimal_comma=rows.decimal_comma)
        batch.name_row = partial(_name_play, rows, part)
        for (action, payoff), seat_rows in zip(titles, part.T, strict=True):
            batch.labels[action] = Coded.of_used(actions.codes.take(seat_rows), actions.fields)
            batch.numbers[payoff] = payoffs.take(seat_rows)
        if options.split_column:
            split = rows.labels[options.split_column]
            codes = _same_for_all(batch, options.split_column, split.codes.take(part))
            batch.labels[options.split_column] = Coded.of_used(codes, split.fields)
        if options.propensity:
            values = rows.numbers[options.propensity].take(part)
            batch.numbers[options.propensity] = _same_for_all(batch, options.propensity, values)
        for column, numbers in clusters.items():
            batch.keys[column] = pa.array(_same_for_all(batch, column, numbers.take(part)))
        yield batch


def _name_play(rows: _PlayerRows, seated: Ints, play: int) -> str:
    return rows.name(seated[play])


def _same_for_all(batch: Batch, column: str, by_seat: Any) -> Any:
    if (differs := (by_seat != by_seat[:, :1]).any(axis=1)).any():
        raise batch.error(int(differs.argmax()), column, "its rows differ here, but this column describes a whole play")
    return by_seat[:, 0]
