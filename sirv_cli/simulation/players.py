"""Logging regimes whose players care about their payoffs. A config may set their parameters."""

from collections.abc import Callable

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.game.seats import ActionSpace
from sirv_cli.method.rows import Rows

DAMPING, MOST_STEPS, SETTLED = 0.2, 1_000, 1e-10  # the share of each step that is taken; and when to stop


def quantal(space: ActionSpace, rng: np.random.Generator, payoffs: Floats, precision: float = 10.0) -> list[Floats]:
    """Return a logit quantal response equilibrium (McKelvey and Palfrey, 1995); or if play does not settle, its last step."""
    if not 0 <= precision < np.inf:
        raise ValueError(f"precision must be a finite number from 0 up, not {precision:g}")
    strategies = [rng.dirichlet(np.ones(size)) for size in space.sizes]
    for _ in range(MOST_STEPS):
        steps = []
        for player, own in enumerate(strategies):
            others = space.product([*strategies[:player], np.ones(len(own)), *strategies[player + 1 :]])
            expected = np.bincount(space.actions[player], others * payoffs[player])
            weights = np.exp(precision * (expected - expected.max()))
            steps.append(weights / weights.sum() - own)
        strategies = [own + DAMPING * step for own, step in zip(strategies, steps, strict=True)]
        if np.abs(np.concatenate(steps)).max() < SETTLED:
            break
    return strategies


def learners(
    space: ActionSpace,
    rng: np.random.Generator,
    play: Callable[[Floats, int], Rows],
    n: int,
    rounds: int = 100,
    exploration: float = 0.2,
) -> None:
    """Play in rounds. Each player takes the action with its best average payoff so far, or explores uniformly.

    An action that it has not tried counts as best, and it mixes evenly among equals. So the first round is uniform.
    """
    if rounds < 1 or not 0 <= exploration <= 1:
        raise ValueError(f"needs at least 1 round and an exploration from 0 to 1, not {rounds} and {exploration:g}")
    counts, totals, rounds = np.zeros(space.profiles), np.zeros((space.players, space.profiles)), min(rounds, n)
    for at in range(rounds):
        strategies = []
        for actions, paid in zip(space.actions, totals, strict=True):
            tried = np.bincount(actions, counts)
            averages = np.where(tried > 0, np.bincount(actions, paid) / np.maximum(tried, 1), np.inf)
            is_best = averages == averages.max()
            strategies.append(exploration / len(tried) + (1 - exploration) * is_best / is_best.sum())
        seen = play(space.product(strategies), n // rounds + (at < n % rounds))
        counts += np.bincount(seen.profiles, minlength=space.profiles)
        totals += [np.bincount(seen.profiles, paid, space.profiles) for paid in seen.payoffs.T]


PLAYERS = {"quantal": quantal, "learners": learners}
