"""A game in the user's words: the names of its roles and actions, and of its cells."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirv_cli.arrays import Floats, Ints
from sirv_cli.game.roles import RoleSpace
from sirv_cli.game.seats import ActionSpace

Counts = dict[str, dict[str, int]]  # role -> label -> players


@dataclass(frozen=True)
class LabelledGame:
    """Each role's name, players and labels. Their order numbers the cells."""

    names: tuple[str, ...]
    players: tuple[int, ...]
    labels: tuple[tuple[str, ...], ...]
    pooled: bool  # whether the user declared roles; if not, each role is a named seat and a cell is a profile

    @classmethod
    def of_seats(cls, names: Sequence[str], labels: Sequence[Sequence[str]]) -> "LabelledGame":
        return cls(tuple(names), (1,) * len(names), tuple(map(tuple, labels)), pooled=False)

    @cached_property
    def space(self) -> RoleSpace:
        return RoleSpace(self.players, tuple(map(len, self.labels)))

    @cached_property
    def seats(self) -> ActionSpace:
        """For named seats: the same profiles, in the same order, as the paper's arrays have them."""
        return ActionSpace(self.space.sizes)

    @cached_property
    def deviations(self) -> list[tuple[str, str]]:
        """(A,) each action's role and label."""
        return [(name, action) for name, labels in zip(self.names, self.labels, strict=True) for action in labels]

    @property
    def actions(self) -> dict[str, list[str]]:
        return {name: list(labels) for name, labels in zip(self.names, self.labels, strict=True)}

    def by_label(self, values: Floats) -> dict[str, dict[str, float]]:
        """Return a value for each action (A,), as `{role: {label: value}}`."""
        found: dict[str, dict[str, float]] = {name: {} for name in self.names}
        for (name, action), value in zip(self.deviations, values.tolist(), strict=True):
            found[name][action] = value
        return found

    def positions(self, role: int, labels: Sequence[str]) -> Ints:
        """Return where these labels lie among the role's."""
        position = {name: index for index, name in enumerate(self.labels[role])}
        return np.array([position[name] for name in labels], dtype=np.int64)

    def counts(self, cells: Ints) -> Iterator[Counts]:
        """Say who takes what in each of these cells."""
        table = self.space.counts[cells].sorted_indices()
        actions, takers = table.indices.tolist(), table.data.tolist()
        for start, stop in zip(table.indptr[:-1].tolist(), table.indptr[1:].tolist(), strict=True):
            taken: Counts = {name: {} for name in self.names}
            for action, players in zip(actions[start:stop], takers[start:stop], strict=True):
                role, name = self.deviations[action]
                taken[role][name] = players
            yield taken

    def profiles(self, cells: Ints) -> Iterator[dict[str, str]]:
        """Return each named seat's action in each of these cells."""
        by_seat = zip(self.labels, self._digits(cells), strict=True)
        for chosen in zip(*(np.array(labels, dtype=object)[taken] for labels, taken in by_seat), strict=True):
            yield dict(zip(self.names, chosen, strict=True))

    def _digits(self, cells: Ints) -> list[Ints]:
        """Return each seat's action. The last seat's changes fastest."""
        sizes = [len(labels) for labels in self.labels]
        return [cells // math.prod(sizes[seat + 1 :]) % size for seat, size in enumerate(sizes)]

    def describe(self, cell: int) -> str:
        """Return the cell as a message names it."""
        cells = np.array([cell])
        return describe_counts(next(self.counts(cells))) if self.pooled else describe(next(self.profiles(cells)))


def describe(actions: dict[str, str]) -> str:
    """Name a profile of named seats, for a message."""
    return "(" + ", ".join(f"{column}={name}" for column, name in actions.items()) + ")"


def describe_counts(counts: Counts) -> str:
    """Return a cell of a game with roles, as a message names it. Two players of one role are a pairing."""
    (first, *others) = counts.values()
    if not others and sum(first.values()) == 2:
        return "(" + " against ".join(name for name, players in first.items() for _ in range(players)) + ")"
    roles = ((f"{role}: " if others else "") + describe_takers(takers) for role, takers in counts.items())
    return "(" + "; ".join(roles) + ")"


def describe_takers(takers: dict[str, int]) -> str:
    """Return how many players of one role take each action."""
    return ", ".join(f"{players:,} {'plays' if players == 1 else 'play'} {name}" for name, players in takers.items())
