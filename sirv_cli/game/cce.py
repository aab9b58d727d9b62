"""Coarse correlated equilibria: the gap of a distribution, and the equilibrium with the best welfare."""

from dataclasses import dataclass

import numpy as np

from sirv_cli.arrays import Bools, Floats, Ints
from sirv_cli.errors import RunError
from sirv_cli.game.linear_programs import ATTEMPTS, maximise_by_columns, maximise_on_simplex
from sirv_cli.game.seats import ActionSpace

GAP_TOLERANCE = 1e-8
SMALLEST_MASS = 1e-12
# Profiles times actions. A larger program is solved by column generation, which may pick another of tied optima.
MAX_WHOLE_PROGRAM = 2**18
_TIE = 1e-12  # payoffs this close are equal
_STRICT = 1e-9  # an action must win by this much to be strictly best


def cce_gap(space: ActionSpace, payoffs: Floats, distribution: Floats) -> Floats:
    """Measure how far a distribution is from a coarse correlated equilibrium (CCE).

    Args:
        space: The players' numbers of actions.
        payoffs: (..., N, P) each player's mean payoff at each joint profile.
        distribution: (..., P) the probability of each profile.

    Returns:
        The most that any player gains by always taking one action instead, or 0, as an array (...).

    Example:
        >>> import numpy as np
        >>> from sirv_cli import ActionSpace, cce_gap
        >>> dilemma = np.array([[0.75, 0, 1, 0.25], [0.75, 1, 0, 0.25]])
        >>> cce_gap(ActionSpace((2, 2)), dilemma, np.eye(4)).tolist()  # of each pure profile
        [0.25, 0.25, 0.25, 0.0]
    """
    gap = np.zeros(np.broadcast_shapes(payoffs.shape[:-2], distribution.shape[:-1]))
    for player, size in enumerate(space.sizes):
        player_payoffs = payoffs[..., player, :]
        unfolded = space.unfold(player_payoffs, player)
        others = others_marginal(space, distribution, player)
        kept = np.einsum("...p,...p->...", player_payoffs, distribution)
        for action in range(size):
            replaced = np.ascontiguousarray(unfolded[..., action, :]).reshape(*player_payoffs.shape[:-1], -1)
            gap = np.maximum(gap, np.einsum("...p,...p->...", replaced, others) - kept)
    return gap


def others_marginal(space: ActionSpace, distribution: Floats, player: int) -> Floats:
    """Return, as (..., P / own actions), the distribution with `player`'s action summed out."""
    unfolded = space.unfold(distribution, player)
    total = unfolded[..., 0, :].copy()
    for action in range(1, space.sizes[player]):
        total += unfolded[..., action, :]
    return total.reshape(*distribution.shape[:-1], -1)


def best_cce(space: ActionSpace, payoffs: Floats, welfare: Floats | None = None) -> Floats:
    """Find the coarse correlated equilibrium of greatest welfare, in each of a batch of games.

    Args:
        space: The players' numbers of actions.
        payoffs: (B, N, P) mean payoffs in [0, 1].
        welfare: (B, P) what is maximised. By default it is the players' mean payoff.

    Returns:
        A distribution for each game, (B, P).

    Example:
        >>> import numpy as np
        >>> from sirv_cli import ActionSpace, best_cce
        >>> dilemma = np.array([[0.75, 0, 1, 0.25], [0.75, 1, 0, 0.25]])
        >>> best_cce(ActionSpace((2, 2)), dilemma[None]).tolist()
        [[0.0, 0.0, 0.0, 1.0]]
    """
    welfare = payoffs.mean(axis=1) if welfare is None else welfare
    if not (np.isfinite(payoffs).all() and np.isfinite(welfare).all()):
        raise RunError("a payoff is not a finite number, so no equilibrium can be computed")
    settled, profile = pure_optimum(space, payoffs, welfare)
    equilibria = np.zeros(welfare.shape)
    equilibria[settled, profile[settled]] = 1
    if not settled.all():
        equilibria[~settled] = solve_programs(space, payoffs[~settled], welfare[~settled])
    return equilibria


def pure_optimum(space: ActionSpace, payoffs: Floats, welfare: Floats) -> tuple[Bools, Ints]:
    """Return which games have a pure best CCE that can be found without a program, and its profile.

    Every CCE plays a strictly dominant action with certainty. Fix such players, and repeat on what remains. If a
    remaining profile of the highest welfare is an equilibrium, no CCE is better.
    """
    games = len(payoffs)
    tables = np.ascontiguousarray(payoffs.transpose(1, 2, 0))  # games last: the loops below run along them
    stable = np.ones((space.profiles, games), dtype=bool)
    strictly_best = []
    for player in range(space.players):
        table = tables[player].reshape(*space.around(player), games)
        shortfall = table.max(axis=1, keepdims=True) - table
        stable &= (shortfall <= _TIE).reshape(stable.shape)
        close = shortfall <= _STRICT
        strictly_best.append(close & (close.sum(axis=1, keepdims=True, dtype=np.int32) == 1))
    live = np.ones(stable.shape, dtype=bool)
    remaining = live.size + 1
    while np.count_nonzero(live) < remaining:
        remaining = int(np.count_nonzero(live))
        for best in strictly_best:
            view = live.reshape(best.shape)
            dominant = (best | ~view).all(axis=(0, 2), keepdims=True)
            view &= dominant | ~dominant.any(axis=1, keepdims=True)
    reachable = np.where(live, welfare.T, -np.inf)
    optimal = stable & (reachable >= reachable.max(axis=0) - _TIE)
    return optimal.any(axis=0), optimal.argmax(axis=0)


def solve_programs(space: ActionSpace, payoffs: Floats, welfare: Floats) -> Floats:
    """Return, as (B, P), the CCE programs' solutions. Each passes the gap check, after stricter retries if need be."""
    equilibria = np.zeros(welfare.shape)
    pending = np.arange(len(payoffs))
    for attempt in range(len(ATTEMPTS)):
        if space.profiles * space.total_actions <= MAX_WHOLE_PROGRAM:
            solved = maximise_on_simplex(welfare[pending], _gain_rows(space, payoffs[pending]), attempt)
        else:
            programs = (maximise_by_columns(welfare[b], SeatGains(space, payoffs[b]), attempt) for b in pending)
            solved = np.array([program.distribution for program in programs])
        solved[solved < SMALLEST_MASS] = 0
        total = solved.sum(axis=1, keepdims=True)
        solved /= np.where(total > 0, total, 1)
        equilibria[pending] = solved
        pending = pending[(total[:, 0] == 0) | (cce_gap(space, payoffs[pending], solved) > GAP_TOLERANCE)]
        if not len(pending):
            return equilibria
    raise RunError(f"HiGHS found no equilibrium with a gap under {GAP_TOLERANCE:g}, even on stricter retries")


def _gain_rows(space: ActionSpace, payoffs: Floats) -> Floats:
    """Return, as (B, A, P), what each action's owner gains at each profile by switching to it."""
    rows = np.empty((len(payoffs), space.total_actions, space.profiles))
    row = 0
    for player, size in enumerate(space.sizes):
        choices = space.unfold(payoffs[:, player], player)
        for action in range(size):
            rows[:, row] = (choices[:, :, action, None] - choices).reshape(len(payoffs), -1)
            row += 1
    return rows


@dataclass(frozen=True)
class SeatGains:
    """One game's `_gain_rows`, for column generation, which never builds them all."""

    space: ActionSpace
    payoffs: Floats  # (N, P)

    @property
    def deviations(self) -> int:
        return self.space.total_actions

    def columns(self, profiles: Ints) -> Floats:
        rows = []
        for player, player_payoffs in enumerate(self.payoffs):
            earlier, action, later = np.unravel_index(profiles, self.space.around(player))
            choices = self.space.unfold(player_payoffs, player)
            rows.append(choices[earlier, :, later].T - choices[earlier, action, later])
        return np.concatenate(rows)

    def price(self, duals: Floats) -> Floats:
        total = np.zeros(self.space.profiles)
        for player, player_payoffs in enumerate(self.payoffs):
            player_duals = duals[self.space.owners == player]
            if player_duals.any():
                choices = self.space.unfold(player_payoffs, player)
                replaced = np.einsum("eal,a->el", choices, player_duals)[:, None]
                total += (replaced - player_duals.sum() * choices).ravel()
        return total
