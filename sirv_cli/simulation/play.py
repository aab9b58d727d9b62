"""A log that is played round by round, by a logging regime that sees the rows so far (docs/guarantees.md, section 19)."""

from dataclasses import dataclass, field

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.game.seats import ActionSpace
from sirv_cli.method.rows import Rows
from sirv_cli.simulation.noise import Noise


@dataclass
class PlayedLog:
    """The rounds of one log so far."""

    space: ActionSpace
    noise: Noise
    payoffs: Floats  # (N, P) the true means
    scales: Floats  # (N, P) of the noise
    rng: np.random.Generator
    played: int = 0  # rows
    _rounds: list[Rows] = field(default_factory=list)
    _expected_counts: Floats | float = 0.0

    def play(self, probabilities: Floats, count: int) -> Rows:
        """Draw more rows from a distribution (P,). They are split only when the log is whole, so all count as training."""
        cumulative = probabilities.cumsum()
        profiles = cumulative.searchsorted(self.rng.random(count) * cumulative[-1], side="right")
        observed = self.noise.observe(self.rng, self.payoffs.take(profiles, axis=1), self.scales.take(profiles, axis=1))
        self._rounds.append(Rows(profiles, observed.T, np.ones(count, dtype=bool), probabilities[profiles], self.space))
        self._expected_counts = self._expected_counts + count * probabilities
        self.played += count
        return self._rounds[-1]

    def finish(self) -> tuple[Rows, Floats]:
        """Return the whole log; and nu, the mean of the rounds' distributions, weighted by their rows."""
        rounds, self._rounds = self._rounds, []
        profiles, payoffs, is_training, propensities = (
            np.concatenate([getattr(rows, name) for rows in rounds])
            for name in ("profiles", "payoffs", "is_training", "propensities")
        )
        return Rows(profiles, payoffs, is_training, propensities, self.space), np.asarray(
            self._expected_counts
        ) / self.played
