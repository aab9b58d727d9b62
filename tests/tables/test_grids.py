"""A small table gives the same rows of values whatever holds it."""

import json

import numpy as np
import pandas as pd
import pytest

from sirv_cli import InputError, notices
from sirv_cli.tables.grids import first_rows, read_grid
from sirv_cli.tables.opening import open_table
from tests.helpers import write
from tests.tables.test_awkward_files import workbook

LABELLED = [["", "a", "b"], ["a", 1, 2], ["b", 3, 4]]


def grid_of(table, decimal=None, sheet=None):
    with notices.collect(), open_table(table, "the matrix", None) as opened:
        return read_grid(opened, sheet, decimal, 1e9)


@pytest.mark.parametrize(
    "held",
    [
        {"a": {"a": 1, "b": 2}, "b": {"a": 3, "b": 4}},
        {"a": [1, 2], "b": [3, 4]},
        {"names": ["a", "b"], "payoffs": [[1, 2], [3, 4]]},
        {"index": ["a", "b"], "columns": ["a", "b"], "data": [[1, 2], [3, 4]]},
        pd.DataFrame([[1, 2], [3, 4]], index=["a", "b"], columns=["a", "b"]),
    ],
)
def test_every_holder_gives_the_same_labelled_rows(held):
    assert grid_of(held).rows == LABELLED


def test_keys_are_columns_if_one_of_them_holds_the_labels():
    assert grid_of({"": ["a", "b"], "a": [1, 3], "b": [2, 4]}).rows == LABELLED
    assert grid_of({"a": ["x", 2], "b": [3, 4]}).rows == [["", "a", "b"], ["a", "x", 2], ["b", 3, 4]]


@pytest.mark.parametrize(
    ("held", "message"),
    [
        ({"wins": [[1]], "games": [[2]]}, "of the keys 'wins', 'games', keep one"),
        ({"wins": [[1]], "names": ["a"], "ages": [3]}, "of the keys 'wins', 'names', 'ages', keep one"),
        ({"wins": [[1, 2], [3, 4]], "names": ["a"]}, "has 2 rows of 2 values, but there are labels for 1 rows"),
        ({"a": {"a": 1}, "b": 2}, "not a grid of numbers"),
        ({"a": [[1], 2], "b": [3]}, "some rows have 1 values, and some have 2"),
        ([["a", 1], 2], "not a grid of numbers"),
        ([{"a": 1}, [2]], "not a grid of numbers"),
        (pd.DataFrame([[1]], index=[["a"], ["b"]]), "one level of labels"),
        (pd.DataFrame([[1]], columns=[["a"], ["b"]]), "one level of labels"),
    ],
)
def test_what_is_no_grid_is_refused(held, message):
    with pytest.raises(InputError, match=message):
        grid_of(held)


def test_empty_lines_and_short_rows_of_a_sheet_and_of_text(tmp_path):
    sheet = grid_of(workbook(tmp_path / "m.xlsx", [["title"], [], [1, 2], [3, 4]]), decimal=",")
    assert sheet.rows == [["title", None], [1, 2], [3, 4]]
    assert sheet.style.read("0,5") == 0.5
    assert list(sheet.breaks) == list(grid_of(write(tmp_path / "m.csv", "title,\n\n1,2\n3,4\n")).breaks) == [1]


@pytest.mark.parametrize(("text", "mark"), [("1;2\n3;4\n", ","), ("1\t2\n3\t4\n", "."), ("1.5;2\n3;4\n", ".")])
def test_the_delimiter_decides_the_decimal_mark_only_if_the_numbers_do_not(text, mark, tmp_path):
    assert grid_of(write(tmp_path / "m.csv", text)).style.mark == mark


def test_a_formula_without_a_value_is_refused_in_any_column_of_a_sheet(tmp_path):
    with pytest.raises(InputError, match="line 2, column '2': a formula that was never calculated"):
        grid_of(workbook(tmp_path / "m.xlsx", [["title"], [1, "=1+1"]]))


def test_a_workbook_of_two_sheets_needs_a_choice(tmp_path):
    path = workbook(tmp_path / "m.xlsx", [[1]], lambda sheet: sheet.parent.create_sheet("second").append([2]))
    with pytest.raises(InputError, match="holds the sheets 'Sheet', 'second'; choose one with --sheet"):
        grid_of(path)
    assert grid_of(path, sheet="second").rows == [[2]]


@pytest.mark.parametrize("form", ["csv", "jsonl", "json arrays", "parquet", "frame", "array"])
def test_the_first_rows_are_the_header_and_so_many_more(form, tmp_path):
    frame = pd.DataFrame({"a": list("pqrs"), "b": list("tuvw")})
    rows = [["a", "b"], *frame.to_numpy().tolist()]
    files = {
        "csv": frame.to_csv(index=False),
        "jsonl": frame.to_json(orient="records", lines=True),
        "json arrays": json.dumps(rows),
        "parquet": frame.to_parquet(),
    }
    table = write(tmp_path / "t", files[form]) if form in files else frame if form == "frame" else np.array(rows)
    with open_table(table, "the log", None) as opened:
        assert first_rows(opened, 2) == rows[:3]
