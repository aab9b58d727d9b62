"""Gambit's strategic-form format (.nfg), with payoffs listed by profile or by outcome."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError, quote
from sirv_cli.game.seats import ActionSpace
from sirv_cli.tables.decoding import read_text

MAX_BYTES = 64_000_000
MAX_PAYOFF = 1e100  # sums and differences of payoffs must not overflow
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"|[{},]|[^\s{},"]+|"', re.DOTALL)
_NUMBER = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)(?:/([0-9]+))?")


@dataclass(frozen=True, eq=False)
class StrategicForm:
    """A game as its file has it, where names may be empty or repeated. `payoffs[i, a_1, ..., a_N]` is i's payoff."""

    players: tuple[str, ...]
    actions: tuple[tuple[str, ...], ...]
    payoffs: Floats = field(repr=False)
    title: str = ""

    @property
    def space(self) -> ActionSpace:
        return ActionSpace(self.payoffs.shape[1:])

    @property
    def table(self) -> Floats:
        """(N, P) the payoffs along one profile axis."""
        return self.payoffs.reshape(len(self.players), -1)


def read_nfg(path: Path) -> StrategicForm:
    """Read a game from a Gambit file."""
    return parse_nfg(read_text(path, MAX_BYTES), str(path))


def parse_nfg(text: str, source: str = "game") -> StrategicForm:
    """Read a game from the text of a Gambit file."""
    tokens = _Tokens(text, source)
    tokens.expect("the header NFG 1 R", "NFG")
    tokens.expect("version 1", "1")
    tokens.expect("R or D", "R", "D")
    title = tokens.string("the title in quotes")
    players = tokens.strings("a player's name")
    labels, space = _read_actions(tokens, len(players))
    if tokens.next.startswith('"'):
        tokens.string("a comment")
    by_profile = _read_outcomes(tokens, space) if tokens.next == "{" else _read_payoffs(tokens, space)
    if tokens.next:
        raise tokens.unexpected(f"the end of the file after {space.profiles:,} profiles")
    payoffs = np.ascontiguousarray(by_profile.reshape(*space.sizes[::-1], space.players).T)  # first player fastest
    return StrategicForm(tuple(players), labels, payoffs, title)


class _Tokens:
    def __init__(self, text: str, source: str) -> None:
        self._text, self._source = text, source
        self._matches = _TOKEN.finditer(text)
        self.next, self._at = "", 0
        self.take()

    def take(self) -> str:
        taken, match = self.next, next(self._matches, None)
        self.next, self._at = (match.group(), match.start()) if match else ("", self._at)
        return taken

    def error(self, cause: str) -> InputError:
        line = self._text.count("\n", 0, self._at) + 1
        return InputError(f"{self._source}, line {line}: {cause}")

    def unexpected(self, wanted: str) -> InputError:
        found = {"": "the end of the file", '"': "a quote that is never closed"}.get(self.next, quote(self.next))
        return self.error(f"expected {wanted}, found {found}")

    def expect(self, wanted: str, *spellings: str) -> None:
        if self.next.upper() not in spellings:
            raise self.unexpected(wanted)
        self.take()

    def string(self, wanted: str) -> str:
        if len(self.next) < 2 or self.next[0] != '"':
            raise self.unexpected(wanted)
        return re.sub(r'\\(["\\])', r"\1", self.take()[1:-1])

    def strings(self, wanted: str) -> list[str]:
        self.expect(f"{{ and {wanted}", "{")
        found = [self.string(f"{wanted} in quotes")]
        while self.next != "}":
            found.append(self.string(f"{wanted} in quotes, or }}"))
        self.take()
        return found

    def whole(self, wanted: str, low: int, high: int) -> int:
        if not re.fullmatch(r"[0-9]{1,18}", self.next) or not low <= int(self.next) <= high:
            raise self.unexpected(wanted)
        return int(self.take())

    def number(self, wanted: str) -> float:
        if not (match := _NUMBER.fullmatch(self.next)):
            raise self.unexpected(wanted)
        denominator = float(match[2] or 1)
        value = float(match[1]) / denominator if 0 < denominator < math.inf else math.inf
        if not abs(value) <= MAX_PAYOFF:
            raise self.error(f"the payoff {quote(self.next)} is not a number within +-{MAX_PAYOFF:g}")
        self.take()
        return value


def _read_actions(tokens: _Tokens, players: int) -> tuple[tuple[tuple[str, ...], ...], ActionSpace]:
    tokens.expect("{ and the players' actions", "{")
    labels = []
    if tokens.next == "{":
        labels = [tuple(tokens.strings(f"an action of player {i + 1}")) for i in range(players)]
        sizes = [len(actions) for actions in labels]
    else:
        sizes = [tokens.whole(f"player {i + 1}'s number of actions", 1, 10**18) for i in range(players)]
    try:
        space = ActionSpace(tuple(sizes))
    except InputError as error:
        raise tokens.error(str(error)) from None
    tokens.expect(f"}} after the actions of {players} players", "}")
    return tuple(labels or [tuple(str(a + 1) for a in range(size)) for size in sizes]), space


def _read_payoffs(tokens: _Tokens, space: ActionSpace) -> Floats:
    total = space.profiles * space.players
    return np.array([tokens.number(f"payoff {index + 1} of {total}") for index in range(total)])


def _read_outcomes(tokens: _Tokens, space: ActionSpace) -> Floats:
    tokens.take()
    outcomes = [[0.0] * space.players]
    while tokens.next != "}":
        tokens.expect("{ and an outcome, or }", "{")
        tokens.string("the outcome's name in quotes")
        outcome = []
        for player in range(space.players):
            outcome.append(tokens.number(f"player {player + 1}'s payoff in outcome {len(outcomes)}"))
            if tokens.next == ",":
                tokens.take()
        tokens.expect(f"}} after {space.players} payoffs", "}")
        outcomes.append(outcome)
    tokens.take()
    last = len(outcomes) - 1
    chosen = [
        tokens.whole(f"the outcome (0 to {last}) of profile {index + 1} of {space.profiles}", 0, last)
        for index in range(space.profiles)
    ]
    return np.array(outcomes)[chosen]
