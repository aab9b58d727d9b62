"""A deviation's gain as a weighted sum of slots' payoffs (docs/guarantees.md section 7).

With p(o, j) = q(cell) c_j / n_r, the probability that a given player of the role takes j while the others do o,

    gain(b) = sum over o and j != b of  p(o, j) [u(o, b) - u(o, j)].

In a tournament a deviator gives up C / 2 whatever it was to play (section 14). With x(a) the probability that its opponent
takes a,

    gain(b) = sum over a != b of  x(a) [u(a, b) - C / 2].
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sirv_cli.arrays import Floats, Ints, sum_by_index
from sirv_cli.game.roles import Role, RoleSpace

BLOCK_WEIGHTS = 2**20  # the most weights held at once


@dataclass(frozen=True)
class RoleGains:
    """The gains when a slot pays `moved` to a player who deviates into it, and `kept` to one who leaves it.

    For a known game the two are equal. With each slot's upper and lower bound, they give each gain's upper bound.
    """

    space: RoleSpace
    moved: Floats  # (S,)
    kept: Floats

    @property
    def deviations(self) -> int:
        return self.space.total_actions

    def of(self, deployments: Floats) -> Floats:
        """Return, as (K, A), the gains under each deployment (K, C)."""
        gains = []
        for role in self.space.roles:
            taken = deployments[:, role.cells] * role.shares
            given_up = np.einsum("koj,oj->kj", taken, role.table(self.kept))
            received = np.einsum("kob,ob->kb", _all_but_each(taken), role.table(self.moved))
            gains.append(received - _all_but_each(given_up))
        return np.concatenate(gains, axis=1)

    def columns(self, cells: Ints) -> Floats:
        """Return, as (A, cells), the gains at each of these distinct cells. Payoffs are subtracted first, which loses least."""
        position = np.full(self.space.cells, -1)
        position[cells] = np.arange(len(cells))
        matrix = np.zeros((len(cells), self.deviations))
        for role in self.space.roles:
            context, action = np.nonzero(position[role.cells] >= 0)
            differences = role.table(self.moved)[context] - role.table(self.kept)[context, action, None]
            differences[np.arange(len(action)), action] = 0
            differences *= role.shares[context, action, None]
            places = position[role.cells[context, action]]
            if role.players == 1:  # then no cell comes twice
                matrix[places, role.actions] = differences
            else:
                np.add.at(matrix[:, role.actions], places, differences)
        return matrix.T

    def blocks(self, cells: Ints) -> Iterator[tuple[Ints, Floats]]:
        """Yield these cells, some at a time, with their `columns`."""
        step = max(1, BLOCK_WEIGHTS // self.deviations)
        for start in range(0, len(cells), step):
            yield cells[start : start + step], self.columns(cells[start : start + step])

    def price(self, duals: Floats) -> Floats:
        """Return, as (C,), the gains at each cell, summed with the weights `duals` (A,)."""
        by_slot = []
        for role in self.space.roles:
            role_duals = duals[role.actions]
            differences = _all_but_each(role.table(self.moved) * role_duals) - _all_but_each(role_duals) * role.table(
                self.kept
            )
            by_slot.append((role.shares * differences).ravel())
        return sum_by_index(self.space.slot_cells, np.concatenate(by_slot), self.space.cells)


class TournamentGains(RoleGains):
    """The same in a tournament, where `kept` plays no part."""

    @cached_property
    def against(self) -> Floats:
        """(A, A) what the column's action gains against the row's."""
        margins = self.space.roles[0].table(self.moved) - self.space.even_share
        np.fill_diagonal(margins, 0)
        return margins

    def of(self, deployments: Floats) -> Floats:
        return self.space.marginals(deployments) @ self.against

    def columns(self, cells: Ints) -> Floats:
        return (self.space.counts[cells] @ self.against).T / 2

    def price(self, duals: Floats) -> Floats:
        return self.space.counts @ (self.against @ duals) / 2


def gains_in(space: RoleSpace, moved: Floats, kept: Floats) -> RoleGains:
    """Return the gains of a game in the form that suits it."""
    return (TournamentGains if space.is_tournament else RoleGains)(space, moved, kept)


def _all_but_each(values: Floats) -> Floats:
    """Return the sum of all the other entries along the last axis."""
    return values.sum(axis=-1, keepdims=True) - values


class GainSums(NamedTuple):
    """Gains as sums over one action's slots each: gain(b) is b's moved sum, less the kept sums of the role's others."""

    space: RoleSpace
    moved: Floats  # (K, S) nonnegative weights
    kept: Floats
    offsets: Floats | float  # (K, A) the part of each gain that is known without any row

    @classmethod
    def of(cls, space: RoleSpace, deployments: Floats) -> "GainSums":
        """Return the sums under the deployments (K, C)."""
        if space.is_tournament:
            probabilities, opponents = space.marginals(deployments), space.slot_actions[space.opposite_slots]
            moved = probabilities[:, opponents] * (opponents != space.slot_actions)
            return cls(space, moved, np.zeros_like(moved), -space.even_share * _all_but_each(probabilities))
        taken = [deployments[:, role.cells] * role.shares for role in space.roles]
        moved = np.hstack([np.maximum(_all_but_each(of_role), 0).reshape(len(deployments), -1) for of_role in taken])
        return cls(space, moved, np.hstack([of_role.reshape(len(deployments), -1) for of_role in taken]), 0.0)

    def gains(self, moved: Floats, kept: Floats) -> Floats:
        """Return the gains (K, A) from each action's two sums (K, A)."""
        given_up = np.hstack([_all_but_each(kept[:, role.actions]) for role in self.space.roles])
        return moved - given_up + self.offsets


class WeightBlock(NamedTuple):
    """The weights w of some of one role's deviations, on the contexts that the deployments reach."""

    actions: slice  # within A
    slots: Ints  # (slots,) within S
    weights: Floats  # (K, actions, slots)
    offsets: Floats | float = 0.0  # (K, actions) the part of each gain that is known without any row


def gain_weights(space: RoleSpace, deployments: Floats) -> Iterator[WeightBlock]:
    """Yield every deviation's weights under the deployments (K, C), a few deviations at a time."""
    if space.is_tournament:
        yield from _tournament_weights(space, deployments)
        return
    for role in space.roles:
        yield from _role_weights(role, deployments)


def _tournament_weights(space: RoleSpace, deployments: Floats) -> Iterator[WeightBlock]:
    probabilities, actions = space.marginals(deployments), space.total_actions
    for action in range(actions):
        weights = probabilities * (np.arange(actions) != action)
        offsets = -space.even_share * weights.sum(axis=1, keepdims=True)
        yield WeightBlock(slice(action, action + 1), np.arange(actions) * actions + action, weights[:, None], offsets)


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
    """Return, as (K, S), the weights of the mean payoff per player, under distributions or their differences (K, C)."""
    return deployments[:, space.slot_cells] * space.welfare_shares


def largest_reach(space: RoleSpace, deployment: Floats) -> Floats:
    """Return, as (C,), the most probability that a deployment (C,), or any one deviation from it, puts on each cell."""
    reach = deployment.copy()
    for role in space.roles:
        context_probs = (deployment[role.cells] * role.shares).sum(axis=1, keepdims=True)
        np.maximum.at(reach, role.cells, np.broadcast_to(context_probs, role.cells.shape))
    return reach
