"""Noticing which data files a user's code reads, so that they can be hashed like the code.

Python announces each file that it opens to its audit hooks. A hook cannot be removed, so ours does nothing unless a
user's code is running within `record_reads`.
"""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, lru_cache
from typing import Any

from sirv_cli.user_code.hashes import DIGITS, Hashes
from sirv_cli.user_code.libraries import is_in_library

_opened: ContextVar[dict[str, int] | None] = ContextVar("opened", default=None)  # by path, whether for writing
_is_in_user_code: ContextVar[bool] = ContextVar("is_in_user_code", default=False)


@contextmanager
def record_reads(hashes: Hashes, began_ns: int) -> Iterator[None]:
    """Add to `hashes`, by path, the files that a user's code only reads within the block.

    One that was written since the run began is the output of some program, and no data.
    """
    opened = dict[str, int]()
    token = _opened.set(opened)
    try:
        yield
    finally:
        _opened.reset(token)
    for path, is_written in opened.items():
        is_data = not (is_written or path.endswith((".py", ".pyc")) or path.startswith(("/proc/", "/sys/")))
        if is_data and path not in hashes and os.path.isfile(path) and not is_in_library(path):
            with suppress(OSError):
                hashes |= {path: hash_file(path)} if os.stat(path).st_mtime_ns <= began_ns else {}


@contextmanager
def in_user_code() -> Iterator[None]:
    """Say that the block runs a user's code."""
    if _opened.get() is not None:
        _add_hook()
    token = _is_in_user_code.set(True)
    try:
        yield
    finally:
        _is_in_user_code.reset(token)


def find_edited_files(hashes: Hashes) -> list[str]:
    """Return those of the recorded files that have changed or gone."""
    return [path for path, hashed in hashes.items() if hash_file(path) != hashed]


def hash_file(path: str) -> str:
    """Return the hash of a file's bytes, or nothing if it cannot be read. They are read again only after a write."""
    with suppress(OSError):
        status = os.stat(path)
        return _hash_bytes(path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return ""


@lru_cache(maxsize=65_536)
def _hash_bytes(path: str, *status: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:DIGITS]


@cache
def _add_hook() -> None:
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and _is_in_user_code.get() and (opened := _opened.get()) is not None:
            path, _, flags = arguments
            if not isinstance(path, int):
                path = os.path.abspath(os.fsdecode(path))
                opened[path] = opened.get(path, 0) | (flags & (os.O_WRONLY | os.O_RDWR))

    sys.addaudithook(hear)
