"""The options that several commands share, and how --help arranges them: the common ones first, and an example last."""

import inspect
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from sirv_cli.analysis.log_options import LOG_OPTIONS, Function, flag_of, with_keywords

Log = Annotated[
    str,
    typer.Argument(metavar="LOG", help="A table, a role-count JSON file, or - for standard input.", show_default=False),
]
ResultsFolder = Annotated[Path, typer.Argument(metavar="RESULTS", help="The --out folder of sirv run, or one study's.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Verbose = Annotated[bool, typer.Option("--verbose", help="Add the assumptions in full, and any other candidates.")]
CandidateName = Annotated[
    str, typer.Option(metavar="N|guess", help="Report and write this one of the candidates, or the point estimate.")
]
Html = Annotated[str | None, typer.Option(metavar="FILE", help="Write one self-contained page.")]
RatingsFile = Annotated[str | None, typer.Option(metavar="FILE", help="Write the leaderboard: .csv, .md or .tex.")]
Out = Annotated[
    str | None, typer.Option(metavar="FILE", help="Write the deployment: .csv, or .yaml with --independent.")
]
Independent = Annotated[bool, typer.Option("--independent", help="Only play that needs no coordinator.")]
Resample = Annotated[bool, typer.Option("--bootstrap", help="Add approximate intervals, which are no guarantee.")]
MaxGap = Annotated[
    float | None,
    typer.Option(metavar="G", help="The largest CCE gap (exploitability) to allow. [default: 1% of the payoff range]"),
]
Jobs = Annotated[int | None, typer.Option(help="Worker processes. [default: every core]")]
BackendName = Annotated[str | None, typer.Option(metavar="local|dask", help="Local processes or Dask.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler. [default: a local cluster]")]
Delta = Annotated[float, typer.Option(help="The allowed probability of a wrong bound.")]
Ranks = Annotated[str | None, typer.Option(metavar="1,2,3", help="Candidate ranks. [default: 1 up to 3]")]
Seed = Annotated[
    int, typer.Option(help="The seed of the split into training and calibration rows, and of the estimates.")
]
DeclaredActions = Annotated[
    str | None,
    typer.Option("--logging", metavar="FILE", help="Not needed; a file declares actions that the log lacks."),
]

HEADINGS = {
    "Columns and payoffs": "--actions --payoffs --payoff-range --constant-sum --exact --where --cluster --drop-incomplete",
    "Tournaments and summaries": "--matrix --winner --winner-codes --wins --draws --count --sd --rounded-to --reconcile "
    "--separate-games",
    "Roles, and a row per player": "--symmetric --roles --play --seat --role",
    "Reading the file": "--skip-rows --no-header --sheet --decimal --encoding",
    "Workers": "--jobs --timeout --retries --backend --scheduler",
    "Output": "--out --html --json --verbose --candidate --plan --rows --brief --all --short",
}
COMMON, OTHER = "Common options", "Other options"


def with_log_options(refused: Collection[str] = ()) -> Callable[[Function], Function]:
    """Give a command with `**log_options` a flag for each. Its help hides those that it only refuses, with advice."""

    def decorate(command: Function) -> Function:
        keywords = []
        for name, declared in LOG_OPTIONS.items():
            text, hidden = declared.help.replace("`", ""), name in refused
            option = typer.Option(
                flag_of(name), metavar=declared.metavar or None, help=text, show_default=False, hidden=hidden
            )
            annotation = Annotated[declared.kind, option]  # type: ignore[name-defined]
            command.__annotations__[name] = annotation
            kind = inspect.Parameter.KEYWORD_ONLY
            keywords.append(inspect.Parameter(name, kind, default=declared.default, annotation=annotation))
        return with_keywords(command, keywords)

    return decorate


def _without_types(usage: str) -> str:
    """Return how a parameter is typed, without the Python type that newer versions of typer add."""
    if usage.startswith("-"):
        return re.sub(r"<(\w+)>", lambda found: {"int": "N", "float": "X", "path": "PATH"}.get(found[1], "TEXT"), usage)
    return usage.partition(" <")[0]


def with_headings(common: str, example: str) -> type[TyperCommand]:
    """Return a kind of command whose help begins with the `common` flags, and ends with the `example`."""
    flags_by_heading = {heading: flags.split() for heading, flags in {COMMON: common, **HEADINGS}.items()}

    class Command(TyperCommand):
        def collect_usage_pieces(self, ctx: Any) -> list[str]:
            return [
                re.sub(r"\{(.*)\}", r"\1", piece).replace("......", "...")
                for piece in super().collect_usage_pieces(ctx)
            ]

        def format_options(self, ctx: Any, formatter: Any) -> None:
            records = ((parameter.opts[0], parameter.get_help_record(ctx)) for parameter in self.get_params(ctx))
            left = {name: (_without_types(record[0]), record[1]) for name, record in records if record}
            arguments = [name for name in left if not name.startswith("-")]
            for heading, names in {"Arguments": arguments, **flags_by_heading, OTHER: list(left)}.items():
                if rows := [left.pop(name) for name in names if name in left]:
                    with formatter.section(heading):
                        formatter.write_dl(rows)
            with formatter.section("Example"):
                formatter.write(f"  {example}\n")

    return Command
