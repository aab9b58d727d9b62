"""One round of calls. Their order, seats and seeds follow from the run's seed and the plan alone."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from sirv_cli.analysis.deployment.plan import Planner, apportion
from sirv_cli.analysis.explore.setup import CALL, SEED, Setup
from sirv_cli.analysis.explore.simulator_calls import Call
from sirv_cli.arrays import Floats, Ints
from sirv_cli.game.roles import RoleSpace
from sirv_cli.tables.fields import label

SEED_BITS = 31  # so that a seed suits any generator
MAX_CALLS = 2**SEED_BITS
FIRST_PLAYS, FIRST_CALLS = 10, 2_000  # of each cell; but with many cells fewer, down to one each
LEAST_GROWTH, MOST_GROWTH = 0.1, 0.5  # of the log, in one round
SHARE_OF_FORECAST = 0.5  # a round goes this much of the way that seems to be left
SMALLEST_ROUND, LARGEST_ROUND, MOST_PAYOFFS = 32, 2**16, 2**21  # the last two bound the driver's memory


def first_counts(space: RoleSpace) -> Ints:
    """Return, as (C,), the calls of each cell in the first round."""
    cells = (~space.known_cells).astype(np.float64)
    return apportion(cells, _clip_size(min(FIRST_PLAYS * cells.sum(), max(FIRST_CALLS, cells.sum())), space))


def next_counts(planner: Planner) -> Ints:
    """Return, as (C,), the calls of each cell in a later round. Rounds get smaller as the end comes near."""
    calls, forecast = planner.log.plays.sum(), planner.rows_needed() or np.inf
    size = np.clip(SHARE_OF_FORECAST * forecast, LEAST_GROWTH * calls, MOST_GROWTH * calls)
    return planner.next_rows(_clip_size(size, planner.log.space))


def _clip_size(size: float, space: RoleSpace) -> int:
    return int(min(max(size, SMALLEST_ROUND), LARGEST_ROUND, MOST_PAYOFFS // sum(space.players)))


def call_seeds(seed: int, numbers: Ints) -> Ints:
    """Return each call's own seed. Every step can be undone, so no two calls of a run share one."""
    mixed = numbers.copy()
    for offset, factor in np.random.SeedSequence(seed).generate_state(8).reshape(4, 2).astype(np.int64) % MAX_CALLS:
        mixed = (mixed + offset) % MAX_CALLS * (factor | 1) % MAX_CALLS
        mixed ^= mixed >> (SEED_BITS // 2)
    return mixed


@dataclass(frozen=True, eq=False)
class Round:
    setup: Setup
    seed: int  # the run's
    start: int  # the number of its first call
    counts: Ints  # (C,)

    @property
    def stop(self) -> int:
        return self.start + int(self.counts.sum())

    @cached_property
    def _actions(self) -> Ints:
        """(calls, seats) within A. The order is random, so that a budget cuts off no cell more than another."""
        game, rng = self.setup.game, np.random.default_rng([self.seed, self.start])
        cells = rng.permutation(np.arange(len(self.counts)).repeat(self.counts))
        players = game.space.counts[cells].sorted_indices()
        by_role = players.indices.repeat(players.data).reshape(len(cells), -1)
        parts = dict(zip(game.names, np.split(by_role, np.cumsum(game.players)[:-1], axis=1), strict=True))
        return np.hstack([rng.permuted(parts[role], axis=1) for role in self.setup.actions])

    @cached_property
    def _seeds(self) -> Ints:
        return call_seeds(self.seed, np.arange(self.start, self.stop))

    @cached_property
    def _as_given(self) -> list[Any]:
        """(A,) each action as the config has it."""
        given = {(role, label(str(action))): action for role, labels in self.setup.actions.items() for action in labels}
        return [given[deviation] for deviation in self.setup.game.deviations]

    def calls(self, numbers: Ints) -> list[Call]:
        given, places = self._as_given, numbers - self.start
        rows = zip(numbers.tolist(), self._actions[places].tolist(), self._seeds[places].tolist(), strict=True)
        return [Call(number, tuple(given[action] for action in actions), seed) for number, actions, seed in rows]

    def table(self, numbers: Iterable[int], payoffs: Floats) -> pa.Table:
        """Return the log's rows for these calls."""
        calls, setup = np.fromiter(numbers, np.int64), self.setup
        places, labels = calls - self.start, pa.array(list(map(str, self._as_given)))
        columns = dict(zip(setup.action_columns, map(labels.take, self._actions[places].T), strict=True))
        columns |= dict(zip(setup.payoff_columns, payoffs.T, strict=True))
        return pa.table({**columns, CALL: calls, SEED: self._seeds[places]})
