"""Text as CSV records, which may run over several lines and so over several blocks of lines."""

import csv
import io
import re
from collections import deque
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from sirv_cli.errors import InputError
from sirv_cli.formats.text import MAX_LINE

_QUOTED = r' *+"(?:[^"]++|"")*+"'
_QUOTE, _LINE_END = ord('"'), ord("\n")


class Record(NamedTuple):
    line: int  # on which it starts
    fields: list[str]
    text: str  # as it stands in the file


class Records:
    """The records of one block, which starts at a record. If its last record runs on, later blocks are drawn in."""

    def __init__(self, block: bytes, later: Iterator[bytes], lines_before: int, delimiter: str) -> None:
        self.lines_read, self.unclosed = lines_before, False
        self._later, self._lines = later, _lines(block)
        self._taken: list[str] = []
        csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
        self._reader = csv.reader(iter(self._next_line, None), delimiter=delimiter, skipinitialspace=True)

    def _next_line(self) -> str | None:
        while not self._lines and (block := next(self._later, None)) is not None:  # the record is still open
            self._lines = _lines(block)
        if not self._lines:
            self.unclosed = True
            return None
        self._taken.append(self._lines.popleft())
        return self._taken[-1]

    def __iter__(self) -> Iterator[Record]:
        while self._lines:
            self._taken = []
            try:
                fields = next(self._reader)
            except csv.Error:  # a field past the limit
                fields, self.unclosed = [], True
                self._lines.clear()
            first_line = self.lines_read + 1
            self.lines_read += len(self._taken)
            yield Record(first_line, fields, "".join(self._taken))

    def rest(self) -> bytes:
        """The lines that no record has used yet."""
        return "".join(self._lines).encode()


def _lines(block: bytes) -> deque[str]:
    return deque(io.StringIO(block.decode(), newline="\n"))


class QuoteCheck:
    """Python's `csv` reads a misplaced quote without complaint, and may then swallow fields or whole rows."""

    def __init__(self, source: str, delimiter: str, wanted: Collection[int], width: int) -> None:
        self._source, self._wanted, self._width = source, wanted, width
        mark, padding = re.escape(delimiter), "[ \u00a0]" if delimiter == "\t" else "[ \t\u00a0]"
        sound_field = rf'(?:{_QUOTED}{padding}*+|(?! *")[^{mark}\n]*+)'
        self._sound_field = re.compile(sound_field)
        self._sound_record = re.compile(rf"{sound_field}(?:{mark}{sound_field})*+\n?")
        self._any_field = re.compile(rf"((?:{_QUOTED})?[^{mark}\n]*+)(?:{mark}|\n?\Z)")

    def check(self, record: Record, unclosed: bool) -> None:
        """Text after a closing quote is let pass only in a whole one-line row, and in a column that is not read."""
        if not unclosed and ('"' not in record.text or self._sound_record.fullmatch(record.text)):
            return
        if not unclosed and "\n" not in record.text[:-1] and len(record.fields) >= self._width:
            fields = self._any_field.findall(record.text)
            if all(self._sound_field.fullmatch(fields[index]) for index in self._wanted):
                return
        raise InputError(f"{self._source}, line {record.line}: a quote is misplaced or never closed")


def quotes_are_regular(block: bytes, delimiter: str) -> bool:
    """Whether every quote opens a field, closes one or is doubled inside one. All CSV readers agree on such text."""
    if b'"' not in block:
        return True
    text = np.frombuffer(b"\n" + block + b"\n", np.uint8)
    quotes = np.flatnonzero(text == _QUOTE)
    outside = np.concatenate([text[quotes[::2] - 1], text[quotes[1::2] + 1]])
    return len(quotes) % 2 == 0 and bool(np.isin(outside, [ord(delimiter), _LINE_END, _QUOTE], kind="table").all())
