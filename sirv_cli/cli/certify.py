"""sirv certify"""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from sirv_cli.cli.options import DeclaredActions, Delta, Json, Log, with_log_options
from sirv_cli.cli.tables import say_table
from sirv_cli.cli.terminal import say, say_assumptions, say_result, showing_progress

if TYPE_CHECKING:
    from sirv_cli.answers.certification import Certification

SHOWN_GAINS = 8


@with_log_options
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
    as_json: Json = False,
    **log_options: Any,
) -> None:
    """How far is a deployment from equilibrium, and who gains by which deviation?"""
    from sirv_cli.api import certify as api

    with showing_progress("Reading the log and bounding the gains"):
        result = api.certify(
            log, deployment=deployment, prespecified=prespecified, logging=logging, delta=delta, **log_options
        )
    if say_result(result, as_json):
        say_brackets(result)
        say_assumptions(result.assumptions)


def say_brackets(result: "Certification") -> None:
    """Welfare, improvement and the largest gains."""
    from sirv_cli.answers.rounding import bracket, round_up, within

    quantities = {
        "Welfare (mean payoff per player)": result.welfare,
        "Improvement over observed play": result.improvement,
    }
    rows = [
        [name, bracket(one.lower, one.upper, 4), within(one.estimate, one.lower, one.upper)]
        for name, one in quantities.items()
    ]
    if result.swap_certificate != result.certificate:
        rows.append(
            ["Gain of a player who sees its instruction first", f"at most {round_up(result.swap_certificate)}", ""]
        )
    say_table(["", "Bounds", "Estimate"], rows)
    say()
    gains = ([gain.player, gain.action, bracket(gain.lower, gain.upper)] for gain in result.gains[:SHOWN_GAINS])
    say_table(["Player", "Always plays", "Gains"], gains, labels=2)
    if len(result.gains) > SHOWN_GAINS:
        say(f"... and {len(result.gains) - SHOWN_GAINS:,} smaller gains; --json lists them all.")
    say()
