"""The best coarse correlated equilibrium of a known game, whose payoffs (S,) are in the user's own units.

A solver's tolerance is a share of the largest payoff. Beside a forbidden move worth -1e10, that share swallows the
whole game. So an answer must pass a check at the scale of the ordinary payoffs.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sirv_cli.arrays import Floats, without_dust
from sirv_cli.errors import RunError
from sirv_cli.game.gains import RoleGains
from sirv_cli.game.roles import RoleSpace
from sirv_cli.game.scale import ordinary_scale, ordinary_spread
from sirv_cli.solvers.cce import GAP_TOLERANCE, MASS_FLOOR
from sirv_cli.solvers.column_generation import maximise_by_columns
from sirv_cli.solvers.highs import ATTEMPTS
from sirv_cli.solvers.rational import maximise_exactly

WELFARE_TOLERANCE = 1e-7  # of the ordinary scale, as GAP_TOLERANCE is
ROUNDING = 4e-15  # relative, of a sum of floats
PRICE_ROUNDING = 1e-11  # the same, generously, of a sum over thousands of deviations
CLIPS = (1e3, 1e6)  # the floating-point programs see no value beyond these multiples of the ordinary scale
MAX_EXACT_ENTRIES = 2**17  # cells times deviations


@dataclass(frozen=True)
class _Program:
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

    def gains_and_stakes(self, distribution: Floats) -> tuple[Floats, Floats]:
        """(A,) each deviation's gain, and the sum of the sizes of its terms."""
        gains, at_stake = np.zeros((2, self.space.total_actions))
        for cells, block in self.gains.blocks(np.flatnonzero(distribution)):
            gains += block @ distribution[cells]
            at_stake += np.abs(block) @ distribution[cells]
        return gains, at_stake

    def is_equilibrium(self, distribution: Floats) -> bool:
        gains, at_stake = self.gains_and_stakes(distribution)
        return bool((gains <= GAP_TOLERANCE * self.scales[self.space.owners] + ROUNDING * at_stake).all())

    def is_best(self, distribution: Floats, duals: Floats) -> bool:
        """By weak duality, no equilibrium's welfare passes the largest of welfare - duals . gains over the cells."""
        allowed = WELFARE_TOLERANCE * self.welfare_scale + ROUNDING * (np.abs(self.welfare) @ distribution)
        limit = self.welfare @ distribution + allowed
        # Pricing all cells at once is quick, but rounds at the scale of the largest payoff. It clears most of them.
        doubt = PRICE_ROUNDING * duals.sum() * np.abs(self.payoffs).max()
        near = np.flatnonzero(self.welfare - self.gains.price(duals) + doubt > limit)
        return all((self.welfare[cells] - duals @ block).max() <= limit for cells, block in self.gains.blocks(near))


def best_equilibrium(space: RoleSpace, payoffs: Floats) -> Floats:
    """(C,) the equilibrium of best welfare. With roles, seats are assigned at random, which loses no welfare."""
    program = _Program(space, payoffs)
    for attempt in range(1, len(ATTEMPTS)):
        for clip in CLIPS:
            if (found := _by_clipping(program, clip, attempt)) is not None:
                return found
        if attempt == 1 and (found := _in_whole_numbers(program)) is not None:
            return found
    raise RunError(
        "no equilibrium passed the check in the game's own units: its payoffs differ too much in scale for a game of "
        "this size. Remove forbidden actions, or bring the extreme payoffs nearer to the others"
    )


def equilibrium_gains(space: RoleSpace, payoffs: Floats, distribution: Floats) -> Floats:
    """(A,) each deviation's gain, with 0 in place of what rounding leaves of terms that cancel."""
    return without_dust(*_Program(space, payoffs).gains_and_stakes(distribution))


def _by_clipping(program: _Program, clip: float, attempt: int) -> Floats | None:
    """Solve a game whose extreme payoffs are milder, and keep the answer if it is right in the true game."""
    milder = -np.concatenate(
        [np.minimum(own / scale, clip) for own, scale in zip(program.regrets, program.scales, strict=True)]
    )
    welfare = np.maximum((program.welfare - program.welfare.max()) / program.welfare_scale, -clip)
    optimum = maximise_by_columns(welfare, RoleGains(program.space, milder, milder), attempt)
    mass = np.where(optimum.distribution < MASS_FLOOR, 0, optimum.distribution)
    if not mass.any():
        return None
    mass /= mass.sum()
    duals = optimum.duals * program.welfare_scale / program.scales[program.space.owners]
    return mass if program.is_equilibrium(mass) and program.is_best(mass, duals) else None


def _in_whole_numbers(program: _Program) -> Floats | None:
    space = program.space
    if space.cells * space.total_actions > MAX_EXACT_ENTRIES:
        return None
    ratios = [value.as_integer_ratio() for value in program.payoffs.tolist()]
    denominator = max(bottom for _, bottom in ratios)  # all are powers of two
    payoffs: Any = np.array([top * (denominator // bottom) for top, bottom in ratios], dtype=object)
    welfare, gains = np.zeros(space.cells, dtype=object), np.zeros((space.total_actions, space.cells), dtype=object)
    np.add.at(welfare, space.slot_cells, payoffs * space.slot_takers.astype(object))
    for role in space.roles:
        table = role.table(payoffs)
        for row, replaced in zip(gains[role.actions], table.T, strict=True):
            np.add.at(row, role.cells.ravel(), ((replaced[:, None] - table) * role.takers.astype(object)).ravel())
    found = maximise_exactly(welfare, gains)
    return found if found is not None and program.is_equilibrium(found) else None
