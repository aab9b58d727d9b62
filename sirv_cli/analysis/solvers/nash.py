"""A Nash equilibrium of a known game, with one strategy for each role. Every answer is checked by the definition."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sirv_cli.analysis.solvers import learning, lemke_howson
from sirv_cli.analysis.solvers.known_game import CLIPS, KnownGame
from sirv_cli.analysis.solvers.regret_search import ITERATIONS, RegretSearch
from sirv_cli.analysis.solvers.zero_sum import minimax
from sirv_cli.arrays import Floats
from sirv_cli.game.roles import RoleSpace

SAME_SUM = 1e-12  # of the largest payoff
LEARNING_ROUNDS = (8, 64)
SEED = 0  # of the random starts, so that one game always gets one answer


class Effort(NamedTuple):
    """How long to search. Work is in rough counts of operations, so an answer does not depend on the machine."""

    paths: int  # of Lemke and Howson's method
    starts: int  # of the local search
    work: float


THOROUGH, BRIEF = Effort(paths=8, starts=200, work=4e9), Effort(paths=2, starts=3, work=2e8)


class Nash(NamedTuple):
    """The search for a Nash equilibrium gives strategies (A,), and says whether they are one."""

    strategies: Floats  # (A,)
    is_equilibrium: bool  # if not, the search failed, and these have the least regret that it met


def nash_equilibrium(space: RoleSpace, payoffs: Floats, effort: Effort = THOROUGH) -> Nash:
    """Return the first of the methods below that finds any; and of the equilibria that it finds, the one of best welfare."""
    game = KnownGame(space, payoffs)
    failures: list[tuple[float, Floats]] = []
    for found in _attempts(game, effort):
        distributions = [space.product(strategies) for strategies in found]
        sound = [k for k, distribution in enumerate(distributions) if game.is_equilibrium(distribution)]
        if sound:
            return Nash(found[max(sound, key=lambda k: game.welfare @ distributions[k])], True)
        regrets = ((game.gains.of(one[None])[0] / game.scales[space.owners]).max() for one in distributions)
        failures += zip(regrets, found, strict=True)
    return Nash(min(failures, key=lambda pair: pair[0])[1], False)


def _attempts(game: KnownGame, effort: Effort) -> Iterator[list[Floats]]:
    space, two_players = game.space, sum(game.space.players) == 2
    if two_players and np.ptp(game.welfare) <= SAME_SUM * np.abs(game.payoffs).max():
        # What one player loses, the other wins. A role's table is by the other's action, and then its own.
        yield [np.concatenate([minimax(-role.table(game.payoffs).T) for role in space.roles])]
    versions = _milder_versions(game)
    for payoffs in versions:
        pivoted = lemke_howson.equilibria(space, payoffs, effort.paths, effort.work) if two_players else ()
        yield [_best_pure_profile(game), *pivoted]

    work_per_start = ITERATIONS * (space.total_actions**3 + 30 * len(space.slot_cells))
    if starts := min(effort.starts, int(effort.work / work_per_start)):
        searches = itertools.cycle([RegretSearch(space, payoffs) for payoffs in versions])
        for search, start in zip(searches, itertools.islice(_starts(space, versions[0]), starts), strict=False):
            yield [search.from_start(start)]


def _milder_versions(game: KnownGame) -> list[Floats]:
    """Return the game with its extreme regrets clipped, in each way that differs. Each role's typical regret is then 1."""
    versions: list[Floats] = []
    for clip in reversed(CLIPS):
        payoffs = game.milder(clip)
        for role in game.space.roles:
            own = payoffs[role.slots]
            own /= np.quantile(-own[own < 0], 0.25) if own.any() else 1
        if not any(np.array_equal(payoffs, other) for other in versions):
            versions.append(payoffs)
    return versions


def _best_pure_profile(game: KnownGame) -> Floats:
    """Return the cell of least regret, and then of best welfare, in which each role agrees on one action."""
    space = game.space
    regrets = np.zeros(space.cells)
    np.maximum.at(regrets, space.slot_cells, -game.milder(math.inf))
    best = space.pure_cells[np.lexsort((-game.welfare[space.pure_cells], regrets[space.pure_cells]))[0]]
    return space.marginals(np.eye(1, space.cells, best)[0])


def _starts(space: RoleSpace, payoffs: Floats) -> Iterator[Floats]:
    """Yield uniform play, the checkpoints of learning from it, and then random points."""
    yield space.uniform
    yield from learning.checkpoints(space, payoffs[None], space.uniform, LEARNING_ROUNDS)[0]
    rng = np.random.default_rng(SEED)
    while True:
        yield np.concatenate([rng.dirichlet(np.full(size, 0.5)) for size in space.sizes])
