"""Nested ridge fits: rank k spans the functions of at most k players' actions, Eq. (1).

The features are products of indicators, with each player's first action as the baseline. A feature is therefore
named by a profile: the one in which the players that it leaves out play their first action. Multiplying by the
design matrix is one pass per player over the profile axis, so the matrix is never built.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from sirv_cli.arrays import Floats, Ints
from sirv_cli.game.seats import ActionSpace
from sirv_cli.method.moments import Moments

RIDGE = 1e-8  # the paper's
MAX_DIRECT_FEATURES = 2048  # past this the normal equations give way to an iterative solver

Fit = Callable[[ActionSpace, Moments, Sequence[int]], Floats]  # from the training split to predictions (B, K, N, P)


def fit_ranks(space: ActionSpace, train: Moments, ranks: Sequence[int], ridge: float = RIDGE) -> Floats:
    """Fit each interaction rank by ridge regression, as the paper does.

    Args:
        space: The players' numbers of actions.
        train: The rows to fit, as a batch of B logs.
        ranks: The K ranks.
        ridge: The penalty on the squares of the coefficients.

    Returns:
        Each rank's predicted payoffs, (B, K, N, P), clipped to [0, 1].

    Example:
        >>> import numpy as np
        >>> from sirv_cli import ActionSpace, Moments, fit_ranks
        >>> means = np.array([[[0.9, 0.1, 0.1, 0.9]] * 2])  # both players gain if they match
        >>> train = Moments(np.ones((1, 4)), means, *np.zeros((3, 1, 2, 4)))
        >>> fit_ranks(ActionSpace((2, 2)), train, [1, 2])[0, :, 0].round(2).tolist()
        [[0.5, 0.5, 0.5, 0.5], [0.9, 0.1, 0.1, 0.9]]
    """
    counts = train.counts
    count_sums = _feature_sums(space, counts)
    payoff_sums = _feature_sums(space, counts[:, None] * train.mean)
    coefficients = np.zeros((len(counts), len(ranks), space.players, space.profiles))
    for k, rank in enumerate(ranks):
        features = _features(space, rank)
        if len(features) > MAX_DIRECT_FEATURES:
            coefficients[:, k][..., features] = _solve_iteratively(space, features, train, ridge)
        else:
            gram = _regularised_gram(space, rank, counts, count_sums, ridge)
            solved = np.linalg.solve(gram, payoff_sums[..., features].swapaxes(1, 2))
            coefficients[:, k][..., features] = solved.swapaxes(1, 2)
    return np.clip(_evaluate(space, coefficients), 0, 1)


def feature_count(space: ActionSpace, rank: int) -> int:
    """Return the number of features in a fit of this rank."""
    return len(_features(space, rank))


@lru_cache(maxsize=32)
def _features(space: ActionSpace, rank: int) -> Ints:
    return np.flatnonzero(np.count_nonzero(space.actions, axis=0) <= rank)


def _profiles_first(table: Floats) -> Floats:
    """Return a copy as (P, everything else), so that each pass runs along long rows."""
    return table.reshape(-1, table.shape[-1]).T.copy()


def _feature_sums(space: ActionSpace, table: Floats) -> Floats:
    """Return X'table along the last axis: for each feature, the sum over the profiles where it is 1."""
    sums = _profiles_first(table)
    for player in range(space.players):
        earlier, size, _ = space.around(player)
        view = sums.reshape(earlier, size, -1)
        for action in range(1, size):
            view[:, 0] += view[:, action]
    return np.ascontiguousarray(sums.T).reshape(table.shape)


def _evaluate(space: ActionSpace, coefficients: Floats) -> Floats:
    """Return X coefficients along the last axis."""
    table = _profiles_first(coefficients)
    for player in range(space.players):
        earlier, size, _ = space.around(player)
        view = table.reshape(earlier, size, -1)
        view[:, 1:] += view[:, :1]
    return np.ascontiguousarray(table.T).reshape(coefficients.shape)


@lru_cache(maxsize=8)
def _products(space: ActionSpace, rank: int) -> Ints:
    """Return, as (F, F), the feature that is the product of two features; P where the product is always 0."""
    actions = space.actions[:, _features(space, rank)]
    index = np.zeros((actions.shape[1],) * 2, dtype=np.int64)
    clash = np.zeros(index.shape, dtype=bool)
    for taken, size in zip(actions, space.sizes, strict=True):
        left, right = taken[:, None], taken[None, :]
        clash |= (left != right) & (left > 0) & (right > 0)
        index = index * size + np.maximum(left, right)
    return np.where(clash, space.profiles, index)


def _gram(space: ActionSpace, rank: int, count_sums: Floats) -> Floats:
    padded = np.concatenate([count_sums, np.zeros((len(count_sums), 1))], axis=1)
    return np.take(padded, _products(space, rank), axis=1)


def _regularised_gram(space: ActionSpace, rank: int, counts: Floats, count_sums: Floats, ridge: float) -> Floats:
    """Return X'WX + ridge, made stiff in the directions that the log leaves free.

    The ridge solution is 0 in those directions, so this changes nothing in exact arithmetic. Without it, rounding
    in large counts would swamp a ridge of 1e-8 and decide the predictions at unseen profiles.
    """
    gram = _gram(space, rank, count_sums)
    gram += ridge * np.eye(gram.shape[-1])
    logs_by_pattern: dict[bytes, list[int]] = {}
    seen = counts > 0
    for log in np.flatnonzero(~seen.all(axis=1)).tolist():
        logs_by_pattern.setdefault(seen[log].tobytes(), []).append(log)
    for pattern, logs in logs_by_pattern.items():
        free = _free_directions(space, rank, pattern)
        gram[logs] += np.sqrt(1 + count_sums[logs, 0])[:, None, None] * (free @ free.T)
    return gram


@lru_cache(maxsize=64)
def _free_directions(space: ActionSpace, rank: int, pattern: bytes) -> Floats:
    """Return, as (F, D), an orthonormal basis of the coefficients that predict 0 at every seen profile."""
    seen = np.frombuffer(pattern, dtype=bool)[None].astype(np.float64)
    values, vectors = np.linalg.eigh(_gram(space, rank, _feature_sums(space, seen))[0])
    return vectors[:, values <= 4 * len(values) * np.finfo(float).eps * values[-1]]


def _solve_iteratively(space: ActionSpace, features: Ints, train: Moments, ridge: float) -> Floats:
    """Return, as (B, N, F), the same ridge problem by LSMR. Stopping early could cost accuracy, never a guarantee."""
    from scipy.sparse.linalg import LinearOperator, lsmr

    def solve(root_counts: Floats, mean: Floats) -> Floats:
        def forward(values: Floats) -> Floats:
            coefficients = np.zeros(space.profiles)
            coefficients[features] = values
            return root_counts * _evaluate(space, coefficients)

        def backward(residual: Floats) -> Floats:
            return _feature_sums(space, root_counts * residual)[features]

        design = LinearOperator((space.profiles, len(features)), forward, backward, dtype=np.float64)
        return lsmr(design, root_counts * mean, damp=ridge**0.5, atol=1e-12, btol=1e-12, conlim=0, maxiter=2000)[0]

    return np.array([[solve(np.sqrt(n), m) for m in means] for n, means in zip(train.counts, train.mean, strict=True)])


FITS = {"ridge": fit_ranks}
