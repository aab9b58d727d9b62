"""No sentence says more than was proved, and what was proved is said."""

import re

import numpy as np
import pytest

from sirv_cli import certify, recommend, simulate
from tests.helpers import write


def pennies(seed, heads=0.5, rows=200, repeats=1, **options):
    coins = (np.random.default_rng(seed).random((rows, 2)) < [heads, 0.5]).repeat(repeats, axis=0)
    log = {"actions": coins, "payoffs": coins[:, 0] == coins[:, 1], "constant_sum": 1}
    return certify(**log, deployment="observed", exact=True, **options)


@pytest.mark.slow
def test_fair_coins_are_not_told_that_they_are_no_equilibrium():
    results = [pennies(seed) for seed in range(100)]
    assert sum(found.gap_lower > 0 for found in results) > 90
    assert sum("no equilibrium" in found.message for found in results) <= 5
    assert all("about the log's frequencies" in found.message for found in results)


def test_a_biased_coin_is_told_so_once_chance_cannot_explain_it():
    assert "It is no equilibrium: action_2 gains" in pennies(0, heads=0.7, rows=2_000).message
    assert "cannot rule out that chance" in pennies(0, heads=0.7, rows=20).message


def test_repeating_a_toss_within_a_cluster_is_no_evidence():
    tosses = {"seed": 0, "heads": 0.7, "rows": 20, "repeats": 100}
    assert "no equilibrium" in pennies(**tosses).message
    assert "no equilibrium" not in pennies(**tosses, cluster=np.arange(2_000) // 100).message


def table_of(row):
    """The symmetric game with these payoffs for the first player, as an exact log."""
    profiles = np.array(list(np.ndindex(row.shape)))
    return {"actions": profiles, "payoffs": np.column_stack([row.ravel(), row.T.ravel()]), "exact": True}


def test_a_player_who_sees_its_instruction_can_undercut():
    prices = np.arange(1, 11) / 10
    profits = prices[:, None] * ((prices[:, None] < prices) + 0.5 * np.eye(10))
    found = recommend(**table_of(profits))
    q = np.zeros((10, 10))
    for play in found.deployment:
        q[tuple(map(int, play.actions.values()))] = play.probability
    by_definition = sum(((profits - profits[told]) @ q[told]).max() for told in range(10))
    assert found.status == "certified"
    assert found.swap_certificate == pytest.approx(by_definition)
    assert "sees its instruction" in found.message
    assert "--independent" in found.message
    assert by_definition > 0.2
    assert "Its gap is provably above 0" in found.message

    alone = recommend(**table_of(profits), independent=True)
    assert alone.swap_certificate == alone.certificate
    assert "instruction" not in alone.message


def test_a_loss_of_welfare_is_said():
    dilemma = np.array([[0.6, 0], [1, 0.2]])
    assert "provably under that of the observed play, by 0.25" in recommend(**table_of(dilemma), max_gap=0).message
    assert "provably under" not in recommend(**table_of(np.eye(2))).message


def test_a_single_profile_is_listed_once_and_needs_no_coordinator(sirv):
    world = simulate("order3-h0.12", 100_000, "moderate")
    found = recommend(world.log, actions=world.actions, payoffs=world.payoffs)
    assert len(found.deployment) == 1
    assert found.strategies
    assert "no coordinator" in found.assumptions[1]
    assert len({round(candidate.welfare.lower, 6) for candidate in found.candidates}) == len(found.candidates) < 8


@pytest.mark.slow
def test_a_second_analysis_is_said_to_spend_delta_again():
    world = simulate("order1", 300)
    log = {"log": world.log, "actions": world.actions, "payoffs": world.payoffs}
    (hint,) = certify(**log, deployment="observed").notes
    assert "spends delta again" in hint
    assert "no action followed earlier payoffs" in hint
    assert "0.9." in hint
    assert "earlier payoffs" in certify(**log, deployment="observed", prespecified=True).assumptions[2]
    assert "spends delta again" in recommend(**log, rows=100).notes[0]
    adaptive = recommend(**log, rows=100, adaptive=True)
    assert adaptive.notes == []
    assert "Given all earlier rows" in adaptive.assumptions[2]


def test_rounding_noise_is_never_printed(sirv):
    write("log.csv", "a,b,x,y\nC,C,0.1,0.1\nC,D,-0.3,0.7\nD,C,0.7,-0.3\nD,D,-0.5,-0.5\n")
    log = "log.csv", "--actions", "a,b", "--payoffs", "x,y", "--payoff-range", -0.7, 1.3, "--exact"
    for command in (["certify", "--deployment", "uniform"], ["recommend"], ["solve"]):
        assert not re.search(r"\de-1\d", sirv(*command, *log).stdout)


def test_a_filter_on_a_payoff_is_refused(refused):
    log = write("log.csv", "a,won\nx,1\nx,0\n"), "--actions", "a", "--payoffs", "won"
    assert "payoff column" in refused("recommend", *log, "--where", "Won=1")
