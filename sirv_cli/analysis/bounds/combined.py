"""The confidence intervals of a deployment: the best of the bounds that apply to it (docs/guarantees.md section 10)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sirv_cli.analysis.bounds.anytime import MAX_SLOTS, JointBound, exact_intervals, slot_intervals
from sirv_cli.analysis.bounds.held_out import HeldOut
from sirv_cli.analysis.bounds.sample import SplitLog
from sirv_cli.arrays import Floats
from sirv_cli.game.gains import GainSums, RoleGains, gains_in, welfare_weights
from sirv_cli.game.roles import RoleSpace
from sirv_cli.method.intervals import Interval

JOINT_SHARE = 0.2  # of the any-time bounds' delta
ROUNDING = 1e-14  # a value under this is the rounding of a sum that is 0


@dataclass(frozen=True)
class Bounds:
    """Intervals on every slot, which hold for any deployment, and the other bounds that apply as well."""

    space: RoleSpace
    slots: Interval  # (S,)
    held_out: Sequence[HeldOut] = ()
    joint: JointBound | None = None  # which also holds for any deployment

    @property
    def gain_upper_bounds(self) -> RoleGains:
        return gains_in(self.space, moved=self.slots.upper, kept=self.slots.lower)

    @property
    def gain_lower_bounds(self) -> RoleGains:
        return gains_in(self.space, moved=self.slots.lower, kept=self.slots.upper)

    def certificates(self, deployments: Floats) -> Floats:
        """Return, as (K,), an upper bound on each deployment's gap."""
        upper_bounds = self.anytime_upper_bounds(deployments)
        for part in self.held_out:
            upper_bounds = np.minimum(upper_bounds, part.gain_upper_bounds(deployments, 1, part.levels.certificate))
        return np.maximum(_without_rounding(upper_bounds).max(axis=1), 0)

    def gains(self, deployments: Floats, certificates: Floats) -> Interval:
        """Return, as (K, A), bounds on each deviation's gain. None exceeds the gap, so none exceeds the certificate."""
        lower = self.anytime_lower_bounds(deployments)
        upper = np.minimum(self.anytime_upper_bounds(deployments), certificates[:, None])
        for part in self.held_out:
            lower = np.maximum(lower, -part.gain_upper_bounds(deployments, -1, part.levels.interval))
            upper = np.minimum(upper, part.gain_upper_bounds(deployments, 1, part.levels.interval))
        return Interval(_without_rounding(np.minimum(lower, upper)), _without_rounding(upper))

    def swap_certificate(self, deployment: Floats) -> float:
        """Return an upper bound on what a player gains who sees its instruction before it acts (section 12)."""
        by_role = []
        for role in self.space.roles:
            told = deployment[role.cells] * role.shares  # p(o, j)
            instructions = np.flatnonzero(told.any(axis=0))
            given_up = (told * role.table(self.slots.lower)).sum(axis=0)[instructions]
            swaps = told[:, instructions].T @ role.table(self.slots.upper) - given_up[:, None]  # from j to b
            swaps[np.arange(len(instructions)), instructions] = 0  # obeying gains nothing
            by_role.append(_without_rounding(swaps).max(axis=1).sum())
        return float(max(by_role))

    def welfare(self, deployments: Floats) -> Interval:
        """Return, as (K,), a confidence interval on the mean payoff per player under each distribution, or difference of two."""
        if not self.space.welfare_varies:
            welfare = self.space.even_share * np.round(deployments.sum(axis=1))
            return Interval(welfare, welfare)
        weights = welfare_weights(self.space, deployments)
        negated_lower_bounds, upper_bounds = np.split(
            _without_rounding(self._upper_bound(np.vstack([-weights, weights]))), 2
        )
        return Interval(0 - negated_lower_bounds, upper_bounds)

    def anytime_upper_bounds(self, deployments: Floats) -> Floats:
        """Return, as (K, A), upper bounds on the gains, for deployments that were chosen in any way."""
        upper_bounds = self.gain_upper_bounds.of(deployments)
        if self.joint is None:
            return upper_bounds
        weights = GainSums.of(self.space, deployments)
        sums = self.joint.sums(for_lower_bounds=weights.kept, for_upper_bounds=weights.moved)
        return np.minimum(upper_bounds, weights.gains(moved=sums.upper, kept=sums.lower))

    def anytime_lower_bounds(self, deployments: Floats) -> Floats:
        lower_bounds = self.gain_lower_bounds.of(deployments)
        if self.joint is None:
            return lower_bounds
        weights = GainSums.of(self.space, deployments)
        sums = self.joint.sums(for_lower_bounds=weights.moved, for_upper_bounds=weights.kept)
        return np.maximum(lower_bounds, weights.gains(moved=sums.lower, kept=sums.upper))

    def _upper_bound(self, weights: Floats) -> Floats:
        added, subtracted = np.maximum(weights, 0), np.maximum(-weights, 0)
        upper_bound = added @ self.slots.upper - subtracted @ self.slots.lower
        if self.joint:
            sums = self.joint.sums(for_lower_bounds=subtracted, for_upper_bounds=added)
            upper_bound = np.minimum(upper_bound, (sums.upper - sums.lower).sum(axis=1))
        used = np.flatnonzero(weights.any(axis=0))
        for part in self.held_out if len(used) else ():
            upper_bound = np.minimum(upper_bound, part.upper_bound(weights[:, used], used, part.levels.interval))
        return upper_bound


def _without_rounding(sums: Floats) -> Floats:
    return np.where(np.abs(sums) < ROUNDING, 0, sums)


def anytime_bounds(log: SplitLog, delta: float, exact: bool) -> Bounds:
    """Return the bounds for a deployment that may have been chosen from this log."""
    if exact:
        return Bounds(log.space, exact_intervals(log.whole))
    if log.clusters or len(log.whole.mean) > MAX_SLOTS:  # a cluster moves many slots at once
        return Bounds(log.space, slot_intervals(log.whole, delta))
    slots = slot_intervals(log.whole, (1 - JOINT_SHARE) * delta)
    return Bounds(log.space, slots, joint=JointBound.of(log.whole, slots, JOINT_SHARE * delta))
