"""Noticing which data files a user's code reads, so that a run can stop if one of them is edited.

Python announces each file that it opens to its audit hooks. A hook cannot be removed, so ours does nothing unless a
user's code is running within `record_reads`.
"""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any

from sirv_cli.user_code.libraries import is_in_library

Stamps = dict[str, tuple[int, int] | None]  # by path, a file's size and time of last change

_opened: ContextVar[dict[str, int] | None] = ContextVar("opened", default=None)  # by path, whether for writing
_is_in_user_code: ContextVar[bool] = ContextVar("is_in_user_code", default=False)


@contextmanager
def record_reads(stamps: Stamps) -> Iterator[None]:
    """Add to `stamps` the files that a user's code only reads within the block, and that are as they were before it."""
    began, opened = time.time_ns(), dict[str, int]()
    token = _opened.set(opened)
    try:
        yield
    finally:
        _opened.reset(token)
    for path, is_written in opened.items():
        is_data = not (is_written or path.endswith((".py", ".pyc")) or path.startswith(("/proc/", "/sys/")))
        if is_data and os.path.isfile(path) and not is_in_library(path) and (stamp := _stamp(path)):
            stamps |= {path: stamp} if stamp[1] <= began else {}  # a newer one is the output of some program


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


def find_edited_files(stamps: Stamps) -> list[str]:
    """Return those of the recorded files that have changed or gone."""
    return [path for path, stamp in stamps.items() if _stamp(path) != stamp]


def _stamp(path: str) -> tuple[int, int] | None:
    with suppress(OSError):
        return (status := os.stat(path)).st_size, status.st_mtime_ns
    return None


@cache
def _add_hook() -> None:
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and _is_in_user_code.get() and (opened := _opened.get()) is not None:
            path, _, flags = arguments
            if not isinstance(path, int):
                path = os.path.abspath(os.fsdecode(path))
                opened[path] = opened.get(path, 0) | (flags & (os.O_WRONLY | os.O_RDWR))

    sys.addaudithook(hear)
