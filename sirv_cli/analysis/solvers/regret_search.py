"""A local search for a Nash equilibrium of any game with roles: minimise t, with every gain at most t."""

import warnings
from functools import cache, cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln, xlogy

from sirv_cli.arrays import Floats, Ints
from sirv_cli.game.roles import RoleSpace, composition_number, compositions

ITERATIONS = 60
NEVER_PLAYED = 1e-10


class _Multinomial:
    """The chance of each composition, when some players draw alone from one strategy."""

    def __init__(self, players: int, actions: int) -> None:
        self.players, self.actions, self.counts = players, actions, compositions(players, actions)
        self._log_seatings = gammaln(players + 1) - gammaln(self.counts + 1).sum(axis=1)

    def chances(self, strategy: Floats) -> Floats:
        if self.players == 1:
            return strategy
        return np.exp(self._log_seatings + xlogy(self.counts, strategy).sum(axis=1))

    def slopes(self, strategy: Floats) -> Floats:
        """Return, as (compositions, actions), the derivatives: n times the chance that all but one make up the rest."""
        if self.players <= 1:
            return self.counts.astype(np.float64)
        rest, joined = self._all_but_one
        slopes = np.zeros(self.counts.shape)
        slopes[joined, np.arange(self.actions)] = self.players * rest.chances(strategy)[:, None]
        return slopes

    @cached_property
    def _all_but_one(self) -> "tuple[_Multinomial, Ints]":
        """The others, and the composition that each of theirs makes with each action."""
        rest = _Multinomial(self.players - 1, self.actions)
        joined = [composition_number(rest.counts + one) for one in np.eye(self.actions, dtype=np.int64)]
        return rest, np.column_stack(joined)


class RegretSearch:
    def __init__(self, space: RoleSpace, payoffs: Floats) -> None:
        self.space, self._tables = space, [role.table(payoffs) for role in space.roles]
        group = cache(_Multinomial)
        # For one player of each role: the others of every role, in the order that numbers its contexts.
        self._others = [
            [group(n - (r == own), m) for r, (n, m) in enumerate(zip(space.players, space.sizes, strict=True))]
            for own in range(len(space.roles))
        ]
        self._membership = (space.owners == np.arange(len(space.roles))[:, None]).astype(np.float64)

    def _values(self, strategies: Floats, with_slopes: bool) -> tuple[Floats, Floats]:
        """Return, as (A,), each action's expected payoff, and (A, A) its derivatives by the strategies."""
        roles = self.space.roles
        values, slopes = np.empty(len(strategies)), np.zeros((len(strategies),) * 2)
        for role, table, others in zip(roles, self._tables, self._others, strict=True):
            chances = [group.chances(strategies[other.actions]) for group, other in zip(others, roles, strict=True)]
            # The roles are averaged out from the first. `later[r]` is the joint chance of those after r.
            later = [np.ones(1)]
            for own in reversed(chances[1:] if with_slopes else ()):
                later.insert(0, np.outer(own, later[0]).ravel())
            for index, (group, other) in enumerate(zip(others, roles, strict=True)):
                table = table.reshape(len(group.counts), -1, table.shape[-1])
                if with_slopes and group.players:
                    slopes[role.actions, other.actions] = (later[index] @ table).T @ group.slopes(
                        strategies[other.actions]
                    )
                table = (chances[index] @ table.reshape(len(table), -1)).reshape(table.shape[1:])
            values[role.actions] = table[0]
        return values, slopes

    def gains(self, strategies: Floats) -> Floats:
        """Return each deviation's gain (A,)."""
        values, _ = self._values(strategies, with_slopes=False)
        return values - (self._membership @ (strategies * values))[self.space.owners]

    def _gain_slopes(self, strategies: Floats) -> Floats:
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
                "jac": lambda v: np.column_stack([-self._gain_slopes(np.maximum(v[:-1], 0)), np.ones(actions)]),
            },
        ]
        with warnings.catch_warnings(action="ignore"):  # of steps that pass a bound by a rounding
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
