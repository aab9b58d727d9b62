"""Ending a long command cleanly on Ctrl-C or SIGTERM."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from sirv_cli.cli.terminal import note


@contextmanager
def interruptible(advice: str) -> Iterator[None]:
    """Either signal unwinds the block, and then ends the command with this advice."""
    try:
        with _sigterm_as_interrupt():
            yield
    except KeyboardInterrupt as interrupt:
        note(f"Interrupted. {advice}")
        stopped_by = signal.SIGTERM if isinstance(interrupt, _Terminated) else signal.SIGINT
        raise typer.Exit(128 + stopped_by) from None  # as a shell reports a signal


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which is how SLURM ends a job."""


@contextmanager
def _sigterm_as_interrupt() -> Iterator[None]:
    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a second one must not cut the cleaning up short
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
