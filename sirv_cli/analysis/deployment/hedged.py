"""The deployment whose largest gain should be least, allowing for the noise: a second-order cone program.

    minimise  t   with, for every deviation,   fitted gain + caution x standard error <= t

A gain is what one action's slots pay, less what the other actions' slots do. Each of those sums gets a standard error
of its own, and they are added, as the joint bound adds their margins. Spreading a deployment out makes them smaller.
"""

from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from sirv_cli.analysis.solvers.conic import minimise_on_cones
from sirv_cli.arrays import Floats
from sirv_cli.game.gains import TournamentGains, gains_in
from sirv_cli.game.roles import RoleSpace

TOLERANCE = 1e-5  # a rough solution can only loosen a bound
SMALLEST_MASS = 1e-5  # an interior-point solver leaves a tiny mass everywhere


class HedgedProgram:
    """The program's variables are a deployment's probabilities: by cell, or in a tournament by action."""

    def __init__(self, space: RoleSpace) -> None:
        self.space = space
        self._variables = space.total_actions if space.is_tournament else space.cells
        # (S, variables) each slot's weight in the sum that a deviator moves to, and in the sums that it leaves.
        weights: tuple[Any, Any] = _tournament_weights(space) if space.is_tournament else _role_weights(space)
        self._moved, self._kept = weights

    def solve(self, payoffs: Floats, errors: Floats, caution: float) -> Floats | None:
        """Return the deployment (C,) for fitted `payoffs` and their standard `errors` (S,), which are infinite where
        there is no row.
        """
        space, deviations, variables = self.space, self.space.total_actions, self._variables
        # A slot whose margin would go beyond the end of the range is charged that end, and has no error left.
        margins = caution * errors
        at_top, at_bottom = margins >= 1 - payoffs, margins >= payoffs
        gains = gains_in(space, np.where(at_top, 1, payoffs), np.where(at_bottom, 0, payoffs))
        fitted = gains.against.T if isinstance(gains, TournamentGains) else gains.columns(np.arange(variables))

        # After the probabilities come t, and the margin of each action's moved sum and then of each kept sum.
        sums = [(self._moved, np.where(at_top, 0, margins))]
        charged = [np.eye(deviations)]
        if self._kept is not None:
            sums.append((self._kept, np.where(at_bottom, 0, margins)))
            charged.append((space.owners[:, None] == space.owners) - np.eye(deviations))
        gain_rows = np.hstack([fitted, -np.ones((deviations, 1)), *charged])
        width = gain_rows.shape[1]
        blocks = [
            sparse.csr_array(np.vstack([np.arange(width) < variables, gain_rows])),
            -sparse.eye_array(variables, width),
        ]
        cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(deviations + variables)]
        for index, (weights, scale) in enumerate(sums):
            blocks.append(self._cone_rows(weights, scale, variables + 1 + index * deviations, width))
            cones += [clarabel.SecondOrderConeT(1 + slots) for slots in np.bincount(space.slot_actions).tolist()]

        matrix = sparse.vstack(blocks, format="csc")
        costs, limits = np.eye(1, width, variables)[0], np.eye(1, matrix.shape[0])[0]
        mass = minimise_on_cones(costs, matrix, limits, cones, TOLERANCE)[:variables]
        mass[mass < SMALLEST_MASS] = 0
        if not mass.any():
            return None
        return space.product(mass / mass.sum()) if space.is_tournament else mass / mass.sum()

    def _cone_rows(self, weights: Any, scale: Floats, first_margin: int, width: int) -> Any:
        """Return the cones' rows: for each action its margin, and then each of its slots' weight times `scale`."""
        actions = self.space.slot_actions
        order, every = np.argsort(actions, kind="stable"), np.arange(self.space.total_actions)
        row_of_slot = np.argsort(order) + actions + 1
        row_of_margin = np.searchsorted(actions[order], every) + every
        values = np.append(weights.data * scale[weights.row], np.ones(len(every)))
        places = np.append(row_of_slot[weights.row], row_of_margin), np.append(weights.col, first_margin + every)
        return sparse.coo_array((-values, places), shape=(len(actions) + len(every), width))


def _tournament_weights(space: RoleSpace) -> tuple[Any, None]:
    opponents = space.slot_actions[space.opposite_slots]
    slots = np.flatnonzero(opponents != space.slot_actions)
    shape = len(opponents), space.total_actions
    return sparse.coo_array((np.ones(len(slots)), (slots, opponents[slots])), shape=shape), None


def _role_weights(space: RoleSpace) -> tuple[Any, Any]:
    shares = space.slot_takers / np.array(space.players)[space.slot_owners]
    kept = sparse.coo_array((shares, (np.arange(len(shares)), space.slot_cells)), shape=(len(shares), space.cells))
    # A slot receives the weight of the other slots of its context.
    from_others = [
        sparse.kron(sparse.eye_array(len(role.cells)), 1 - np.eye(role.cells.shape[1])) for role in space.roles
    ]
    return sparse.coo_array(sparse.block_diag(from_others, format="csr") @ kept), kept
