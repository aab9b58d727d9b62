"""Schedules in which like meets like, or everyone meets a baseline."""

import numpy as np
import pytest
from scipy.special import expit, log_expit, logsumexp
from scipy.stats import multivariate_normal

from sirv_cli import recommend
from sirv_cli.analysis.estimation import rating_prior

WINS = {"matrix": True, "wins": True, "symmetric": True}


def played(ratings, games, seed=0):
    games = np.triu(games, 1).astype(int)
    won = np.random.default_rng(seed).binomial(games, expit(ratings[:, None] - ratings))
    return won + (games - won).T


def coupling_of(wins):
    return rating_prior.choose_coupling(1.0 * (wins + wins.T), 1.0 * (wins + wins.T), 1.0 * wins, 0.5)


@pytest.mark.parametrize("seed", range(3))
def test_the_top_of_a_ladder_leads_and_its_averages_are_held(seed):
    ratings = 0.2 * np.arange(20)
    found = recommend(played(ratings, 50 * np.eye(20, k=1), seed), **WINS)
    averages = expit(ratings[:, None] - ratings).mean(axis=1)
    assert int(found.ratings[0].action) > 15
    assert found.rows_needed is None
    assert np.mean([rating.lower <= averages[int(rating.action) - 1] <= rating.upper for rating in found.ratings]) > 0.7


def test_only_a_ladder_of_ordered_ratings_is_coupled_and_each_group_is_judged_alone():
    rng, chain = np.random.default_rng(0), 50 * np.eye(20, k=1)
    ladder, round_robin = played(0.2 * np.arange(20), chain), played(0.2 * np.arange(20), np.full((20, 20), 5))
    assert coupling_of(round_robin) is None
    assert coupling_of(played(rng.normal(size=40), 5 * (rng.random((40, 40)) < 0.25))) is None
    assert coupling_of(played(np.arange(20) % 2 * 1.0, chain)) is None
    both = coupling_of(np.block([[ladder, 0 * ladder], [0 * ladder, round_robin]]))
    assert both[:20, :20] == pytest.approx(coupling_of(ladder))
    assert (both[20:] == np.eye(40)[20:]).all()


def test_a_chains_eigenvalue_and_precision_equal_their_closed_forms():
    chain = np.eye(12, k=1) + np.eye(12, k=-1)
    assert rating_prior.second_eigenvalue(chain) == pytest.approx(np.cos(np.pi / 11))
    ratings, coupling = np.random.default_rng(0).normal(size=12), rating_prior.ladder_coupling(chain, 0.9)
    innovations = ratings - 0.9 * chain @ ratings / chain.sum(axis=1)
    covariance = np.linalg.inv(coupling)  # over the square root of the ratings' variance
    scale = np.trace(covariance) / 12 - covariance.mean()
    assert ratings @ coupling @ ratings == pytest.approx(scale * innovations @ innovations)


def test_the_evidence_is_near_that_of_sampling_from_the_prior(monkeypatch):
    monkeypatch.setattr(rating_prior, "SPREAD_ROUNDS", 1)  # so that the spread is the usual one
    wins = np.array([[0, 12, 0], [8, 0, 14], [0, 6, 0.0]])
    coupling = rating_prior.ladder_coupling(wins + wins.T, 0.9)
    drawn = multivariate_normal(cov=0.5**2 * np.linalg.inv(coupling), seed=0).rvs(100_000)
    evidence = logsumexp((wins * log_expit(drawn[:, :, None] - drawn[:, None])).sum(axis=(1, 2))) - np.log(len(drawn))
    found = rating_prior.fit_with_learnt_spread(wins + wins.T, wins, coupling, 0.5)
    assert found.log_evidence == pytest.approx(evidence, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_against_one_baseline_the_seed_does_not_decide_the_order(seed):
    wins = np.zeros((10, 10))
    wins[1:, 0] = 20 * np.array([15, 30, 45, 60, 75, 84, 87, 90, 93])
    wins[0, 1:] = 2000 - wins[1:, 0]
    order = [int(rating.action) for rating in recommend(wins, **WINS, seed=seed).ratings if rating.action != "1"]
    assert order == list(range(10, 1, -1))


def test_a_lucky_streak_in_a_thin_log_gets_no_forecast_and_a_full_log_gets_one():
    ratings = np.linspace(0, 0.1, 12)
    thin = played(ratings, np.full((12, 12), 5))
    thin[0, 1:], thin[1:, 0] = 4, 1
    assert recommend(thin, **WINS).rows_needed is None
    cycle = 400 * np.array([[0, 0.7, 0.3], [0.3, 0, 0.7], [0.7, 0.3, 0]])
    needed = recommend(cycle, **WINS, max_gap=0.03).rows_needed
    times = 1 + needed / cycle.sum()
    statuses = [recommend(np.round(share * times * cycle), **WINS, max_gap=0.03).status for share in (0.7, 1.3)]
    assert statuses == ["uncertified", "certified"]
