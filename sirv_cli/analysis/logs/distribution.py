"""A distribution that the user declares: a deployment, or how a log's actions were chosen.

`select` and `simulate` need the second for a game of named seats, as a `Policy`. A log's counts may contradict it.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import betainc, chdtrc

from sirv_cli import notices
from sirv_cli.arrays import Floats, Ints, sum_by_index
from sirv_cli.errors import InputError
from sirv_cli.game.labels import LabelledGame
from sirv_cli.notices import FALSE_ALARM
from sirv_cli.tables.fields import unescape
from sirv_cli.tables.writing import write_text, write_yaml

PROBABILITY = "probability"
SUM_TOLERANCE = 2e-3  # admits probabilities rounded like 0.333
UNIFORM, OBSERVED = "uniform", "observed"


@dataclass(frozen=True)
class Distribution:
    """A distribution in its own labels, which may be more or fewer than the log's."""

    source: str
    labels: list[list[str]]  # by role
    strategies: list[Floats] | None = None  # by role, for independent play
    seats: Sequence[Ints] = ()  # for a joint table: by role, (rows, its players) indices into the labels
    probs: Floats | None = None  # of those rows
    may_be_escaped: bool = False  # whether a label may have an apostrophe that kept it from a spreadsheet

    def match_spelling(self, logged: Sequence[Collection[str]]) -> "Distribution":
        """Return the distribution with each escaping apostrophe taken off, unless the log's own label has it."""
        if not self.may_be_escaped:
            return self
        labels = [
            [name if name in known and unescape(name) not in known else unescape(name) for name in declared]
            for declared, known in zip(self.labels, map(set, logged), strict=True)
        ]
        return replace(self, labels=labels, may_be_escaped=False)

    def marginals(self, game: LabelledGame) -> list[Floats]:
        """Return each role's strategy under independent play, in a game that has all its labels."""
        assert self.strategies is not None
        return list(map(sum_by_index, self._positions(game), self.strategies, game.space.sizes))

    def over(self, game: LabelledGame) -> Floats:
        """Return, as (C,), the distribution in a game that has all its labels."""
        space = game.space
        if self.probs is None:
            return space.product(np.concatenate(self.marginals(game)))
        listed = space.cell_of_seats(
            [positions[seats] for positions, seats in zip(self._positions(game), self.seats, strict=True)]
        )
        return sum_by_index(listed, self.probs, space.cells)

    def _positions(self, game: LabelledGame) -> list[Ints]:
        return [game.positions(role, labels) for role, labels in enumerate(self.labels)]


def keyword(declared: Any) -> str | None:
    """Return the word uniform or observed, if that stands in place of a file."""
    word = declared.strip().casefold() if isinstance(declared, str) else None
    return word if word in (UNIFORM, OBSERVED) else None


def normalise(probs: Floats, place: str, advice: str = "") -> Floats:
    total = math.fsum(probs)
    if abs(total - 1) > SUM_TOLERANCE:
        raise InputError(f"{place}: the probabilities sum to {total:.6g}, not 1{advice}")
    if abs(total - 1) > 1e-6:
        notices.warn(f"{place}: the probabilities sum to {total:.6g}, and were scaled to sum to 1.")
    return probs / total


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
        data[column] = {name: float(f"{probability:.15g}") for name, probability in zip(labels, marginal, strict=True)}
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
