"""One way in for any table. A file is known by its first bytes, and unpacked as often as it needs."""

import bz2
import gzip
import io
import json
import lzma
import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from sirv_cli.errors import InputError, quote
from sirv_cli.game.seats import MAX_PROFILES
from sirv_cli.paths import local_path
from sirv_cli.tables import binary, json_text
from sirv_cli.tables.batches import Batch, Request
from sirv_cli.tables.delimited import read_delimited
from sirv_cli.tables.frames import read_frame
from sirv_cli.tables.text import marked_encoding, open_binary

STANDARD_INPUT = "-"
HEAD_BYTES = 2**16
MAX_LAYERS = 3  # of archives and compression
_DAMAGE = (pa.ArrowException, OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {  # by a pattern of the first bytes
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": lambda file: pa.CompressedInputStream(file, "zstd"),
}
_TYPED_READERS: dict[bytes, Callable[..., Iterator[Batch]]] = {
    binary.PARQUET_MAGIC: binary.read_parquet,
    rb"ARROW1\x00|FEA1": binary.read_feather,
    rb"\xff\xff\xff\xff": binary.read_arrow_stream,
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": binary.read_stata,
}


@dataclass(frozen=True)
class Table:
    """An open table; or, for a JSON object or a Gambit game, which are no tables, their contents."""

    source: str
    read: Callable[[Request], Iterator[Batch]]
    document: dict[str, Any] | None = None
    gambit_file: Any = None


def is_path(table: Any) -> bool:
    return isinstance(table, str | os.PathLike)


def source_name(table: Any, otherwise: str) -> str:
    if not is_path(table):
        return otherwise
    return "standard input" if os.fspath(table) == STANDARD_INPUT else os.fspath(table)


def read_table(table: Any, request: Request, name: str) -> list[Batch]:
    """The requested columns of a table of profiles. `name` stands for a table that is not a file in messages."""
    with open_table(table, name, request.warnings, request.encoding) as opened:
        batches, rows = [], 0
        for batch in opened.read(request):
            batches.append(batch)
            if (rows := rows + batch.rows) > MAX_PROFILES:
                raise InputError(f"{opened.source}: more rows than the limit of {MAX_PROFILES:,} profiles")
        return batches


@contextmanager
def open_table(table: Any, name: str, warnings: list[str], encoding: str | None) -> Iterator[Table]:
    source = source_name(table, name)
    if not is_path(table):
        yield Table(source, partial(read_frame, source, table))
        return
    is_piped, path = os.fspath(table) == STANDARD_INPUT, local_path(table)
    with ExitStack() as stack, _damage_named(source):
        if not is_piped and os.path.isdir(path):
            opened = Table(source, partial(_read_folder, path))
        else:
            file = sys.stdin.buffer if is_piped else stack.enter_context(open_binary(path))
            opened = _Opener(source, stack, warnings, encoding).open(file, can_seek=not is_piped and file.seekable())

        def read(request: Request) -> Iterator[Batch]:
            """A reader that is left halfway is closed with the file. Collected later, its threads can deadlock."""
            batches: Any = opened.read(request)
            return stack.enter_context(closing(batches))

        yield replace(opened, read=read)


@contextmanager
def _damage_named(source: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(f"{source}: damaged or cut short: {str(error).partition(chr(10))[0]}") from None


def _read_folder(folder: Path, request: Request) -> Iterator[Batch]:
    for path, constants in binary.parquet_parts(folder, request.warnings):
        with open_binary(path) as file, _damage_named(str(path)):
            yield from binary.read_parquet(str(path), file, request, constants)
        request = replace(request, skip_rows=0)


class _Rewound(io.RawIOBase):
    """A stream that cannot seek, with the bytes that were already read put back."""

    def __init__(self, head: bytes, rest: Any) -> None:
        self._head, self._rest = io.BytesIO(head), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._head.read(len(buffer)) or self._rest.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


@dataclass
class _Opener:
    source: str
    stack: ExitStack
    warnings: list[str]
    encoding: str | None
    layers: int = 0

    def open(self, file: Any, can_seek: bool = False) -> Table:
        self.layers += 1
        if self.layers > MAX_LAYERS + 1:
            raise InputError(f"{self.source}: packed more than {MAX_LAYERS} times over; unpack it first")
        head = file.read(HEAD_BYTES)
        if can_seek:
            file.seek(0)
        else:
            file = io.BufferedReader(_Rewound(head, file), HEAD_BYTES)
        for magic, decompress in _DECOMPRESSORS.items():
            if re.match(magic, head):
                return self.open(self.stack.enter_context(decompress(file)))
        for magic, reader in _TYPED_READERS.items():
            if re.match(magic, head):
                return Table(self.source, partial(reader, self.source, self._seekable(file)))
        if head.startswith(b"PK\x03\x04"):
            return self._open_zip(self._seekable(file))
        self._refuse_other_programs(head)
        return self._open_text(file, head.decode(marked_encoding(head) or "utf-8", "replace").lstrip("\ufeff \t\r\n"))

    def _seekable(self, file: Any) -> Any:
        if file.seekable():
            return file
        copy = self.stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(file, copy)
        copy.seek(0)
        return copy

    def _open_zip(self, file: Any) -> Table:
        try:
            archive = self.stack.enter_context(zipfile.ZipFile(file))
        except zipfile.BadZipFile:
            raise InputError(
                f"{self.source}: a damaged workbook or archive; unpack it, or save the sheet as CSV"
            ) from None
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            return Table(self.source, partial(binary.read_workbook, self.source, file))
        if "[Content_Types].xml" in names or "META-INF/manifest.xml" in names:
            raise InputError(f"{self.source}: an office file that is not .xlsx; save the sheet as .xlsx or CSV")
        members = [name for name in names if not re.search(r"/$|(^|/)(\.|__MACOSX/)", name)]
        if len(members) != 1:
            listed = ", ".join(map(quote, members[:5]))
            raise InputError(f"{self.source}: holds {len(members)} files ({listed}); unpack the one that is the log")
        try:
            member = self.stack.enter_context(archive.open(members[0]))
        except RuntimeError as error:  # a password, or a method that Python lacks
            raise InputError(f"{self.source}: cannot be unpacked ({error}); unpack it first") from None
        return self.open(member)

    def _refuse_other_programs(self, head: bytes) -> None:
        name = json.dumps(self.source)  # R reads JSON's quoting
        export = 'write.csv({}, "log.csv", row.names = FALSE)'
        if re.match(rb"RD[ABX][23]\n", head):
            raise InputError(f"{self.source}: an R workspace. In R: {export.format(f'get(load({name})[1])')}")
        if re.match(rb"X\n\x00\x00\x00[\x02\x03]", head) or self.source.lower().endswith(".rds"):
            raise InputError(f"{self.source}: an R object. In R: {export.format(f'readRDS({name})')}")
        if head.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{self.source}: an old or locked Excel workbook; save the sheet as .xlsx or CSV")

    def _open_text(self, file: Any, start: str) -> Table:
        source = self.source
        if re.match(r"NFG\s+1\s", start, re.IGNORECASE):
            return Table(source, partial(_refuse, f"{source}: a Gambit game, not a log; use sirv solve"), None, file)
        if not re.match(r'(\[\s*)?\{\s*"', start) and not source.lower().endswith(".json"):
            return Table(source, partial(read_delimited, source, file))
        try:
            first_line = json.loads(start.partition("\n")[0].partition("\r")[0])
        except (ValueError, RecursionError):
            first_line = None
        if isinstance(first_line, dict) and not isinstance(first_line.get("profiles"), list):
            return Table(source, partial(json_text.read_lines, source, file))
        document = json_text.read_document(source, file, self.warnings, self.encoding)
        if isinstance(document, list):
            return Table(source, partial(json_text.read_array, source, document))
        if not isinstance(document, dict):
            raise InputError(f"{source}: expected a JSON object, or an array of them")
        return Table(source, partial(_refuse, f"{source}: a JSON object, not a table"), document)


def _refuse(message: str, request: Request) -> Iterator[Batch]:
    raise InputError(message)
