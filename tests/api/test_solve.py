import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks import reference
from sirv_cli import InputError, RunError, recommend, select, simulate, solve
from sirv_cli.solvers import equilibrium
from sirv_cli.solvers.rational import maximise_exactly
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


def forbidding(game, penalty, added):
    """The game with one more action each, which costs its player `penalty`, on top of or in place of a payoff."""
    wider = np.pad(game, [(0, 0)] + [(0, 1)] * len(game), constant_values=0.1)
    for player, own in enumerate(wider):
        last = np.moveaxis(own, player, 0)[-1]
        last[...] = penalty + added * last
    return wider


@pytest.mark.parametrize("added", [False, True])
@pytest.mark.parametrize("penalty", [-1e6, -1e9, -1e12])
@pytest.mark.parametrize("sizes", [(2, 2), (3, 2, 2), (6, 5), (70, 70)])
def test_a_forbidden_move_changes_nothing(sizes, penalty, added):
    for seed in range(6 if max(sizes) < 10 else 1):
        game = 0.2 * np.random.default_rng(seed).random((len(sizes), *sizes))
        table, found = game.reshape(len(sizes), -1), solve(forbidding(game, penalty, added))
        assert found.welfare == pytest.approx(table.mean(axis=0) @ reference.best_cce(table, sizes), abs=1e-7)
        assert found.gap <= 1e-9 and found.order == len(sizes)


def test_the_order_is_seen_beside_a_huge_payoff():
    dilemma, additive = np.array([[3.0, 0], [5, 1]]), np.array([[0.3, 0.1], [0.4, 0.2]])
    found = solve(forbidding(np.array([dilemma, dilemma.T]), -1e10, added=False))
    assert (found.welfare, found.gap, found.order) == (1, 0, 2) and set(found.distribution[0].actions.values()) == {"1"}
    separable = np.vstack([additive, additive[0] - 1e12])
    assert solve([separable, np.zeros((3, 2))]).order == 1
    separable[1, 1] += 0.01
    assert solve([separable, np.zeros((3, 2))]).order == 2


@pytest.mark.parametrize("crash", [1e6, 1e12])
def test_a_tiny_chance_of_a_huge_loss_can_hold_an_equilibrium_up(crash):
    """In Chicken, daring gains 1 against a swerver and loses crash + 2 against a darer, so a rare darer deters it."""
    row = np.array([[6, 2], [7, -crash]])
    found = solve([row, row.T])
    dare = 1 / (crash + 4)
    assert sorted(play.probability for play in found.distribution) == pytest.approx(
        [dare, dare, 1 - 2 * dare], rel=1e-6, abs=0
    )
    assert found.gap <= 1e-9


def test_an_answer_that_fails_the_check_is_refused(monkeypatch):
    monkeypatch.setattr(equilibrium, "MAX_EXACT_ENTRIES", 0)
    row = np.array([[6, 2], [7, -1e12]])
    with pytest.raises(RunError, match="game: no equilibrium passed the check"):
        solve([row, row.T])


@pytest.mark.parametrize("seed", range(20))
def test_the_exact_simplex_matches_linprog_on_degenerate_games(seed):
    table = np.random.default_rng(seed).integers(0, 3, (3, 12))
    gains = reference.gains(table, (3, 2, 2))
    found = maximise_exactly(table.sum(axis=0).astype(object), gains.astype(object))
    assert found.sum() == pytest.approx(1) and (gains @ found).max() <= 1e-12
    assert table.mean(axis=0) @ found == pytest.approx(table.mean(axis=0) @ reference.best_cce(table, (3, 2, 2)))


def test_a_table_keeps_its_labels_averages_repeats_and_names_a_hole(sirv, refused):
    rows = "me,you,x,y\nswerve,swerve,6,6\nswerve,dare,2,7\ndare,swerve,7,2\n"
    options = "--actions", "me,you", "--payoffs", "x,y"
    assert "no row has (me=dare, you=dare)" in refused("solve", write("g.csv", rows), *options)
    found = json.loads(
        sirv("solve", write("g.csv", rows + "dare,dare,-1,1\ndare,dare,1,-1\n"), *options, "--json").stdout
    )
    assert found["welfare"] == pytest.approx(5.25) and "1 of 4 profiles are repeated" in found["warnings"][0]
    assert found["distribution"][0]["actions"] == {"me": "swerve", "you": "swerve"}
    assert "row 5 (line 6): a payoff is 1 here, but -1 in row 4 (line 5)" in refused(
        "solve", "g.csv", *options, "--exact"
    )


def test_the_double_auction(external):
    auction = external / "roles/double_auction.json"
    assert solve(auction).welfare == pytest.approx(0.165910, abs=5e-7)
    assert recommend(auction, max_gap=0.03).certificate <= 0.032
    assert recommend(auction, max_gap=0.03, independent=True).certificate <= 0.05


def test_a_symmetric_simulation_follows_its_game_and_prints_a_command_that_works(sirv):
    world = simulate("quadratic", 3_000, symmetric=True, players=6, noise=0.05)
    others = world.log.groupby(["play", "road"])["player"].transform("size") - 1
    noise = world.log["payoff"] - world.game[(world.log["road"] == "south").astype(int), others]
    assert (noise.min(), noise.mean(), noise.max()) == pytest.approx((-0.05, 0, 0.05), abs=0.001)
    assert (
        set(others) == set(range(6))
        and np.abs(np.diff(world.game, 3)).max() < 1e-12 < np.abs(np.diff(world.game, 2)).min()
    )
    shown = sirv("simulate", "affine", "--symmetric", "--players", 1_000, "--n", 30, "--out", "roads.csv").stdout
    found = json.loads(sirv(*shown.splitlines()[-1].split()[1:], "--json").stdout)
    assert found["rows"] == 30 and sum(found["deployment"][0]["counts"]["player"].values()) == 1_000
