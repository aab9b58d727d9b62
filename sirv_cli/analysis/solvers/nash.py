"""A Nash equilibrium of a known game, with one strategy for each role. Every answer is checked by the definition.

Two players get complementary pivoting (Lemke and Howson, 1964). A symmetric game with positive payoffs M has an
equilibrium at each z != 0 with z >= 0, M z <= 1, and for every action either z = 0 or M z = 1. Two named seats with
payoffs A and B are the symmetric game [[0, A], [B', 0]].

Any game gets a local search: minimise t, with every gain at most t.
"""

import itertools
import math
import warnings
from collections.abc import Iterator
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln, xlogy

from sirv_cli.analysis.solvers import learning
from sirv_cli.analysis.solvers.known_game import CLIPS, KnownGame
from sirv_cli.analysis.solvers.zero_sum import minimax
from sirv_cli.arrays import Floats, Ints, sum_by_index
from sirv_cli.game.roles import RoleSpace, composition_number, compositions

SAME_SUM = 1e-12  # of the largest payoff
LEARNING_ROUNDS = (8, 64)
SEED = 0  # of the random starts, so that one game always gets one answer

PIVOT_TOLERANCE = 1e-10

ITERATIONS = 60
NEVER_PLAYED = 1e-10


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


def find_nash_equilibrium(space: RoleSpace, payoffs: Floats, effort: Effort = THOROUGH) -> Nash:
    """Try the methods of `_attempts` in turn. Of the equilibria from the first that finds any, return the one of best welfare."""
    game = KnownGame(space, payoffs)
    failures: list[tuple[float, Floats]] = []
    for found in _attempts(game, effort):
        distributions = [space.product(strategies) for strategies in found]
        sound = [k for k, distribution in enumerate(distributions) if game.is_equilibrium(distribution)]
        if sound:
            return Nash(found[max(sound, key=lambda k: game.welfare @ distributions[k])], True)
        regrets = (
            (game.gains.of(distribution[None])[0] / game.scales[space.owners]).max() for distribution in distributions
        )
        failures += zip(regrets, found, strict=True)
    return Nash(min(failures, key=lambda pair: pair[0])[1], False)


def _attempts(game: KnownGame, effort: Effort) -> Iterator[list[Floats]]:
    space, two_players = game.space, sum(game.space.players) == 2
    if two_players and np.ptp(game.welfare) <= SAME_SUM * np.abs(game.payoffs).max():
        # What one player loses, the other wins. A role's table is by the other's action, and then its own.
        yield [np.concatenate([minimax(-role.table(game.payoffs).T) for role in space.roles])]
    versions = _milder_versions(game)
    for payoffs in versions:
        pivoted = lemke_howson_equilibria(space, payoffs, effort.paths, effort.work) if two_players else ()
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
            of_role = payoffs[role.slots]
            of_role /= np.quantile(-of_role[of_role < 0], 0.25) if of_role.any() else 1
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


def lemke_howson_equilibria(space: RoleSpace, payoffs: Floats, paths: int, work: float) -> Iterator[Floats]:
    """Yield, as (A,), the strategies at the ends of up to `paths` paths, which together touch at most `work` tableau entries."""
    tables = [role.table(payoffs).T for role in space.roles]  # own action, then the other's
    tables = [1 + (table - table.min()) / (np.ptp(table) or 1) for table in tables]
    matrix = tables[0]
    if len(tables) == 2:
        matrix = np.block([[np.zeros((space.sizes[0],) * 2), tables[0]], [tables[1], np.zeros((space.sizes[1],) * 2)]])
    # Paths differ greatly in length, so several short tries beat one long one.
    dropped = np.unique(np.linspace(0, len(matrix) - 1, paths).round().astype(np.int64))
    for action in dropped.tolist():
        weights = _follow(matrix, action, int(work / len(dropped) / (2 * matrix.size)))
        if weights is not None and (totals := sum_by_index(space.owners, weights)).all():
            yield weights / totals[space.owners]


def _follow(matrix: Floats, dropped: int, most_pivots: int) -> Floats | None:
    """Return the z at the end of the path from 0 on which only one action's condition may fail; None if it is too long."""
    size = len(matrix)
    tableau = np.hstack([np.ones((size, 1)), np.eye(size), matrix])  # the right side, the slacks, and then z
    basis, entering = np.arange(size), size + dropped
    for _ in range(most_pivots):
        column = tableau[:, 1 + entering].copy()
        if (row := _choose_leaving_row(tableau, column)) is None:
            return None
        pivot_row = tableau[row] / column[row]
        tableau -= np.outer(column, pivot_row)
        tableau[row] = pivot_row
        leaving, basis[row] = int(basis[row]), entering
        if leaving % size == dropped:
            values = sum_by_index(basis, tableau[:, 0], 2 * size)[size:]
            return np.where(values > PIVOT_TOLERANCE, values, 0)
        entering = (leaving + size) % (2 * size)
    return None


def _choose_leaving_row(tableau: Floats, column: Floats) -> int | None:
    """Apply the lexicographic ratio test, which cannot cycle in a game with ties."""
    tied = np.flatnonzero(column > PIVOT_TOLERANCE)
    for index in range(len(tableau) + 1):
        if len(tied) <= 1:
            break
        ratios = tableau[tied, index] / column[tied]
        tied = tied[ratios <= ratios.min() + PIVOT_TOLERANCE]
    return int(tied[0]) if len(tied) else None


class _Multinomial:
    """The probability of each composition, when some players draw alone from one strategy."""

    def __init__(self, players: int, actions: int) -> None:
        self.players, self.actions, self.counts = players, actions, compositions(players, actions)
        self._log_seatings = gammaln(players + 1) - gammaln(self.counts + 1).sum(axis=1)

    def probabilities(self, strategy: Floats) -> Floats:
        if self.players == 1:
            return strategy
        return np.exp(self._log_seatings + xlogy(self.counts, strategy).sum(axis=1))

    def slopes(self, strategy: Floats) -> Floats:
        """Return, as (compositions, actions), the derivatives: n times the probability that all but one make up the rest."""
        if self.players <= 1:
            return self.counts.astype(np.float64)
        rest, joined = self._all_but_one
        slopes = np.zeros(self.counts.shape)
        slopes[joined, np.arange(self.actions)] = self.players * rest.probabilities(strategy)[:, None]
        return slopes

    @cached_property
    def _all_but_one(self) -> "tuple[_Multinomial, Ints]":
        """The others, and the composition that each of theirs makes with each action."""
        rest = _Multinomial(self.players - 1, self.actions)
        joined = [composition_number(rest.counts + player) for player in np.eye(self.actions, dtype=np.int64)]
        return rest, np.column_stack(joined)


class RegretSearch:
    def __init__(self, space: RoleSpace, payoffs: Floats) -> None:
        self.space, self._tables = space, [role.table(payoffs) for role in space.roles]
        group = cache(_Multinomial)
        # For one player of each role: the others of every role, in the order that numbers its contexts.
        self._others = [
            [group(n - (r == index), m) for r, (n, m) in enumerate(zip(space.players, space.sizes, strict=True))]
            for index in range(len(space.roles))
        ]
        self._membership = (space.owners == np.arange(len(space.roles))[:, None]).astype(np.float64)

    def _values(self, strategies: Floats, with_slopes: bool) -> tuple[Floats, Floats]:
        """Return, as (A,), each action's expected payoff, and (A, A) its derivatives by the strategies."""
        roles = self.space.roles
        values, slopes = np.empty(len(strategies)), np.zeros((len(strategies),) * 2)
        for role, table, others in zip(roles, self._tables, self._others, strict=True):
            probabilities = [
                group.probabilities(strategies[other.actions]) for group, other in zip(others, roles, strict=True)
            ]
            # The roles are averaged out from the first. `later[r]` is the joint probability of those after r.
            later = [np.ones(1)]
            for role_probabilities in reversed(probabilities[1:] if with_slopes else ()):
                later.insert(0, np.outer(role_probabilities, later[0]).ravel())
            for index, (group, other) in enumerate(zip(others, roles, strict=True)):
                table = table.reshape(len(group.counts), -1, table.shape[-1])
                if with_slopes and group.players:
                    slopes[role.actions, other.actions] = (later[index] @ table).T @ group.slopes(
                        strategies[other.actions]
                    )
                table = (probabilities[index] @ table.reshape(len(table), -1)).reshape(table.shape[1:])
            values[role.actions] = table[0]
        return values, slopes

    def gains(self, strategies: Floats) -> Floats:
        """Return each deviation's gain (A,)."""
        values, _ = self._values(strategies, with_slopes=False)
        return values - (self._membership @ (strategies * values))[self.space.owners]

    def gain_slopes(self, strategies: Floats) -> Floats:
        values, slopes = self._values(strategies, with_slopes=True)
        earned = self._membership * values + (self._membership * strategies) @ slopes
        return slopes - earned[self.space.owners]

    def from_start(self, start: Floats) -> Floats:
        """Return, as (A,), the strategies at which the search ends. They need not be an equilibrium."""
        actions = len(start)
        of_t, sums = np.eye(1, actions + 1, actions)[0], np.pad(self._membership, [(0, 0), (0, 1)])
        constraints = [
            {"type": "eq", "fun": lambda v: sums @ v - 1, "jac": lambda v: sums},
            {
                "type": "ineq",
                "fun": lambda v: v[-1] - self.gains(np.maximum(v[:-1], 0)),
                "jac": lambda v: np.column_stack([-self.gain_slopes(np.maximum(v[:-1], 0)), np.ones(actions)]),
            },
        ]
        with warnings.catch_warnings(action="ignore"):  # SciPy warns of steps that exceed a bound by a rounding error
            found = minimize(
                lambda v: (v[-1], of_t),
                np.append(start, self.gains(start).max()),
                jac=True,
                method="SLSQP",
                bounds=[(0, 1)] * actions + [(0, None)],
                constraints=constraints,
                options={"maxiter": ITERATIONS, "ftol": 1e-13},
            )
        weights = np.where(found.x[:-1] > NEVER_PLAYED, found.x[:-1], 0)
        totals = self._membership @ weights
        return weights / totals[self.space.owners] if totals.all() else start
