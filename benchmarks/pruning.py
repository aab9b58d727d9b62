"""Progressive sampling with pruning (Areyan Viqueira, Cousins and Greenwald), for a tournament of wins and losses.

It learns the whole table to within an error, apart from what it can show to be irrelevant. That is more than `explore`
promises, which is one deployment's gap.
"""

import math

import numpy as np

from sirv_cli.arrays import Floats

FIRST_PLAYS = 100  # of each pair; the number doubles from there


def pruning_calls(wins: Floats, error: float, delta: float, rng: np.random.Generator) -> int:
    """The calls that it takes, where the row's agent beats the column's with the probabilities `wins`."""
    agents = len(wins)
    open_pairs = np.triu(np.ones((agents, agents), dtype=bool), 1)
    steps = 1
    while _radii(np.array(0.5), FIRST_PLAYS * 2 ** (steps - 1), _level(open_pairs.sum(), steps, delta)) > error:
        steps += 1
    level = _level(open_pairs.sum(), steps, delta)
    plays, won = np.zeros((2, agents, agents), dtype=np.int64)
    means, radii = np.full(wins.shape, 0.5), np.zeros(wins.shape)
    alive = np.ones(agents, dtype=bool)
    for step in range(steps):
        wanted = FIRST_PLAYS * 2**step
        won += rng.binomial(open_pairs * (wanted - plays), wins)
        plays[open_pairs] = wanted
        means[open_pairs] = won[open_pairs] / wanted
        radii[open_pairs] = _radii(means[open_pairs], wanted, level)
        table, widths = np.triu(means, 1) + np.tril(1 - means.T), radii + radii.T
        # An agent goes once another surely does better against every agent that is left.
        lower, upper = (table - widths)[:, alive], (table + widths)[:, alive]
        alive &= ~(lower[:, None] > upper).all(axis=2).any(axis=0)
        open_pairs &= (radii > error) & alive & alive[:, None]
    return int(plays.sum())


def _level(pairs: int, steps: int, delta: float) -> float:
    return math.log(6 * pairs * steps / delta)


def _radii(means: Floats, plays: int, level: float) -> Floats:
    """The better of Hoeffding's bound and an empirical Bernstein bound."""
    bernstein = np.sqrt(2 * means * (1 - means) * level / (plays - 1)) + 7 * level / (3 * (plays - 1))
    return np.minimum(bernstein, math.sqrt(level / (2 * plays)))
