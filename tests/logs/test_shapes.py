"""The same plays give the same answer in every shape and container."""

import bz2
import gzip
import io
import json
import lzma
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from sirv_cli import InputError, certify, recommend, select, solve
from sirv_cli.logs import long
from sirv_cli.tables import batches, text
from tests.helpers import write

RNG = np.random.default_rng(0)
SEATS, ROLE_OF = ["s1", "s2", "s3"], ["buyer", "seller", "buyer"]
TAKEN = RNG.choice(["high", "low"], (900, 3))
PAID = (
    0.4 * (TAKEN == "low") + 0.3 * (TAKEN == "high").mean(axis=1, keepdims=True) + RNG.uniform(0, 0.2, (900, 3))
).round(4)
WIDE = pd.concat([pd.DataFrame(TAKEN, columns=SEATS), pd.DataFrame(PAID, columns=list("xyz"))], axis=1)
LONG = pd.DataFrame(
    {
        "session": np.repeat([f"p{play // 75}" for play in range(900)], 3),
        "round": np.repeat(np.arange(900) % 75, 3),
        "seat": SEATS * 900,
        "role": ROLE_OF * 900,
        "bid": TAKEN.ravel(),
        "pay": PAID.ravel(),
    }
)
AS_WIDE, AS_LONG = {"actions": SEATS, "payoffs": "x,y,z"}, {"actions": "bid", "payoffs": "pay", "play": "session,round"}
CSV = WIDE.to_csv(index=False).encode()


def answer(log, **options):
    """Numbers that depend on every row, and on the split."""
    result = certify(log, deployment="uniform", prespecified=True, **options)
    return [result.rows, result.welfare.lower, *(end for gain in result.gains for end in (gain.lower, gain.upper))]


def saved(method, frame=WIDE, **options):
    file = io.BytesIO()
    getattr(frame, method)(file, **options)
    return file.getvalue()


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return file.getvalue()


CONTAINERS = {
    "stata": lambda: saved("to_stata", WIDE.astype({"s1": "category"}), version=118),
    "old stata": lambda: saved("to_stata"),
    "excel": lambda: saved("to_excel", startrow=2),
    "feather": lambda: saved("to_feather", chunksize=100),
    "json lines": lambda: saved("to_json", orient="records", lines=True),
    "json array": lambda: saved("to_json", orient="records", indent=1),
    "bz2": lambda: bz2.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
    "zst": lambda: pa.compress(CSV, "zstd", asbytes=True),
    "zip": lambda: zipped({"data/log.csv": CSV, "__MACOSX/._log.csv": b"x"}),
    "zipped parquet": lambda: zipped({"log.parquet": WIDE.to_parquet()}),
    "gzipped json lines": lambda: gzip.compress(saved("to_json", orient="records", lines=True)),
}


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


@pytest.mark.parametrize("data", [CSV, WIDE.to_parquet()], ids=["csv", "parquet"])
def test_standard_input(data):
    command = [sys.executable, "-m", "sirv_cli", "solve", "-", "--actions", "s1,s2,s3", "--payoffs", "x,y,z", "--json"]
    found = json.loads(subprocess.run(command, input=data, capture_output=True, check=True).stdout)
    assert found["welfare"] == pytest.approx(solve(WIDE, **AS_WIDE).welfare)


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
    monkeypatch.setattr(text, "MAX_LINE", 1_000)
    with pytest.raises(InputError, match=message):
        answer(write(tmp_path / "log", data), **AS_WIDE)


def test_a_workbook_with_two_fitting_sheets_needs_a_choice(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "log.xlsx") as book:
        for name, rows in (("notes", WIDE[["x"]]), ("pilot", WIDE[:10]), ("main", WIDE[:50])):
            rows.to_excel(book, sheet_name=name)
    with pytest.raises(InputError, match=r"'pilot', 'main'.*--sheet"):
        answer(path, **AS_WIDE)
    assert answer(path, **AS_WIDE, sheet="Main")[0] == 50


@pytest.mark.parametrize(
    ("wide", "by_row"), [({}, {"seat": "seat"}), ({"roles": ROLE_OF}, {"role": "role"}), ({"symmetric": True},) * 2]
)
def test_long_equals_wide_in_any_order(wide, by_row, tmp_path, monkeypatch):
    expected, shuffled = answer(WIDE, **AS_WIDE, **wide), LONG.sample(frac=1, random_state=0)
    assert answer(shuffled, **AS_LONG, **by_row) == answer(LONG, **AS_LONG, **by_row) == expected
    assert recommend(shuffled, **AS_LONG, **by_row).to_dict() == recommend(WIDE, **AS_WIDE, **wide).to_dict()
    for module in (batches, long):
        monkeypatch.setattr(module, "BATCH_VALUES", 500)
    shuffled.assign(round=shuffled["round"].astype(str).mask(shuffled.index % 2 == 0, lambda r: r + ".0")).to_csv(
        tmp_path / "l.csv"
    )
    for log in (shuffled, tmp_path / "l.csv"):
        assert answer(log, **AS_LONG, **by_row) == pytest.approx(expected, rel=1e-12)


def test_select_takes_a_long_log_with_its_propensity_and_split():
    part = np.where(RNG.random(900) < 0.5, "train", "calibration")
    rows = LONG.assign(p=0.125, part=part.repeat(3))[::-1]
    for extra in ({}, {"split_column": "part"}):
        expected = select(WIDE.assign(part=part), **AS_WIDE, logging="uniform", **extra)
        assert select(rows, **AS_LONG, seat="seat", propensity="p", **extra).scores == expected.scores


def test_a_slot_is_the_mean_over_the_players_who_took_its_action():
    result = certify(WIDE, **AS_WIDE, roles=ROLE_OF, deployment="observed")
    assert result.welfare.estimate == pytest.approx(PAID.mean())
    buyers = LONG.query("role == 'buyer'").assign(
        others_low=lambda rows: (rows["bid"] == "low").groupby([rows["session"], rows["round"]]).transform("sum")
    )
    all_low = buyers[(buyers["others_low"] == 2) & (TAKEN[:, 1] == "low").repeat(2)]
    assert solve(WIDE, **AS_WIDE, roles=ROLE_OF).payoffs["buyer"] == pytest.approx(all_low["pay"].mean())


@pytest.mark.parametrize("shape", [{"seat": "seat"}, {"role": "role"}, {"symmetric": True}])
@pytest.mark.parametrize(
    ("fault", "rows"), [("missing", LONG.drop(index=240)), ("repeated", pd.concat([LONG, LONG[240:241]]))]
)
def test_a_play_with_a_missing_or_repeated_player_is_named(fault, rows, shape):
    with pytest.raises(InputError, match=rf"the play session=p1, round=5 \(rows 241, 242.*a player is {fault}"):
        answer(rows, **AS_LONG, **shape)


def role_counts():
    samples = {}
    for taken, paid in zip(TAKEN, PAID, strict=True):
        groups = pd.DataFrame({"role": ROLE_OF, "bid": taken, "pay": paid}).groupby(["role", "bid"])["pay"]
        samples.setdefault(tuple(groups.size().items()), []).append(groups.mean().tolist())
    profiles = [
        {
            role: [
                [bid, n, list(runs)]
                for ((r, bid), n), runs in zip(key, zip(*rows, strict=True), strict=True)
                if r == role
            ]
            for role in ROLE_OF
        }
        for key, rows in samples.items()
    ]
    strategies = {"seller": ["low", "high"], "buyer": ["high", "low"]}
    return {
        "type": "samplegame.1",
        "profiles": profiles,
        "players": {"seller": 1, "buyer": 2},
        "strategies": strategies,
    }


def test_role_count_json_needs_no_options(tmp_path):
    document = role_counts()
    for indent in (None, 2):
        path = write(tmp_path / "g.json", json.dumps(document, indent=indent))
        assert answer(path) == pytest.approx(answer(WIDE, **AS_WIDE, roles=ROLE_OF), rel=1e-12)
    assert solve(path).welfare == pytest.approx(solve(WIDE, **AS_WIDE, roles=ROLE_OF).welfare)
    with pytest.raises(InputError, match="use sirv recommend"):
        select(path, logging="uniform")
    with pytest.raises(InputError, match="leave out --symmetric"):
        answer(path, symmetric=True)
    for group, message in (
        (["low", 2, 0.5], "counts of 'seller' sum to 2"),
        (["lo", 1, 0.5], "no strategy 'lo'"),
        (["low", 1, [None]], "missing or not a number"),
        (["low", 1, 0.5], "from 1 to .* samples"),
    ):
        document["profiles"][1]["seller"] = [group]
        with pytest.raises(InputError, match=f"g.json, profile 2: .*{message}"):
            answer(write(path, json.dumps(document)))


def test_a_filter_keeps_rows_before_they_are_read_and_says_how_many(sirv, refused):
    other = WIDE[:100].assign(arm="pilot", x="NA")
    pd.concat([other, WIDE.assign(arm=np.where(WIDE.index < 300, "1.0", "2"))]).to_csv("log.csv")
    assert answer("log.csv", **AS_WIDE, where=["arm=1", "ARM=2"]) == answer(WIDE, **AS_WIDE)
    assert answer("log.csv", **AS_WIDE, where={"arm": 1, "s1": "low"}) == answer(
        WIDE[:300].query("s1 == 'low'"), **AS_WIDE
    )
    command = "certify", "log.csv", "--actions", "s1,s2,s3", "--payoffs", "x,y,z", "--deployment", "observed", "--where"
    assert "kept 300 of 1,000 rows" in sirv(*command, "arm=1").stdout
    assert "no row has 'main' in 'arm'. Choose from: 1, 2, pilot." in refused(*command, "arm=main")
    assert "row 1 (line 2), column 'x'" in refused(*command, "arm=pilot")


def test_constant_sum_gives_the_second_player_the_rest():
    pair = {"actions": "s1,s2", "payoffs": "x"}
    assert answer(WIDE, **pair, constant_sum=1) == answer(WIDE.assign(y=1 - WIDE["x"]), actions="s1,s2", payoffs="x,y")
    with pytest.raises(InputError, match=r"column '0 - x': -0\.\d+ is outside"):
        answer(WIDE, **pair, constant_sum=0)


def test_label_rows_under_the_header_are_skipped_as_records(tmp_path):
    header, body = CSV.decode().split("\n", 1)
    path = write(tmp_path / "log.csv", f'{header}\nYou,They,Third,"Your\npay",b,c\n"{{""id"":1}}",,,q,r,s\n{body}')
    with pytest.raises(InputError, match="--skip-rows"):
        answer(path, **AS_WIDE)
    assert answer(path, **AS_WIDE, skip_rows=2) == answer(WIDE, **AS_WIDE)


def test_exact_refuses_rows_that_disagree_with_both_places():
    with pytest.raises(
        InputError, match=r"the play .*rows \d+.* here, but .* in the play session=p0, round=\d+ \(rows"
    ):
        answer(LONG, **AS_LONG, seat="seat", exact=True)
    with pytest.raises(InputError, match="two players of one role and action get"):
        answer(WIDE, **AS_WIDE, symmetric=True, exact=True)


def test_a_misspelt_seat_is_blamed_on_its_own_play():
    with pytest.raises(
        InputError, match=r"the play session=p1, round=5 .* has 1 row with seat=s9, and most plays have 0"
    ):
        answer(LONG.assign(seat=LONG["seat"].mask(LONG.index == 240, "s9")), **AS_LONG, seat="seat")


@pytest.mark.parametrize(
    "name",
    [lambda k: k - 9, lambda k: k * 2**40, lambda k: f"é{k}", lambda k: f"session-{k}", lambda k: f"{'x' * 20}{k}"],
)
def test_plays_are_taken_in_the_order_of_their_names_of_any_kind(name):
    rows = LONG.assign(name=[name(row // 3) for row in LONG.index]).sample(frac=1, random_state=1)
    assert answer(rows, **AS_LONG | {"play": "name"}, seat="seat") == answer(WIDE, **AS_WIDE)
