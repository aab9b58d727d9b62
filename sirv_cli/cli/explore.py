"""sirv explore"""

import warnings
from typing import Annotated

import typer

from sirv_cli.cli.answers import say_recommendation, say_written
from sirv_cli.cli.options import (
    BackendName,
    CandidateName,
    Delta,
    Html,
    Independent,
    Jobs,
    Json,
    MaxGap,
    Out,
    RatingsFile,
    Scheduler,
    Verbose,
)
from sirv_cli.cli.signals import handle_signals
from sirv_cli.cli.terminal import say, say_warnings_or_json, throttle_progress, warn
from sirv_cli.errors import RESUME


def explore(
    config: Annotated[
        str, typer.Argument(metavar="CONFIG", help="A YAML file, or a shipped example: dice or roshambo.")
    ],
    *,
    log: Annotated[str, typer.Option(metavar="FOLDER", help="Where the plays go. The same command continues them.")],
    max_gap: MaxGap = None,
    independent: Independent = False,
    budget: Annotated[str, typer.Option(metavar="CALLS", help="The most calls, with those of earlier runs.")] = "10000",
    seed: Annotated[int, typer.Option(help="It fixes every call's actions and seed.")] = 0,
    delta: Delta = 0.05,
    timeout: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="End a call that takes longer, with its children.")
    ] = None,
    retries: Annotated[int, typer.Option(metavar="N", help="Repeat a call that fails, up to N times.")] = 0,
    jobs: Jobs = None,
    backend: BackendName = None,
    scheduler: Scheduler = None,
    candidate: CandidateName = "1",
    out: Out = None,
    html: Html = None,
    ratings: RatingsFile = None,
    verbose: Verbose = False,
    as_json: Json = False,
) -> None:
    """Call a simulator until an equilibrium is certified or the budget is spent."""
    with handle_signals(lambda: RESUME), warnings.catch_warnings():
        from sirv_cli.api import explore as api

        warnings.showwarning = lambda message, *place, **file: warn(str(message))
        result = api.explore(
            config,
            log=log,
            max_gap=max_gap,
            independent=independent,
            budget=budget,
            seed=seed,
            delta=delta,
            timeout=timeout,
            retries=retries,
            jobs=jobs,
            backend=backend,
            scheduler=scheduler,
            candidate=candidate,
            out=out,
            html=html,
            ratings=ratings,
            progress=throttle_progress(),
        )
    if say_warnings_or_json(result, as_json):
        say_recommendation(result, verbose)
        if not result.reused:  # otherwise a note has said how many
            say("The folder was new, so it reused 0 calls.")
        say_written(deployment=out, page=html, ratings=ratings)
        say("The same answer comes from the log by this command, which also takes --bootstrap:")
        say(f"  {result.command}")
