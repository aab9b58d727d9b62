"""A few bytes that a worker shares with its driver: which step of its task it is on, and since when.

The driver can then name a call that hangs or crashes, at no cost to the many that do not.
"""

import mmap
import struct
import time

_LAYOUT = struct.Struct("qd")  # the step's number plus 1, or 0 for none; and when it began
SIZE = _LAYOUT.size
_board: mmap.mmap | None = None  # this process's own, if it is a worker


def open_board(path: str) -> mmap.mmap:
    """Return the shared bytes, from the file that holds them."""
    with open(path, "r+b") as file:
        return mmap.mmap(file.fileno(), SIZE)


def report_to(path: str) -> None:
    """Make this worker's `begin_step` write to this file."""
    global _board
    _board = open_board(path)


def begin_step(number: int | None) -> None:
    """Say that the step with this number begins now; or with None, that no step is under way."""
    if _board is not None:
        _LAYOUT.pack_into(_board, 0, 0 if number is None else number + 1, time.monotonic())


def current_step(board: mmap.mmap) -> tuple[int, float] | None:
    """Return a worker's step and its seconds so far, if it is on one."""
    while (seen := board[:SIZE]) != board[:SIZE]:  # it was being written
        pass
    number, began = _LAYOUT.unpack(seen)
    return (number - 1, time.monotonic() - began) if number and began else None
