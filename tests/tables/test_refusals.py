"""A file or a frame that cannot be read gets one message, with its cause."""

import codecs

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from sirv_cli import InputError, certify, solve
from sirv_cli.tables.plain_yaml import read_yaml
from sirv_cli.tables.writing import write_atomically
from tests.helpers import saved, write, zipped

COLUMNS = {"actions": "a", "payoffs": "x"}


@pytest.mark.parametrize(
    ("name", "content", "options", "words"),
    [
        ("log.csv", "a,x\np,inf\n", {}, "line 2.*'x'.*(infinite|not a number)"),
        ("log.csv", "a,x,s,t\np,1,1,2\nq,0,2,1\n", {"where": ["s=1", "t=1"]}, "no row has .* together"),
        ("log.csv", "a,x\np,1\n", {"payoffs": "X", "cluster": "x"}, "given twice"),
        ("log.csv", "a,x\np,1\na,x,x\nq,1,0\n", {}, "a second header, with two columns called 'x'"),
        ("log.csv", b"a,x\n\x00\x01\x02\x00\x00\x00\x00\x07" * 9, {}, "not a text file"),
        (
            "log.csv",
            codecs.BOM_UTF16_LE + "a,x\np,1\n".encode("utf-16-le") + b"\x00\xd8\x41\x00",
            {},
            "not valid utf-16",
        ),
        ("log.csv", "\n\n", {"no_header": True, "actions": "1", "payoffs": "2"}, "the file is empty"),
        ("log.json", "[]", {}, "no rows"),
        ("log.jsonl", '{"a": "p", "x": 1}\n{"a": "q", "x": 1}\n3\n', {}, "line 3: expected an object"),
        ("log.json", '[{"a": "p", "x": ' + "9" * 5_000 + "}]", {}, "not valid JSON"),
        ("log.json", '{"a": ["p"], "x": [1]}', {"actions": None, "payoffs": None}, "JSON object"),
        ("log.xls", b"\xd0\xcf\x11\xe0" + bytes(600), {}, "an old or locked Excel workbook"),
        ("log.xlsx", zipped({"xl/workbook.xml": "<"}), {}, "not a readable workbook"),
        ("log.xlsx", saved(openpyxl.Workbook().save), {}, "the file is empty"),
        ("log.zip", zipped({"log.csv": "a,x\np,1\n"}, is_locked=True), {}, "cannot be unpacked"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_a_log_file(name, content, options, words, tmp_path):
    with pytest.raises(InputError, match=f"{name}.*{words}"):
        certify(write(tmp_path / name, content), deployment="uniform", **COLUMNS | options)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("m.csv", b"1,2\n\x00\x01\x02\x00\x00\x00\x00\x07" * 9, "not a text file"),
        ("m.csv", ',a,b\na,1,"2\nb,3,4\n', "a quote is never closed"),
        ("m.npy", saved(np.save, np.eye(9))[:-20], "not a whole NumPy array"),
        ("m.npz", saved(np.savez, np.eye(2), np.eye(2)), "holds 2 files .*; stack the players' payoffs"),
        ("m.zip", zipped({"a.npy": "", "b.txt": ""}), "holds 2 files .*; unpack the one"),
    ],
    ids=["binary", "quote", "cut short", "arrays", "other files"],
)
def test_a_matrix_file(name, content, words, tmp_path):
    with pytest.raises(InputError, match=f"{name}: {words}"):
        solve(write(tmp_path / name, content), matrix=True, symmetric=True)


class LazyFrame:
    def collect(self):
        raise AssertionError("only the user may decide to compute it")


@pytest.mark.parametrize(
    ("log", "options", "words"),
    [
        ({"a": ["p"], "x": [np.inf]}, {}, "row 1.*the value is infinite"),
        (pa.table({"a": [["p"]], "x": [1]}), {}, "'a'"),
        ({"a": ["p", float("nan"), 3], "x": [1, 1, 1]}, {}, "row 2.*missing"),
        ({"a": ["p", "q"], "x": [1, 1], "c": [1, None]}, {"cluster": "c"}, "row 2.*'c'.*missing"),
        (LazyFrame(), {}, r"not LazyFrame; call its collect\(\) first"),
        (np.eye(2), {}, "not ndarray. If it is a grid of payoffs, add --matrix"),
    ],
)
def test_a_log_in_memory(log, options, words):
    with pytest.raises(InputError, match=words):
        certify(log, deployment="uniform", **COLUMNS | options)


def test_a_frame_whose_columns_are_its_row_numbers_in_another_order():
    with pytest.raises(InputError, match="sort the columns"):
        solve(pd.DataFrame([[1, 2], [3, 4]], columns=[1, 0]), matrix=True, symmetric=True)


def test_a_folder_without_parquet_parts(tmp_path):
    with pytest.raises(InputError, match="a folder, but not one of Parquet parts"):
        certify(tmp_path, deployment="uniform", **COLUMNS)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("a: \x01", "not valid YAML: unacceptable character"),
        ("[a, b]: 1", "a key must be plain text"),
        ("a: {<<: 3}", "only a mapping can be merged"),
        (codecs.BOM_UTF16_LE + b"a\x00\x00\xd8\x41\x00", "is not valid utf-16.*damaged"),
    ],
)
def test_a_yaml_file(content, words, tmp_path):
    with pytest.raises(InputError, match=f"c.yaml.*{words}"):
        read_yaml(write(tmp_path / "c.yaml", content))


def test_an_output_whose_folder_is_a_file(tmp_path):
    with (
        pytest.raises(InputError, match="its folder cannot be made"),
        write_atomically(write(tmp_path / "f", "") / "out.csv"),
    ):
        pass


def test_a_failed_write_names_the_output_and_keeps_its_old_content(tmp_path):
    path = write(tmp_path / "out.csv", "old")
    with pytest.raises(OSError, match=r"out\.csv'$"), write_atomically(path) as scratch:
        scratch.write_text("half")
        raise OSError(28, "No space left on device")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
