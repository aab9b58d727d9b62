"""JSON: one object a line, an array of objects, or one whole document. The first two are streamed."""

import itertools
import json
import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import IO, Any

from sirv_cli.errors import InputError, quote
from sirv_cli.tables import advice
from sirv_cli.tables.batches import Batch, Request, from_records
from sirv_cli.tables.decoding import MAX_LINE, line_blocks
from sirv_cli.tables.fields import NoSuchColumn, find_columns, numbered_titles, tidy

MAX_DOCUMENT_BYTES = 100_000_000  # parsed, a document of short lists takes some 25 times as much
BLOCK_CHARACTERS = 2**21
_RUN_ROWS = 20_000
_NOT_SPACE = re.compile(r"[^ \t\r\n\x1a]")

Numbered = tuple[int | None, Any]  # a record, after its line if it has one of its own


def parse(text: str, source: str, first_line: int = 1) -> Any:
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        place = f"line {first_line + error.lineno - 1}, character {error.colno}"
        raise InputError(f"{source}, {place}: not valid JSON: {error.msg}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}, from line {first_line}: not usable JSON: {str(error)[:100]}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        keys = sorted(key for key, _ in pairs)
        raise ValueError(f"an object gives {quote(next(a for a, b in itertools.pairwise(keys) if a == b))} twice")
    return found


_DECODER = json.JSONDecoder(object_pairs_hook=_without_repeats)


def read_lines(source: str, file: IO[bytes], request: Request) -> Iterator[Batch]:
    blocks = line_blocks(file, source, BLOCK_CHARACTERS, request.encoding)
    lines = (line for block in blocks for line in block.decode().removesuffix("\n").split("\n"))
    numbered = ((number, parse(line, source, number)) for number, line in enumerate(lines, 1) if line.strip(" \t\x1a"))
    return _from_objects(source, numbered, request)


def read_objects(source: str, objects: Iterable[Any], request: Request) -> Iterator[Batch]:
    return _from_objects(source, ((None, record) for record in objects), request)


def read_arrays(source: str, rows: Iterable[Any], request: Request) -> Iterator[Batch]:
    """Yield batches from rows that are arrays. As in a CSV file, the first is the header unless there is said to be none."""
    rows = iter(rows)
    first = next(rows)
    header = numbered_titles(len(first)) if request.no_header else list(map(str, first))
    try:
        find_columns(request.columns, header, source)
    except NoSuchColumn as error:
        hint = "" if request.no_header else " If the first row is no header, --no-header names the columns 1, 2, ..."
        raise NoSuchColumn(f"{error}{hint}") from None

    def objects() -> Iterator[dict[str, Any]]:
        for number, row in enumerate(itertools.chain([first], rows) if request.no_header else rows, 1):
            if not isinstance(row, list) or len(row) != len(header):
                raise InputError(f"{source}, row {number}: expected an array of {len(header)} values, like the first")
            yield dict(zip(header, row, strict=True))

    return read_objects(source, objects(), request)


class ArrayItems:
    """The items of the array that a file holds, parsed one at a time."""

    def __init__(self, source: str, file: IO[bytes], encoding: str | None) -> None:
        self._source = source
        self._blocks = line_blocks(file, source, BLOCK_CHARACTERS, encoding, whole_lines=False)
        self._text, self._at, self._lines_before = "", 0, 0

    def __iter__(self) -> Iterator[Any]:
        self._take("[")
        if self._next_character() == "]":
            self._take("]")
        else:
            yield self._value()
            while self._take(",]") == ",":
                yield self._value()
        if self._next_character():
            raise self._error(self._at, "text after the end of the array")

    def _read_more(self) -> bool:
        if (block := next(self._blocks, None)) is None:
            return False
        self._lines_before += self._text.count("\n", 0, self._at)
        self._text, self._at = self._text[self._at :] + block.decode(), 0
        return True

    def _next_character(self) -> str:
        """Return the next character that is no space, or nothing at the end of the file."""
        while (found := _NOT_SPACE.search(self._text, self._at)) is None:
            self._at = len(self._text)
            if not self._read_more():
                return ""
        self._at = found.start()
        return found[0]

    def _take(self, expected: str) -> str:
        if not (found := self._next_character()) or found not in expected:
            raise self._error(self._at, f"expected {' or '.join(expected)}")
        self._at += 1
        return found

    def _value(self) -> Any:
        self._next_character()
        while True:
            try:
                value, self._at = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:  # the value may go on in the next block
                if len(self._text) - self._at > MAX_LINE or not self._read_more():
                    raise self._error(error.pos, error.msg) from None
            except (ValueError, RecursionError) as error:
                raise self._error(self._at, str(error)[:100]) from None
            else:
                return value

    def _error(self, at: int, cause: str) -> InputError:
        line = self._lines_before + self._text.count("\n", 0, at) + 1
        return InputError(f"{self._source}, line {line}: not valid JSON: {cause}")


def _from_objects(source: str, numbered: Iterator[Numbered], request: Request) -> Iterator[Batch]:
    def check() -> Iterator[Numbered]:
        for row, (line, record) in enumerate(itertools.islice(numbered, request.skip_rows, None), 1):
            if not isinstance(record, dict):
                place = f"line {line}" if line else f"row {row}"
                raise InputError(f"{source}, {place}: expected an object with a value for each column")
            yield line, record

    objects = check()
    named = request.folded_columns
    is_named = cache(lambda key: tidy(key).casefold() in named)
    # Of the values that are not asked for, only the first row's are held: they may be whole transcripts.
    first = list(itertools.islice(objects, 1))
    for line, record in itertools.islice(objects, _RUN_ROWS - 1):
        first.append((line, {key: value if is_named(key) else None for key, value in record.items()}))
    header = list(dict.fromkeys(key for _, record in first for key in record))
    if not first:
        return
    try:
        wanted = [header[at] for at in find_columns(request.columns, header, source).values()]
    except InputError as error:
        nested = [key for _, record in first[:1] for key, value in record.items() if isinstance(value, list | dict)]
        raise InputError(f"{error} {advice.flatten(nested[0])}" if nested else str(error)) from None

    def runs() -> Iterator[tuple[Any, list[list[Any]]]]:
        rows = ((line, [record.get(key) for key in wanted]) for line, record in itertools.chain(first, objects))
        while run := list(itertools.islice(rows, _RUN_ROWS)):
            yield None if run[0][0] is None else [line for line, _ in run], [values for _, values in run]

    yield from from_records(source, request, header, runs())
