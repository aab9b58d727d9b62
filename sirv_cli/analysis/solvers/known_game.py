"""A known game, and the checks that an answer must pass in its own units.

A solver's tolerance is a share of the largest payoff. Beside a forbidden move worth -1e10, that share swallows the
whole game. So answers are checked at the scale of the ordinary payoffs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirv_cli.arrays import Floats, zero_if_negligible
from sirv_cli.game.cce import GAP_TOLERANCE
from sirv_cli.game.gains import RoleGains
from sirv_cli.game.roles import RoleSpace
from sirv_cli.game.scale import ordinary_scale, ordinary_spread

WELFARE_TOLERANCE = 1e-7  # of the ordinary scale, as GAP_TOLERANCE is
ROUNDING = 4e-15  # relative, of a sum of floats
CLIPS = (1e3, 1e6)  # the floating-point programs see no value beyond these multiples of the ordinary scale
PRICE_ROUNDING = 1e-11  # the same, generously, of a sum over thousands of deviations


@dataclass(frozen=True)
class KnownGame:
    """Payoffs (S,) in the user's own units."""

    space: RoleSpace
    payoffs: Floats

    @cached_property
    def gains(self) -> RoleGains:
        return RoleGains(self.space, self.payoffs, self.payoffs)

    @cached_property
    def welfare(self) -> Floats:
        return self.space.cell_welfare(self.payoffs)

    @cached_property
    def regrets(self) -> list[Floats]:
        """By role, how far each slot's payoff lies under the best reply's. They alone decide what is an equilibrium."""
        tables = (role.table(self.payoffs) for role in self.space.roles)
        return [(table.max(axis=1, keepdims=True) - table).ravel() for table in tables]

    @cached_property
    def scales(self) -> Floats:
        """Each role's ordinary regret."""
        return np.array([ordinary_scale(regrets) for regrets in self.regrets])

    @cached_property
    def welfare_scale(self) -> float:
        return ordinary_spread(self.welfare)

    def milder(self, clip: float) -> Floats:
        """Return, as (S,), payoffs with the same best replies, in units of each role's ordinary regret, and none under -clip."""
        return -np.concatenate(
            [np.minimum(regrets / scale, clip) for regrets, scale in zip(self.regrets, self.scales, strict=True)]
        )

    def gains_under(self, distribution: Floats) -> Floats:
        """Return, as (A,), each deviation's gain, with 0 in place of what rounding leaves of terms that cancel."""
        return zero_if_negligible(*self._gains_and_stakes(distribution))

    def _gains_and_stakes(self, distribution: Floats) -> tuple[Floats, Floats]:
        """Return, as (A,), each deviation's gain, and the sum of the sizes of its terms."""
        gains, at_stake = np.zeros((2, self.space.total_actions))
        for cells, block in self.gains.blocks(np.flatnonzero(distribution)):
            gains += block @ distribution[cells]
            at_stake += np.abs(block) @ distribution[cells]
        return gains, at_stake

    def is_equilibrium(self, distribution: Floats) -> bool:
        gains, at_stake = self._gains_and_stakes(distribution)
        return bool((gains <= GAP_TOLERANCE * self.scales[self.space.owners] + ROUNDING * at_stake).all())

    def is_best(self, distribution: Floats, duals: Floats) -> bool:
        """By weak duality, no equilibrium's welfare exceeds the largest of welfare - duals . gains over the cells."""
        allowed = WELFARE_TOLERANCE * self.welfare_scale + ROUNDING * (np.abs(self.welfare) @ distribution)
        limit = self.welfare @ distribution + allowed
        # Pricing all cells at once is quick, but rounds at the scale of the largest payoff. It clears most of them.
        doubt = PRICE_ROUNDING * duals.sum() * np.abs(self.payoffs).max()
        near = np.flatnonzero(self.welfare - self.gains.price(duals) + doubt > limit)
        return all((self.welfare[cells] - duals @ block).max() <= limit for cells, block in self.gains.blocks(near))
