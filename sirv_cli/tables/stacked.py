"""Files that hold several tables, one under another: joined exports, or z-Tree's tables of every period."""

import re
import sys
from collections.abc import Mapping, Sequence
from typing import TypeVar

from sirv_cli import notices
from sirv_cli.errors import InputError, format_count, quote
from sirv_cli.tables.batches import Request
from sirv_cli.tables.fields import Header, is_plain_number, tidy

HEADER_ROWS = 200  # how far down the first header may be
_ZTREE_SESSION = re.compile(r"[0-9]{6}_[0-9A-Za-z]{2,4}")
_ZTREE_TABLE = 2  # the field of a z-Tree row that names its table

Value = TypeVar("Value")


def is_ztree(header: Sequence[str]) -> bool:
    """z-Tree begins every row, headers too, with the session's date, the treatment's number and the table's name."""
    return len(header) > _ZTREE_TABLE and _ZTREE_SESSION.fullmatch(tidy(header[0])) is not None


class LaterHeaders:
    """Looks at each row under the first header, before any filter can hide it, and follows each header that comes."""

    def __init__(self, source: str, titles: Sequence[str], positions: Mapping[str, int], request: Request) -> None:
        self._source, self._first_positions = source, dict(positions)
        self._titles = {name: _fold_case(titles[at]) for name, at in positions.items()}
        self._needed = {self._titles[name] for name in positions if name not in request.filter_only}
        self._numeric, self._has_headers = request.numeric, not request.no_header
        self._ztree_table = titles[_ZTREE_TABLE] if is_ztree(titles) else None
        self._headers = self._other_rows = 0
        self.positions, self.width = dict(positions), named_width(titles)  # under the latest header

    @property
    def must_see_every_row(self) -> bool:
        return self._ztree_table is not None or self.positions != self._first_positions

    def wanted(self, row: Sequence[Value], blank: Value) -> list[Value]:
        """Return the row's values in the requested columns."""
        return [row[at] if at < len(row) else blank for at in self.positions.values()]

    def passes_over(self, fields: Sequence[str], line: int) -> bool:
        """Return whether the row is a header, or belongs to another of z-Tree's tables."""
        if self._ztree_table and len(fields) > _ZTREE_TABLE and fields[_ZTREE_TABLE] != self._ztree_table:
            self._other_rows += 1
            return True
        if not (self._has_headers and self._is_header(fields)):
            return False
        header, place = Header(fields), f"{self._source}, line {line}"
        for name, at in self._first_positions.items():
            if self._ztree_table and at < _ZTREE_TABLE:  # these fields of z-Tree's header are values, and may differ
                continue
            matches = header.find_matches(name)
            if len(matches) > 1:
                raise InputError(f"{place}: a second header, with two columns called {quote(name)}")
            if not matches:
                notices.warn(f"{place}: a second header lacks {quote(name)}, so that is blank in the rows under it.")
            self.positions[name] = matches[0] if matches else sys.maxsize
        self.width = named_width(fields)
        self._headers += 1
        return True

    def _is_header(self, fields: Sequence[str]) -> bool:
        """Return whether a row is a header.

        It has no number where one belongs, and has the requested titles: all, or most with a number's among them.
        """
        for name in self._numeric:
            if (at := self.positions[name]) < len(fields) and is_plain_number(fields[at]):
                return False
        found = self._needed.intersection(map(_fold_case, fields))
        has_most = 2 * len(found) > len(self._needed) and any(self._titles[name] in found for name in self._numeric)
        return has_most or found == self._needed

    def finish(self) -> None:
        if self._headers:
            notices.note(
                f"{self._source} is stacked tables, with a header on {format_count(self._headers + 1, 'line')}. "
                "Each table was read "
                "by its own header."
            )
        if self._other_rows:
            notices.note(
                f"Of z-Tree's tables only {quote(self._ztree_table)} was read, and not {format_count(self._other_rows, 'line')} of "
                "the others."
            )


def named_width(header: Sequence[str]) -> int:
    """Return the number of fields up to the last named column."""
    return max((index + 1 for index, title in enumerate(header) if tidy(title)), default=0)


def warn_of_rows_above(source: str, above: Sequence[Sequence[str]], header: Sequence[str], line: int) -> None:
    """Warn of full rows above the header. A title is skipped in silence, but not a row as full as those of the table."""
    width = _drop_blanks(header)
    if full := sum(_drop_blanks(row) >= max(width, 3) for row in above):
        notices.warn(
            f"{source}: the header is on line {line}, and {format_count(full, 'line')} of a table above it did not count."
        )


def _fold_case(field: str) -> str:
    return tidy(field).casefold()


def _drop_blanks(row: Sequence[str]) -> int:
    return sum(bool(tidy(field)) for field in row)
