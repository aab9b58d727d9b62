"""A known game's interaction order: the most players whose actions meet in one term of a payoff."""

import numpy as np

from sirv_cli.arrays import Floats, Ints
from sirv_cli.game.roles import RoleSpace, composition_number, compositions
from sirv_cli.game.scale import ordinary_spread

NEGLIGIBLE = 1e-9  # of the ordinary distance between payoffs
ROUNDING = 2e-15  # of the payoffs that a term is made from


def interaction_order(space: RoleSpace, payoffs: Floats) -> int:
    """The smallest rank that holds the payoffs (S,) exactly, up to rounding; 0 for a constant game.

    A term's coefficient is a repeated difference of payoffs, as players move off their first action one at a time.
    Each difference is halved, so that a thousand of them cannot overflow.
    """
    order = 0
    for index, role in enumerate(space.roles):
        own = role.table(payoffs)
        # The other players by role, and last this one.
        groups = [
            compositions(n - (r == index), m) for r, (n, m) in enumerate(zip(space.players, space.sizes, strict=True))
        ]
        groups.append(compositions(1, own.shape[1]))
        terms = own.reshape([len(group) for group in groups]).copy()
        magnitudes, degrees = np.abs(terms), np.zeros(terms.shape, dtype=np.int64)
        for axis, group in enumerate(groups):
            _take_differences(terms.swapaxes(0, axis), magnitudes.swapaxes(0, axis), group)
            degrees.swapaxes(-1, axis)[...] += group[:, 1:].sum(axis=1)
        spread = ordinary_spread(own)
        rounding = NEGLIGIBLE * spread * 0.5**degrees + ROUNDING * (magnitudes + 50 * spread)
        order = max(order, int(degrees[np.abs(terms) > rounding].max(initial=0)))
    return order


def _take_differences(terms: Floats, magnitudes: Floats, counts: Ints) -> None:
    """Newton's forward differences along the first axis, whose entries are the compositions `counts`; in place."""
    for action in range(1, counts.shape[1]):
        having = np.flatnonzero(counts[:, action])
        fewer = counts[having]
        fewer[:, action] -= 1
        fewer[:, 0] += 1
        neighbours, takers = composition_number(fewer), counts[having, action]
        for step in range(1, takers.max(initial=0) + 1):
            here, there = having[takers >= step], neighbours[takers >= step]
            terms[here] = (terms[here] - terms[there]) / 2
            magnitudes[here] = (magnitudes[here] + magnitudes[there]) / 2
