"""The point estimate and the ratings, from a log to the answer, against the true game."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks import point_estimates
from benchmarks.tournaments import played, rated
from sirv_cli import certify, recommend
from sirv_cli.analysis.estimation import model

WINS = "wins.csv", "--matrix", "--symmetric", "--wins"
NAMES = ["<b>rock</b>", "paper", "scissors", "sponge"]


def save_wins(games=40):
    """Three strategies in a ring, of which the first is best against the weak fourth."""
    probabilities = np.array(
        [[0.5, 0.25, 0.75, 0.95], [0.75, 0.5, 0.25, 0.6], [0.25, 0.75, 0.5, 0.6], [0.05, 0.4, 0.4, 0.5]]
    )
    pd.DataFrame((games * probabilities).round(), NAMES, NAMES).to_csv("wins.csv")


@pytest.mark.slow
@pytest.mark.parametrize(
    "design", [point_estimates.no_cycles, point_estimates.symmetric_rank_2, point_estimates.named_rank_2]
)
def test_the_point_estimate_beats_the_smallest_certificate_and_its_intervals_mostly_hold(design):
    estimate, smallest, _, _, gains, averages, gap = np.mean(
        [point_estimates.scores(design(np.random.default_rng([7, seed]))) for seed in range(2)], axis=0
    )
    assert estimate < 0.8 * smallest
    assert min(gains, averages) > 0.8
    assert gap > 0.6


def test_one_upset_is_not_smoothed_away():
    ratings = np.append(2.5, np.linspace(1, -1.5, 19))
    wins = (20 / (1 + np.exp(ratings - ratings[:, None]))).round()
    wins[15, 0], wins[0, 15] = 17, 3
    found = recommend(wins, matrix=True, wins=True, symmetric=True)
    assert (found.top_rated.action, found.top_rated.beaten_by) == ("1", "16")
    assert found.best_guess.strategies["player"]["1"] < 0.7


@pytest.mark.parametrize("roles", [{}, {"symmetric": True}, {"constant_sum": 30}])
def test_quiet_payoffs_get_narrow_intervals_in_the_users_units(roles):
    rng = np.random.default_rng(0)
    actions, table = rng.integers(3, size=(200, 2)), rng.uniform(12, 18, (3, 3))
    paid = np.column_stack([table[tuple(actions.T)], table[tuple(actions.T[::-1])]]) + rng.normal(0, 0.2, (200, 2))
    paid = paid[:, 0] if "constant_sum" in roles else paid
    found = recommend(actions=actions, payoffs=paid, payoff_range=(10, 20), max_gap=0, **roles)
    for rating in found.ratings:
        is_loser = "constant_sum" in roles and rating.player == "action_2"
        truth = 30 - table[:, int(rating.action)].mean() if is_loser else table[int(rating.action)].mean()
        assert abs(rating.average - truth) < 0.1
        assert 0.03 < rating.upper - rating.lower < 0.2
        assert rating.elo is None


def test_luck_that_a_prompt_brings_to_one_model_widens_its_interval():
    world = point_estimates.prompts(np.random.default_rng(0), 12)
    honoured, ignored = (recommend(**world.log | {"cluster": clusters}) for clusters in (world.log["cluster"], None))
    widths = [np.mean([rating.upper - rating.lower for rating in found.ratings]) for found in (honoured, ignored)]
    assert widths[0] > 1.3 * widths[1]


def test_the_same_log_and_seed_give_the_same_point_estimate():
    log = played(rng := np.random.default_rng(0), rated(rng, 5, 0.2), 10)
    assert recommend(**log) == recommend(**log)
    assert recommend(**log, seed=1).ratings != recommend(**log).ratings


def test_the_point_estimate_is_written_only_if_asked_for_and_has_its_own_certificate(sirv):
    save_wins()
    usual = json.loads(sirv("recommend", *WINS, "--out", "usual.csv", "--json").stdout)
    asked = json.loads(sirv("recommend", *WINS, "--out", "guess.yaml", "--candidate", "guess", "--json").stdout)
    estimate = usual["best_guess"]
    assert asked["strategies"] == estimate["strategies"] != usual["strategies"]
    assert asked["best_guess"] == estimate
    assert "--candidate guess" in usual["notes"][-1]
    assert "--candidate guess" not in " ".join(asked["notes"])
    options = {"matrix": True, "symmetric": True, "wins": True}
    for name, certificate in (("usual.csv", usual["certificate"]), ("guess.yaml", estimate["certificate"])):
        assert certify("wins.csv", **options, deployment=name).certificate == pytest.approx(certificate)
    assert usual["status"] == "uncertified"
    assert usual["certificate"] < estimate["certificate"] == asked["certificate"]
    assert usual["top_rated"]["action"] == NAMES[0]
    assert usual["top_rated"]["beaten_by"] == "paper"
    assert usual["top_rated"]["gap"]["lower"] < 0.25 < usual["top_rated"]["gap"]["upper"]
    assert sum(rating["chance_best"] for rating in usual["ratings"]) == pytest.approx(1)


def test_the_answer_leads_with_what_was_asked(sirv):
    save_wins()
    lines = sirv("recommend", *WINS, "--html", "page.html").stdout.splitlines()
    assert lines[0].startswith("<b>rock</b> is rated highest")
    assert "point estimate" in lines[0]
    assert len(lines) <= 16
    assert not re.search("program|rank 2|Candidate", "".join(lines))
    assert "robust program" in (verbose := sirv("recommend", *WINS, "--verbose").stdout)
    assert "It assumes:\n-" in verbose
    page = Path("page.html").read_text()
    leaderboard, heat_map = (
        re.findall(pattern, page) for pattern in (r'place">\d</td><td>(.*?)<', r'<tr><th title="(.*?)"')
    )
    assert leaderboard == heat_map
    assert len(heat_map) == 4
    assert "<b>" not in page


def test_a_certified_tournament_has_ratings_but_no_point_estimate(sirv, refused):
    save_wins(games=100_000)
    found = json.loads(sirv("recommend", *WINS, "--max-gap", 0.05, "--json").stdout)
    assert found["status"] == "certified"
    assert found["best_guess"] is None
    assert found["top_rated"]["beaten_by"] == "paper"
    assert [rating["average"] for rating in found["ratings"]] == pytest.approx(
        [0.6125, 0.525, 0.525, 0.3375], abs=0.002
    )
    assert "no point estimate is needed" in refused("recommend", *WINS, "--max-gap", 0.05, "--candidate", "guess")


def test_there_is_no_point_estimate_for_exact_payoffs_or_too_large_a_game(monkeypatch):
    log = {"actions": [[0, 0], [0, 1], [1, 0]], "payoffs": [0.2, 0.5, 0.4]}
    assert recommend(**log).best_guess
    assert recommend(**log, exact=True).ratings is None
    monkeypatch.setattr(model, "MAX_SLOTS", 7)
    found = recommend(**log)
    assert found.best_guess is found.ratings is None
    assert "There is no point estimate" in found.notes[-1]


def test_bounds_that_span_nearly_the_whole_range_are_left_out_of_the_table(sirv):
    np.savetxt("wins.csv", played(rng := np.random.default_rng(0), rated(rng, 20, 0.5), 1)["log"])
    shown = sirv("certify", *WINS, "--deployment", "uniform").stdout
    assert shown.count("Bounds") == shown.count("Bounds that span nearly the whole range") == 1
