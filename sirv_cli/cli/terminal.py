"""Writing to the terminal, and turning errors into a message and an exit status.

Users' text is never markup. A table keeps within the terminal's width, and no entry is cut short.
"""

import functools
import json
import os
import shutil
import sys
import textwrap
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

import typer

from sirv_cli.errors import InputError, RunError, printable

PROGRESS_SECONDS = 3.0  # work that is over sooner shows no progress
SHORTEST_PAUSE, LONGEST_PAUSE = 1.0, 30.0  # seconds between lines of progress

PIPED_COLUMNS = 120  # the width when the output is no terminal and COLUMNS is not set
COLUMN_GAP = 3
LONGEST_WORD = 24  # a longer one may be broken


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
def show_progress(first_step: str = "Starting") -> Iterator[Callable[[str], None]]:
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


def throttle_progress() -> Callable[[str], None]:
    """Return a function that prints some of the lines that it is given, less often as the run goes on."""
    began = due = time.monotonic()

    def show(line: str) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            note(line)
            due = now + min(max(SHORTEST_PAUSE, (now - began) / 10), LONGEST_PAUSE)

    return show


@contextmanager
def redirect_prints_to_stderr() -> Iterator[None]:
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


def guard(command: Callable[..., None]) -> Callable[..., None]:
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
        except UnicodeEncodeError as error:
            note(f"error: {error.object}: this locale has only {error.encoding} for file names. Set PYTHONUTF8=1")
            raise typer.Exit(2) from None
        except MemoryError:
            note("error: out of memory")
            raise typer.Exit(1) from None

    return wrapper


def say_table(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> None:
    print(table_text(header, rows, labels), end="")


def fits(header: Sequence[str], rows: Iterable[Sequence[str]]) -> bool:
    """Return whether a table with one column of labels can be drawn in one piece."""
    columns = zip(header, *rows, strict=True)
    return _spare_width([_TextColumn(list(column), is_label=not at) for at, column in enumerate(columns)]) >= 0


def table_text(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int) -> str:
    """Return a table whose first `labels` columns are text and the rest numbers.

    Titles and text wrap at spaces. If that is not enough, the numbers go on in further tables under the same labels.
    """
    columns = [[printable(entry) for entry in column] for column in zip(header, *rows, strict=True)]
    texts = [_TextColumn(column, is_label=True) for column in columns[:labels]]
    groups: list[list[_TextColumn]] = [[]]
    for column in columns[labels:]:
        number = _TextColumn(column, is_label=False)
        if groups[-1] and _spare_width([*texts, *groups[-1], number]) < 0:
            groups.append([])
        groups[-1].append(number)
    return "\n".join(_draw([*texts, *group]) for group in groups)


class _TextColumn:
    def __init__(self, entries: list[str], is_label: bool) -> None:
        from rich.cells import cell_len

        self.entries, self.is_label = entries, is_label
        self.widest = max(map(cell_len, entries))
        unbroken = " ".join(entries).split() if is_label else [*entries[0].split(), *entries[1:]]
        self.narrowest = min(max(map(cell_len, unbroken), default=1), LONGEST_WORD if is_label else self.widest)


def _width() -> int:
    return shutil.get_terminal_size((PIPED_COLUMNS, 0)).columns


def _spare_width(columns: Sequence[_TextColumn]) -> int:
    return _width() + COLUMN_GAP - sum(column.narrowest + COLUMN_GAP for column in columns)


def _draw(columns: Sequence[_TextColumn]) -> str:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table, spare = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False), _spare_width(columns)
    extras = {}
    for column in sorted(columns, key=lambda its: its.widest - its.narrowest):  # spare width unwraps as many as it can
        extras[column] = min(spare, max(column.widest - column.narrowest, 0))
        spare -= max(extras[column], 0)
    for column in columns:
        width = column.narrowest + extras[column] if spare >= 0 else None  # with too little room, rich breaks words
        table.add_column(
            Text(column.entries[0]), justify="left" if column.is_label else "right", overflow="fold", max_width=width
        )
    for row in zip(*(column.entries[1:] for column in columns), strict=True):
        table.add_row(*map(Text, row))
    console = Console(width=_width())
    with console.capture() as drawn:
        console.print(table)
    return drawn.get()


def say_profiles(
    profiles: Sequence[Mapping[str, str]], titles: Sequence[str], numbers: Sequence[Sequence[str]]
) -> None:
    """Print profiles with some numbers each: a column per player if they fit, and otherwise one column that wraps."""
    header = [*profiles[0], *titles]
    rows = [[*profile.values(), *row_numbers] for profile, row_numbers in zip(profiles, numbers, strict=True)]
    if sum(max(map(len, column)) + COLUMN_GAP for column in zip(header, *rows, strict=True)) <= _width():
        say_table(header, rows, labels=len(profiles[0]))
        return
    joined = (", ".join(f"{player}={action}" for player, action in profile.items()) for profile in profiles)
    say_table(
        ["Profile", *titles], ([profile, *row_numbers] for profile, row_numbers in zip(joined, numbers, strict=True))
    )


def say_plays(plays: Sequence[Any], most: int) -> None:
    """Print the likeliest of a list of `Play` or `RolePlay`."""

    from sirv_cli.game.labels import describe_takers

    def by_player(play: Any) -> Mapping[str, str]:
        if hasattr(play, "actions"):
            return play.actions
        return {role: describe_takers(takers) for role, takers in play.counts.items()}

    shown = plays[:most]
    say_profiles(list(map(by_player, shown)), ["Probability"], [[f"{play.probability:.4g}"] for play in shown])
    if len(plays) > most:
        print(f"... and {len(plays) - most:,} less likely profiles; --json lists them all.")
