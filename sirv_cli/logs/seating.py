"""A warning when two interchangeable players were not seated at random, or when the first seat has an edge.

With fixed seats, a pair's mean mixes the strategies' merits with the seat's, and `--symmetric` cannot tell them apart.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import betaln, logsumexp

from sirv_cli.arrays import Floats, Ints, sum_by_index
from sirv_cli.errors import quote
from sirv_cli.logs.contradiction import CLEAR_SCORE, FALSE_ALARM
from sirv_cli.logs.plays import RoleColumns
from sirv_cli.logs.tally import Tally
from sirv_cli.tables.batches import Batch

SEATING = "The seats may matter"
EVENNESS = (0.1, 1.0, 10.0, 100.0)  # each a is a law Beta(a, a) of a pair's chance to be seated one way round


class Seating:
    """Sums of the first seat's lead, its payoff less the second's, by cell and by which way round the pair sat."""

    def __init__(self, role: RoleColumns) -> None:
        self._role = role
        self._sums = np.zeros((3, 0))  # of the games, their leads and the squares of those
        self._held: list[tuple[Any, Floats]] = []  # in a log with clusters: each play's seating and lead

    def add(self, batch: Batch, cells: Ints, tally: Tally) -> None:
        """Count a batch that the tally has just counted, in these cells of it."""
        first, second = (tally.coder.actions(batch, column, 0) for column in self._role.actions)
        seatings = 2 * cells + (first > second)
        leads = np.subtract(*(batch.numbers[column].astype(np.float64) for column in self._role.payoffs))
        if tally.clusters:
            self._held.append((seatings.astype(np.int32), leads))
            return
        squares = leads**2
        if batch.counts is not None:  # a summary's rows scatter as much as its range allows, for all that is known
            squares = np.maximum(squares, tally.options.origin_and_unit[1] ** 2)
        self._count(seatings, np.ones(batch.rows) if batch.counts is None else batch.counts, leads, squares, tally)

    def _count(self, seatings: Ints, games: Floats, leads: Floats, squares: Floats, tally: Tally) -> None:
        length = 2 * len(tally.plays)
        self._sums = np.pad(self._sums, [(0, 0), (0, length - self._sums.shape[1])])
        self._sums += [sum_by_index(seatings, own, length) for own in (games, games * leads, games * squares)]

    def doubt(self, tally: Tally) -> str:
        """The warning, once every play is added; empty if there is no cause."""
        if tally.clusters:  # the plays of one seating in one cluster are no separate evidence
            seatings, leads = map(np.concatenate, zip(*self._held, strict=True))
            length = 2 * len(tally.plays)
            visits, visit_of_play = np.unique(tally.clusters.of_plays * length + seatings, return_inverse=True)
            leads = sum_by_index(visit_of_play, leads) / np.bincount(visit_of_play)
            self._count(visits % length, np.ones(len(visits)), leads, leads**2, tally)
        first_seat, flag = quote(self._role.actions[0]), tally.options.roles_flag
        edge, lopsided = self._edge(tally), self._most_lopsided(tally)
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

    def _most_lopsided(self, tally: Tally) -> str:
        """The most lopsided pair in words, if fair coins would seat the pairs so with a chance under FALSE_ALARM."""
        pairs = np.flatnonzero(tally.actions[:, 0] != tally.actions[:, 1])
        if not len(pairs):
            return ""
        games, evenness = self._sums[0].reshape(-1, 2)[pairs], np.array(EVENNESS)[:, None]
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
        """What the first seat adds to a payoff, fitted beside a rating for each strategy; 0 unless that is clear."""
        used = np.flatnonzero(self._sums[0])
        games, totals, squares = self._sums[:, used]
        seats = (tally.actions[used // 2, side] for side in (used % 2, 1 - used % 2))
        shape, rows = (len(used), len(tally.coder.labels[0])), np.arange(len(used))
        first, second = (sparse.csr_array((np.ones(len(used)), (rows, own)), shape=shape) for own in seats)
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
