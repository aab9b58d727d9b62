"""A folder of Parquet parts. Every part is read once, or the folder is refused."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from sirv_cli import notices
from sirv_cli.errors import InputError, quote
from sirv_cli.tables.decoding import open_binary
from sirv_cli.tables.typed import PARQUET_MAGIC

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
# A kind of table that keeps superseded files, the path that marks it, and the Python that reads its current rows.
_VERSIONED = (
    ("Delta", "_delta_log", "deltalake.DeltaTable(path).to_pyarrow_table()"),
    ("Hudi", ".hoodie", "pyarrow.Table.from_batches(hudi.HudiTable(path).read_snapshot())"),
    ("Iceberg", "metadata/*.metadata.json*", "catalog.load_table(name).scan().to_arrow()"),
)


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
