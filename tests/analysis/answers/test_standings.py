"""The standings against a count in pandas, and the leaderboard's files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sirv_cli import recommend
from sirv_cli.errors import InputError
from tests.helpers import write

pytestmark = pytest.mark.usefixtures("with_a_short_chain", "without_forecast")

WINS = {"matrix": True, "wins": True, "symmetric": True}
DILEMMA = pd.DataFrame([[3, 3, 0], [3, 3, 0.95], [5, 1.2, 1]], *[["kind", "grim", "sly"]] * 2)


def battles(rows=400):
    rng = np.random.default_rng(1)
    a, b = rng.choice(list("pqrs"), (2, rows))
    return pd.DataFrame({"a": a, "b": b, "y": rng.choice([0, 0.5, 1], rows), "judge": rng.integers(9, size=rows)})


def records(found):
    return {
        rating.action: (rating.games, rating.wins, rating.draws, rating.losses, pytest.approx(rating.score))
        for rating in found.ratings
    }


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["scores", "clusters", "signs", "winners", "pairings", "matrix"])
def test_every_shape_of_one_tournament_has_the_standings_that_pandas_counts(shape):
    log = battles()
    sides = pd.concat([log, log.assign(a=log["b"], b=log["a"], y=1 - log["y"])]).query("a != b")
    counted = {
        name: (len(y), (y == 1).sum(), (y == 0.5).sum(), (y == 0).sum(), y.mean())
        for name, y in sides.groupby("a")["y"]
    }
    options = {"actions": "a,b", "payoffs": "y", "constant_sum": 1}
    if shape == "clusters":
        options["cluster"] = "judge"
    elif shape == "signs":
        log, options = log.assign(y=2 * log["y"] - 1), options | {"constant_sum": 0, "payoff_range": (-1, 1)}
        counted = {name: (*record[:4], 2 * record[4] - 1) for name, record in counted.items()}
    elif shape == "winners":
        log, options = log.assign(y=log["y"].map({1: "a", 0: "b", 0.5: "tie"})), {"actions": "a,b", "winner": "y"}
    elif shape == "pairings":
        log = pd.crosstab([log["a"], log["b"]], log["y"]).set_axis(["lost", "drawn", "won"], axis=1).reset_index()
        options = {"actions": "a,b", "payoffs": "won,lost", "draws": "drawn", "wins": True, "separate_games": True}
    elif shape == "matrix":
        log, draws = (
            pd.crosstab(results["a"], results["b"]) for results in (sides.query("y == 1"), sides.query("y == 0.5"))
        )
        options = {"matrix": True, "wins": True, "draws": draws}
    assert records(recommend(log, symmetric=True, **options)) == counted


def test_rates_points_and_finer_scores_have_no_wins_draws_or_losses():
    rates = recommend(np.array([[0.5, 0.7], [0.3, 0.5]]), matrix=True, symmetric=True, constant_sum=1, count=10)
    points = recommend(np.array([[0, 5.5], [4.5, 0]]), **WINS)
    assert (records(rates)["1"], records(points)["1"]) == ((10, None, None, None, 0.7), (10, None, None, None, 0.55))
    finer = recommend(battles().eval("y = y / 2"), actions="a,b", payoffs="y", symmetric=True, constant_sum=1)
    assert {rating.wins for rating in finer.ratings} == {None}


def test_outside_a_tournament_self_play_counts():
    log = battles().assign(z=lambda rows: rows["judge"] / 8)
    found = recommend(log, actions="a,b", payoffs="y,z", symmetric=True, max_gap=1)
    assert found.status == "certified"
    assert len(found.ratings) == 4
    for rating in found.ratings:
        paid = pd.concat([log["y"][log["a"] == rating.action], log["z"][log["b"] == rating.action]])
        assert (rating.games, rating.score, rating.wins) == (
            paid.index.nunique(),
            pytest.approx(paid.groupby(level=0).mean().mean()),
            None,
        )


def test_an_exact_table_is_rated_by_its_rows_means():
    found = recommend(DILEMMA, matrix=True, symmetric=True, exact=True, payoff_range=(0, 5))
    expected = DILEMMA.mean(axis=1).sort_values(ascending=False)
    assert [rating.action for rating in found.ratings] == list(expected.index)
    assert "same games" not in str(found.notes)
    for end in ("lower", "average", "upper", "score"):
        assert [getattr(rating, end) for rating in found.ratings] == pytest.approx(list(expected), abs=1e-12)


def test_an_exact_table_with_a_blank_is_uncertain_only_there():
    table = np.array([[0.5, 0.75, np.nan], [0.25, 0.5, 0.5], [np.nan, 0.5, 0.5]])
    found = recommend(table, matrix=True, symmetric=True, exact=True, constant_sum=1)
    rated = {rating.action: rating for rating in found.ratings}
    assert (rated["2"].lower, rated["2"].upper) == pytest.approx((1.25 / 3,) * 2)
    assert rated["2"].elo_upper is None
    assert 1.25 / 3 <= rated["1"].lower < rated["1"].upper <= 2.25 / 3


def test_ratings_are_shown_beside_a_deployment_that_needs_a_coordinator(sirv):
    write("chicken.csv", ",dare,swerve\ndare,0,7\nswerve,2,6\n")
    options = "--matrix", "--symmetric", "--exact", "--payoff-range", 0, 7, "--html", "page.html"
    shown = " ".join(sirv("recommend", "chicken.csv", *options).stdout.split())
    assert "swerve 4 dare 3.5" in shown
    assert "a coordinator" in shown
    assert "The leaderboard" in Path("page.html").read_text(encoding="utf-8")


def test_a_line_says_why_elo_has_another_leader():
    wins = np.array([[0, 60, 60, 0], [40, 0, 50, 0], [40, 50, 0, 1], [0, 0, 2, 0]])
    assert "4 has a higher Elo than 1, but a lower average: it has 3 of" in recommend(wins, **WINS).summary[1]
    assert "higher Elo" not in recommend(wins[:3, :3], **WINS).message


@pytest.mark.slow
def test_the_leaderboards_files_have_the_json_and_keep_names_as_text(sirv, refused):
    write("wins.csv", ",=A1,b*_c\n=A1,,30\nb*_c,10,\n")
    command = "recommend", "wins.csv", "--matrix", "--wins", "--symmetric", "--ratings"
    listed = json.loads(sirv(*command, "board.csv", "--json").stdout)["ratings"]
    stored = pd.read_csv("board.csv")
    assert list(stored) == list(listed[0])
    assert list(stored["action"]) == ["'=A1", "b*_c"]
    pd.testing.assert_frame_equal(stored.iloc[:, 2:], pd.DataFrame(listed).iloc[:, 2:], check_dtype=False)
    for name, row in (("board.md", r"| b\*\_c | 40 | 10-0-30 | 0.25 |"), ("board.tex", r"\_c & 40 & ")):
        assert name in sirv(*command, name).stdout
        assert row in Path(name).read_text(encoding="utf-8")
    assert ".csv or .md or .tex" in refused(*command, "board.txt")
    assert "already reads" in refused(*command, "wins.csv")
    sirv("explore", "dice", "--log", "dice", "--budget", 60, "--jobs", 1, "--ratings", "dice.csv")
    assert pd.read_csv("dice.csv")["games"].sum() > 60


def test_other_games_are_rated_on_request_or_refused_before_any_file_is_written(tmp_path):
    options = {"actions": "a,b", "payoffs": "y", "max_gap": 1, "ratings": tmp_path / "board.md"}
    with pytest.raises(InputError, match="no ratings"):
        recommend(battles().assign(y=0.5), exact=True, out=tmp_path / "out.csv", **options)
    assert not list(tmp_path.iterdir())
    assert len(recommend(battles(), **options).ratings) == 8
    assert "| Player |" in options["ratings"].read_text()
