"""Two checks warn when a log's seats contradict the roles that were declared.

The first asks whether two interchangeable players were seated at random, and whether the first seat has an edge. With
fixed seats, a pair's mean mixes the strategies' merits with the seat's, and `--symmetric` cannot tell them apart.

The second uses self-play. Two interchangeable players who take the same action in one play should each earn more about as
often. Then the product over such plays of `1 + bet x sign(first - second)` is a martingale, and so is its mean over bets,
pairs of seats and actions. By Ville's inequality, that mean exceeds 1 / FALSE_ALARM with probability at most FALSE_ALARM.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import betaln, logsumexp

from sirv_cli.analysis.logs.shapes.plays import RoleColumns
from sirv_cli.analysis.logs.tally.counting import SAME_PAYOFF, Tally
from sirv_cli.arrays import Floats, Ints, sum_by_index
from sirv_cli.errors import quote
from sirv_cli.notices import CLEAR_SCORE, FALSE_ALARM
from sirv_cli.tables.batches import Batch

SEATING = "The seats may matter"
EVENNESS = (0.1, 1.0, 10.0, 100.0)  # each a is a law Beta(a, a) of the probability that a pair sits one way round
BETS = (-0.9, -0.5, -0.2, -0.05, 0.05, 0.2, 0.5, 0.9)
ANY_ACTION = -1
KEPT_ROWS = 5_000
SEATS_DIFFER = "The seats contradict"


class Seating:
    """Sums of the first seat's lead, its payoff less the second's, by cell and by which way round the pair sat."""

    def __init__(self, role: RoleColumns) -> None:
        self._role = role
        self.sums = np.zeros((3, 0))  # of the games, their leads and the squares of those
        self._held: list[tuple[Any, Floats]] = []  # in a log with clusters: each play's seating and lead
        self.first_rows = np.zeros((2, 0))  # the same, of the first rows of any other log

    def add(self, batch: Batch, cells: Ints, tally: Tally) -> None:
        """Count a batch that the tally has just counted, in these cells of it."""
        first, second = (tally.coder.actions(batch, column, 0) for column in self._role.actions)
        seatings = 2 * cells + (first > second)
        leads = np.subtract(*(batch.numbers[column].astype(np.float64) for column in self._role.payoffs))
        if tally.clusters:
            self._held.append((seatings.astype(np.int32), leads))
            return
        room = KEPT_ROWS - self.first_rows.shape[1]
        self.first_rows = np.hstack([self.first_rows, [seatings[:room], leads[:room]]])
        squares = leads**2
        if batch.counts is not None:  # a summary's rows scatter as much as its range allows, for all that is known
            squares = np.maximum(squares, tally.options.origin_and_unit[1] ** 2)
        self._count(seatings, np.ones(batch.rows) if batch.counts is None else batch.counts, leads, squares, tally)

    def _count(self, seatings: Ints, games: Floats, leads: Floats, squares: Floats, tally: Tally) -> None:
        length = 2 * len(tally.plays)
        self.sums = np.pad(self.sums, [(0, 0), (0, length - self.sums.shape[1])])
        self.sums += [sum_by_index(seatings, terms, length) for terms in (games, games * leads, games * squares)]

    def doubt(self, tally: Tally) -> str:
        """Return the warning, once every play is added; empty if there is no cause."""
        if tally.clusters:  # the plays of one seating in one cluster are no separate evidence
            seatings, leads = map(np.concatenate, zip(*self._held, strict=True))
            length = 2 * len(tally.plays)
            visits, visit_of_play = np.unique(tally.clusters.of_plays * length + seatings, return_inverse=True)
            leads = sum_by_index(visit_of_play, leads) / np.bincount(visit_of_play)
            self._count(visits % length, np.ones(len(visits)), leads, leads**2, tally)
        first_seat, flag = quote(self._role.actions[0]), tally.options.roles_flag
        edge, lopsided = self._edge(tally), self._describe_most_lopsided(tally)
        has_edge = f"beside the strategies' ratings, the seat {first_seat} gets {edge:+.2g} by itself" if edge else ""
        if lopsided:
            return (
                f"{SEATING}: {has_edge + ', and ' if edge else ''}the seats were not drawn at random ({lopsided}). If "
                f"a seat has an edge, the bounds may be false: leave out {flag}, or log both seatings equally often."
            )
        if edge:
            return (
                f"{SEATING}: {has_edge}. The answer holds only if the log's seats were drawn at random, and only for "
                f"random seats. To tell the seats apart, leave out {flag}."
            )
        return ""

    def _describe_most_lopsided(self, tally: Tally) -> str:
        """Return the most lopsided pair in words, if fair coins would seat the pairs so with probability under FALSE_ALARM."""
        pairs = np.flatnonzero(tally.actions[:, 0] != tally.actions[:, 1])
        if not len(pairs):
            return ""
        games, evenness = self.sums[0].reshape(-1, 2)[pairs], np.array(EVENNESS)[:, None]
        # The logarithms of likelihood ratios against a fair coin. Their product has a mean of 1, and so has their mean.
        evidence = betaln(*(games.T[:, None] + evenness)) - betaln(evenness, evenness) + games.sum(axis=1) * math.log(2)
        combined = [*evidence.sum(axis=1), *(logsumexp(evidence, axis=1) - math.log(len(pairs)))]
        if logsumexp(combined) < math.log(len(combined) / FALSE_ALARM):
            return ""
        worst = int(evidence.max(axis=0).argmax())
        usual = int(games[worst].argmax())
        first, second = (quote(tally.coder.labels[0][tally.actions[pairs[worst], seat]]) for seat in (usual, 1 - usual))
        return (
            f"against {second}, {first} sat first in {games[worst, usual]:,.0f} of {games[worst].sum():,.0f} "
            f"{'clusters' if tally.clusters else 'games'}"
        )

    def _edge(self, tally: Tally) -> float:
        """Return what the first seat adds to a payoff, fitted beside a rating for each strategy; 0 unless that is clear."""
        used = np.flatnonzero(self.sums[0])
        games, totals, squares = self.sums[:, used]
        seats = (tally.actions[used // 2, side] for side in (used % 2, 1 - used % 2))
        shape, rows = (len(used), len(tally.coder.labels[0])), np.arange(len(used))
        first, second = (sparse.csr_array((np.ones(len(used)), (rows, actions)), shape=shape) for actions in seats)
        design = first - second
        gram = (design.T @ design.multiply(games[:, None])).toarray()
        # The part of the seat's constant column, and of the leads, that no ratings explain.
        targets = np.column_stack([np.ones(len(used)), totals / games])
        seat, leads = (
            targets - design @ np.linalg.lstsq(gram, design.T @ (games[:, None] * targets), rcond=1e-12)[0]
        ).T
        information = games @ seat**2
        if information < 1e-9 * games.sum():  # the seating never varies enough to tell
            return 0.0
        lead = games @ (seat * leads) / information
        # A pair's own departure from the ratings cancels if it is seated both ways, and otherwise counts as noise.
        misfits = sum_by_index(used // 2, games * seat * (leads - lead * seat))
        variance = max(squares.sum() / games.sum() * information, misfits @ misfits) / information**2
        return float(lead / 2) if lead**2 > CLEAR_SCORE**2 * variance else 0.0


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
        """Count the seats by cluster. A cluster's plays are not separate evidence, so each cluster counts once, by its majority."""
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
        """Return the warning, once every play is added; empty if the seats look alike."""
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
