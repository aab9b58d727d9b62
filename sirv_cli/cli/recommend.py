"""sirv recommend"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from sirv_cli.analysis.shell import command_line
from sirv_cli.cli.answers import say_recommendation, say_written
from sirv_cli.cli.options import (
    CandidateName,
    DeclaredActions,
    Delta,
    Html,
    Independent,
    Json,
    Log,
    MaxGap,
    Out,
    Ranks,
    RatingsFile,
    Resample,
    Seed,
    Verbose,
    with_log_options,
)
from sirv_cli.cli.terminal import note, say, say_warnings_or_json, show_progress
from sirv_cli.errors import InputError


@contextmanager
def _suggest_command(log: str) -> Iterator[None]:
    """Turn the options that a refusal suggests into a whole command."""
    from sirv_cli.analysis.logs.shapes.suggestions import UndescribedLog

    try:
        yield
    except UndescribedLog as error:
        note(f"error: {error.looks_like}, try:")
        note("  " + command_line(["sirv", "recommend", log, *error.options]))
        raise typer.Exit(2) from None


@with_log_options()
def recommend(
    log: Log,
    *,
    max_gap: MaxGap = None,
    independent: Independent = False,
    adaptive: Annotated[
        bool, typer.Option("--adaptive", help="The log grows until the answer suits, or actions followed payoffs.")
    ] = False,
    ranks: Ranks = None,
    logging: DeclaredActions = None,
    delta: Delta = 0.05,
    seed: Seed = 0,
    candidate: CandidateName = "1",
    bootstrap: Resample = False,
    out: Out = None,
    plan: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write where to spend the next rows, as CSV.")
    ] = None,
    rows: Annotated[str | None, typer.Option(metavar="M", help="How many rows --plan spends.")] = None,
    html: Html = None,
    ratings: RatingsFile = None,
    verbose: Verbose = False,
    as_json: Json = False,
    **log_options: Any,
) -> None:
    """Say who is best and what to play, and how much of that a log proves."""
    from sirv_cli.api import recommend as api

    if rows is not None and plan is None:
        raise InputError("--rows M is the size of a plan, so it needs --plan FILE")
    with _suggest_command(log), show_progress() as progress:
        result = api.recommend(
            log,
            max_gap=max_gap,
            independent=independent,
            adaptive=adaptive,
            ranks=ranks,
            logging=logging,
            delta=delta,
            seed=seed,
            candidate=candidate,
            bootstrap=bootstrap,
            out=out,
            plan=plan,
            rows=rows,
            html=html,
            ratings=ratings,
            progress=progress,
            **log_options,
        )
    if not say_warnings_or_json(result, as_json):
        return
    say_recommendation(result, verbose)
    say_written(deployment=out, page=html, ratings=ratings, plan=plan)
    if result.plan:
        say("Add the planned rows to the log, and then run:")
        say(f"  {result.plan.command}")
