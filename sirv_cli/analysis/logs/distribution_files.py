"""The one reader of distributions. A file is known by its content, and docs/logs.md describes the forms."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sirv_cli import notices
from sirv_cli.analysis.logs.distribution import PROBABILITY, Distribution, normalised
from sirv_cli.analysis.logs.joint_tables import count_title, read_joint, seat_title
from sirv_cli.analysis.logs.shapes.plays import RoleColumns
from sirv_cli.errors import InputError, quote
from sirv_cli.game.seats import MAX_PROFILES
from sirv_cli.tables import plain_yaml
from sirv_cli.tables.delimited import DELIMITERS
from sirv_cli.tables.fields import Numbers, escaped, find_columns, label
from sirv_cli.tables.opening import open_table, rereadable, source_name
from sirv_cli.tables.plain_yaml import Document
from sirv_cli.tables.text_file import TextFile

_YAML_KEY = re.compile(r"^\s*\{|:(\s|$)|[\"']:", re.MULTILINE)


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
        return _independent(contents, roles, pooled)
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
    return document if all(isinstance(own, dict) for own in by_player) else None


def _names_probability(start: str) -> bool:
    """Return whether the text could be a table that has this column: as a field of a row, or a key of a JSON line."""
    as_field = rf"(^|[{DELIMITERS}])[\s\"]*{PROBABILITY}[\s\"]*($|[{DELIMITERS}])"
    return bool(re.search(rf'{as_field}|"{PROBABILITY}"\s*:', start, re.IGNORECASE | re.MULTILINE))


def _as_document(mapping: Mapping[Any, Any], name: str) -> Document:
    value = {}
    for column, own in mapping.items():
        value[str(column)] = {str(action): p for action, p in own.items()} if hasattr(own, "items") else own
        if hasattr(own, "items") and len(value[str(column)]) < len(own):
            raise InputError(f"{name}: {column}: a label is listed twice")
    return Document(name, value=value)


def _independent(document: Document, roles: Sequence[RoleColumns], pooled: bool) -> Distribution:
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
        marginal = _marginal(document, key)
        labels.append(list(marginal))
        strategies.append(normalised(np.array(list(marginal.values())), document.where((key,))))
    return Distribution(document.source, labels, strategies)


def _marginal(document: Document, column: str) -> dict[str, float]:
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
    has_counts = isinstance(counts, Mapping) and all(isinstance(own, Mapping) for own in counts.values())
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
            for role, own in play.get("counts", {}).items()
            for action, players in own.items()
        }
        actions = {seat_title(str(seat)): escaped(str(action)) for seat, action in play.get("actions", {}).items()}
        rows.append({**actions, **counts, PROBABILITY: play[PROBABILITY]})
        absent |= dict.fromkeys(actions) | dict.fromkeys(counts, 0)
    return {title: [row.get(title, default) for row in rows] for title, default in absent.items()}
