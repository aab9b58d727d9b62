"""`simulate`: a log of a known game."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, overload

import pandas as pd

from sirv_cli import notices
from sirv_cli.analysis.logs.distribution import Policy
from sirv_cli.analysis.logs.distribution_files import read_distribution
from sirv_cli.analysis.logs.shapes.plays import name_seats
from sirv_cli.analysis.simulated_logs import Simulation, SymmetricSimulation
from sirv_cli.api.arguments import check_argument
from sirv_cli.api.solve import GameSource, as_game, usable_names
from sirv_cli.errors import InputError, match_name, quote, suggest
from sirv_cli.game.labels import LabelledGame
from sirv_cli.game.roles import MAX_ROLE_PLAYERS
from sirv_cli.paths import local_path
from sirv_cli.simulation.families import Family, FixedGame, NormalizedCongestion, Polynomial
from sirv_cli.simulation.noise import NOISES, Noise, Uniform
from sirv_cli.simulation.regimes import REGIMES
from sirv_cli.simulation.seeds import Seeds, generator
from sirv_cli.study.config.schema import check_headroom
from sirv_cli.tables.fields import label, label_order, spreadsheet_text
from sirv_cli.values import MAX_ROWS, read_seed, real, whole

_POLYNOMIAL = re.compile(r"order([0-9]{1,2})(?:-h([0-9]*\.?[0-9]+))?")
_CONGESTION = ("affine", "quadratic")
_FAMILY_NAMES = ("order1", "order2-h0.04", "order3-h0.12", *_CONGESTION)


@overload
def simulate(game: GameSource, n: int | str, *, symmetric: Literal[True], **options: Any) -> SymmetricSimulation: ...
@overload
def simulate(game: GameSource, n: int | str, logging: Any = ..., **options: Any) -> Simulation: ...
def simulate(  # type: ignore[misc]
    game: GameSource,
    n: int | str,
    logging: str | os.PathLike[str] | Mapping[str, Any] | pd.DataFrame = "balanced",
    *,
    noise: str | float = "homoscedastic",
    players: int | None = None,
    seed: int = 0,
    symmetric: bool = False,
) -> Simulation | SymmetricSimulation:
    """Simulate a log of a known game.

    Args:
        game: An .nfg file or a payoff array, which is moved into [0.1, 0.9]; or a built-in family from which one game
            is drawn: "order1", "orderK-hH", "affine" or "quadratic".
        n: The number of plays.
        logging: A regime ("balanced", "moderate", "thin", "unsupported"), or a logging distribution as `select`
            takes it, over the columns action_1, action_2, ...
        noise: "homoscedastic", "heterogeneous" or "bernoulli"; or a number, the half-width of uniform noise.
        players: The number of players in a built-in family. By default 3.
        seed: Of the game, the logging distribution and the rows.
        symmetric: Give the players of "affine" or "quadratic" equal weights, so that they are interchangeable. The
            log then has a row per player.

    Returns:
        The log, with the true game behind it.

    Raises:
        InputError: If an argument or a file is wrong. The message names the place and the cause.

    Example:
        >>> from sirv_cli import simulate
        >>> len(simulate("order3-h0.12", n=1000).log)
        1000
    """
    rows, model = check_argument("n", whole(1, MAX_ROWS), n), _noise_model(noise)
    if symmetric:
        return _symmetric(game, rows, logging, model, players, check_argument("seed", read_seed, seed))
    with notices.collect() as collected:
        family, labels = _family(game, players)
        check_headroom(family, str(noise), model)
        seeds, space = Seeds(check_argument("seed", read_seed, seed), family), family.space
        actions, payoffs = (tuple(f"{kind}_{i + 1}" for i in range(space.players)) for kind in ("action", "payoff"))
        policy = _policy(logging, LabelledGame.of_seats(actions, labels), seeds)
    table = family.draw(generator(seeds.game(0))).reshape(space.players, *space.sizes)
    return Simulation(rows, actions, payoffs, labels, table, tuple(collected.warnings), policy, model, seeds)


def _noise_model(noise: str | float) -> Noise:
    if isinstance(noise, str) and not re.match(r"\s*[-+.0-9]", noise):
        return NOISES[match_name(noise, NOISES, "noise model")]
    width = check_argument("noise", real("a half-width from 0 to 0.5", lambda x: 0 <= x <= 0.5), noise)
    return Uniform(width, width)


def _symmetric(
    game: GameSource, rows: int, logging: Any, noise: Noise, players: int | None, seed: int
) -> SymmetricSimulation:
    count = 3 if players is None else check_argument("players", whole(1, MAX_ROLE_PLAYERS), players)
    family = (
        _make_shipped_family(game, count) if isinstance(game, str) and game.strip().casefold() in _CONGESTION else None
    )
    if not isinstance(family, NormalizedCongestion):
        raise InputError("--symmetric is for the congestion games affine and quadratic")
    if not isinstance(logging, str) or logging.strip().casefold() not in ("balanced", "uniform"):
        raise InputError("--symmetric logs every number of players on a road equally often, so leave out --logging")
    seeds = Seeds(seed, family)
    table = family.draw_symmetric(generator(seeds.game(0)))
    if min(table.min(), 1 - table.max()) < noise.headroom:
        raise InputError(f"noise: a half-width of {noise.headroom:g} would take payoffs outside [0, 1]")
    return SymmetricSimulation(rows, table, noise, seeds)


def _family(game: GameSource, players: int | None) -> tuple[Family, tuple[tuple[str, ...], ...]]:
    if isinstance(game, str) and not local_path(game).exists() and not game.casefold().endswith(".nfg"):
        family = _make_shipped_family(game, 3 if players is None else check_argument("players", whole(1, 16), players))
        return family, (("0", "1"),) * family.players
    if players is not None:
        raise InputError("players: only a built-in family takes a number of players")
    form = as_game(game)
    labels = tuple(
        usable_names([spreadsheet_text(label(name)) for name in seat_labels]) for seat_labels in form.actions
    )
    return FixedGame("game", form.space.sizes, form.table), labels


def _make_shipped_family(name: str, players: int) -> Family:
    key = name.strip().casefold()
    if key in _CONGESTION:
        return NormalizedCongestion("affine" if key == "affine" else "quadratic", players)
    if not (match := _POLYNOMIAL.fullmatch(key)):
        raise InputError(f"{name}: no such file or built-in family. {suggest(key, _FAMILY_NAMES)}")
    try:
        return Polynomial(int(match[1]), float(match[2]) if match[2] else None, players)
    except InputError as error:
        raise InputError(f"{name}: {error}. A family is written like order3-h0.12") from None


def _policy(logging: Any, game: LabelledGame, seeds: Seeds) -> Policy:
    """Return a regime's draw, or a declared distribution. Actions that it leaves out are never played."""
    if isinstance(logging, str) and not local_path(logging).is_file() and not Path(logging).suffix:
        regime = match_name(logging, [*REGIMES, "uniform"], "logging regime").replace("uniform", "balanced")
        marginals = REGIMES[regime](game.seats, generator(seeds.logging(0, regime)))
        return Policy(regime, game, game.seats.product(marginals), independent=True)
    declared = read_distribution(logging, "logging", name_seats(game.names, game.names)).match_spelling(game.labels)
    for (column, known), labels in zip(game.actions.items(), declared.labels, strict=True):
        for name in sorted(labels, key=label_order):
            if name not in known:
                raise InputError(f"{declared.source}: {column} has no action {quote(name)}. {suggest(name, known)}")
    return Policy.declared(declared, game)
