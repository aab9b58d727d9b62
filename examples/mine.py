"""A follow-up to the paper: three selectors, a fit, a solver, a metric, a family of games and a logging regime."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sirv_cli import ActionSpace, Assessment, Evidence, Family, Interval, Moments, Scope, assess_by_intervals


def median_risk(evidence: Evidence, scope: Scope) -> Assessment:
    """Score each rank by its median risk over the players and targets, where SIRV takes the worst. It states no bound."""
    return Assessment(score=np.median(evidence.point_risk, axis=(2, 3, 4)))  # (logs, ranks)


def tighter_of_two(evidence: Evidence, scope: Scope) -> Assessment:
    """SIRV with the overlap of two intervals. Each spends half of delta, so together they fail no more often than SIRV-EB's."""
    halved = replace(evidence, settings=replace(evidence.settings, delta=evidence.settings.delta / 2))
    first, second = halved.bernstein, halved.ips_bernstein
    overlap = Interval(np.maximum(first.lower, second.lower), np.minimum(first.upper, second.upper))
    return assess_by_intervals(evidence, overlap, scope)


def cautious(evidence: Evidence, scope: Scope, weight: float = 1.0) -> Assessment:
    """SIRV-EB, but scored `weight` of the way from the worst risk's lower bound to its upper. At 1 it is SIRV-EB."""
    bounds = evidence.bernstein
    score = (1 - weight) * scope.worst(bounds.lower) + weight * scope.worst(bounds.upper)
    return replace(assess_by_intervals(evidence, bounds, scope), score=score)


def shrunk(space: ActionSpace, train: Moments, ranks: tuple[int, ...], penalty: float = 1000.0) -> NDArray[np.float64]:
    """Fit products of actions coded as -1 and 1, and pull the interactions towards 0. Each player has two actions."""
    subsets = space.actions.T == 1  # (terms, players): a profile also names a set of players
    features = np.where(subsets[:, :, None], 2 * space.actions - 1, 1).prod(axis=1)  # (terms, profiles)
    orders, predictions = subsets.sum(axis=1), []
    for rank in ranks:
        design = features[orders <= rank]
        weighted = design * train.counts[:, None]  # (logs, terms, profiles)
        gram = weighted @ design.T + np.diag(np.where(orders[orders <= rank] > 1, penalty, 1e-6))
        predictions.append(np.linalg.solve(gram, weighted @ train.mean.swapaxes(1, 2)).swapaxes(1, 2) @ design)
    return np.clip(np.stack(predictions, axis=1), 0, 1)  # (logs, ranks, players, profiles)


def most_stable(space: ActionSpace, predictions: NDArray[np.float64]) -> NDArray[np.float64]:
    """Play the one profile from which a player gains least by deviating: a pure equilibrium, if the fitted game has one."""
    gains = np.zeros(predictions.shape)  # (games, players, profiles)
    for player in range(space.players):
        own = space.unfold(predictions[:, player], player)  # (games, earlier players, own action, later players)
        gains[:, player] = (own.max(axis=2, keepdims=True) - own).reshape(len(predictions), -1)
    return np.eye(space.profiles)[gains.max(axis=1).argmin(axis=1)]  # (games, profiles)


def worst_player(
    space: ActionSpace, payoffs: NDArray[np.float64], deployments: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The true mean payoff of the player who does worst under the deployment."""
    return np.einsum("bnp,bp->bn", payoffs, deployments).min(axis=1)  # (logs,)


@dataclass(frozen=True)
class Unstructured(Family):
    """Every mean payoff is drawn alone, within `spread` of one half."""

    spread: float = 0.1
    players: int = 3

    @property
    def payoff_bounds(self) -> tuple[float, float]:
        return 0.5 - self.spread, 0.5 + self.spread

    def draw(self, rng: np.random.Generator) -> NDArray[np.float64]:
        return rng.uniform(*self.payoff_bounds, (self.players, self.space.profiles))


def greedy(space: ActionSpace, rng: np.random.Generator) -> list[NDArray[np.float64]]:
    """Each player takes a favourite action 60% of the time, and otherwise any."""
    return [0.4 / size + 0.6 * (np.arange(size) == rng.integers(size)) for size in space.sizes]
