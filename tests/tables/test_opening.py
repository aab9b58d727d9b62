"""The same plays give the same answer in every container."""

import bz2
import gzip
import lzma
import os
import subprocess
import sys

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from sirv_cli import InputError, solve
from sirv_cli.tables import decoding
from sirv_cli.tables.writing import write_log
from tests.bids import AS_WIDE, CSV, WIDE, answer
from tests.helpers import saved, write, zipped

CONTAINERS = {
    "stata": lambda: saved(WIDE.astype({"s1": "category"}).to_stata, version=118),
    "old stata": lambda: saved(WIDE.to_stata),
    "excel": lambda: saved(WIDE.to_excel, startrow=2),
    "feather": lambda: saved(WIDE.to_feather, chunksize=100),
    "json lines": lambda: saved(WIDE.to_json, orient="records", lines=True),
    "json array": lambda: saved(WIDE.to_json, orient="records", indent=1),
    "bz2": lambda: bz2.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
    "zst": lambda: pa.compress(CSV, "zstd", asbytes=True),
    "zip": lambda: zipped({"data/log.csv": CSV, "__MACOSX/._log.csv": b"x"}),
    "zipped parquet": lambda: zipped({"log.parquet": WIDE.to_parquet()}),
    "gzipped json lines": lambda: gzip.compress(saved(WIDE.to_json, orient="records", lines=True)),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", CONTAINERS)
def test_containers(kind, tmp_path):
    data = CONTAINERS[kind]()
    assert answer(write(tmp_path / "log", data), **AS_WIDE) == pytest.approx(answer(WIDE, **AS_WIDE), rel=1e-12)
    with pytest.raises(InputError, match="log"):
        answer(write(tmp_path / "log", data[: len(data) // 2 + 3]), **AS_WIDE)


def test_frames_and_folders(tmp_path):
    for part in range(12):
        (folder := tmp_path / "parts" / f"treatment={'ab'[part // 6]}").mkdir(parents=True, exist_ok=True)
        WIDE[75 * part : 75 * (part + 1)].to_parquet(folder / f"part-{part}.parquet")
    write(tmp_path / "parts/_SUCCESS", "")
    table = pa.Table.from_pandas(WIDE)
    polars = pl.from_arrow(table).with_columns(pl.col("s1").cast(pl.Categorical))
    for log in (tmp_path / "parts", table, table.to_reader(100), polars):
        assert answer(log, **AS_WIDE) == pytest.approx(answer(WIDE, **AS_WIDE), rel=1e-12)
    assert answer(tmp_path / "parts", **AS_WIDE, where="treatment=b") == pytest.approx(answer(WIDE[450:], **AS_WIDE))


@pytest.mark.skipif(os.name == "nt", reason="needs cat")
@pytest.mark.parametrize("data", [CSV, WIDE.to_parquet()], ids=["csv", "parquet"])
def test_standard_input_may_be_a_pipe(data, sirv, monkeypatch):
    with subprocess.Popen(["cat", write("log", data)], stdout=subprocess.PIPE, text=True) as cat:
        monkeypatch.setattr(sys, "stdin", cat.stdout)
        assert solve("-", **AS_WIDE).welfare == pytest.approx(solve(WIDE, **AS_WIDE).welfare)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (gzip.compress(b"X\n\x00\x00\x00\x03rest"), r"In R: write\.csv\(readRDS\("),
        (gzip.compress(b"RDX3\nX\n"), r"In R: write\.csv\(get\(load\("),
        (zipped({"a.csv": CSV, "b.csv": CSV}), "holds 2 files"),
        (gzip.compress(b"s1,s2,s3,x,y,z\n" + b"a" * 10_000_000), "longer than the limit of 1,000"),
        (b'{"s1": 1, "s2": 1, "s3": 1, "x": 0, "y": 0, "z": 0}\n{"s1": 1}\n', r"row 2 \(line 2\).*missing"),
        (b'{"s1": 1, "s1": 2}\n', "'s1' twice"),
    ],
    ids=range(6),
)
def test_a_container_that_cannot_be_read_says_what_to_do(data, message, tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "MAX_LINE", 1_000)
    with pytest.raises(InputError, match=message):
        answer(write(tmp_path / "log", data), **AS_WIDE)


def test_a_workbook_with_two_fitting_sheets_needs_a_choice(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "log.xlsx") as book:
        for name, rows in (("notes", WIDE[["x"]]), ("pilot", WIDE[:10]), ("main", WIDE[:50])):
            rows.to_excel(book, sheet_name=name)
    with pytest.raises(InputError, match=r"'pilot', 'main'.*--sheet"):
        answer(path, **AS_WIDE)
    assert answer(path, **AS_WIDE, sheet="Main")[0] == 50


def test_three_layers_of_compression_are_the_most(tmp_path):
    packed = gzip.compress(bz2.compress(gzip.compress(CSV)))
    assert answer(write(tmp_path / "log", packed), **AS_WIDE)[0] == len(WIDE)
    with pytest.raises(InputError, match="packed more than 3 times over"):
        answer(write(tmp_path / "log", gzip.compress(packed)), **AS_WIDE)


@pytest.mark.parametrize("member", ["[Content_Types].xml", "META-INF/manifest.xml"])
def test_another_office_file_is_named(member, tmp_path):
    with pytest.raises(InputError, match=r"an office file that is not \.xlsx"):
        answer(write(tmp_path / "log", zipped({member: "<xml/>"})), **AS_WIDE)


@pytest.mark.parametrize(("suffix", "header"), [(".csv", '"a","b"'), (".TSV", '"a"\t"b"')])
def test_a_log_is_written_with_the_delimiter_of_its_suffix(suffix, header, tmp_path):
    write_log(path := tmp_path / f"log{suffix}", iter([pa.table({"a": [1], "b": [2]})]))
    assert path.read_text().splitlines()[0] == header


def test_a_file_is_replaced_whole_so_that_a_reader_keeps_the_old_one(tmp_path):
    with (path := write(tmp_path / "log.csv", "old")).open() as reader:
        write_log(path, iter([pa.table({"a": [1]})]))
        assert (reader.read(), path.read_text()) == ("old", '"a"\n1\n')
