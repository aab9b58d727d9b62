"""The paper, read row by row with NumPy and `linprog`. It shares no code with the package.

The tests compare the package with it, and the benchmark times it. It is vectorised over rows, computes each
quantity once, and follows the paper's formulas with no shortcut.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog

Array = NDArray[Any]


@dataclass(frozen=True)
class Verdict:
    status: str
    rank: int | None
    scores: Array
    certificate: float | None
    risk_budget: float | None
    deployment: Array | None


def design(actions: Array, sizes: Sequence[int], rank: int) -> Array:
    """One column per product of at most `rank` indicators, for `actions` (rows, N)."""
    columns = [np.ones(len(actions))]
    for order in range(1, rank + 1):
        for players in itertools.combinations(range(len(sizes)), order):
            for levels in itertools.product(*(range(1, sizes[i]) for i in players)):
                columns.append(
                    np.logical_and.reduce([actions[:, i] == b for i, b in zip(players, levels, strict=True)])
                )
    return np.array(columns, dtype=float).T


def all_profiles(sizes: Sequence[int]) -> Array:
    return np.array(list(itertools.product(*map(range, sizes))))


def switches(sizes: Sequence[int]) -> list[tuple[int, Array]]:
    """For each player and action: the player, and the profile that each profile becomes."""
    profiles, found = all_profiles(sizes), []
    for player, size in enumerate(sizes):
        for action in range(size):
            moved = profiles.copy()
            moved[:, player] = action
            found.append((player, np.ravel_multi_index(tuple(moved.T), sizes)))
    return found


def gains(payoffs: Array, sizes: Sequence[int]) -> Array:
    """The CCE constraints' matrix, for `payoffs` (N, P)."""
    return np.array([payoffs[player, moved] - payoffs[player] for player, moved in switches(sizes)])


def gap(payoffs: Array, sizes: Sequence[int], distribution: Array) -> float:
    return max(0.0, float((gains(payoffs, sizes) @ distribution).max()))


def best_cce(payoffs: Array, sizes: Sequence[int]) -> Array:
    matrix = gains(payoffs, sizes)
    solved = linprog(-payoffs.mean(axis=0), matrix, np.zeros(len(matrix)), np.ones((1, payoffs.shape[1])), [1])
    mass = np.where(solved.x < 1e-12, 0, solved.x)
    return mass / mass.sum()


def fit(actions: Array, payoffs: Array, sizes: Sequence[int], rank: int) -> Array:
    x = design(actions, sizes, rank)
    theta = np.linalg.solve(x.T @ x + 1e-8 * np.eye(x.shape[1]), x.T @ payoffs)
    return np.clip(design(all_profiles(sizes), sizes, rank) @ theta, 0, 1).T


def paper_selectors(
    actions: Array,
    payoffs: Array,
    is_training: Array,
    sizes: Sequence[int],
    nu: Array,
    ranks: Sequence[int] = (1, 2, 3),
    alpha: float = 0.5,
    tau: float = 0.002,
    epsilon: float = 0.12,
    delta: float = 0.05,
) -> dict[str, Verdict]:
    """All seven selectors on one log: `actions` and `payoffs` are (rows, N), and `nu` is (P,)."""
    players, size, moves = len(sizes), len(nu), switches(sizes)
    train_actions, train_payoffs = actions.compress(is_training, axis=0), payoffs.compress(is_training, axis=0)
    fitted = np.array([fit(train_actions, train_payoffs, sizes, rank) for rank in ranks])
    deployments = [(1 - alpha) * nu + alpha * best_cce(game, sizes) for game in fitted]
    targets = np.array([t for q in deployments for t in [q, *(np.bincount(to, q, size) for _, to in moves)]])
    supported = not (targets[:, nu == 0] > 0).any()

    profile = np.ravel_multi_index(tuple(actions.compress(~is_training, axis=0).T), sizes)
    m, n = len(profile), np.bincount(profile, minlength=size)
    loss = fitted.take(profile, axis=2)
    loss -= np.ascontiguousarray(payoffs.compress(~is_training, axis=0).T)
    loss *= loss
    mean, variance = np.zeros((2, *fitted.shape))
    for k, i in np.ndindex(len(ranks), players):
        mean[k, i] = np.bincount(profile, loss[k, i], size) / np.maximum(n, 1)
        variance[k, i] = np.bincount(profile, (loss[k, i] - mean[k, i].take(profile)) ** 2, size) / np.maximum(n - 1, 1)

    def averaged(radius: Array, usable: Array) -> tuple[Array, Array]:
        lower, upper = np.where(usable, mean - radius, 0), np.where(usable, mean + radius, 1)
        return np.clip(lower, 0, 1) @ targets.T, np.clip(upper, 0, 1) @ targets.T

    level, some = np.log(4 * fitted.size / delta), np.maximum(n, 1)
    hoeffding = averaged(np.sqrt(np.log(2 * fitted.size / delta) / (2 * some)), n > 0)
    bernstein = averaged(np.sqrt(2 * variance * level / some) + 7 * level / (3 * np.maximum(n - 1, 1)), n > 1)

    weights = np.divide(targets, nu, out=np.zeros(targets.shape), where=nu > 0)
    row_weights, by_model = weights.T.take(profile, axis=0), loss.reshape(-1, m)
    ips = (by_model @ row_weights / m).reshape(len(ranks), players, -1)
    ips_variance = np.maximum((by_model**2 @ row_weights**2).reshape(ips.shape) - m * ips**2, 0) / (m - 1)
    level = np.log(4 * ips.size / delta)
    radius = np.sqrt(2 * ips_variance * level / m) + 7 * weights.max(axis=1) * level / (3 * (m - 1))
    radius[:, :, (targets[:, nu == 0] > 0).any(axis=1)] = np.inf

    def verdict(scores: Array, bounds: tuple[Array, Array] | None = None, needs_support: bool = True) -> Verdict:
        if needs_support and not supported:
            return Verdict("unsupported", None, scores, None, None, None)
        k = int(np.flatnonzero(scores <= scores.min() + tau)[0])
        if bounds is None:
            return Verdict("returned", ranks[k], scores, None, None, deployments[k])
        lower, upper = bounds
        if (upper - lower).max() / 2 > epsilon:
            return Verdict("imprecise", None, scores, None, None, None)
        induced = upper[k].reshape(players, len(ranks), -1)[:, k]
        replaced = max(induced[player, 1 + slot] for slot, (player, _) in enumerate(moves))
        certificate = gap(fitted[k], sizes, deployments[k]) + np.sqrt(induced[:, 0].max()) + np.sqrt(replaced)
        budget = tau + (scores - lower.max(axis=(1, 2))).max()
        return Verdict("returned", ranks[k], scores, certificate, budget, deployments[k])

    logged = loss.mean(axis=2)
    intervals = {
        "IPS-EB": (np.clip(ips - radius, 0, 1), np.clip(ips + radius, 0, 1)),
        "SIRV-H": hoeffding,
        "SIRV-EB": bernstein,
    }
    return {
        "ID-Mean": verdict(logged.mean(axis=1), needs_support=False),
        "ID-Max": verdict(logged.max(axis=1), needs_support=False),
        "Target-Point": verdict((mean @ targets.T).max(axis=(1, 2)), needs_support=False),
        "Target-IPS": verdict(ips.max(axis=(1, 2))),
        **{name: verdict(bounds[1].max(axis=(1, 2)), bounds) for name, bounds in intervals.items()},
    }
