"""Every estimate that is read off the plausible games, on the [0, 1] scale: ratings, the point estimate, and their gaps.

The point estimate is the independent play whose gap, averaged over the plausible games, is least.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import gammaln

from sirv_cli.analysis.bounds.bootstrap import SlotVisits
from sirv_cli.analysis.bounds.sample import Sample
from sirv_cli.analysis.deployment.fits import others_counts
from sirv_cli.analysis.estimation.plausible_games import Draws, draw_plausible_games
from sirv_cli.analysis.estimation.ties import Ties
from sirv_cli.analysis.solvers import learning
from sirv_cli.analysis.solvers.nash import BRIEF, find_nash_equilibrium
from sirv_cli.arrays import Bools, Floats, Ints
from sirv_cli.game.roles import RoleSpace

SCOUTING_STEPS, FINAL_STEPS = 25, 120
STARTING_GAMES = 6  # in which play is learnt, to start the descent from
LEARNING_ROUNDS = 64
STEP = 1.5  # the first change of a logarithm of a share, for a typical slope
LEAST_START = 0.05  # of a start is spread evenly, so that every action can come in
SMALLEST_SHARE = 1e-9
NEVER_PLAYED = 1e-3  # the point estimate drops a smaller share
COST_OF_EQUAL_SHARES = 0.01  # the most that they may add to the expected gap, in a game with no constant sum

COVERAGE = 0.95  # the nominal level of every interval here
_SALT = int.from_bytes(b"sirv guess", "little")  # so that the draws owe nothing to a log made with the same seed


class ManyGames:
    """Games that share their players and actions, laid out so that independent play is quick to judge in all."""

    def __init__(self, space: RoleSpace, draws: Draws) -> None:
        self.space, self._draws = space, len(draws)
        # For each role, (O, D x actions): what one of its players is paid in each context.
        self._tables = [
            draws[:, role.slots].reshape(len(draws), *role.cells.shape).swapaxes(0, 1).reshape(len(role.cells), -1)
            for role in space.roles
        ]
        counts = [others_counts(space, role) for role in range(len(space.roles))]
        self._log_seatings = [-gammaln(takers + 1).sum(axis=1) for takers in counts]
        self._others = [
            sparse.csr_array(takers) if takers.size > 2**16 else takers.astype(np.float64) for takers in counts
        ]

    def _contexts(self, strategies: Floats) -> list[Floats]:
        """Return for each role the probability (O,) of what the others do."""
        logarithms = np.log(np.maximum(strategies, 1e-300))
        weights = [
            seatings + others @ logarithms for seatings, others in zip(self._log_seatings, self._others, strict=True)
        ]
        probabilities = [np.exp(np.maximum(logged - logged.max(), -60)) for logged in weights]
        return [unscaled / unscaled.sum() for unscaled in probabilities]

    def _payoffs(self, contexts: list[Floats]) -> Floats:
        by_role = zip(contexts, self._tables, strict=True)
        paid = [(probabilities.astype(np.float32) @ table).reshape(self._draws, -1) for probabilities, table in by_role]
        return np.hstack(paid).astype(np.float64)

    def payoffs(self, strategies: Floats) -> Floats:
        """Return, as (D, A), each action's mean payoff when the others draw from these strategies (A,)."""
        return self._payoffs(self._contexts(strategies))

    def _subtract_earnings(self, payoffs: Floats, strategies: Floats) -> Floats:
        by_role = (payoffs[:, role.actions] for role in self.space.roles)
        shares = (strategies[role.actions] for role in self.space.roles)
        return np.hstack([paid - (paid @ played)[:, None] for paid, played in zip(by_role, shares, strict=True)])

    def gains(self, strategies: Floats) -> Floats:
        """Return, as (D, A), each deviation's gain."""
        return self._subtract_earnings(self.payoffs(strategies), strategies)

    def gap_and_slopes(self, strategies: Floats) -> tuple[float, Floats]:
        """Return the mean gap, and its derivatives (A,) by the shares, up to a constant for each role."""
        contexts = self._contexts(strategies)
        gains = self._subtract_earnings(self._payoffs(contexts), strategies)
        is_best = np.zeros(gains.shape)
        is_best[np.arange(self._draws), gains.argmax(axis=1)] = 1 / self._draws
        slopes = np.zeros(len(strategies))
        for role, table, probabilities, others in zip(
            self.space.roles, self._tables, contexts, self._others, strict=True
        ):
            deviates = is_best[:, role.actions].sum(axis=1)
            weights = is_best[:, role.actions] - deviates[:, None] * strategies[role.actions]
            by_context = table @ weights.ravel().astype(np.float32)
            slopes += (probabilities * (by_context - probabilities @ by_context)) @ others / strategies
            slopes[role.actions] -= deviates @ gains[:, role.actions]
        return float(gains.max(axis=1).mean()), slopes


def least_expected_gap(space: RoleSpace, draws: Draws) -> Floats:
    """Return, as (A,), the strategies. A constant sum makes the problem convex; otherwise this is the best of several descents."""
    games, start = ManyGames(space, draws), space.uniform
    if space.constant_sum is None:
        equilibrium = find_nash_equilibrium(space, draws.mean(axis=0, dtype=np.float64), BRIEF).strategies
        some = draws[:: len(draws) // STARTING_GAMES].astype(np.float64)
        learnt = learning.checkpoints(space, some, space.uniform, [LEARNING_ROUNDS])[:, 0]
        scouted = (_descend(games, first, SCOUTING_STEPS) for first in (equilibrium, space.uniform, *learnt))
        _, start = min(scouted, key=lambda pair: pair[0])
    _, strategies = _descend(games, start, FINAL_STEPS)
    return _normalise(space, np.where(strategies < NEVER_PLAYED, 0, strategies))


def _normalise(space: RoleSpace, weights: Floats) -> Floats:
    return weights / np.bincount(space.owners, weights)[space.owners]


def _descend(games: ManyGames, start: Floats, steps: int) -> tuple[float, Floats]:
    """Return the least mean gap that exponentiated subgradient steps meet, and the strategies that have it."""
    space = games.space
    strategies = (1 - LEAST_START) * start + LEAST_START * space.uniform
    best, squares = (np.inf, strategies), 1e-30
    for _ in range(steps):
        gap, slopes = games.gap_and_slopes(strategies)
        best = min(best, (gap, strategies), key=lambda pair: pair[0])
        slopes -= np.bincount(space.owners, strategies * slopes)[space.owners]
        squares += float(strategies @ slopes**2) / len(space.roles)
        changes = np.clip(-STEP * slopes / np.sqrt(squares), -STEP, STEP)
        strategies = _normalise(space, np.maximum(strategies * np.exp(changes), SMALLEST_SHARE))
    return best


class Spread(NamedTuple):
    """The mean of some draws, and the interval that holds the middle COVERAGE of them."""

    estimate: Any
    lower: Any
    upper: Any

    @classmethod
    def of(cls, draws: Floats) -> "Spread":
        return cls(draws.mean(axis=0), *np.quantile(draws, [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2], axis=0))


@dataclass(frozen=True)
class Posterior:
    """What the model makes of one log. The first half of the draws chooses the point estimate, and the second judges it."""

    sample: Sample
    visits: SlotVisits | None
    seed: int
    is_exact: bool = False  # then only the slots that were never seen are drawn

    @cached_property
    def _is_known(self) -> Bools:
        space = self.sample.space
        return ((self.sample.rows > 0) | space.known_cells[space.slot_cells]) & self.is_exact

    @cached_property
    def _known_means(self) -> Floats:
        space = self.sample.space
        return np.where(space.known_cells[space.slot_cells], (space.constant_sum or 0) / 2, self.sample.mean)

    @cached_property
    def draws(self) -> Draws:
        if self._is_known.all():
            return np.tile(self._known_means.astype(np.float32), (2, 1))
        draws = draw_plausible_games(self.sample, self.visits, np.random.default_rng([_SALT, self.seed]))
        draws[:, self._is_known] = self._known_means[self._is_known]
        return draws

    @cached_property
    def _games(self) -> ManyGames:
        return ManyGames(self.sample.space, self.draws)

    @cached_property
    def _averages(self) -> Floats:
        space = self.sample.space
        if not self.is_exact:
            return self._games.payoffs(space.uniform)
        (role,) = space.roles  # of two players. What is known is added up in double precision.
        drawn = ManyGames(space, self.draws * ~self._is_known).payoffs(space.uniform)
        return np.asarray(drawn + role.table(self._known_means * self._is_known).mean(axis=0))

    @cached_property
    def ties(self) -> Ties:
        return Ties.find(self.sample)

    @cached_property
    def averages(self) -> Spread:
        """(A,) each action's mean payoff when the others draw uniformly."""
        return Spread(*map(self.ties.equalise, Spread.of(self._averages)))

    @property
    def probabilities_best(self) -> Floats:
        """(A,) the share of the draws in which each action has its role's highest average. Equals share a draw."""
        by_role = (self._averages[:, role.actions] for role in self.sample.space.roles)
        are_best = (averages >= averages.max(axis=1, keepdims=True) - 1e-12 for averages in by_role)
        shares = [(is_best / is_best.sum(axis=1, keepdims=True)).mean(axis=0) for is_best in are_best]
        return self.ties.equalise(np.concatenate(shares))

    @cached_property
    def point_estimate(self) -> Floats:
        """(A,) the strategies of least expected gap. Tied ones get equal shares, unless players must agree on one."""
        space, half = self.sample.space, len(self.draws) // 2
        strategies = least_expected_gap(space, self.draws[:half])
        equal = self.ties.equalise(strategies)
        # With a constant sum the gap is convex, so mixing costs nothing.
        if space.constant_sum is not None or np.array_equal(equal, strategies):
            return equal
        least, with_equal = (gap_of(self._games.gains(shares)[:half]).estimate for shares in (strategies, equal))
        return equal if with_equal <= least + COST_OF_EQUAL_SHARES else strategies

    def draws_with(self, action: int) -> Bools:
        """Return which strategies (A,) of a tournament are tied with this one, and have no lead in their games with it."""
        space, classes = self.sample.space, self.ties.classes
        scores, games = (space.roles[0].table(values)[action] for values in (self.sample.mean, self.sample.rows))
        return np.asarray((classes == classes[action]) & (np.isclose(scores, space.even_share) | (games == 0)))

    def gains(self, strategies: Floats) -> Floats:
        """Return, as (draws, A), the gains under independent play, in the games that did not choose the point estimate."""
        return self._games.gains(strategies)[len(self.draws) // 2 :]


def gap_of(gains: Floats) -> Spread:
    """Return the gap, from each draw's gains."""
    return Spread.of(np.maximum(gains.max(axis=1), 0))


def connected_groups(sample: Sample) -> Ints:
    """Return, as (A,), a number for each action. Two actions share it if a chain of plays connects them."""
    if sum(sample.space.players) == 1:  # then no payoff depends on who else was there
        return np.zeros(sample.space.total_actions, dtype=np.int64)
    played = sparse.csr_array(sample.space.counts[np.flatnonzero(sample.counts)])
    return np.asarray(connected_components(played.T @ played, directed=False)[1], dtype=np.int64)
