"""Deployments that a held-out bound should certify: a second-order cone program on a fitted game.

    maximise  fitted welfare   with, for every deviation,   fitted gain + caution x expected margin <= limit

With reach(c) and spread(c) the sums over a cell's slots of |w| room / n_c and |w| sd, the expected margin is

    min over b of  1.2 L b + sum_c n_c max(reach(c) - b, 0) + sqrt(2 L sum_c spread(c)^2 / n_c).

It uses the training rows and the calibration counts, and no calibration payoff.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from sirv_cli.analysis.solvers.conic import minimise_on_cones
from sirv_cli.arrays import Floats, Ints, reciprocal
from sirv_cli.game.gains import RoleGains
from sirv_cli.game.roles import RoleSpace

RANGE_FACTOR = 1.2  # the lemma charges b L / lambda, and its largest lambda is under 1
EXCESS_PRICE = 100.0  # of exceeding the limit, in units of welfare
SMALLEST_MASS = 1e-6  # an interior-point solver leaves a tiny mass on every cell
TOLERANCE = 1e-5  # a rough solution can only loosen a bound
MAX_CELLS = 2_048
MAX_ENTRIES = 20_000  # cells times deviations


class Allowance(NamedTuple):
    """How much room a program leaves for error. The second is tried if the first certifies nothing."""

    share: float  # the limit, as a share of the largest gap allowed
    caution: float  # the multiple of the expected margin to leave free


ALLOWANCES = (Allowance(0.95, 1.2), Allowance(0.5, 2.0))


def is_affordable(space: RoleSpace) -> bool:
    return space.cells <= MAX_CELLS and space.cells * space.total_actions <= MAX_ENTRIES


class _Entries(NamedTuple):
    """The nonzero entries of a matrix."""

    rows: Ints
    columns: Ints
    values: Floats


def _join(parts: Sequence[_Entries]) -> _Entries:
    rows, columns, values = (np.concatenate([array.ravel() for array in field]) for field in zip(*parts, strict=True))
    return _Entries(rows[values != 0], columns[values != 0], values[values != 0])


def _weight_sums(space: RoleSpace, if_positive: Floats, if_negative: Floats) -> _Entries:
    """Return, as (A x C, C), the map from q to each deviation's sum, within each cell, of |w| times a value by slot."""
    parts = []
    for role in space.roles:
        actions = role.cells.shape[1]
        left, joined = np.nonzero(~np.eye(actions, dtype=bool))  # a player leaves one action for another
        source, share = role.cells[:, left], role.shares[:, left]
        first_row = (role.actions.start + joined) * space.cells
        parts.append(_Entries(first_row + source, source, share * role.table(if_negative)[:, left]))
        parts.append(_Entries(first_row + role.cells[:, joined], source, share * role.table(if_positive)[:, joined]))
    return _join(parts)


@dataclass(frozen=True)
class ConeProgram:
    """The constraints that all fits and allowances share.

    The variables are q; the excess over the limit; and for each deviation its cap b, its root term t, and what each
    thin cell's rows add above the cap.
    """

    space: RoleSpace
    shared: _Entries  # the constraint rows that follow the deviations' own: inequalities, and then a cone for each
    margins: Floats  # (A, variables) each deviation's expected margin
    inequalities: int

    @classmethod
    def for_counts(cls, space: RoleSpace, rows: Floats, centres: Floats, sd: Floats, level: float) -> "ConeProgram":
        """Build the program for calibration counts `rows` (C,), and each slot's `centres` and standard deviation `sd` (S,)."""
        cells, deviations = space.cells, space.total_actions
        pairs = np.arange(deviations * cells)  # a deviation and a cell
        deviation_of, rows_of = pairs // cells, np.tile(rows, deviations)
        # Where a cell has more rows than the cap is charged times, the best cap is never under its reach.
        thin = np.flatnonzero((rows_of > 0) & (rows_of < RANGE_FACTOR * level))
        caps = cells + 1 + np.arange(deviations)
        roots = caps + deviations
        overflows = roots[-1] + 1 + np.arange(len(thin))
        variables = roots[-1] + 1 + len(thin)

        reach = _weight_sums(space, 1 - centres, centres)  # n_c reach(c)
        unseen = rows_of[reach.rows] == 0  # such a cell is charged its worst case
        margins = np.zeros((deviations, variables))
        np.add.at(margins, (deviation_of[reach.rows[unseen]], reach.columns[unseen]), reach.values[unseen])
        margins[np.arange(deviations), caps] = RANGE_FACTOR * level
        margins[np.arange(deviations), roots] = math.sqrt(2 * level)
        margins[deviation_of[thin], overflows] = 1

        # Clarabel's form is b - Ax in a cone. First the variables' signs, then n_c reach(c) <= n_c b + overflow.
        every, first_cone = np.arange(variables), variables + len(pairs)
        spread = _weight_sums(space, sd, sd)
        blocks = [
            _Entries(every, every, -np.ones(variables)),
            _Entries(variables + reach.rows, reach.columns, reach.values * ~unseen),
            _Entries(variables + pairs, caps[deviation_of], -rows_of),
            _Entries(variables + thin, overflows, -np.ones(len(thin))),
            # Each deviation's cone is t, followed by spread(c) / sqrt(n_c) for every cell.
            _Entries(first_cone + np.arange(deviations) * (cells + 1), roots, -np.ones(deviations)),
            _Entries(
                first_cone + spread.rows + deviation_of[spread.rows] + 1,
                spread.columns,
                -spread.values * np.sqrt(reciprocal(rows_of))[spread.rows],
            ),
        ]
        return cls(space, _join(blocks), margins, first_cone)

    def solve(self, payoffs: Floats, limit: float, caution: float) -> Floats | None:
        """Return, as (C,), the best deployment in the fitted game `payoffs` (S,); None if the solver finds nothing."""
        cells, (deviations, variables) = self.space.cells, self.margins.shape
        top = np.zeros((1 + deviations, variables))
        top[0, :cells] = 1
        top[1:] = caution * self.margins
        top[1:, :cells] += RoleGains(self.space, payoffs, payoffs).columns(np.arange(cells))
        top[1:, cells] = -1
        top_rows, top_columns = np.nonzero(top)
        below = self.shared._replace(rows=len(top) + self.shared.rows)
        row, column, value = _join([_Entries(top_rows, top_columns, top[top_rows, top_columns]), below])
        height = len(top) + self.inequalities + deviations * (cells + 1)
        matrix = sparse.csc_array((value, (row, column)), shape=(height, variables))
        limits = np.concatenate([[1], np.full(deviations, limit), np.zeros(height - len(top))])
        costs = np.zeros(variables)
        costs[:cells], costs[cells] = -self.space.cell_welfare(payoffs), EXCESS_PRICE

        cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(deviations + self.inequalities)]
        cones += [clarabel.SecondOrderConeT(cells + 1)] * deviations
        mass = minimise_on_cones(costs, matrix, limits, cones, TOLERANCE)[:cells]
        mass[mass < SMALLEST_MASS] = 0
        return mass / mass.sum() if mass.any() else None
