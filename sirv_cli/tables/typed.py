"""Tables whose columns have types: Parquet, Feather, Arrow streams, Stata files, and frames in memory.

A file's reader takes an open file that can seek. Of a folder of Parquet parts, every part is read once or the folder is
refused. In a Stata file, actions are their value labels, and payoffs are their numbers, labelled or not.
"""

import os
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq

from sirv_cli import notices
from sirv_cli.errors import InputError, quote
from sirv_cli.tables.batches import Batch, Request, from_arrow
from sirv_cli.tables.columns import Coded, encode_labels, from_python, is_text
from sirv_cli.tables.decoding import decode, open_binary
from sirv_cli.tables.fields import NoSuchColumn, find_columns, label

PARQUET_MAGIC = rb"PAR1[^\t\n\r -~]"  # a text file may begin with a column called PAR1

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
# A kind of table that keeps superseded files, the path that marks it, and the Python that reads its current rows.
_VERSIONED = (
    ("Delta", "_delta_log", "deltalake.DeltaTable(path).to_pyarrow_table()"),
    ("Hudi", ".hoodie", "pyarrow.Table.from_batches(hudi.HudiTable(path).read_snapshot())"),
    ("Iceberg", "metadata/*.metadata.json*", "catalog.load_table(name).scan().to_arrow()"),
)

FIRST_UNICODE_RELEASE = 118  # earlier files do not say their encoding, and pandas reads them as Latin-1


def read_parquet(source: str, file: IO[bytes], request: Request, constants: Mapping[str, str] = {}) -> Iterator[Batch]:
    """Yield the batches of a Parquet file. `constants` are columns that the file lacks, each with one value."""
    schema = pq.read_schema(file)
    if any(pa.types.is_struct(field.type) for field in schema):
        import pandas.core.arrays.arrow.extension_types  # noqa: F401  (so that pandas.cut's intervals are known)

        schema = pq.read_schema(file)
    in_file = dict.fromkeys(names := schema.names)  # pyarrow builds that list anew each time
    header = [*names, *(name for name in constants if name not in in_file)]
    titles = {name: header[index] for name, index in find_columns(request.columns, header, source).items()}
    stored = [title for title in titles.values() if title in in_file]
    text_titles = {field.name for field in schema if is_text(field.type)}
    labels = [titles[name] for name in request.labels if titles.get(name) in text_titles]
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


def refuse_array(source: str, file: IO[bytes], request: Request) -> Iterator[Batch]:
    raise NoSuchColumn(f"{source}: a NumPy array has no columns.")


def parquet_parts(folder: Path) -> Iterator[tuple[Path, dict[str, str]]]:
    """Yield a folder's parts in the order of their names, each with the columns that folders named COLUMN=VALUE give it."""
    inner = folder.resolve()
    while "=" in inner.name or inner.name == "data":  # it may be one partition of such a table
        inner = inner.parent
        _refuse_if_versioned(inner)
    found = False
    for path in sorted(_files(folder, {}), key=_numbers_by_value):
        with open_binary(path) as file:
            is_part = re.match(PARQUET_MAGIC, file.read(5)) or path.suffix.lower() == ".parquet"
        if not is_part:
            notices.warn(f"{path} is not Parquet, and was not read.")
            continue
        found = True
        pairs = (unquote(name).partition("=") for name in path.relative_to(folder).parts[:-1])
        yield path, {column: value.replace(_NULL_PARTITION, "") for column, equals, value in pairs if equals}
    if not found:
        raise InputError(f"{folder}: a folder, but not one of Parquet parts")


def _files(path: Path, visited: dict[str, Path]) -> Iterator[Path]:
    """Yield the files under a path, through links too. `visited` holds the first way to each real place."""
    if (first := visited.setdefault(os.path.realpath(path), path)) != path:
        raise InputError(f"{path} and {first} lead to the same place, so its rows would count twice; remove the link")
    if not path.is_dir():
        yield path
        return
    _refuse_if_versioned(path)
    for child in sorted(path.iterdir()):
        if child.name[0] not in "._":
            yield from _files(child, visited)
        elif not child.name.startswith("._") and (child.suffix == ".parquet" or any(child.glob("**/*.parquet"))):
            notices.warn(f"{child} was not read, as its name begins with {quote(child.name[0])}.")


def _refuse_if_versioned(folder: Path) -> None:
    for kind, mark, reader in _VERSIONED:
        if any(folder.glob(mark)):
            raise InputError(
                f"{folder}: a versioned table ({kind}), whose files include superseded rows. In Python, pass its "
                f"current rows as a frame: {reader}"
            )


def _numbers_by_value(path: Path) -> list[Any]:
    pieces = re.split(r"([0-9]+)", path.as_posix())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def read_stata(source: str, file: IO[bytes], request: Request) -> Iterator[Batch]:
    release = re.search(rb"<release>(\d+)", file.read(64))
    is_unicode = release is not None and int(release[1]) >= FIRST_UNICODE_RELEASE

    def recode(text: str) -> str:
        return text if is_unicode or text.isascii() else decode(text.encode("latin-1"), source, request.encoding)

    first_row, value_labels = _load(source, file, nrows=1)
    titles, numeric = list(first_row), set(request.numeric)
    header = list(map(recode, titles))
    positions = find_columns(request.columns, header, source)
    frame, _ = _load(source, file, columns=[titles[at] for at in positions.values()])
    stored = {}
    for name, at in positions.items():
        column = from_python(frame[titles[at]], name in numeric)
        labels = {} if name in numeric else {label(str(k)): recode(v) for k, v in value_labels[titles[at]].items()}
        if labels:
            column = _label_codes(encode_labels(column), labels, f"{source}, column {quote(header[at])}")
        elif is_text(column.type):
            found = encode_labels(column)
            column = pa.array(list(map(recode, found.fields)), pa.string()).take(found.codes)
        stored[header[at]] = column
    yield from from_arrow(source, [pa.table(stored)], request, header)


def stata_frame(source: str, file: IO[bytes]) -> Any:
    """Return the whole of a small file, with value labels in place of their codes."""
    frame, value_labels = _load(source, file)
    return frame.assign(
        **{title: frame[title].map(labels).fillna(frame[title]) for title, labels in value_labels.items() if labels}
    )


def _load(source: str, file: IO[bytes], **options: Any) -> tuple[Any, dict[str, dict[Any, str]]]:
    """Return some rows or columns, with codes in place of labels; and each column's value labels."""
    import pandas as pd

    file.seek(0)
    try:
        with pd.read_stata(file, iterator=True) as reader, warnings.catch_warnings(action="ignore"):
            frame = reader.read(convert_categoricals=False, **options)
            sets = reader.value_labels()
            # pandas has no public way to tell which set of labels a column uses.
            return frame, {
                title: sets.get(label_set, {}) for title, label_set in zip(frame, reader._lbllist, strict=True)
            }
    except Exception as error:  # pandas raises many kinds for a file that it cannot use
        raise InputError(f"{source}: not a readable Stata file: {' '.join(str(error).split())[:200]}") from None


def _label_codes(codes: Coded, labels: Mapping[str, str], place: str) -> pa.Array:
    """Return each code's label. Codes that would share one stay apart, as `label (code)`."""
    names = {code: labels.get(code) or code for code in map(label, codes.fields)}
    uses = Counter(map(label, names.values()))
    if shared := [name for name, count in uses.items() if count > 1]:
        notices.warn(f"{place}: several codes have the label {quote(shared[0])}, so each is named with its code.")
    shown = [f"{name} ({code})" if uses[label(name)] > 1 else name for code, name in names.items()]
    return pa.array(shown, pa.string()).take(codes.codes)


def read_frame(source: str, table: Any, request: Request) -> Iterator[Batch]:
    if hasattr(table, "get_columns"):  # a polars frame, of which only the columns that are used are converted
        table = {column.name: column for column in table.get_columns()}
    if hasattr(table, "keys"):
        header = list(map(str, table.keys()))
        return from_arrow(source, [_select_columns(source, table, header, request)], request, header)
    if hasattr(table, "__arrow_c_stream__"):
        try:
            return from_arrow(source, pa.RecordBatchReader.from_stream(table), request)
        except pa.ArrowException as error:
            raise InputError(
                f"{source}: a column has a type that Arrow lacks ({error}); pass only those used"
            ) from None
    advice = "; call its collect() first" if hasattr(table, "collect") else ""
    if isinstance(table, list | np.ndarray):
        advice = ". If it is a grid of payoffs, add --matrix (matrix=True)"
    raise InputError(f"{source}: expected a path, a frame or a mapping of columns, not {type(table).__name__}{advice}")


def _select_columns(source: str, table: Any, header: list[str], request: Request) -> pa.Table:
    keys, numeric = list(table.keys()), set(request.numeric)
    wanted = {name: table[keys[index]] for name, index in find_columns(request.columns, header, source).items()}
    first = next(iter(wanted))
    for name, values in wanted.items():
        if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or getattr(values, "ndim", 1) != 1:
            raise InputError(f"{source}: column {quote(name)} is not a sequence with one value per row")
        if len(values) != len(wanted[first]):
            raise InputError(f"{source}: column {quote(name)} has another length than {quote(first)}")
    return pa.table({name: from_python(values, name in numeric) for name, values in align_columns(wanted).items()})


def index_of(values: Any) -> Any:
    """Return the row index of a pandas object, and otherwise None."""
    return values.index if hasattr(values, "iloc") else None


def align_columns(columns: Mapping[str, Any], reference: Any = None) -> dict[str, Any]:
    """Return the columns with every pandas one in the order of one index: `reference`, or else the first of theirs."""
    indexed = [name for name, values in columns.items() if index_of(values) is not None]
    index = index_of(columns[indexed[0]]) if reference is None and indexed else reference
    result = dict(columns)
    for name in indexed:
        column_index = index_of(columns[name])
        if column_index.equals(index):
            continue
        if not (
            column_index.is_unique
            and index.is_unique
            and len(column_index) == len(index)
            and column_index.isin(index).all()
        ):
            raise InputError(
                f"{name}: its pandas index does not match the other columns', so rows cannot be paired. "
                "Give all one index, or pass .to_numpy() to pair them by position"
            )
        if reference is None and len(indexed) < len(columns):
            raise InputError(
                f"{name}: its pandas index is in another order than that of {indexed[0]}, so it is unclear which order "
                "the plain arrays follow. Pass all as pandas objects, or all as arrays"
            )
        result[name] = columns[name].reindex(index)
    return result
