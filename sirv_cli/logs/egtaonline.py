"""EGTAOnline's three exports of a game, recast as the role-count JSON of gameanalysis.

Each profile lists `symmetry_groups`: a role, a strategy and its count. In a summary each group has its mean `payoff`.
Otherwise the profile has `observations`, each with a `payoff` for every group's `id`, or in a full export with
`players`, each of whom has its group's id `sid` and its payoff `p`.
"""

import statistics
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sirv_cli.errors import InputError, quote


def as_role_counts(source: str, export: dict[str, Any]) -> dict[str, Any]:
    with _fields_named(source):
        roles = export["roles"]
        players = {role["name"]: role["count"] for role in roles}
        strategies = {role["name"]: role["strategies"] for role in roles}
        entries = list(export["profiles"])
    profiles = []
    for number, entry in enumerate(entries, 1):
        place = f"{source}, profile {number}"
        with _fields_named(place):
            profile: dict[str, list[Any]] = {role: [] for role in players}
            for group in entry["symmetry_groups"]:
                runs = _runs(entry, group, place)
                profile.setdefault(group["role"], []).append([group["strategy"], group["count"], runs])
        profiles.append(profile)
    return {"players": players, "strategies": strategies, "profiles": profiles}


def _runs(profile: dict[str, Any], group: dict[str, Any], place: str) -> list[Any]:
    """The group's mean payoff in each run."""
    if "observations" not in profile:
        return [] if profile.get("observations_count") == 0 else [group["payoff"]]
    runs = []
    for number, observation in enumerate(profile["observations"], 1):
        if "players" in observation:
            payoffs, expected = (
                [one["p"] for one in observation["players"] if one["sid"] == group["id"]],
                group["count"],
            )
        else:
            payoffs, expected = [one["payoff"] for one in observation["symmetry_groups"] if one["id"] == group["id"]], 1
        if len(payoffs) != expected:
            raise InputError(
                f"{place}, observation {number}: {len(payoffs)} payoffs for {quote(group['strategy'])}, not {expected}"
            )
        runs.append(statistics.fmean(payoffs) if len(payoffs) > 1 else payoffs[0] if payoffs else 0)
    return runs


@contextmanager
def _fields_named(place: str) -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise InputError(f"{place}: an EGTAOnline export needs {error} here") from None
    except (TypeError, AttributeError, OverflowError):
        raise InputError(
            f"{place}: not laid out as an EGTAOnline export; a value is missing or of the wrong kind"
        ) from None
