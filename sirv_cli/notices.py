"""What a command tells its user beside the answer: warnings about the input, and notes on what was done to it.

Any code may `warn` or `note`. The public function that is running collects what is said, and puts it in its result.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Notices:
    """Each sentence once, in the order in which they were said."""

    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


_collector: ContextVar[Notices | None] = ContextVar("notices", default=None)  # each thread has its own


@contextmanager
def collecting() -> Iterator[Notices]:
    heard = Notices()
    token = _collector.set(heard)
    try:
        yield heard
    finally:
        _collector.reset(token)


def warn(sentence: str) -> None:
    """Doubt the input. If nothing is collecting, this is a Python warning, so that it is never lost."""
    heard = _collector.get()
    if heard is None:
        warnings.warn(sentence, stacklevel=2)
    elif sentence not in heard.warnings:
        heard.warnings.append(sentence)


def note(sentence: str) -> None:
    """Say what was done to the input, at the user's request or by a documented rule."""
    heard = _collector.get()
    if heard is not None and sentence not in heard.notes:
        heard.notes.append(sentence)
