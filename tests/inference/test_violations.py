"""The tests of a bound keep their level, have power, and equal a plain computation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sirv_cli.inference.violations import ConditionTests, binomial_interval, holm_threshold

GAMES, DELTA, STUDIES = 100, 0.05, 400
RUNS = pd.MultiIndex.from_product(
    [range(4), range(5), range(GAMES), range(2)], names=["logging", "n", "game", "repetition"]
)
RUNS = RUNS.to_frame(index=False)
IS_HARD = ((RUNS["logging"] == 2) & (RUNS["n"] == 0)).to_numpy()


def share_flagged(draw):
    tests, rng, every = (
        ConditionTests(RUNS[["logging", "n"]], RUNS["game"].to_numpy()),
        np.random.default_rng(0),
        IS_HARD | True,
    )
    return np.mean([holm_threshold([tests.run(draw(rng), every, DELTA)[0]], len(tests)) >= 0 for _ in range(STUDIES)])


@pytest.mark.slow
@pytest.mark.parametrize(
    "draw",
    [lambda rng: rng.random(len(RUNS)) < DELTA, lambda rng: (rng.random(GAMES) < DELTA)[RUNS["game"]]],
    ids=["independent runs", "all runs of a game alike"],
)
def test_a_bound_that_fails_at_exactly_delta_is_seldom_flagged(draw):
    assert share_flagged(draw) <= 0.05


@pytest.mark.slow
def test_a_bound_that_fails_in_one_of_twenty_conditions_is_flagged():
    assert share_flagged(lambda rng: IS_HARD & (rng.random(GAMES) < 0.3)[RUNS["game"]]) >= 0.95


def test_the_worst_of_each_grouping_has_scipys_p_value_on_one_run_from_each_game():
    tests, is_false = (
        ConditionTests(RUNS[["logging", "n"]], RUNS["game"].to_numpy()),
        IS_HARD & (RUNS["game"] < 30).to_numpy(),
    )
    p_values, (condition, by_logging, by_n, pooled) = tests.run(is_false, (RUNS["game"] < 80).to_numpy(), DELTA)
    assert len(p_values) == len(tests) == 20 + 4 + 5 + 1
    assert condition[:3] == ({"logging": 2, "n": 0}, 30, 80)
    assert condition.p_value == pytest.approx(stats.binomtest(30, 80, DELTA, "greater").pvalue, rel=1e-9, abs=0)
    assert (by_logging.where, by_n.where, pooled.where, pooled.runs) == ({"logging": 2}, {"n": 0}, {}, 80)


@pytest.mark.parametrize(
    ("p_values", "tests", "expected"),
    [([0.012, 0.016, 0.03, 0.04], 4, 0.016), ([0.013, 0.014], 4, -1), ([0.02, 0.045], 2, 0.045), ([], 3, -1)],
)
def test_holms_method_steps_down_until_a_test_stands(p_values, tests, expected):
    assert holm_threshold([np.array(p_values)], tests) == expected


@pytest.mark.parametrize("hits", [0, 7, 20])
def test_the_interval_is_clopper_and_pearsons(hits):
    assert binomial_interval(hits, 20) == pytest.approx(tuple(stats.binomtest(hits, 20).proportion_ci()))


def test_every_game_counts_once_in_each_condition_and_ties_go_to_the_most_false():
    conditions, games = pd.DataFrame({"n": [1, 1, 1, 1, 2, 2, 2]}), np.array([0, 1, 2, 2, 0, 1, 2])
    _, (worst, _) = ConditionTests(conditions, games).run(np.arange(7) >= 2, games >= 0, 1.0)
    assert worst == ({"n": 2}, 3, 3, 1.0)
