"""From a file to the printed confidence intervals, against the second reading; and their coverage on awkward logs."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from sirv_cli import certify, recommend
from tests.helpers import write
from tests.second_reading import JointReading, WholeLog, worst_ends

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_point_estimate")]

SHAPES = {
    "seats": (["a", "b", "c"], []),
    "roles": (["r", "s", "r"], ["--roles", "r,s,r"]),
    "symmetric": (["player"] * 3, ["--symmetric"]),
}
COLUMNS = "--actions", "a,b,c", "--payoffs", "x,y,z", "--payoff-range", -3, 5
LOW, UNIT = -3, 8


def save_log(rows, noise):
    """Write log.csv, in which nobody ever plays all "v". Returns its actions, its payoffs on [0, 1] and its teams."""
    rng = np.random.default_rng(rows)
    actions = rng.choice(["u", "v"], (rows, 3), p=[0.6, 0.4])
    actions = actions[(actions == "u").any(axis=1)]
    takes_v = actions == "v"
    payoffs = (
        0.25 + 0.3 * takes_v + 0.1 * takes_v.sum(axis=1, keepdims=True) + noise * rng.uniform(-1, 1, actions.shape)
    )
    teams = rng.integers(rows // 3, size=len(actions))
    columns = [*actions.T, *(LOW + UNIT * payoffs.T), teams]
    pd.DataFrame(dict(zip([*"abcxyz", "team"], columns, strict=True))).to_csv("log.csv", index=False)
    return actions, payoffs, teams


def cells_of(plays):
    """A result's deployment, in the second reading's cells."""
    q = {}
    for play in plays:
        counts = play.get("counts") or {seat: {action: 1} for seat, action in play["actions"].items()}
        moves = [(role, action) for role, takers in counts.items() for action, n in takers.items() for _ in range(n)]
        q[tuple(sorted(moves))] = play["probability"]
    return q


@pytest.mark.parametrize("command", [["certify", "--deployment", "observed"], ["recommend", "--adaptive"]])
@pytest.mark.parametrize("kind", ["noisy", "exact", "clustered"])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_interval_equals_the_second_reading(shape, kind, command, sirv):
    role_of_seat, options = SHAPES[shape]
    options = [*options, *{"exact": ["--exact"], "clustered": ["--cluster", "team"]}.get(kind, []), "--delta", 0.1]
    actions, payoffs, teams = save_log(450, noise=0 if kind == "exact" else 0.2)
    found = json.loads(sirv(command[0], "log.csv", *COLUMNS, *options, *command[1:], "--json").stdout)

    log = WholeLog(role_of_seat, actions, payoffs, teams if kind == "clustered" else None)
    q, intervals = (
        cells_of(found["deployment"]),
        log.exact_intervals() if kind == "exact" else log.anytime_intervals(0.08 if kind == "noisy" else 0.1),
    )

    joint = JointReading(log.values, intervals, 0.02) if kind == "noisy" else None

    def ends(weights):
        return UNIT * np.array(joint.ends(weights) if joint else worst_ends(weights, intervals))

    def check(printed, lower, upper):
        """The joint bound tries only a few prices, so it may be a little wider than the best."""
        slack = 1e-7 + (0.01 * (upper - lower) if joint else 0)
        assert lower - slack <= printed["lower"] <= lower + 1e-7
        assert upper - 1e-7 <= printed["upper"] <= upper + slack

    gains = {move: ends(log.gain_weights(q, move)) for move in log.moves}
    certificate = found["certificate"]
    assert found["rows"] == len(actions)
    assert found["certificate"] == pytest.approx(max(0, *(gain["upper"] for gain in found["gains"])))
    for gain in found["gains"]:
        check(gain, *gains[gain["player"], gain["action"]])
    change = {cell: q.get(cell, 0) - share for cell, share in log.observed.items()}
    for name, expected in (
        ("welfare", LOW + ends(log.welfare_weights(q))),
        ("improvement", ends(log.welfare_weights(change))),
    ):
        check(found[name], *expected)
    is_independent = bool(found.get("strategies"))
    swap = certificate if is_independent else UNIT * log.swap_certificate(q, intervals)
    assert found["swap_certificate"] == pytest.approx(swap, abs=1e-7)


@pytest.mark.parametrize("command", [["certify", "--deployment", "observed"], ["recommend", "--adaptive"]])
@pytest.mark.parametrize("kind", ["noisy", "exact"])
def test_the_printed_certificate_is_rounded_up(kind, command, sirv):
    save_log(450, noise=0 if kind == "exact" else 0.2)
    arguments = command[0], "log.csv", *COLUMNS, "--symmetric", *command[1:], *(["--exact"] if kind == "exact" else [])
    certificate = json.loads(sirv(*arguments, "--json").stdout)["certificate"]
    (printed,) = set(re.findall(r"no player gains more than (\S+)", sirv(*arguments).stdout))
    assert certificate - 1e-7 <= float(printed) <= 1.011 * certificate + 1e-7


@pytest.mark.parametrize("shape", SHAPES)
def test_a_payoff_out_of_range_is_refused_even_if_its_roles_mean_is_inside(shape, refused):
    write("log.csv", "a,b,c,x,y,z\nu,u,u,0,0,0\nu,u,u,-1,0,6\n")
    message = refused("certify", "log.csv", *COLUMNS, *SHAPES[shape][1], "--deployment", "uniform")
    assert "row 2 (line 3), column 'z': 6 is outside the payoff range" in message


def test_a_log_sorted_by_payoff_gets_true_bounds():
    """Every profile is a fair coin. A split that pairs neighbouring rows makes a false bound on nearly all of these."""
    wrong = 0
    for seed in range(3):
        rng = np.random.default_rng(seed)
        actions, won = rng.integers(8, size=(10_000, 3)), np.sort(rng.integers(2, size=10_000))
        found = recommend(actions=actions, payoffs=won, max_gap=0.1, independent=True, ranks=[1])
        wrong += not all(candidate.welfare.lower <= 0.5 <= candidate.welfare.upper for candidate in found.candidates)
    assert wrong == 0


def dependent_log(design, rng):
    """Every profile is worth 1/2 to both players, but each group has its own luck with the first player's actions."""
    groups, each = {"partners": (30, 100), "sessions": (10, 300), "prompts": (100, 30)}[design]
    group = np.arange(groups).repeat(each)
    actions = rng.integers(2, size=(len(group), 2))
    if design == "partners":  # a pair mostly keeps to its own habit
        actions = np.where(rng.random(actions.shape) < 0.9, rng.integers(2, size=(groups, 2))[group], actions)
    luck = rng.uniform(-0.4, 0.4, (groups, 2))[group, actions[:, 0]]
    payoffs = 0.5 + luck[:, None] + rng.uniform(-0.1, 0.1, actions.shape)
    order = rng.permutation(len(group)) if design == "prompts" else np.arange(len(group))
    return {"actions": actions[order], "payoffs": payoffs[order]}, group[order]


@pytest.mark.parametrize("design", ["partners", "sessions", "prompts"])
def test_clusters_restore_the_coverage_that_dependent_rows_lose(design):
    def is_wrong(found):
        gains_hold = all(gain.lower <= 0 <= gain.upper for gain in found.gains)
        return not (gains_hold and found.welfare.lower <= 0.5 <= found.welfare.upper)

    ignored = honoured = 0
    pure = {"action_1": {0: 1}, "action_2": {0: 1}}
    for seed in range(40):
        log, group = dependent_log(design, np.random.default_rng(seed))
        ignored += is_wrong(certify(**log, deployment=pure, delta=0.1))
        honoured += is_wrong(certify(**log, deployment=pure, delta=0.1, cluster=group))
    assert honoured <= 0.1 * 40 < ignored
