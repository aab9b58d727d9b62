"""Games that the log makes plausible: draws from the posterior, widened for clusters (docs/recommend.md#the-model)."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sirv_cli.analysis.bounds.bootstrap import SlotVisits
from sirv_cli.analysis.bounds.sample import Sample
from sirv_cli.analysis.estimation.elo import by_pair
from sirv_cli.analysis.estimation.gibbs import Chain
from sirv_cli.analysis.estimation.model import regressions
from sirv_cli.arrays import reciprocal, sum_by_index

Draws = NDArray[np.float32]  # (D, S) payoffs in [0, 1]

SETTLING_STEPS, DRAWS = 100, 500
MOST_SWEEPS, LONGER_WORK = 12, 30_000  # for each draw of a longer chain; and its sweeps times slots


def draw_plausible_games(sample: Sample, visits: SlotVisits | None, rng: np.random.Generator) -> Draws:
    """Draw games for a log that `is_within_limits`. `visits` are its clusters', if it has any."""
    space, parts = sample.space, regressions(sample)
    chain, draws = Chain(sample, parts, rng), np.zeros((DRAWS, len(sample.mean)), dtype=np.float32)
    for _ in range(SETTLING_STEPS):
        chain.advance()
    total = space.constant_sum
    least, most = (0.0, 1.0) if total is None else (max(0, total - 1), min(1, total))
    sweeps, long_run = _sweeps_per_draw(sample), np.zeros(len(chain.slots))
    for draw in draws:
        for _ in range(sweeps):
            chain.advance()
            means = chain.game()
            if sweeps > 1:
                long_run += means.clip(least, most, out=means) / (sweeps * DRAWS)
        draw[chain.slots] = means
    if sweeps > 1:
        draws[:, chain.slots] += long_run - draws[:, chain.slots].mean(axis=0, dtype=np.float64)
    if total is not None:
        for draw in draws:
            draw[space.opposite_slots[chain.slots]] = total - draw[chain.slots].astype(np.float64)
        draws[:, space.known_cells[space.slot_cells]] = total / 2
    if visits is not None:
        _add_cluster_effects(draws, sample, visits, rng)
    return np.clip(draws, least, most, out=draws)


def _sweeps_per_draw(sample: Sample) -> int:
    """Return 1, unless most of a tournament's strategies met just the same opponents, such as a few baselines.

    Their averages then rest on unseen pairs, whose draws scatter by more than the strategies differ. So the draws are
    centred on the means of a longer chain, or the seed would decide the order.
    """
    if not sample.space.is_tournament:
        return 1
    has_met = by_pair(sample, sample.rows) > 0
    are_alike = len(has_met) > 2 and 2 * len(np.unique(has_met, axis=0)) <= len(has_met) + 1
    return int(np.clip(LONGER_WORK // has_met.size, 1, MOST_SWEEPS)) if are_alike else 1


def _add_cluster_effects(draws: Draws, sample: Sample, visits: SlotVisits, rng: np.random.Generator) -> None:
    """Move each action's slots together, by as much as the clusters show that they err together.

    The chain takes different slots' errors as independent. But a prompt that suits one model flatters it against every
    opponent. The sandwich variance of each action's mean says how much that leaves out.
    """
    space, clusters = sample.space, int(visits.clusters.max()) + 1
    actions = space.slot_actions[visits.slots]
    is_noisy = ~space.known_cells[space.slot_cells[visits.slots]]
    shares = is_noisy * reciprocal(sum_by_index(actions, is_noisy.astype(np.float64)))[actions]
    errors = shares * (visits.means - draws.mean(axis=0, dtype=np.float64)[visits.slots])
    by_cluster = sparse.csr_array((errors, (visits.clusters, actions)), shape=(clusters, space.total_actions))
    covariance = (by_cluster.T @ by_cluster).toarray() * clusters / max(clusters - 1, 1)
    if clusters < 2 or np.trace(covariance) <= errors @ errors:
        return
    covariance *= 1 - errors @ errors / np.trace(covariance)
    effects = rng.multivariate_normal(
        np.zeros(len(covariance)), covariance, len(draws), check_valid="ignore", method="eigh"
    )
    # Few clusters give Student's tails.
    effects /= np.sqrt(rng.chisquare(clusters - 1, (len(draws), 1)) / (clusters - 1))
    for draw, by_action in zip(draws, effects, strict=True):
        shifts = by_action[space.slot_actions]
        draw += shifts if space.constant_sum is None else shifts - shifts[space.opposite_slots]
