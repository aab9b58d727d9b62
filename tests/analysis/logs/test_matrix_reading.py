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
    with notices.collecting():
        grid = with_labels(Grid("m", [line.split(",") for line in text.split()]), LogOptions(**options))
    return grid.labels and ["".join(side) for side in grid.labels], grid.values.shape


@pytest.mark.parametrize(
    ("text", "options", "labels", "shape"),
    [
        ("0,1 .5,.6 .4,.5", {}, ["01", "01"], (2, 2)),  # as pandas writes a bare array
        ("0,1 .5,.6", {}, None, (2, 2)),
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
        (",a,b,z a,1,1,2 b,3,2,5", {"wins": True}, ["ab", "abz"], (2, 3)),
    ],
)
def test_labels_and_numbers(text, options, labels, shape):
    found, found_shape = labelled(text, **options)
    assert (found and [side.replace("0.", ".") for side in found], found_shape) == (labels, shape)


def read(tmp_path, text, **options):
    source = write(tmp_path / "m.csv", text) if isinstance(text, str) else text
    with notices.collecting() as said, open_table(source, "m", None) as table:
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
def test_a_faulty_array_is_refused_with_its_entry(values, options, words, tmp_path):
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
def test_a_faulty_role_count_game_is_refused_with_its_cause(change, words, tmp_path):
    with pytest.raises(InputError, match=words):
        solve(write(tmp_path / "g.json", json.dumps(GAME | {"profiles": [{"all": [["h", 2, 0]]}]} | change)))
