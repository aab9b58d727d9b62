"""The options that describe a log, declared once.

`LogOptions` is the declaration. The flags of each command, the keywords of its Python function and the table in
docs/logs.md are all made from it.
"""

import inspect
import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple, TypeVar, get_type_hints

Function = TypeVar("Function", bound=Callable[..., Any])
UNBOUNDED = (-math.inf, math.inf)
GRID_OPTIONS = ("count", "sd", "draws")  # each is a number, a column, or a grid beside a matrix


class Option(NamedTuple):
    """How a user meets one log option."""

    metavar: str  # empty for a switch
    help: str
    detail: str = ""  # what the manual adds
    in_python: str = ""  # what else the Python keyword takes
    kind: Any = str | None  # on the command line
    default: Any = None  # of the flag and the keyword
    about_columns: bool = True  # if so, a file that has no columns refuses it


def _switch(help: str, detail: str = "", about_columns: bool = True) -> Option:
    return Option("", help, detail, kind=bool, default=False, about_columns=about_columns)


@dataclass(frozen=True)
class LogOptions:
    """What the user says of a log, once it is checked."""

    actions: Annotated[
        Sequence[str],
        Option(
            "A,B,C",
            "One action column per player, or the one of a long log.",
            in_python="Without a log, the actions themselves, one row per play; their columns are then action_1, "
            "action_2, ...",
        ),
    ] = ()
    payoffs: Annotated[
        Sequence[str],
        Option(
            "X,Y,Z",
            "One payoff column per player, one that all players share, or the one of a long log.",
            in_python="Without a log, the payoffs themselves.",
        ),
    ] = ()
    payoff_range: Annotated[
        tuple[float, float],
        Option(
            "LO HI",
            "Bounds that no payoff could ever exceed: 0 1 unless given. `solve` needs none.",
            "They are never inferred.",
            kind=tuple[float, float] | None,
            about_columns=False,
        ),
    ] = (0.0, 1.0)
    winner: Annotated[
        str | None,
        Option(
            "COLUMN",
            "In place of --payoffs, for two action columns: who won.",
            "A value is one of the row's two labels, the name of an action column, or a "
            "[result](tournaments.md#a-list-of-battles) such as `tie` or `1-0`. The payoffs are 1, 0 and 1/2. It may "
            "be an action column itself, with `--symmetric`.",
        ),
    ] = None
    winner_codes: Annotated[
        Sequence[str],
        Option(
            "FIRST,SECOND[,TIE...]",
            "What the --winner column holds for each seat's win, and for ties: `1,2,0` or `H,A,D`.",
            "An empty item is a blank. If the column holds the winner's label, begin with `label,label`. A bar "
            "separates codes of one meaning, as in `A>B|A>>B`.",
        ),
    ] = ()
    wins: Annotated[
        bool,
        _switch(
            "Payoffs, or a matrix's entries, are numbers of wins.",
            "The games are `--count`, or else both sides' wins and the draws. If both sides are given, the games that "
            "neither won are draws; if one is, they are its losses. It implies the constant sum.",
        ),
    ] = False
    draws: Annotated[Any, Option("COLUMN|FILE", "With --wins, the number of draws.")] = None
    matrix: Annotated[
        bool,
        _switch(
            "The log is a grid of the row player's mean payoffs.",
            "It needs `--symmetric` or `--constant-sum`. See [tournaments](tournaments.md).",
        ),
    ] = False
    count: Annotated[
        Any,
        Option(
            "N|COLUMN|FILE",
            "Each row or entry is the mean of this many plays.",
            "`FILE` is a grid like the matrix.",
            in_python="With a matrix, also an array or a frame.",
        ),
    ] = None
    sd: Annotated[
        Any,
        Option(
            "X|COLUMN|FILE",
            "The sample standard deviation of those plays.",
            "Give a column for each payoff column, or one for all. Without it, the scatter is the largest that "
            "the range allows, which is exact for wins and losses.",
        ),
    ] = None
    rounded_to: Annotated[
        float | None,
        Option(
            "X",
            "The last digit to which the means of --count were rounded, such as 0.01; or 0 if they were not.",
            "By default it is [judged from the whole table](tournaments.md#rounded-rates).",
            kind=float | None,
        ),
    ] = None
    reconcile: Annotated[
        bool,
        _switch(
            "Where (i, j) and (j, i) are the same games but disagree, take their mean and the smaller count.",
            "The pairs are listed. It is exact for rates that leave out draws. It also counts once a game that has a "
            "row for each player.",
        ),
    ] = False
    separate_games: Annotated[
        bool, _switch("(i, j) and (j, i) are different games, as when each side took the first seat in turn.")
    ] = False
    symmetric: Annotated[bool, _switch("All players are interchangeable.", "Their role is called `player`.")] = False
    roles: Annotated[
        Sequence[str], Option("R,R,S", "Each action column's role. Players of one role are interchangeable.")
    ] = ()
    play: Annotated[
        Sequence[str],
        Option(
            "COLUMNS",
            "The log has a row per player, and these columns name the play.",
            "Rows may come in any order. It needs one of `--seat`, `--role` and `--symmetric`.",
        ),
    ] = ()
    seat: Annotated[str | None, Option("COLUMN", "In a long log, the column that says which player a row is.")] = None
    role: Annotated[str | None, Option("COLUMN", "In a long log, the column with each row's role.")] = None
    where: Annotated[
        Mapping[str, Sequence[str]],
        Option(
            "COLUMN=VALUE",
            "Keep only these rows. Repeat it for more columns, or for more values of one.",
            "A row must match every column, and any one value of each. A payoff column is refused.",
            in_python="Or a mapping from columns to a value or a list of them.",
            kind=list[str] | None,
        ),
    ] = field(default_factory=dict)
    cluster: Annotated[
        Sequence[str],
        Option(
            "COLUMNS",
            "Rows that share these values may be dependent: a session, a pair, a prompt, a seed.",
            "See [dependent rows](#dependent-rows). `select` and `solve` refuse it.",
        ),
    ] = ()
    constant_sum: Annotated[
        float | None,
        Option(
            "C",
            "What each play's payoffs add up to. With two players, give only the first's column.",
            "The range must hold both. With more players, each needs a column, and the sum only settles the welfare.",
            kind=float | None,
        ),
    ] = None
    exact: Annotated[
        bool,
        _switch(
            "Payoffs have no noise, so one row settles a profile. Not for averages of noisy plays.",
            "Rows that disagree by over 1e-12 of the range are refused.",
            about_columns=False,
        ),
    ] = False
    drop_incomplete: Annotated[
        bool,
        _switch(
            "Leave out whole plays that lack an action or a payoff, byes, and unfinished games.",
            "A bye has the opponent `BYE`. An unfinished game has `*`, `unfinished`, `abandoned` or `aborted` as its winner. "
            "The result says how many were left out. It assumes that why a play is incomplete has nothing to do with its payoffs.",
        ),
    ] = False
    skip_rows: Annotated[int, Option("N", "Rows to skip between the header and the data.", kind=int, default=0)] = 0
    no_header: Annotated[
        bool, _switch("The file has no header, so its columns are 1, 2, ...", "Runs of spaces may separate them.")
    ] = False
    sheet: Annotated[str | None, Option("NAME", "The sheet of a workbook, if several have the columns.")] = None
    decimal: Annotated[str | None, Option(".|,", "The decimal mark, if it is ambiguous.", about_columns=False)] = None
    encoding: Annotated[str | None, Option("NAME", "A text encoding, such as cp1251.", about_columns=False)] = None

    # The rest are set by the command, and have no flag among the log options.
    keeps_units: bool = False  # a known game's payoffs are not moved to [0, 1], which would round the small ones
    propensity: str | None = None
    split_column: str | None = None
    beside: Mapping[str, Any] = field(default_factory=dict)  # those two columns, if they are not in the table

    @property
    def has_roles(self) -> bool:
        return bool(self.symmetric or self.roles or self.role)

    @property
    def roles_flag(self) -> str:
        """The option by which a wide log's seats were called interchangeable."""
        return "--symmetric" if self.symmetric else "--roles"

    @property
    def payoff_total(self) -> float | None:
        """The two players' constant sum, if they have one."""
        return None if len(self.actions) > 2 else self.declared_sum

    @property
    def declared_sum(self) -> float | None:
        """The constant sum of any number of players, if they have one."""
        return 1.0 if self.winner or self.wins else self.constant_sum

    @property
    def is_summary(self) -> bool:
        """Whether each row or entry sums up many plays."""
        return self.count is not None or self.wins

    @property
    def grids(self) -> list[Any]:
        """The values of the options that may name a further file to read."""
        return [getattr(self, name) for name in GRID_OPTIONS]

    @property
    def origin_and_unit(self) -> tuple[float, float]:
        """The map of payoffs to [0, 1]."""
        low, high = self.payoff_range
        return (0.0, 1.0) if self.keeps_units else (low, high - low)

    @property
    def has_one_play_a_row(self) -> bool:
        """Whether it is read as a summary although each row is a single play, as --reconcile needs."""
        return isinstance(self.count, int) and self.count == 1 and not self.matrix

    @property
    def in_use(self) -> dict[str, Any]:
        """The options that are not at their defaults, by keyword."""
        pairs = ((name, getattr(self, name), getattr(LogOptions(), name)) for name in LOG_OPTIONS)
        return {name: value for name, value, usual in pairs if value is not usual and (usual is None or value != usual)}


LOG_OPTIONS: dict[str, Option] = {
    name: hint.__metadata__[0]
    for name, hint in get_type_hints(LogOptions, include_extras=True).items()
    if hasattr(hint, "__metadata__")
}


def flag_of(keyword: str) -> str:
    """Return the command-line flag of a Python keyword."""
    return "--" + keyword.replace("_", "-")


def with_keywords(function: Function, keywords: list[inspect.Parameter]) -> Function:
    """Show these keywords in the function's signature in place of its `**` parameter, ahead of its own."""
    signature = inspect.signature(function)
    declared = [parameter for parameter in signature.parameters.values() if parameter.kind is not parameter.VAR_KEYWORD]
    parameters = sorted([*keywords, *declared], key=lambda parameter: parameter.kind)
    function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return function


def takes_log_options(function: Function) -> Function:
    """Name and explain each log option in the signature and the docstring of a function with `**log_options`."""
    lines, keywords = [], []
    for name, option in LOG_OPTIONS.items():
        entry = f"{name}: {option.help} {option.in_python}"
        lines.append(textwrap.fill(entry, 116, initial_indent=" " * 4, subsequent_indent=" " * 8))
        keywords.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option.default))
    function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Log options:", *lines])
    return with_keywords(function, keywords)
