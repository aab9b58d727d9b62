"""How a table is broken to fit a page. `tests/reporting` also sets them with a real pdflatex."""

import re

import pytest

from sirv_cli.tables import latex
from sirv_cli.tables.latex import table_latex
from sirv_cli.tables.markup import Number, Table, table_csv, table_markdown

ONE = Number(1.0, "1.00000 [0.90000, 1.10000]", (0.9, 1.1))


def tabulars(table):
    """Each box's tabulars, as their lines of entries."""
    boxes = re.findall(r"\\toprule\n(.*?)\n\\bottomrule", table_latex(table), re.DOTALL)
    return [
        [line.removesuffix(r" \\").split(" & ") for line in box.splitlines() if line != r"\midrule"] for box in boxes
    ]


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
    assert latex._wrap(text, latex._ems(widest) + 0.1) == lines


def test_a_wide_table_is_cut_into_bands_that_each_name_their_rows():
    rows = [{"Name": name} | {f"c{at}": ONE for at in range(columns)} for name, columns in (("long", 7), ("short", 1))]
    first, *later = tabulars(Table("t", "", "", rows))
    assert [line[0] for line in first] == ["Name", "long", "short"] and 3 <= len(first[0]) <= 5
    assert later and all([line[0] for line in band] == ["Name", "long"] for band in later)
    assert [title for band in (first, *later) for title in band[0][1:]] == [f"c{at}" for at in range(7)]


def test_a_long_heading_or_label_is_stacked_but_a_number_never():
    heading, label = "The share of all the games in which it won", "a label of many words " * 6
    (box,) = tabulars(Table("t", "", "", [{"Name": label, heading: Number(1, "1"), "Value": Number(1, "1 to 2")}]))
    assert [entry.count("\\\\") for entry in box[0]] == [0, 2, 0] and box[1][2].count("\\\\") == 0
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
