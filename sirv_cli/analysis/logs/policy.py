"""`select` and `simulate` need the logging distribution of a game of named seats. A log's counts may contradict it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import betainc, chdtrc

from sirv_cli.analysis.logs.distribution import Distribution
from sirv_cli.arrays import Floats
from sirv_cli.game.labels import LabelledGame
from sirv_cli.notices import FALSE_ALARM
from sirv_cli.tables.writing import write_text, write_yaml


@dataclass(frozen=True)
class Policy:
    """A policy is the logging distribution over the profiles of a game of named seats."""

    source: str
    game: LabelledGame
    probs: Floats  # nu, (P,)
    independent: bool
    from_log: bool = False  # then it is silent, not 0, on the profiles that the log lacks

    @classmethod
    def declared(cls, distribution: Distribution, game: LabelledGame) -> "Policy":
        """Return the distribution in a game that has all its labels."""
        if distribution.strategies is None:
            return cls(distribution.source, game, distribution.over(game), independent=False)
        return cls(distribution.source, game, game.seats.product(distribution.marginals(game)), independent=True)


def policy_data(policy: Policy) -> Any:
    """Return `{column: {label: probability}}` for independent players; otherwise a DataFrame of profiles."""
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
    """Write the logging distribution beside a log, and return its path."""
    path, data = log.with_suffix(".logging.yaml" if policy.independent else ".logging.csv"), policy_data(policy)
    if path.resolve() == Path(policy.source).resolve():
        return path  # the user's own file, which already says the same
    if policy.independent:
        write_yaml(path, data)
    else:
        write_text(path, data.to_csv(index=False, lineterminator="\n"))
    return path


def contradiction(policy: Policy, counts: Floats, counted: str = "counts") -> str | None:
    """Return a warning if the counts (P,) are very unlikely under the policy.

    Each profile and each action gets an exact binomial test, and the whole table Pearson's where that is accurate.
    """
    game, space, rows = policy.game, policy.game.seats, counts.sum()

    def with_margins(table: Floats) -> Floats:
        return np.concatenate([table, *(space.unfold(table, i).sum(axis=(0, 2)) for i in range(space.players))])

    seen, probs = with_margins(counts), np.minimum(with_margins(policy.probs), 1)
    at_least = np.where(seen > 0, betainc(np.maximum(seen, 1), rows - seen + 1, probs), 1)
    at_most = np.where(seen < rows, betainc(np.maximum(rows - seen, 1), seen + 1, 1 - probs), 1)
    tails = np.minimum(at_least, at_most)
    unlikely = tails.min() * 2 * len(tails) < FALSE_ALARM / 2
    expected = rows * policy.probs[policy.probs > 0]
    if len(expected) > 1 and expected.min() >= 20:
        statistic = ((counts[policy.probs > 0] - expected) ** 2 / expected).sum()
        unlikely |= chdtrc(len(expected) - 1, statistic) < FALSE_ALARM / 2
    if not unlikely:
        return None
    worst = int(tails.argmin())
    actions = [f"{column}={name}" for column, name in game.deviations]
    what = game.describe(worst) if worst < space.profiles else actions[worst - space.profiles]
    return (
        f"The {counted} contradict the declared logging distribution ({policy.source}): {what} has {seen[worst]:,.0f} "
        f"rows where about {rows * probs[worst]:,.1f} are expected. Duplicated rows, repeated subjects or a wrong "
        "declaration can cause this; the first two void the guarantee. The deployment is built on the declared one."
    )
