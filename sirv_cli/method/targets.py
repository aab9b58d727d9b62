"""The target union, Eq. (5): every candidate's deployment and its unilateral replacements, and the scopes that cut it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.game.cce import others_marginal
from sirv_cli.game.seats import ActionSpace

BLOCK_ENTRIES = 2**21  # the most target probabilities held at once


@dataclass(frozen=True)
class Targets:
    """The union T, given by the deployments q_k (B, K, P). Large spaces are visited a few slots at a time."""

    space: ActionSpace
    deployments: Floats

    @property
    def slots(self) -> int:
        return 1 + self.space.total_actions

    def blocks(self) -> Iterator[tuple[range, Floats]]:
        """Yield runs of slots with their distributions (B, K, slots, P)."""
        step = max(1, BLOCK_ENTRIES // self.deployments[0].size)
        if step >= self.slots:
            yield range(self.slots), self._whole
            return
        for start in range(0, self.slots, step):
            slots = range(start, min(start + step, self.slots))
            yield slots, self._block(slots)

    def map(self, function: Callable[[Floats], Floats]) -> Floats:
        """Apply a function from targets (B, T, P) to values (..., T); the result is (..., K, S)."""
        batch, candidates, profiles = self.deployments.shape
        parts = []
        for slots, block in self.blocks():
            values = function(block.reshape(batch, -1, profiles))
            parts.append(values.reshape(*values.shape[:-1], candidates, len(slots)))
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)

    def expect(self, values: Floats) -> Floats:
        """Return each target's average of `values` (B, ..., P), as (B, ..., K, S)."""
        return self.map(lambda targets: weighted_sums(values, targets))

    @cached_property
    def _whole(self) -> Floats:
        return self._block(range(self.slots))

    def _block(self, slots: range) -> Floats:
        space, deployments = self.space, self.deployments
        block = np.zeros((*deployments.shape[:2], len(slots), space.profiles))
        if 0 in slots:
            block[:, :, 0] = deployments
        first = 1
        for player, size in enumerate(space.sizes):
            wanted = range(max(first, slots.start), min(first + size, slots.stop))
            if wanted:
                earlier, _, later = space.around(player)
                others = others_marginal(space, deployments, player).reshape(*deployments.shape[:2], earlier, later)
                for slot in wanted:
                    space.unfold(block, player)[:, :, slot - slots.start, :, slot - first] = others
            first += size
        return block


def weighted_sums(values: Floats, weights: Floats) -> Floats:
    """Sum over profiles: values (B, ..., P) and weights (B, T, P) give (B, ..., T)."""
    sums = values.reshape(len(values), -1, values.shape[-1]) @ weights.swapaxes(1, 2)
    return sums.reshape(*values.shape[:-1], -1)


def own_targets(risks: Floats) -> Floats:
    """Reduce (B, K, N, K, S) to (B, K, N, S): each model on the targets that it induces itself."""
    return np.einsum("bkiks->bkis", risks)


@dataclass(frozen=True)
class Scope:
    """Which targets a candidate answers for.

    Attributes:
        local: Whether those are its own, rather than every candidate's.
        deviations: Whether they include the replacements as well as the deployments.
    """

    local: bool
    deviations: bool

    def worst(self, risks: Floats) -> Floats:
        """Return, as (B, K), the maximum of (B, K, N, K, S) over the players and the targets in scope."""
        chosen = own_targets(risks) if self.local else risks
        chosen = chosen if self.deviations else chosen[..., 0]
        return chosen.reshape(*risks.shape[:2], -1).max(axis=2)


SCOPES = {
    "common+deviation": Scope(local=False, deviations=True),
    "local+deviation": Scope(local=True, deviations=True),
    "common+deployment": Scope(local=False, deviations=False),
    "local+deployment": Scope(local=True, deviations=False),
}
PAPER_SCOPE = "common+deviation"
