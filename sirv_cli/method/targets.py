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
    """The union T, given by the deployments q_k (B, K, P). Large spaces are visited a few targets at a time."""

    space: ActionSpace
    deployments: Floats

    @property
    def per_candidate(self) -> int:
        """S, the number of each candidate's targets."""
        return 1 + self.space.total_actions

    def blocks(self) -> Iterator[tuple[range, Floats]]:
        """Yield some of the S targets at a time: their numbers, and their distributions (B, K, some, P)."""
        step = max(1, BLOCK_ENTRIES // self.deployments[0].size)
        if step >= self.per_candidate:
            yield range(self.per_candidate), self._whole
            return
        for start in range(0, self.per_candidate, step):
            numbers = range(start, min(start + step, self.per_candidate))
            yield numbers, self._block(numbers)

    def map(self, function: Callable[[Floats], Floats]) -> Floats:
        """Apply a function from targets (B, T, P) to values (..., T); the result is (..., K, S)."""
        batch, candidates, profiles = self.deployments.shape
        parts = []
        for numbers, block in self.blocks():
            values = function(block.reshape(batch, -1, profiles))
            parts.append(values.reshape(*values.shape[:-1], candidates, len(numbers)))
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)

    def expect(self, values: Floats) -> Floats:
        """Return each target's average of `values` (B, ..., P), as (B, ..., K, S)."""
        return self.map(lambda targets: weighted_sums(values, targets))

    @cached_property
    def _whole(self) -> Floats:
        return self._block(range(self.per_candidate))

    def _block(self, numbers: range) -> Floats:
        space, deployments = self.space, self.deployments
        block = np.zeros((*deployments.shape[:2], len(numbers), space.profiles))
        if 0 in numbers:
            block[:, :, 0] = deployments
        first = 1
        for player, size in enumerate(space.sizes):
            wanted = range(max(first, numbers.start), min(first + size, numbers.stop))
            if wanted:
                earlier, _, later = space.around(player)
                others = others_marginal(space, deployments, player).reshape(*deployments.shape[:2], earlier, later)
                for number in wanted:
                    space.unfold(block, player)[:, :, number - numbers.start, :, number - first] = others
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
