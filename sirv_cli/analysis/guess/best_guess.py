"""Every estimate that is read off the plausible games, on the [0, 1] scale: ratings, the best guess, and their gaps."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sirv_cli.analysis.bounds.bootstrap import SlotVisits
from sirv_cli.analysis.bounds.sample import Sample
from sirv_cli.analysis.guess.least_gap import ManyGames, least_expected_gap
from sirv_cli.analysis.guess.plausible_games import Draws, plausible_games
from sirv_cli.arrays import Floats, Ints

COVERAGE = 0.95  # at which every interval here aims
_SALT = int.from_bytes(b"sirv guess", "little")  # so that the draws owe nothing to a log made with the same seed


class Spread(NamedTuple):
    """The mean of some draws, and the interval that holds the middle COVERAGE of them."""

    estimate: Any
    lower: Any
    upper: Any

    @classmethod
    def of(cls, draws: Floats) -> "Spread":
        return cls(draws.mean(axis=0), *np.quantile(draws, [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2], axis=0))


@dataclass(frozen=True)
class Posterior:
    """What the model makes of one log. The first half of the draws chooses the guess, and the second judges it."""

    sample: Sample
    visits: SlotVisits | None
    seed: int

    @cached_property
    def _draws(self) -> Draws:
        return plausible_games(self.sample, self.visits, np.random.default_rng([_SALT, self.seed]))

    @cached_property
    def _games(self) -> ManyGames:
        return ManyGames(self.sample.space, self._draws)

    @cached_property
    def _averages(self) -> Floats:
        return self._games.payoffs(self.sample.space.uniform)

    @cached_property
    def averages(self) -> Spread:
        """(A,) each action's mean payoff when the others draw uniformly."""
        return Spread.of(self._averages)

    @property
    def chances_best(self) -> Floats:
        """(A,) the share of the draws in which each action has its role's highest average."""
        by_role = (self._averages[:, role.actions] for role in self.sample.space.roles)
        return np.concatenate([np.bincount(own.argmax(axis=1), minlength=own.shape[1]) / len(own) for own in by_role])

    @cached_property
    def best_guess(self) -> Floats:
        """(A,) the strategies of least expected gap."""
        return least_expected_gap(self.sample.space, self._draws[: len(self._draws) // 2])

    def gains(self, strategies: Floats) -> Floats:
        """Return, as (draws, A), the gains under independent play, in the games that did not choose the guess."""
        return self._games.gains(strategies)[len(self._draws) // 2 :]


def gap_of(gains: Floats) -> Spread:
    """Return the gap, from each draw's gains."""
    return Spread.of(np.maximum(gains.max(axis=1), 0))


def connected_groups(sample: Sample) -> Ints:
    """Return, as (A,), a number for each action. Two actions share it if a chain of plays connects them."""
    if sum(sample.space.players) == 1:  # then no payoff depends on who else was there
        return np.zeros(sample.space.total_actions, dtype=np.int64)
    played = sparse.csr_array(sample.space.counts[np.flatnonzero(sample.counts)])
    return np.asarray(connected_components(played.T @ played, directed=False)[1], dtype=np.int64)
