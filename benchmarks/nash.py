"""`solve --independent` on random games, beside QuantEcon's solvers if that package is installed."""

import time
from collections.abc import Callable, Iterator
from importlib.util import find_spec

import numpy as np

from benchmarks.measure import Line
from sirv_cli import solve
from sirv_cli.analysis.solvers.nash import find_nash_equilibrium
from sirv_cli.arrays import Floats
from sirv_cli.game.gains import RoleGains
from sirv_cli.game.roles import RoleSpace

GAMES = 50
SOLVED = 1e-6  # a regret under this
# A kind of game, whether it is zero-sum, and how many must be solved.
KINDS = {
    "10 x 10": (RoleSpace((1, 1), (10, 10)), False, 50),
    "Zero-sum 20 x 20": (RoleSpace((1, 1), (20, 20)), True, 50),
    "4 x 4 x 4": (RoleSpace((1, 1, 1), (4, 4, 4)), False, 48),
    "Symmetric, 6 players and 4 actions": (RoleSpace((6,), (4,)), False, 48),
    "Symmetric 10 x 10": (RoleSpace((2,), (10,)), False, 50),
}


def random_payoffs(space: RoleSpace, zero_sum: bool, seed: int) -> Floats:
    payoffs = np.random.default_rng(seed).random(len(space.slot_cells))
    return payoffs - payoffs[space.opposite_slots] if zero_sum else payoffs


def nash() -> Iterator[Line]:
    for name, (space, zero_sum, wanted) in KINDS.items():
        games = [random_payoffs(space, zero_sum, seed) for seed in range(GAMES)]
        regrets, seconds = _timed(_ours, space, games)
        yield f"{name}: Nash equilibria found, of {GAMES}", sum(regret < SOLVED for regret in regrets), ">=", wanted
        yield "  mean time (ms)", 1e3 * seconds, "<=", 50
        if find_spec("quantecon") and max(space.players) == 1:
            _quantecon(space, games[0])  # which compiles it
            regrets, seconds = _timed(_quantecon, space, games)
            yield "  QuantEcon: found", sum(regret < SOLVED for regret in regrets), "", None
            yield "  QuantEcon: mean time (ms)", 1e3 * seconds, "", None
    large = RoleSpace((1, 1), (200, 200))
    started = time.process_time()
    solve(large.by_seat(random_payoffs(large, True, 0)).reshape(2, 200, 200), independent=True)
    yield "Zero-sum 200 x 200, all of solve (s)", time.process_time() - started, "<=", 2


def _timed(
    solver: Callable[[RoleSpace, Floats], Floats], space: RoleSpace, games: list[Floats]
) -> tuple[list[float], float]:
    started = time.process_time()
    answers = [solver(space, payoffs) for payoffs in games]
    seconds = (time.process_time() - started) / len(games)
    pairs = zip(games, answers, strict=True)
    return [
        float(RoleGains(space, game, game).of(space.product(strategies)[None]).max()) for game, strategies in pairs
    ], seconds


def _ours(space: RoleSpace, payoffs: Floats) -> Floats:
    return find_nash_equilibrium(space, payoffs).strategies


def _quantecon(space: RoleSpace, payoffs: Floats) -> Floats:
    """Lemke and Howson's method for two players, and McLennan and Tourky's for more. It has none for roles."""
    from quantecon import game_theory

    game = game_theory.NormalFormGame(space.by_seat(payoffs).T.reshape(*space.sizes, -1))
    if len(space.sizes) == 2:
        return np.concatenate(game_theory.lemke_howson(game))
    return np.concatenate(game_theory.mclennan_tourky(game, epsilon=SOLVED, max_iter=200)).clip(0)
