"""What an answer assumes, which candidate it describes, and what it says to do next."""

import numpy as np
import pandas as pd
import pytest

from sirv_cli import InputError, certify, recommend, solve
from sirv_cli.analysis.answers import openings, strategy_tables
from sirv_cli.analysis.answers.estimates import TOO_LARGE
from tests.helpers import write

pytestmark = pytest.mark.usefixtures("with_a_short_chain")

RNG = np.random.default_rng(0)
PLAYED = pd.DataFrame(RNG.choice(list("pq"), (200, 2)), columns=["a", "b"])
NOISY = PLAYED.assign(x=RNG.uniform(10, 20, 200), y=RNG.uniform(10, 20, 200), judge=np.arange(200) // 2)
SEATS = {"actions": "a,b", "payoffs": "x,y", "payoff_range": (10, 20)}
CYCLE = pd.DataFrame([[0, 30, 12], [10, 0, 25], [20, 9, 0]], list("pqr"), list("pqr"))
WINS = {"matrix": True, "wins": True, "symmetric": True}


@pytest.mark.parametrize(
    ("columns", "options", "assumed"),
    [
        ({"w": ["p"]}, {"winner": "w"}, ["a tie is half a win"]),
        ({}, {"winner": "a"}, ["only decisive games count"]),
        ({"w": ["p"]}, {"winner": "w", "count": 3}, ["counts are of separate plays", "a tie is half a win"]),
        (
            {"w": [2], "l": [1]},
            {"payoffs": "w,l", "wins": True},
            ["counts are of separate plays", "only decisive games count"],
        ),
        ({"w": [2]}, {"payoffs": "w", "wins": True, "count": 3}, ["counts are of separate plays", "no game was drawn"]),
        (
            {"w": [0.5]},
            {"payoffs": "w", "count": 3, "constant_sum": 1},
            ["counts are of separate plays, rounded as noted", "payoffs add up to 1"],
        ),
    ],
)
def test_how_the_results_were_read_is_among_the_assumptions(columns, options, assumed):
    found = certify({"a": ["p"], "b": ["q"]} | columns, actions="a,b", symmetric=True, deployment="uniform", **options)
    assert found.brief_assumptions[3:-2] == assumed
    assert found.assumptions[0] == "The bound covers only the listed actions (player: p, q)."


def test_the_estimates_use_the_means_of_what_was_seen_and_stay_within_the_bounds():
    log = NOISY.query("not (a == 'q' and b == 'q')")
    found = certify(log, **SEATS, deployment={"a": {"p": 1}, "b": {"p": 1}})
    means = log.groupby(["a", "b"])[["x", "y"]].mean()
    assert found.welfare.estimate == pytest.approx(means.loc["p", "p"].mean())
    gains = {(gain.player, gain.action): gain.estimate for gain in found.gains}
    assert gains["a", "q"] == pytest.approx(means.loc[("q", "p"), "x"] - means.loc[("p", "p"), "x"])
    assert found.gains == sorted(found.gains, key=lambda gain: (gain.upper, gain.lower), reverse=True)
    assert "1 of the 4 pairs (25%) were never seen." in found.notes


def test_three_players_with_a_constant_sum_have_a_known_welfare():
    log = {"a": ["p"], "b": ["p"], "c": ["p"], "x": [1], "y": [0.5], "z": [0]}
    found = certify(log, actions="a,b,c", payoffs="x,y,z", constant_sum=1.5, deployment="uniform")
    assert (found.welfare.lower, found.welfare.upper, found.improvement.estimate) == (0.5, 0.5, 0)


@pytest.mark.parametrize(("share", "warns"), [(0.1, True), (1e-5, False)])
def test_unseen_cells_draw_a_warning_only_if_they_weigh_in_the_certificate(share, warns):
    log = {"a": list("ppq"), "b": list("pqp"), "x": [0, 0, 1]}
    deployment = {"a": {"p": 1}, "b": {"p": 1 - share, "q": share}}
    found = certify(log, actions="a,b", payoffs="x", exact=True, deployment=deployment)
    assert [play.probability for play in found.unseen] == pytest.approx([share])
    assert any("unseen cells" in warning for warning in found.warnings) == warns


@pytest.mark.parametrize(("payoff", "text"), [(0.25, "0.25"), (0.00125, "0.00125"), (0.6667, "0.667")])
def test_the_clearest_result_is_read_back_with_its_games(payoff, text):
    found = solve({"a": ["p"] * 2, "b": ["q"] * 2, "x": [payoff] * 2, "y": [0, 0]}, actions="a,b", payoffs="x,y")
    assert f"As read, p (as a) scored {text} against q (as b), which scored 0, in 2 games." in found.notes


def test_an_uncertified_answer_says_how_many_rows_it_would_take():
    found = recommend(NOISY, **SEATS, max_gap=1)
    assert found.summary[-1].startswith(
        "No deployment is certified at a CCE gap of 1 from 200 plays. It is proved only"
    )
    assert found.message.endswith(
        f"about {found.rows_needed:,} more plays, if they follow the plan. {openings.WHERE_TO_SPEND} them."
    )
    assert "The point estimate of what to play is" in found.summary[0]
    assert openings.FITTED in found.message
    assert not [note for note in found.notes if "plan" in note or note == TOO_LARGE]


def test_a_later_candidate_is_named_and_gets_no_forecast():
    first = recommend(NOISY, **SEATS, max_gap=1)
    number = next(at for at, other in enumerate(first.candidates, 1) if at > 1 and other.source != "best guess")
    found = recommend(NOISY, **SEATS, max_gap=1, candidate=number)
    assert found.summary[-1].startswith(f"Candidate {number} is not certified at a CCE gap of 1. Under it no player")
    assert found.rows_needed is None
    assert openings.WHERE_TO_SPEND not in found.message
    assert "The point estimate of what to play" not in found.message


def test_the_point_estimate_can_be_the_candidate():
    found = recommend(NOISY, **SEATS, max_gap=1, candidate="guess")
    assert "The point estimate of what to play is" in found.summary[0]
    assert "The point estimate is not certified at a CCE gap of 1." in found.message
    assert openings.FITTED not in found.message
    assert found.shows_guess
    assert found.best_guess.certificate == pytest.approx(found.certificate)
    estimates = [gain.estimate for gain in found.best_guess.gains]
    assert estimates == sorted(estimates, reverse=True)


def test_a_certified_answer_has_no_next_step():
    found = recommend(NOISY, **SEATS, max_gap=10, independent=True)
    assert (found.status, found.rows_needed, found.ratings) == ("certified", None, None)
    assert "plan" not in found.message
    assert "instruction" not in found.message


@pytest.mark.parametrize(
    ("options", "notes"),
    [
        ({}, ["spends delta again"]),
        ({"adaptive": True}, []),
        ({"cluster": "judge"}, ["new cluster"]),
    ],
)
def test_the_notes_on_a_plan(options, notes, tmp_path, without_point_estimate):
    said = " ".join(recommend(NOISY, **SEATS, max_gap=1, plan=tmp_path / "plan.csv", rows=100, **options).notes)
    assert [note for note in ("spends delta again", "new cluster") if note in said] == notes


def test_a_log_without_noise_is_told_to_say_so_and_not_to_grow(without_point_estimate):
    found = recommend(NOISY.assign(x=12, y=14), **SEATS, max_gap=0.01)
    assert "Rows of the same profile always pay the same." in found.message
    assert found.rows_needed is None
    assert TOO_LARGE in found.notes


def test_a_certified_tournament_is_rated_and_says_what_to_play():
    found = recommend(CYCLE, **WINS, max_gap=1)
    assert found.status == "certified"
    assert " Play " in found.summary[0]
    for rating in found.ratings:
        assert rating.elo - rating.elo_lower == pytest.approx(rating.elo_upper - rating.elo)
        assert rating.elo_lower < rating.elo
    (table,) = strategy_tables.strategy_tables(found)
    assert [row.action for row in table.rows] == [rating.action for rating in found.ratings]


@pytest.mark.parametrize(("groups", "ending"), [(2, "led by 'w1', 'w0'. The log"), (4, ", .... The log")])
def test_groups_that_never_met_are_numbered_and_named_by_their_leaders(groups, ending):
    rows = [(f"w{at}", f"l{at}", 90 - 10 * at, 10 + 10 * at) for at in range(groups)]
    log = pd.DataFrame(rows, columns=list("abxy"))
    found = recommend(log, actions="a,b", payoffs="x,y", wins=True, symmetric=True)
    assert {rating.group for rating in found.ratings} == set(range(1, groups + 1))
    assert ending in " ".join(found.warnings)


@pytest.mark.parametrize(
    ("name", "encoding", "is_marked"), [("r.csv", "cp1252", True), ("r.csv", None, False), ("r.md", "cp1252", False)]
)
def test_ratings_are_marked_as_utf8_only_as_csv_under_another_encoding(name, encoding, is_marked, tmp_path):
    log = write(tmp_path / "wins.csv", CYCLE.to_csv())
    recommend(log, **WINS, max_gap=1, encoding=encoding, ratings=tmp_path / name)
    assert (tmp_path / name).read_text("utf-8").startswith("\ufeff") == is_marked


def test_no_input_is_overwritten_under_another_name_and_no_output_by_another(tmp_path):
    log, counts = write(tmp_path / "m.csv", ",.6\n.4,"), write(tmp_path / "n.csv", "9,9\n9,9")
    (tmp_path / "hard link.csv").hardlink_to(counts)
    for files in ({"out": tmp_path / "hard link.csv"}, {"out": tmp_path / "new.csv", "ratings": tmp_path / "new.csv"}):
        with pytest.raises(InputError, match="already reads or writes that file"):
            recommend(log, matrix=True, symmetric=True, constant_sum=1, count=counts, **files)
    with pytest.raises(InputError, match="YAML holds independent play"):
        recommend(NOISY, **SEATS, out=tmp_path / "d.yaml")
