"""What a folder's earlier runs did that bears on its answers: versions of the simulator, retries, added actions."""

import itertools
from dataclasses import dataclass, field
from typing import Any

from sirv_cli.bounds.anytime import interval_count
from sirv_cli.bounds.brackets import JOINT_SHARE
from sirv_cli.bounds.joint import MAX_SLOTS
from sirv_cli.game.roles import RoleSpace


@dataclass
class Past:
    """It is plain data, which the folder stores."""

    versions: list[list[Any]] = field(default_factory=list)  # each version in turn, and the calls made before it
    retries: int = 0
    sizes: list[list[Any]] = field(default_factory=list)  # each game in turn: its S, and whether it has a joint bound

    def begin_run(self, version: str | None, calls: int, space: RoleSpace) -> None:
        """Note the simulator's version, unless that is unknown, and the game. The folder has so many `calls`."""
        if version is not None and (not self.versions or self.versions[-1][0] != version):
            self.versions.append([version, calls if self.versions else 0])
        self.note_size(space)

    def note_size(self, space: RoleSpace) -> None:
        """Note the game's size, if it is a new one."""
        size = [interval_count(space), len(space.slot_cells) <= MAX_SLOTS]
        if size not in self.sizes:
            self.sizes.append(size)

    @property
    def calls_of_earlier_versions(self) -> int:
        """How many calls were made by versions other than the present one."""
        spans = itertools.pairwise(self.versions)
        return sum(end - start for (version, start), (_, end) in spans if version != self.versions[-1][0])

    @property
    def delta_factor(self) -> float:
        """All the answers so far hold together but for this many times delta (docs/guarantees.md, section 16)."""
        steps = itertools.pairwise(self.sizes)
        return 1 + sum(1 - old / new + JOINT_SHARE * (had > has) for (old, had), (new, has) in steps)
