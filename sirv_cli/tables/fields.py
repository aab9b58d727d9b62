"""What one field of a table, a column's value in one row, means: a label, a number, or a column's name."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from sirv_cli.errors import InputError, quote, suggest

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))
_ASCII_FORMS = {0x2212: "-", **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}}  # minus, full width
_NUMBER_LABEL = re.compile(r"-?((0|[1-9][0-9]*)(\.[0-9]+)?|\.[0-9]+)([eE][+-]?[0-9]{1,3})?")
WITH_A_HALF = re.compile(r"([0-9]{0,15}) ?\u00bd")  # as a chess crosstable writes points
MISSING_MARKS = ("", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", ".", "-")
_TRUTH_VALUES = {"true": "True", "false": "False"}
_PLAIN_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_OTHER_MARK = {".": ",", ",": "."}
_GROUPED = {mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}([{mark}][0-9]{{3}})+") for mark in _OTHER_MARK}
_SPACED_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}([ '\u2019][0-9]{3})+([.,][0-9]+)?")


def tidy(text: str) -> str:
    """Return text without stray or invisible spaces, and with accents in one Unicode form."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def label(text: str) -> str:
    """Return an action label's one spelling, whatever held it.

    A number is written in full with no spare zero, so `1.0` is `1`, `-0.0` is `0` and `1e-5` is `0.00001`. `TRUE` is
    `True`. Anything else, `010` and `NA` included, is itself.
    """
    text = tidy(text)
    if not _NUMBER_LABEL.fullmatch(text):
        return _TRUTH_VALUES.get(text.lower(), text)
    digits = f"{Decimal(text):zf}"
    return digits.rstrip("0").rstrip(".") if "." in digits else digits


def comma_label(text: str) -> str:
    """Return a label in a file whose decimal mark is a comma."""
    text = label(text)
    return label(text.replace(",", ".")) if re.fullmatch(r"-?(0|[1-9][0-9]*),[0-9]+([eE][+-]?[0-9]+)?", text) else text


def is_plain_number(text: str) -> bool:
    """Return whether a field is a number with a decimal point and no other marks."""
    return _PLAIN_NUMBER.fullmatch(text.strip()) is not None


def key_name(text: str) -> str:
    """Return the name of a play or a cluster. It is text, so `1.1` and `1.10` are two; only `1.0` is the same as `1`."""
    text = tidy(text)
    return text[:-2] if re.fullmatch(r"-?[0-9]+\.0", text) else text


def is_missing(text: str) -> bool:
    """Return whether a field that should hold a number says that there is none."""
    return tidy(text).casefold() in MISSING_MARKS


def label_order(text: str) -> tuple[bool, float, str]:
    """Return a key that sorts numbers by value, and then other labels as text."""
    numeric = _PLAIN_NUMBER.fullmatch(text) is not None
    return not numeric, float(text) if numeric else 0, text


def spreadsheet_text(text: str) -> str:
    """Return text that a spreadsheet would run as a formula gets a leading apostrophe."""
    risky = text.lstrip()[:1] in ("=", "+", "-", "@") and not _PLAIN_NUMBER.fullmatch(text.removesuffix("%"))
    return "'" + text if risky else text


def escape(text: str) -> str:
    """Apply `spreadsheet_text` for a file that is read back: text that already looks escaped gets one more apostrophe."""
    bare = text.lstrip("'")
    return text if spreadsheet_text(bare) == bare else "'" + text


def unescape(text: str) -> str:
    """Take off the apostrophe that `escaped` added."""
    return text[1:] if text.startswith("'") and escape(text[1:]) == text else text


class Header:
    """A table's column titles."""

    def __init__(self, titles: Iterable[str]) -> None:
        self.titles = [tidy(title) for title in titles]
        self._by_folded_title: dict[str, list[int]] = {}
        for index, title in enumerate(self.titles):
            self._by_folded_title.setdefault(title.casefold(), []).append(index)

    def find_matches(self, name: str) -> list[int]:
        """Return the columns called `name`: exactly if there are any, otherwise whatever the letter case."""
        name = tidy(name)
        alike = self._by_folded_title.get(name.casefold(), [])
        return [index for index in alike if self.titles[index] == name] or alike


class HeaderScore(NamedTuple):
    """How much a row looks like the header; more is better."""

    names_found: int
    fields_filled: int


def numbered_titles(width: int) -> list[str]:
    """Return the columns of a file that has no header."""
    return [str(number) for number in range(1, width + 1)]


def header_score(row: Sequence[str], folded_names: Collection[str]) -> HeaderScore:
    titles = [title.casefold() for title in map(tidy, row) if title]
    return HeaderScore(len(set(titles).intersection(folded_names)), len(titles))


class NoSuchColumn(InputError):
    """A requested column is not in the header."""


def find_columns(names: Iterable[str], titles: Iterable[str], source: str) -> dict[str, int]:
    """Return where each named column lies among the titles, or refuse."""
    header, taken = Header(titles), set()
    found: dict[str, int] = {}
    for name in names:
        matches = header.find_matches(name)
        if not matches:
            titles = [title[:60] for title in header.titles if title]
            raise NoSuchColumn(f"{source}: no column {quote(name)}. {suggest(name, titles)}")
        if len(matches) > 1:
            raise InputError(f"{source}: columns {matches[0] + 1} and {matches[1] + 1} are both called {quote(name)}")
        if matches[0] in taken:
            raise InputError(f"{source}: the column {quote(name)} is given twice; each use needs its own column")
        found[name] = matches[0]
        taken.add(matches[0])
    return found


@dataclass(frozen=True)
class Numbers:
    """How a file writes numbers. `1,234` alone could be about one or about a thousand; that is never guessed."""

    mark: str = "."
    declared: bool = False  # by the user
    largest: float = math.inf  # a grouped reading beyond this is impossible, which settles the matter

    @classmethod
    def sniff(cls, fields: Iterable[str], usual_mark: str, largest: float) -> "Numbers":
        """Return the mark that the fields prove to be decimal, or else the one that usually goes with the delimiter."""
        proven = set()
        for field in map(tidy, fields):
            last = max(".,", key=field.rfind)
            if last in field and not _GROUPED[last].fullmatch(field):
                proven.add(last)
        return cls(proven.pop()) if len(proven) == 1 else cls(usual_mark, largest=largest)

    def read(self, field: str) -> float:
        text = field if field.isascii() and _PLAIN_NUMBER.fullmatch(field) else tidy(field).translate(_ASCII_FORMS)
        if not text:
            raise InputError("the value is missing")
        if text.casefold() in ("true", "false"):
            return float(text.casefold() == "true")
        if half := WITH_A_HALF.fullmatch(text):
            return float(f"{half[1] or 0}.5")
        if _SPACED_THOUSANDS.fullmatch(text):
            text = re.sub(r"[ '\u2019]", "", text)
        if "." in text and "," in text:
            last = max(".,", key=text.rfind)
            if _GROUPED[_OTHER_MARK[last]].fullmatch(text.rpartition(last)[0]):
                text = text.replace(_OTHER_MARK[last], "")
        elif _GROUPED[other := _OTHER_MARK[self.mark]].fullmatch(text):
            if self.declared or text.count(other) > 1:
                text = text.replace(other, "")
            elif abs(float(text.replace(other, ""))) <= self.largest:
                raise InputError(
                    f"{quote(text)} could be {text.replace(other, '.')} or {text.replace(other, '')}; "
                    "say which with --decimal . or --decimal ,"
                )
        text = text.replace(",", ".")
        if not _PLAIN_NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            raise InputError(f"{quote(field)} is {'a missing value, and ' if is_missing(field) else ''}not a number")
        return float(text)

    def probability(self, field: str) -> float:
        """Return a number, a fraction such as 1/3, or a percentage."""
        top, slash, bottom = tidy(field).partition("/")
        if slash and _PLAIN_NUMBER.fullmatch(bottom.strip()) and float(bottom) > 0:
            return self.read(top) / self.read(bottom)
        return self.read(top[:-1]) / 100 if top.endswith("%") else self.read(field)
