"""A family's game as `recommend` sees it, with logs that are drawn as moments."""

from dataclasses import dataclass

import numpy as np

from sirv_cli.analysis.bounds.bootstrap import SlotVisits
from sirv_cli.analysis.bounds.sample import Sample
from sirv_cli.arrays import Floats, Ints, reciprocal, sum_by_index
from sirv_cli.game.gains import RoleGains
from sirv_cli.game.roles import RoleSpace
from sirv_cli.method.moments import Moments
from sirv_cli.simulation.families import Family

LUCK = 0.5  # of the room that a mean has before it would leave [0, 1]


@dataclass(frozen=True)
class TrueGame:
    space: RoleSpace
    payoffs: Floats  # (S,) the true means

    @classmethod
    def of(cls, family: Family, table: Floats) -> "TrueGame":
        """Build the true game from one of the family's draws (N, P)."""
        sizes = family.space.sizes
        if family.is_tournament:  # a slot is the opponent's action and then one's own
            return cls(RoleSpace((2,), sizes[:1], constant_sum=1.0), table[0].reshape(sizes).T.ravel())
        space = RoleSpace.of_seats(sizes)
        return cls(space, space.by_slot(table))

    def gains(self, deployments: Floats) -> Floats:
        """Return, as (K, A), the true gains under each deployment (K, C)."""
        return RoleGains(self.space, self.payoffs, self.payoffs).of(deployments)

    def sample_of(self, moments: Moments, log: int) -> Sample:
        """Return one log of a batch of the paper's moments. A tournament keeps only what the first seat was paid."""
        space = self.space
        if not space.is_tournament:
            return Sample.of_seats(space, moments, log)
        counts, mean, m2 = (
            values.reshape(space.sizes * 2).T.ravel()
            for values in (moments.counts[log], moments.mean[log, 0], moments.m2[log, 0])
        )
        rows = counts * ~space.known_cells[space.slot_cells]
        opposite, total = space.opposite_slots, rows + rows[space.opposite_slots]
        pooled = (rows * mean + (rows * (1 - mean))[opposite]) * reciprocal(total)
        scatter = m2 * (rows > 0) + rows * (mean - pooled) ** 2
        return Sample(space, sum_by_index(space.slot_cells, rows, space.cells), pooled, scatter + scatter[opposite])

    def wins_and_losses(self, rng: np.random.Generator, counts: Ints, chances: Floats | None = None) -> Sample:
        """Return so many rows of each cell (C,), with payoffs of 0 or 1 whose means are the true ones or `chances` (S,)."""
        space = self.space
        counts = counts * ~space.known_cells
        rows = counts[space.slot_cells]
        wins = rng.binomial(rows, self.payoffs if chances is None else chances)
        if space.is_tournament:
            wins = np.where(space.opposite_slots > np.arange(len(rows)), wins, rows - wins[space.opposite_slots])
        mean = wins * reciprocal(rows.astype(np.float64))
        return Sample(space, counts.astype(np.float64), mean, wins * (1 - mean))

    def uniform_noise(self, rng: np.random.Generator, counts: Ints, half_width: float) -> Sample:
        """Return so many rows of each cell (C,), with each slot's own noise. It is not for a constant sum."""
        rows = counts[self.space.slot_cells]
        slots = np.arange(len(rows)).repeat(rows)
        noise = rng.uniform(-half_width, half_width, len(slots))
        mean = sum_by_index(slots, noise, len(rows)) * reciprocal(rows.astype(np.float64))
        m2 = sum_by_index(slots, (noise - mean[slots]) ** 2, len(rows))
        return Sample(self.space, counts.astype(np.float64), self.payoffs + mean, m2)

    def in_clusters(self, rng: np.random.Generator, counts: Ints, clusters: int) -> tuple[Sample, SlotVisits]:
        """Return rows of wins and losses, dealt at random to clusters. Each has its own luck with each action."""
        space, whole, seen = self.space, Sample.empty(self.space), []
        room = LUCK * np.minimum(self.payoffs, 1 - self.payoffs)
        for cluster, own in enumerate(rng.multinomial(counts, np.full(clusters, 1 / clusters)).T):
            luck = rng.uniform(-1, 1, space.total_actions)[space.slot_actions]
            plays = self.wins_and_losses(rng, own, self.payoffs + room * luck)
            whole += Sample(space, np.minimum(plays.counts, 1), plays.mean, np.zeros(len(room)))
            slots = np.flatnonzero(plays.rows)
            seen.append((np.full(len(slots), cluster), slots, plays.mean[slots], plays.rows[slots]))
        return whole, SlotVisits(*map(np.concatenate, zip(*seen, strict=True)))
