"""The brackets of a deployment: the best of the bounds that apply to it (docs/guarantees.md section 10)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.bounds.anytime import exact_intervals, slot_intervals
from sirv_cli.bounds.held_out import HeldOut
from sirv_cli.bounds.interval import Interval
from sirv_cli.bounds.sample import SplitLog
from sirv_cli.game.gains import RoleGains, gain_weights, gains_in, welfare_weights
from sirv_cli.game.roles import RoleSpace

ROUNDING = 1e-14  # a value under this is the rounding of a sum that is 0


@dataclass(frozen=True)
class Bounds:
    """Intervals on every slot, which hold for any deployment, and the held-out bounds that apply as well."""

    space: RoleSpace
    slots: Interval  # (S,)
    held_out: Sequence[HeldOut] = ()

    @property
    def gain_ceilings(self) -> RoleGains:
        return gains_in(self.space, moved=self.slots.upper, kept=self.slots.lower)

    @property
    def gain_floors(self) -> RoleGains:
        return gains_in(self.space, moved=self.slots.lower, kept=self.slots.upper)

    def certificates(self, deployments: Floats) -> Floats:
        """(K,) an upper bound on each deployment's gap."""
        ceilings = self.gain_ceilings.of(deployments)
        for part in self.held_out:
            ceilings = np.minimum(ceilings, self._held_out_ceilings(part, deployments, 1, part.levels.certificate))
        return np.maximum(_without_rounding(ceilings).max(axis=1), 0)

    def gains(self, deployments: Floats, certificates: Floats) -> Interval:
        """(K, A) a bracket on each deviation's gain. None exceeds the gap, so none exceeds the certificate."""
        lower = self.gain_floors.of(deployments)
        upper = np.minimum(self.gain_ceilings.of(deployments), certificates[:, None])
        for part in self.held_out:
            lower = np.maximum(lower, -self._held_out_ceilings(part, deployments, -1, part.levels.bracket))
            upper = np.minimum(upper, self._held_out_ceilings(part, deployments, 1, part.levels.bracket))
        return Interval(_without_rounding(np.minimum(lower, upper)), _without_rounding(upper))

    def swap_certificate(self, deployment: Floats) -> float:
        """An upper bound on what a player gains who sees its instruction before it acts (section 12)."""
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
        """(K,) a bracket on the mean payoff per player under each distribution, or difference of two."""
        if self.space.constant_sum is not None:
            welfare = self.space.constant_sum / 2 * np.round(deployments.sum(axis=1))
            return Interval(welfare, welfare)
        weights = welfare_weights(self.space, deployments)
        return Interval(_without_rounding(-self._ceiling(-weights)), _without_rounding(self._ceiling(weights)))

    def _ceiling(self, weights: Floats) -> Floats:
        ceiling = np.maximum(weights, 0) @ self.slots.upper + np.minimum(weights, 0) @ self.slots.lower
        used = np.flatnonzero(weights.any(axis=0))
        for part in self.held_out if len(used) else ():
            ceiling = np.minimum(ceiling, part.ceiling(weights[:, used], used, part.levels.bracket))
        return ceiling

    def _held_out_ceilings(self, part: HeldOut, deployments: Floats, sign: int, level: float) -> Floats:
        """(K, A) upper bounds on `sign` times each gain."""
        ceilings = np.empty((len(deployments), self.space.total_actions))
        for block in gain_weights(self.space, deployments):
            weights = sign * block.weights.reshape(-1, len(block.slots))
            sums = part.ceiling(weights, block.slots, level).reshape(len(deployments), -1)
            ceilings[:, block.actions] = sums + sign * block.offsets
        return ceilings


def _without_rounding(sums: Floats) -> Floats:
    return np.where(np.abs(sums) < ROUNDING, 0, sums)


def anytime_bounds(log: SplitLog, delta: float, exact: bool) -> Bounds:
    """The bounds for a deployment that may have been chosen from this log."""
    return Bounds(log.space, exact_intervals(log.whole) if exact else slot_intervals(log.whole, delta))
