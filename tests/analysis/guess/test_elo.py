"""Elo against its closed form, a general optimiser, and the sandwich by its definition."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from sirv_cli import recommend

POINTS, Z = 400 / math.log(10), 1.959964
BATTLES = {"actions": "a,b", "payoffs": "won", "symmetric": True, "constant_sum": 1}
WINS = {"matrix": True, "wins": True, "symmetric": True}


def elos(found):
    return [(one.elo, one.elo_upper) for one in sorted(found.ratings, key=lambda one: one.action)]


@pytest.mark.parametrize("cluster", [None, "judge"])
def test_it_is_the_likeliest_rating_with_the_sandwichs_interval(cluster):
    rng = np.random.default_rng(0)
    a = rng.integers(4, size=300)
    b, judge = (a + rng.integers(1, 4, size=300)) % 4, rng.integers(12, size=300)
    won = rng.binomial(2, expit(0.5 * (a - b) + rng.normal(size=(12, 4))[judge, a])) / 2
    design = np.eye(4)[a] - np.eye(4)[b]
    fit = minimize(lambda r: r.sum() ** 2 - won @ log_expit(design @ r) - (1 - won) @ log_expit(-design @ r), [0] * 4)
    chances = expit(design @ fit.x)
    bread, scores = np.linalg.pinv(design.T * chances * (1 - chances) @ design, 1e-9), design * (won - chances)[:, None]
    if cluster:
        scores = np.eye(12)[judge].T @ scores * (12 / 11) ** 0.5
    errors = np.sqrt(np.diag(bread @ scores.T @ scores @ bread))
    found = recommend(pd.DataFrame({"a": a, "b": b, "won": won, "judge": judge}), **BATTLES, cluster=cluster)
    assert np.array(elos(found)) == pytest.approx(POINTS * np.column_stack([fit.x, fit.x + Z * errors]), abs=0.01)


def test_only_an_infinite_rating_is_penalised():
    found = recommend(np.array([[0, 5, 0], [0, 0, 30], [0, 10, 0]]), **WINS)
    (unbeaten, _), (second, _), (third, _) = elos(found)
    assert second - third == pytest.approx(400 * math.log10(3))
    assert unbeaten - second == pytest.approx(400 * math.log10(5.5 / 0.5)) and "would be infinite" in found.notes[-1]


def test_groups_that_never_met_are_not_ranked_in_silence():
    wins = np.zeros((5, 5))
    wins[:2, :2], wins[2:4, 2:4] = [[0, 30], [10, 0]], [[0, 12], [8, 0]]
    found = recommend(wins, **WINS)
    by_name = {one.action: one for one in found.ratings}
    assert "3 groups that no chain of games connects" in found.warnings[0] and "never met" in found.summary[0]
    assert by_name["1"].group == by_name["2"].group != by_name["3"].group and by_name["5"].elo is None
    assert by_name["1"].elo == pytest.approx(200 * math.log10(3)) == -by_name["2"].elo


def test_the_public_votes_get_evalicas_leader(external):
    found = recommend(next(external.rglob("llmfao.csv")), actions="left,right", winner="winner", symmetric=True)
    assert (found.ratings[0].action, round(found.ratings[0].elo, 1)) == ("GPT 4", 172.1)
