"""Elo against its closed form, a general optimiser, and the sandwich by its definition."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from sirv_cli import recommend
from sirv_cli.analysis.bounds.sample import Sample
from sirv_cli.analysis.estimation import elo
from sirv_cli.game.roles import RoleSpace

pytestmark = pytest.mark.usefixtures("with_a_short_chain")

POINTS, Z = 400 / math.log(10), 1.959964
BATTLES = {"actions": "a,b", "payoffs": "won", "symmetric": True, "constant_sum": 1}
WINS = {"matrix": True, "wins": True, "symmetric": True}


def elos(found):
    return [(rating.elo, rating.elo_upper) for rating in sorted(found.ratings, key=lambda rating: rating.action)]


@pytest.mark.parametrize("cluster", [None, "judge"])
def test_it_is_the_likeliest_rating_with_the_sandwichs_interval(cluster):
    rng = np.random.default_rng(0)
    a = rng.integers(4, size=300)
    b, judge = (a + rng.integers(1, 4, size=300)) % 4, rng.integers(12, size=300)
    won = rng.binomial(2, expit(0.5 * (a - b) + rng.normal(size=(12, 4))[judge, a])) / 2
    design = np.eye(4)[a] - np.eye(4)[b]
    fit = minimize(lambda r: r.sum() ** 2 - won @ log_expit(design @ r) - (1 - won) @ log_expit(-design @ r), [0] * 4)
    probabilities = expit(design @ fit.x)
    bread, scores = (
        np.linalg.pinv(design.T * probabilities * (1 - probabilities) @ design, 1e-9),
        design * (won - probabilities)[:, None],
    )
    if cluster:
        scores = np.eye(12)[judge].T @ scores * (12 / 11) ** 0.5
    errors = np.sqrt(np.diag(bread @ scores.T @ scores @ bread))
    quantile = 2.200985 if cluster else Z  # Student's, with 11 degrees of freedom
    found = recommend(pd.DataFrame({"a": a, "b": b, "won": won, "judge": judge}), **BATTLES, cluster=cluster)
    assert np.array(elos(found)) == pytest.approx(
        POINTS * np.column_stack([fit.x, fit.x + quantile * errors]), abs=0.01
    )


def test_only_an_infinite_rating_is_penalised():
    found = recommend(np.array([[0, 5, 0], [0, 0, 30], [0, 10, 0]]), **WINS)
    (unbeaten, _), (second, _), (third, _) = elos(found)
    assert second - third == pytest.approx(400 * math.log10(3))
    assert unbeaten - second == pytest.approx(400 * math.log10(5.5 / 0.5))
    assert "would be infinite" in found.notes[-1]


def test_one_draw_is_spread_over_an_unbeaten_players_pairs():
    wins = np.ones((8, 8)) - np.eye(8)
    wins[1:, 0] = 0
    (unbeaten, upper), (other, _), *_ = elos(recommend(wins, **WINS))
    assert unbeaten - other == pytest.approx(400 * math.log10(7.5 / 0.5))
    assert upper - unbeaten > 400


@pytest.mark.parametrize("turned", [False, True])
def test_an_unbeaten_player_is_above_all_that_it_beat_and_a_winless_one_below(turned):
    wins = np.array([[0, 1, 1, 1], [0, 0, 900, 900], [0, 1, 0, 5], [0, 1, 5, 0]])
    ratings = [rating for rating, _ in elos(recommend(wins.T if turned else wins, **WINS))]
    assert ratings[0] < min(ratings[1:]) if turned else ratings[0] > max(ratings[1:])


def test_one_draw_is_no_precise_rating_but_many_ties_or_quiet_scores_are():
    def reaches(won, games):
        log = pd.DataFrame({"a": "p", "b": ["q"] * games, "won": np.resize(won, games)})
        return [upper - rating for rating, upper in elos(recommend(log, **BATTLES))]

    assert reaches([0.5], 1) == pytest.approx([Z * POINTS] * 2)  # each is half of a lead whose information is 1/4
    assert max(reaches([0.5], 1000)) < 1
    assert max(reaches([0.51, 0.52, 0.5], 24)) < max(reaches([0, 1], 24)) / 3


@pytest.mark.parametrize("seed", range(40))
def test_the_fit_balances_lopsided_tables(seed):
    rng = np.random.default_rng(seed)
    wins = np.round(10 ** rng.uniform(0, 4, (12, 12))) * (rng.random((12, 12)) < 0.12)
    wins[np.arange(12), np.arange(1, 13) % 12] += np.round(10 ** rng.uniform(0, 4, 12))  # a cycle keeps all finite
    np.fill_diagonal(wins, 0)
    ratings, covariance, is_converged = elo.bradley_terry(wins + wins.T, wins, None)
    expected = ((wins + wins.T) * expit(ratings[:, None] - ratings)).sum(axis=1)
    assert is_converged
    assert expected == pytest.approx(wins.sum(axis=1), abs=1e-5)
    assert (covariance.diagonal() > 0).all()


def test_a_fit_that_stops_early_says_so(monkeypatch):
    monkeypatch.setattr(elo, "NEWTON_STEPS", 1)
    assert "did not converge" in recommend(np.array([[0, 50], [1, 0]]), **WINS).warnings[0]


def test_groups_that_never_met_are_not_ranked_in_silence():
    wins = np.zeros((5, 5))
    wins[:2, :2], wins[2:4, 2:4] = [[0, 30], [10, 0]], [[0, 12], [8, 0]]
    found = recommend(wins, **WINS)
    by_name = {rating.action: rating for rating in found.ratings}
    assert "3 groups that no chain of games connects" in found.warnings[0]
    assert "never met" in found.summary[0]
    assert by_name["1"].group == by_name["2"].group != by_name["3"].group
    assert by_name["5"].elo is None
    assert by_name["1"].elo == pytest.approx(200 * math.log10(3)) == -by_name["2"].elo


def test_the_public_votes_get_evalicas_leader(external):
    found = recommend(next(external.rglob("llmfao.csv")), actions="left,right", winner="winner", symmetric=True)
    assert (found.ratings[0].action, round(found.ratings[0].elo, 1)) == ("GPT 4", 172.1)


@pytest.mark.parametrize("are_results", [True, False])
def test_the_lower_bound_on_a_ratings_variance(are_results):
    """Two players draw 60 games. Their ratings are half of a lead whose information is 60 / 4."""
    space = RoleSpace((2,), (2,), 1.0)
    found = elo.fit_elo(Sample(space, np.array([0, 60.0, 0]), np.full(4, 0.5), np.zeros(4)), None, are_results)
    dispersion = 0.5 / (59 / 60 * 2 * 60 / 4 + 0.5)  # of scores that never scatter, with half a win's added
    variance = 1 / 60 * (30 / 60) ** 2 * (1 if are_results else dispersion)
    assert found.standard_errors == pytest.approx(400 / np.log(10) * np.sqrt(variance))


@pytest.mark.parametrize("seed", range(20))
def test_the_added_draws_never_put_an_unbeaten_player_under_one_that_it_beat(seed):
    rng, space = np.random.default_rng(seed), RoleSpace((2,), (6,), 1.0)
    wins = np.round(10 ** rng.uniform(0, 4, (6, 6))) * (rng.random((6, 6)) < 0.6) * (1 - np.eye(6))
    wins[:, 0], wins[0, 1:] = 0, 1
    ratings = elo.fit_elo(sample_of_wins(space, wins), None, True).ratings
    assert ratings[0] > ratings[1:].max()


def sample_of_wins(space, wins, total=1.0):
    played, other = space.slot_actions, space.slot_actions[space.opposite_slots]
    games, counts = (wins + wins.T)[played, other], np.zeros(space.cells)
    rates, counts[space.slot_cells] = wins[played, other] / games.clip(1), games
    margin = min(total, 2 - total)
    return Sample(space, counts, total / 2 + margin * (rates - 0.5), margin**2 * games * rates * (1 - rates))


@pytest.mark.parametrize("total", [0.4, 1.5])
def test_ratings_and_their_errors_do_not_depend_on_the_constant_sum(total):
    wins = np.array([[0, 70, 50], [30, 0, 90], [45, 20, 0.0]])
    usual, found = (
        elo.fit_elo(sample_of_wins(RoleSpace((2,), (3,), paid), wins, paid), None, True) for paid in (1.0, total)
    )
    np.testing.assert_allclose([found.ratings, found.standard_errors], [usual.ratings, usual.standard_errors])


def test_an_added_draw_counts_in_the_sandwich_as_a_game():
    """After 99 wins and the draw, the leader's probability is .995."""
    found = elo.fit_elo(sample_of_wins(RoleSpace((2,), (2,), 1.0), np.array([[0, 99.0], [0, 0]])), None, True)
    lead_error = math.sqrt(99 * 0.005**2 + 0.495**2) / (100 * 0.995 * 0.005)
    assert found.standard_errors == pytest.approx([POINTS * lead_error / 2] * 2)


def test_with_a_prior_it_is_the_mode_of_the_posterior_from_any_start():
    wins, precision = np.array([[0, 900, 0], [1, 0, 400], [0, 2, 0.0]]), np.diag([3.0, 1, 2])
    mode = minimize(
        lambda r: r @ precision @ r / 2 - (wins * log_expit(r[:, None] - r)).sum(), np.zeros(3), tol=1e-10
    ).x
    for start in (None, np.array([-30.0, 0, 30])):
        fit = elo.bradley_terry(wins + wins.T, wins, precision, start)
        assert fit.is_converged
        assert fit.ratings == pytest.approx(mode, abs=1e-4)


def test_scores_that_fit_perfectly_get_the_least_error_that_their_degrees_of_freedom_allow():
    """Three equal agents draw two games a pair. Each rating's inverse information is 4/9, and two ratings use up a third
    of the six games, so the dispersion is (0 + 1/2) / (2/3 * 12/4 + 1/2)."""
    space = RoleSpace((2,), (3,), 1.0)
    sample = Sample(space, 2.0 * ~space.known_cells, np.full(9, 0.5), np.zeros(9))
    assert elo.fit_elo(sample, None, are_results=False)[1] == pytest.approx([POINTS * math.sqrt(4 / 9 * 0.2)] * 3)
