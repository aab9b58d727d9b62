"""From bytes to text, and from text to numbers and YAML values."""

import io

import pytest

from sirv_cli import InputError
from sirv_cli.tables.decoding import detect_encoding, line_blocks, whole_text
from sirv_cli.tables.fields import Header, Numbers, escape, unescape
from sirv_cli.tables.plain_yaml import read_yaml
from tests.helpers import write


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf16_is_known_without_its_byte_order_mark(encoding):
    assert detect_encoding("a,b\n1,\u4e00\n".encode(encoding)) == encoding


@pytest.mark.parametrize("head", [b"a,b\n" * 20 + b"\0", b"\0\0\0\0\0\0ab" * 20, b"a,b\n"])
def test_a_stray_zero_byte_or_binary_data_is_not_utf16(head):
    assert detect_encoding(head) is None


def test_text_is_read_up_to_its_limit_and_never_cut_short():
    assert whole_text(io.BytesIO(b"abcde"), "f", 5) == "abcde"
    with pytest.raises(InputError, match="f: larger than the limit of 5 bytes"):
        whole_text(io.BytesIO(b"abcdef"), "f", 5)


def test_blocks_that_end_anywhere_never_split_a_character():
    blocks = line_blocks(io.BufferedReader(io.BytesIO("éé\nééé".encode())), "f", 3, whole_lines=False)
    assert [block.decode() for block in blocks] == ["éé\n", "ééé"]


@pytest.mark.parametrize("text", ["=1+1", "'=1+1", "'tis", "x=1", "plain"])
def test_unescape_undoes_escape(text):
    assert unescape(escape(text)) == text


def test_a_title_in_the_very_case_asked_for_is_preferred():
    header = Header(["Pay", "pay", "PAY"])
    assert (header.find_matches("pay"), header.find_matches("pAy")) == ([1], [0, 1, 2])


@pytest.mark.parametrize(
    ("fields", "usual", "mark"),
    [
        (["1.234,5"], ".", ","),
        (["1,234.5"], ",", "."),
        (["1,234"], ".", "."),
        (["1,234", "0.5"], ",", "."),
        (["0,5", "0.5"], ",", ","),
    ],
)
def test_the_decimal_mark_is_the_one_that_the_numbers_prove(fields, usual, mark):
    assert Numbers.sniff(fields, usual, 1).mark == mark


@pytest.mark.parametrize(
    ("text", "value"), [("TRUE", 1), ("false", 0), ("1,234,567", 1_234_567), ("1,234.5", 1_234.5), ("1 234", 1_234)]
)
def test_numbers_as_people_write_them(text, value):
    assert Numbers(".", largest=1e9).read(text) == value


def test_a_second_yaml_document_is_refused_with_its_line(tmp_path):
    with pytest.raises(InputError, match="line 3: a second document"):
        read_yaml(write(tmp_path / "c.yaml", "a: 1\n---\nb: 2\n"))
    assert read_yaml(write(tmp_path / "c.yaml", "---\n")).value is None


def test_an_error_in_a_yaml_list_names_the_line_of_its_item(tmp_path):
    with pytest.raises(InputError, match=r"line 3\b.*the tag .* is not supported"):
        read_yaml(write(tmp_path / "c.yaml", "a:\n  - 1\n  - !!python/name:os.name x\n"))
