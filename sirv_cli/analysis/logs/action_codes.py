"""Action labels: numbering them as a table's come to light, and putting them in a game's order."""

import math
import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from sirv_cli.arrays import Ints
from sirv_cli.errors import InputError, quote, suggest
from sirv_cli.game.labels import LabelledGame
from sirv_cli.game.roles import MAX_CELLS, RoleSpace
from sirv_cli.game.seats import MAX_CONSTRAINT_ENTRIES
from sirv_cli.tables.batches import Batch
from sirv_cli.tables.fields import comma_label, label, label_order, tidy

SHOWN_COLUMNS = 8
BYES = frozenset({"bye", "(bye)", "-bye-"})  # in place of an opponent, in lower case


def most_strategies() -> int:
    """Return how many actions two interchangeable players may have."""
    size = (math.isqrt(8 * MAX_CELLS + 1) - 1) // 2
    return next(
        actions for actions in range(size, 0, -1) if math.comb(actions + 1, 2) * actions <= MAX_CONSTRAINT_ENTRIES
    )


def check_size(names: Sequence[str], players: Sequence[int], sizes: Sequence[int], place: str) -> None:
    try:
        RoleSpace(tuple(players), tuple(sizes))
    except InputError as error:
        most_first = sorted(zip(names, sizes, strict=True), key=lambda pair: -pair[1])
        counts = ", ".join(f"{quote(name)} has {size:,}" for name, size in most_first[:SHOWN_COLUMNS])
        counts += ", ..." if len(names) > SHOWN_COLUMNS else ""
        advice = " If players are interchangeable, --symmetric or --roles makes far fewer." if max(players) == 1 else ""
        if tuple(players) == (2,):
            advice = f" Two interchangeable players may have at most {most_strategies()} strategies."
        raise InputError(f"{place}: {error}. Labels: {counts}.{advice}") from None


class Permitted(NamedTuple):
    """The only labels that a log may have, by role, and the file that says so."""

    source: str
    labels: Sequence[Collection[str]]


class ActionCoder:
    """Numbers each role's labels: the declared ones first, and then as they appear."""

    def __init__(
        self,
        names: Sequence[str],
        players: Sequence[int],
        declared: Sequence[Sequence[str]] = (),
        permitted: Permitted | None = None,
    ) -> None:
        self.names, self.players, self._permitted = names, players, permitted
        self._codes = [{name: code for code, name in enumerate(labels)} for labels in declared or [()] * len(names)]
        self._spellings: list[dict[str, set[str]]] = [{} for _ in names]

    @property
    def labels(self) -> list[list[str]]:
        return [list(codes) for codes in self._codes]

    def lookup(self, batch: Batch, column: str, role: int) -> Ints:
        """Return the action that each of a column's distinct fields is."""
        coded, codes = batch.labels[column], self._codes[role]
        permitted = self._permitted.labels[role] if self._permitted else ()
        lookup = np.empty(len(coded.fields), dtype=np.int64)
        for index, text in enumerate(coded.fields):
            name = label(text)
            if batch.decimal_comma and name not in codes and name not in permitted:
                name = comma_label(name)
            if not name:
                raise batch.error(coded.first_row(index), column, "the value is missing")
            if self._permitted and name not in permitted:
                cause = f"{self._permitted.source} does not list {quote(name)}, so it calls this row impossible"
                raise batch.error(coded.first_row(index), column, f"{cause}. {suggest(name, permitted)}")
            lookup[index] = codes.setdefault(name, len(codes))
            # Nobody means 1 and 1.0 apart, but 1.1 and 1.10, or 20 and 2e1, may be two names.
            spelling = tidy(text) if "." in name or "e" in text.lower() else name
            self._spellings[role].setdefault(name, set()).add(spelling)
        return lookup

    def actions(self, batch: Batch, column: str, role: int) -> Ints:
        """Return each row's action."""
        return self.lookup(batch, column, role).take(batch.labels[column].codes)

    def check_size(self, batch: Batch) -> None:
        place = f"{batch.source}, by {batch.place(batch.rows - 1)}"
        check_size(self.names, self.players, [len(codes) for codes in self._codes], place)

    def doubts(self) -> list[str]:
        """Return warnings about labels that may have been kept apart, or merged, against the user's meaning."""
        found = []
        for name, codes, spellings in zip(self.names, self._codes, self._spellings, strict=True):
            by_spelling: dict[str, list[str]] = {}
            for action in sorted(codes):
                by_spelling.setdefault(_simplify_spelling(action), []).append(action)
            apart = [] if self._permitted else [names for names in by_spelling.values() if len(names) > 1]
            merged = [sorted(names) for names in spellings.values() if len(names) > 1]
            for groups, how in ((apart, "different actions"), (merged, "one action")):
                if groups:
                    more = f" So do {len(groups) - 1:,} more such sets of labels." if len(groups) > 1 else ""
                    found.append(f"For {quote(name)}, {' and '.join(map(quote, groups[0]))} count as {how}.{more}")
        for action in self._codes[0] if tuple(self.players) == (2,) else ():
            if action.casefold() in BYES:
                found.append(
                    f"{quote(action)} counts as a strategy, and games against it count as games. If it stands for a bye, "
                    "--drop-incomplete leaves those rows out; in a matrix, delete its row and column."
                )
        return found


def _simplify_spelling(name: str) -> str:
    """Return a name without its case, its accents and the separators inside it, except one between two digits."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name)).casefold()
    if not any(map(str.isalpha, plain)):
        return plain
    return re.sub(r"(?<=[^\W\d_])[\s_-]+(?=[^\W_])|(?<=\d)[\s_-]+(?=[^\W\d_])", "", plain)


def sort_labels(
    names: Sequence[str], players: Sequence[int], labels: Sequence[Collection[str]], pooled: bool, source: str
) -> LabelledGame:
    """Return the game with these labels, numbers by value and then text. Their order in a file then makes no difference."""
    check_size(names, players, [len(role_labels) for role_labels in labels], source)
    return LabelledGame(
        tuple(names),
        tuple(players),
        tuple(tuple(sorted(role_labels, key=label_order)) for role_labels in labels),
        pooled,
    )
