import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sirv_cli import InputError, recommend, solve
from tests.helpers import CHICKEN, write


def test_chicken_has_its_textbook_solution(sirv):
    found = json.loads(sirv("solve", write("g.nfg", CHICKEN), "--json").stdout)
    assert (found["welfare"], found["gap"], found["order"]) == pytest.approx((5.25, 0, 2))
    plays = {tuple(play["actions"].values()): play["probability"] for play in found["distribution"]}
    assert plays == pytest.approx({("=swerve", "1"): 0.5, ("dare", "1"): 0.25, ("=swerve", "2"): 0.25})
    assert "welfare 5.25" in sirv("solve", "g.nfg").stdout


@pytest.mark.parametrize("game", [[1, 2], np.zeros((3, 2, 2)), [[np.nan, 1]], [["a"]], "absent.nfg"])
def test_a_bad_game_is_refused(game):
    with pytest.raises(InputError):
        solve(game)


def test_the_public_games_solve_to_their_listed_welfare(external):
    expected = pd.read_csv(external / "games/expected.csv")
    found = [solve(external / "games" / name).welfare for name in expected["file"]]
    assert found == pytest.approx(list(expected["welfare"]), abs=1e-6)


def test_a_table_keeps_its_labels_averages_repeats_and_names_a_hole(sirv, refused):
    rows = "me,you,x,y\nswerve,swerve,6,6\nswerve,dare,2,7\ndare,swerve,7,2\n"
    options = "--actions", "me,you", "--payoffs", "x,y"
    assert "no row has (me=dare, you=dare)" in refused("solve", write("g.csv", rows), *options)
    found = json.loads(
        sirv("solve", write("g.csv", rows + "dare,dare,-1,1\ndare,dare,1,-1\n"), *options, "--json").stdout
    )
    assert found["welfare"] == pytest.approx(5.25)
    assert "1 of 4 profiles are repeated" in found["warnings"][0]
    assert found["distribution"][0]["actions"] == {"me": "swerve", "you": "swerve"}
    assert "row 5 (line 6): a payoff is 1 here, but -1 in row 4 (line 5)" in refused(
        "solve", "g.csv", *options, "--exact"
    )


def test_the_double_auction(external):
    auction = external / "roles/double_auction.json"
    assert solve(auction).welfare == pytest.approx(0.165910, abs=5e-7)
    assert recommend(auction, max_gap=0.03).certificate <= 0.032
    assert recommend(auction, max_gap=0.03, independent=True).certificate <= 0.05


def test_solve_prints_marginals_and_gains_and_writes_what_certify_reads(sirv):
    write("g.csv", "me,you,x,y\nswerve,swerve,6,6\nswerve,<i>,2,7\n<i>,swerve,7,2\n<i>,<i>,0,0\n")
    table = "g.csv", "--actions", "me,you", "--payoffs", "x,y"
    found = json.loads(sirv("solve", *table, "--json", "--out", "q.csv", "--html", "page.html").stdout)
    assert found["strategies"]["me"] == pytest.approx({"swerve": 0.75, "<i>": 0.25})
    assert [(gain["action"], gain["gain"]) for gain in found["gains"][1:3]] == [
        ("<i>", 0),
        ("swerve", pytest.approx(-0.25)),
    ]
    assert re.search(r"swerve +0.7500 +-0.25", sirv("solve", *table).stdout)
    assert "<i>" not in Path("page.html").read_text()
    assert "Payoffs of you" in Path("page.html").read_text()
    assert (
        "(exploitability) is 0:"
        in sirv("certify", *table, "--payoff-range", 0, 7, "--exact", "--deployment", "q.csv").stdout
    )
