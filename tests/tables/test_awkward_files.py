"""Every row that is there is read, and no other. The game is a prisoner's dilemma, whose uniform play has gap 0.15."""

import re
import uuid
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sirv_cli import InputError, certify
from sirv_cli.tables import delimited, json_text
from tests.helpers import write

GAME = pd.DataFrame({"a": list("CCDD"), "b": list("CDCD"), "x": [0.6, 0, 1, 0.2], "y": [0.6, 1, 0, 0.2]})
WIDE = {"actions": "a,b", "payoffs": "x,y"}
LONG = {"play": "play", "seat": "seat", "actions": "act", "payoffs": "pay"}


def read(log, **options):
    return certify(log, **options or WIDE, exact=True, deployment="observed")


def assert_right(found, plays=4):
    assert (found.rows, found.gap_lower, found.certificate) == pytest.approx((plays, 0.15, 0.15))


def long_game(names):
    columns = {"play": np.repeat(np.array(names, dtype=object), 2), "seat": [1, 2] * 4}
    return pd.DataFrame(
        columns | {"act": GAME[["a", "b"]].to_numpy().ravel(), "pay": GAME[["x", "y"]].to_numpy().ravel()}
    )


@pytest.fixture(params=[delimited.BLOCK_CHARACTERS, 20], ids=["one block", "many blocks"])
def blocks(request, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", request.param)
    monkeypatch.setattr(delimited, "_SAMPLE_ROWS", 1)
    monkeypatch.setattr(delimited, "HEADER_ROWS", 4)


@pytest.mark.usefixtures("blocks")
def test_stacked_tables_are_each_read_by_their_own_header(tmp_path):
    twice = read(write(tmp_path / "log.csv", GAME.to_csv(index=False) * 2))
    assert_right(twice, plays=8)
    assert "a header on 2 lines" in twice.notes[0]
    pilot = GAME[:1].assign(arm="pilot").to_csv(index=False)
    main = pd.concat([GAME] * 5).assign(arm="main", more=1)[["y", "x", "more", "a", "b", "arm"]].to_csv(index=False)
    assert_right(read(write(tmp_path / "log.csv", pilot + main), **WIDE, where="arm=main"), plays=20)
    same_width = pd.concat([GAME] * 5).assign(arm="main")[["a", "b", "y", "x", "arm"]].to_csv(index=False)
    assert_right(read(write(tmp_path / "log.csv", pilot + same_width), **WIDE, where="arm=main"), plays=20)
    with pytest.raises(InputError, match=r"line 7\), column 'y': the value is missing"):
        read(write(tmp_path / "log.csv", GAME.to_csv(index=False) + GAME[["a", "b", "x"]].to_csv(index=False)))


@pytest.mark.usefixtures("blocks")
@pytest.mark.parametrize("treatment", [1, 2])
def test_ztrees_tables(treatment, tmp_path):
    lines = []
    for number, columns in ((1, ["play", "seat", "act", "pay"]), (2, ["seat", "pay", "play", "act"])):
        for _, rows in long_game([1, 2, 3, 4]).groupby("play"):
            lines += [[number, "globals", "Period", "n", "m", "k"], [number, "globals", 1, 1, 1, 1]]
            lines += [[number, "subjects", *row] for row in [columns, *rows[columns].to_numpy()]]
    text = "".join("\t".join(map(str, ["240305_1012", *line])) + "\n" for line in lines)
    assert_right(read(write(tmp_path / "run.xls", text), **LONG, where=f"1={treatment}"))


def test_a_table_above_the_header_is_not_dropped_in_silence(tmp_path):
    found = read(write(tmp_path / "log.csv", GAME.to_csv(index=False, header=False) + GAME.to_csv(index=False)))
    assert "4 lines of a table above it" in found.warnings[0]


def test_a_filter_counts_the_blanks_and_the_spellings_that_it_meets():
    found = read(pd.concat([GAME.assign(arm=arm) for arm in ("1.1", "1.10", None)]), **WIDE, where="arm=1.1")
    assert "'arm' is blank in 4 of 12 rows" in found.warnings[0]
    assert "'1.1' and '1.10'" in found.warnings[1]


@pytest.mark.parametrize("mark", ["_delta_log/0.json", ".hoodie/hoodie.properties", "metadata/v1.metadata.json"])
@pytest.mark.parametrize("asked", ["", "table", "table/data"])
def test_a_versioned_table_is_refused(mark, asked, tmp_path):
    for path in (tmp_path / "table" / mark, tmp_path / "table/data/part.parquet"):
        path.parent.mkdir(parents=True)
        write(path, GAME.to_parquet())
    with pytest.raises(InputError, match=r"superseded rows.*as a frame"):
        read(tmp_path / asked)


def test_a_link_is_followed_but_never_to_the_same_rows(tmp_path):
    for folder, rows in (("log/arm=1", GAME[:2]), ("elsewhere", GAME[2:]), ("log/_old", GAME)):
        (tmp_path / folder).mkdir(parents=True)
        rows.to_parquet(tmp_path / folder / "part.parquet")
    (tmp_path / "log/arm=2").symlink_to(tmp_path / "elsewhere")
    assert_right(found := read(tmp_path / "log"))
    assert "_old was not read" in found.warnings[0]
    for target, message in (("log/arm=1", "count twice"), ("log", "count twice"), ("absent", "no such file")):
        (link := tmp_path / "log/latest").symlink_to(tmp_path / target)
        with pytest.raises(InputError, match=message):
            read(tmp_path / "log")
        link.unlink()


def workbook(path, rows, edit=lambda sheet: None, formulas=None):
    """`formulas` turns the XML of each number into that of a formula."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    edit(book.active)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    if formulas:
        sheet = "xl/worksheets/sheet1.xml"
        parts[sheet] = re.sub(rb'(?<=t="n">)<v>([^<]*)</v>', formulas, parts[sheet])
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return path


ROWS = [list(GAME), *GAME.to_numpy().tolist()]


def test_formulas_are_read_only_once_they_are_calculated(tmp_path):
    assert_right(read(workbook(tmp_path / "log.xlsx", ROWS, formulas=rb"<f>\1</f><v>\1</v>")))
    for uncalculated in (rb"<f>\1</f><v>0</v>", rb"<f>\1</f><v></v>"):
        with pytest.raises(InputError, match=r"line 2, column 'x': a formula that was never calculated\. Open"):
            read(workbook(tmp_path / "log.xlsx", ROWS, formulas=uncalculated))
    assert_right(
        read(workbook(tmp_path / "log.xlsx", [[*row, "=1+1"] for row in ROWS]))
    )  # in a column that is not used


def test_a_merged_cell_holds_its_value_in_every_row(tmp_path):
    frame = pd.concat([GAME.assign(arm=arm) for arm in ("base", "tax")]).set_index(["arm", "a", "b"])
    frame.to_excel(tmp_path / "log.xlsx", merge_cells=True)
    assert_right(read(tmp_path / "log.xlsx", **WIDE, where="arm=base"))


def test_a_stray_cell_in_the_far_corner_is_no_row(tmp_path):
    def strays(sheet):
        sheet["XFD1048576"] = sheet.parent.create_sheet()["XFD1048576"] = "x"

    assert_right(read(workbook(tmp_path / "log.xlsx", ROWS, strays)))


def test_stata_codes_stay_apart_and_its_labels_follow_the_encoding(tmp_path):
    codes = GAME.assign(a=[1, 1, 2, 2])
    codes.to_stata(tmp_path / "log.dta", value_labels={"a": {1: "some", 2: "some"}})
    assert_right(found := read(tmp_path / "log.dta"))
    assert found.actions["a"] == ["some (1)", "some (2)"]
    assert "several codes" in found.warnings[0]

    words = ["合作", "背叛"]
    stored = [word.encode("gbk").decode("latin-1") for word in words]
    codes.assign(b=stored * 2).to_stata(tmp_path / "log.dta", value_labels={"a": dict(enumerate(stored, 1))})
    assert read(tmp_path / "log.dta", **WIDE, encoding="gbk").actions == {"a": words, "b": words}


@pytest.mark.parametrize(
    "names", [["1.1", "1.2", "1.10", "1.100"], ["1e3", "1000", "10e2", "true"], [b"a", b"a ", b" a", b"\ta"]]
)
def test_plays_with_different_names_stay_apart(names):
    assert_right(read(long_game(names), **LONG))


@pytest.mark.skipif(not hasattr(pa, "uuid"), reason="needs a pyarrow with UUIDs")
def test_a_uuid_names_a_play(tmp_path):
    table = pa.Table.from_pandas(long_game([uuid.UUID(int=k).bytes for k in range(4)]))
    ids = pa.ExtensionArray.from_storage(pa.uuid(), table["play"].combine_chunks().cast(pa.binary(16)))
    pq.write_table(table.set_column(0, "play", ids), tmp_path / "log.parquet")
    assert_right(read(tmp_path / "log.parquet", **LONG))


@pytest.mark.parametrize(
    "extra", [{"note": "n" * 200_000}, {"profiles": [[1]] * 4}, {"profiles": [[1]] * 4, "players": 2}]
)
def test_json_lines_is_known_whatever_its_first_line_holds(extra, tmp_path):
    assert_right(read(write(tmp_path / "log", GAME.assign(**extra).to_json(orient="records", lines=True))))


def test_a_json_array_is_streamed(tmp_path, monkeypatch):
    monkeypatch.setattr(json_text, "MAX_DOCUMENT_BYTES", 10)
    monkeypatch.setattr(json_text, "BLOCK_CHARACTERS", 7)
    text = GAME.assign(note='é], {"').to_json(orient="records", indent=1, force_ascii=False)
    for encoding in ("utf-8", "utf-16"):
        assert_right(read(write(tmp_path / "log", text.encode(encoding))))
    with pytest.raises(InputError, match="line 12: not valid JSON"):
        read(write(tmp_path / "log", text.replace('"x":0.0', '"x":zero')))
    with pytest.raises(InputError, match="text after the end"):
        read(write(tmp_path / "log", text + text))


def test_a_polars_frames_unused_columns_are_never_converted():
    frame = pl.from_pandas(GAME).with_columns(wide=pl.Series([1, 2, 3, 4], dtype=pl.Int128))
    assert_right(read(frame))
    assert_right(read(frame.with_columns(a=(pl.col("wide") - 1) // 2)))


def test_a_column_called_par1_is_no_parquet_file(tmp_path):
    text = GAME.rename(columns={"a": "PAR1"}).to_csv(index=False)
    assert_right(read(write(tmp_path / "log.csv", text), actions="PAR1,b", payoffs="x,y"))


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ('{"version": 2,\n "games": [{"a": 1}]}', 'pd.json_normalize(json.load(open(path)), "games")'),
        ('{"a": 1, "b": 1, "x": [1, 0], "y": 1}\n' * 2, "pd.json_normalize(records)"),
        ('{"a": 1, "b": 1, "x": {"won": 1}, "y": 1}\n' * 2, "pd.json_normalize(records)"),
        ('{"a": 1, "b": 1, "result": {"x": 1, "y": 0}}\n' * 2, "pd.json_normalize(records)"),
        (GAME.assign(x=[[1]] * 4).to_parquet(), "pd.json_normalize(records)"),
        ("a,b,x,y\nC,C,tie,0\nC,D,1,0\n", "Write each outcome as a number"),
        ("a,b,x,y\nC,C,NA,0\nC,D,1,0\n", "--drop-incomplete"),
        ("a,b,x,y\nC,,1,0\nC,D,1,0\n", "--drop-incomplete"),
        ("a,b,x,y\nC,C,1,0\nC,D,oops,0\nD,D,1,0\n", "'oops' is not a number"),
    ],
)
def test_advice_fits_its_cause(content, advice, tmp_path):
    with pytest.raises(InputError) as refusal:
        read(write(tmp_path / "log", content))
    assert advice in str(refusal.value)
    assert "--skip-rows" not in str(refusal.value)
    assert "role-count" not in str(refusal.value)


def refusal_of(log, **options):
    with pytest.raises(InputError) as refusal:
        read(log, **WIDE | options)
    return str(refusal.value)


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ('{"p": [1],\n "q": {"r": 2}}', "keys 'p', 'q', and not a table of plays. If it is a grid of payoffs"),
        ('{"p": [1],\n "q": 2}', "Flatten it first, as in pandas: pd.read_json(path), if each key is a column"),
        ('{"p": [{"r": 1}],\n "q": []}', 'pd.json_normalize(json.load(open(path)), "p")'),
        ('{"p": 1, "q": 1, "r": 1,\n "s": 1, "t": 1, "u": 1}', "'s', 't', ..., and not a table"),
        ('[["a", "b", "x", "y"], ["C", "C", 1]]', "row 1: expected an array of 4 values"),
        ('[["a", "b", "x", "y"], "CC11"]', "row 1: expected an array of 4 values"),
        ('[{"a": "C", "b": "C", "x": 1, "y": 1}; {}]', "expected , or ]"),
    ],
)
def test_json_that_is_no_table_is_explained(content, advice, tmp_path):
    assert advice in refusal_of(write(tmp_path / "log.json", content))


@pytest.mark.parametrize(
    ("labels", "numbers", "is_advised"), [(1, 3, True), (5, 1, True), (6, 9, False), (2, 0, False)]
)
def test_skipping_rows_is_advised_for_a_few_rows_of_text_above_numbers(labels, numbers, is_advised, tmp_path):
    text = "a,b,x,y\n" + "C,C,points,0\n" * labels + "C,C,1,0\n" * numbers
    assert ("--skip-rows" in refusal_of(write(tmp_path / "log.csv", text))) == is_advised


@pytest.mark.parametrize(
    ("row", "is_smaller"),
    [("C,C,,1,1,", True), ("C,C,,1,1,1", False), ("C,,,1,,", False), ("C,C,,1,,", False), ("C,C,C,1,1,", False)],
)
def test_only_a_wholly_empty_seat_beside_full_ones_is_a_smaller_game(row, is_smaller, tmp_path):
    log = write(tmp_path / "log.csv", f"a,b,c,x,y,z\nC,C,C,1,1,1\n{row}\n")
    assert ("the seat is empty" in refusal_of(log, actions="a,b,c", payoffs="x,y,z")) == is_smaller


def test_a_smaller_game_is_not_blamed_if_another_seat_is_half_filled(tmp_path):
    log = write(tmp_path / "log.csv", "a,b,c,d,w,x,y,z\nC,C,C,C,1,1,1,1\nC,C,C,,1,1,,\n")
    assert "the value is missing" in refusal_of(log, actions="a,b,c,d", payoffs="w,x,y,z")


def test_a_filter_warns_only_of_blanks_and_of_spellings_that_it_keeps():
    arms = pd.concat([GAME.assign(arm=arm) for arm in ("1.1", "2.5", "2.50", "other")])
    assert not [warning for warning in read(arms, **WIDE, where="arm=1.1").warnings if "'arm'" in warning]


def test_with_a_decimal_comma_labels_and_filters_are_numbers_too(tmp_path):
    text = "a;b;x;y;arm\n0,50;C;0,6;0,6;1,50\n0,5;D;0;1;1,5\n1;C;1;0;1,5\n1;D;0,2;0,2;1,5\n1;D;1;1;2\n"
    assert_right(found := read(write(tmp_path / "log.csv", text), **WIDE, where="arm=1.5"))
    assert found.actions["a"] == ["0.5", "1"]


def test_a_number_that_reads_both_ways_follows_the_delimiter(tmp_path):
    text = "a;b;x;y\nC;C;1,125;1,125\n"
    found = read(write(tmp_path / "log.csv", text), **WIDE, payoff_range=(0, 2))
    assert found.welfare.lower == pytest.approx(1.125)


@pytest.mark.usefixtures("blocks")
def test_a_second_header_that_lacks_a_column_is_named(tmp_path):
    text = GAME.to_csv(index=False) + GAME[["a", "b", "x"]].to_csv(index=False)
    found = read(write(tmp_path / "log.csv", text), **WIDE, drop_incomplete=True)
    assert_right(found)
    assert [warning.partition(": ")[2] for warning in found.warnings if "second header" in warning] == [
        "a second header lacks 'y', so that is blank in the rows under it."
    ]


def test_a_row_of_text_is_no_header_for_naming_one_column(tmp_path):
    assert "'x' is not a number" in refusal_of(write(tmp_path / "log.csv", GAME.to_csv(index=False) + "C,C,x,1\n"))


@pytest.mark.parametrize(("above", "warned"), [("A title,,,", False), ("By,us,today,", False), ("C,C,1,1", True)])
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_title_above_the_header_needs_no_warning(above, warned, suffix, tmp_path):
    path = tmp_path / f"log.{suffix}"
    workbook(path, [above.split(","), *ROWS]) if suffix == "xlsx" else write(
        path, f"{above}\n{GAME.to_csv(index=False)}"
    )
    assert any("1 line of a table above it" in warning for warning in read(path).warnings) == warned


@pytest.mark.parametrize("form", ["csv", "spaces", "xlsx", "json"])
def test_without_a_header_the_columns_are_numbered(form, tmp_path):
    texts = {
        "csv": GAME.to_csv(index=False, header=False),
        "spaces": GAME.to_csv(index=False, header=False, sep=" ", lineterminator="\n").replace("\n", " \n"),
        "json": GAME.to_json(orient="values"),
    }
    path = write(tmp_path / "log", texts[form]) if form in texts else workbook(tmp_path / "log", ROWS[1:])
    assert_right(read(path, actions="1,2", payoffs="3,4", no_header=True))
    assert "'5'" in refusal_of(path, actions="1,2", payoffs="3,5", no_header=True).partition(";")[0]


@pytest.mark.parametrize("content", [GAME.to_parquet(), GAME.to_json(orient="records")], ids=["parquet", "json"])
def test_a_table_that_names_its_columns_takes_no_no_header(content, tmp_path):
    assert "leave out --no-header" in refusal_of(write(tmp_path / "log", content), no_header=True)


def test_the_sheet_with_the_columns_is_found_among_others(tmp_path):
    assert_right(read(workbook(tmp_path / "log.xlsx", ROWS, lambda sheet: sheet.parent.create_sheet().append(["a"]))))


@pytest.mark.parametrize("column", ["CCDD", {"p": 1}, 3, np.zeros((4, 2))])
def test_a_column_of_a_dict_must_be_a_sequence(column):
    assert "column 'a' is not a sequence with one value per row" in refusal_of(GAME.to_dict("list") | {"a": column})


def test_what_counts_as_a_part_of_a_folder(tmp_path):
    (folder := tmp_path / "log/kind=a/arm=1").mkdir(parents=True)
    write(folder / "part-without-a-suffix", GAME.to_parquet())
    for name in ("notes.txt", "_skipped.parquet", "._resource.parquet", "_SUCCESS"):
        write(folder / name, "text")
    (folder / "_empty").mkdir()
    assert_right(found := read(tmp_path / "log", **WIDE, where="arm=1"))
    assert [warning.removeprefix(f"{folder}/") for warning in found.warnings if "not read" in warning] == [
        "_skipped.parquet was not read, as its name begins with '_'.",
        "notes.txt is not Parquet, and was not read.",
    ]
    assert "cut.parquet" in refusal_of(write(folder / "cut.parquet", "text").parent)


def test_newer_stata_files_are_unicode_whatever_the_encoding(tmp_path):
    GAME.assign(a=list("éé合合")).to_stata(tmp_path / "log.dta", version=118)
    assert read(tmp_path / "log.dta", **WIDE, encoding="gbk").actions["a"] == ["é", "合"]


def test_a_utf8_json_array_is_utf8_whatever_the_encoding(tmp_path):
    text = GAME.assign(a=list("ééüü")).to_json(orient="records", force_ascii=False)
    for saved_as in ("utf-8", "cp1252"):
        log = write(tmp_path / "log.json", text.encode(saved_as))
        assert read(log, **WIDE, encoding="cp1252").actions["a"] == ["é", "ü"]


@pytest.mark.parametrize(
    "log",
    [
        pa.table(GAME.to_dict("list") | {"a": pa.array(list("CCDD"), pa.string_view())}),
        pa.table(GAME.to_dict("list") | {"x": [Decimal(str(payoff)) for payoff in GAME["x"]]}),
        {name: pa.array(column) for name, column in GAME.items()},
    ],
    ids=["string views", "decimals", "a mapping of arrays"],
)
def test_arrows_other_types(log):
    assert_right(read(log))


def test_plays_may_be_named_by_categories():
    assert_right(read(long_game(list("wxyz")).astype({"play": "category"}), **LONG))


def test_actions_may_be_intervals_that_pandas_has_cut(tmp_path):
    GAME.assign(a=pd.cut([1, 1, 3, 3], [0, 2, 4]).astype("interval")).to_parquet(tmp_path / "log.parquet")
    assert {gain.action for gain in read(tmp_path / "log.parquet").gains} == {"(0, 2]", "(2, 4]", "C", "D"}


def test_rows_may_be_skipped_across_blocks(blocks, tmp_path):
    text = "a,b,x,y\n" + "junk,junk,junk,junk\n" * 30 + GAME.to_csv(index=False, header=False, decimal=".")
    assert_right(read(write(tmp_path / "log.csv", text), **WIDE, skip_rows=30, decimal="."))
