"""Excel workbooks, read a row at a time. Time and memory follow the filled cells, wherever on a sheet they lie."""

import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import IO, Any
from xml.etree import ElementTree

from sirv_cli.errors import InputError, match_name, quote
from sirv_cli.tables.batches import Batch, Request, from_records
from sirv_cli.tables.fields import find_columns, header_score, numbered_titles, tidy
from sirv_cli.tables.stacked import HEADER_ROWS, LaterHeaders, warn_of_rows_above

_RUN_ROWS = 20_000
Row = tuple[int, list[Any]]  # its number on the sheet, from 1, and its values


def read_workbook(source: str, file: IO[bytes], request: Request) -> Iterator[Batch]:
    """Yield the one sheet that has the columns, or the one that the request names."""
    with _open(source, file) as book:
        sheet, header = _find_header(source, book, request)
        place, titles = f"{source}, sheet {quote(sheet.title)}", _texts(header[1])
        positions = find_columns(request.columns, titles, place)
        marks = _SheetMarks(sheet, _asks_for_calculation(file))
        marks.refuse_uncalculated(place, header[0], positions)
        later = LaterHeaders(place, titles, positions, request)

        def data_rows() -> Iterator[Row]:
            for number, values in marks.fill_merges(_rows(sheet, first=header[0] + 1), header[0]):
                texts = _texts(values)
                if number <= header[0] + request.skip_rows or later.passes_over(texts, number):
                    continue
                if tidy("".join(texts[: later.width])):  # a stray cell beside the table makes no row
                    yield number, later.wanted(values, None)
            later.finish()

        rows = data_rows()
        runs = iter(lambda: list(itertools.islice(rows, _RUN_ROWS)), [])
        numbered = (([number for number, _ in run], [values for _, values in run]) for run in runs)
        yield from from_records(place, request, titles, numbered)


def sheet_rows(source: str, file: IO[bytes], named: str | None) -> list[Row]:
    """Return all the filled rows of the one sheet, or of the one that is named."""
    with _open(source, file) as book:
        sheet = _only_sheet(source, book, named)
        rows = list(_rows(sheet))
        columns = {title: at for at, title in enumerate(numbered_titles(max(len(values) for _, values in rows)))}
        _SheetMarks(sheet, _asks_for_calculation(file)).refuse_uncalculated(source, 0, columns)
        return rows


@contextmanager
def _open(source: str, file: IO[bytes]) -> Iterator[Any]:
    try:
        import openpyxl
    except ImportError:
        advice = 'In the project\'s folder: pip install ".[excel]". Or save the sheet as CSV'
        raise InputError(f"{source}: a workbook needs the excel extra. {advice}") from None
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that are not read
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            yield book
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl raises many kinds for a file that it cannot use
        raise InputError(f"{source}: not a readable workbook ({error}); save the sheet as CSV") from None


def _rows(sheet: Any, first: int = 1, last: int | None = None) -> Iterator[Row]:
    """Yield the rows that hold anything. An error value such as #N/A is a blank."""
    from openpyxl.cell.cell import ERROR_CODES

    sheet.reset_dimensions()  # or every row would be padded to the width that the sheet claims
    rows = enumerate(sheet.iter_rows(min_row=first, max_row=last, values_only=True), first)
    filled = ((number, values) for number, values in rows if any(value is not None for value in values))
    while True:
        with warnings.catch_warnings(action="ignore"):
            run = list(itertools.islice(filled, HEADER_ROWS))
        if not run:
            return
        yield from ((n, [None if value in ERROR_CODES else value for value in values]) for n, values in run)


def _texts(values: Sequence[Any]) -> list[str]:
    return ["" if value is None else str(value) for value in values]


def _find_filled_sheets(source: str, book: Any, named: str | None) -> dict[str, Any]:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if named is not None:
        chosen = match_name(named, sheets, f"sheet of {source}:")
        sheets = {chosen: sheets[chosen]}
    filled = {title: sheet for title, sheet in sheets.items() if any(_rows(sheet, last=HEADER_ROWS))}
    if not filled:
        raise InputError(f"{source}: the file is empty")
    return filled


def _only_sheet(source: str, book: Any, named: str | None) -> Any:
    sheets = _find_filled_sheets(source, book, named)
    if len(sheets) > 1:
        raise InputError(f"{source}: holds the sheets {', '.join(map(quote, sheets))}; choose one with --sheet")
    return next(iter(sheets.values()))


def _find_header(source: str, book: Any, request: Request) -> tuple[Any, Row]:
    if request.no_header:
        sheet = _only_sheet(source, book, request.sheet)
        return sheet, (0, numbered_titles(max(len(row) for _, row in _rows(sheet, last=HEADER_ROWS))))
    sheets, names = _find_filled_sheets(source, book, request.sheet), request.folded_columns

    def names_found(row: Row) -> int:
        return header_score(_texts(row[1]), names).names_found

    tops = {title: list(_rows(sheet, last=HEADER_ROWS)) for title, sheet in sheets.items()}
    headers = {title: max(top, key=names_found) for title, top in tops.items()}
    if len(complete := [quote(title) for title, row in headers.items() if names_found(row) == len(names)]) > 1:
        raise InputError(f"{source}: the sheets {', '.join(complete)} all have these columns; choose one with --sheet")
    title = max(headers, key=lambda title: names_found(headers[title]))
    number, header = headers[title]
    warn_of_rows_above(source, [_texts(row) for n, row in tops[title] if n < number], _texts(header), number)
    return sheets[title], headers[title]


def _asks_for_calculation(file: IO[bytes]) -> bool:
    """Libraries that write formulas set this flag, and a spreadsheet program clears it when it saves."""
    with zipfile.ZipFile(file) as archive:
        return bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", archive.read("xl/workbook.xml")))


class _SheetMarks:
    """A sheet's merged ranges and formulas, which openpyxl does not report when it reads a row at a time."""

    def __init__(self, sheet: Any, asks_for_calculation: bool) -> None:
        from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

        self._merges: list[tuple[int, int, int, int]] = []  # first column and row, last column and row, from 1
        self._no_value: list[tuple[int, int]] = []  # the row and column of each formula that has none
        self._zero: list[tuple[int, int]] = []  # of each whose value may be a placeholder
        self._calculated: set[int] = set()  # columns in which some formula has a real value
        with sheet._get_source() as xml:
            for _, element in ElementTree.iterparse(xml):
                tag = element.tag.rpartition("}")[2]
                if tag == "mergeCell":
                    self._merges.append(range_boundaries(element.get("ref", "")))
                elif tag == "row":
                    for cell in element.iterfind("{*}c[@r]/{*}f/.."):
                        row, column = coordinate_to_tuple(cell.get("r", ""))
                        value = cell.findtext("{*}v")
                        if not value and cell.get("t") != "str":
                            self._no_value.append((row, column))
                        elif asks_for_calculation and value in ("0", "", None):
                            self._zero.append((row, column))
                        else:
                            self._calculated.add(column)
                    element.clear()

    def refuse_uncalculated(self, place: str, header_row: int, positions: Mapping[str, int]) -> None:
        names = {at + 1: name for name, at in positions.items()}
        placeholders = [(row, column) for row, column in self._zero if column not in self._calculated]
        for row, column in sorted([*self._no_value, *placeholders]):
            if row > header_row and column in names:
                raise InputError(
                    f"{place}, line {row}, column {quote(names[column])}: a formula that was never calculated. "
                    "Open the workbook in a spreadsheet program and save it"
                )

    def fill_merges(self, rows: Iterator[Row], header_row: int) -> Iterator[Row]:
        """Yield the rows, with each merged range's value in all of its cells."""
        waiting = sorted((merge for merge in self._merges if merge[1] > header_row), key=lambda merge: -merge[1])
        open_ranges: list[tuple[range, int, Any]] = []  # columns from 0, last row, value
        for number, values in rows:
            while waiting and waiting[-1][1] <= number:
                left, top, right, bottom = waiting.pop()
                if top == number and left <= len(values):
                    open_ranges.append((range(left - 1, right), bottom, values[left - 1]))
            open_ranges = [merge for merge in open_ranges if merge[1] >= number]
            for columns, _, value in open_ranges:
                values += [None] * (columns.stop - len(values))
                values[columns.start : columns.stop] = [value] * len(columns)
            yield number, values
