"""Each solver by itself. In `find_nash_equilibrium` and `best_equilibrium`, the next would make up for a broken one."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import softmax

from sirv_cli.analysis.solvers import learning, nash
from sirv_cli.analysis.solvers.equilibrium import maximise_exactly
from sirv_cli.analysis.solvers.known_game import KnownGame
from sirv_cli.analysis.solvers.zero_sum import minimax
from sirv_cli.game.gains import RoleGains
from sirv_cli.game.roles import RoleSpace
from tests.analysis.solvers.test_nash import regret_by_definition

SEATS = RoleSpace((1, 1), (2, 2))


def seated(first, second):
    return SEATS.by_slot(np.array([first, second], dtype=float))


@pytest.mark.parametrize("space", [RoleSpace((1, 1), (4, 5)), RoleSpace((2,), (5,))])
@pytest.mark.parametrize("has_ties", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_every_path_of_lemke_and_howson_ends_at_an_equilibrium(space, has_ties, seed):
    payoffs = np.random.default_rng(seed).normal(-50, 1, len(space.slot_cells))
    payoffs = payoffs.round() if has_ties else payoffs
    found = list(nash.lemke_howson_equilibria(space, payoffs, paths=3, work=1e6))
    assert len(found) == 3
    assert max(regret_by_definition(space, payoffs, strategies) for strategies in found) < 1e-9


def test_a_path_that_is_too_long_is_given_up():
    """In matching pennies each path has four pivots, of a tableau of 32 entries."""
    pennies = seated([1, 0, 0, 1], [0, 1, 1, 0])
    found = [list(nash.lemke_howson_equilibria(SEATS, pennies, 2, 2 * 32 * pivots)) for pivots in (3, 5)]
    assert [len(paths) for paths in found] == [0, 2]


@pytest.mark.parametrize(("first", "best"), [([5, 0, 0, 3], 0), ([3, 0, 0, 5], 1), ([9, 0, 10, 1], 1)])
def test_with_no_effort_it_is_the_pure_equilibrium_of_best_welfare(first, best):
    found = nash.find_nash_equilibrium(SEATS, seated(first, np.reshape(first, (2, 2)).T.ravel()), nash.Effort(0, 0, 0))
    assert (found.is_equilibrium, found.strategies.tolist()) == (True, np.tile(np.eye(2)[best], 2).tolist())


def test_of_several_equilibria_the_one_of_best_welfare_is_returned():
    stag_hunt = nash.find_nash_equilibrium(SEATS, seated([3, 3, 0, 5], [3, 0, 3, 5]))
    assert stag_hunt.strategies.tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize("dense_entries", [0, 10**9])
def test_learning_is_optimistic_multiplicative_weights(dense_entries, monkeypatch):
    monkeypatch.setattr(learning, "MAX_DENSE_ENTRIES", dense_entries)
    space, start = RoleSpace((3, 1), (3, 2)), np.array([0.5, 0.3, 0.2, 0.6, 0.4])
    games = np.random.default_rng(0).random((2, len(space.slot_cells)))
    for game, found in zip(games, learning.checkpoints(space, games, start, (0, 1, 3)), strict=True):
        steps = np.array([1 / np.ptp(role.table(game), axis=1).max() for role in space.roles])[space.owners]
        expected, previous = [start], None
        for _ in range(3):
            gains = RoleGains(space, game, game).of(space.product(expected[-1])[None])[0]
            weights = np.log(expected[-1]) + steps * (gains if previous is None else 2 * gains - previous)
            expected.append(np.concatenate([softmax(weights[role.actions]) for role in space.roles]))
            previous = gains
        np.testing.assert_allclose(found, np.array(expected)[[0, 1, 3]])


@pytest.mark.parametrize(
    ("losses", "expected"),
    [
        ([[7, 7], [7, 7], [7, 7]], [1 / 3] * 3),
        ([[1, 0], [0, 1], [0, 1], [2, 2]], [0.5, 0.25, 0.25, 0]),
        ([[1e-12, 0], [0, 1e-12], [0, 1e-12]], [0.5, 0.25, 0.25]),
    ],
)
def test_minimax_spreads_evenly_over_what_is_alike(losses, expected):
    assert minimax(np.array(losses, dtype=float)) == pytest.approx(expected, abs=1e-12)


def test_of_several_optimal_mixtures_minimax_has_the_most_entropy_to_full_precision():
    """Any mixture whose mean of these levels is 0 is optimal, and the one of most entropy is exponential in them."""
    levels = np.array([-1.0, 1, 3])
    tilt = brentq(lambda rate: softmax(rate * levels) @ levels, -9, 9, xtol=1e-15)
    found = minimax(np.vstack([np.column_stack([levels, -levels]), [4, 4]]))
    assert found == pytest.approx([*softmax(tilt * levels), 0], abs=1e-11)


@pytest.mark.parametrize("unit", [1e-3, 1e6])
def test_the_checks_of_an_equilibrium_are_relative_to_the_games_scale(unit):
    game = KnownGame(SEATS, unit * seated([2, 0, 0, 1], [2, 0, 0, 1]))
    alone = KnownGame(RoleSpace((1,), (2,)), unit * np.array([1.0, 0]))
    assert sorted(game.milder(0.7)) == pytest.approx([-0.7] * 2 + [-0.5] * 2 + [0] * 4)
    for error, passes in ((1e-10, True), (1e-5, False)):
        assert game.is_best(np.array([1 - error, 0, 0, error]), np.zeros(4)) == passes
        assert alone.is_equilibrium(np.array([1 - error, error])) == passes


def test_the_exact_simplex_puts_all_the_mass_down_even_where_welfare_is_least():
    welfare, gains = (np.array(values, dtype=object) for values in ([-5, -3, 4], [[0, 1, 1]]))
    assert maximise_exactly(welfare, gains).tolist() == [1, 0, 0]
