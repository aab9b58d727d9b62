"""The four methods of examples/methods.py do what they say."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from examples import methods
from sirv_cli import ActionSpace, cce_gap, run, select
from tests.reporting.test_any_study import built, frame
from tests.study.test_rows import BASE, batches_of


@pytest.mark.slow
def test_their_bounds_pass_the_reports_test_on_a_thousand_games(tmp_path):
    run("methods", out=tmp_path, overrides={"n": 1000, "logging": "moderate", "method.epsilon": 1})
    bounds = frame(built(tmp_path)[1]["methods-bounds"]).set_index(["Selector", "Bound"])
    assert set(bounds["Violated"]) == {"no evidence"}
    assert bounds.xs("certificate", level="Bound")["Stated"].to_dict() == dict.fromkeys(
        ["SIRV-EB", "betting", "on_bias", "pessimistic"], 2000
    )


@pytest.mark.parametrize("mean", [0.03, 0.5])
def test_a_bet_is_refuted_no_more_often_than_its_level_allows(mean):
    coins = 1.0 * (np.random.default_rng(0).random((4000, 150)) < mean)
    lower = methods.bet_from_below(coins, np.log(1 / 0.2))
    assert 0 < (lower > mean).mean() < 0.2
    exact = stats.beta.ppf(0.2, coins.sum(axis=1) + 1e-9, 151 - coins.sum(axis=1))
    assert np.median(exact - lower) < 0.06  # and is not far from the binomial bound


def test_the_bounds_on_means_are_maurer_and_pontils():
    (batch,) = batches_of(BASE | {"games": 1, "n": 400, "selectors": methods.pessimistic})
    (log,) = batch.drawn.rows
    low, high = methods.bound_means(log.moments(), 0.05)
    for profile in range(8):
        seen, level = log.payoffs[log.profiles == profile, 1], np.log(4 * 24 / 0.05)
        expected = [0, 1]
        if len(seen) > 1:
            radius = np.sqrt(2 * seen.var(ddof=1) * level / len(seen)) + 7 * level / 3 / (len(seen) - 1)
            expected = np.clip(seen.mean() + np.array([-radius, radius]), 0, 1)
        assert [low[0, 1, profile], high[0, 1, profile]] == pytest.approx(expected)


def test_the_pessimist_bounds_its_gap_in_every_game_within_the_intervals():
    (batch,) = batches_of(BASE | {"games": 1, "n": 200_000, "selectors": methods.pessimistic})
    (run,) = batch.runs.values()
    low, high = methods.bound_means(batch.drawn.rows[0].moments(), 0.05)
    corners = np.where(np.random.default_rng(0).random((4000, 3, 8)) < 0.5, low, high)
    assert cce_gap(ActionSpace((2, 2, 2)), corners, run.deployed).max() <= run.decision.certificate[0] + 1e-12
    assert run.decision.certificate[0] < run.evidence.gap_bracket.upper.min()


def test_cross_fitting_finds_the_order_of_a_game_from_a_long_log():
    config = BASE | {"games": 4, "logging": "balanced", "n": 100_000, "method": {"tau": 1e-5}}
    (batch,) = batches_of(config | {"selectors": methods.cross_fitted})
    (run,) = batch.runs.values()
    np.testing.assert_allclose(run.deployed, run.evidence.targets.deployments[:, 2], atol=0.02)


@pytest.mark.parametrize("name", ["cross_fitted", "betting", "on_bias", "pessimistic"])
def test_each_runs_on_a_real_log_even_if_that_is_sorted(name):
    rng = np.random.default_rng(0)
    log = pd.DataFrame(rng.integers(2, size=(20_000, 2)), columns=["a", "b"])
    log["y"] = 1 * (rng.random(len(log)) < np.where(log["a"] == log["b"], 0.9, 0.1))
    answer = select(
        log.sort_values("y"), actions="a,b", payoffs="y", logging="uniform", selector=getattr(methods, name)
    )
    assert answer.status == "returned"
    assert answer.deployment[0].actions["a"] == answer.deployment[0].actions["b"]
    if name == "betting":
        assert answer.ranks[1].risk_lower < 0.09 < answer.ranks[1].risk_upper
