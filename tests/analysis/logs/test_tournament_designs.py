"""Ordinary designs under which a bound would be false: rounded rates, fixed seats, and matches that stop early."""

import numpy as np
import pandas as pd
import pytest

from sirv_cli import certify
from sirv_cli.analysis.logs.shapes.summaries import last_digits
from tests.second_reading import anytime_lower_bound

TOURNAMENT = {"symmetric": True, "constant_sum": 1, "deployment": "uniform"}
BATTLES = {"actions": "a,b", "payoffs": "won"} | TOURNAMENT


def probabilities(rng, agents):
    skills = rng.normal(0, 0.4, agents)
    return 1 / (1 + np.exp(skills - skills[:, None]))


def is_false(found, truth):
    gains = truth.mean(axis=1) - 0.5
    return any(not gain.lower - 1e-12 <= gains[int(gain.action) - 1] <= gain.upper + 1e-12 for gain in found.gains)


@pytest.mark.parametrize("decimals", [1, 2])
def test_bounds_allow_for_rounded_rates(decimals):
    allowed = ignored = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        truth = probabilities(rng, 4)
        margins = np.triu(rng.binomial(10**7, truth) / 10**7 - 0.5, 1)
        rates = (0.5 + margins - margins.T).round(decimals)
        allowed += is_false(certify(rates, matrix=True, count=10**7, **TOURNAMENT), truth)
        ignored += is_false(certify(rates, matrix=True, count=10**7, rounded_to=0, **TOURNAMENT), truth)
    assert allowed == 0
    assert ignored >= 8


def test_a_rounded_rates_lower_bound_is_under_that_of_any_plays_that_round_to_it():
    log = {"a": ["p"], "b": ["q"], "won": [0.63]}
    found = certify(log, count=400, **BATTLES | {"deployment": {"player": {"q": 1}}})
    lower_bound = 0.5 + next(gain.lower for gain in found.gains if gain.action == "p")
    level = np.log(2 * 10 / 0.04)
    assert lower_bound == pytest.approx(anytime_lower_bound([1] * 250 + [0] * 150, level), abs=1e-4)  # 0.625
    assert lower_bound < anytime_lower_bound([1] * 252 + [0] * 148, level) - 0.004


def test_a_small_count_settles_a_rounded_rate():
    rounded, exact = (certify({"a": ["p"], "b": ["q"], "won": [x]}, count=30, **BATTLES) for x in (0.58, 35 / 60))
    assert rounded.gains == exact.gains
    assert "only one possible value" in rounded.notes[0]


@pytest.mark.parametrize(
    ("values", "digits"),
    [
        ([0.5, 0.531, 0.04], [1e-3] * 3),
        ([0.947, 0.0526], [1e-3, 1e-4]),
        ([0.7, 0.3], [0.01] * 2),
        ([0.7, 0.3, 0.4, 0.6] * 2, [0.1] * 8),
        ([0.5, 1 / 3], [0, 0]),
    ],
)
def test_the_last_digit_is_judged_from_the_whole_table(values, digits):
    assert last_digits(np.array(values), 1) == pytest.approx(digits)


def seated(rng, edge, first_share, games=200, agents=4):
    """Battles in which the earlier agent of each pair takes the first seat with this probability."""
    truth = probabilities(rng, agents)
    early, late = (side.repeat(games) for side in np.triu_indices(agents, 1))
    a, b = np.where(rng.random(len(early)) < first_share, [early, late], [late, early])
    return pd.DataFrame({"a": a, "b": b, "won": 1 * (rng.random(len(a)) < truth[a, b] + edge)})


@pytest.mark.parametrize(
    ("edge", "first_share", "has_edge", "is_lopsided"),
    [(0.1, 1, None, True), (0, 0.8, False, True), (0.15, 0.5, True, False), (0.15, 0.8, True, True)],
)
def test_seats_that_may_matter_draw_a_warning(edge, first_share, has_edge, is_lopsided):
    (warning,) = certify(seated(np.random.default_rng(0), edge, first_share), **BATTLES).warnings
    assert ("not drawn at random" in warning) == is_lopsided
    assert has_edge in (None, "by itself" in warning)


def test_random_seats_with_no_edge_draw_none():
    logs = [seated(np.random.default_rng(seed), 0, 0.5, games=1 + 3 * seed, agents=6) for seed in range(30)]
    assert not any(certify(log, **BATTLES).warnings for log in logs)
    judged_alike = logs[-1].assign(battle=logs[-1].index).loc[logs[-1].index.repeat(9)]
    assert certify(judged_alike, **BATTLES).warnings
    assert not certify(judged_alike, **BATTLES, cluster="battle").warnings


def test_the_assumption_is_about_the_logs_seats_in_a_matrix_too():
    found = certify(np.array([[0.5, 0.6], [0.4, 0.5]]), matrix=True, count=9, **TOURNAMENT)
    assert "In the log, their seats were assigned at random" in " ".join(found.assumptions)


def matches(rng, design, count=400):
    results = 1 * (rng.random((count, 3)) < rng.beta(6, 4, (count, 1)))
    sizes = {
        "best of three": 2 + (results[:, 0] != results[:, 1]),
        "until a loss": 1 + results[:, :2].cumprod(axis=1).sum(axis=1),
        "any size": rng.integers(1, 4, count),
    }[design]
    match, game = np.nonzero(np.arange(3) < sizes[:, None])
    is_first = rng.random(count)[match] < 0.5
    won = np.where(is_first, results[match, game], 1 - results[match, game])
    return pd.DataFrame({"a": 1 * ~is_first, "b": 1 * is_first, "won": won, "match": match})


@pytest.mark.parametrize("design", ["best of three", "until a loss", "any size"])
def test_clusters_that_stop_by_their_results_draw_a_warning(design):
    for seed in range(8):
        warnings = certify(matches(np.random.default_rng(seed), design), **BATTLES, cluster="match").warnings
        assert ["a row for each match" in warning for warning in warnings] == ([] if design == "any size" else [True])
