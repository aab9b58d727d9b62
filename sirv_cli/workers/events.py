"""How a caller and its workers talk: the caller gives tasks when asked, and gets results and news as they come.

A worker of the pool also shares a few bytes with its driver: which *step* of its task it is on, and since when. The driver
can then name a call that hangs or crashes, at no cost to the many that do not.
"""

import math
import mmap
import struct
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

NextTask = Callable[[], Any]  # gives a task, or None if there is none just now
Events = Generator[Any, None, None]  # the tasks' results as they finish, with the news below among them
Dispatch = Callable[[Callable[[Any], Any], NextTask], Events]  # runs a function on tasks until none is left
Notify = Callable[[str], None]  # passes a warning on to the user

IMPORTING = -1  # the step in which a worker imports the user's code; the others are numbered from 0
IMPORT_TIMEOUTS, IMPORT_SECONDS = 10, 10.0  # it may take so many timeouts, or at least so long: it may load a model
_LAYOUT = struct.Struct("qd")  # the step's number, and when it began; the time is 0 if no step is under way
BOARD_BYTES = _LAYOUT.size
_board: mmap.mmap | None = None  # this process's own, if it is a worker


@dataclass(frozen=True)
class Lost:
    """A task whose worker died, or was ended because a step took too long. The worker is replaced."""

    task: Any
    cause: str = ""  # for a message, such as " (SIGKILL)"
    step: int | None = None  # that it was on
    timed_out: bool = False
    is_final: bool = False  # it has been tried on several workers already


@dataclass(frozen=True)
class Waiting:
    """A sign of life, with each step that is under way and its seconds so far."""

    steps: list[tuple[int, float]]


@dataclass(frozen=True)
class Repeated:
    """Steps that were under way on a Dask worker which is gone or frozen. Another worker takes them again."""

    steps: list[int]


def describe_exit(signal_or_status: str) -> str:
    """Say in brackets how a worker ended. The system's answer to a lack of memory is SIGKILL."""
    return " (SIGKILL, perhaps for want of memory)" if signal_or_status == "SIGKILL" else f" ({signal_or_status})"


def open_board(path: str) -> mmap.mmap:
    """Return the shared bytes, from the file that holds them."""
    with open(path, "r+b") as file:
        return mmap.mmap(file.fileno(), BOARD_BYTES)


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
    while (seen := board[:BOARD_BYTES]) != board[:BOARD_BYTES]:  # it was being written
        pass
    number, began = _LAYOUT.unpack(seen)
    return (number, time.monotonic() - began) if began else None


def allowed_seconds(step: int | None, timeout: float | None) -> float:
    """Return how long a step may take."""
    if timeout is None:
        return math.inf
    return max(IMPORT_TIMEOUTS * timeout, IMPORT_SECONDS) if step == IMPORTING else timeout
