"""A game with roles is the same game written out seat by seat."""

import itertools

import numpy as np
import pytest

from benchmarks import reference
from sirv_cli.analysis.deployment.plan import apportion
from sirv_cli.analysis.solvers.equilibrium import best_equilibrium
from sirv_cli.analysis.solvers.learning import checkpoints
from sirv_cli.game.gains import RoleGains, gain_weights, largest_reach
from sirv_cli.game.order import interaction_order
from sirv_cli.game.roles import RoleSpace
from tests.game.seated import written_out

SPACES = [((3,), (3,)), ((2, 2), (2, 3)), ((1, 1, 1), (2, 3, 2)), ((1, 4), (3, 2)), ((2, 1), (1, 2))]
pytestmark = pytest.mark.parametrize(("players", "sizes"), SPACES)


def least_rank_that_fits(sizes, table):
    for rank in itertools.count():
        design = reference.design(reference.all_profiles(sizes), sizes, rank)
        if np.allclose(design @ np.linalg.lstsq(design, table.T)[0], table.T, rtol=0, atol=1e-9):
            return rank


@pytest.fixture
def game(players, sizes):
    space = RoleSpace(players, sizes)
    return space, np.random.default_rng(0).random(len(space.slot_cells))


def test_gains_and_welfare(game):
    space, payoffs = game
    sizes, table, cell_of, deviation_of = written_out(space, payoffs)
    q = np.random.default_rng(1).dirichlet(np.ones(space.cells))
    seated = q[cell_of] / np.bincount(cell_of)[cell_of]
    gains, expected = RoleGains(space, payoffs, payoffs), reference.gains(table, sizes) @ seated
    matrix, duals = gains.columns(np.arange(space.cells)), np.random.default_rng(2).random(space.total_actions)
    by_weights = np.concatenate([block.weights[0] @ payoffs[block.slots] for block in gain_weights(space, q[None])])
    for found in (gains.of(q[None])[0], matrix @ q, by_weights):
        np.testing.assert_allclose(found[deviation_of], expected, atol=1e-12)
    np.testing.assert_allclose(gains.price(duals), duals @ matrix, atol=1e-12)
    assert space.cell_welfare(payoffs) @ q == pytest.approx(table.mean(axis=0) @ seated)
    reached = [q, *(np.bincount(cell_of[moved], seated, len(q)) for _, moved in reference.switches(sizes))]
    np.testing.assert_allclose(largest_reach(space, q), np.max(reached, axis=0))


def test_the_best_equilibrium(game):
    space, payoffs = game
    sizes, table, _, _ = written_out(space, payoffs)
    expected = table.mean(axis=0) @ reference.best_cce(table, sizes)
    assert space.cell_welfare(payoffs) @ best_equilibrium(space, payoffs) == pytest.approx(expected, abs=1e-7)


def test_independent_play_is_a_product(game):
    space, payoffs = game
    sizes, _, cell_of, deviation_of = written_out(space, payoffs)
    strategies = np.concatenate([np.arange(m) / max(1, sum(range(m))) + (m == 1) for m in space.sizes])
    marginals = np.split(strategies[deviation_of], np.cumsum(sizes)[:-1])
    joint = [np.prod(probabilities) for probabilities in itertools.product(*marginals)]
    np.testing.assert_allclose(space.product(strategies), np.bincount(cell_of, joint))


@pytest.mark.parametrize("degree", [0, 1, 2, 3])
@pytest.mark.parametrize("by_own_action", [False, True])
def test_the_order(game, degree, by_own_action):
    space, _ = game
    rng = np.random.default_rng(degree)
    others = space.counts.toarray()[space.slot_cells] - np.eye(space.total_actions)[space.slot_actions]
    payoffs = (others @ rng.random(space.total_actions)) ** degree * (1 + by_own_action * space.slot_actions)
    sizes, table, _, _ = written_out(space, payoffs)
    assert interaction_order(space, payoffs) == least_rank_that_fits(sizes, table)


def test_learning_finds_a_dominant_action(game):
    space, noise = game
    best = np.array([role.actions.stop - 1 for role in space.roles])
    payoffs = 0.2 * noise + 0.5 * np.isin(space.slot_actions, best)
    first, last = checkpoints(space, payoffs[None], np.ones(space.total_actions), (0, 64))[0]
    np.testing.assert_allclose(first, 1 / np.array(space.sizes)[space.owners])
    np.testing.assert_allclose(last[best], 1)


def test_rows_are_apportioned_in_whole_numbers(game):
    shares = game[1] * (np.arange(len(game[1])) % 3 > 0)
    rows = apportion(shares, 1_001)
    assert rows.sum() == 1_001
    assert np.abs(rows - 1_001 * shares / shares.sum()).max() < 1
    assert not rows[::3].any()
