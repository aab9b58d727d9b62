"""What the selectors share: the candidates from the training split, and their calibration statistics."""

from collections.abc import Callable
from dataclasses import dataclass, is_dataclass, replace
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np

from sirv_cli.arrays import Bools, Floats
from sirv_cli.game.cce import cce_gap
from sirv_cli.game.seats import ActionSpace
from sirv_cli.method import intervals, pooled
from sirv_cli.method.intervals import Interval
from sirv_cli.method.moments import Losses, Moments, squared_losses
from sirv_cli.method.targets import Targets

Value = TypeVar("Value")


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


def read_only(value: Value) -> Value:
    """Make every array in the value read-only. All selectors share them, so none may change one."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif is_dataclass(value) and not isinstance(value, type):
        for member in vars(value).values():
            read_only(member)
    return value


def statistic(compute: Callable[["Evidence"], Value]) -> "cached_property[Value]":
    """Make a property of the evidence that is computed on first use, and cannot be changed."""

    @wraps(compute)
    def compute_once(evidence: "Evidence") -> Any:
        value = compute(evidence)
        return read_only(evidence._about_deployments(value) if isinstance(value, Interval) else value)

    return cached_property(compute_once)


@dataclass(frozen=True)
class Evidence:
    """Everything that a selector may look at, for a batch of logs. Its arrays are read-only.

    The axes are B, the logs; K, the candidate ranks in ascending order; N, the players; P, the joint profiles, with the
    last player's action changing fastest; and S, a candidate's targets. Target 0 is its deployment, and each later one
    replaces one player's action. A *risk array* is (B, K, N, K, S): the squared loss of a model, for a player, on a
    target that some candidate induces.

    Attributes:
        candidates: The fits. It has `ranks`, `space`, `predictions` (B, K, N, P), the solver's answer for each fitted game as
            `equilibria` (B, K, P), and the moments of the `train` split.
        calibration: The calibration split: `counts` (B, P), and the payoffs' `mean` and central sums of powers `m2`,
            `m3` and `m4`, each (B, N, P).
        logging_probs: (B, P) the logging distribution, nu; or its estimate, under `method.propensities`.
        settings: `alpha`, `tau`, `epsilon` and `delta`.
    """

    candidates: Candidates
    calibration: Moments
    logging_probs: Floats
    settings: Settings

    def __post_init__(self) -> None:
        for shared in (self.candidates, self.calibration, self.logging_probs):
            read_only(shared)

    def _about_deployments(self, interval: Interval) -> Interval:
        """Return the interval with a note of these deployments, so that it is never scored against others."""
        return replace(interval, _deployments=self.targets.deployments)

    @statistic
    def targets(self) -> Targets:
        """The target set. Its `deployments` are (B, K, P), and its `expect(values)` averages (B, ..., P) into (B, ..., K, S)."""
        alpha = self.settings.alpha
        deployments = (1 - alpha) * self.logging_probs[:, None] + alpha * self.candidates.equilibria
        return Targets(self.candidates.space, deployments)

    @statistic
    def off_support(self) -> Bools:
        """(B, K, S) whether a target has mass where the logging distribution has none."""
        return self.targets.expect((self.logging_probs == 0).astype(np.float64)) > 0

    @statistic
    def losses(self) -> Losses:
        """The calibration rows' squared loss: its `mean`, and its sum of squares `scatter`, each (B, K, N, P)."""
        return squared_losses(self.calibration, self.candidates.predictions)

    @statistic
    def logged_loss(self) -> Floats:
        """(B, K, N) the mean squared loss over the calibration rows."""
        counts = self.calibration.counts
        return np.einsum("bkip,bp->bki", self.losses.mean, counts / np.maximum(counts.sum(axis=1, keepdims=True), 1))

    @statistic
    def predicted_gap(self) -> Floats:
        """(B, K) each deployment's CCE gap in its own fitted game."""
        return cce_gap(self.candidates.space, self.candidates.predictions, self.targets.deployments)

    @statistic
    def point_risk(self) -> Floats:
        """A risk array: each target's average of the profiles' mean losses."""
        return self.targets.expect(self.losses.mean)

    @statistic
    def ips_risk(self) -> Floats:
        """A risk array: the inverse-propensity estimates."""
        return intervals.ips_risk(self.targets, self.calibration.counts, self.losses, self.logging_probs)

    @statistic
    def hoeffding(self) -> Interval:
        """An `Interval` of risk arrays: the simultaneous intervals of SIRV-H."""
        return intervals.hoeffding(self.targets, self.calibration.counts, self.losses, self.settings.delta)

    @statistic
    def bernstein(self) -> Interval:
        """An `Interval` of risk arrays: the simultaneous intervals of SIRV-EB."""
        return intervals.bernstein(self.targets, self.calibration.counts, self.losses, self.settings.delta)

    @statistic
    def ips_bernstein(self) -> Interval:
        """An `Interval` of risk arrays: the simultaneous intervals of IPS-EB."""
        return intervals.ips_bernstein(
            self.targets,
            self.calibration.counts,
            self.losses,
            self.logging_probs,
            self.ips_risk,
            self.off_support,
            self.settings.delta,
        )

    @statistic
    def pooled_risk(self) -> Interval:
        """An `Interval` of risk arrays, whose maxima bound the worst risk. Its entries are not simultaneous."""
        fitted = self.candidates
        return pooled.risk_bounds(
            self.targets, fitted.predictions, fitted.train, self.calibration.counts, self.losses, self.settings.delta
        )

    @statistic
    def gap_bracket(self) -> Interval:
        """An `Interval` (B, K) on each deployment's true CCE gap."""
        fitted = self.candidates
        return pooled.gap_bracket(self.targets, fitted.predictions, fitted.train, self.calibration, self.settings.delta)
