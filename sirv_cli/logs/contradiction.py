"""Checking a log's counts against its declared logging distribution."""

import numpy as np
from scipy.special import betainc, chdtrc

from sirv_cli.arrays import Floats
from sirv_cli.logs.policy import Policy

FALSE_ALARM = 1e-4  # the chance that a correct declaration draws a warning
CLEAR_SCORE = 4.2  # a standard normal score is this far from 0 with a chance of about a quarter of that


def contradiction(policy: Policy, counts: Floats, counted: str = "counts") -> str | None:
    """A warning if the counts (P,) are very unlikely under the policy.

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
