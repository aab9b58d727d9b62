"""A follow-up to the paper: two selectors, a family of games and a logging regime."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sirv_cli import ActionSpace, Assessment, Evidence, Family, Interval, Scope, assess_by_intervals


def median_risk(evidence: Evidence, scope: Scope) -> Assessment:
    """Score each rank by its median risk over the players and targets, where SIRV takes the worst."""
    return Assessment(score=np.median(evidence.point_risk, axis=(2, 3, 4)))  # (logs, ranks)


def tighter_of_two(evidence: Evidence, scope: Scope) -> Assessment:
    """SIRV with another confidence procedure: where two intervals overlap. It may fail with a chance of 2 delta."""
    first, second = evidence.bernstein, evidence.ips_bernstein
    overlap = Interval(np.maximum(first.lower, second.lower), np.minimum(first.upper, second.upper))
    return assess_by_intervals(evidence, overlap, scope)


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
