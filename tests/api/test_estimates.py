"""The estimates and the bootstrap, which stand beside the guarantee."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sirv_cli import certify, recommend

Z = 1.959964
COLUMNS = "--actions", "a,b", "--payoffs", "x,y", "--payoff-range", 0, 10
FIRSTS = {"a": {0: 1}, "b": {0: 1}}


def frame(rows=1_200, seed=0):
    rng = np.random.default_rng(seed)
    a, b = rng.integers(2, size=(2, rows))
    x, y = 4 + 0.3 * a + rng.uniform(-3, 3, rows), 5 - b + rng.uniform(-3, 3, rows)
    return pd.DataFrame({"a": a, "b": b, "x": x, "y": y, "team": rng.integers(40, size=rows)})


def certified(log, **options):
    return certify(log, actions="a,b", payoffs="x,y", payoff_range=(0, 10), deployment=FIRSTS, **options)


def interval_of(found, player, action):
    return next(
        (gain.lower, gain.upper) for gain in found.bootstrap.gains if (gain.player, gain.action) == (player, action)
    )


@pytest.mark.parametrize("cluster", [None, "team"])
def test_the_bootstrap_is_near_the_normal_interval(cluster):
    log = frame()
    log["x"] += (log["team"] % 2 * 2 - 1) * (
        cluster is not None
    )  # luck that a cluster brings to both cells, so it cancels
    found = certified(log, bootstrap=True, cluster=cluster)
    kept, moved = (log[(log.a == a) & (log.b == 0)] for a in (0, 1))
    if cluster:
        kept, moved = (plays.groupby("team").x.mean() for plays in (kept, moved))
        variance = (moved - kept).var() / 40 + 2 * 25 / (40 * 41)
    else:
        kept, moved = kept.x, moved.x
        variance = sum((plays.var() + 25 / len(plays)) / len(plays) for plays in (kept, moved))
    gain, (lower, upper) = moved.mean() - kept.mean(), interval_of(found, "a", "1")
    assert found.gap_estimate == pytest.approx(gain)
    assert (lower + upper) / 2 == pytest.approx(gain, abs=0.2 * variance**0.5)
    assert (upper - lower) / 2 == pytest.approx(Z * variance**0.5, rel=0.1)
    assert found.bootstrap.gap_upper == pytest.approx(upper)
    assert found.bootstrap.gap_lower <= max(lower, 0) + 0.01
    assert found.bootstrap.unseen_weight == 0
    assert interval_of(found, "a", "0") == (0, 0)


@pytest.mark.slow
def test_the_gaps_lower_end_is_seldom_above_the_gap_of_many_equal_agents():
    """Uniform play is an equilibrium. The largest of the gains' lower ends is above 0 on most of these logs."""
    too_high = largest_too_high = 0
    for seed in range(20):
        wins = np.triu(np.random.default_rng(seed).binomial(50, 0.5, (40, 40)), 1)
        wins += np.tril(50 - wins.T, -1)
        found = certify(wins, matrix=True, symmetric=True, wins=True, deployment="uniform", bootstrap=True).bootstrap
        too_high += found.gap_lower > 0
        largest_too_high += max(gain.lower for gain in found.gains) > 0
    assert too_high <= 2
    assert largest_too_high >= 8


def test_the_gaps_lower_end_finds_a_clear_gap():
    rates = np.array([[0.5, 0.7], [0.3, 0.5]])
    options = {"matrix": True, "symmetric": True, "constant_sum": 1, "count": 400, "rounded_to": 0}
    found = certify(rates, **options, deployment="uniform", bootstrap=True)
    assert found.bootstrap.gap_lower == pytest.approx(0.1 - 2.24 * (0.21 / 400) ** 0.5 / 2, abs=0.003)


def test_the_draws_keep_a_constant_sum():
    rates = np.array([[0.5, 0.6], [0.4, 0.5]])
    found = certify(rates, matrix=True, symmetric=True, constant_sum=1, count=400, deployment="uniform", bootstrap=True)
    lower, upper = interval_of(found, "player", "1")
    assert interval_of(found, "player", "2") == pytest.approx((-upper, -lower))
    assert (lower, upper) == pytest.approx(0.05 + Z * np.array([-1, 1]) * (0.24 / 400) ** 0.5 / 2, abs=0.003)


def test_it_says_how_much_rests_on_unseen_cells():
    found = certified(frame().query("a == 0 or b == 1"), bootstrap=True)
    assert found.bootstrap.unseen_weight == pytest.approx(0.5)


@pytest.mark.slow
@pytest.mark.parametrize("command", [["certify", "--deployment", "uniform"], ["recommend", "--max-gap", 0.001]])
def test_it_is_marked_everywhere_and_changes_nothing_else(command, sirv):
    frame().to_csv("log.csv", index=False)
    words = command[0], "log.csv", *COLUMNS, *command[1:]
    plain, resampled = (json.loads(sirv(*words, "--json", *extra).stdout) for extra in ([], ["--bootstrap"]))
    assert plain.pop("bootstrap") is None
    assert resampled.pop("bootstrap")["approximate"] is True
    assert plain == resampled
    assert f"tends to be too {'high' if command[0] == 'certify' else 'low'}" in plain["message"]
    shown = " ".join(sirv(*words, "--bootstrap", "--html", "page.html").stdout.split())
    for text in (shown, Path("page.html").read_text()):
        assert "(approximate)" in text
        assert "no guarantee" in text


def test_exact_payoffs_have_nothing_to_resample(refused):
    frame().to_csv("log.csv", index=False)
    assert "give one" in refused("recommend", "log.csv", *COLUMNS, "--exact", "--bootstrap")


def test_only_an_uncertified_answer_forecasts_the_rows():
    options = {"actions": "a,b", "payoffs": "x,y", "payoff_range": (0, 10)}
    short, enough = recommend(frame(), max_gap=0.1, **options), recommend(frame(), max_gap=5, **options)
    assert f"rough estimate, it would take about {short.rows_needed:,} more plays" in short.message
    assert enough.rows_needed is None
    assert "rough" not in enough.message
