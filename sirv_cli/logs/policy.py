"""The logging distribution of a game of named seats, which `select` and `simulate` need."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.game.labels import LabelledGame
from sirv_cli.logs.distribution import Distribution
from sirv_cli.tables.writing import write_text, write_yaml


@dataclass(frozen=True)
class Policy:
    source: str
    game: LabelledGame
    probs: Floats  # nu, (P,)
    independent: bool
    from_log: bool = False  # then it is silent, not 0, on the profiles that the log lacks

    @classmethod
    def declared(cls, distribution: Distribution, game: LabelledGame) -> "Policy":
        """The distribution in a game that has all its labels."""
        if distribution.strategies is None:
            return cls(distribution.source, game, distribution.over(game), independent=False)
        return cls(distribution.source, game, game.seats.product(distribution.marginals(game)), independent=True)


def policy_data(policy: Policy) -> Any:
    """`{column: {label: probability}}` for independent players; otherwise a DataFrame of profiles."""
    game, space = policy.game, policy.game.seats
    if not policy.independent:
        import pandas as pd

        return pd.DataFrame(game.profiles(np.arange(space.profiles))).assign(probability=policy.probs)
    data = {}
    for seat, (column, labels) in enumerate(game.actions.items()):
        marginal = space.unfold(policy.probs, seat).sum(axis=(0, 2))
        data[column] = {name: float(f"{chance:.15g}") for name, chance in zip(labels, marginal, strict=True)}
    return data


def write_policy(log: Path, policy: Policy) -> Path:
    path, data = log.with_suffix(".logging.yaml" if policy.independent else ".logging.csv"), policy_data(policy)
    if path.resolve() == Path(policy.source).resolve():
        return path  # the user's own file, which already says the same
    if policy.independent:
        write_yaml(path, data)
    else:
        write_text(path, data.to_csv(index=False, lineterminator="\n"))
    return path
