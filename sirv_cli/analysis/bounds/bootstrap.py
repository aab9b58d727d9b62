"""Approximate intervals on a deployment's gains and gap (docs/recommend.md#estimates-and-the-bootstrap).

They are no guarantee, and nothing is decided by them. The idea is that of Wiedenbeck, Cassell and Wellman (2014).
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sirv_cli.analysis.bounds.sample import Sample
from sirv_cli.arrays import Floats, Ints, reciprocal
from sirv_cli.game.gains import BLOCK_WEIGHTS, GainSums
from sirv_cli.method.intervals import Interval

DRAWS = 1_000
SEED = 0  # so that one log always gets one answer
UNIFORM_SPREAD = 12**-0.5  # of a mean of which nothing is known


class SlotVisits(NamedTuple):
    """Each pair of a cluster and a slot that it observed."""

    clusters: Ints
    slots: Ints
    means: Floats
    plays: Floats


class Resampled(NamedTuple):
    gains: Interval  # (A,) each at level delta by itself
    gap_lower: float
    gap_upper: float
    unseen_weight: float  # the largest share of any gain's weight that lies on slots with no row


def bootstrap(
    sample: Sample, fitted: Floats, deployment: Floats, intervals: Interval, delta: float, visits: SlotVisits | None
) -> Resampled:
    """Return approximate intervals on a deployment's gains and gap.

    The deployment (C,) is held fixed. Unseen slots are drawn about `fitted` (S,); results keep within `intervals`.
    """
    space, weights = sample.space, GainSums.of(sample.space, deployment[None])
    used = np.flatnonzero(weights.moved[0] + weights.kept[0])
    places, shape = (np.arange(len(used)), space.slot_actions[used]), (len(used), space.total_actions)
    moved, kept = (
        sparse.csr_array((by_slot[0, used], places), shape=shape) for by_slot in (weights.moved, weights.kept)
    )
    gains = np.vstack([weights.gains(means @ moved, means @ kept) for means in _draws(sample, fitted, used, visits)])
    centres = np.where(sample.rows > 0, sample.mean, fitted)[None, used]
    estimates = weights.gains(centres @ moved, centres @ kept)
    # The largest of many estimates is too high by the largest of their errors, and so is the largest lower end.
    largest_error = np.quantile((gains - estimates).max(axis=1), 1 - delta / 2)
    gains = np.clip(gains, intervals.lower, intervals.upper)
    lower, upper = np.quantile(gains, [delta / 2, 1 - delta / 2], axis=0)
    gap_upper = max(np.quantile(gains.max(axis=1), 1 - delta / 2), 0)
    gap_lower = min(max(estimates.max() - largest_error, intervals.lower.max(), 0), gap_upper)

    def weight_on(slots: Floats) -> Floats:
        return weights._replace(offsets=0.0).gains(slots[None] @ moved, -(slots[None] @ kept))

    shares = weight_on(1.0 * (sample.rows[used] == 0)) * reciprocal(weight_on(np.ones(len(used))))
    return Resampled(Interval(lower, upper), float(gap_lower), float(gap_upper), float(shares.max()))


def _draws(sample: Sample, fitted: Floats, used: Ints, visits: SlotVisits | None) -> Iterator[Floats]:
    """Yield, as (draws, used), the means of these slots, some draws at a time."""
    space, seen, rng = sample.space, sample.rows > 0, np.random.default_rng(SEED)
    # With a constant sum, one slot of each cell is drawn, and the other follows.
    sources = used if space.constant_sum is None else np.minimum(used, space.opposite_slots[used])
    drawn, source_of_used = np.unique(sources, return_inverse=True)
    residuals = (sample.mean - fitted)[seen & ~space.known_cells[space.slot_cells]]
    unseen_spread = np.sqrt(np.mean(residuals**2)) if len(residuals) > space.total_actions else UNIFORM_SPREAD
    # Reweighting the clusters brings their scatter, which leaves only the one added row's.
    scattered = sample if visits is None else replace(sample, m2=np.zeros(len(seen)))
    spreads = np.where(seen, scattered.standard_errors, unseen_spread)[drawn]
    centres = np.where(seen, sample.mean, fitted)[drawn]

    widest = len(used)
    if visits is not None:
        shape = int(visits.clusters.max(initial=0)) + 1, len(seen)
        visited, excess = (
            sparse.csc_array((values, (visits.clusters, visits.slots)), shape=shape)[:, drawn]
            for values in (np.ones(len(visits.slots)), visits.means - sample.mean[visits.slots])
        )
        widest = max(widest, shape[0])
    step = max(1, BLOCK_WEIGHTS // max(widest, 1))
    for start in range(0, DRAWS, step):
        count = min(step, DRAWS - start)
        means = centres + spreads * rng.standard_normal((count, len(drawn)))
        if visits is not None:
            importance = rng.standard_exponential((count, shape[0]))
            means += (importance @ excess) * reciprocal(importance @ visited)
        means = means[:, source_of_used]
        yield means if space.constant_sum is None else np.where(sources == used, means, space.constant_sum - means)
