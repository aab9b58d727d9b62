"""A warning when a log's seats contradict the roles that were declared.

Two interchangeable players who take the same action in one play should each earn more about as often. Then the product
over such plays of `1 + bet x sign(first - second)` is a martingale, and so is its mean over bets, pairs of seats and
actions. By Ville's inequality, that mean passes 1 / FALSE_ALARM with a chance of at most FALSE_ALARM.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from sirv_cli.arrays import Ints, sum_by_index
from sirv_cli.errors import quote
from sirv_cli.logs.contradiction import FALSE_ALARM
from sirv_cli.logs.plays import RoleColumns
from sirv_cli.logs.tally import SAME_PAYOFF, Tally
from sirv_cli.tables.batches import Batch

BETS = (-0.9, -0.5, -0.2, -0.05, 0.05, 0.2, 0.5, 0.9)
ANY_ACTION = -1
SEATS_DIFFER = "The seats contradict"


class _SeatPair:
    """Two seats of one role, and the plays in which they took one action and were paid differently."""

    def __init__(self, role: int, columns: RoleColumns, first: int, second: int) -> None:
        self.role = role
        self.actions = columns.actions[first], columns.actions[second]
        self.payoffs = columns.payoffs[first], columns.payoffs[second]
        self.ahead: Counter[tuple[int, bool]] = Counter()  # by action, and whether the first seat was the one ahead
        self._held: list[Ints] = []  # in a log with clusters: each such play's number, action and sign

    def add(self, batch: Batch, tally: Tally, plays_before: int) -> None:
        first, second = (tally.coder.actions(batch, column, self.role) for column in self.actions)
        rows = np.flatnonzero(first == second)
        paid, paid_second = (batch.numbers[column][rows].astype(np.float64) for column in self.payoffs)
        differ = ~np.isclose(paid, paid_second, rtol=SAME_PAYOFF, atol=0)
        rows, signs = rows[differ], np.where(paid > paid_second, 1, -1)[differ]
        actions = first[rows]
        if tally.clusters:
            self._held.append(np.array([plays_before + rows, actions, signs]))
        else:
            self._count(actions, signs)
            self._count(np.full(len(rows), ANY_ACTION), signs)

    def count_clusters(self, cluster_of_play: Ints) -> None:
        """A cluster's plays are not separate evidence, so each cluster counts once, by its majority."""
        plays, actions, signs = np.hstack(self._held)
        for grouped_by in (actions, np.full(len(actions), ANY_ACTION)):
            groups, group_of = np.unique([cluster_of_play[plays], grouped_by], axis=1, return_inverse=True)
            self._count(groups[1], sum_by_index(group_of.ravel(), signs))

    def _count(self, actions: Ints, signs: Any) -> None:
        for first_ahead, chosen in ((True, signs > 0), (False, signs < 0)):
            for action, count in zip(*np.unique(actions[chosen], return_counts=True), strict=True):
                self.ahead[int(action), first_ahead] += int(count)

    def log_evidence(self, action: int) -> float:
        wins, losses, bets = self.ahead[action, True], self.ahead[action, False], np.array(BETS)
        return float(np.logaddexp.reduce(wins * np.log1p(bets) + losses * np.log1p(-bets)) - math.log(len(BETS)))


class SeatComparison:
    """Compares each seat of a role with the next, as a log is tallied."""

    def __init__(self, roles: Sequence[RoleColumns]) -> None:
        self._pairs = [
            _SeatPair(index, role, seat, seat + 1)
            for index, role in enumerate(roles)
            for seat in range(len(role.actions) - 1)
            if role.payoffs[seat] != role.payoffs[seat + 1]
        ]
        self._plays = 0

    def add(self, batch: Batch, tally: Tally) -> None:
        for pair in self._pairs:
            pair.add(batch, tally, self._plays)
        self._plays += batch.rows

    def doubt(self, tally: Tally) -> str:
        """The warning, once every play is added; empty if the seats look alike."""
        if not self._pairs:
            return ""
        if tally.clusters:
            for pair in self._pairs:
                pair.count_clusters(tally.clusters.of_plays)
        labels = tally.coder.labels
        tests = [(pair, action) for pair in self._pairs for action in range(ANY_ACTION, len(labels[pair.role]))]
        evidence = [pair.log_evidence(action) for pair, action in tests]
        if np.logaddexp.reduce(evidence) < math.log(len(tests) / FALSE_ALARM):
            return ""
        pair, action = tests[int(np.argmax(evidence))]
        taken = "the same action" if action == ANY_ACTION else quote(labels[pair.role][action])
        first, second = map(quote, pair.actions)
        return (
            f"{SEATS_DIFFER} {tally.options.roles_flag}: when {first} and "
            f"{second} both took {taken}, the first earned more in {pair.ahead[action, True]:,} "
            f"{'clusters' if tally.clusters else 'plays'} and the second in {pair.ahead[action, False]:,}. "
            "If the seats differ, the bounds may be false: leave that option out."
        )
