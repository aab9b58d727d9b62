"""Pooled bounds on target risk and on the CCE gap. These are this project's, not the paper's.

Sections 3 to 5 of docs/guarantees.md have the proof, whose names are given beside ours. It needs everything but the
calibration payoffs' means and scatter to be a function of the training split and the calibration counts: weights,
caps, ranges and centres.
"""

import math
from typing import NamedTuple

import numpy as np

from sirv_cli.arrays import Floats, last_axis_max, reciprocal
from sirv_cli.method import lemma
from sirv_cli.method.intervals import Interval
from sirv_cli.method.moments import Losses, Moments, mean_loss
from sirv_cli.method.targets import Targets, weighted_sums

EVENTS = 4  # that share delta: the lower and the upper ends, of the risks and of the gaps
PRIOR_ROWS = 4  # a centre is pulled towards a coarser estimate by this many rows' worth


class EndLevels(NamedTuple):
    """L, the logarithm of 1 over the probability that one statement fails, for each end of a confidence interval."""

    lower: float
    upper: float


def levels(delta: float, candidates: int, terms: int) -> EndLevels:
    """Return section 5's levels for K = `candidates` confidence intervals, each on a maximum of M = `terms` sums.

    A lower end needs every sum's bound to hold, but an upper end needs only that of the sum that is truly largest.
    """
    upper = math.log(EVENTS * candidates * len(lemma.BETS) / delta)
    return EndLevels(lower=upper + math.log(terms), upper=upper)


def risk_bounds(
    targets: Targets, predictions: Floats, train: Moments, counts: Floats, losses: Losses, delta: float
) -> Interval:
    """Return, as (B, K, N, K, S), bounds whose maxima over any fixed set of players and targets bound that worst risk.

    Section 4, with Z the squared loss and v a target.
    """
    _, candidates, players, _ = predictions.shape
    level = levels(delta, candidates, terms=players * candidates * targets.per_candidate)
    centre = _loss_centres(train, predictions)  # c(a)
    rows = counts[:, None, None]
    scatter = (losses.scatter + rows * (losses.mean - centre) ** 2) * reciprocal(rows) ** 2  # V, for a weight of 1
    # One range for all models, or the margin alone would favour the model that predicts nearest to 1/2.
    largest_loss = (0.5 + _over_models(np.abs(predictions - 0.5))) ** 2  # max(f, 1 - f)^2
    largest_centre = _over_models(centre)  # how far a loss can lie under its centre

    def lower(target: Floats) -> Floats:
        kept, cap = lemma.cap_weights(target, largest_centre, counts, level.lower)
        slack = lemma.margin(cap[:, None, None], weighted_sums(scatter, kept * kept), level.lower)
        return np.maximum(weighted_sums(losses.mean, kept) - slack, 0)

    def upper(target: Floats) -> Floats:
        kept, cap = lemma.cap_weights(target, largest_loss, counts, level.upper)
        slack = lemma.margin(cap[:, None, None], weighted_sums(scatter, kept * kept), level.upper)
        worst_case_of_the_rest = weighted_sums(largest_loss, target - kept)[:, None]
        return np.minimum(weighted_sums(losses.mean, kept) + worst_case_of_the_rest + slack, 1)

    return Interval(targets.map(lower), targets.map(upper))


def gap_bracket(targets: Targets, predictions: Floats, train: Moments, calibration: Moments, delta: float) -> Interval:
    """Return, as (B, K), a confidence interval for the true CCE gap of each deployment.

    Section 4, with Z the deviating player's payoff and v = D_{i,b}(q_k) - q_k.
    """
    space, counts = targets.space, calibration.counts
    batch, candidates, profiles = targets.deployments.shape
    level = levels(delta, candidates, terms=space.total_actions)
    train_rows, rows, lowest_rank_fit = train.counts[:, None], counts[:, None], predictions[:, 0]
    centres = (train_rows * train.mean + PRIOR_ROWS * lowest_rank_fit) / (train_rows + PRIOR_ROWS)  # c(a)
    scatters = (calibration.m2 + rows * (calibration.mean - centres) ** 2) * reciprocal(rows) ** 2
    lower, upper = np.zeros((2, batch, candidates))
    for numbers, block in targets.blocks():
        # Target 0 is the deployment itself, and target 1 + b replaces its owner's action by b.
        deviations = range(max(numbers.start, 1) - 1, numbers.stop - 1)
        if not deviations:
            continue
        owners = np.tile(space.owners[deviations.start : deviations.stop], candidates)
        weights = (block[:, :, -len(deviations) :] - targets.deployments[:, :, None]).reshape(batch, -1, profiles)
        centre, mean, scatter = (np.take(table, owners, axis=1) for table in (centres, calibration.mean, scatters))
        most = _largest_sum(weights, centre, mean, scatter, counts, level.upper).reshape(batch, candidates, -1)
        least = -_largest_sum(-weights, centre, mean, scatter, counts, level.lower).reshape(batch, candidates, -1)
        lower, upper = np.maximum(lower, last_axis_max(least)), np.maximum(upper, last_axis_max(most))
    return Interval(lower, upper)


def _largest_sum(
    weights: Floats, centre: Floats, mean: Floats, scatter: Floats, counts: Floats, level: float
) -> Floats:
    """Return, as (B, T), an upper bound on the sum of v = `weights` (B, T, P) times mean payoffs that lie in [0, 1].

    The bound starts from every term's worst case. The rows show that the kept terms fall short of that, and the part of
    the shortfall that exceeds the margin is taken off.
    """
    worst = (weights > 0).astype(np.float64)  # the payoff that makes each term largest
    kept, cap = lemma.cap_weights(np.abs(weights), np.abs(worst - centre), counts, level)
    worst_case = _dot(weights, worst)
    shortfall = _dot(kept, np.abs(worst - mean))
    return worst_case - np.maximum(shortfall - lemma.margin(cap, _dot(kept * kept, scatter), level), 0)


def _loss_centres(train: Moments, predictions: Floats) -> Floats:
    rows = train.counts[:, None, None]
    total = mean_loss(train, predictions) * rows
    overall = np.einsum("bkip->bki", total) * reciprocal(train.counts.sum(axis=1))[:, None, None]
    return (total + PRIOR_ROWS * overall[..., None]) / (rows + PRIOR_ROWS)


def _over_models(values: Floats) -> Floats:
    """Reduce (B, K, N, P) to (B, 1, P) by the maximum over candidates and players."""
    return last_axis_max(values.reshape(len(values), -1, values.shape[-1]).swapaxes(1, 2))[:, None]


def _dot(left: Floats, right: Floats) -> Floats:
    return np.einsum("btp,btp->bt", left, right)
