"""Payoffs of very different scales."""

from functools import cache

import numpy as np
import pytest

from benchmarks import reference
from sirv_cli import RunError, solve
from sirv_cli.analysis.solvers import equilibrium
from sirv_cli.analysis.solvers.equilibrium import maximise_exactly


def test_players_may_have_very_different_units():
    pennies = np.array([[1.0, 0], [0, 1]])
    solution = solve([1e12 * pennies, 1e-6 * (1 - pennies)])
    assert [play.probability for play in solution.distribution] == pytest.approx([0.25] * 4)


@cache
def solved_by_linprog(sizes, seed):
    """A random game, and the welfare of its best equilibrium."""
    game = 0.2 * np.random.default_rng(seed).random((len(sizes), *sizes))
    table = game.reshape(len(sizes), -1)
    return game, table.mean(axis=0) @ reference.best_cce(table, sizes)


def forbidding(game, penalty, added):
    """The game with one more action each, which costs its player `penalty`, on top of or in place of a payoff."""
    wider = np.pad(game, [(0, 0)] + [(0, 1)] * len(game), constant_values=0.1)
    for player, table in enumerate(wider):
        last = np.moveaxis(table, player, 0)[-1]
        last[...] = penalty + added * last
    return wider


@pytest.mark.slow
@pytest.mark.parametrize("added", [False, True])
@pytest.mark.parametrize("penalty", [-1e6, -1e9, -1e12])
@pytest.mark.parametrize("sizes", [(2, 2), (3, 2, 2), (6, 5), (70, 70)])
def test_a_forbidden_move_changes_nothing(sizes, penalty, added):
    for seed in range(6 if max(sizes) < 10 else 1):
        game, welfare = solved_by_linprog(sizes, seed)
        found = solve(forbidding(game, penalty, added))
        assert found.welfare == pytest.approx(welfare, abs=1e-7)
        assert found.gap <= 1e-9
        assert found.order == len(sizes)


def test_the_order_is_seen_beside_a_huge_payoff():
    dilemma, additive = np.array([[3.0, 0], [5, 1]]), np.array([[0.3, 0.1], [0.4, 0.2]])
    found = solve(forbidding(np.array([dilemma, dilemma.T]), -1e10, added=False))
    assert (found.welfare, found.gap, found.order) == (1, 0, 2)
    assert set(found.distribution[0].actions.values()) == {"1"}
    separable = np.vstack([additive, additive[0] - 1e12])
    assert solve([separable, np.zeros((3, 2))]).order == 1
    separable[1, 1] += 0.01
    assert solve([separable, np.zeros((3, 2))]).order == 2


@pytest.mark.parametrize("crash", [1e6, 1e12])
def test_a_tiny_probability_of_a_huge_loss_can_hold_an_equilibrium_up(crash):
    """In Chicken, daring gains 1 against a swerver and loses crash + 2 against a darer, so a rare darer deters it."""
    row = np.array([[6, 2], [7, -crash]])
    found = solve([row, row.T])
    dare = 1 / (crash + 4)
    assert sorted(play.probability for play in found.distribution) == pytest.approx(
        [dare, dare, 1 - 2 * dare], rel=1e-6, abs=0
    )
    assert found.gap <= 1e-9


@pytest.mark.parametrize("limit", ["MAX_EXACT_ENTRIES", "MAX_PIVOTS"])
def test_an_answer_that_fails_the_check_is_refused(limit, monkeypatch):
    monkeypatch.setattr(equilibrium, limit, 0)
    row = np.array([[6, 2], [7, -1e12]])
    with pytest.raises(RunError, match="game: no equilibrium passed the check"):
        solve([row, row.T])


@pytest.mark.parametrize("seed", range(20))
def test_the_exact_simplex_matches_linprog_on_degenerate_games(seed):
    table = np.random.default_rng(seed).integers(0, 3, (3, 12))
    gains = reference.gains(table, (3, 2, 2))
    found = maximise_exactly(table.sum(axis=0).astype(object), gains.astype(object))
    assert found.sum() == pytest.approx(1)
    assert (gains @ found).max() <= 1e-12
    assert table.mean(axis=0) @ found == pytest.approx(table.mean(axis=0) @ reference.best_cce(table, (3, 2, 2)))
