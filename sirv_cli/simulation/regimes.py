"""Logging regimes: how the players' action probabilities are drawn."""

from collections.abc import Callable

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.game.seats import ActionSpace

Regime = Callable[[ActionSpace, np.random.Generator], list[Floats]]


def balanced(space: ActionSpace, rng: np.random.Generator | None = None) -> list[Floats]:
    return [np.full(size, 1 / size) for size in space.sizes]


def skewed(low: float, high: float) -> Regime:
    """Give each player one random minority action. With m actions it gets 2p/m, for p drawn from [low, high]."""

    def draw(space: ActionSpace, rng: np.random.Generator) -> list[Floats]:
        marginals = []
        for size, (level, which) in zip(space.sizes, rng.random((space.players, 2)).tolist(), strict=True):
            minority = 2 * (low + (high - low) * level) / size if size > 1 else 1.0
            marginal = np.full(size, (1 - minority) / max(size - 1, 1))
            marginal[int(which * size)] = minority
            marginals.append(marginal)
        return marginals

    return draw


MINORITY_RANGES = {"moderate": (0.25, 0.40), "thin": (0.08, 0.18)}
moderate = skewed(*MINORITY_RANGES["moderate"])
thin = skewed(*MINORITY_RANGES["thin"])


def unsupported(space: ActionSpace, rng: np.random.Generator) -> list[Floats]:
    """Return moderate logging, with one random player who has a choice fixed on one random action."""
    marginals = moderate(space, rng)
    choosers = [marginal for marginal in marginals if len(marginal) > 1] or marginals
    who, which = rng.random(2)
    fixed = choosers[int(who * len(choosers))]
    fixed[:] = np.arange(len(fixed)) == int(which * len(fixed))
    return marginals


def correlated(space: ActionSpace, rng: np.random.Generator, concentration: float = 2.0) -> Floats:
    """Return joint probabilities from a Dirichlet distribution over the profiles.

    A config names it as MODULE:NAME, like a user's own, which may then be called `correlated` too.
    """
    return rng.dirichlet(np.full(space.profiles, concentration))


# A regime's position is its regime_id in the paper's seeds: add new ones at the end.
REGIMES: dict[str, Regime] = {"balanced": balanced, "moderate": moderate, "thin": thin, "unsupported": unsupported}
SHIPPED_REGIMES = tuple(REGIMES)
