"""Turning a file's bytes into text, in one place."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, BinaryIO

from sirv_cli import notices
from sirv_cli.errors import InputError

MAX_LINE = 2**24  # a small compressed file could otherwise unpack into one line that fills the memory
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "backslashreplace") for byte in range(128, 256)}


def open_binary(path: Path) -> BinaryIO:
    try:
        return path.open("rb")
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None


def detect_encoding(head: bytes) -> str | None:
    """Return the encoding that a file's first bytes show: a byte-order mark, or the zero bytes of unmarked UTF-16."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) > max(len(head[:4096]) // 8, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode_mixed(data: bytes) -> str:
    """Decode as UTF-8 where the bytes are that, and as Windows-1252 where they are not, so one stray byte spoils nothing else."""
    return data.decode(errors="surrogateescape").translate(_WINDOWS_1252)


def legacy_warning(path: Path | str) -> str:
    return f"{path} is not UTF-8, so it was read as Windows-1252. If its accents look wrong, save it as UTF-8."


def read_text(path: Path, max_bytes: int, code_page: str | None = None) -> str:
    """Return a whole file as text with plain line ends. `code_page` is the user's word for a file that is not Unicode."""
    with open_binary(path) as file:
        return whole_text(file, str(path), max_bytes, code_page)


def whole_text(file: IO[bytes], source: str, max_bytes: int, code_page: str | None = None) -> str:
    data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise InputError(f"{source}: larger than the limit of {max_bytes:,} bytes")
    return decode(data, source, code_page).replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def decode(data: bytes, source: str, code_page: str | None) -> str:
    """Decode as Unicode if the bytes are that; and otherwise in the user's code page, or Windows-1252 with a warning."""
    encoding = detect_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(f"{source}: byte {error.start + 1} is not valid {encoding}; the file is damaged") from None
    if code_page:
        return data.decode(code_page, "replace")
    notices.warn(legacy_warning(source))
    return decode_mixed(data)


def line_blocks(
    file: Any, source: str, size: int, code_page: str | None = None, whole_lines: bool = True
) -> Iterator[bytes]:
    """Yield a stream that can peek, as UTF-8 with plain line ends, in blocks of about `size` that end at one.

    Without `whole_lines`, a block may end at any character.
    """
    head = file.peek(4096)
    encoding = detect_encoding(head) or code_page
    needs_decoding = encoding not in (None, "utf-8-sig") or b"\n" not in head or not whole_lines
    if needs_decoding:
        file = io.TextIOWrapper(file, encoding or "utf-8", errors="strict" if encoding else "surrogateescape")
    try:
        while start := file.read(size):
            line_end = file.readline(MAX_LINE if whole_lines else 0)
            if len(line_end) == MAX_LINE:
                raise InputError(f"{source}: a line is longer than the limit of {MAX_LINE:,} characters")
            block = (start + line_end).encode(errors="surrogateescape") if needs_decoding else start + line_end
            if b"\r" in block:
                block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield _as_utf8(block.removeprefix(codecs.BOM_UTF8), source)
    except UnicodeError:
        raise InputError(f"{source}: not valid {encoding} text; it is damaged, or in another encoding") from None


def _as_utf8(block: bytes, source: str) -> bytes:
    try:
        if not block.isascii():
            block.decode()
    except UnicodeDecodeError:
        notices.warn(legacy_warning(source) + " Or give --encoding.")
        return decode_mixed(block).encode()
    return block
