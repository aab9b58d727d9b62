"""A distribution that the user declares: a deployment, or how a log's actions were chosen."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sirv_cli import notices
from sirv_cli.arrays import Floats, Ints, sum_by_index
from sirv_cli.errors import InputError
from sirv_cli.game.labels import LabelledGame
from sirv_cli.tables.fields import unescaped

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

    def spelled_like(self, logged: Sequence[Collection[str]]) -> "Distribution":
        """Return the distribution with each escaping apostrophe taken off, unless the log's own label has it."""
        if not self.may_be_escaped:
            return self
        labels = [
            [name if name in known and unescaped(name) not in known else unescaped(name) for name in own]
            for own, known in zip(self.labels, map(set, logged), strict=True)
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
        listed = space.cell_of_seats([own[seats] for own, seats in zip(self._positions(game), self.seats, strict=True)])
        return sum_by_index(listed, self.probs, space.cells)

    def _positions(self, game: LabelledGame) -> list[Ints]:
        return [game.positions(role, labels) for role, labels in enumerate(self.labels)]


def keyword(declared: Any) -> str | None:
    """Return the word uniform or observed, if that stands in place of a file."""
    word = declared.strip().casefold() if isinstance(declared, str) else None
    return word if word in (UNIFORM, OBSERVED) else None


def normalised(probs: Floats, place: str, advice: str = "") -> Floats:
    total = math.fsum(probs)
    if abs(total - 1) > SUM_TOLERANCE:
        raise InputError(f"{place}: the probabilities sum to {total:.6g}, not 1{advice}")
    if abs(total - 1) > 1e-6:
        notices.warn(f"{place}: the probabilities sum to {total:.6g}, and were scaled to sum to 1.")
    return probs / total
