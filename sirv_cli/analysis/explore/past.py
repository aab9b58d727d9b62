"""What a folder's earlier runs did that bears on its answers: versions of the simulator, retries, actions and deltas."""

import itertools
from dataclasses import dataclass, field
from typing import Any

from sirv_cli.analysis.bounds.anytime import interval_count
from sirv_cli.analysis.bounds.brackets import JOINT_SHARE
from sirv_cli.analysis.bounds.joint import MAX_SLOTS
from sirv_cli.analysis.explore.identity import Version
from sirv_cli.game.roles import RoleSpace
from sirv_cli.outside import Marks, edited


@dataclass
class Past:
    """Plain data, which the folder stores."""

    versions: list[list[Any]] = field(
        default_factory=list
    )  # each version's marks in turn, and the calls made before it
    retries: int = 0
    sizes: list[list[Any]] = field(default_factory=list)  # each game in turn: its S, and whether it has a joint bound
    largest_delta: float = 0.0
    has_every_delta: bool = True  # folders before format 3 did not record theirs

    def note_version(self, version: Version, calls: int) -> None:
        """Note the version of the simulator that makes the calls after the first so many."""
        for entry in self.versions:
            if isinstance(entry[0], str) and version.is_of_format_2(entry[0]):
                entry[0] = version.marks
        if self.versions and not _differ(self.versions[-1][0], version.marks):
            self.versions[-1][0] = self.versions[-1][0] | version.marks
        elif version.marks:
            self.versions.append([version.marks, calls if self.versions else 0])

    def note_size(self, space: RoleSpace) -> None:
        """Note the game's size, if it is a new one."""
        size = [interval_count(space), len(space.slot_cells) <= MAX_SLOTS]
        if size not in self.sizes:
            self.sizes.append(size)

    @property
    def calls_of_earlier_versions(self) -> int:
        """How many calls were made by versions other than the present one."""
        spans = itertools.pairwise(self.versions)
        return sum(end - start for (marks, start), (_, end) in spans if _differ(marks, self.versions[-1][0]))

    @property
    def delta_factor(self) -> float:
        """All the answers so far hold together but for this many times delta (docs/guarantees.md, section 16)."""
        steps = itertools.pairwise(self.sizes)
        return 1 + sum(1 - old / new + JOINT_SHARE * (had > has) for (old, had), (new, has) in steps)


def _differ(one: Marks | str, other: Marks | str) -> bool:
    """Return whether two versions are known to differ. One of format 2 is a single mark."""
    return one != other if isinstance(one, str) or isinstance(other, str) else bool(edited(one, other))
