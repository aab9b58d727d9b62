"""Games with roles: cells, slots and contexts (docs/guarantees.md section 7). A named seat is a role of one player."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sirv_cli.arrays import Bools, Floats, Ints, sum_by_index
from sirv_cli.errors import InputError
from sirv_cli.game.seats import MAX_CONSTRAINT_ENTRIES, MAX_PROFILES, ActionSpace

MAX_CELLS = MAX_PROFILES
MAX_ROLE_PLAYERS = 5_000
SAME_DISTRIBUTION = 1e-12  # the sum of the differences that rounding can make


def compositions(players: int, actions: int) -> Ints:
    """Return every way to spread the players over the actions, as rows of counts. Fuller first actions come first."""
    if players == 1:
        return np.eye(actions, dtype=np.int64)
    dividers = np.array(list(itertools.combinations(range(players + actions - 1), actions - 1)), dtype=np.int64)
    return np.diff(dividers[::-1], prepend=-1, append=players + actions - 1) - 1


def composition_number(counts: Ints) -> Ints:
    """Return the row of `compositions` that each row of `counts` (..., actions) is."""
    actions = counts.shape[-1]
    later_players = np.cumsum(counts[..., ::-1], axis=-1)[..., ::-1][..., 1:]
    return _ways_before(int(later_players.max(initial=0)), actions)[np.arange(actions - 1), later_players].sum(axis=-1)


def _ways_before(players: int, actions: int) -> Ints:
    """Return at [j, m] the ways to put fewer than m players on the actions after j, each of which comes earlier."""
    ways = [[math.comb(m - 1 + later, later) for m in range(players + 1)] for later in range(actions - 1, 0, -1)]
    return np.array(ways, dtype=np.int64).reshape(actions - 1, players + 1)


@dataclass(frozen=True)
class Role:
    """One role's slots, as a table (O, actions): the others' context, and the action of the one player left."""

    players: int
    actions: slice  # within A
    slots: slice  # within S
    cells: Ints  # the cell that a context and an action make
    takers: Ints  # c_j, the players of the role who take that action there

    @cached_property
    def shares(self) -> Floats:
        """c_j / n_r, the probability that a given player of the role is one of the takers."""
        return self.takers / self.players

    def table(self, values: Floats) -> Floats:
        """Return the role's part of (..., S), as (..., O, actions)."""
        return values[..., self.slots].reshape(*values.shape[:-1], *self.cells.shape)


@dataclass(frozen=True)
class RoleSpace:
    """How many players and actions each role has. With one player a role, cells are numbered as profiles are."""

    players: tuple[int, ...]
    sizes: tuple[int, ...]
    constant_sum: float | None = None  # C, if there are two players and their payoffs are known to add up to it

    def __post_init__(self) -> None:
        if sum(self.players) > MAX_ROLE_PLAYERS:
            raise InputError(f"{sum(self.players):,} players; the limit is {MAX_ROLE_PLAYERS:,}")
        kind = "joint profiles" if max(self.players) == 1 else "cells"
        if self.cells > MAX_CELLS:
            count = f"{self.cells:,}" if self.cells < 10**15 else f"over 1e{math.floor(math.log10(self.cells))}"
            raise InputError(f"{count} {kind}; the limit is {MAX_CELLS:,}")
        if self.cells * self.total_actions > MAX_CONSTRAINT_ENTRIES:
            raise InputError(
                f"{self.cells:,} {kind} times {self.total_actions:,} actions; "
                f"the limit of that product is {MAX_CONSTRAINT_ENTRIES:,}"
            )

    @classmethod
    def of_seats(cls, sizes: Sequence[int]) -> "RoleSpace":
        return cls((1,) * len(sizes), tuple(sizes))

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """Each role's number of compositions. A cell is one composition per role, the last role's changing fastest."""
        return tuple(math.comb(n + m - 1, n) for n, m in zip(self.players, self.sizes, strict=True))

    @cached_property
    def cells(self) -> int:
        return math.prod(self.shape)

    @property
    def total_actions(self) -> int:
        return sum(self.sizes)

    @cached_property
    def owners(self) -> Ints:
        """(A,) the role to which each action belongs."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def roles(self) -> list[Role]:
        roles, first_action, first_slot = [], 0, 0
        for index, (players, actions) in enumerate(zip(self.players, self.sizes, strict=True)):
            others = compositions(players - 1, actions)
            joined = np.arange(actions)[None]  # the composition that the others make with each action
            if players > 1:
                joined = np.column_stack(
                    [composition_number(others + player) for player in np.eye(actions, dtype=np.int64)]
                )
            earlier, later = math.prod(self.shape[:index]), math.prod(self.shape[index + 1 :])
            numbers = np.arange(self.cells).reshape(earlier, self.shape[index], later)
            cells = numbers[:, joined].swapaxes(2, 3)  # (earlier roles, the rest of this one, later roles, action)
            takers = np.broadcast_to(others[:, None] + 1, cells.shape)
            role_actions, role_slots = (
                slice(first_action, first_action + actions),
                slice(first_slot, first_slot + cells.size),
            )
            roles.append(
                Role(players, role_actions, role_slots, cells.reshape(-1, actions), takers.reshape(-1, actions))
            )
            first_action, first_slot = role_actions.stop, role_slots.stop
        return roles

    @cached_property
    def slot_cells(self) -> Ints:
        """(S,) each slot's cell."""
        return np.concatenate([role.cells.ravel() for role in self.roles])

    @cached_property
    def slot_actions(self) -> Ints:
        """(S,) each slot's action, within A."""
        actions = np.arange(self.total_actions)
        return np.concatenate([np.tile(actions[role.actions], len(role.cells)) for role in self.roles])

    @cached_property
    def slot_owners(self) -> Ints:
        """(S,) each slot's role."""
        return self.owners[self.slot_actions]

    @cached_property
    def slot_takers(self) -> Ints:
        """(S,) c_j, how many players take the slot's action in its cell."""
        return np.concatenate([role.takers.ravel() for role in self.roles])

    @cached_property
    def welfare_shares(self) -> Floats:
        """(S,) c_j / N, each slot's weight in its cell's mean payoff."""
        return self.slot_takers / sum(self.players)

    @cached_property
    def counts(self) -> Any:
        """(C, A), sparse: the players on each action in each cell."""
        from scipy import sparse  # not at the top, since a study's workers use this class and need no SciPy

        entries = self.slot_takers, (self.slot_cells, self.slot_actions)
        return sparse.csr_array(entries, shape=(self.cells, self.total_actions))

    @cached_property
    def _counts_by_action(self) -> Any:
        return self.counts.T.astype(np.float64).tocsr()

    def cell_of_seats(self, seats: Sequence[Ints]) -> Ints:
        """Return the cell of each play, given for each role as its players' actions (plays, players) within the role."""
        cells = np.zeros(len(seats[0]), dtype=np.int64)
        for taken, ways, actions in zip(seats, self.shape, self.sizes, strict=True):
            cells *= ways
            if taken.shape[1] == 1:
                cells += taken[:, 0]
            else:
                bins = np.arange(len(taken))[:, None] * actions + taken
                cells += composition_number(
                    np.bincount(bins.ravel(), minlength=len(taken) * actions).reshape(-1, actions)
                )
        return cells

    @property
    def is_tournament(self) -> bool:
        """Whether two interchangeable players share a constant sum."""
        return self.constant_sum is not None and self.players == (2,)

    @property
    def welfare_varies(self) -> bool:
        """Whether one deployment can have more welfare than another, which a constant sum rules out."""
        return self.constant_sum is None

    @property
    def even_share(self) -> float:
        """Half of the constant sum, which is what a draw pays."""
        assert self.constant_sum is not None
        return self.constant_sum / 2

    @cached_property
    def opposite_slots(self) -> Ints:
        """(S,) with two players, the other one's slot in the same cell. For an action against itself, the same slot."""
        slots = np.arange(len(self.slot_cells))
        if self.players == (2,):
            return slots.reshape(self.sizes * 2).T.ravel()
        return self.by_slot(self.by_seat(slots.astype(np.float64))[::-1]).astype(np.int64)

    @cached_property
    def known_cells(self) -> Bools:
        """(C,) the cells whose payoffs need no row: in a tournament, an action against itself pays C / 2."""
        known = np.zeros(self.cells, dtype=bool)
        known[self.slot_cells[self.slot_takers == 2]] = self.is_tournament
        return known

    def by_seat(self, values: Floats) -> Floats:
        """Return values by slot (..., S) as the paper's table (..., N, P), for named seats."""
        table = np.empty((*values.shape[:-1], len(self.sizes), self.cells))
        table[..., self.slot_owners, self.slot_cells] = values
        return table

    def to_seat_table(self, values: Floats) -> Floats:
        """Return values by slot (S,) as a table (N, *actions), in which each of a role's players has a seat."""
        roles = np.repeat(np.arange(len(self.sizes)), self.players)
        seats = ActionSpace(tuple(self.sizes[role] for role in roles))
        cells = self.cell_of_seats([seats.actions[roles == role].T for role in range(len(self.sizes))])
        first_actions = np.cumsum([0, *self.sizes])[roles]
        return values[self.slot_of(cells, first_actions[:, None] + seats.actions)].reshape(-1, *seats.sizes)

    def by_slot(self, table: Floats) -> Floats:
        """Return the inverse of `by_seat`."""
        return table[..., self.slot_owners, self.slot_cells]

    def slot_of(self, cells: Ints, actions: Ints) -> Ints:
        """Return the slot of each cell and action within A, which must be played there."""
        keys, order = self._slot_keys
        return order[np.searchsorted(keys, cells * self.total_actions + actions)]

    @cached_property
    def _slot_keys(self) -> tuple[Ints, Ints]:
        keys = self.slot_cells * self.total_actions + self.slot_actions
        order = np.argsort(keys)
        return keys[order], order

    def cell_welfare(self, payoffs: Floats) -> Floats:
        """Return, as (C,), each cell's mean payoff per player, from the slots' payoffs (S,)."""
        return sum_by_index(self.slot_cells, self.welfare_shares * payoffs, self.cells)

    @cached_property
    def pure_cells(self) -> Ints:
        """The cells in which all the players of each role take one action."""
        return np.flatnonzero(np.bincount(self.slot_cells) == len(self.roles))

    @property
    def uniform(self) -> Floats:
        """(A,) the strategies that take every action equally often."""
        return 1 / np.array(self.sizes)[self.owners]

    def marginals(self, distribution: Floats) -> Floats:
        """Return, as (A,), how often a player of each role takes each action under a distribution of cells (C,)."""
        return (self._counts_by_action @ distribution.T).T / np.array(self.players)[self.owners]

    def strategies_of(self, distribution: Floats) -> Floats | None:
        """Return, as (A,), the strategies with which players who draw alone make this distribution (C,); None if there are none."""
        strategies = self.marginals(distribution)
        return strategies if np.abs(self.product(strategies) - distribution).sum() <= SAME_DISTRIBUTION else None

    @cached_property
    def log_seatings(self) -> Floats:
        """(C,) the logarithm of the number of joint profiles in each cell."""
        log_factorials = np.array([math.lgamma(k + 1) for k in range(max(self.players) + 1)])
        repeats = np.bincount(self.slot_cells, log_factorials[self.slot_takers], self.cells)
        return log_factorials[list(self.players)].sum() - repeats

    def product(self, strategies: Floats) -> Floats:
        """Return, as (C,), the distribution of cells when every player draws alone from its role's part of `strategies` (A,)."""
        possible = self.counts @ (strategies == 0).astype(np.float64) == 0
        log_probs = self.log_seatings + self.counts @ np.log(np.where(strategies > 0, strategies, 1))
        probs = np.exp(np.where(possible, log_probs, -np.inf))
        return probs / probs.sum()
