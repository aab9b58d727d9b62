"""Pooled bounds on target risk and on the CCE gap. These are this project's, not the paper's.

docs/guarantees.md has the proof. It needs everything but the calibration payoffs' means and scatter to be a
function of the training split and the calibration counts: weights, caps, ranges and centres.
"""

import math

import numpy as np

from sirv_cli.method.intervals import Interval, profile_max
from sirv_cli.method.moments import Losses, Moments, mean_loss
from sirv_cli.method.space import Floats, reciprocal
from sirv_cli.method.targets import Targets, weighted_sums

BETS = (0.95, 0.7, 0.35, 0.12, 0.04, 0.012, 0.004, 0.001)  # the grid of lambda
PRIOR_ROWS = 4  # a centre is pulled towards a coarser estimate by this many rows' worth


def margin(cap: Floats, scatter: Floats, level: float) -> Floats:
    """min over lambda of (b L + psi(lambda) V / b) / lambda, for b = `cap`, V = `scatter` and L = `level`."""
    cap = np.maximum(cap, 1e-100)  # any larger b is valid too
    range_term, variance_term = np.broadcast_arrays(cap * level, scatter / cap)
    range_term = np.ascontiguousarray(range_term)
    best, trial = np.full(variance_term.shape, np.inf), np.empty(variance_term.shape)
    for bet in BETS:
        np.multiply(variance_term, -math.log1p(-bet) - bet, out=trial)
        trial += range_term
        trial *= 1 / bet
        np.minimum(best, trial, out=best)
    return best


def levels(delta: float, candidates: int, terms: int) -> tuple[float, float]:
    """log(1 / eta) for the lower and the upper ends of one family's brackets, which together spend delta / 2.

    Each bracket is for a maximum of `terms` quantities. Its lower end needs every term's bound to hold, but its
    upper end needs only the bound of the term that is truly largest.
    """
    upper = math.log(4 * candidates * len(BETS) / delta)
    return upper + math.log(terms), upper


def cap_weights(mass: Floats, room: Floats, counts: Floats, level: float) -> tuple[Floats, Floats]:
    """The part of `mass` (B, T, P) to estimate from rows, and the cap b (B, T) on what one row can then add.

    `room` is how far a row can lie beyond its centre. The margin charges the cap at least `level` times over, so
    the cap is lowered until that many rows reach it. The mass that this cuts off is charged its worst case.
    """
    reach = mass * (room * reciprocal(counts)[:, None])
    cap = profile_max(reach)
    kept = mass.copy()
    thin = np.flatnonzero((counts < level).any(axis=1))
    if len(thin):
        reach, rows = reach[thin], counts[thin, None]
        order = np.argsort(-reach, axis=2)[..., : math.ceil(level)]
        enough = np.take_along_axis(rows, order, axis=2).cumsum(axis=2) >= level
        cap[thin] = np.where(enough, np.take_along_axis(reach, order, axis=2), 0).max(axis=2)
        limit = cap[thin, :, None]
        kept[thin] *= np.divide(limit, reach, out=np.ones(reach.shape), where=reach > limit) * (rows > 0)
    return kept, cap


def risk_bounds(
    targets: Targets, predictions: Floats, train: Moments, counts: Floats, losses: Losses, delta: float
) -> Interval:
    """(B, K, N, K, S) bounds whose maxima over any fixed set of players and targets bracket that worst risk."""
    _, candidates, players, _ = predictions.shape
    lower_level, upper_level = levels(delta, candidates, players * candidates * targets.slots)
    centre = _loss_centres(train, predictions)
    scatter = (losses.scatter + counts[:, None, None] * (losses.mean - centre) ** 2) * (
        reciprocal(counts)[:, None, None] ** 2
    )
    # One range for all models, or the margin alone would favour the model that predicts nearest to 1/2.
    largest_loss = (0.5 + _over_models(np.abs(predictions - 0.5))) ** 2
    largest_centre = _over_models(centre)

    def lower(mass: Floats) -> Floats:
        kept, cap = cap_weights(mass, largest_centre, counts, lower_level)
        slack = margin(cap[:, None, None], weighted_sums(scatter, kept * kept), lower_level)
        return np.maximum(weighted_sums(losses.mean, kept) - slack, 0)

    def upper(mass: Floats) -> Floats:
        kept, cap = cap_weights(mass, largest_loss, counts, upper_level)
        slack = margin(cap[:, None, None], weighted_sums(scatter, kept * kept), upper_level)
        worst_case = weighted_sums(largest_loss, mass - kept)[:, None]
        return np.minimum(weighted_sums(losses.mean, kept) + worst_case + slack, 1)

    return Interval(targets.map(lower), targets.map(upper))


def gap_bracket(targets: Targets, predictions: Floats, train: Moments, calibration: Moments, delta: float) -> Interval:
    """(B, K) a bracket for the true CCE gap of each deployment."""
    space, counts = targets.space, calibration.counts
    batch, candidates, profiles = targets.deployments.shape
    lower_level, upper_level = levels(delta, candidates, space.total_actions)
    train_rows = train.counts[:, None]
    centres = (train_rows * train.mean + PRIOR_ROWS * predictions[:, 0]) / (train_rows + PRIOR_ROWS)
    scatters = (calibration.m2 + counts[:, None] * (calibration.mean - centres) ** 2) * reciprocal(counts)[:, None] ** 2
    lower, upper = np.zeros((2, batch, candidates))
    for slots, block in targets.blocks():
        skip = int(0 in slots)  # the deployment itself is no deviation
        owners = np.tile(space.owners[slots.start + skip - 1 : slots.stop - 1], candidates)
        if not len(owners):
            continue
        contrast = (block[:, :, skip:] - targets.deployments[:, :, None]).reshape(batch, -1, profiles)
        centre, mean, scatter = (np.take(table, owners, axis=1) for table in (centres, calibration.mean, scatters))
        most = _largest_sum(contrast, centre, mean, scatter, counts, upper_level).reshape(batch, candidates, -1)
        least = -_largest_sum(-contrast, centre, mean, scatter, counts, lower_level).reshape(batch, candidates, -1)
        lower, upper = np.maximum(lower, profile_max(least)), np.maximum(upper, profile_max(most))
    return Interval(lower, upper)


def _largest_sum(
    weights: Floats, centre: Floats, mean: Floats, scatter: Floats, counts: Floats, level: float
) -> Floats:
    """(B, T) an upper bound on the sum of `weights` (B, T, P) times mean payoffs that lie in [0, 1]."""
    worst = (weights > 0).astype(np.float64)  # the payoff that makes each term largest
    kept, cap = cap_weights(np.abs(weights), np.abs(worst - centre), counts, level)
    ceiling = _dot(weights, worst)
    shortfall = _dot(kept, np.abs(worst - mean))
    return ceiling - np.maximum(shortfall - margin(cap, _dot(kept * kept, scatter), level), 0)


def _loss_centres(train: Moments, predictions: Floats) -> Floats:
    rows = train.counts[:, None, None]
    total = mean_loss(train, predictions) * rows
    overall = np.einsum("bkip->bki", total) * reciprocal(train.counts.sum(axis=1))[:, None, None]
    return (total + PRIOR_ROWS * overall[..., None]) / (rows + PRIOR_ROWS)


def _over_models(values: Floats) -> Floats:
    """(B, K, N, P) to (B, 1, P), the maximum over candidates and players."""
    return profile_max(values.reshape(len(values), -1, values.shape[-1]).swapaxes(1, 2))[:, None]


def _dot(left: Floats, right: Floats) -> Floats:
    return np.einsum("btp,btp->bt", left, right)
