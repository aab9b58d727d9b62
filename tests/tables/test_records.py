"""The text reader against Python's `csv`, in blocks so small that every record straddles one."""

import csv
import io
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sirv_cli import InputError
from sirv_cli.tables import delimited
from sirv_cli.tables.batches import Request
from sirv_cli.tables.fields import tidy

TEXT = st.text('xy"\n ,;', max_size=6)
QUOTED = st.builds(lambda text, pad: '"' + text.replace('"', '""') + '"' + pad, TEXT, st.sampled_from(["", "", " "]))
STRAY = st.text('xy" ', max_size=4).map(lambda text: "x" + text)  # as in: 5" pipe
FIELDS = st.lists(st.lists(QUOTED | STRAY, min_size=3, max_size=3), min_size=1, max_size=8)


def read(text, block, labels=("a", "c")):
    with patch.multiple(delimited, BLOCK_CHARACTERS=block, HEADER_ROWS=3, _SAMPLE_ROWS=1):
        file = io.BufferedReader(io.BytesIO(text.encode()))
        batches = list(delimited.read_delimited("log.csv", file, Request(labels, ())))
    return [
        (batch.lines[row], *(tidy(column.fields[column.codes[row]]) for column in batch.labels.values()))
        for batch in batches
        for row in range(batch.rows)
        if any(tidy(column.fields[column.codes[row]]) for column in batch.labels.values())
    ]


def by_python(text, delimiter):
    reader, rows, line = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), [], 1
    for record in reader:
        a, _, c = map(tidy, [*record, "", "", ""][:3])
        rows += [(line, a, c)] if a or c else []
        line = reader.line_num + 1
    return rows[1:]


@pytest.mark.slow
@settings(max_examples=300)
@given(FIELDS, st.sampled_from(["b", '"b\n(0, 1)"', 'b"']), st.sampled_from(",;\t"), st.integers(1, 40))
def test_sound_text_reads_as_python_reads_it(rows, title, delimiter, block):
    text = "".join(delimiter.join(row) + "\n" for row in [["a", title, "c"], *rows])
    assert read(text, block) == by_python(text, delimiter)


def is_malformed(text):
    """Whether Python's strict reader objects to a quote, or a record has a field too many."""
    try:
        return any(len(record) > 3 for record in csv.reader(io.StringIO(text), skipinitialspace=True, strict=True))
    except csv.Error:
        return True


@pytest.mark.slow
@settings(max_examples=400)
@given(st.text('x",\n ', max_size=30), st.integers(1, 12))
def test_any_text_reads_as_python_reads_it_or_is_malformed_and_refused_whatever_the_blocks(body, block):
    def outcome(size):
        try:
            return read("a,b,c\n" + body, size)
        except InputError as error:
            return str(error)

    found = outcome(block)
    assert found == outcome(10_000)
    if isinstance(found, str):
        assert is_malformed("a,b,c\n" + body)
        assert found.startswith("log.csv, line ")
    else:
        assert found == by_python("a,b,c\n" + body, ",")


def test_padding_is_never_edited_inside_quotes():
    assert read('a,b,c\n"x"" ,y" ,1,"x"",y"\n', 100) == [(2, 'x" ,y', 'x",y')]


@pytest.mark.parametrize("block", [5, 1_000])
def test_an_open_quote_cannot_swallow_rows(block):
    with pytest.raises(InputError, match="line 3: a quote"):
        read('a,c,note\n1,1,"fine" really\n2,2,"open\n3,3,\n4,4,"closed"\n', block)
