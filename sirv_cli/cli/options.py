"""The options that several commands share."""

import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated

import typer

from sirv_cli.analysis.log_options import LOG_OPTIONS, Function, flag_of, with_keywords

Log = Annotated[
    str,
    typer.Argument(metavar="LOG", help="A table, a role-count JSON file, or - for standard input.", show_default=False),
]
ResultsFolder = Annotated[Path, typer.Argument(metavar="RESULTS", help="The --out folder of sirv run, or one study's.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Verbose = Annotated[bool, typer.Option("--verbose", help="Add the assumptions in full, and any other candidates.")]
CandidateName = Annotated[
    str, typer.Option(metavar="N|guess", help="Report and write this one of the candidates, or the best guess.")
]
Html = Annotated[str | None, typer.Option(metavar="FILE", help="Write one self-contained page.")]
Out = Annotated[
    str | None, typer.Option(metavar="FILE", help="Write the deployment: .csv, or .yaml with --independent.")
]
Independent = Annotated[bool, typer.Option("--independent", help="Only play that needs no coordinator.")]
Resample = Annotated[bool, typer.Option("--bootstrap", help="Add approximate intervals, which are no guarantee.")]
MaxGap = Annotated[
    float | None, typer.Option(metavar="G", help="The largest gap to allow. [default: 1% of the payoff range]")
]
Jobs = Annotated[int | None, typer.Option(help="Worker processes. [default: every core]")]
BackendName = Annotated[str | None, typer.Option(metavar="local|dask", help="Local processes or Dask.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler. [default: a local cluster]")]
Delta = Annotated[float, typer.Option(help="The chance allowed for a wrong bound.")]
Ranks = Annotated[str | None, typer.Option(metavar="1,2,3", help="Candidate ranks. [default: 1 up to 3]")]
Seed = Annotated[int, typer.Option(help="The seed of the split into training and calibration rows, and of any guess.")]
DeclaredActions = Annotated[
    str | None,
    typer.Option("--logging", metavar="FILE", help="Not needed; a file declares actions that the log lacks."),
]


def with_log_options(refused: Collection[str] = ()) -> Callable[[Function], Function]:
    """Give a command with `**log_options` a flag for each. Its help hides those that it only refuses, with advice."""

    def decorate(command: Function) -> Function:
        keywords = []
        for name, one in LOG_OPTIONS.items():
            text, hidden = one.help.replace("`", ""), name in refused
            option = typer.Option(
                flag_of(name), metavar=one.metavar or None, help=text, show_default=False, hidden=hidden
            )
            annotation = Annotated[one.kind, option]  # type: ignore[name-defined]
            command.__annotations__[name] = annotation
            kind = inspect.Parameter.KEYWORD_ONLY
            keywords.append(inspect.Parameter(name, kind, default=one.default, annotation=annotation))
        return with_keywords(command, keywords)

    return decorate
