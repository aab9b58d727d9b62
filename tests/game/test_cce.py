from functools import cache

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from benchmarks import reference
from sirv_cli.errors import RunError
from sirv_cli.game import cce, linear_programs
from sirv_cli.game.cce import best_cce
from sirv_cli.game.seats import ActionSpace
from sirv_cli.method.fit import fit_ranks
from sirv_cli.method.moments import from_power_sums

SIZES = [(2, 2), (2, 2, 2), (3, 2, 4), (1, 3), (4,), (2, 2, 2, 2), (9, 8)]


def games(sizes, kind, count=40):
    rng, space = np.random.default_rng(len(sizes)), ActionSpace(sizes)
    shape = (count, space.players, space.profiles)
    by_action = np.take_along_axis(rng.random((count, space.players, max(sizes))), space.actions[None], axis=2)
    return {
        "random": rng.random(shape),
        "tied": rng.integers(0, 2, shape).astype(float),
        "constant": np.full(shape, 0.5),
        "shared": rng.random((count, 1, space.profiles)).repeat(space.players, axis=1),
        "nearly dominant": 0.7 * by_action + 0.3 * rng.random(shape),
        "nearly tied": 0.5 * rng.integers(0, 2, shape) + 1e-13 * rng.random(shape),
    }[kind]


@cache
def welfare_by_linprog(sizes, kind):
    """Each game's best welfare. The games share no variable, so one program solves them all."""
    payoffs = games(sizes, kind)
    welfare = payoffs.mean(axis=1)
    gains = sparse.block_diag([sparse.coo_array(reference.gains(game, sizes)) for game in payoffs])
    totals = sparse.block_diag([sparse.coo_array(np.ones((1, len(by_profile)))) for by_profile in welfare])
    solved = linprog(-welfare.ravel(), gains, np.zeros(gains.shape[0]), totals, np.ones(len(payoffs)))
    return (welfare * solved.x.reshape(welfare.shape)).sum(axis=1)


@pytest.fixture(params=["whole", "by columns"])
def either_solver(request, monkeypatch):
    if request.param == "by columns":
        monkeypatch.setattr(cce, "MAX_WHOLE_PROGRAM", 0)
        monkeypatch.setattr(linear_programs, "FIRST_PROFILES", 4)


@pytest.mark.slow
@pytest.mark.usefixtures("either_solver")
@pytest.mark.parametrize("kind", ["random", "tied", "constant", "shared", "nearly dominant", "nearly tied"])
@pytest.mark.parametrize("sizes", SIZES)
def test_matches_linprog_and_the_definition(sizes, kind):
    payoffs = games(sizes, kind)
    equilibria = cce.best_cce(ActionSpace(sizes), payoffs)
    for game, found, best in zip(payoffs, equilibria, welfare_by_linprog(sizes, kind), strict=True):
        assert found.min() >= 0
        assert found.sum() == pytest.approx(1)
        assert reference.gap(game, sizes, found) <= 1e-8
        assert game.mean(axis=0) @ found == pytest.approx(best, abs=1e-7)


def test_the_games_above_reach_the_shortcuts_and_the_solver():
    payoffs = games((2, 2, 2), "nearly dominant", 200)
    settled, profile = cce.pure_optimum(ActionSpace((2, 2, 2)), payoffs, payoffs.mean(axis=1))
    by_welfare = profile == payoffs.mean(axis=1).argmax(axis=1)
    assert (settled & by_welfare).any()
    assert (settled & ~by_welfare).any()
    assert not settled.all()


@pytest.mark.parametrize("sizes", SIZES)
def test_gap_is_its_definition(sizes):
    payoffs = games(sizes, "random")
    mixtures = np.random.default_rng(0).dirichlet(np.ones(payoffs.shape[2]), len(payoffs))
    expected = [reference.gap(game, sizes, q) for game, q in zip(payoffs, mixtures, strict=True)]
    np.testing.assert_allclose(cce.cce_gap(ActionSpace(sizes), payoffs, mixtures), expected, atol=1e-14)


@pytest.mark.usefixtures("either_solver")
def test_a_tied_answer_does_not_depend_on_what_was_solved_before():
    space, payoffs = ActionSpace((3, 3, 2)), games((3, 3, 2), "tied", 100)
    forwards = cce.solve_programs(space, payoffs, payoffs.mean(axis=1))
    backwards = cce.solve_programs(space, payoffs[::-1], payoffs.mean(axis=1)[::-1])
    np.testing.assert_array_equal(forwards, backwards[::-1])


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_non_finite_number_never_reaches_the_solver(bad, monkeypatch):
    monkeypatch.setattr(cce, "maximise_on_simplex", lambda *_: pytest.fail("the solver was called"))
    with pytest.raises(RunError, match="not a finite number"):
        cce.best_cce(ActionSpace((2, 2)), np.array([[[1, 0, 0, 1], [0, 1, 1, bad]]]))


def test_a_solution_that_fails_the_check_is_retried_and_then_refused(monkeypatch):
    pennies, space, real = np.array([[[1.0, 0, 0, 1], [0, 1, 1, 0]]]), ActionSpace((2, 2)), cce.maximise_on_simplex
    monkeypatch.setattr(cce, "maximise_on_simplex", lambda c, a, attempt: real(c, a, 1) if attempt else np.eye(1, 4))
    np.testing.assert_allclose(cce.best_cce(space, pennies), 0.25)
    monkeypatch.setattr(cce, "maximise_on_simplex", lambda *_: np.zeros((1, 4)))
    with pytest.raises(RunError, match="no equilibrium"):
        cce.best_cce(space, pennies)


@pytest.mark.slow
@pytest.mark.usefixtures("either_solver")
def test_solves_the_near_ties_that_the_ridge_makes_of_small_binary_logs():
    rng, space = np.random.default_rng(0), ActionSpace((3, 2, 2))
    counts = rng.multinomial(24, rng.dirichlet(np.full(12, 0.5), 2_000))
    wins = rng.binomial(counts[:, None], rng.random((2_000, 3, 12)))
    fitted = fit_ranks(space, from_power_sums(counts * 1.0, 0.0, np.array([wins] * 4) * 1.0), (3,))[:, 0]
    assert cce.cce_gap(space, fitted, cce.best_cce(space, fitted)).max() <= 1e-8


@pytest.mark.parametrize("spoilt", ["payoffs", "welfare"])
def test_one_number_that_is_not_finite_is_refused(spoilt):
    arrays = {"payoffs": np.full((1, 2, 4), 0.5), "welfare": np.full((1, 4), 0.5)}
    arrays[spoilt].flat[-1] = np.nan
    with pytest.raises(RunError, match="not a finite number"):
        best_cce(ActionSpace((2, 2)), **arrays)
