"""A small table gives the same rows of values whatever holds it."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from sirv_cli import InputError, certify, notices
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
        pa.table({"": ["a", "b"], "a": [1, 3], "b": [2, 4]}),
        [{"": "a", "a": 1, "b": 2}, {"": "b", "a": 3, "b": 4}],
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


def save_as_stream(frame, path):
    with pa.ipc.new_stream(path, (table := pa.Table.from_pandas(frame)).schema) as writer:
        writer.write_table(table)


def save_as_parts(frame, path):
    path.mkdir()
    for row in range(len(frame)):
        frame[row : row + 1].to_parquet(path / f"part-{row}.parquet")


@pytest.mark.parametrize(
    "save",
    [
        save_as_stream,
        save_as_parts,
        lambda frame, path: frame.to_stata(path),
        lambda frame, path: frame.reset_index().to_json(path, orient="records", lines=True),
    ],
)
def test_a_file_of_typed_columns_is_a_matrix_or_a_log(save, tmp_path):
    save(
        pd.DataFrame({"a": [0.25, 0.75], "b": [0.5, 1]}, pd.Index(["a", "b"], name="name")), path := tmp_path / "table"
    )
    assert [row[1:] for row in grid_of(path).rows] == [["a", "b"], [0.25, 0.5], [0.75, 1]]
    assert certify(path, actions="name", payoffs="a", deployment="uniform", exact=True).certificate == pytest.approx(
        0.25
    )


def test_rows_without_labels_are_numbered_from_1():
    assert grid_of({"payoffs": [[1, 2], [3, 4]]}).rows == [["", "1", "2"], ["1", 1, 2], ["2", 3, 4]]


def test_column_numbers_are_no_header_if_the_frame_holds_its_own_labels():
    assert grid_of(pd.DataFrame(LABELLED)).rows == LABELLED
