"""What the selectors share: the candidates from the training split, and their calibration statistics."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirv_cli.arrays import Bools, Floats
from sirv_cli.bounds.interval import Interval
from sirv_cli.bounds.moments import Moments
from sirv_cli.game.seats import ActionSpace
from sirv_cli.method import intervals, pooled
from sirv_cli.method.fit import fit_ranks
from sirv_cli.method.losses import Losses, squared_losses
from sirv_cli.method.targets import Targets
from sirv_cli.solvers.cce import best_cce, cce_gap


@dataclass(frozen=True)
class Settings:
    """The method's parameters, with the paper's values."""

    alpha: float = 0.5  # weight of the equilibrium in the deployment
    tau: float = 0.002  # scores this close to the best are good enough
    epsilon: float = 0.12  # largest half-width at which to return
    delta: float = 0.05  # failure probability


@dataclass(frozen=True)
class Candidates:
    """One fitted game (B, K, N, P) and its best CCE (B, K, P) per rank, ranks ascending."""

    space: ActionSpace
    ranks: tuple[int, ...]
    train: Moments
    predictions: Floats
    equilibria: Floats


def fit_candidates(space: ActionSpace, train: Moments, ranks: Sequence[int]) -> Candidates:
    ascending = tuple(sorted(ranks))
    predictions = fit_ranks(space, train, ascending)
    equilibria = best_cce(space, predictions.reshape(-1, space.players, space.profiles))
    return Candidates(space, ascending, train, predictions, equilibria.reshape(-1, len(ascending), space.profiles))


@dataclass(frozen=True)
class Evidence:
    """Everything that a selector may look at. Each statistic is computed on first use."""

    candidates: Candidates
    calibration: Moments
    logging_probs: Floats  # nu, (B, P)
    settings: Settings

    @cached_property
    def targets(self) -> Targets:
        alpha = self.settings.alpha
        deployments = (1 - alpha) * self.logging_probs[:, None] + alpha * self.candidates.equilibria
        return Targets(self.candidates.space, deployments)

    @cached_property
    def off_support(self) -> Bools:
        """(B, K, S) whether a target has mass where the logging distribution has none."""
        return self.targets.expect((self.logging_probs == 0).astype(np.float64)) > 0

    @cached_property
    def losses(self) -> Losses:
        return squared_losses(self.calibration, self.candidates.predictions)

    @cached_property
    def logged_loss(self) -> Floats:
        """(B, K, N) the mean squared loss over the calibration rows."""
        counts = self.calibration.counts
        return np.einsum("bkip,bp->bki", self.losses.mean, counts / np.maximum(counts.sum(axis=1, keepdims=True), 1))

    @cached_property
    def predicted_gap(self) -> Floats:
        """(B, K) each deployment's CCE gap in its own fitted game."""
        return cce_gap(self.candidates.space, self.candidates.predictions, self.targets.deployments)

    @cached_property
    def point_risk(self) -> Floats:
        return self.targets.expect(self.losses.mean)

    @cached_property
    def ips_risk(self) -> Floats:
        return intervals.ips_risk(self.targets, self.calibration.counts, self.losses, self.logging_probs)

    @cached_property
    def hoeffding(self) -> Interval:
        return intervals.hoeffding(self.targets, self.calibration.counts, self.losses, self.settings.delta)

    @cached_property
    def bernstein(self) -> Interval:
        return intervals.bernstein(self.targets, self.calibration.counts, self.losses, self.settings.delta)

    @cached_property
    def ips_bernstein(self) -> Interval:
        return intervals.ips_bernstein(
            self.targets,
            self.calibration.counts,
            self.losses,
            self.logging_probs,
            self.ips_risk,
            self.off_support,
            self.settings.delta,
        )

    @cached_property
    def pooled_risk(self) -> Interval:
        fitted = self.candidates
        return pooled.risk_bounds(
            self.targets, fitted.predictions, fitted.train, self.calibration.counts, self.losses, self.settings.delta
        )

    @cached_property
    def gap_bracket(self) -> Interval:
        fitted = self.candidates
        return pooled.gap_bracket(self.targets, fitted.predictions, fitted.train, self.calibration, self.settings.delta)
