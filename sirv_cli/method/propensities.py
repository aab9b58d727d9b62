"""Estimates of the logging distribution, nu, which the paper takes as known. Each reads the training split alone.

Section 17 of docs/guarantees.md says which guarantees survive.
"""

from collections.abc import Callable

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.game.seats import ActionSpace
from sirv_cli.method.moments import Moments

Estimator = Callable[[ActionSpace, Moments], Floats]  # from the training split to distributions (B, P)
KNOWN = "known"  # the paper's: nothing is estimated


def empirical(space: ActionSpace, train: Moments) -> Floats:
    """Return, as (B, P), each profile's share of the training rows."""
    return train.counts / train.counts.sum(axis=1, keepdims=True)


def product(space: ActionSpace, train: Moments) -> Floats:
    """Return, as (B, P), the product of each player's shares of its actions, as if the players were independent."""
    rows, joint = train.counts.sum(axis=1, keepdims=True), np.ones(train.counts.shape)
    for player in range(space.players):
        shares = space.unfold(train.counts, player).sum(axis=(1, 3)) / rows
        joint *= shares[:, space.actions[player]]
    return joint


PROPENSITIES: dict[str, Estimator | None] = {KNOWN: None, "empirical": empirical, "product": product}
