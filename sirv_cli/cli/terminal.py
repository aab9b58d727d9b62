"""Writing to the terminal, and turning errors into a message and an exit status. Users' text is never markup."""

import functools
import json
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sirv_cli.errors import InputError, RunError, printable

if TYPE_CHECKING:
    from sirv_cli.api.selection import Play

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def say(message: str = "") -> None:
    print(printable(message))


def say_paragraph(message: str) -> None:
    """Wrapped on a terminal; one line when piped."""
    width = min(shutil.get_terminal_size().columns, 110) if sys.stdout.isatty() else sys.maxsize
    print(textwrap.fill(printable(message), width, break_on_hyphens=False))


def note(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    note(f"warning: {message}")


def say_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def say_table(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> None:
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
    Console(width=None if sys.stdout.isatty() else 400).print(table)


def say_plays(plays: Sequence["Play"], most: int) -> None:
    columns = list(plays[0].actions)
    rows = ([*play.actions.values(), f"{play.probability:.4g}"] for play in plays[:most])
    say_table([*columns, "Probability"], rows, labels=len(columns))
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
