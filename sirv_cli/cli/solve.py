"""sirv solve"""

from typing import Annotated, Any

import typer

from sirv_cli.cli.answers import say_strategies, say_written
from sirv_cli.cli.options import DeclaredActions, Html, Independent, Json, Out, with_log_options
from sirv_cli.cli.terminal import say, say_paragraph, say_plays, say_result

SHOWN_PROFILES = 40


@with_log_options(refused=["cluster"])
def solve(
    game: Annotated[
        str,
        typer.Argument(metavar="GAME", help="A Gambit .nfg file, role-count JSON, a table of profiles, or a --matrix."),
    ],
    *,
    independent: Independent = False,
    logging: DeclaredActions = None,
    out: Out = None,
    html: Html = None,
    as_json: Json = False,
    **log_options: Any,
) -> None:
    """Find a known game's best coarse correlated equilibrium, or a Nash equilibrium, and each action's gain."""
    from sirv_cli.api import solve as api

    solution = api.solve(game, independent=independent, logging=logging, out=out, html=html, **log_options)
    if say_result(solution, as_json):
        if not independent:
            say_plays(solution.distribution, SHOWN_PROFILES)
            say()
        say_strategies(solution)
        say_paragraph(
            "Expected payoffs: " + ", ".join(f"{name}: {payoff:.6g}" for name, payoff in solution.payoffs.items())
        )
        say_written(deployment=out, page=html)
