import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks import reference
from sirv_cli import InputError, certify, recommend, simulate, solve
from sirv_cli.analysis.deployment import cone
from tests.api.truth import SIZES, as_array, assert_holds_the_truth, keywords
from tests.helpers import write


def test_results_come_back_in_the_users_units(world):
    log = world.log.assign(**{column: 200 * world.log[column] - 50 for column in world.payoffs})
    plain, scaled = recommend(**keywords(world)), recommend(**keywords(world, log=log, payoff_range=(-50, 150)))
    assert (plain.max_gap, scaled.max_gap) == (0.01, 2)
    assert (scaled.certificate, scaled.welfare.lower, scaled.improvement.upper) == pytest.approx(
        (200 * plain.certificate, 200 * plain.welfare.lower - 50, 200 * plain.improvement.upper), abs=1e-3
    )


@pytest.mark.parametrize("options", [{}, {"adaptive": True}, {"independent": True}])
def test_recommend_returns_the_best_certified_welfare(options, world):
    result = recommend(**keywords(world), max_gap=0.04, **options)
    assert_holds_the_truth(result, world)
    assert result.status == "certified"
    assert result.certificate <= 0.04
    assert (
        result.welfare.lower
        >= max(candidate.welfare.lower for candidate in result.candidates if candidate.certified) - 1e-4
    )
    assert {1, 2} < {
        candidate.rank for candidate in result.candidates
    }  # rank 3 and the cell means may agree, and be listed once
    if "independent" in options:
        product = np.einsum("a,b,c->abc", *(list(strategy.values()) for strategy in result.strategies.values()))
        np.testing.assert_allclose(as_array(result.deployment), product.ravel())
        assert all(candidate.independent for candidate in result.candidates)
    else:
        assert result.welfare.estimate > solve(world.game).welfare - 0.002
    last = recommend(**keywords(world), max_gap=0.04, candidate=len(result.candidates), **options)
    assert last.certificate == result.candidates[-1].certificate
    assert_holds_the_truth(last, world)


def test_with_too_few_rows_it_gives_the_smallest_certificate(world):
    result = recommend(**keywords(world, log=world.log[:300]))
    assert result.status == "uncertified"
    assert "No deployment is certified" in str(result)
    assert result.certificate == min(candidate.certificate for candidate in result.candidates) > 0.01


def test_a_game_too_large_for_the_cone_programs_says_so(world, monkeypatch):
    monkeypatch.setattr(cone, "MAX_CELLS", 4)
    result = recommend(**keywords(world))
    assert "too large for the cone programs" in result.warnings[0]
    assert any(candidate.source.startswith("fitted optimum, ") for candidate in result.candidates)
    assert_holds_the_truth(result, world)


@pytest.mark.slow
def test_following_the_plan_certifies_what_logging_as_before_does_not(sirv):
    world = simulate("affine", 14_001, players=7)
    world.log[:2_000].to_csv("my log.csv", index=False)
    columns = "--actions", ",".join(world.actions), "--payoffs", ",".join(world.payoffs)
    shown = sirv("recommend", "my log.csv", *columns, "--max-gap", 0.01, "--plan", "plan.csv", "--rows", 12_001).stdout
    plan = pd.read_csv("plan.csv")
    assert plan["rows"].sum() == 12_001

    more = plan.loc[plan.index.repeat(plan["rows"]), list(world.actions)]
    means = world.game[:, *more.to_numpy().T].T
    more[list(world.payoffs)] = means + np.random.default_rng(0).uniform(-0.02, 0.02, means.shape)
    more.to_csv("my log.csv", mode="a", header=False, index=False)

    command = shlex.split(shown.splitlines()[-1])
    assert "--adaptive" in command
    found = json.loads(sirv(*command[1:], "--json").stdout)
    assert (found["rows"], found["max_gap"], found["status"]) == (14_001, 0.01, "certified")
    assert recommend(**keywords(world), max_gap=0.01, adaptive=True).status == "uncertified"


@pytest.mark.slow
def test_exact_payoffs_give_exact_answers_and_a_table_is_told_so(world):
    table = pd.DataFrame(list(np.ndindex(SIZES)), columns=world.actions)
    table[list(world.payoffs)] = world.game.reshape(3, -1).T
    result = certify(**keywords(world, log=table), deployment="uniform", exact=True)
    gap = reference.gap(world.game.reshape(3, -1), SIZES, np.full(12, 1 / 12))
    assert (result.gap_lower, result.certificate) == pytest.approx((gap, gap), abs=1e-14)
    best = recommend(**keywords(world, log=table), exact=True, max_gap=0)
    assert best.status == "certified"
    assert best.welfare.lower == pytest.approx(solve(world.game).welfare)
    for log in (table, pd.concat([table] * 3)):
        message = str(recommend(**keywords(world, log=log)))
        assert "--exact" in message
        assert "more rows" not in message


@pytest.mark.slow
def test_a_hundred_players_on_two_roads():
    roads = simulate("quadratic", 20_000, symmetric=True, players=100, noise=0.05)
    result = recommend(roads.log, **roads.options)
    q = np.zeros(101)
    for play in result.deployment:
        q[play.counts["player"].get("south", 0)] = play.probability
    south, (on_north, on_south) = np.arange(1, 101), roads.game
    to_north = (q[1:] * south / 100) @ (on_north[100 - south] - on_south[south - 1])
    to_south = (q[:-1] * (101 - south) / 100) @ (on_south[south - 1] - on_north[100 - south])
    assert max(to_north, to_south) <= result.certificate <= 0.01
    assert "interchangeable" in result.assumptions[2]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["recommend", "--plan", "p.csv"], "needs --rows"),
        (["recommend", "--rows", 5], "needs --plan"),
        (["recommend", "--out", "log.csv"], "already reads or writes"),
        (["recommend", "--out", "d.yaml"], "add --independent"),
        (["recommend", "--max-gap", -1], "at least 0"),
        (["recommend", "--candidate", 99], "candidate: must be"),
        (["certify", "--deployment", "absent.csv"], "absent.csv: no such file"),
        (["certify", "--deployment", "counts.csv", "--symmetric"], "row 1 (line 2): the counts of 'player' must"),
        (["select", "--symmetric", "--logging", "uniform"], "use sirv recommend"),
    ],
)
def test_bad_options(arguments, expected, refused):
    text = "a,b,y\n" + "0,1,0\n1,0,1\n" * 5
    write("counts.csv", "player:0,player:1,probability\n2,1,1\n")
    assert expected in refused(
        arguments[0], write("log.csv", text), "--actions", "a,b", "--payoffs", "y", *arguments[1:]
    )
    assert Path("log.csv").read_text() == text


def test_an_unknown_keyword_is_refused(world):
    with pytest.raises(TypeError, match="Did you mean 'symmetric'"):
        recommend(**keywords(world), symetric=True)
    with pytest.raises(InputError, match="give a log"):
        recommend()


def test_the_public_logs(external):
    assert (
        recommend(external / "logs/stroke_trial.csv", actions="aspirin,heparin", payoffs="alive_day14").certificate
        <= 0.025
    )
    options = {
        "play": "session_unq,period,group",
        "seat": "first_player",
        "actions": "action",
        "payoffs": "earning_game",
    }
    options |= {"where": "treatment=NoCondInfo", "payoff_range": (0, 400), "exact": True}
    result = certify(external / "logs/cooperation_long.csv", deployment="observed", **options)
    assert (result.rows, result.gap_lower, result.certificate) == pytest.approx((340, 42.794, 42.794), abs=5e-4)
