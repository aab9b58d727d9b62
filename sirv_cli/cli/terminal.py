"""Writing to the terminal, and turning errors into a message and an exit status. Users' text is never markup."""

import functools
import json
import os
import shutil
import sys
import textwrap
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

import typer

from sirv_cli.errors import InputError, RunError, printable

PROGRESS_SECONDS = 3.0  # work that is over sooner shows no progress


def say(message: str = "") -> None:
    print(printable(message))


def say_paragraph(message: str, indent: str = "") -> None:
    """Print a paragraph, wrapped on a terminal and as one line when piped."""
    width = min(shutil.get_terminal_size().columns, 110) if sys.stdout.isatty() else sys.maxsize
    print(textwrap.fill(printable(message), width, break_on_hyphens=False, subsequent_indent=indent))


def note(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    note(f"warning: {message}")


@contextmanager
def showing_progress(first_step: str = "Starting") -> Iterator[Callable[[str], None]]:
    """Give a function that names the current step. While work goes on, a line on stderr says it now and then."""
    began, steps, over = time.monotonic(), [first_step], threading.Event()

    def tell() -> None:
        while not over.wait(max(PROGRESS_SECONDS, (time.monotonic() - began) / 4)):
            note(f"[{time.monotonic() - began:.0f} s] {steps[-1]}")

    teller = threading.Thread(target=tell, daemon=True)
    teller.start()
    try:
        yield steps.append
    finally:
        over.set()
        teller.join()


@contextmanager
def prints_to_stderr() -> Iterator[None]:
    """Keep out of the answer whatever a user's code prints within the block, from Python, from C or from a child."""
    import ctypes

    sys.stdout.flush()
    usual = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(usual, 1)
        os.close(usual)


def say_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def say_warnings_or_json(result: Any, as_json: bool) -> bool:
    """Print a result's warnings, and then its JSON if that was asked for. Returns whether words should follow."""
    for warning in result.warnings:
        warn(warning)
    if as_json:
        say_json(result.to_dict())
    return not as_json


def say_result(result: Any, as_json: bool) -> bool:
    """Print a result's warnings, and then its JSON or its opening words. Returns whether details should follow."""
    if not say_warnings_or_json(result, as_json):
        return False
    for paragraph in (str(result), *result.notes):
        say_paragraph(paragraph)
    say()
    return True


def say_assumptions(assumptions: Sequence[str]) -> None:
    if assumptions:
        say("It assumes:")
    for assumption in assumptions:
        say_paragraph(f"- {assumption}", indent="  ")


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def wrapper(*args: Any, **kwargs: Any) -> None:
        try:
            command(*args, **kwargs)
        except (InputError, RunError) as error:
            note(f"error: {error}")
            raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
        except BrokenPipeError:
            raise  # typer ends quietly when the reader of a pipe has left
        except OSError as error:
            note(f"error: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}")
            raise typer.Exit(1) from None
        except MemoryError:
            note("error: out of memory")
            raise typer.Exit(1) from None

    return wrapper
