import json
from pathlib import Path

import numpy as np
import pytest

from sirv_cli import InputError, select, simulate
from tests.helpers import CHICKEN, write


@pytest.mark.parametrize("out", ["log.csv", "log.tsv", "deep/log.parquet"])
def test_simulate_prints_a_select_command_that_works(out, sirv):
    command = sirv("simulate", write("g.nfg", CHICKEN), "--n", "7e4", "--logging", "thin", "--out", out).stdout
    found = json.loads(sirv(*command.splitlines()[-1].split()[1:], "--json").stdout)
    assert (found["rows"], found["rank"], found["warnings"]) == (70_000, 2, [])
    assert {play["actions"]["action_1"] for play in found["deployment"]} == {"'=swerve", "dare"}


def test_simulated_rows_follow_the_game_and_a_joint_logging_file(tmp_path):
    joint = write(tmp_path / "p.csv", "action_1,action_2,probability\n0,0,0.7\n1,1,0.3\n")
    world = simulate([[[0, 1], [2, 4]], [[4, 3], [2, 1]]], 40_000, joint, noise="bernoulli")
    summary = world.log.groupby(list(world.actions)).agg(["mean", "size"])
    np.testing.assert_allclose(summary.xs("mean", axis=1, level=1), [[0.1, 0.9], [0.9, 0.3]], atol=0.015)
    np.testing.assert_allclose(summary["payoff_1", "size"] / 40_000, [0.7, 0.3], atol=0.01)
    logging = world.write(tmp_path / "log.csv")
    assert (
        select(tmp_path / "log.csv", actions=world.actions, payoffs=world.payoffs, logging=logging).status
        == "unsupported"
    )


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["afine"], "Did you mean 'affine'"),
        (["order3"], "order3-h0.12"),
        (["order2-h0.5"], "outside [0, 1]"),
        (["order1", "--logging", "thinn"], "Did you mean 'thin'"),
        (["order1", "--n", "0"], "n: must be"),
        (["order1", "--out", "log.xlsx"], ".csv, .tsv or .parquet"),
    ],
)
def test_bad_simulations(arguments, expected, refused):
    assert expected in refused("simulate", "--n", 10, "--out", "log.csv", *arguments)
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_a_symmetric_simulation_follows_its_game_and_prints_a_command_that_works(sirv):
    world = simulate("quadratic", 3_000, symmetric=True, players=6, noise=0.05)
    others = world.log.groupby(["play", "road"])["player"].transform("size") - 1
    noise = world.log["payoff"] - world.game[(world.log["road"] == "south").astype(int), others]
    assert (noise.min(), noise.mean(), noise.max()) == pytest.approx((-0.05, 0, 0.05), abs=0.001)
    assert set(others) == set(range(6))
    assert np.abs(np.diff(world.game, 3)).max() < 1e-12 < np.abs(np.diff(world.game, 2)).min()
    shown = sirv("simulate", "affine", "--symmetric", "--players", 1_000, "--n", 30, "--out", "roads.csv").stdout
    found = json.loads(sirv(*shown.splitlines()[-1].split()[1:], "--json").stdout)
    assert found["rows"] == 30
    assert sum(found["deployment"][0]["counts"]["player"].values()) == 1_000


@pytest.mark.parametrize("game", ["affine", "quadratic"])
def test_symmetric_noise_is_refused_before_any_payoff_could_leave_the_range(game):
    outcomes = set()
    for half_width in np.linspace(0.01, 0.5, 15):
        try:
            payoffs = simulate(game, 2000, symmetric=True, players=4, noise=half_width).log["payoff"]
        except InputError:
            outcomes.add("refused")
        else:
            outcomes.add("inside" if 0 < payoffs.min() <= payoffs.max() < 1 else "outside")
    assert outcomes == {"refused", "inside"}
