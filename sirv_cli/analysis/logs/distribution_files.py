"""The one reader of distributions, and their writer. A file is known by its content; docs/logs.md describes the forms.

A *joint table* has a number for some of a game's cells: a distribution, or a plan of rows. It has a column for each named
seat, or a column ROLE:LABEL of counts for each action of a role. What is written is read back.
"""

import csv
import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sirv_cli import notices
from sirv_cli.analysis.logs.action_codes import ActionCoder
from sirv_cli.analysis.logs.distribution import PROBABILITY, Distribution, normalise
from sirv_cli.analysis.logs.shapes.plays import RoleColumns
from sirv_cli.arrays import Floats, Ints, largest_first
from sirv_cli.errors import InputError, quote
from sirv_cli.game.labels import LabelledGame
from sirv_cli.game.seats import MAX_PROFILES
from sirv_cli.tables import plain_yaml
from sirv_cli.tables.batches import Batch, Request
from sirv_cli.tables.delimited import DELIMITERS
from sirv_cli.tables.fields import Header, Numbers, escape, find_columns, label, tidy, unescape
from sirv_cli.tables.opening import open_table, rereadable, source_name
from sirv_cli.tables.plain_yaml import Document
from sirv_cli.tables.text_file import TextFile
from sirv_cli.tables.writing import write_atomically

ROWS = "rows"  # a plan's column of numbers

_YAML_KEY = re.compile(r"^\s*\{|:(\s|$)|[\"']:", re.MULTILINE)


def seat_title(seat: str) -> str:
    """Return a named seat's column. It gets an apostrophe if it would be taken for a formula, or for the column of numbers."""
    return "'" + seat if tidy(seat).lstrip("'").casefold() in (PROBABILITY, ROWS) else escape(seat)


def count_title(role: str, action: str, roles: Sequence[str]) -> str:
    """Return ROLE:LABEL; with a space after the colon if it would otherwise be taken for a column of a role with a longer name."""
    title = f"{role}:{action}"
    is_claimed = any(len(other) > len(role) and title.startswith(f"{other}:") for other in roles)
    return escape(f"{role}: {action}" if is_claimed else title)


def read_joint(
    table: Any, source: str, roles: Sequence[RoleColumns], pooled: bool, encoding: str | None, a_label: str
) -> Distribution:
    """Return the distribution in a table that can be opened twice: first for its header, and then for its rows."""
    header = _header(table, source, encoding)
    counted = _count_columns(header, roles) if pooled else []
    by_counts = any(counted)
    seat_columns = [list(role.actions) if pooled else [role.name] for role in roles]
    if all(header.find_matches(seat_title(name)) for role_columns in seat_columns for name in role_columns):
        seat_columns = [list(map(seat_title, role_columns)) for role_columns in seat_columns]
    else:  # a table that the user made may lack the apostrophes
        seat_columns = [
            [name if header.find_matches(name) else escape(name) for name in role_columns]
            for role_columns in seat_columns
        ]
    if pooled and not by_counts and not header.find_matches(seat_columns[0][0]):
        example = quote(f"{roles[0].name}:{a_label}")
        raise InputError(f"{source}: expected a column of counts for each action, named like {example}")
    request = Request(
        labels=[] if by_counts else [column for role_columns in seat_columns for column in role_columns],
        numbers=[title for role_titles in counted for title in role_titles],
        probabilities=[PROBABILITY],
        encoding=encoding,
    )
    coder = ActionCoder([role.name for role in roles], [len(role.actions) for role in roles])

    def seats_by_role(batch: Batch) -> list[Ints]:
        if by_counts:
            return [
                _seats_from_counts(batch, role, list(role_titles))
                for role, role_titles in zip(roles, counted, strict=True)
            ]
        seats = [
            np.column_stack([coder.actions(batch, c, r) for c in role_columns])
            for r, role_columns in enumerate(seat_columns)
        ]
        coder.check_size(batch)
        return seats

    parts, probs = [], []
    listed: set[bytes] = set()
    with open_table(table, source, encoding) as opened:
        for batch in opened.read(request):
            if len(listed) + batch.rows > MAX_PROFILES:
                raise InputError(f"{source}: more rows than the limit of {MAX_PROFILES:,} profiles")
            parts.append(seats_by_role(batch))
            probs.append(_check_probabilities(batch, np.hstack(parts[-1]), listed))
    return Distribution(
        source,
        labels=[list(role_titles.values()) for role_titles in counted] if by_counts else coder.labels,
        seats=[np.concatenate(role_parts) for role_parts in zip(*parts, strict=True)],
        probs=normalise(np.concatenate(probs), source),
        may_be_escaped=not by_counts,
    )


def _header(table: Any, source: str, encoding: str | None) -> Header:
    with open_table(table, source, encoding) as opened:
        for batch in opened.read(Request((), (), [PROBABILITY], encoding=encoding)):
            return Header(batch.header)
    raise InputError(f"{source}: no rows under the header")


def _check_probabilities(batch: Batch, seats: Ints, listed: set[bytes]) -> Floats:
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
        owners = [index for index, role in enumerate(roles) if unescape(title).startswith(f"{role.name}:")]
        if owners:
            owner = max(owners, key=lambda index: len(roles[index].name))
            found[owner][title] = label(unescape(title)[len(roles[owner].name) + 1 :])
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
        rows = [list(map(escape, profile.values())) for profile in game.profiles(order)]
    with (
        write_atomically(path) as scratch,
        scratch.open("w", encoding="utf-8-sig" if marked else "utf-8", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*header, title])
        writer.writerows([*row, value] for row, value in zip(rows, values[order].tolist(), strict=True))


def read_distribution(
    declared: Any,
    name: str,
    roles: Sequence[RoleColumns],
    pooled: bool = False,
    encoding: str | None = None,
    a_label: str = "LABEL",
) -> Distribution:
    """Read a distribution from a file, a mapping `{player: {label: probability}}`, a frame, or a result's list of plays.

    In messages, `name` stands for one that is not a file, and `a_label` for an action of the first role.
    """
    declared = rereadable(declared)
    source = source_name(declared, name)
    contents, encoding = _contents(declared, name, encoding)
    if isinstance(contents, Document):
        return _read_independent(contents, roles, pooled)
    if isinstance(contents, list):
        contents = _table_of_plays(contents, source, [role.name for role in roles])
    return read_joint(contents, source, roles, pooled, encoding, a_label)


def _contents(declared: Any, name: str, encoding: str | None) -> tuple[Any, str | None]:
    """Return a `Document` for independent play, a list of plays, or else the table as it came; and that table's encoding."""
    if isinstance(declared, Mapping):
        return _as_document(declared, name), None
    with open_table(declared, name, encoding) as table:
        if table.text is None:
            return declared, encoding
        # What sirv writes is UTF-8, whatever the log's own encoding.
        return _not_a_table(table.text) or declared, None if table.text.is_surely_utf8 else encoding


def _not_a_table(text: TextFile) -> Document | list[Any] | None:
    if text.is_json_array:
        items = list(itertools.islice(text.json_items(), MAX_PROFILES + 1))
        return items if all(map(_is_play, items)) else None
    if text.start and not _YAML_KEY.search(text.start):
        return None
    if not _names_probability(text.start):
        return Document(text.source).parse(text.whole(plain_yaml.MAX_BYTES))
    try:  # a table whose labels hold colons, or YAML with a player or a label called probability
        document = Document(text.source).parse(text.whole(plain_yaml.MAX_BYTES))
    except InputError:
        return None
    by_player = document.value.values() if isinstance(document.value, dict) else [None]
    return document if all(isinstance(policy, dict) for policy in by_player) else None


def _names_probability(start: str) -> bool:
    """Return whether the text could be a table that has this column: as a field of a row, or a key of a JSON line."""
    as_field = rf"(^|[{DELIMITERS}])[\s\"]*{PROBABILITY}[\s\"]*($|[{DELIMITERS}])"
    return bool(re.search(rf'{as_field}|"{PROBABILITY}"\s*:', start, re.IGNORECASE | re.MULTILINE))


def _as_document(mapping: Mapping[Any, Any], name: str) -> Document:
    value = {}
    for column, policy in mapping.items():
        value[str(column)] = {str(action): p for action, p in policy.items()} if hasattr(policy, "items") else policy
        if hasattr(policy, "items") and len(value[str(column)]) < len(policy):
            raise InputError(f"{name}: {column}: a label is listed twice")
    return Document(name, value=value)


def _read_independent(document: Document, roles: Sequence[RoleColumns], pooled: bool) -> Distribution:
    if not isinstance(document.value, dict) or not document.value:
        raise document.error((), "expected one line for each action column, as in  aspirin: {Y: 0.5, N: 0.5}")
    keys, names = list(document.value), [role.name for role in roles]
    if pooled and len(names) == len(keys) == 1:
        names = keys  # the one role may go by any name
    used = [keys[index] for index in find_columns(names, keys, document.source).values()]
    if unused := [quote(key) for key in keys if key not in used]:
        notices.warn(f"{document.source} also declares {', '.join(unused)}, not among the action columns.")
    labels, strategies = [], []
    for key in used:
        marginal = _read_marginal(document, key)
        labels.append(list(marginal))
        strategies.append(normalise(np.array(list(marginal.values())), document.where((key,))))
    return Distribution(document.source, labels, strategies)


def _read_marginal(document: Document, column: str) -> dict[str, float]:
    entries = document.value[column]
    if not isinstance(entries, dict) or not entries:
        raise document.error((column,), "expected labels with their probabilities, as in {Y: 0.5, N: 0.5}")
    marginal = {}
    for key, text in entries.items():
        try:
            if not label(key) or label(key) in marginal:
                raise InputError(f"the label {quote(label(key))} is {'listed twice' if label(key) else 'empty'}")
            marginal[label(key)] = probability = Numbers(largest=1).probability(str(text))
            if not 0 <= probability <= 1:
                raise InputError(f"a probability lies in [0, 1], unlike {probability:g}")
        except InputError as error:
            raise document.error((column, key), str(error)) from None
    return marginal


def _is_play(entry: Any) -> bool:
    if not isinstance(entry, Mapping) or PROBABILITY not in entry:
        return False
    counts = entry.get("counts")
    has_counts = isinstance(counts, Mapping) and all(isinstance(takers, Mapping) for takers in counts.values())
    return has_counts if "counts" in entry else isinstance(entry.get("actions"), Mapping)


def _table_of_plays(plays: list[Any], name: str, roles: Sequence[str]) -> dict[str, list[Any]]:
    """Return the table that would be written for these plays."""
    rows = []
    absent: dict[str, Any] = {PROBABILITY: None}  # each column, and its value for a play that does not mention it
    for play in plays:
        play = play if isinstance(play, Mapping) else getattr(play, "__dict__", {})
        if not _is_play(play):
            raise InputError(f"{name}: each entry of a list needs a probability, and actions or counts")
        counts = {
            count_title(str(role), str(action), roles): players
            for role, takers in play.get("counts", {}).items()
            for action, players in takers.items()
        }
        actions = {seat_title(str(seat)): escape(str(action)) for seat, action in play.get("actions", {}).items()}
        rows.append({**actions, **counts, PROBABILITY: play[PROBABILITY]})
        absent |= dict.fromkeys(actions) | dict.fromkeys(counts, 0)
    return {title: [row.get(title, default) for row in rows] for title, default in absent.items()}
