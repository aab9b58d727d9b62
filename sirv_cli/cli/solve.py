"""sirv solve"""

from pathlib import Path
from typing import Annotated

import typer

from sirv_cli.cli.terminal import Json, say, say_json, say_paragraph, say_plays, warn

SHOWN_PROFILES = 40


def solve(
    game: Annotated[Path, typer.Argument(metavar="GAME.nfg", help="A game in Gambit's strategic form.")],
    as_json: Json = False,
) -> None:
    """Find a game's best coarse correlated equilibrium, its welfare and the game's interaction order."""
    from sirv_cli.api import games

    solution = games.solve(game)
    for warning in solution.warnings:
        warn(warning)
    if as_json:
        say_json(solution.to_dict())
        return
    say_paragraph(str(solution))
    say()
    say_plays(solution.distribution, SHOWN_PROFILES)
    say()
    say_paragraph("Expected payoffs: " + ", ".join(f"{name}: {value:.6g}" for name, value in solution.payoffs.items()))
