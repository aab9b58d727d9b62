"""A known game's interaction order: the most players whose actions meet in one term of a payoff."""

from collections.abc import Iterator, Sequence

import numpy as np

from sirv_cli.arrays import Floats, Ints
from sirv_cli.game.roles import RoleSpace, composition_number, compositions
from sirv_cli.game.scale import ordinary_spread

NEGLIGIBLE = 1e-9  # of the ordinary distance between payoffs
ROUNDING = 2e-15  # of the payoffs that a term is made from


def interaction_order(space: RoleSpace, payoffs: Floats) -> int:
    """Return the smallest rank that holds the payoffs (S,) exactly, up to rounding; 0 for a constant game."""
    if max(space.players) == 1:  # every seat's payoff is a function of the same players, so all are done at once
        return _highest_degree(space.by_seat(payoffs), [(1, size) for size in space.sizes])
    degrees = []
    for index, role in enumerate(space.roles):
        others = [(n - (r == index), m) for r, (n, m) in enumerate(zip(space.players, space.sizes, strict=True))]
        degrees.append(_highest_degree(payoffs[None, role.slots], [*others, (1, space.sizes[index])]))
    return max(degrees)


def _highest_degree(functions: Floats, groups: Sequence[tuple[int, int]]) -> int:
    """Return the highest degree of any term in some functions of what `groups` do. A group is its players and its actions.

    Each row of `functions` has a value for every choice of one composition per group, the last changing fastest.
    A term's coefficient is a repeated difference of those values, as players move off their first action one at a time.
    Each difference is halved, so that a thousand of them cannot overflow.
    """
    terms, magnitudes = functions.copy(), np.abs(functions)
    degrees = np.zeros(1, dtype=np.int64)
    for players, actions in groups:
        counts = compositions(players, actions)
        by_composition = (len(functions) * len(degrees), len(counts), -1)
        _take_differences(terms.reshape(by_composition), magnitudes.reshape(by_composition), counts)
        degrees = (degrees[:, None] + (players - counts[:, 0])).ravel()
    spreads = np.array([[ordinary_spread(values)] for values in functions])
    rounding = NEGLIGIBLE * spreads * 0.5**degrees + ROUNDING * (magnitudes + 50 * spreads)
    return int(degrees[(np.abs(terms) > rounding).any(axis=0)].max(initial=0))


def _take_differences(terms: Floats, magnitudes: Floats, counts: Ints) -> None:
    """Take Newton's forward differences in place along the middle axis, whose entries are the compositions `counts`."""
    for here, there in _steps(counts):
        terms[:, here] = (terms[:, here] - terms[:, there]) / 2
        magnitudes[:, here] = (magnitudes[:, here] + magnitudes[:, there]) / 2


def _steps(counts: Ints) -> Iterator[tuple[Ints | slice, Ints | slice]]:
    """Yield compositions, and their neighbours that have one player back on the first action, in the order to subtract."""
    if counts[0, 0] == 1:  # one player, whose every action has the first as its neighbour
        yield slice(1, None), slice(0, 1)
        return
    for action in range(1, counts.shape[1]):
        having = np.flatnonzero(counts[:, action])
        fewer = counts[having]
        fewer[:, action] -= 1
        fewer[:, 0] += 1
        neighbours, takers = composition_number(fewer), counts[having, action]
        for step in range(1, takers.max(initial=0) + 1):
            yield having[takers >= step], neighbours[takers >= step]
