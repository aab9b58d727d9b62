"""Winners, numbers of wins and pairs that disagree: what is read, what is refused, and what is said of it."""

import json

import numpy as np
import pandas as pd
import pytest

from sirv_cli import certify, solve
from tests.helpers import write

WINNER = "--actions a,b --winner w --symmetric"
RATES = "--actions a,b --payoffs rate --count n --symmetric --constant-sum 1"
RECORD = "--actions a,b --payoffs won,lost --symmetric"
MATRIX = "--matrix --symmetric --constant-sum 1 --count 200"
WINS = "--matrix --symmetric --wins"
SEAT_NUMBERS = "a,b,w\n0,1,1\n1,0,0\n0,1,1\n1,0,0"
BLANK_DRAW = "a,b,w\np,q,p\nq,p,\nq,p,p\np,q,"
WITHOUT_DRAWS = "a,b,rate,n\np,q,0.62,300\nq,p,0.30,300"
ONE_BAD_PAIR = "a,b,rate,n\np,q,.6,50\nq,p,.4,50\np,r,.7,50\nr,p,.3,50\nq,r,.8,50\nr,q,.3,40"


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (SEAT_NUMBERS, f"{WINNER} --winner-codes 0,1", "1 scored 1 against 0, in 4 games"),
        (SEAT_NUMBERS, f"{WINNER} --winner-codes label,label", "scored 0.50"),
        (BLANK_DRAW, f"{WINNER} --winner-codes label,label,", "p scored 0.75 against q, in 4 games"),
        (BLANK_DRAW, f"{WINNER} --winner-codes a,b, --drop-incomplete", "2 ended in a tie (taken as ties: a blank)"),
        ("a,b,w\np,q,H\nq,p,a\np,q,D", f"{WINNER} --winner-codes H,A,D", "p scored 0.833 against q"),
        ("a,b,w\np,q,1-0\nq,p,0\u20131\np,q,\u00bd-\u00bd", WINNER, "'a' won 1 of the games, 'b' won 1, and 1"),
        ("a,b,w\np,q,tie (bothbad)\np,q,both_bad", WINNER, "ties: 'tie (bothbad)', 'both_bad')"),
        ("a,b,w\ntie,q,tie\nq,tie,q\nq,tie,q", f"{WINNER} --winner-codes label,label", "q scored 0.667"),
        ("a,b,w,n\np,q,p,30\nq,p,q,10", f"{WINNER} --count n", "'a' won 40 of the games"),
        ('[["p", "q"], ["p", "q"]]', "--no-header --actions 1,2 --winner 1 --symmetric", "p scored 1 against q, in 2"),
        (WITHOUT_DRAWS, f"{RATES} --reconcile", "p scored 0.66 against q, in 300 games"),
        (WITHOUT_DRAWS, f"{RATES} --separate-games", "p scored 0.66 against q, in 600 games"),
        (ONE_BAD_PAIR, f"{RATES} --reconcile", "1 of the 3 pairs that are given both ways: q and r (0.8 in 50, 0.3 in"),
        ("a,b,rate,n\np,q,.75,300\nq,p,.45,300", RATES, "p scored 0.65 against q, in 600 games"),
        ("a,b,rate,n\np,q,0.833,600\nq,p,0.167,600\np,r,.5,9", RATES, "in 600 games"),
        ("a,b,rate,n\np,q,0.913,4001\nq,p,0.0874,4001", RATES, "in 4,001 games"),
        ("a,b,rate,n\np,q,62.5%,8", RATES, "p scored 0.625 against q, in 8 games"),
        ("a,b,won,lost,d\np,q,6,2,2\np,r,0,0,0", f"{RECORD} --wins --draws d", "p scored 0.70 against q, in 10"),
        ("a,b,won,lost,d\np,q,6,2,2\np,r,0,0,0", f"{RECORD} --wins --draws d", "2 of the 3 pairs"),
        ("a,b,won,lost\np,q,6,2", f"{RECORD} --wins --count 10", "p scored 0.70 against q, in 10"),
        ("a,b,won\np,q,6\nq,p,2", "--actions a,b --payoffs won --symmetric --wins", "p scored 0.75 against q, in 8"),
        ("a,b,won\np,q,6\nq,p,2", "--actions a,b --payoffs won --symmetric --wins", "Their sum is the pair's games"),
        ("a,b,w\n1,2,1\n1,2,2\n1,2,tie", WINNER, "'a' won 1 of the games, 'b' won 1, and 1"),
        ("a,b,w\n2,1,1\n3,1,3", WINNER, "'a' won 1 of the games, 'b' won 1"),
        ("a,b,w\na,b,a\na,b,b", WINNER, "'a' won 1 of the games, 'b' won 1"),
        ("a,b,w\np,q,p\np,q,b", f"{WINNER} --winner-codes a,b", "'a' won 1 of the games, 'b' won 1"),
        ("a,b,w\np,q,p\np,q,", f"{WINNER} --drop-incomplete", "p scored 1 against q, in 1 game"),
        ("a,b,w\np,q,p", "--actions a,b --winner w", "'a' won 1 of the games"),
        ("a,b,won\np,q,6", "--actions a,b --payoffs won --wins --count 10", "p (as a) scored 0.60 against q (as b)"),
        (",p,q\np,0,6\nq,2,0", WINS, "p scored 0.75 against q, in 8 games"),
        (",p,q\np,0,6\nq,2,0", f"{WINS} --count 10", "p scored 0.70 against q, in 10 games"),
        (",p,q\np,,6\nq,,", f"{WINS} --count 10", "p scored 0.60 against q, in 10 games"),
        (",p,q\np,,.62\nq,.3,", f"{MATRIX} --reconcile", "p scored 0.66 against q, in 200 games"),
        (",p,q\np,,.62\nq,.3,", f"{MATRIX} --separate-games", "p scored 0.66 against q, in 400 games"),
        (",x,y\nx,x,.2\ny,.8,x", MATRIX, "y scored 0.80 against x"),
        (",q,p\np,.8,*\nq,*,.2", MATRIX, "p scored 0.80 against q"),
        ("X,.8\n.2,X", MATRIX, "1 scored 0.80 against 2"),
        (",p,q\np,\u2014\u2014,.8\nq,.2,---", MATRIX, "p scored 0.80 against q"),
        (",p,q\np,.4991,.8\nq,.2,.5", MATRIX, "p scored 0.80 against q"),
        ('{"p": [null, 0.8], "q": [0.2, null]}', MATRIX, "p scored 0.80 against q"),
        ('{"name": ["p", "q"], "p": [null, 0.2], "q": [0.8, null]}', MATRIX, "p scored 0.80 against q"),
        ('[["", "p", "q"], ["p", "-", 0.8], ["q", 0.2, "-"]]', MATRIX, "p scored 0.80 against q"),
        (
            ",p,q\np,3,0\nq,5,1",
            "--matrix --symmetric --exact --payoff-range 0 5",
            "q scored 5 against p, which scored 0.",
        ),
    ],
)
def test_what_is_read(text, options, said, sirv):
    found = json.loads(
        sirv("certify", write("log", text), *options.split(), "--deployment", "uniform", "--json").stdout
    )
    assert said in " ".join(found["notes"])


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (SEAT_NUMBERS, WINNER, "ambiguous: it could be the winner's label, or the number of its seat"),
        ("a,b,w\nb,a,a", WINNER, "both a label of this row and the other seat's name"),
        ("a,b,w\np,p,p", "--actions a,b --winner w", "'p' names both players"),
        ("a,b,w\n2,1,1\n1,3,tie", WINNER, "as in --winner-codes 1,2"),
        ("a,b,won\np,q,6\nq,p,2", "--actions a,b --payoffs won --symmetric --wins --separate-games", "--count must"),
        ("a,b,won\np,q,6\nq,p,2", "--actions a,b --payoffs won --symmetric --wins --draws 0", "--count must"),
        ("a,b,won\np,q,6\nq,p,2\np,r,1", "--actions a,b --payoffs won --symmetric --wins", "for every row (i, j)"),
        ("a\tb\trate\tn\np\tq\t1\t1,200", RATES, "'1,200' could be 1.200 or 1200"),
        ("a,b,w\n2,1,1\n1,2,2", WINNER, "as in --winner-codes 1,2"),
        ("a,b,w\nTiebout,q,Tiebout Jr", WINNER, "'Tiebout Jr' is neither"),
        ("a,b,w\nDraw-Go,q,draw-go", WINNER, "'draw-go' is neither"),
        ("a,b,w\ntie,q,tie", WINNER, "both a label of this row and a word for a tie"),
        (BLANK_DRAW, WINNER, "row 2 (line 3), column 'w': a blank may be a draw"),
        ("a,b,w\n3,4,1\n3,4,3", f"{WINNER} --winner-codes 1,2", "row 2 (line 3), column 'w': '3' is none of"),
        ("a,b,w\n0,4,0", f"{WINNER} --winner-codes label,label,0", "your code for a tie"),
        ("a,b,w\np,q,1", f"{WINNER} --winner-codes 1,1", "'1' twice"),
        ("a,b,w\np,q,1", f"{WINNER} --winner-codes 1", "one for the second's"),
        (WITHOUT_DRAWS, RATES, "0.62, and 0.3 at row 2 (line 3), do not add up"),
        (ONE_BAD_PAIR, RATES, "disagree for 1 of the 3 pairs that are given both ways, and most for 'q' with 'r'"),
        (
            ",p,q,r\np,,.6,.9\nq,.3,,.5\nr,.4,.5,",
            MATRIX,
            "2 of the 3 pairs that are given both ways, and most for 'p' with 'r'",
        ),
        (",p,q\np,,70%\nq,,", "--matrix --symmetric --constant-sum 100 --payoff-range 0 100 --count 9", "70% is read"),
        ("a,b,won,lost\np,q,6,2", RECORD, "[0, 1]; if these are numbers of wins, give --wins"),
        (",p,q\np,0,6\nq,2,0", MATRIX, "give --wins"),
        ("a,b,won,lost\np,q,.7,.3", f"{RECORD} --wins", "0.7 is no number of wins"),
        ("a,b,won,lost\np,q,6,5", f"{RECORD} --wins --count 10", "come to 11 games, but the count is 10"),
        ("a,b,won,lost\np,q,0,0", f"{RECORD} --wins", "no row has a game"),
        ("a,b,won\np,q,6", "--actions a,b --payoffs won --symmetric --wins", "needs --count"),
        (",p,q\np,,6\nq,,", WINS, "row 'p', column 'q': only one side's wins are given"),
        ("a,b,won,lost\np,q,6,2", f"{RECORD} --draws d", "needs --wins"),
        ("a,b,w\np,q,p", f"{WINNER} --reconcile --exact", "cannot go with"),
        ('[Event "Club"]\n[White "p"]\n[Black "q"]\n\n1. e4 1-0', WINNER, "games in PGN"),
        ('{"p": {"q": {"won": 3}}, "q": {"p": {"won": 1}}}', MATRIX, "a pair holds several values"),
        ('{"p": [0.5, 0.7], "q": [0.3]}', MATRIX, "some rows have 1 values, and some have 2"),
        ('{"names": ["p"], "rates": [[0.5, 0.7], [0.3, 0.5]]}', MATRIX, "labels for 1 rows"),
        ('{"title": "rates"}', MATRIX, "not a grid of numbers. Expected"),
        ('[["p", "q"], ["p", "q"]]', WINNER, "--no-header names the columns"),
        (b"<stata_dta><header><release>118</release><byteo", MATRIX, "not a readable Stata file"),
    ],
)
def test_what_is_refused(text, options, said, refused):
    assert said in refused("certify", write("log", text), *options.split(), "--deployment", "uniform")


def test_numbers_that_a_frame_has_as_labels_stay_its_labels():
    frame = pd.DataFrame([[0.5, 0.2], [0.8, 0.5]])
    found = solve(frame, matrix=True, symmetric=True, constant_sum=1, independent=True)
    assert found.strategies == {"player": {"0": 0, "1": 1}}
    named = frame.set_axis(["p", "q"]).set_axis(["p", "q"], axis=1)
    counts = pd.DataFrame([[0, 30], [30, 0]])
    assert certify(named, matrix=True, symmetric=True, constant_sum=1, count=counts, deployment="uniform").rows == 30


@pytest.mark.parametrize(
    ("rows", "options", "said"),
    [
        ([[0, 7, 9], [1, 0, 30], [4, 2, 0]], {}, "the diagonal is all 0, and was read as the payoffs of self-play; if"),
        ([[0.48, 0.7, 0.2], [0.25, 0.5, 0.6], [0.77, 0.36, 0.47]], {}, "add up to about 0.96 throughout"),
        ([[0.9, 0.7], [0.3, 0.5]], {"constant_sum": 1}, "the diagonal is 0.9 for '1', and was not read"),
        ([[3, 0, 2], [5, 1, 4], [1, 0, 4]], {}, None),
    ],
)
def test_what_a_matrix_suggests_but_nobody_declared(rows, options, said):
    warnings = solve(np.array(rows), matrix=True, symmetric=True, **options).warnings
    assert [said in warning for warning in warnings] == ([True] if said else [])


def test_a_file_of_winners_and_losers_is_about_decisive_games():
    log, options = {"a": ["p"], "b": ["q"], "w": ["p"]}, {"actions": "a,b", "symmetric": True, "deployment": "uniform"}
    assert "decisive games" in " ".join(certify(log, **options, winner="a").assumptions)
    assert "decisive games" not in " ".join(certify(log, **options, winner="w").assumptions)


@pytest.mark.parametrize(("symmetric", "assumed"), [(True, "a tie 1/2"), (False, "so it lost the other games")])
def test_a_matrix_of_wins_out_of_a_count_shows_draws_only_if_it_has_both_sides(symmetric, assumed, tmp_path):
    log = write(tmp_path / "wins.csv", ",p,q\np,5,6\nq,3,5")
    found = certify(log, matrix=True, wins=True, count=10, symmetric=symmetric, deployment="uniform")
    assert assumed in " ".join(found.assumptions)
