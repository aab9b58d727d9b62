"""Writing logs and distributions. A file is replaced only once the new one is whole."""

import itertools
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import yaml

from sirv_cli.errors import InputError
from sirv_cli.paths import replace_file


def write_log(path: Path, blocks: Iterator[pa.Table]) -> None:
    """Write a log block by block, in the format that its suffix names."""
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".tsv", ".parquet") or path.is_dir():
        raise InputError(f"{path}: a log is written to a file that ends in .csv, .tsv or .parquet")
    first = next(blocks)
    options = pyarrow.csv.WriteOptions(delimiter="\t" if suffix == ".tsv" else ",")
    # Opened here, because pyarrow leaves its own CSV file open, and Windows cannot rename an open file.
    with write_atomically(path) as scratch, scratch.open("wb") as file:
        if suffix == ".parquet":
            writer = pq.ParquetWriter(file, first.schema)
        else:
            writer = pyarrow.csv.CSVWriter(file, first.schema, write_options=options)
        with writer:
            for block in itertools.chain([first], blocks):
                writer.write_table(block)


def write_yaml(path: Path, data: Any) -> None:
    """Write plain data as YAML, in its own order."""
    write_text(path, yaml.safe_dump(data, sort_keys=False, allow_unicode=True))


def write_text(path: Path, text: str) -> None:
    """Write text as UTF-8."""
    with write_atomically(path) as scratch:
        scratch.write_bytes(text.encode(errors="backslashreplace"))


@contextmanager
def write_atomically(path: Path) -> Iterator[Path]:
    """Give a scratch path whose contents take the place of those of `path` once the block has ended well.

    A link stays, and its target is replaced. A pipe or a device is written to.
    """
    if path.exists() and not path.is_file():
        with tempfile.TemporaryDirectory() as folder:
            yield (scratch := Path(folder, path.name))
            with scratch.open("rb") as whole, path.open("wb") as stream:
                shutil.copyfileobj(whole, stream)
        return
    target = Path(os.path.realpath(path))
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: its folder cannot be made: {error.strerror}") from None
    scratch = target.with_name(f".{os.getpid()}.writing")
    try:
        yield scratch
        replace_file(scratch, target)
    except OSError as error:  # it names the scratch file, or none
        error.filename = str(path) if error.filename in (None, str(scratch)) else error.filename
        raise
    finally:
        scratch.unlink(missing_ok=True)
