"""CSV and TSV as people save them, streamed in blocks of whole lines.

pyarrow parses each block. A block that it cannot take as one clean row per line goes to a slower reader, which
either makes sense of it or names the line at fault.
"""

import codecs
import csv
import io
import itertools
import re
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from sirv_cli.errors import InputError, quote
from sirv_cli.formats.batches import Batch, Request
from sirv_cli.formats.cells import Numbers, find_columns, matching_columns, tidy
from sirv_cli.formats.text import decode_mixed, legacy_warning, marked_encoding

BLOCK_CHARACTERS = 2**22
HEADER_LINES = 200  # how far down the header may be
DELIMITERS = ",;\t|"
_SAMPLE_ROWS = 2_000
_SLOW_ROWS = 20_000
_THREADS = 2


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    width: int  # fields up to the last named column
    positions: dict[str, int]
    style: Numbers


def read_delimited(path: Path, file: Any, request: Request) -> Iterator[Batch]:
    """Batches from `file`, an open binary stream that can peek."""
    blocks = _blocks(path, file, request)
    layout, line, rest = _read_header(path, next(blocks, b""), request)
    start = 0
    parsed = _parse_ahead(itertools.chain([rest], blocks), layout, request)
    for block, breaks, table in parsed:
        if table is not None:
            pieces: Iterable[tuple[Any, Any]] = [(range(line + 1, line + 1 + table.num_rows), table.columns)]
        else:
            # With an odd number of quotes, a quoted field may run on into the blocks that follow.
            texts = itertools.chain([block], (later for later, _, _ in parsed)) if _count(block, '"') % 2 else [block]
            pieces = _parse_slowly(path, texts, line, layout)
        for lines, columns in pieces:
            batch = Batch(str(path), start, len(lines), lines, decimal_comma=layout.style.mark == ",")
            for name, column in zip(layout.positions, columns, strict=True):
                batch.add(request, name, column.combine_chunks(), layout.style)
            start += batch.rows
            yield batch
        line += breaks


def _blocks(path: Path, file: Any, request: Request) -> Iterator[bytes]:
    """The text as UTF-8 with plain line ends, in blocks that end at one."""
    head = file.peek(4096)
    encoding = marked_encoding(head) or request.encoding
    if encoding in (None, "utf-8-sig") and b"\n" in head:  # the usual case, which needs no decoding
        while block := file.read(BLOCK_CHARACTERS) + file.readline():
            if b"\r" in block:
                block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield _as_utf8(path, block.removeprefix(codecs.BOM_UTF8), request)
        return
    try:
        text = io.TextIOWrapper(file, encoding or "utf-8", errors="strict" if encoding else "surrogateescape")
        while lines := text.read(BLOCK_CHARACTERS) + text.readline():
            yield _as_utf8(path, lines.encode(errors="surrogateescape"), request)
    except UnicodeError:
        raise InputError(f"{path}: not valid {encoding} text; it is damaged, or in another encoding") from None


def _as_utf8(path: Path, block: bytes, request: Request) -> bytes:
    try:
        if not block.isascii():
            block.decode()
    except UnicodeDecodeError:
        if (warning := legacy_warning(path) + " Or give --encoding.") not in request.warnings:
            request.warnings.append(warning)
        return decode_mixed(block).encode()
    return block


def _count(block: bytes, character: str) -> int:
    """Several times faster than bytes.count, and it lets other threads run."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(character)))


def _read_header(path: Path, block: bytes, request: Request) -> tuple[_Layout, int, bytes]:
    """The layout, the header's line number and the rest of the block. The header is the line that names the columns."""
    if b"\0" in block[:4096]:
        raise InputError(f"{path}: not a text file; a table must be CSV, TSV or Parquet")
    lines = block.split(b"\n", HEADER_LINES)[:HEADER_LINES]
    best: tuple[tuple[int, int], int, str, list[str]] = ((0, 0), 0, ",", [])
    for (number, line), delimiter in itertools.product(enumerate(lines, 1), DELIMITERS):
        cells: list[str] = next(_records([line.decode()], delimiter, strict=False), [])
        merit = sum(bool(matching_columns(name, cells)) for name in request.columns), sum(map(bool, map(tidy, cells)))
        if merit > best[0]:
            best = merit, number, delimiter, cells
        if merit[0] == len(request.columns):
            break
    _, number, delimiter, header = best
    if not header:
        raise InputError(f"{path}: the file is empty")
    positions = find_columns(request.columns, header, f"{path}, line {number}")
    rest = block[sum(len(line) + 1 for line in lines[:number]) :]
    if request.decimal:
        style = Numbers(request.decimal, declared=True)
    else:
        sample = _records([line.decode() for line in rest.split(b"\n", _SAMPLE_ROWS)[:_SAMPLE_ROWS]], delimiter, False)
        numeric = (row[positions[name]] for row in sample for name in request.numeric if positions[name] < len(row))
        style = Numbers.sniff(numeric, "," if delimiter == ";" else ".", request.largest)
    width = max(index for index, title in enumerate(header) if tidy(title)) + 1
    return _Layout(delimiter, width, positions, style), number, rest


def _records(lines: Iterable[str], delimiter: str, strict: bool) -> Any:
    csv.field_size_limit(max(csv.field_size_limit(), 4 * BLOCK_CHARACTERS))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _parse_ahead(
    blocks: Iterable[bytes], layout: _Layout, request: Request
) -> Iterator[tuple[bytes, int, pa.Table | None]]:
    with ThreadPoolExecutor(_THREADS) as pool:
        queue: deque[Future[tuple[bytes, int, pa.Table | None]]] = deque()
        for block in blocks:
            queue.append(pool.submit(_parse_quickly, block, layout, request))
            if len(queue) > _THREADS:
                yield queue.popleft().result()
        yield from (future.result() for future in queue)


def _parse_quickly(block: bytes, layout: _Layout, request: Request) -> tuple[bytes, int, pa.Table | None]:
    """The block, its number of line ends, and its columns if every line is one clean row."""
    breaks = _count(block, "\n")
    if b'"' in block and (_count(block, '"') % 2 or (b" " in block and b' "' in block)):
        return block, breaks, None
    text, number = pa.dictionary(pa.int32(), pa.string()), pa.float64()
    types = {str(index): text if name in request.labels else number for name, index in layout.positions.items()}
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(
                column_names=list(map(str, range(layout.width))), use_threads=False, block_size=len(block) + 1
            ),
            pyarrow.csv.ParseOptions(delimiter=layout.delimiter),
            pyarrow.csv.ConvertOptions(
                column_types=types, include_columns=list(types), null_values=[], decimal_point=layout.style.mark
            ),
        )
    except pa.ArrowInvalid:
        return block, breaks, None
    return block, breaks, table if table.num_rows == breaks + (not block.endswith(b"\n")) else None


def _parse_slowly(
    path: Path, blocks: Iterable[bytes], lines_before: int, layout: _Layout
) -> Iterator[tuple[list[int], list[pa.ChunkedArray]]]:
    """Runs of rows as their line numbers and text columns. Rows with nothing in any field are passed over."""
    gap = "" if layout.delimiter == "\t" else "\t"
    padding = re.compile(rf'(?<=")[ {gap}\u00a0]+(?={re.escape(layout.delimiter)}|$)')  # after a closing quote
    texts = (padding.sub("", line) for block in blocks for line in io.StringIO(block.decode(), newline="\n"))
    reader = _records(texts, layout.delimiter, strict=True)

    def rows() -> Iterator[tuple[int, list[str]]]:
        line = lines_before + 1
        try:
            for record in reader:
                if tidy("".join(record)):
                    yield line, _wanted(record, layout, f"{path}, line {line}")
                line = lines_before + reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{path}, line {line}: a quote is misplaced or never closed ({error})") from None

    remaining = rows()
    while run := list(itertools.islice(remaining, _SLOW_ROWS)):
        columns = zip(*(cells for _, cells in run), strict=True)
        yield [line for line, _ in run], [pa.chunked_array([column], pa.string()) for column in columns]


def _wanted(record: list[str], layout: _Layout, place: str) -> list[str]:
    if len(record) > layout.width and tidy("".join(record[layout.width :])):
        raise InputError(
            f"{place}: {len(record)} fields under a header of {layout.width}; "
            f"a value that holds {quote(layout.delimiter)} needs quotes"
        )
    return [record[index] if index < len(record) else "" for index in layout.positions.values()]
