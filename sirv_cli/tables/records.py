"""Text as CSV records, which may run over several lines and so over several blocks of lines."""

import csv
import io
import re
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from sirv_cli.tables.decoding import MAX_LINE

_QUOTED = r' *+"(?:[^"]++|"")*+"'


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
        """Return the lines that no record has used yet."""
        return "".join(self._lines).encode()


def _lines(block: bytes) -> deque[str]:
    return deque(io.StringIO(block.decode(), newline="\n"))


def has_misplaced_quote(record: Record, delimiter: str, width: int) -> bool:
    """Return whether a misplaced quote has swallowed fields or rows, which Python's `csv` does without complaint.

    Text after a closing quote is harmless in a whole row on one line, and every CSV reader takes it alike.
    """
    if '"' not in record.text or ("\n" not in record.text[:-1] and len(record.fields) >= width):
        return False
    mark, padding = re.escape(delimiter), "[ \u00a0]" if delimiter == "\t" else "[ \t\u00a0]"
    field = rf'(?:{_QUOTED}{padding}*+|(?! *")[^{mark}\n]*+)'
    return re.fullmatch(rf"{field}(?:{mark}{field})*+\n?", record.text) is None


def may_mislead_pyarrow(block: bytes, delimiter: str) -> bool:
    """Return whether pyarrow could find one row on each line and still read the quotes otherwise than `Records` does.

    That takes a space before a quote, or a quote that is still open at the block's end.
    """
    if b'"' not in block:
        return False
    last_line = Records(block[block.rfind(b"\n", 0, -1) + 1 :], iter(()), 0, delimiter)
    list(last_line)
    return last_line.unclosed or (b" " in block and b' "' in block)  # the first search is by far the quicker
