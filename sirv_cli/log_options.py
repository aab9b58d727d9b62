"""The options that describe a log, declared once for every command and its Python function."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


class LogOption(NamedTuple):
    name: str
    metavar: str  # empty for a flag
    help: str
    in_python: str = ""  # what else the Python keyword takes
    kind: Any = str | None  # on the command line
    default: Any = None

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")


LOG_OPTIONS = (
    LogOption(
        "actions",
        "A,B,C",
        "One action column per player, or the one of a long log.",
        "Without a log, the actions themselves, one row per play; their columns are then action_1, action_2, ...",
    ),
    LogOption(
        "payoffs",
        "X,Y,Z",
        "One payoff column per player, one that all players share, or the one of a long log.",
        "Without a log, the payoffs themselves.",
    ),
    LogOption(
        "payoff_range",
        "LO HI",
        "Bounds that no payoff could ever pass: 0 1 unless given. `solve` needs none.",
        kind=tuple[float, float] | None,
    ),
    LogOption("symmetric", "", "All players are interchangeable.", kind=bool, default=False),
    LogOption("roles", "R,R,S", "Each action column's role. Players of one role are interchangeable."),
    LogOption("play", "COLUMNS", "The log has a row per player, and these columns name the play."),
    LogOption("seat", "COLUMN", "In a long log, the column that says which player a row is."),
    LogOption("role", "COLUMN", "In a long log, the column with each row's role."),
    LogOption(
        "where",
        "COLUMN=VALUE",
        "Keep only these rows. Repeat it for more columns, or for more values of one.",
        "Or a mapping from columns to a value or a list of them.",
        kind=list[str] | None,
    ),
    LogOption("constant_sum", "C", "Two players and one payoff column: the second gets C minus it.", kind=float | None),
    LogOption("exact", "", "Payoffs have no noise, so one row settles a profile.", kind=bool, default=False),
    LogOption("skip_rows", "N", "Rows to pass over between the header and the data.", kind=int, default=0),
    LogOption("sheet", "NAME", "The sheet of a workbook, if several have the columns."),
    LogOption("decimal", ".|,", "The decimal mark, if it is ambiguous."),
    LogOption("encoding", "NAME", "A text encoding, such as cp1251."),
)


def with_keywords(function: Function, keywords: list[inspect.Parameter]) -> Function:
    """Show these keywords in the function's signature in place of its `**` parameter, ahead of its own."""
    signature = inspect.signature(function)
    own = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
    parameters = sorted([*keywords, *own], key=lambda one: one.kind)
    function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return function


def takes_log_options(function: Function) -> Function:
    """For a Python function with `**log_options`: name and explain each, in its signature and its docstring."""
    lines = [
        textwrap.fill(f"{one.name}: {one.help} {one.in_python}", 116, initial_indent=" " * 4, subsequent_indent=" " * 8)
        for one in LOG_OPTIONS
    ]
    function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Log options:", *lines])
    keyword = inspect.Parameter.KEYWORD_ONLY
    return with_keywords(function, [inspect.Parameter(one.name, keyword, default=one.default) for one in LOG_OPTIONS])
