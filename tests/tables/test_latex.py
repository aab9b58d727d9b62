"""How a table is broken to fit a page. `tests/reporting` also sets them with a real pdflatex."""

import re

import pytest

from sirv_cli.tables.latex import GAP_EMS, LEAST_LABEL_EMS, _bands, _line_ems, latex, table_latex
from sirv_cli.tables.markup import Number, Table, table_csv, table_markdown, wrap

ONE = Number(1.0, "1.00000 [0.90000, 1.10000]", (0.9, 1.1))


def tabulars(table, inches=6.5):
    """Each tabular, as its rows of entries. The lines of an entry are joined as TeX breaks them."""

    def entries(text):
        lines = [line.removesuffix(r" \\").split(" & ") for line in text.splitlines()]
        return ["\\\\".join(filter(None, parts)) for parts in zip(*lines, strict=True)]

    found = []
    for heading, body in re.findall(
        r"\\toprule\n(.*?)\n\\midrule\n(.*?)\n\\bottomrule", table_latex(table, inches), re.S
    ):
        is_stacked = r"\addlinespace" in body or len(table.rows) == 1
        rows = body.split("\n\\addlinespace[2pt]\n") if is_stacked else body.splitlines()
        found.append(list(map(entries, (heading, *rows))))
    return found


@pytest.mark.parametrize(
    ("text", "widest", "lines"),
    [
        ("aaa aaa", "aaa aaa", ["aaa aaa"]),
        ("aaa aaa aaa", "aaa aaa", ["aaa aaa", "aaa"]),
        ("aa-aaaa_aaa", "aaaaa", ["aa-", "aaaa_", "aaa"]),
        ("aaaaaaa", "aaa", ["aaa", "aaa", "a"]),
    ],
)
def test_text_is_broken_between_words_and_otherwise_anywhere(text, widest, lines):
    assert wrap(text, len(widest), len) == lines


def test_a_wide_table_is_cut_into_bands_that_each_name_their_rows():
    rows = [{"Name": name} | {f"c{at}": ONE for at in range(columns)} for name, columns in (("long", 7), ("short", 1))]
    first, *later = tabulars(Table("t", "", "", rows))
    assert [line[0] for line in first] == ["Name", "long", "short"]
    assert 3 <= len(first[0]) <= 5
    assert later
    assert all([line[0] for line in band] == ["Name", "long"] for band in later)
    assert [title for band in (first, *later) for title in band[0][1:]] == [f"c{at}" for at in range(7)]


def test_a_long_heading_or_label_is_stacked_but_a_number_never():
    heading, label = "The share of all the games in which it won", "a label of many words " * 6
    (box,) = tabulars(Table("t", "", "", [{"Name": label, heading: Number(1, "1"), "Value": Number(1, "1 to 2")}]))
    assert [entry.count("\\\\") for entry in box[0]] == [0, 2, 0]
    assert box[1][2].count("\\\\") == 0
    assert 2 <= box[1][0].count("\\\\") <= 6


@pytest.mark.parametrize(("rows", "sizes"), [(40, [40]), (100, None)])
def test_a_tall_table_is_cut_into_full_pages(rows, sizes):
    boxes = tabulars(Table("t", "", "", [{"Name": f"r{at}", "Value": ONE} for at in range(rows)]))
    assert [line[0] for box in boxes for line in box[1:]] == [f"r{at}" for at in range(rows)]
    heights = [len(box) - 1 for box in boxes]
    assert heights == sizes if sizes else len(heights) == 3 and heights[0] == heights[1] <= 44


def test_csv_keeps_numbers_whole_and_markdown_aligns_them():
    table = Table("t", "", "", [{"Name": "a", "n": Number(float("nan"), "Not met")}, {"Name": "b", "Value": ONE}])
    assert table_csv(table) == "Name,n,Value,Value low,Value high\na,Not met,,,\nb,,1,0.9,1.1\n"
    assert table_markdown(table).splitlines()[1] == "|---|--:|--:|"


def lines_of(entry):
    return entry.count("\\\\") + 1


def pages_of(table):
    """The number of bands on each page."""
    return [page.count(r"\toprule") for page in table_latex(table).split(r"\par\medskip")]


def test_labels_keep_their_columns_while_they_can_wrap():
    rows = [{"Study": "a name of several words " * 2, "Selector": "another name of words " * 2, "Value": ONE}]
    ((header, row),) = tabulars(Table("t", "", "", rows))
    assert header == ["Study", "Selector", "Value"]
    assert [lines_of(entry) for entry in row] == [2, 2, 1]


def test_many_labels_share_one_column_in_a_narrow_table():
    rows = [dict.fromkeys("ABCDE", "some words") | {"Value": ONE}]
    ((header, row),) = tabulars(Table("t", "", "", rows), 3.3)
    assert header == ["A, B, C, D, E", "Value"]
    assert [lines_of(entry) for entry in row] == [2, 2]  # the interval is whole, under its estimate


@pytest.mark.parametrize(("labels", "repeated"), [(0, ["A", "B"]), (1, ["A"]), (3, ["A", "B", "n"])])
def test_each_band_repeats_the_columns_that_tell_the_rows_apart(labels, repeated):
    rows = [{"A": "a", "B": "b", "n": Number(1, "1")} | {f"c{at}": ONE for at in range(6)}]
    first, second, *_ = tabulars(Table("t", "", "", rows, labels))
    assert [title for title in first[0] if title in second[0]] == repeated


def test_a_later_band_keeps_a_row_that_has_any_of_its_columns():
    rows = [{"Name": "full"} | {f"c{at}": ONE for at in range(6)}, {"Name": "last", "c5": ONE}]
    assert [line[0] for line in tabulars(Table("t", "", "", rows))[-1]] == ["Name", "full", "last"]


@pytest.mark.parametrize(("inches", "band"), [(3.3, 0), (6.5, -1)])
def test_only_a_narrow_table_moves_a_small_column_up_into_a_gap(inches, band):
    wide = Number(1, "1" * round(9 * inches))
    rows = [{"Name": "a", "first": wide, "second": wide, "k": Number(1, "1")}]
    assert "k" in tabulars(Table("t", "", "", rows), inches)[band][0]


def test_text_beside_the_numbers_wraps_and_a_word_of_a_heading_does_not():
    rows = [{"Name": "a", "Certificates in": Number(1, "1"), "Note": "word " * 15}]
    ((header, row),) = tabulars(Table("t", "", "", rows))
    assert r"Certificates\\in" in header[1].replace(" ", "")
    assert lines_of(row[2]) == 3


@pytest.mark.parametrize(("rows", "pages"), [(10, [3]), (19, [2, 1]), (20, [1, 1, 1])])
def test_bands_share_a_page_of_44_lines_while_they_fit(rows, pages):
    wide = dict.fromkeys("xyz", Number(1, "1" * 60))
    assert pages_of(Table("t", "", "", [{"Name": "a"} | wide] * rows)) == pages


def test_notes_warnings_and_stacked_rows_count_towards_a_page():
    rows = [
        {"Name": "a", "Value": ONE, "Note": "word " * 10}
    ] * 18  # of two lines and a space each, under a heading of three
    assert pages_of(Table("t", "", "", rows, notes=["note"])) == [1]
    assert pages_of(Table("t", "", "", rows, notes=["note"], warnings=["warning"])) == [1, 1]


@pytest.mark.parametrize(("inches", "kept"), [(9, "abcd"), (6.5, "abc"), (3.3, "ac")])
def test_a_table_loses_its_spare_columns_before_it_is_cut(inches, kept):
    table = Table("t", "", "", [{"Name": "a"} | dict.fromkeys("abcd", ONE)], spare_columns=["d", "b"])
    ((header, _),) = tabulars(table, inches)
    assert header[1:] == list(kept)
    assert ("Only in the CSV: d" in table_latex(table, inches)) == (kept != "abcd")
    assert table_csv(table).count("low") == 4


def test_a_table_that_stays_whole_stacks_its_numbers():
    rows = [{"Name": "a"} | dict.fromkeys("abc", ONE)]
    assert [len(tabulars(Table("t", "", "", rows, stays_whole=whole), 3.3)) for whole in (False, True)] == [2, 1]


def test_raised_and_lowered_digits_stay_so():
    assert latex("10\u2075 x\u2082") == r"10\textsuperscript{5} x\textsubscript{2}"


def test_rows_are_spaced_apart_if_any_has_two_lines_and_only_bands_need_an_outer_tabular():
    short, long = {"Name": "a", "Value": ONE, "Note": "word"}, {"Name": "b", "Value": ONE, "Note": "word " * 10}
    plain, stacked = (table_latex(Table("t", "", "", [short, last], notes=["note"])) for last in (short, long))
    assert (plain.count("addlinespace"), stacked.count("addlinespace")) == (0, 1)
    assert plain.count(r"\begin{tabular}") == 1
    banded = table_latex(Table("t", "", "", [{"Name": "a"} | dict.fromkeys("xy", Number(1, "1" * 60))], notes=["note"]))
    assert banded.count(r"\begin{tabular}") == 3
    assert banded.rindex(r"\bottomrule") < banded.index("note") < banded.rindex(r"\end{tabular}")


@pytest.mark.parametrize(("rows", "pages"), [(14, [2]), (15, [1, 1])])
def test_the_space_between_the_rows_of_a_band_counts_towards_its_page(rows, pages):
    wide = dict.fromkeys("xy", Number(1, "1" * 55))
    body = [{"Name": "a"} | wide] * rows + [{"Name": "word " * 12} | wide]
    assert pages_of(Table("t", "", "", body)) == pages


def widths_of(table, inches):
    """The width of each band, as a share of the line."""
    return [(sum(column.ems for column in band) - GAP_EMS) / _line_ems(inches) for band in _bands(table, inches)]


@pytest.mark.parametrize("labels", [1, 5])
def test_long_labels_wrap_to_the_room_that_the_widest_column_leaves(labels):
    row = dict.fromkeys("ABCDE"[:labels], "l " * 90) | {"small": Number(1, "1"), "wide": Number(1, "1" * 30)}
    assert 0.97 < max(widths_of(Table("t", "", "", [row]), 3.3)) <= 1


@pytest.mark.parametrize("labels", [1, 2])
def test_a_table_stays_whole_while_each_label_can_have_its_least_width(labels):
    for digits in range(4, 28):
        row = dict.fromkeys("AB"[:labels], "l " * 90) | dict.fromkeys("xy", Number(1, "1" * digits))
        widths = widths_of(Table("t", "", "", [row], stays_whole=True), 3.3)
        has_room = digits + 2 * GAP_EMS + labels * (LEAST_LABEL_EMS + GAP_EMS) - GAP_EMS <= _line_ems(3.3)
        assert (len(widths) == 1) == has_room, digits
        assert max(widths) <= 1


@pytest.mark.parametrize(("digits", "lines"), [(68, 1), (69, 2)])
def test_a_table_that_stays_whole_stacks_its_intervals_only_if_it_must(digits, lines):
    table = Table("t", "", "", [{"A": "a", "x": ONE, "y": Number(1, "1" * digits)}], stays_whole=True)
    assert lines_of(tabulars(table)[0][1][1]) == lines
