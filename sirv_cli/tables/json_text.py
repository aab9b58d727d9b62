"""JSON: one object a line, or one whole document."""

import itertools
import json
from collections.abc import Iterator, Sequence
from typing import IO, Any

from sirv_cli.errors import InputError, quote
from sirv_cli.tables.batches import Batch, Request, from_records
from sirv_cli.tables.fields import find_columns
from sirv_cli.tables.text import line_blocks

MAX_DOCUMENT_BYTES = 500_000_000
BLOCK_CHARACTERS = 2**21
_RUN_ROWS = 20_000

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


def read_array(source: str, objects: Sequence[Any], request: Request) -> Iterator[Batch]:
    return _from_objects(source, ((None, one) for one in objects), request)


def _from_objects(source: str, numbered: Iterator[Numbered], request: Request) -> Iterator[Batch]:
    def checked() -> Iterator[Numbered]:
        for row, (line, one) in enumerate(itertools.islice(numbered, request.skip_rows, None), 1):
            if not isinstance(one, dict):
                place = f"line {line}" if line else f"row {row}"
                raise InputError(f"{source}, {place}: expected an object with a value for each column")
            yield line, one

    objects = checked()
    first = list(itertools.islice(objects, _RUN_ROWS))
    header = list(dict.fromkeys(key for _, one in first for key in one))
    if not first:
        return
    wanted = [header[at] for at in find_columns(request.columns, header, source).values()]
    header = wanted + [key for key in header if key not in wanted]

    def runs() -> Iterator[tuple[Any, list[list[Any]]]]:
        run = first
        while run:
            lines = None if run[0][0] is None else [line for line, _ in run]
            yield lines, [[one.get(key) for key in wanted] for _, one in run]
            run = list(itertools.islice(objects, _RUN_ROWS))

    yield from from_records(source, request, header, runs())
