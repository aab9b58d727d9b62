"""A matrix's entries once their labels are matched: their checks, and how a symmetric one counts each game once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sirv_cli import notices
from sirv_cli.arrays import Floats, reciprocal
from sirv_cli.errors import InputError, quote
from sirv_cli.log_options import LogOptions
from sirv_cli.logs.summaries import rounding_of
from sirv_cli.tables.batches import Batch
from sirv_cli.tables.columns import Coded

SELF_PLAY_DEVIATIONS = 4  # standard deviations


@dataclass(frozen=True)
class MatrixEntries:
    source: str
    labels: list[list[str]]
    payoffs: Floats  # by player, or of the row player alone, and then by each action; NaN for a blank
    counts: Floats | None
    sds: Floats  # like `payoffs`

    def name(self, entry: Sequence[int]) -> str:
        names = [quote(own[at]) for own, at in zip(self.labels, entry, strict=True)]
        return f"row {names[0]}, column {names[1]}" if len(names) == 2 else f"the profile {', '.join(names)}"

    def refuse_any(self, faulty: Any, cause: Callable[..., str]) -> None:
        for entry in np.argwhere(faulty)[:1].tolist():
            raise InputError(f"{self.source}, {self.name(entry)}: {cause(*entry)}")

    def check(self, options: LogOptions) -> None:
        blank = np.isnan(self.payoffs)
        self.refuse_any(blank.any(axis=0) & ~blank.all(axis=0), lambda *_: "only some of the players have a payoff")
        self.refuse_any(np.isinf(self.payoffs).any(axis=0), lambda *_: "the value is infinite")
        low, high = options.payoff_range
        outside = ((self.payoffs < low) | (self.payoffs > high)).any(axis=0)
        advice = f"is outside the payoff range [{low:.15g}, {high:.15g}]; declare the range with --payoff-range LO HI"
        self.refuse_any(outside, lambda *at: f"{', '.join(f'{own[at]:.15g}' for own in self.payoffs)} {advice}")

    def with_second_player(self, total: float) -> "MatrixEntries":
        return replace(
            self, payoffs=np.concatenate([self.payoffs, total - self.payoffs]), sds=self.sds.repeat(2, axis=0)
        )

    def folded(self, options: LogOptions) -> "MatrixEntries":
        """A symmetric matrix as both players' payoffs in its upper triangle, so that no game counts twice."""
        notices.note("Entries (i, j) and (j, i) are taken to be the same games, and count once.")
        means, sds, counts = self.payoffs[0], self.sds[0], self.counts
        if counts is not None:
            stated = counts
            self.refuse_any(
                (stated != stated.T) & (stated > 0) & (stated.T > 0),
                lambda i, j: (
                    f"{stated[i, j]:,.0f} games, but {stated[j, i]:,.0f} the other way round. They must be "
                    "the same games; if they are not, give a row for each ordered pair, with --count COLUMN"
                ),
            )
            counts = np.fmax(counts, counts.T)
            means = np.where(counts == 0, np.nan, means)
        if (total := options.constant_sum) is None:
            self.refuse_any(
                np.isnan(means) & ~np.isnan(means.T),
                lambda i, j: "blank, but the other player's payoff is given. --constant-sum C would settle it",
            )
        else:
            means, sds = self._balanced(means, counts, total, options), np.fmax(sds, sds.T)
        lower = np.tri(len(means), k=-1, dtype=bool)
        payoffs = np.where(lower, np.nan, np.array([means, means.T]))
        return replace(self, payoffs=payoffs, counts=counts, sds=np.array([sds, sds.T]))

    def _balanced(self, means: Floats, counts: Floats | None, total: float, options: LogOptions) -> Floats:
        """Means that keep the constant sum exactly. Entries that contradict it beyond their rounding are refused."""
        allowed = np.full(means.shape, rounding_of(means, options))
        diagonal = np.diag(means)
        if (
            len(means) > 1
            and diagonal[0] != total / 2
            and diagonal[0] in (0, total)
            and (diagonal == diagonal[0]).all()
        ):
            notices.warn(
                f"{self.source}: the diagonal is all {diagonal[0]:g}, and was not read. Self-play pays {total / 2:g}."
            )
            np.fill_diagonal(allowed, np.inf)
        elif counts is not None and not options.keeps_units:  # one seat's mean in self-play varies by chance
            chance = (
                SELF_PLAY_DEVIATIONS * options.origin_and_unit[1] * np.sqrt(reciprocal(np.nan_to_num(np.diag(counts))))
            )
            allowed += np.diag(chance)
        self.refuse_any(
            np.abs(means + means.T - total) > allowed,
            lambda i, j: (
                f"{means[i, j]:.12g}, and {means[j, i]:.12g} at {self.name((j, i))}, do not add up to the "
                f"constant sum {total:.12g}"
            ),
        )
        from_other_side = total - means.T
        balanced = np.where(np.isnan(means), from_other_side, means)
        return (balanced + np.where(np.isnan(from_other_side), balanced, from_other_side)) / 2

    def batches(self, actions: Sequence[str], payoffs: Sequence[str]) -> Iterator[Batch]:
        played = ~np.isnan(self.payoffs[0])
        if self.counts is not None:
            self.refuse_any(played & np.isnan(self.counts), lambda *_: "there is a payoff, but its count is blank")
            played &= self.counts > 0
        entries = np.argwhere(played)
        if not len(entries):
            raise InputError(f"{self.source}: no entry has a payoff and a count")
        batch = Batch(self.source, range(1, len(entries) + 1), name_row=lambda row: self.name(entries[row]))
        for seat, (action, payoff) in enumerate(zip(actions, payoffs, strict=True)):
            batch.labels[action] = Coded.of_used(entries[:, seat], self.labels[seat])
            batch.numbers[payoff], batch.sds[payoff] = self.payoffs[seat][played], self.sds[seat][played]
        batch.counts = None if self.counts is None else self.counts[played]
        yield batch
