import json

import numpy as np
import pytest

from sirv_cli import InputError, certify, solve
from tests.helpers import write

# Each profile's groups: a strategy, and its players' payoffs in each of two runs.
PROFILES = [
    [("hawk", [[0.0, 0.0], [0.05, 0.15]])],
    [("hawk", [[0.9], [0.8]]), ("dove", [[0.3], [0.2]])],
    [("dove", [[0.6, 0.6], [0.7, 0.7]])],
]


def export(granularity):
    profiles = []
    for groups in PROFILES:
        listed = [
            {"id": i, "role": "all", "strategy": name, "count": len(runs[0])} for i, (name, runs) in enumerate(groups)
        ]
        by_run = list(zip(*(runs for _, runs in groups), strict=True))
        profile = {"symmetry_groups": listed}
        if granularity == "summary":
            for group, (_, runs) in zip(listed, groups, strict=True):
                group["payoff"] = np.mean(runs)
        elif granularity == "observations":
            means = ([{"id": i, "payoff": np.mean(paid)} for i, paid in enumerate(run)] for run in by_run)
            profile["observations"] = [{"symmetry_groups": listed} for listed in means]
        else:
            players = ([{"sid": i, "p": p} for i, paid in enumerate(run) for p in paid] for run in by_run)
            profile["observations"] = [{"players": listed} for listed in players]
        profiles.append(profile)
    return {"roles": [{"name": "all", "count": 2, "strategies": ["hawk", "dove"]}], "profiles": profiles}


@pytest.mark.parametrize(("granularity", "plays"), [("summary", 3), ("observations", 6), ("full", 6)])
def test_each_export_is_the_same_game(granularity, plays, tmp_path):
    path = write(tmp_path / "game.json", json.dumps(export(granularity)))
    # The best equilibrium has two doves a third of the time, and otherwise one of each.
    assert solve(path).welfare == pytest.approx(0.65 / 3 + 0.55 * 2 / 3)
    assert certify(path, deployment="uniform").rows == plays


def test_a_missing_player_or_key_is_named(tmp_path):
    game = export("full")
    game["profiles"][0]["observations"][1]["players"].pop()
    with pytest.raises(InputError, match="profile 1, observation 2: 1 payoffs for 'hawk', not 2"):
        solve(write(tmp_path / "game.json", json.dumps(game)))
    del game["profiles"][0]["symmetry_groups"]
    with pytest.raises(InputError, match="profile 1: an EGTAOnline export needs 'symmetry_groups'"):
        solve(write(tmp_path / "game.json", json.dumps(game)))
