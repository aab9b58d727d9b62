"""The config of `explore`: the simulator, the seats and their actions; and the log's columns that follow from it."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from sirv_cli.analysis.explore import identity
from sirv_cli.analysis.explore.simulator_calls import Rules
from sirv_cli.analysis.logs.action_codes import sort_labels
from sirv_cli.errors import InputError, quote, suggest
from sirv_cli.game.labels import LabelledGame
from sirv_cli.game.roles import MAX_ROLE_PLAYERS, RoleSpace
from sirv_cli.paths import find_config
from sirv_cli.tables.fields import label, label_order, tidy
from sirv_cli.tables.plain_yaml import Document, Place, read_yaml
from sirv_cli.user_code.imports import Imports, Reference
from sirv_cli.values import real, single, whole

KEYS = ("simulator", "actions", "players", "payoff_range", "constant_sum")
REQUIRED = ("simulator", "actions", "payoff_range")
SHIPPED_EXAMPLES = ("examples/dice.yaml", "examples/roshambo.yaml")
CALL, SEED = "call", "seed"  # the log's other columns
_read_number = real("a number", math.isfinite)


@dataclass(frozen=True)
class Setup:
    source: str
    rules: Rules
    actions: dict[str, list[Any]]  # by role in the order of the seats, as the simulator takes them
    players: dict[str, int]

    @cached_property
    def seat_roles(self) -> list[str]:
        return [role for role, count in self.players.items() for _ in range(count)]

    @cached_property
    def action_columns(self) -> list[str]:
        numbered = ((role, count, seat + 1) for role, count in self.players.items() for seat in range(count))
        return [role if count == 1 else f"{role}_{seat}" for role, count, seat in numbered]

    @cached_property
    def payoff_columns(self) -> list[str]:
        return [f"payoff_{column}" for column in self.action_columns]

    @cached_property
    def game(self) -> LabelledGame:
        """With its roles and labels in the order that they have when the log is read."""
        pooled = max(self.players.values()) > 1
        names = sorted(self.actions, key=label_order) if pooled else list(self.actions)
        labels = [[label(str(action)) for action in self.actions[name]] for name in names]
        return sort_labels(names, [self.players[name] for name in names], labels, pooled, self.source)

    @cached_property
    def space(self) -> RoleSpace:
        (low, high), total = self.rules.payoff_range, self.rules.constant_sum if len(self.seat_roles) == 2 else None
        return (
            self.game.space
            if total is None
            else replace(self.game.space, constant_sum=(total - 2 * low) / (high - low))
        )

    @cached_property
    def log_options(self) -> dict[str, Any]:
        """The keywords with which `recommend` reads the log."""
        options: dict[str, Any] = {"actions": self.action_columns, "payoffs": self.payoff_columns}
        options["payoff_range"] = self.rules.payoff_range
        if self.game.pooled:
            options["roles"] = self.seat_roles
        if self.rules.constant_sum is not None and len(self.seat_roles) > 2:
            options["constant_sum"] = self.rules.constant_sum
        elif self.rules.constant_sum is not None and len(self.seat_roles) == 2:
            options |= {"payoffs": self.payoff_columns[:1], "constant_sum": self.rules.constant_sum}
        return options

    @property
    def labels(self) -> list[list[Any]]:
        """Each role and its labels, as plain data."""
        return [[role, sorted(map(str, labels))] for role, labels in self.actions.items()]

    def describe(self) -> dict[str, Any]:
        """Return the config as plain data."""
        return {
            "simulator": identity.name_of(self.rules.simulator),
            "settings": identity.settings_of(self.rules.simulator),
            "actions": self.labels,
            "players": self.players,
            "payoff_range": list(self.rules.payoff_range),
            "constant_sum": self.rules.constant_sum,
        }

    def with_only(self, labels: Mapping[str, Collection[str]]) -> "Setup":
        """Return the config as it was before some actions were added."""
        return replace(
            self,
            actions={role: [a for a in actions if str(a) in labels[role]] for role, actions in self.actions.items()},
        )


def read_setup(config: Any, keywords: Mapping[str, Any]) -> Setup:
    """Read the config of `explore` from a YAML file or a mapping, if there is one. Keywords that are not None replace its keys."""
    document, folders = Document("config", value=config or {}), [Path.cwd()]
    if config is not None and not isinstance(config, Mapping):
        path = find_config(config, "example", SHIPPED_EXAMPLES)
        document = read_yaml(path)
        folders.insert(0, path.resolve().parent)
    if not isinstance(document.value, Mapping):
        raise document.error((), "expected keys and values, such as simulator: and actions:")
    values = {}
    for key, value in document.value.items():
        if str(key).casefold() not in KEYS or str(key).casefold() in values:
            cause = "given twice" if str(key).casefold() in values else f"unknown key. {suggest(str(key), KEYS)}"
            raise document.error((str(key),), cause)
        values[key.casefold()] = value
    values |= {key: value for key, value in keywords.items() if value is not None}
    for key in REQUIRED:
        if key not in values:
            raise document.error((key,), "this key is required")

    def read(key: str, reader: Callable[[Any], Any]) -> Any:
        return None if values.get(key) is None else _read_at(document, (key,), reader, values[key])

    actions = read("actions", _read_actions)
    players = read("players", lambda value: _read_players(value, actions)) or dict.fromkeys(actions, 1)
    payoff_range, total = read("payoff_range", _read_payoff_range), read("constant_sum", _read_number)
    seats = sum(players.values())
    if total is not None and not seats * payoff_range[0] < total < seats * payoff_range[1]:
        raise document.error(("constant_sum",), f"{seats:,} payoffs in the payoff range leave no room for this sum")
    rules = Rules(read("simulator", lambda value: _read_simulator(value, folders)), payoff_range, total)
    setup = Setup(document.source, rules, actions, players)
    titles = Counter(map(str.casefold, [*setup.action_columns, *setup.payoff_columns, CALL, SEED]))
    for title in (title for title, count in titles.items() if count > 1):
        raise document.error(
            ("actions",), f"the log would have two columns named {quote(title)}; rename a seat or role"
        )
    if setup.space.known_cells.all():
        raise document.error(("actions",), "a tournament needs at least two actions")
    return setup


def _read_at(document: Document, place: Place, reader: Callable[[Any], Any], value: Any) -> Any:
    try:
        return reader(value)
    except InputError as error:
        raise document.error(place, str(error)) from None


def _read_simulator(value: Any, folders: list[Path]) -> Any:
    example = "MODULE:FUNCTION, such as bots:play for play() in bots.py"
    return value if callable(value) else Reference.parse(single(value), Imports.beside(*folders), example)


def _read_actions(value: Any) -> dict[str, list[Any]]:
    if not isinstance(value, Mapping) or not value:
        raise InputError("expected a list for each seat or role, as in {bot: [rock, paper]}")
    actions = {}
    for role, labels_given in value.items():
        name = label(tidy(str(role)))
        if not name or name in actions:
            raise InputError(f"the name {quote(role)} is empty or given twice")
        listed = (
            [] if isinstance(labels_given, str | set) or not isinstance(labels_given, Iterable) else list(labels_given)
        )
        if not listed or any(isinstance(action, list | dict) for action in listed):
            raise InputError(f"{quote(name)} needs a list of labels, as in [rock, paper]")
        for text, count in Counter(label(str(action)) for action in listed).items():
            if count > 1 or not text:
                raise InputError(f"{quote(name)}: the label {quote(text)} is {'listed twice' if text else 'empty'}")
        actions[name] = listed
    return actions


def _read_players(value: Any, actions: Mapping[str, Any]) -> dict[str, int]:
    if not isinstance(value, Mapping):
        raise InputError(f"expected a number for each role, as in {{{next(iter(actions))}: 2}}")
    players = dict.fromkeys(actions, 1)
    for role, count in value.items():
        if (name := label(tidy(str(role)))) not in actions:
            raise InputError(f"{quote(role)} is not among the actions. {suggest(name, actions)}")
        players[name] = whole(1, MAX_ROLE_PLAYERS)(count)
    return players


def _read_payoff_range(value: Any) -> tuple[float, float]:
    ends = [] if isinstance(value, str | Mapping) or not isinstance(value, Iterable) else list(map(_read_number, value))
    if len(ends) != 2 or not 0 < ends[1] - ends[0] < math.inf:
        raise InputError("expected the least and then the greatest payoff that is possible, as in [0, 1]")
    return ends[0], ends[1]
