import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sirv_cli import InputError, select, simulate, solve
from tests.helpers import write

CHICKEN = 'NFG 1 R "" { "Row" "Column" } { { "=swerve" "dare" } { "x" "x" } } 6 6 7 2 2 7 0 0'


def test_chicken_has_its_textbook_solution(sirv):
    found = json.loads(sirv("solve", write("g.nfg", CHICKEN), "--json").stdout)
    assert (found["welfare"], found["gap"], found["order"]) == pytest.approx((5.25, 0, 2))
    plays = {tuple(play["actions"].values()): play["probability"] for play in found["distribution"]}
    assert plays == pytest.approx({("=swerve", "1"): 0.5, ("dare", "1"): 0.25, ("=swerve", "2"): 0.25})
    assert "welfare 5.25" in sirv("solve", "g.nfg").stdout


def test_players_may_have_very_different_units():
    pennies = np.array([[1.0, 0], [0, 1]])
    solution = solve([1e12 * pennies, 1e-6 * (1 - pennies)])
    assert [play.probability for play in solution.distribution] == pytest.approx([0.25] * 4)


@pytest.mark.parametrize("game", [[1, 2], np.zeros((3, 2, 2)), [[np.nan, 1]], [["a"]], "absent.nfg"])
def test_a_bad_game_is_refused(game):
    with pytest.raises(InputError):
        solve(game)


def test_the_public_games_solve_to_their_listed_welfare(external):
    expected = pd.read_csv(external / "games/expected.csv")
    found = [solve(external / "games" / name).welfare for name in expected["file"]]
    assert found == pytest.approx(list(expected["welfare"]), abs=1e-6)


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
