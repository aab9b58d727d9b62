"""This module reads the role-count JSON of gameanalysis, and recasts EGTAOnline's three exports as that.

`players` maps each role to its number of players, and `strategies` to its list of names. Each entry of `profiles`
maps each role to a list of `[strategy, count, payoffs]`, where `payoffs` is one number or a list with one per run.

In an export each profile lists `symmetry_groups`: a role, a strategy and its count. In a summary each group has its mean
`payoff`. Otherwise the profile has `observations`, each with a `payoff` for every group's `id`, or in a full export with
`players`, each of whom has its group's id `sid` and its payoff `p`.
"""

import math
import statistics
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from sirv_cli.analysis.logs.shapes.plays import Plays, RoleColumns, make_roles
from sirv_cli.arrays import Floats, Ints
from sirv_cli.errors import InputError, quote, suggest
from sirv_cli.game.roles import MAX_ROLE_PLAYERS
from sirv_cli.tables.batches import BATCH_ROWS, BATCH_VALUES, Batch
from sirv_cli.tables.columns import Coded
from sirv_cli.tables.fields import label, label_order, tidy
from sirv_cli.tables.opening import OpenTable

_LARGEST = 1e300


class _Profile(NamedTuple):
    number: int  # in the file, from 1
    actions: Ints  # (seats,) each an index into its role's strategies
    payoffs: Floats  # (runs, seats)


def role_count_game(table: OpenTable) -> dict[str, Any] | None:
    """Return the file's contents, if they are meant as a role-count game or as an export of EGTAOnline."""
    document = table.json_object or {}
    keys = document.keys() & {"players", "strategies", "roles", "profiles"}
    return document if len(keys) > 1 else None


def read_role_count_plays(source: str, document: dict[str, Any]) -> Plays:
    if "roles" in document and "players" not in document:
        document = _as_role_counts(source, document)
    for key, kind in (("players", dict), ("strategies", dict), ("profiles", list)):
        if not isinstance(document.get(key), kind) or not document[key]:
            raise InputError(f"{source}: a role-count game needs players, strategies and profiles; {key} is missing")
    players, strategies = {}, {}
    for role, count in sorted(_by_role(document["players"], source).items(), key=lambda pair: label_order(pair[0])):
        if not _is_count(count) or not 1 <= count <= MAX_ROLE_PLAYERS:
            raise InputError(
                f"{source}: players of {quote(role)} must be a whole number from 1 to {MAX_ROLE_PLAYERS:,}"
            )
        names = _by_role(document["strategies"], source).get(role)
        labels = [label(str(name)) for name in names] if isinstance(names, list) else []
        if not labels or not all(labels) or len(set(labels)) < len(labels):
            raise InputError(f"{source}: strategies of {quote(role)} must be a list of distinct names")
        players[role], strategies[role] = int(count), labels
    profiles = (
        _profile(number, entry, players, strategies, f"{source}, profile {number}")
        for number, entry in enumerate(document["profiles"], 1)
    )
    roles = make_roles(players)
    return Plays(source, roles, True, _batches(source, profiles, roles, strategies), list(strategies.values()))


def _by_role(mapping: dict[str, Any], place: str) -> dict[str, Any]:
    tidied = {tidy(role): value for role, value in mapping.items()}
    if len(tidied) < len(mapping):
        raise InputError(f"{place}: two roles differ only in their spaces")
    return tidied


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < _LARGEST


def _is_count(value: Any) -> bool:
    return _is_number(value) and value >= 0 and value == math.floor(value)


def _profile(
    number: int, entry: Any, players: dict[str, int], strategies: dict[str, list[str]], place: str
) -> _Profile:
    actions, samples, counts = [], [], []
    by_role = _by_role(entry, place) if isinstance(entry, dict) else {}
    for role, total in players.items():
        groups = by_role.get(role)
        if not isinstance(groups, list) or not all(isinstance(group, list) and len(group) == 3 for group in groups):
            raise InputError(f"{place}: expected {quote(role)} with a list of [strategy, count, payoffs]")
        for strategy, count, payoffs in groups:
            name, runs = label(str(strategy)), payoffs if isinstance(payoffs, list) else [payoffs]
            if name not in strategies[role]:
                raise InputError(
                    f"{place}: {quote(role)} has no strategy {quote(name)}. {suggest(name, strategies[role])}"
                )
            if not _is_count(count):
                raise InputError(f"{place}: the count of {quote(name)} is not a whole number")
            if count and not all(map(_is_number, runs)):
                raise InputError(f"{place}: a payoff of {quote(name)} is missing or not a number")
            if count:
                actions.append(strategies[role].index(name))
                samples.append(runs)
                counts.append(int(count))
        if (found := sum(count for _, count, _ in groups)) != total:
            raise InputError(f"{place}: the counts of {quote(role)} sum to {found:g}, but it has {total} players")
    if len(lengths := sorted(set(map(len, samples)))) > 1:
        raise InputError(f"{place}: its strategies have from {lengths[0]} to {lengths[-1]} samples; each run gives one")
    return _Profile(number, np.repeat(actions, counts), np.array(samples, dtype=np.float64).T.repeat(counts, axis=1))


def _batches(
    source: str, profiles: Iterator[_Profile], roles: Sequence[RoleColumns], strategies: dict[str, list[str]]
) -> Iterator[Batch]:
    waiting, values = [], 0
    for profile in profiles:
        waiting.append(profile)
        values += profile.payoffs.size
        if values >= BATCH_VALUES or len(waiting) >= BATCH_ROWS:
            yield _batch(source, waiting, roles, strategies)
            waiting, values = [], 0
    if values:
        yield _batch(source, waiting, roles, strategies)


def _batch(
    source: str, profiles: list[_Profile], roles: Sequence[RoleColumns], strategies: dict[str, list[str]]
) -> Batch:
    runs = [len(profile.payoffs) for profile in profiles]
    places = [(profile.number, run + 1) for profile in profiles for run in range(len(profile.payoffs))]
    actions = iter(np.repeat([profile.actions for profile in profiles], runs, axis=0).T)
    payoffs = iter(np.concatenate([profile.payoffs for profile in profiles]).T)
    batch = Batch(source, range(1, len(places) + 1), name_row=lambda row: "profile {}, sample {}".format(*places[row]))
    for role in roles:
        for action, payoff in zip(role.actions, role.payoffs, strict=True):
            batch.labels[action] = Coded.of_used(next(actions), strategies[role.name])
            batch.numbers[payoff] = next(payoffs)
    return batch


def _as_role_counts(source: str, export: dict[str, Any]) -> dict[str, Any]:
    with _explain_bad_fields(source):
        roles = export["roles"]
        players = {role["name"]: role["count"] for role in roles}
        strategies = {role["name"]: role["strategies"] for role in roles}
        entries = list(export["profiles"])
    profiles = []
    for number, entry in enumerate(entries, 1):
        place = f"{source}, profile {number}"
        with _explain_bad_fields(place):
            profile: dict[str, list[Any]] = {role: [] for role in players}
            for group in entry["symmetry_groups"]:
                runs = _runs(entry, group, place)
                profile.setdefault(group["role"], []).append([group["strategy"], group["count"], runs])
        profiles.append(profile)
    return {"players": players, "strategies": strategies, "profiles": profiles}


def _runs(profile: dict[str, Any], group: dict[str, Any], place: str) -> list[Any]:
    """Return the group's mean payoff in each run."""
    if "observations" not in profile:
        return [] if profile.get("observations_count") == 0 else [group["payoff"]]
    runs = []
    for number, observation in enumerate(profile["observations"], 1):
        if "players" in observation:
            payoffs, expected = (
                [player["p"] for player in observation["players"] if player["sid"] == group["id"]],
                group["count"],
            )
        else:
            payoffs, expected = (
                [entry["payoff"] for entry in observation["symmetry_groups"] if entry["id"] == group["id"]],
                1,
            )
        if len(payoffs) != expected:
            raise InputError(
                f"{place}, observation {number}: {len(payoffs)} payoffs for {quote(group['strategy'])}, not {expected}"
            )
        runs.append(statistics.fmean(payoffs) if len(payoffs) > 1 else payoffs[0] if payoffs else 0)
    return runs


@contextmanager
def _explain_bad_fields(place: str) -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise InputError(f"{place}: an EGTAOnline export needs {error} here") from None
    except (TypeError, AttributeError, OverflowError):
        raise InputError(
            f"{place}: not laid out as an EGTAOnline export; a value is missing or of the wrong kind"
        ) from None
