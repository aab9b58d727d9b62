"""Ending a long command cleanly on Ctrl-C or SIGTERM. No signal is lost, whatever code it lands in."""

import _thread
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

import typer

from sirv_cli.cli.terminal import note

REPEAT_SECONDS = 0.1  # a signal is raised again so often, until the command is seen to be unwinding
IMPORT_SECONDS = 5.0  # an import is given so long to finish, since compiled modules swallow or garble exceptions


class _Stop(KeyboardInterrupt):
    """Ctrl-C; or SIGTERM, which is how SLURM ends a job."""


class _Signals:
    """Remembers the first signal, and raises `_Stop` for it until that takes hold."""

    def __init__(self) -> None:
        self.first: int | None = None
        self.is_over = False
        self._since = 0.0

    def handle(self, number: int, frame: FrameType | None) -> None:
        if self.first is None:
            self.first, self._since = number, time.monotonic()
            _thread.start_new_thread(self._repeat, (number,))  # `threading` takes locks, which may be held just now
        may_wait = _is_importing(frame) and time.monotonic() - self._since < IMPORT_SECONDS
        if not (self.is_over or may_wait or _is_unwinding()):
            raise _Stop

    def _repeat(self, number: int) -> None:
        time.sleep(REPEAT_SECONDS)
        while not self.is_over:
            _thread.interrupt_main(signal.Signals(number))
            time.sleep(REPEAT_SECONDS)


def _is_importing(frame: FrameType | None) -> bool:
    while frame is not None and "importlib._bootstrap" not in frame.f_code.co_filename:
        frame = frame.f_back
    return frame is not None


def _is_unwinding() -> bool:
    """Return whether the code that was interrupted is cleaning up after a `_Stop`, which must not be cut short."""
    error = sys.exception()
    while error is not None and not isinstance(error, _Stop):
        error = error.__context__
    return error is not None


@contextmanager
def handle_signals(advice: Callable[[], str]) -> Iterator[None]:
    """Either signal unwinds the block, and then ends the command with the advice that holds by then."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    signals, usual_hook = _Signals(), sys.unraisablehook
    # A background job ignores Ctrl-C, and should go on doing so.
    wanted = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, signals.handle) for number in wanted}

    def keep_quiet(unraisable: Any) -> None:
        if not isinstance(unraisable.exc_value, _Stop):
            usual_hook(unraisable)

    sys.unraisablehook = keep_quiet
    try:
        try:
            yield
        finally:
            signals.is_over = True
    except BaseException:
        if signals.first is None:  # otherwise it is the signal, in whatever form some library has given it
            raise
    finally:
        if signals.first is not None:
            time.sleep(2 * REPEAT_SECONDS)  # so that no repeat reaches the handlers that are put back
        sys.unraisablehook = usual_hook
        for number, handler in before.items():
            signal.signal(number, handler)
    if signals.first is not None:
        note(f"Interrupted. {advice()}")
        raise typer.Exit(128 + signals.first)  # as a shell reports a signal
