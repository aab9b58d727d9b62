"""How a caller and its workers talk: the caller gives tasks when asked, and gets results and news as they come."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

NextTask = Callable[[], Any]  # gives a task, or None if there is none just now
Events = Generator[Any, None, None]  # the tasks' results as they finish, with the news below among them
Dispatch = Callable[[Callable[[Any], Any], NextTask], Events]  # runs a function on tasks until none is left
Notify = Callable[[str], None]  # passes a warning on to the user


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


def cause_of_death(signal_or_status: str) -> str:
    """Say in brackets how a worker ended. The system's answer to a lack of memory is SIGKILL."""
    return " (SIGKILL, perhaps for want of memory)" if signal_or_status == "SIGKILL" else f" ({signal_or_status})"
