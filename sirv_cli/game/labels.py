"""A game in the user's words: the names of its roles and actions, and of its cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirv_cli.arrays import Ints
from sirv_cli.game.roles import RoleSpace

Counts = dict[str, dict[str, int]]  # role -> label -> players


def describe(actions: dict[str, str]) -> str:
    return "(" + ", ".join(f"{column}={name}" for column, name in actions.items()) + ")"


def describe_counts(counts: Counts) -> str:
    roles = (f"{role}: " + ", ".join(f"{n} x {name}" for name, n in own.items()) for role, own in counts.items())
    return "(" + "; ".join(roles) + ")"


@dataclass(frozen=True)
class Cells:
    """Each role's name, players and labels. Their order numbers the cells."""

    names: tuple[str, ...]
    players: tuple[int, ...]
    labels: tuple[tuple[str, ...], ...]
    pooled: bool  # whether the user declared roles; if not, each role is a named seat and a cell is a profile

    @cached_property
    def space(self) -> RoleSpace:
        return RoleSpace(self.players, tuple(map(len, self.labels)))

    @cached_property
    def deviations(self) -> list[tuple[str, str]]:
        """(A,) each action's role and label."""
        return [(name, action) for name, own in zip(self.names, self.labels, strict=True) for action in own]

    @property
    def actions(self) -> dict[str, list[str]]:
        return {name: list(own) for name, own in zip(self.names, self.labels, strict=True)}

    def positions(self, role: int, labels: Sequence[str]) -> Ints:
        """Where these labels lie among the role's."""
        position = {name: index for index, name in enumerate(self.labels[role])}
        return np.array([position[name] for name in labels], dtype=np.int64)

    def counts(self, cells: Ints) -> Iterator[Counts]:
        """Who takes what in each of these cells."""
        table = self.space.counts[cells].sorted_indices()
        actions, takers = table.indices.tolist(), table.data.tolist()
        for start, stop in zip(table.indptr[:-1].tolist(), table.indptr[1:].tolist(), strict=True):
            taken: Counts = {name: {} for name in self.names}
            for action, players in zip(actions[start:stop], takers[start:stop], strict=True):
                role, name = self.deviations[action]
                taken[role][name] = players
            yield taken

    def describe(self, cell: int) -> str:
        (counts,) = self.counts(np.array([cell]))
        return describe_counts(counts) if self.pooled else describe(seat_actions(counts))


def seat_actions(counts: Counts) -> dict[str, str]:
    """The profile that a cell of named seats is."""
    return {seat: next(iter(taken)) for seat, taken in counts.items()}
