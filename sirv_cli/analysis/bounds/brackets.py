"""The brackets of a deployment: the best of the bounds that apply to it (docs/guarantees.md section 10)."""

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
    def gain_ceilings(self) -> RoleGains:
        return gains_in(self.space, moved=self.slots.upper, kept=self.slots.lower)

    @property
    def gain_floors(self) -> RoleGains:
        return gains_in(self.space, moved=self.slots.lower, kept=self.slots.upper)

    def certificates(self, deployments: Floats) -> Floats:
        """Return, as (K,), an upper bound on each deployment's gap."""
        ceilings = self.anytime_ceilings(deployments)
        for part in self.held_out:
            ceilings = np.minimum(ceilings, part.gain_ceilings(deployments, 1, part.levels.certificate))
        return np.maximum(_without_rounding(ceilings).max(axis=1), 0)

    def gains(self, deployments: Floats, certificates: Floats) -> Interval:
        """Return, as (K, A), a bracket on each deviation's gain. None exceeds the gap, so none exceeds the certificate."""
        lower = self.anytime_floors(deployments)
        upper = np.minimum(self.anytime_ceilings(deployments), certificates[:, None])
        for part in self.held_out:
            lower = np.maximum(lower, -part.gain_ceilings(deployments, -1, part.levels.bracket))
            upper = np.minimum(upper, part.gain_ceilings(deployments, 1, part.levels.bracket))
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
        """Return, as (K,), a bracket on the mean payoff per player under each distribution, or difference of two."""
        if not self.space.welfare_varies:
            welfare = self.space.even_share * np.round(deployments.sum(axis=1))
            return Interval(welfare, welfare)
        weights = welfare_weights(self.space, deployments)
        negated_floors, ceilings = np.split(_without_rounding(self._ceiling(np.vstack([-weights, weights]))), 2)
        return Interval(0 - negated_floors, ceilings)

    def anytime_ceilings(self, deployments: Floats) -> Floats:
        """Return, as (K, A), upper bounds on the gains, for deployments that were chosen in any way."""
        ceilings = self.gain_ceilings.of(deployments)
        if self.joint is None:
            return ceilings
        weights = GainSums.of(self.space, deployments)
        sums = self.joint.sums(for_floors=weights.kept, for_ceilings=weights.moved)
        return np.minimum(ceilings, weights.gains(moved=sums.upper, kept=sums.lower))

    def anytime_floors(self, deployments: Floats) -> Floats:
        floors = self.gain_floors.of(deployments)
        if self.joint is None:
            return floors
        weights = GainSums.of(self.space, deployments)
        sums = self.joint.sums(for_floors=weights.moved, for_ceilings=weights.kept)
        return np.maximum(floors, weights.gains(moved=sums.lower, kept=sums.upper))

    def _ceiling(self, weights: Floats) -> Floats:
        added, subtracted = np.maximum(weights, 0), np.maximum(-weights, 0)
        ceiling = added @ self.slots.upper - subtracted @ self.slots.lower
        if self.joint:
            sums = self.joint.sums(for_floors=subtracted, for_ceilings=added)
            ceiling = np.minimum(ceiling, (sums.upper - sums.lower).sum(axis=1))
        used = np.flatnonzero(weights.any(axis=0))
        for part in self.held_out if len(used) else ():
            ceiling = np.minimum(ceiling, part.ceiling(weights[:, used], used, part.levels.bracket))
        return ceiling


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
