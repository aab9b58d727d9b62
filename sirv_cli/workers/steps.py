"""A few bytes that a worker shares with its driver: which step of its task it is on, and since when.

The driver can then name a call that hangs or crashes, at no cost to the many that do not.
"""

import math
import mmap
import struct
import time

IMPORTING = -1  # the step in which a worker imports the user's code; the others are numbered from 0
IMPORT_TIMEOUTS, IMPORT_SECONDS = 10, 10.0  # it may take so many timeouts, or at least so long: it may load a model
_LAYOUT = struct.Struct("qd")  # the step's number, and when it began; the time is 0 if no step is under way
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
        _LAYOUT.pack_into(_board, 0, *((0, 0.0) if number is None else (number, time.monotonic())))


def current_step(board: mmap.mmap) -> tuple[int, float] | None:
    """Return a worker's step and its seconds so far, if it is on one."""
    while (seen := board[:SIZE]) != board[:SIZE]:  # it was being written
        pass
    number, began = _LAYOUT.unpack(seen)
    return (number, time.monotonic() - began) if began else None


def allowed_seconds(step: int | None, timeout: float | None) -> float:
    """Return how long a step may take."""
    if timeout is None:
        return math.inf
    return max(IMPORT_TIMEOUTS * timeout, IMPORT_SECONDS) if step == IMPORTING else timeout
