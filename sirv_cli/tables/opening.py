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
from typing import Any, NamedTuple

import pyarrow as pa

from sirv_cli.errors import InputError, quote
from sirv_cli.paths import local_path
from sirv_cli.tables import typed
from sirv_cli.tables.batches import Batch, Request
from sirv_cli.tables.decoding import MAX_LINE, open_binary
from sirv_cli.tables.text_file import TextFile, decode_start, first_line_and_more
from sirv_cli.tables.typed import parquet_parts, read_frame, read_stata
from sirv_cli.tables.workbook import read_workbook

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
_TYPED_READERS: dict[str, tuple[bytes, Callable[..., Iterator[Batch]]]] = {
    "parquet": (typed.PARQUET_MAGIC, typed.read_parquet),
    "feather": (rb"ARROW1\x00|FEA1[^\t\n\r -~]", typed.read_feather),
    "arrow stream": (rb"\xff\xff\xff\xff", typed.read_arrow_stream),
    "stata": (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", read_stata),
    "npy": (rb"\x93NUMPY", typed.refuse_array),
}


@dataclass(frozen=True)
class OpenTable:
    """An open table, which can be read once. A text file may turn out to hold something else."""

    source: str
    read: Callable[[Request], Iterator[Batch]]
    container: str  # "text", "workbook", "frame", "folder", or one of the typed formats
    contents: Any  # the `TextFile`, the frame, the folder's path, or an open file that can seek

    @property
    def text(self) -> TextFile | None:
        return self.contents if self.container == "text" else None

    @property
    def json_object(self) -> dict[str, Any] | None:
        """The file's contents, if they are one JSON object."""
        return self.text.json_object if self.text else None


class HeldFile(NamedTuple):
    """The bytes of a pipe, kept so that they can be opened again."""

    source: str
    data: bytes


def is_path(table: Any) -> bool:
    """Return whether a table is given by its path."""
    return isinstance(table, str | os.PathLike)


def source_name(table: Any, otherwise: str) -> str:
    """Return a table's name in messages: its path, if it has one."""
    if isinstance(table, HeldFile):
        return table.source
    if not is_path(table):
        return otherwise
    return "standard input" if os.fspath(table) == STANDARD_INPUT else os.fspath(table)


def rereadable(table: Any) -> Any:
    """Return the table in a form that can be opened more than once. A pipe or a stream is read into memory."""
    if hasattr(table, "read_all"):
        return table.read_all()
    if not is_path(table):
        return table
    if os.fspath(table) == STANDARD_INPUT:
        return HeldFile(source_name(table, ""), sys.stdin.buffer.read())
    if os.path.isdir(path := local_path(table)):
        return table
    with open_binary(path) as file:
        return table if file.seekable() else HeldFile(source_name(table, ""), file.read())


@contextmanager
def open_table(table: Any, name: str, encoding: str | None) -> Iterator[OpenTable]:
    """Open a file, a folder or a frame. In messages, `name` stands for a table that is not a file."""
    source = source_name(table, name)
    if not is_path(table) and not isinstance(table, HeldFile):
        yield OpenTable(source, partial(read_frame, source, table), "frame", table)
        return
    with ExitStack() as stack, _explain_damage(source):
        opener = _Opener(source, stack, encoding)
        if isinstance(table, HeldFile):
            opened = opener.open(io.BytesIO(table.data))
        elif os.fspath(table) == STANDARD_INPUT:
            opened = opener.open(sys.stdin.buffer)
        elif os.path.isdir(path := local_path(table)):
            opened = OpenTable(source, partial(_read_folder, path), "folder", path)
        else:
            file = stack.enter_context(open_binary(path))
            opened = opener.open(file, can_seek=file.seekable())

        def read(request: Request) -> Iterator[Batch]:
            """Read the table's batches.

            A reader that is left halfway is closed with the file. Collected later, its threads can deadlock.
            """
            may_lack_header = opened.container == "workbook" or (opened.text and not opened.text.is_json_of_objects)
            if request.no_header and not may_lack_header:
                raise InputError(f"{source}: this kind of table names its own columns, so leave out --no-header")
            batches: Any = opened.read(request)
            return stack.enter_context(closing(batches))

        yield replace(opened, read=read)


@contextmanager
def _explain_damage(source: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(f"{source}: damaged or cut short: {str(error).partition(chr(10))[0]}") from None


def _read_folder(folder: Path, request: Request) -> Iterator[Batch]:
    for path, constants in parquet_parts(folder):
        with open_binary(path) as file, _explain_damage(str(path)):
            yield from typed.read_parquet(str(path), file, request, constants)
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
    encoding: str | None
    layers: int = 0

    def open(self, file: Any, can_seek: bool = False) -> OpenTable:
        self.layers += 1
        if self.layers > MAX_LAYERS + 1:
            raise InputError(f"{self.source}: packed more than {MAX_LAYERS} times over; unpack it first")
        head = file.read(HEAD_BYTES)
        # JSON Lines is told from one JSON object by what follows the first line, however long that is.
        while (start := decode_start(head)).startswith("{") and len(head) <= MAX_LINE:
            if first_line_and_more(start)[1] or not (more := file.read(len(head))):
                break
            head += more
        if can_seek:
            file.seek(0)
        else:
            file = io.BufferedReader(_Rewound(head, file), HEAD_BYTES)
        for magic, decompress in _DECOMPRESSORS.items():
            if re.match(magic, head):
                return self.open(self.stack.enter_context(decompress(file)))
        for container, (magic, reader) in _TYPED_READERS.items():
            if re.match(magic, head):
                file = self._seekable(file)
                return OpenTable(self.source, partial(reader, self.source, file), container, file)
        if head.startswith(b"PK\x03\x04"):
            return self._open_zip(self._seekable(file))
        self._refuse_other_programs(head)
        text = TextFile(self.source, file, head, self.encoding)
        return OpenTable(self.source, text.read_table, "text", text)

    def _seekable(self, file: Any) -> Any:
        if file.seekable():
            return file
        copy = self.stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(file, copy)
        copy.seek(0)
        return copy

    def _open_zip(self, file: Any) -> OpenTable:
        try:
            archive = self.stack.enter_context(zipfile.ZipFile(file))
        except zipfile.BadZipFile:
            raise InputError(
                f"{self.source}: a damaged workbook or archive; unpack it, or save the sheet as CSV"
            ) from None
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            return OpenTable(self.source, partial(read_workbook, self.source, file), "workbook", file)
        if "[Content_Types].xml" in names or "META-INF/manifest.xml" in names:
            raise InputError(f"{self.source}: an office file that is not .xlsx; save the sheet as .xlsx or CSV")
        members = [name for name in names if not re.search(r"/$|(^|/)(\.|__MACOSX/)", name)]
        if len(members) != 1:
            listed = ", ".join(map(quote, members[:5]))
            advice = "unpack the one that is the log"
            if members and all(name.endswith(".npy") for name in members):
                advice = "stack the players' payoffs into one .npy, as by np.save(NEW, np.stack(list(np.load(FILE).values())))"
            raise InputError(f"{self.source}: holds {len(members)} files ({listed}); {advice}")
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
        if self.source.lower().endswith(".gam") and re.match(rb"\s*\d+\s+\d+\s", head):
            raise InputError(
                f"{self.source}: a game in GameTracer's format, which is not read. Export it as Gambit's .nfg"
            )
        if head.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{self.source}: an old or locked Excel workbook; save the sheet as .xlsx or CSV")
