"""CSV and TSV as people save them, streamed in blocks of whole lines. A record may run over several lines and blocks.

pyarrow parses each block. A block that it cannot take as one clean row per line goes to Python's `csv`, which either
makes sense of it or names the line with the error.
"""

import csv
import io
import itertools
import re
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from sirv_cli.errors import InputError, quote
from sirv_cli.tables.batches import Batch, Batcher, Request
from sirv_cli.tables.decoding import MAX_LINE, line_blocks
from sirv_cli.tables.fields import HeaderScore, Numbers, find_columns, header_score, numbered_titles, tidy
from sirv_cli.tables.stacked import HEADER_ROWS, LaterHeaders, named_width, warn_of_rows_above

_QUOTED = r' *+"(?:[^"]++|"")*+"'

BLOCK_CHARACTERS = 2**22
DELIMITERS = ",;\t|"
_SAMPLE_ROWS = 2_000  # that show the decimal mark
_SLOW_ROWS = 20_000
_THREADS = 2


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


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    header: Record
    positions: dict[str, int]


class _Parsed(NamedTuple):
    block: bytes
    line_ends: int
    table: pa.Table | None  # if every line is one clean row


def read_delimited(source: str, file: Any, request: Request) -> Iterator[Batch]:
    """Yield batches from `file`, an open binary stream that can peek."""
    blocks = line_blocks(file, source, BLOCK_CHARACTERS, request.encoding)
    top, after_top = _top_lines(blocks)
    blocks = itertools.chain([after_top], blocks)
    layout = (_without_header if request.no_header else _find_header)(source, top, request)
    first_block, lines_before = _pass_to_data(top, blocks, layout, request.skip_rows)
    style = _number_style(first_block, layout, request)
    batcher = Batcher(source, request, layout.header.fields, style)
    later_headers = LaterHeaders(source, layout.header.fields, layout.positions, request)

    # The pool is held here, so that a refusal shuts it at once and not when the garbage collector gets to it.
    with ThreadPoolExecutor(_THREADS) as pool:
        parsed = _parse_ahead(pool, itertools.chain([first_block], blocks), layout, style, request)
        for block, line_ends, table in parsed:
            if table is not None and not later_headers.must_see_every_row:
                lines = range(lines_before + 1, lines_before + 1 + table.num_rows)
                yield from batcher.batches(dict(zip(layout.positions, table.columns, strict=True)), lines)
                lines_before += line_ends
            else:
                records = Records(block, (later.block for later in parsed), lines_before, layout.delimiter)
                yield from _slow_batches(batcher, records, layout, later_headers)
                lines_before = records.lines_read
    later_headers.finish()


def _slow_batches(batcher: Batcher, records: Records, layout: _Layout, later_headers: LaterHeaders) -> Iterator[Batch]:
    rows = _wanted_fields(batcher.source, records, layout, later_headers)
    while run := list(itertools.islice(rows, _SLOW_ROWS)):
        columns = (pa.array(fields, pa.string()) for fields in zip(*(fields for _, fields in run), strict=True))
        yield from batcher.batches(dict(zip(layout.positions, columns, strict=True)), [line for line, _ in run])


def _top_lines(blocks: Iterator[bytes]) -> tuple[bytes, bytes]:
    """Return enough whole lines to find the header and the decimal mark in, and what is left of the last block read."""
    wanted, text = HEADER_ROWS + _SAMPLE_ROWS, bytearray()
    for block in blocks:
        lines = block.split(b"\n", wanted)
        if len(lines) > wanted:
            return bytes(text) + block[: len(block) - len(lines[-1])], lines[-1]
        text += block
        wanted -= len(lines) - 1
        if len(text) >= MAX_LINE:
            break
    return bytes(text), b""


def plain_delimiter(top: bytes, decimal: str | None) -> str:
    """Return the delimiter of text that has no known titles to find: the likeliest that splits most lines, or else a space."""
    for delimiter in "\t;|,".replace(decimal or ".", ""):
        records = itertools.islice(Records(top, iter(()), 0, delimiter), HEADER_ROWS)
        widths = [len(record.fields) for record in records if tidy(record.text)]
        if 2 * sum(width > 1 for width in widths) > len(widths):
            return delimiter
    return " "


def _without_header(source: str, top: bytes, request: Request) -> _Layout:
    """Return a header of numbers on line 0, as wide as the first row of data."""
    delimiter = plain_delimiter(top, request.decimal)
    records = itertools.islice(Records(top, iter(()), 0, delimiter), request.skip_rows, None)
    first = next((record for record in records if tidy("".join(record.fields))), None)
    if first is None:
        raise InputError(f"{source}: the file is empty")
    titles = numbered_titles(len(first.fields) if delimiter != " " else named_width(first.fields))
    return _Layout(delimiter, Record(0, titles, ""), find_columns(request.columns, titles, source))


def _find_header(source: str, top: bytes, request: Request) -> _Layout:
    """Return the first record that names every column, under any delimiter; or else the nearest, to word the refusal."""
    if b"\0" in top[:4096]:
        raise InputError(f"{source}: not a text file, nor a table in a known format")
    names = request.folded_columns
    readings = [itertools.islice(Records(top, iter(()), 0, delimiter), HEADER_ROWS) for delimiter in DELIMITERS]
    best_score, best = HeaderScore(0, 0), None
    for records in itertools.zip_longest(*readings):
        for delimiter, record in zip(DELIMITERS, records, strict=True):
            if record and (score := header_score(record.fields, names)) > best_score:
                best_score, best = score, (delimiter, record)
        if best_score.names_found == len(names):
            break
    if best_score.names_found < len(names) and plain_delimiter(top, request.decimal) == " ":
        for record in itertools.islice(Records(top, iter(()), 0, " "), HEADER_ROWS):
            if (score := header_score(record.fields, names)).names_found > best_score.names_found:
                best_score, best = score, (" ", record)
    if best is None:
        raise InputError(f"{source}: the file is empty")
    delimiter, header = best
    # Padding after a closing quote is part of the field here, and is tidied away with the other stray spaces.
    positions = find_columns(request.columns, header.fields, f"{source}, line {header.line}")
    above = itertools.takewhile(lambda record: record.line < header.line, Records(top, iter(()), 0, delimiter))
    warn_of_rows_above(source, [record.fields for record in above], header.fields, header.line)
    return _Layout(delimiter, header, positions)


def _pass_to_data(top: bytes, blocks: Iterator[bytes], layout: _Layout, skip_rows: int) -> tuple[bytes, int]:
    """Return the text that follows the header and the rows to skip, up to the end of a block; and the lines before it."""
    records, to_skip = Records(top, blocks, 0, layout.delimiter), skip_rows
    if not layout.header.line and not skip_rows:
        return top, 0
    while True:
        for record in records:
            to_skip -= record.line > layout.header.line
            if record.line >= layout.header.line and not to_skip:
                return records.rest(), records.lines_read
        if (block := next(blocks, None)) is None:
            return b"", records.lines_read
        records = Records(block, blocks, records.lines_read, layout.delimiter)


def _number_style(block: bytes, layout: _Layout, request: Request) -> Numbers:
    if request.decimal:
        return Numbers(request.decimal, declared=True)
    positions = [layout.positions[name] for name in request.numeric]
    sample = itertools.islice(Records(block, iter(()), 0, layout.delimiter), _SAMPLE_ROWS)
    fields = (record.fields[at] for record in sample for at in positions if at < len(record.fields))
    usual_mark = "," if layout.delimiter == ";" else "."
    return Numbers.sniff(itertools.islice(fields, 16 * _SAMPLE_ROWS), usual_mark, request.largest)


def _parse_ahead(
    pool: Executor, blocks: Iterable[bytes], layout: _Layout, style: Numbers, request: Request
) -> Iterator[_Parsed]:
    kinds = dict.fromkeys(request.columns, pa.dictionary(pa.int32(), pa.string()))
    kinds |= dict.fromkeys(set(request.numeric) - set(request.where.wanted), pa.float64())
    kinds |= dict.fromkeys(request.keys, pa.string())
    types = {str(index): kinds[name] for name, index in layout.positions.items()}
    names = list(map(str, range(named_width(layout.header.fields))))
    conversion = pyarrow.csv.ConvertOptions(
        column_types=types,
        include_columns=list(types),
        null_values=["", "NA"] if request.drop_incomplete else [],
        decimal_point=style.mark,
    )
    titles = {tidy(title).casefold() for title in layout.header.fields}
    empty_row = re.compile(rb'^[ \t"%s]*\n' % re.escape(layout.delimiter.encode()), re.MULTILINE)

    def needs_a_closer_look(block: bytes, table: pa.Table) -> bool:
        """Text in a column of numbers fails the parse. These are the odd rows that do not."""
        if request.drop_incomplete and empty_row.search(block.removesuffix(b"\n") + b"\n"):
            return True
        if request.numeric or request.no_header:
            return False
        labels = (table[str(layout.positions[name])].unique() for name in request.labels if name in layout.positions)
        return all(any(tidy(text).casefold() in titles for text in column.to_pylist()) for column in labels)

    def parse(block: bytes) -> _Parsed:
        # NumPy counts several times faster than bytes.count, and lets other threads run.
        line_ends = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
        if layout.delimiter == " " or may_mislead_pyarrow(block, layout.delimiter):  # a run of spaces is one delimiter
            return _Parsed(block, line_ends, None)
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
                pyarrow.csv.ParseOptions(delimiter=layout.delimiter),
                conversion,
            )
        except pa.ArrowInvalid:
            return _Parsed(block, line_ends, None)
        one_row_a_line = table.num_rows == line_ends + (not block.endswith(b"\n"))
        return _Parsed(block, line_ends, table if one_row_a_line and not needs_a_closer_look(block, table) else None)

    queue: deque[Future[_Parsed]] = deque()
    for block in filter(None, blocks):
        queue.append(pool.submit(parse, block))
        if len(queue) > _THREADS:
            yield queue.popleft().result()
    yield from (future.result() for future in queue)


def _wanted_fields(
    source: str, records: Records, layout: _Layout, later_headers: LaterHeaders
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line and requested fields. Rows with nothing in any field are skipped."""
    for record in records:
        width = later_headers.width
        if records.unclosed or has_misplaced_quote(record, layout.delimiter, width):
            raise InputError(f"{source}, line {record.line}: a quote is misplaced or never closed")
        fields = record.fields
        if later_headers.passes_over(fields, record.line):
            continue
        if len(fields) > width and tidy("".join(fields[width:])):
            raise InputError(
                f"{source}, line {record.line}: {len(fields)} fields under a header of {width}; "
                f"a value that holds {quote(layout.delimiter)} needs quotes"
            )
        if tidy("".join(fields)):
            yield record.line, later_headers.wanted(fields, "")
