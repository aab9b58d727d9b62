"""sirv simulate"""

from pathlib import Path
from typing import Annotated

import typer

from sirv_cli.analysis.shell import command_line
from sirv_cli.cli.terminal import say, warn
from sirv_cli.paths import local_path


def simulate(
    game: Annotated[
        str, typer.Argument(metavar="GAME", help="An .nfg file, or a family: order1, order3-h0.12, affine, quadratic.")
    ],
    n: Annotated[str, typer.Option("--n", metavar="ROWS", help="How many plays.")],
    out: Annotated[Path, typer.Option(metavar="LOG", help="A .csv, .tsv or .parquet file; it is replaced.")],
    logging: Annotated[
        str, typer.Option(metavar="REGIME|FILE", help="balanced, moderate, thin, unsupported, or a logging file.")
    ] = "balanced",
    noise: Annotated[
        str, typer.Option(help="homoscedastic, heterogeneous, bernoulli or a half-width.")
    ] = "homoscedastic",
    players: Annotated[int | None, typer.Option(help="Players in a built-in family. [default: 3]")] = None,
    seed: Annotated[int, typer.Option(help="Seed of the game, the logging distribution and the rows.")] = 0,
    symmetric: Annotated[
        bool, typer.Option("--symmetric", help="affine or quadratic with interchangeable players, a row per player.")
    ] = False,
) -> None:
    """Write a row-level log, and its logging file, from a known game."""
    from sirv_cli.api import simulate as api

    out = local_path(out)
    if symmetric:
        roads = api.simulate(game, n, symmetric=True, logging=logging, noise=noise, players=players, seed=seed)
        roads.write(out)
        say(f"Wrote {roads.rows:,} plays to {out}, with a row per player. Next:")
        options = "--play", "play", "--symmetric", "--actions", "road", "--payoffs", "payoff"
        say("  " + command_line(["sirv", "recommend", out, *options]))
        return
    simulation = api.simulate(game, n, logging, noise=noise, players=players, seed=seed)
    for warning in simulation.warnings:
        warn(warning)
    logging_file = simulation.write(out)
    say(f"Wrote {simulation.rows:,} rows to {out} and the logging distribution to {logging_file}. Next:")
    columns = "--actions", ",".join(simulation.actions), "--payoffs", ",".join(simulation.payoffs)
    say("  " + command_line(["sirv", "select", str(out), *columns, "--logging", str(logging_file)]))
