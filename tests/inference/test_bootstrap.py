import functools

import numpy as np
import pytest

from sirv_cli.inference.bootstrap import Estimate, Games, combine, mean_over_games, resample_together
from sirv_cli.reporting.published.facts import Fact

RNG = np.random.default_rng(0)
GAME = np.repeat(np.arange(150), RNG.integers(5, 15, 150))
VALUES = RNG.normal(size=150)[GAME] + RNG.normal(size=len(GAME))


@functools.cache
def draw_resamples():
    rng = np.random.default_rng(202_703)
    return [rng.integers(150, size=150) for _ in range(5_000)]


def test_a_mean_is_the_papers_percentile_bootstrap():
    means = np.array([VALUES[game == GAME].mean() for game in range(150)])
    plain = means[np.array(draw_resamples())].mean(axis=1)
    estimate = mean_over_games(Games(GAME, 150).means(VALUES))
    expected = means.mean(), plain.std(), *np.percentile(plain, [2.5, 97.5])
    assert (estimate.value, estimate.se, estimate.low, estimate.high) == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.1, 0.5, 0.9])
def test_a_quantile_has_the_error_of_resampling_whole_games(level):
    rows = [VALUES[game == GAME] for game in range(150)]
    plain = [np.quantile(np.concatenate([rows[game] for game in chosen]), level) for chosen in draw_resamples()[:1_500]]
    estimate = Games(GAME, 150).quantile(VALUES, level)
    assert estimate.se == pytest.approx(np.std(plain), rel=0.07)
    assert np.abs(estimate.replicates[:1_500] - plain).mean() < 0.1 * estimate.se


@pytest.mark.parametrize(
    ("printed", "ours", "se", "agrees"),
    [
        (".100", 0.1046, 0.001, True),
        (".100", 0.1048, 0.001, False),
        ("91.69%", 0.91694, 0, True),
        ("91.69%", 0.91696, 0, False),
        ("6,144", 6_143.6, 0, False),
        ("<.0001", 0.0, 0, True),
        ("<.0001", 0.001, 0, False),
    ],
)
def test_the_agreement_rule(printed, ours, se, agrees):
    assert Fact("", printed, Estimate(ours, lambda: ours + se * np.array([-1.0, 1.0]))).agrees == agrees


@pytest.mark.parametrize(
    ("printed", "ours", "agrees"),
    [(".00518", 0.005184, True), (".00518", 0.005186, False), ("169,004", 169_004, True), ("169,004", 169_005, False)],
)
def test_the_digit_rule_allows_no_sampling_error(printed, ours, agrees):
    noisy = Estimate(ours, lambda: ours * np.array([0.9, 1.1]))
    assert Fact("", printed, noisy, rule="digits").agrees == agrees
    assert Fact("", printed, noisy).agrees


def test_an_estimate_from_one_game_has_no_interval_and_neither_has_a_function_of_it():
    one, many = mean_over_games(np.array([0.3, np.nan, np.nan])), mean_over_games(np.array([0.1, 0.2, 0.6]))
    difference = combine(np.subtract, many, one)
    assert (one.value, difference.value) == pytest.approx((0.3, 0))
    assert np.isnan([one.low, one.se, difference.high]).all()
    assert combine(np.subtract, many, many).interval(0.9) == (0, 0)


@pytest.mark.parametrize("resamples", [1, 70])
def test_any_number_of_resamples_are_the_first_of_the_papers(resamples):
    means = Games(GAME, 150).means(VALUES)
    resample_together([estimate := mean_over_games(means)], resamples)
    expected = np.quantile(means[draw_resamples()[:resamples]].mean(axis=1), [0.025, 0.975])
    np.testing.assert_allclose([estimate.low, estimate.high], expected, atol=1e-6)


def test_an_estimate_keeps_the_ends_that_it_is_given_and_an_exact_one_is_its_own_interval():
    given, exact = Estimate(1.0, lambda: np.array([-9.0, 9.0]), ends=(0.5, 2.0)), Estimate(1.0)
    assert (given.low, given.high, exact.low, exact.high) == (0.5, 2.0, 1.0, 1.0)
