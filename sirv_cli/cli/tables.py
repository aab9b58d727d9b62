"""Tables that keep within the terminal's width. Users' text is never markup, and no cell is cut short."""

import shutil
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sirv_cli.errors import printable

PIPED_COLUMNS = 120  # the width when the output is no terminal and COLUMNS is not set
COLUMN_GAP = 3
LONGEST_WORD = 24  # a longer one may be broken


def say_table(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> None:
    print(table_text(header, rows, labels), end="")


def fits(header: Sequence[str], rows: Iterable[Sequence[str]]) -> bool:
    """Return whether a table with one column of labels can be drawn in one piece."""
    columns = zip(header, *rows, strict=True)
    return _spare_width([_Column(list(column), is_label=not at) for at, column in enumerate(columns)]) >= 0


def table_text(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int) -> str:
    """Return a table whose first `labels` columns are text and the rest numbers.

    Titles and text wrap at spaces. If that is not enough, the numbers go on in further tables under the same labels.
    """
    columns = [[printable(cell) for cell in column] for column in zip(header, *rows, strict=True)]
    texts = [_Column(column, is_label=True) for column in columns[:labels]]
    groups: list[list[_Column]] = [[]]
    for column in columns[labels:]:
        number = _Column(column, is_label=False)
        if groups[-1] and _spare_width([*texts, *groups[-1], number]) < 0:
            groups.append([])
        groups[-1].append(number)
    return "\n".join(_drawn([*texts, *group]) for group in groups)


class _Column:
    def __init__(self, cells: list[str], is_label: bool) -> None:
        from rich.cells import cell_len

        self.cells, self.is_label = cells, is_label
        self.widest = max(map(cell_len, cells))
        unbroken = " ".join(cells).split() if is_label else [*cells[0].split(), *cells[1:]]
        self.narrowest = min(max(map(cell_len, unbroken), default=1), LONGEST_WORD if is_label else self.widest)


def _width() -> int:
    return shutil.get_terminal_size((PIPED_COLUMNS, 0)).columns


def _spare_width(columns: Sequence[_Column]) -> int:
    return _width() + COLUMN_GAP - sum(column.narrowest + COLUMN_GAP for column in columns)


def _drawn(columns: Sequence[_Column]) -> str:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table, spare = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False), _spare_width(columns)
    for column in columns:  # spare width goes to the first columns that can use it
        extra = min(spare, max(column.widest - column.narrowest, 0))
        spare -= max(extra, 0)
        width = column.narrowest + extra if extra >= 0 else None  # with too little room, rich breaks words
        table.add_column(
            Text(column.cells[0]), justify="left" if column.is_label else "right", overflow="fold", max_width=width
        )
    for row in zip(*(column.cells[1:] for column in columns), strict=True):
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
    rows = [[*profile.values(), *own] for profile, own in zip(profiles, numbers, strict=True)]
    if sum(max(map(len, column)) + COLUMN_GAP for column in zip(header, *rows, strict=True)) <= _width():
        say_table(header, rows, labels=len(profiles[0]))
        return
    joined = (", ".join(f"{player}={action}" for player, action in profile.items()) for profile in profiles)
    say_table(["Profile", *titles], ([profile, *own] for profile, own in zip(joined, numbers, strict=True)))


def say_plays(plays: Sequence[Any], most: int) -> None:
    """Print the likeliest of a list of `Play` or `RolePlay`."""

    from sirv_cli.game.labels import describe_takers

    def by_player(play: Any) -> Mapping[str, str]:
        if hasattr(play, "actions"):
            return play.actions
        return {role: describe_takers(own) for role, own in play.counts.items()}

    shown = plays[:most]
    say_profiles(list(map(by_player, shown)), ["Probability"], [[f"{play.probability:.4g}"] for play in shown])
    if len(plays) > most:
        print(f"... and {len(plays) - most:,} less likely profiles; --json lists them all.")
