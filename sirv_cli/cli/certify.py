"""sirv certify"""

from typing import Annotated, Any

import typer

from sirv_cli.cli.answers import say_bounds, say_what_is_assumed, say_written
from sirv_cli.cli.options import DeclaredActions, Delta, Html, Json, Log, Resample, Verbose, with_log_options
from sirv_cli.cli.terminal import say_result, show_progress


@with_log_options()
def certify(
    log: Log,
    *,
    deployment: Annotated[
        str, typer.Option(metavar="observed|uniform|FILE", help="The log's own play, uniform play, or YAML or CSV.")
    ],
    prespecified: Annotated[
        bool, typer.Option("--prespecified", help="It was fixed without this log's payoffs, and rows are independent.")
    ] = False,
    logging: DeclaredActions = None,
    delta: Delta = 0.05,
    bootstrap: Resample = False,
    html: Html = None,
    verbose: Verbose = False,
    as_json: Json = False,
    **log_options: Any,
) -> None:
    """Bound a deployment's CCE gap (exploitability), and say who gains by deviating."""
    from sirv_cli.api import certify as api

    with show_progress("Reading the log and bounding the gains"):
        result = api.certify(
            log,
            deployment=deployment,
            prespecified=prespecified,
            logging=logging,
            delta=delta,
            bootstrap=bootstrap,
            html=html,
            **log_options,
        )
    if say_result(result, as_json):
        say_bounds(result)
        say_what_is_assumed(result, verbose)
        say_written(page=html)
