"""A deviation's gain as a weighted sum of slots' payoffs (docs/guarantees.md section 7).

With p(o, j) = q(cell) c_j / n_r, the chance that a given player of the role takes j while the others do o,

    gain(b) = sum over o and j != b of  p(o, j) [u(o, b) - u(o, j)].
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sirv_cli.arrays import Floats, Ints, sum_by_index
from sirv_cli.game.roles import Role, RoleSpace

BLOCK_WEIGHTS = 2**20  # the most weights held at once


@dataclass(frozen=True)
class RoleGains:
    """The gains when a slot pays `moved` to a player who deviates into it, and `kept` to one who leaves it.

    For a known game the two are equal. With each slot's ceiling and floor, they give each gain's ceiling.
    """

    space: RoleSpace
    moved: Floats  # (S,)
    kept: Floats

    @property
    def deviations(self) -> int:
        return self.space.total_actions

    def of(self, deployments: Floats) -> Floats:
        """(K, A) the gains under each deployment (K, C)."""
        gains = []
        for role in self.space.roles:
            taken = deployments[:, role.cells] * role.shares
            given_up = np.einsum("koj,oj->kj", taken, role.table(self.kept))
            received = np.einsum("kob,ob->kb", _all_but_each(taken), role.table(self.moved))
            gains.append(received - _all_but_each(given_up))
        return np.concatenate(gains, axis=1)

    def columns(self, cells: Ints) -> Floats:
        """(A, cells) the gains at each of these distinct cells. Payoffs are subtracted first, which loses least."""
        position = np.full(self.space.cells, -1)
        position[cells] = np.arange(len(cells))
        matrix = np.zeros((len(cells), self.deviations))
        for role in self.space.roles:
            context, action = np.nonzero(position[role.cells] >= 0)
            differences = role.table(self.moved)[context] - role.table(self.kept)[context, action, None]
            differences[np.arange(len(action)), action] = 0
            differences *= role.shares[context, action, None]
            np.add.at(matrix[:, role.actions], position[role.cells[context, action]], differences)
        return matrix.T

    def blocks(self, cells: Ints) -> Iterator[tuple[Ints, Floats]]:
        """These cells, some at a time, with their `columns`."""
        step = max(1, BLOCK_WEIGHTS // self.deviations)
        for start in range(0, len(cells), step):
            yield cells[start : start + step], self.columns(cells[start : start + step])

    def price(self, duals: Floats) -> Floats:
        """(C,) the gains at each cell, summed with the weights `duals` (A,)."""
        by_slot = []
        for role in self.space.roles:
            own = duals[role.actions]
            differences = _all_but_each(role.table(self.moved) * own) - _all_but_each(own) * role.table(self.kept)
            by_slot.append((role.shares * differences).ravel())
        return sum_by_index(self.space.slot_cells, np.concatenate(by_slot), self.space.cells)


def _all_but_each(values: Floats) -> Floats:
    """Along the last axis, the sum of all the other entries."""
    return values.sum(axis=-1, keepdims=True) - values


class WeightBlock(NamedTuple):
    """The weights w of some of one role's deviations, on the contexts that the deployments reach."""

    actions: slice  # within A
    slots: Ints  # (slots,) within S
    weights: Floats  # (K, actions, slots)


def gain_weights(space: RoleSpace, deployments: Floats) -> Iterator[WeightBlock]:
    """Every deviation's weights under the deployments (K, C), a few deviations at a time."""
    for role in space.roles:
        yield from _role_weights(role, deployments)


def _role_weights(role: Role, deployments: Floats) -> Iterator[WeightBlock]:
    taken = deployments[:, role.cells] * role.shares
    reached = np.flatnonzero(taken.any(axis=(0, 2)))
    taken, actions = taken[:, reached], role.cells.shape[1]
    slots = (role.slots.start + reached[:, None] * actions + np.arange(actions)).ravel()
    deviating = np.maximum(_all_but_each(taken), 0)
    step = max(1, BLOCK_WEIGHTS // taken.size)
    for start in range(0, actions, step):
        block = range(start, min(start + step, actions))
        weights = np.repeat(-taken[:, None], len(block), axis=1)
        for index, action in enumerate(block):
            weights[:, index, :, action] = deviating[..., action]
        within = slice(role.actions.start + block.start, role.actions.start + block.stop)
        yield WeightBlock(within, slots, weights.reshape(len(deployments), len(block), -1))


def welfare_weights(space: RoleSpace, deployments: Floats) -> Floats:
    """(K, S) the weights of the mean payoff per player, under distributions or their differences (K, C)."""
    return deployments[:, space.slot_cells] * space.welfare_shares


def largest_reach(space: RoleSpace, deployment: Floats) -> Floats:
    """(C,) the most probability that a deployment (C,), or any one deviation from it, puts on each cell."""
    reach = deployment.copy()
    for role in space.roles:
        context_probs = (deployment[role.cells] * role.shares).sum(axis=1, keepdims=True)
        np.maximum.at(reach, role.cells, np.broadcast_to(context_probs, role.cells.shape))
    return reach
