"""Telling a matrix's labels from its numbers, and from what else people save with it."""

import json

import numpy as np
import pytest

from sirv_cli import InputError, notices, solve
from sirv_cli.analysis.log_options import LogOptions
from sirv_cli.analysis.logs.shapes.matrix_labels import with_labels
from sirv_cli.analysis.logs.shapes.reading import read_plays
from sirv_cli.tables.grids import Grid
from sirv_cli.tables.opening import open_table
from tests.helpers import write

SYMMETRIC = {"symmetric": True}
RATES = {"matrix": True, "symmetric": True, "constant_sum": 1, "count": 100}


def labelled(text, **options):
    with notices.collect():
        grid = with_labels(Grid("m", [line.split(",") for line in text.split()]), LogOptions(**options))
    return grid.labels and ["".join(side) for side in grid.labels], grid.values.shape


@pytest.mark.parametrize(
    ("text", "options", "labels", "shape"),
    [
        ("0,1 .5,.6 .4,.5", {}, ["01", "01"], (2, 2)),  # as pandas writes a bare array
        ("0,1 .5,.6", {}, None, (2, 2)),
        (".5,.6, .4,.5, ,", {}, None, (2, 2)),  # not square, so what is empty is no strategy
        ("1,0 .5,.6 .4,.5", {}, None, (3, 2)),
        (",7,8 7,.5,.6 8,.4,.5", SYMMETRIC, ["78", "78"], (2, 2)),
        ("9,7,8 7,.5,.6 8,.4,.5", SYMMETRIC, None, (3, 3)),
        (",7,7 7,.5,.6 7,.4,.5", SYMMETRIC, None, (3, 3)),
        (",7, 7,.5,.6 ,.4,.5", SYMMETRIC, None, (3, 3)),
        (",7,8 1,.5,.6 2,.4,.5", {}, ["12", "78"], (2, 2)),
        (",7,8 1,.5,.6 2,.4,.5", SYMMETRIC, None, (3, 3)),
        (",7,8 1,.5,.6 1,.4,.5", {}, None, (3, 3)),
        (",7,8 .1,.5,.6 2,.4,.5", {}, None, (3, 3)),
        ("bid,.1,.2 .1,.5,.6 .2,.4,.5", {}, [".1.2", ".1.2"], (2, 2)),
        ("fold,1,2 .1,.5,.6 .2,.4,.5", {}, ["12", "fold12"], (2, 3)),
        (",7,8 a,.5,.6 b,.4,.5", {}, ["ab", "78"], (2, 2)),
        ("c,7,8 a,.5,.6 b,.4,.5", {}, ["cab", "12"], (3, 2)),
        ("c,7,8 a,.5,.6 b,.4,.5", SYMMETRIC, ["ab", "78"], (2, 2)),
        ("c,7,8 a,.5,.6 9,.4,.5 d,.4,.5", SYMMETRIC, ["ca9d", "12"], (4, 2)),
        (",.3,.7 .7,,.6 .3,.4,", SYMMETRIC | {"constant_sum": 1}, None, (3, 3)),
        (",3,7 7,,6 3,4,", SYMMETRIC | {"constant_sum": 10, "wins": True}, ["73", "37"], (2, 2)),
        (",.6, .4,, ,,", SYMMETRIC, None, (3, 3)),  # the third never played
        (",.5,.6, ,.4,.5,", {}, None, (2, 2)),
        ("Results,, ,a,b a,.5,.6 b,.4,.5", {}, ["ab", "ab"], (2, 2)),
        (",a,b,mean a,10,20,15.04 b,30,40,35 c,1,2,1.5", {}, ["abc", "ab"], (3, 2)),
        (",a,b,mean a,10,20,16 b,30,40,36 c,1,2,1.5", {}, ["abc", "abmean"], (3, 3)),
        (",a,b,c,z a,,1,2,3 b,3,,4,7 c,5,6,,11", {"wins": True}, ["abc", "abc"], (3, 3)),
        ("a,b a,.5,.6 b,.4,.5", {}, ["ab", "ab"], (2, 2)),  # as R writes it, with no corner
        ("7,8 1,.5,.6 2,.4,.5", {}, ["12", "78"], (2, 2)),
        ("x,7 .5,.6 .4,.5", {}, ["x7", "x7"], (2, 2)),
        (",7,x .5,.5,.6 .4,.4,.5", {}, [".5.4", "7x"], (2, 2)),
        (",7,8 a,.5,.6 9,.4,.5", {}, ["a9", "78"], (2, 2)),
        (",a,b a,,.6 b,.4, ,,", SYMMETRIC, ["ab", "ab"], (2, 2)),
        (",a,b, a,.5,.6, b,.4,.5, ,,,", SYMMETRIC, ["ab", "ab"], (2, 2)),
        (",a,b,z a,1,1,2 b,3,2,5", {"wins": True}, ["ab", "abz"], (2, 3)),
    ],
)
def test_labels_and_numbers(text, options, labels, shape):
    found, found_shape = labelled(text, **options)
    assert (found and [side.replace("0.", ".") for side in found], found_shape) == (labels, shape)


def read(tmp_path, text, **options):
    source = write(tmp_path / "m.csv", text) if isinstance(text, str) else text
    with notices.collect() as said, open_table(source, "m", None) as table:
        (batch,) = read_plays(table, LogOptions(**options)).batches
    return batch, " ".join([*said.notes, *said.warnings])


@pytest.mark.parametrize(
    ("diagonal", "words"),
    [((0.71, 0.29), None), ((0.73, 0.5), "is 0.73 for 'a',"), (("", 0.27), "is 0.27 for 'b',"), ((0, 0), "is all 0,")],
)
def test_a_diagonal_that_chance_cannot_explain_is_named(diagonal, words, tmp_path):
    """With 100 games, four standard deviations and the slack come to .22."""
    counts = write(tmp_path / "n.csv", "100,100\n100,100")
    batch, said = read(tmp_path, ",a,b\na,{},.6\nb,.4,{}".format(*diagonal), **RATES | {"count": counts})
    assert (
        (f"the diagonal {words} and was not read. Self-play pays 0.5." in said) if words else "the diagonal" not in said
    )
    assert batch.rows == 3 - diagonal.count("")


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        ([[[0.5, np.inf]], [[0.5, 0.5]]], {}, "row '1', column '2': the value is infinite"),
        ([[[0.5, 0.5]], [[0.5, 7]]], {}, "row '1', column '2': 0.5, 7 is outside"),
        ([[[0.5, np.nan]], [[0.5, 0.5]]], {}, "only some of the players"),
        ([[[0.5, 0.5]], [[0.5, 0.5]]], SYMMETRIC, r"an array of shape \(2, 1, 2\)"),
        ([[[0.5, 0.5]]] * 3, {}, r"an array of shape \(3, 1, 2\)"),
        ([0.5, 0.5], SYMMETRIC, "expected a grid of numbers"),
        (
            [[0.5, 0.6], [0.4, 0.5]],
            SYMMETRIC | {"count": np.array([[9, 2.5], [9, 9]])},
            "'2': 2.5 is an impossible count",
        ),
        ([[0.5, 0.6], [0.4, 0.5]], SYMMETRIC | {"count": np.full((2, 2), np.nan)}, "its count is blank"),
    ],
)
def test_an_invalid_array_is_refused_with_its_entry(values, options, words, tmp_path):
    np.save(tmp_path / "m.npy", values)
    with pytest.raises(InputError, match=words):
        read(tmp_path, tmp_path / "m.npy", **{"matrix": True, "count": 9} | options)


def test_a_count_of_0_hides_a_rate_but_contradicts_a_win(tmp_path):
    counts = write(tmp_path / "n.csv", "0,0,9\n0,0,9\n9,9,0")
    assert read(tmp_path, ",.9,.6\n.4,,.3\n.4,.7,", **RATES | {"count": counts})[0].rows == 2
    write(counts, ",a,b,c\na,0,0,9\nb,0,0,9\nc,9,9,0")
    with pytest.raises(InputError, match="come to 3 games, but the count is 0"):
        read(tmp_path, ",a,b,c\na,,3,5\nb,0,,4\nc,4,5,", **RATES | {"count": counts, "wins": True})


@pytest.mark.parametrize(
    ("below", "is_cut"),
    [("Notes,,", True), ("c,x,.5", True), ("c,.1", True), ("c,.1,.2", False), ("c,,.2", False)],
)
def test_what_follows_an_empty_line_is_left_out_if_it_is_unlike_the_table(below, is_cut, tmp_path):
    text = f"skip,this,line\n,a,b\na,.5,.6\nb,.4,.5\n\n{below.replace('x', 'elo')}\n"
    _, said = read(tmp_path, text, **RATES | {"symmetric": False, "skip_rows": 1})
    assert ("only the first table" in said, "as a 2 by 2" in said) == (is_cut, is_cut)


GAME = {"players": {"all": 2}, "strategies": {"all": ["h", "d"]}}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"players": {"all": 1.5}}, "a whole number from 1"),
        ({"players": {"all": 2, "all ": 2}}, "two roles differ only in their spaces"),
        ({"players": {"all": 0}}, "a whole number from 1"),
        ({"strategies": {"all": ["h", "h"]}}, "distinct names"),
        ({"strategies": {"all": ["h", ""]}}, "distinct names"),
        ({"profiles": [{"all": [["h", 1, 0], ["d", 1]]}]}, r"list of \[strategy, count, payoffs\]"),
        ({"profiles": [{"all": [["h", 2, [0, "x"]]]}]}, "missing or not a number"),
        ({"profiles": [{"all": [["h", -1, 0], ["d", 3, 0]]}]}, "not a whole number"),
        ({"profiles": [{"all": [["h", 1, 0]]}]}, "sum to 1, but it has 2"),
        ({"profiles": [{"all": [["h", 1, [0]], ["d", 1, [0, 1]]]}]}, "from 1 to 2 samples"),
        ({"roles": [], "profiles": []}, "profiles is missing"),
    ],
)
def test_an_invalid_role_count_game_is_refused_with_its_cause(change, words, tmp_path):
    with pytest.raises(InputError, match=words):
        solve(write(tmp_path / "g.json", json.dumps(GAME | {"profiles": [{"all": [["h", 2, 0]]}]} | change)))


@pytest.mark.parametrize(
    ("text", "message"),
    [(",a,b a,.5,.6 ,.4,.5", "row 2 has no label"), (",a,a a,.5,.6 b,.4,.5", "two columns are both called 'a'")],
)
def test_a_label_that_is_missing_or_repeated_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        labelled(text)


def test_letter_case_is_matched_only_where_one_label_fits():
    assert labelled(",A,b a,.5,.6 b,.4,.5", **SYMMETRIC)[0] == ["ab", "ab"]
    assert labelled(",Ab,b ab,.5,.6 AB,.4,.5", **SYMMETRIC)[0] == ["abAB", "Abb"]


@pytest.mark.parametrize(
    ("text", "is_margin"),
    [
        (",a,b,mean a,1000,2001,1503 b,0,0,0 c,3000,4001,3497", True),  # to .5% of the largest
        (",a,b,mean a,.10,.21,.159 b,.30,.41,.351 c,.1,.1,.1", True),
        (",a,b,mean a,10,20,15 b,30,40,35 c,1,2,9", True),  # one may be a corner
        (",a,b,mean a,10,20,15 b,30,40,9", False),
    ],
)
def test_a_column_of_means_may_be_rounded(text, is_margin):
    (_, columns), _ = labelled(text)
    assert columns == ("ab" if is_margin else "abmean")


@pytest.mark.parametrize(
    ("name", "last", "warns"), [("Total", "9,1", True), ("Total", "4,6", False), ("Score", "9,1", False)]
)
def test_a_total_that_sums_nothing_is_a_strategy_with_a_warning(name, last, warns, tmp_path):
    _, said = read(
        tmp_path,
        f",x,y\na,1,2\nb,3,4\n{name},{last}",
        **RATES | {"symmetric": False, "constant_sum": 10, "payoff_range": (0, 10)},
    )
    assert (f"'{name}' was read as a strategy" in said) == warns


WINS = {"matrix": True, "symmetric": True, "wins": True}


@pytest.mark.parametrize(("met", "warns"), [("4", False), ("0", True)])
def test_one_who_never_lost_and_one_who_never_won_are_named_if_they_never_met(met, warns, tmp_path):
    batch, said = read(tmp_path, f",mid,low\ntop,3,{met}\nmid,0,2", **WINS)
    assert ("'top' has only a row and 'low' only a column, and they never met" in said) == warns
    assert batch.counts.sum() == 5 + int(met)


@pytest.mark.parametrize(
    "text", [",mid,Elo,low\ntop,3,1,4\nmid,0,1,2", ",mid,low,champien\ntop,3,1,1\nmid,0,2,1\nchampion,1,1,0"]
)
def test_no_row_is_added_for_a_heading_or_a_slip_of_the_pen(text, tmp_path):
    with pytest.raises(InputError, match=r"same labels|square"):
        read(tmp_path, text, **WINS)


def test_separate_games_borrow_no_count_and_no_wins_from_the_other_side(tmp_path):
    counts = write(tmp_path / "n.csv", "0,10\n0,0")
    assert read(tmp_path, ",.6\n.3,", **RATES | {"count": counts}, separate_games=True)[0].counts.tolist() == [10]
    batch, _ = read(tmp_path, ",a,b\na,,6\nb,3,", **WINS, count=10, separate_games=True)
    assert next(iter(batch.numbers.values())) == pytest.approx([0.6, 0.3])


def test_no_wins_need_no_count_but_a_win_does(tmp_path):
    counts = write(tmp_path / "n.csv", ",a,b,c\na,,9,\nb,9,,9\nc,,9,")
    assert read(tmp_path, ",a,b,c\na,0,5,0\nb,4,0,5\nc,0,4,0", **WINS, count=counts)[0].counts.tolist() == [9, 9]
    with pytest.raises(InputError, match="row 'a', column 'c': there is a payoff, but its count is blank"):
        read(tmp_path, ",a,b,c\na,0,5,1\nb,4,0,5\nc,0,4,0", **WINS, count=counts)


def test_thousands_in_wins_or_counts_are_never_guessed(tmp_path):
    with pytest.raises(InputError, match=r"'1,200' could be 1\.200 or 1200"):
        read(tmp_path, "x\ta\tb\na\t\t1,200\nb\t7\t", **WINS)
    with pytest.raises(InputError, match=r"'1,200' could be 1\.200 or 1200"):
        read(tmp_path, ",.6\n.4,", **RATES | {"count": write(tmp_path / "n.tsv", "0\t1,200\n1,200\t0")})
    with pytest.raises(InputError, match=r"'1,200' could be 1\.200 or 1200"):
        read(tmp_path, "0\t1,200\n1\t0", **RATES | {"payoff_range": (0, 2_000), "constant_sum": None})


@pytest.mark.parametrize(("diagonal", "warns"), [((0, 0), True), ((0, 0.3), False)])
def test_a_diagonal_of_zeros_without_a_constant_sum_draws_a_warning(diagonal, warns, tmp_path):
    _, said = read(tmp_path, "{},.6\n.1,{}".format(*diagonal), **RATES | {"constant_sum": None})
    assert ("the diagonal is all 0, and was read as the payoffs of self-play" in said) == warns


def test_the_counts_of_an_array_for_each_player_may_be_one_numbered_grid(tmp_path):
    np.save(tmp_path / "m.npy", np.full((2, 2, 3), 0.5))
    for text in ("1,2,3\n4,5,6", ",0,1,2\n0,1,2,3\n1,4,5,6", ",3,2,1\n1,3,2,1\n2,6,5,4"):
        batch, _ = read(tmp_path, tmp_path / "m.npy", matrix=True, count=write(tmp_path / "n.csv", text))
        assert batch.counts.tolist() == [1, 2, 3, 4, 5, 6]
