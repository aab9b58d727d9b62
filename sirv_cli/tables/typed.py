"""Tables in typed formats: Parquet, Feather and Arrow streams. Each reader takes an open file that can seek."""

import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import IO, Any

import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq

from sirv_cli.tables.batches import Batch, Request, from_arrow
from sirv_cli.tables.columns import is_text
from sirv_cli.tables.fields import NoSuchColumn, find_columns

PARQUET_MAGIC = rb"PAR1[^\t\n\r -~]"  # a text file may begin with a column called PAR1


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
