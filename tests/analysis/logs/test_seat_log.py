"""Logs as people save them. Each is compared with moments taken straight from the rows."""

import gzip
import threading

import numpy as np
import pandas as pd
import pytest

from sirv_cli import InputError, notices
from sirv_cli.analysis.log_options import LogOptions
from sirv_cli.analysis.logs.tally.seat_log import read_seat_log
from sirv_cli.tables import delimited
from sirv_cli.tables.fields import Numbers
from tests.helpers import moments_of, write

LABELS = (("1", "010", "NA", "None"), ("café", "no", "on"))
RNG = np.random.default_rng(0)
PLAYED = np.sort(RNG.integers(12, size=300))[::-1]  # so that new labels keep appearing, and not in sorted order
PAYOFFS = RNG.uniform(-1, 3, (300, 1)).round(2)
TRAINING = RNG.random(300) < 0.5
FRAME = pd.DataFrame(
    {
        "a": np.array(LABELS[0])[PLAYED // 3],
        "b": np.array(LABELS[1])[PLAYED % 3],
        "y": PAYOFFS[:, 0],
        "part": np.where(TRAINING, "train", "calibration"),
    }
)
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CLEAN.split("\n", 1)
SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "cp1252 and utf-8 mixed": CLEAN.encode().replace("é".encode(), b"\xe9", 20),
    "old mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("\n1;", "\n1,0;"),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "title and empty rows": f'"My log, 2024",,,\n,,,\n\n{HEADER}\n' + BODY.replace("\nNA", "\n,,,\n \n\nNA") + ",,,\n",
    "spaces": CLEAN.replace(",", " ,\u00a0"),
    "padded quotes": FRAME.to_csv(index=False, quoting=1).replace(",", " , "),
    "header case": f"{HEADER.upper()}\n{BODY}",
    "1.0": CLEAN.replace("\n1,", "\n1.0,", 20),
    "decomposed accents": CLEAN.replace("é", "e\u0301", 20),
    "trailing commas": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "no last newline": CLEAN.rstrip(),
    "notes over two lines": FRAME.assign(note='one\n"two"').to_csv(index=False),
    "plain parquet": FRAME.to_parquet(row_group_size=70),
    "parquet": FRAME.astype({"b": pd.CategoricalDtype([*LABELS[1], "unused"])}).to_parquet(),
}


def read(table, warnings=None, **changes):
    options = {"actions": ["a", "b"], "payoffs": ["y", "y"], "payoff_range": (-1, 3), "split_column": "part"} | changes
    with notices.collect() as collected:
        log = read_seat_log(table, LogOptions(**options), "uniform", 0)
    if warnings is not None:
        warnings += collected.warnings
    return log


def assert_right(log):
    assert log.policy.game.labels == LABELS
    for found, rows in ((log.train, TRAINING), (log.calibration, ~TRAINING)):
        expected = moments_of(PLAYED[rows], (PAYOFFS[rows].repeat(2, axis=1) + 1) / 4, 12)
        for name in ("counts", "mean", "m2", "m3", "m4"):
            np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-12)


@pytest.mark.parametrize("block", [delimited.BLOCK_CHARACTERS, 500])
@pytest.mark.parametrize("kind", SAVED)
def test_reads_like_the_clean_file(kind, block, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block)
    warnings = []
    assert_right(read(write(tmp_path / "log.csv", SAVED[kind]), warnings))
    assert ["Windows-1252" in warning for warning in warnings] == ([True] if "cp1252" in kind else [])


def test_reads_a_dataframe_with_mixed_labels():
    assert_right(read(FRAME.assign(a=[1.0 if name == "1" else name for name in FRAME["a"]])))


def test_the_random_split_does_not_depend_on_the_blocks(tmp_path, monkeypatch):
    whole = read(FRAME, split_column=None)
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 300)
    pieces = read(write(tmp_path / "log.csv", SAVED["title and empty rows"]), split_column=None)
    np.testing.assert_array_equal(pieces.train.counts, whole.train.counts)
    assert 110 < whole.train.counts.sum() < 190


@pytest.mark.parametrize("block", [delimited.BLOCK_CHARACTERS, 500])
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,no,,train", r"row 301 \(line 303\), column 'y': the value is missing"),
        ("1,no,NA,train", r"row 301 \(line 303\), column 'y': 'NA' is a missing value"),
        ("1,no,nan,train", r"row 301 \(line 303\), column 'y'.*missing"),
        (",no,1,train", r"row 301 \(line 303\), column 'a': the value is missing"),
        ("1,no", r"row 301 \(line 303\), column 'y': the value is missing"),
        ("1,no,3.5,train", r"row 301 \(line 303\), column 'y': 3.5 is outside the payoff range \[-1, 3\]"),
        ("1,no,1,test", r"row 301 \(line 303\), column 'part': expected train or calibration"),
        ("1,no,0,5,train", "line 303: 5 fields under a header of 4"),
        ('1,no,1,"train', "line 303: a quote"),
    ],
)
def test_a_bad_row_is_named(row, message, block, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block)
    with pytest.raises(InputError, match=r"log\.csv, " + message):
        read(write(tmp_path / "log.csv", f"{HEADER}\n\n{BODY}{row}\n{BODY}"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (HEADER, "no rows"),
        (CLEAN.replace("part", "parts", 1), "no column 'part'. Did you mean 'parts'"),
        (FRAME.assign(z=1).to_csv(index=False).replace("z", "y"), "both called 'y'"),
        (CLEAN.replace("calibration", "train"), "no row in calibration"),
        (b"PK\x03\x04rest", "save the sheet as CSV"),
        (SAVED["parquet"][:-20], "damaged"),
        (SAVED["gzip"][:-20], "damaged"),
        (FRAME.assign(y=FRAME["y"].mask(FRAME.index == 4)).to_parquet(), "row 5, column 'y': the value is missing"),
        (FRAME.assign(a=FRAME["a"].mask(FRAME.index == 6)).to_parquet(), "row 7, column 'a': the value is missing"),
        (FRAME.assign(a=[[1]] * 300).to_parquet(), "column 'a' holds list"),
        (FRAME.assign(a=range(300), b=range(300)).to_csv(), "65,536.*'a' has 300, 'b' has 300"),
    ],
)
def test_a_bad_file_is_named(content, message, tmp_path):
    with pytest.raises(InputError, match=r"log\.csv.*" + message):
        read(write(tmp_path / "log.csv", content))


def test_another_code_page_is_read_when_named(tmp_path):
    path = write(tmp_path / "log.csv", CLEAN.replace("café", "да").encode("cp1251"))
    assert read(path, encoding="cp1251").policy.game.labels[1] == ("no", "on", "да")


def test_doubtful_labels_draw_warnings():
    warnings = []
    read(FRAME.replace({"a": {"NA": "1.1", "None": "1.10"}, "b": {"on": "No"}}), warnings)
    assert "'1.1' and '1.10' count as one action" in warnings[0]
    assert "'No' and 'no' count as different" in warnings[1]


@pytest.mark.parametrize(
    ("style", "cell", "value"),
    [
        (Numbers(), "1,234.5", 1234.5),
        (Numbers(","), "1.234,5", 1234.5),
        (Numbers(","), "1\u00a0234,5", 1234.5),
        (Numbers(), "\u22120,25", -0.25),
        (Numbers(), "\uff0d\uff13\uff0e\uff15", -3.5),
        (Numbers(largest=5), "1,234", 1.234),
        (Numbers(declared=True), "1,234", 1234),
        (Numbers(",", declared=True), "1,234", 1.234),
    ],
)
def test_numbers(style, cell, value):
    assert style.read(cell) == value


def test_an_ambiguous_number_is_not_guessed():
    with pytest.raises(InputError, match=r"could be 1\.234 or 1234"):
        Numbers.sniff(["1,234", "12"], ".", 5_000).read("1,234")


def test_the_split_is_independent_of_rows_made_with_the_same_seed():
    log = read({"a": [0] * 4_000, "b": [0] * 4_000, "y": np.random.default_rng(0).random(4_000)}, split_column=None)
    assert log.train.mean == pytest.approx(log.calibration.mean, abs=0.01)


@pytest.mark.parametrize("kind", ["clean", "plain parquet"])
def test_a_refusal_leaves_no_reading_thread_behind(kind, tmp_path):
    before = threading.active_count()
    with pytest.raises(InputError, match="outside the payoff range") as kept:
        read(write(tmp_path / "log", SAVED[kind]), payoff_range=(0, 1))
    assert threading.active_count() == before, kept.value
