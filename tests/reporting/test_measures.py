"""Each measure on a table of four games and eight rows, with its answer worked out here."""

import numpy as np
import pytest

from sirv_cli.reporting import measures as m
from sirv_cli.reporting.panel import Panel

NAN, SCOPE = np.nan, "common+deviation"


def panel_of(shared, selectors):
    config = {"method": {"ranks": [1, 2]}, "selectors": list(selectors), "scopes": [SCOPE]}
    outcomes = {(SCOPE, name): {key: np.array(v) for key, v in columns.items()} for name, columns in selectors.items()}
    shared = {key: np.array(values) for key, values in shared.items()}
    return Panel("t", None, config, {}, shared | {"draw": shared["unit"]}, outcomes)


def twice(*per_game):
    return np.repeat(per_game, 2, axis=0)


@pytest.fixture
def rows():
    shared = {"unit": twice(0, 1, 2, 3), "repetition": [0, 1] * 4}
    shared |= {key: [0] * 8 for key in ("family", "logging", "noise", "n")}
    shared |= {"bias_1": twice(1, 1, 1, 1), "bias_2": twice(0, 0, 2, 1)}
    shared |= {"gap_1": twice(0.3, 0.1, 0.4, 0.2), "gap_2": twice(0.1, 0.2, 0.2, 0.2)}
    shared |= {"risk_1": twice(0.2, 0.2, 0.3, 0.2), "risk_2": twice(0.1, 0.1, 0.1, 0.1)}
    shared |= {"baseline_cce_regret": twice(0.2, 0, 0.2, 0), "baseline_welfare_regret": twice(0.1, 0.4, 0, 0)}
    bernstein = {
        "returned": [True, True, True, False, True, True, False, False],
        "fallback_rank": [2, 2, 2, 1, 1, 1, 1, 1],
        "cce_regret": [0, 0, 0.1, 0, 0.2, 0.2, 0, 0],
        "welfare_regret": [0, 0, 0, 0.4, 0, 0, 0, 0],
        "true_gap": [0.1, 0.1, 0.2, NAN, 0.4, 0.4, NAN, NAN],
        "oracle_rank": [2] * 8,
        "certificate": [0.2, 0.4, 0.25, NAN, 0.5, 0.3, NAN, NAN],
        "risk_budget": [0.1, 0.01, 0.04, NAN, 0.4, 0.4, NAN, NAN],
        "risk_excess": [0, 0, 0, NAN, 0.2, 0.2, NAN, NAN],
        "regret_budget": [NAN] * 8,
        "covered": [1, 1, 1, 1, 1, 0, 1, 1],
    }
    return panel_of(shared, {"SIRV-EB": bernstein, "SIRV-H": {"returned": [False] + [True] * 7}}).everything


def test_returns_and_thresholds(rows):
    assert m.return_rate(rows).value == 5 / 8
    assert m.common_returns(rows, ["SIRV-EB", "SIRV-H"]).sum() == 4
    assert m.quantile(rows, "certificate").value == 0.3
    assert m.use(rows, certificate=0.3).value == 3 / 8  # .2, .25 and .3; abstentions stay in the denominator
    assert m.use(rows, certificate=0.3, risk_budget=0.05).value == 1 / 8


def test_bounds_against_the_truth(rows):
    np.testing.assert_allclose(m.slack(rows), [0.1, 0.3, 0.05, NAN, 0.1, -0.1, NAN, NAN])
    np.testing.assert_allclose(m.gap_ratio(rows), [0.5, 0.25, 0.8, NAN, 0.8, 4 / 3, NAN, NAN])
    np.testing.assert_allclose(m.excess_ratio(rows), [0, 0, 0, NAN, 0.5, 0.5, NAN, NAN])
    assert np.flatnonzero(m.broken(rows)).tolist() == [5]
    assert m.count_violations(rows) == 0


def test_regrets_and_effects(rows):
    assert m.mean(rows, "cce_regret").value == pytest.approx((0 + 0.05 + 0.2 + 0) / 4)
    np.testing.assert_allclose(m.game_effects(rows, "cce"), [0.2, -0.05, 0, 0])
    np.testing.assert_allclose(m.game_effects(rows, "welfare"), [0.1, 0.2, 0, 0])
    assert m.effect(rows, "cce").value == pytest.approx(0.15 / 4)
    shares = {sign: share.value for sign, share in m.effect_shares(rows, "welfare").items()}
    assert shares == {"positive": 0.5, "tied": 0.5, "negative": 0}


def test_stability_and_accuracy(rows):
    assert m.agreement(rows, "fallback_rank").value == m.agreement(rows, "returned").value == 3 / 4
    np.testing.assert_array_equal(m.game_accuracy(rows), [1, 1, 0, NAN])


@pytest.mark.parametrize(("pair", "expected"), [(("risk", "gap"), (2, 1, 1)), (("bias", "gap"), (1, 2, 1))])
def test_ordering(pair, expected, rows):
    """From rank 1 to 2, risk always falls; the gap falls, rises, falls, ties; bias falls, falls, rises, ties."""
    found = {name: share.value for name, share in m.ordering(rows, *pair).items()}
    assert (found["concordant"], found["discordant"], found["tied"]) == tuple(games / 4 for games in expected)
    assert found["strict agreement"] == expected[0] / 3


@pytest.mark.parametrize(
    ("returns", "certificates", "expected"),
    [((89, 90), (0.1, 0.3), 2), ((90, 100), (0.3, 0.1), 1), ((100, 89), (0.301, 0.1), None)],
)
def test_the_scaling_criterion_is_90_percent_and_a_median_of_three_tenths(returns, certificates, expected):
    returned = np.concatenate([np.arange(100) < count for count in returns])
    decided = {"returned": returned, "certificate": np.where(returned, np.repeat(certificates, 100), NAN)}
    panel = panel_of({"unit": np.tile(np.arange(100), 2), "n": np.repeat([1, 2], 100)}, {"SIRV-EB": decided})
    assert m.smallest_adequate_n(panel.everything) == expected
