"""Tables in typed formats: Parquet, Feather, Stata and Excel. Each reader takes an open file that can seek."""

import re
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq

from sirv_cli import notices
from sirv_cli.errors import InputError, match_name, quote
from sirv_cli.tables.batches import Batch, Request, from_arrow, from_records
from sirv_cli.tables.columns import from_python
from sirv_cli.tables.delimited import HEADER_ROWS
from sirv_cli.tables.fields import find_columns, header_merit, tidy
from sirv_cli.tables.text import open_binary

PARQUET_MAGIC = b"PAR1"
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def read_parquet(source: str, file: IO[bytes], request: Request, constants: Mapping[str, str] = {}) -> Iterator[Batch]:
    """`constants` are columns that the file lacks, each with one value."""
    schema = pq.read_schema(file)
    if any(pa.types.is_struct(field.type) for field in schema):
        import pandas.core.arrays.arrow.extension_types  # noqa: F401  (so that pandas.cut's intervals are known)

        schema = pq.read_schema(file)
    header = [*schema.names, *(name for name in constants if name not in schema.names)]
    titles = {name: header[index] for name, index in find_columns(request.columns, header, source).items()}
    stored = [title for title in titles.values() if title in schema.names]
    is_text = {field.name for field in schema if pa.types.is_string(field.type) or pa.types.is_large_string(field.type)}
    labels = [titles[name] for name in request.labels if titles.get(name) in is_text]
    with (
        pq.ParquetFile(file, read_dictionary=labels, buffer_size=2**20, pre_buffer=False) as parquet,
        ThreadPoolExecutor(1) as reader,  # decodes the next batch while this one is tallied
    ):
        pieces = parquet.iter_batches(request.batch_rows, columns=stored, use_threads=False)

        def ahead() -> Iterator[pa.RecordBatch]:
            upcoming: Future[Any] = reader.submit(next, pieces, None)
            while (piece := upcoming.result()) is not None:
                upcoming = reader.submit(next, pieces, None)
                for title in set(titles.values()) - set(stored):
                    piece = piece.append_column(title, pa.repeat(constants[title], piece.num_rows))
                yield piece

        yield from from_arrow(source, ahead(), request, header)


def parquet_parts(folder: Path) -> Iterator[tuple[Path, dict[str, str]]]:
    """A folder's parts in the order of their names, each with the columns that folders named COLUMN=VALUE give it."""

    def numbers_by_value(path: Path) -> list[Any]:
        pieces = re.split(r"([0-9]+)", path.as_posix())
        return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]

    found = False
    for path in sorted(folder.rglob("*"), key=numbers_by_value):
        names = path.relative_to(folder).parts
        if path.is_dir() or any(name[0] in "._" for name in names):
            continue
        with open_binary(path) as file:
            is_part = file.read(4) == PARQUET_MAGIC or path.suffix.lower() == ".parquet"
        if not is_part:
            notices.warn(f"{path} is not Parquet, and was not read.")
            continue
        found = True
        pairs = (unquote(name).partition("=") for name in names[:-1])
        yield path, {column: value.replace(_NULL_PARTITION, "") for column, equals, value in pairs if equals}
    if not found:
        raise InputError(f"{folder}: a folder, but not one of Parquet parts")


def read_feather(source: str, file: IO[bytes], request: Request) -> Iterator[Batch]:
    try:
        reader = pa.ipc.open_file(file)
        pieces: Any = map(reader.get_batch, range(reader.num_record_batches))
    except pa.ArrowInvalid:  # Feather's first version, as old R packages write it
        file.seek(0)
        with warnings.catch_warnings(action="ignore"):
            pieces = [pyarrow.feather.read_table(file)]
    yield from from_arrow(source, pieces, request)


def read_arrow_stream(source: str, file: IO[bytes], request: Request) -> Iterator[Batch]:
    yield from from_arrow(source, pa.ipc.open_stream(file), request)


def read_stata(source: str, file: IO[bytes], request: Request) -> Iterator[Batch]:
    """Actions are their value labels, as Stata shows them. Payoffs are their numbers, labelled or not."""
    import pandas as pd

    def load(**options: Any) -> Any:
        file.seek(0)
        try:
            with pd.read_stata(file, iterator=True) as reader, warnings.catch_warnings(action="ignore"):
                return reader.read(**options)
        except Exception as error:  # pandas raises many kinds for a file that it cannot use
            raise InputError(f"{source}: not a readable Stata file: {' '.join(str(error).split())[:200]}") from None

    header, numeric = list(load(nrows=1, convert_categoricals=False)), set(request.numeric)
    positions = find_columns(request.columns, header, source)
    stored: dict[str, pa.Array] = {}
    for are_numbers in (False, True):
        if titles := [header[at] for name, at in positions.items() if (name in numeric) == are_numbers]:
            frame = load(columns=titles, convert_categoricals=not are_numbers)
            stored |= {title: from_python(frame[title], are_numbers) for title in titles}
    yield from from_arrow(source, [pa.table(stored)], request, header)


def read_workbook(source: str, file: IO[bytes], request: Request) -> Iterator[Batch]:
    """The one sheet that has the columns, or the one that the request names."""
    sheets = _sheets(source, file)
    if request.sheet is not None:
        chosen = match_name(request.sheet, sheets, f"sheet of {source}:")
        sheets = {chosen: sheets[chosen]}
    names = request.folded_columns
    merits = {
        sheet: [header_merit(list(map(str, row)), names).names_found for row in rows[:HEADER_ROWS]]
        for sheet, rows in sheets.items()
        if rows
    }
    if not merits:
        raise InputError(f"{source}: the file is empty")
    if len(complete := [quote(sheet) for sheet, found in merits.items() if len(names) in found]) > 1:
        raise InputError(f"{source}: the sheets {', '.join(complete)} all have these columns; choose one with --sheet")
    sheet = max(merits, key=lambda sheet: max(merits[sheet]))
    rows, header_row = sheets[sheet], merits[sheet].index(max(merits[sheet]))
    filled = [at for at in range(header_row + 1 + request.skip_rows, len(rows)) if tidy("".join(map(str, rows[at])))]
    runs = [([at + 1 for at in filled], [rows[at] for at in filled])] if filled else []
    place = f"{source}, sheet {quote(sheet)}"
    yield from from_records(place, request, list(map(str, rows[header_row])), runs)


def _sheets(source: str, file: IO[bytes]) -> dict[str, list[list[Any]]]:
    import pandas as pd

    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that are not read
            frames = pd.read_excel(file, sheet_name=None, header=None, dtype=object, na_filter=False, engine="openpyxl")
    except ImportError:
        advice = 'In the project\'s folder: pip install ".[excel]". Or save the sheet as CSV'
        raise InputError(f"{source}: a workbook needs the excel extra. {advice}") from None
    except Exception as error:  # openpyxl raises many kinds for a file that it cannot use
        raise InputError(f"{source}: not a readable workbook ({error}); save the sheet as CSV") from None
    return {name: frame.to_numpy().tolist() for name, frame in frames.items()}
