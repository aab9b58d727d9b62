"""Four rivals to SIRV-EB, each a whole method. `sirv run methods` compares them.

`betting`, `on_bias` and `pessimistic` state a theorem: for independent rows, a certificate is false with probability at
most delta (docs/guarantees.md, section 18). `cross_fitted` states no bound.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog

from sirv_cli import (
    Assessment,
    Deployment,
    Evidence,
    Interval,
    Moments,
    Rows,
    Scope,
    assess_by_intervals,
    best_cce,
    fit_ranks,
)

Floats = NDArray[np.float64]


def cross_fitted(evidence: Evidence, scope: Scope, rows: Sequence[Rows], folds: int = 5) -> Deployment:
    """Fit each rank to all the rows, and estimate its losses on each fold from a fit to the other folds."""
    space, ranks = evidence.candidates.space, evidence.candidates.ranks
    predictions, losses = np.zeros((2, *evidence.candidates.predictions.shape))  # (logs, ranks, players, profiles)
    for at, log in enumerate(rows):
        fold_of_row, everything = np.arange(len(log)) % folds, log.moments()
        for fold in range(folds):
            fitted, held_out = (
                fit_ranks(space, log.moments(fold_of_row != fold), ranks),
                log.moments(fold_of_row == fold),
            )
            losses[at] += held_out.m2[0] + held_out.counts[0] * (held_out.mean[0] - fitted[0]) ** 2
        counts = everything.counts[0]
        losses[at] = np.where(counts > 0, losses[at] / np.maximum(counts, 1), 1)  # an unseen profile has the worst loss
        predictions[at] = fit_ranks(space, everything, ranks)[0]

    equilibria = best_cce(space, predictions.reshape(-1, space.players, space.profiles))
    candidates = replace(
        evidence.candidates, predictions=predictions, equilibria=equilibria.reshape(len(rows), len(ranks), -1)
    )
    targets = replace(evidence, candidates=candidates).targets
    scores = scope.worst(targets.expect(losses))  # (logs, ranks)
    choice = np.argmax(scores <= scores.min(axis=1, keepdims=True) + evidence.settings.tau, axis=1)
    return Deployment(targets.deployments[np.arange(len(rows)), choice])


def betting(evidence: Evidence, scope: Scope, rows: Sequence[Rows], rngs: Sequence[np.random.Generator]) -> Assessment:
    """SIRV with the betting intervals of Waudby-Smith and Ramdas (2024), one for each model, player and profile."""
    predictions = evidence.candidates.predictions
    lower, upper = np.zeros(predictions.shape), np.ones(predictions.shape)
    level = np.log(2 * predictions[0].size / evidence.settings.delta)  # each interval has two ends
    for at, (log, rng) in enumerate(zip(rows, rngs, strict=True)):
        # The bets need an order that does not depend on the payoffs, and a real log may have been sorted.
        calibration = rng.permutation(np.flatnonzero(~log.is_training))
        for profile in np.unique(log.profiles[calibration]):
            payoffs = log.payoffs[calibration[log.profiles[calibration] == profile]]
            losses = (payoffs.T - predictions[at, :, :, profile, None]) ** 2  # (ranks, players, rows)
            lower[at, :, :, profile] = bet_from_below(losses, level)
            upper[at, :, :, profile] = 1 - bet_from_below(1 - losses, level)
    return assess_by_intervals(
        evidence, Interval(evidence.targets.expect(lower), evidence.targets.expect(upper)), scope
    )


def bet_from_below(values: Floats, level: float) -> Floats:
    """Bound the mean of values (..., rows) in [0, 1] from below. The bound fails with probability at most exp(-level)."""
    seen = np.arange(1, values.shape[-1] + 1)
    squares = (values - (0.5 + values.cumsum(axis=-1)) / (seen + 1)) ** 2
    earlier_variance = (0.25 + squares.cumsum(axis=-1) - squares) / seen
    bets = np.sqrt(2 * level / (len(seen) * earlier_variance))
    refuted, unrefuted = np.zeros((*values.shape[:-1], 1)), np.ones((*values.shape[:-1], 1))
    for _ in range(16):  # the wealth from betting against a mean falls as that mean rises, so bisect
        mean = (refuted + unrefuted) / 2
        wins = np.log1p(np.minimum(bets, 0.75 / mean) * (values - mean)).sum(axis=-1, keepdims=True) >= level
        refuted, unrefuted = np.where(wins, mean, refuted), np.where(wins, unrefuted, mean)
    return refuted[..., 0]


def on_bias(evidence: Evidence, scope: Scope) -> Assessment:
    """SIRV with intervals on each fit's squared error, which leave out the noise that no fit can predict."""
    low, high = (end[:, None] for end in bound_means(evidence.calibration, evidence.settings.delta))
    fitted, expect = evidence.candidates.predictions, evidence.targets.expect
    least, most = (fitted - np.clip(fitted, low, high)) ** 2, np.maximum(fitted - low, high - fitted) ** 2
    return assess_by_intervals(evidence, Interval(expect(least), expect(most)), scope, estimand="bias")


def bound_means(seen: Moments, delta: float) -> tuple[Floats, Floats]:
    """Bound every mean payoff (logs, players, profiles) at once, by the inequality of Maurer and Pontil (2009)."""
    level, counts = np.log(4 * seen.mean[0].size / delta), np.maximum(seen.counts[:, None], 2)
    radius = np.sqrt(2 * level * seen.m2 / (counts * (counts - 1))) + 7 * level / (
        3 * (counts - 1)
    )  # over 1 for 2 rows
    return np.clip(seen.mean - radius, 0, 1), np.clip(seen.mean + radius, 0, 1)


def pessimistic(evidence: Evidence, scope: Scope, rows: Sequence[Rows]) -> Deployment:
    """Deploy whatever distribution has the least upper bound on its gap. It fits no model, so it needs no split."""
    space, deployments, certificates = evidence.candidates.space, [], []
    for log in rows:
        low, high = (end[0] for end in bound_means(log.moments(), evidence.settings.delta))
        gains = []  # for each player and action, the most that switching to it could gain at each profile
        for player, size in enumerate(space.sizes):
            for action in range(size):
                gain = space.unfold(high[player], player)[:, [action]] - space.unfold(low[player], player)
                gains.append(np.where(space.actions[player] == action, 0, gain.ravel()))
        # The variables are the probabilities and then the bound, which is minimised.
        is_bound = np.arange(space.profiles + 1) == space.profiles
        constraints = np.column_stack([gains, -np.ones(len(gains))])
        solution = linprog(1.0 * is_bound, constraints, np.zeros(len(gains)), [1.0 - is_bound], [1]).x
        probabilities = np.maximum(solution[:-1], 0)
        deployments.append(probabilities / probabilities.sum())
        certificates.append(max(0, np.max(gains @ deployments[-1])))
    return Deployment(np.array(deployments), certificate=np.array(certificates))
