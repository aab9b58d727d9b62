"""sirv solve"""

from typing import Annotated, Any

import typer

from sirv_cli.cli.options import DeclaredActions, Json, with_log_options
from sirv_cli.cli.tables import say_plays
from sirv_cli.cli.terminal import say, say_paragraph, say_result

SHOWN_PROFILES = 40


@with_log_options
def solve(
    game: Annotated[
        str,
        typer.Argument(metavar="GAME", help="A Gambit .nfg file, role-count JSON, or a table with a row per profile."),
    ],
    *,
    logging: DeclaredActions = None,
    as_json: Json = False,
    **log_options: Any,
) -> None:
    """Find a known game's best coarse correlated equilibrium, its welfare and the game's interaction order."""
    from sirv_cli.api import solve as api

    solution = api.solve(game, logging=logging, **log_options)
    if say_result(solution, as_json):
        say_plays(solution.distribution, SHOWN_PROFILES)
        say()
        say_paragraph("Expected payoffs: " + ", ".join(f"{name}: {one:.6g}" for name, one in solution.payoffs.items()))
