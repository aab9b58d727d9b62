"""Deployments that need no coordinator: every player draws alone from its role's strategy. Their gap is Nash regret."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from sirv_cli.arrays import Floats
from sirv_cli.game.roles import RoleSpace

SMALLEST_WEIGHT = 1e-12  # so that an action can come back
NEVER_PLAYED = 1e-4  # at a checkpoint, a smaller probability is dropped
MAX_DENSE_ENTRIES = 20_000  # up to here a dense product is quicker than a sparse one


def checkpoints(space: RoleSpace, games: Floats, start: Floats, rounds: Sequence[int]) -> Floats:
    """Return, as (games, rounds, A), the strategies after each number of rounds of learning in each game (games, S).

    The learning is optimistic multiplicative weights, from the strategies `start` (A,). Early checkpoints are spread
    out, which suits the held-out bounds; late ones are nearer to equilibrium.
    """
    count, actions, owners = len(games), space.total_actions, space.owners
    firsts = np.array([role.actions.start for role in space.roles])
    shares = space.slot_takers / np.array(space.players)[space.slot_owners]
    game_of = np.arange(count)[:, None]
    entries = (game_of * actions + space.slot_actions).ravel(), (game_of * space.cells + space.slot_cells).ravel()
    earnings = sparse.csr_array(((games * shares).ravel(), entries), shape=(count * actions, count * space.cells))
    counts = space.counts.astype(np.float64)
    if count**2 * actions * space.cells <= MAX_DENSE_ENTRIES:
        earnings, counts = earnings.toarray(), counts.toarray()
    # The step is 1 over the most that a choice of action can matter to the role.
    stakes = np.column_stack([np.ptp(role.table(games), axis=2).max(axis=1) for role in space.roles])
    steps = 1 / np.maximum(stakes, 1e-9)[:, owners]

    def normalise(weights: Floats) -> Floats:
        return weights / np.add.reduceat(weights, firsts, axis=1).take(owners, axis=1)

    strategies = normalise(np.tile(np.maximum(start, SMALLEST_WEIGHT), (count, 1)))
    found, previous = [], None
    for done in range(max(rounds) + 1):
        if done in rounds:
            found.append(normalise(np.where(strategies < NEVER_PLAYED, 0, strategies)))
        cell_probs = np.exp((counts @ np.log(strategies).T).T + space.log_seatings)
        values = (earnings @ cell_probs.ravel()).reshape(count, actions) / strategies  # each action's expected payoff
        push = steps * (values if previous is None else 2 * values - previous)
        push -= np.maximum.reduceat(push, firsts, axis=1).take(owners, axis=1)
        strategies, previous = np.maximum(normalise(strategies * np.exp(push)), SMALLEST_WEIGHT), values
    return np.stack(found, axis=1)
