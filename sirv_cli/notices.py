"""What a command tells its user beside the answer: warnings about the input, and notes on what was done to it.

Any code may `warn` or `note`. The public function that is running collects what is said, and puts it in its result.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

FALSE_ALARM = 1e-4  # the probability that a sound log draws the warning of one statistical check
CLEAR_SCORE = 4.2  # a standard normal score is this far from 0 with a probability of about a quarter of that


@dataclass(frozen=True)
class Notices:
    """Each sentence once, in the order in which they were said."""

    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


_collector: ContextVar[Notices | None] = ContextVar("notices", default=None)  # each thread has its own


@contextmanager
def collect() -> Iterator[Notices]:
    """Collect the warnings and notes that are said within the block."""
    collected = Notices()
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)


def warn(sentence: str) -> None:
    """Doubt the input. If nothing is collecting, this is a Python warning, so that it is never lost."""
    collected = _collector.get()
    if collected is None:
        warnings.warn(sentence, stacklevel=2)
    elif sentence not in collected.warnings:
        collected.warnings.append(sentence)


def note(sentence: str) -> None:
    """Say what was done to the input, at the user's request or by a documented rule."""
    collected = _collector.get()
    if collected is not None and sentence not in collected.notes:
        collected.notes.append(sentence)
