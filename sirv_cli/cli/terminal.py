"""Writing to the terminal, and turning errors into a message and an exit status. Users' text is never markup."""

import functools
import json
import shutil
import sys
import textwrap
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import typer

from sirv_cli.errors import InputError, RunError, printable

PIPED_COLUMNS = 120  # the width of tables when the output is no terminal, unless COLUMNS is set
COLUMN_GAP = 3
PROGRESS_SECONDS = 3.0  # work that is over sooner shows no progress


def say(message: str = "") -> None:
    print(printable(message))


def say_paragraph(message: str, indent: str = "") -> None:
    """Wrapped on a terminal; one line when piped."""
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


def say_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def say_result(result: Any, as_json: bool) -> bool:
    """A result's warnings, and then its JSON or its opening words. Returns whether details should follow."""
    for warning in result.warnings:
        warn(warning)
    if as_json:
        say_json(result.to_dict())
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


def _width() -> int:
    return shutil.get_terminal_size((PIPED_COLUMNS, 0)).columns


def say_table(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> None:
    print(table_text(header, rows, labels), end="")


def table_text(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int) -> str:
    """A table whose first `labels` columns are text and the rest numbers. Cells are never cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(header):
        table.add_column(Text(printable(title)), justify="left" if index < labels else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console(width=_width())
    with console.capture() as drawn:
        console.print(table)
    return drawn.get()


def say_profiles(
    profiles: Sequence[Mapping[str, str]], titles: Sequence[str], numbers: Sequence[Sequence[str]]
) -> None:
    """Profiles with some numbers each: a column per player if they fit, and otherwise one column that wraps."""
    header = [*profiles[0], *titles]
    rows = [[*profile.values(), *own] for profile, own in zip(profiles, numbers, strict=True)]
    if sum(max(map(len, column)) + COLUMN_GAP for column in zip(header, *rows, strict=True)) <= _width():
        say_table(header, rows, labels=len(profiles[0]))
        return
    joined = (", ".join(f"{player}={action}" for player, action in profile.items()) for profile in profiles)
    say_table(["Profile", *titles], ([profile, *own] for profile, own in zip(joined, numbers, strict=True)))


def say_plays(plays: Sequence[Any], most: int) -> None:
    """The likeliest of a list of `Play` or `RolePlay`."""

    def by_player(play: Any) -> Mapping[str, str]:
        if hasattr(play, "actions"):
            return play.actions
        return {role: ", ".join(f"{n} x {action}" for action, n in own.items()) for role, own in play.counts.items()}

    shown = plays[:most]
    say_profiles(list(map(by_player, shown)), ["Probability"], [[f"{play.probability:.4g}"] for play in shown])
    if len(plays) > most:
        say(f"... and {len(plays) - most:,} less likely profiles; --json lists them all.")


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
