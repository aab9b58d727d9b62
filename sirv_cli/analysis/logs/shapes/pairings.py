"""Summaries of two interchangeable players: whether (i, j) and (j, i) are the same games, which must count once.

A matrix and a table with a row for each pairing both come here, so the same numbers get the same reading.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirv_cli import notices
from sirv_cli.analysis.log_options import LogOptions
from sirv_cli.analysis.logs.shapes.plays import RoleColumns, check_payoffs
from sirv_cli.analysis.logs.shapes.summaries import USUAL_ROUNDING, check_scatter, shown_last_digits
from sirv_cli.arrays import Bools, Floats, Ints, reciprocal, sum_by_index
from sirv_cli.errors import InputError, quote
from sirv_cli.tables.batches import Batch
from sirv_cli.tables.columns import Coded
from sirv_cli.tables.fields import label

FLOAT_ROUNDING = 1e-6  # of the payoff range
TELLING_GAMES = 5  # two rows with fewer games than this may well agree by chance
LISTED_PAIRS = 10
NEARLY_CONSTANT = 0.25  # the spread of the pairs' sums, over that of the entries
OVER_BY_CHANCE = 0.2  # if this share of the pairs exceed the constant sum, draws that were left out are not the cause


@dataclass(frozen=True)
class Pairings:
    """A summary's rows, pooled by ordered pair. Arrays are (pairs,), or (2, pairs) by seat."""

    batches: Sequence[Batch]
    role: RoleColumns
    options: LogOptions
    names: list[str]  # as the file first spells them
    actions: Ints
    first_rows: Ints  # over all the batches
    counts: Floats
    means: Floats
    scatter: Floats  # the root mean square about those
    rounding: Floats

    @classmethod
    def of(cls, batches: Sequence[Batch], role: RoleColumns, options: LogOptions) -> "Pairings":
        spellings: dict[str, tuple[int, str]] = {}

        def number_labels(found: Coded) -> Ints:
            numbers = [spellings.setdefault(label(text), (len(spellings), text))[0] for text in found.fields]
            return np.array(numbers).take(found.codes)

        def scatter_of(batch: Batch, column: str) -> Floats:
            return np.zeros(batch.rows) if options.keeps_units else check_scatter(batch, column, options)

        seats = np.hstack([[number_labels(batch.labels[column]) for column in role.actions] for batch in batches])
        values = np.hstack([[check_payoffs(b, c, options.payoff_range) for c in role.payoffs] for b in batches])
        scatter = np.hstack([[scatter_of(batch, column) for column in role.payoffs] for batch in batches])
        games = np.concatenate([np.ones(batch.rows) if batch.counts is None else batch.counts for batch in batches])
        rounded = np.concatenate([np.zeros(b.rows) if b.rounding is None else b.rounding for b in batches])

        _, first_rows, pair_of_row, rows = np.unique(
            seats[0] * len(spellings) + seats[1], return_index=True, return_inverse=True, return_counts=True
        )
        counts, rounding = sum_by_index(pair_of_row, games), np.zeros(len(rows))
        np.maximum.at(rounding, pair_of_row, rounded)

        def pool(by_seat: Floats) -> Floats:
            return np.array([sum_by_index(pair_of_row, games * seat_means) for seat_means in by_seat]) * reciprocal(
                counts
            )

        origins = values[:, first_rows]
        means = origins + pool(values - origins[:, pair_of_row])
        # Rounding may hide some of the scatter between the rows of one pair.
        scatter = np.sqrt(pool(scatter**2 + (values - means[:, pair_of_row]) ** 2)) + rounding * (rows > 1)
        names = [text for _, text in spellings.values()]
        return cls(batches, role, options, names, seats[:, first_rows], first_rows, counts, means, scatter, rounding)

    @cached_property
    def reverse(self) -> Ints:
        """Each pair's (j, i), if that has a row; and otherwise the pair itself."""
        number_of = {pair: number for number, pair in enumerate(zip(*self.actions.tolist(), strict=True))}
        return np.array([number_of.get((j, i), number) for (i, j), number in number_of.items()])

    @cached_property
    def two_way(self) -> Bools:
        """Of each two different strategies that have games in both orders, the order that the file has first."""
        return (self.first_rows < self.first_rows[self.reverse]) & (self.counts > 0) & (self.counts[self.reverse] > 0)

    @cached_property
    def has_every_reverse(self) -> bool:
        return bool(((self.reverse != np.arange(len(self.counts))) | (self.actions[0] == self.actions[1])).all())

    @cached_property
    def _other_readings(self) -> Floats:
        """Each seat's mean, as the reverse pair has it."""
        return self.means[::-1, self.reverse]

    @cached_property
    def _adds_up(self) -> Bools:
        """Whether the two readings agree, allowing each the rounding of its own last digit."""
        scale = self.options.origin_and_unit[1]
        if self.options.keeps_units:
            scale = np.abs(self.means).max(initial=abs(self.options.payoff_total or 0))
        is_counted = self.options.wins or self.options.winner
        rounding = np.minimum(shown_last_digits(self.means, scale), USUAL_ROUNDING * scale * (not is_counted)) / 2
        rounding = np.maximum(rounding, self.rounding)
        allowed = rounding + rounding[::-1, self.reverse] + FLOAT_ROUNDING * scale
        return np.asarray((np.abs(self.means - self._other_readings) <= allowed).all(axis=0))

    @cached_property
    def _mirrors(self) -> Bools:
        return self._adds_up & (self.counts == self.counts[self.reverse])

    def are_the_same_games(self) -> bool:
        """Return whether rows (i, j) and (j, i) look like two records of the same games, even if some of them disagree."""
        telling = self.two_way & (self.counts >= TELLING_GAMES)
        if not self.two_way.any() or self.options.winner in self.options.actions:
            return False
        if self._mirrors[self.two_way].all():
            return self.has_every_reverse or bool(telling.any())
        if not telling.any():
            return False
        if self._mirrors[telling].mean() > 1 / 2:
            return True
        # A rate that leaves out draws falls short of the constant sum, and never exceeds it.
        may_lack_draws = self.options.payoff_total is not None and len(self.options.payoffs) == 1
        may_lack_draws &= self.options.draws is None
        exceeds = ~self._adds_up & (self.means[0] > self._other_readings[0])
        same_counts = (self.counts == self.counts[self.reverse])[telling].mean() > 1 / 2
        return bool(may_lack_draws and same_counts and exceeds[telling].mean() < OVER_BY_CHANCE)

    def fold(self) -> Batch:
        """Return one row for each pair of strategies. Readings that disagree are refused, unless they are to be reconciled."""
        disagrees = self.two_way & ~self._mirrors
        if disagrees.any():
            self._report(np.flatnonzero(disagrees))
        other, is_second = self.reverse, self.two_way[self.reverse] & ~self.two_way
        means = np.where(self.two_way, (self.means + self._other_readings) / 2, self.means)
        counts = np.where(self.two_way, np.minimum(self.counts, self.counts[other]), self.counts)
        if (
            self.options.reconcile and self.options.has_one_play_a_row
        ):  # a game of self-play has a row for each player too
            counts = np.where(self.actions[0] == self.actions[1], np.ceil(counts / 2), counts)
        scatter = np.where(self.two_way, np.maximum(self.scatter, self.scatter[::-1, other]), self.scatter)
        scatter[:, disagrees] = np.nan  # which stands for the largest that is possible
        # The games' true mean is near the finer reading, even if the other has fewer digits than its table.
        apart = np.abs(self.means - self._other_readings).max(axis=0) * ~disagrees
        both = self.rounding, self.rounding[other]
        rounding = np.where(self.two_way, np.maximum(sum(both) / 2, apart / 2 + np.minimum(*both)), self.rounding)

        kept = np.flatnonzero(~is_second)
        first = self.batches[0]
        batch = Batch(first.source, range(1, len(kept) + 1), decimal_comma=first.decimal_comma)
        batch.name_row = lambda row: self._place(kept[row])
        if first.counts is not None:
            batch.counts, batch.rounding = counts[kept], rounding[kept]
        for seat, (action, payoff) in enumerate(zip(self.role.actions, self.role.payoffs, strict=True)):
            batch.labels[action] = Coded.of_used(self.actions[seat, kept], self.names)
            batch.numbers[payoff] = np.clip(means[seat, kept], *self.options.payoff_range)
            batch.sds[payoff] = scatter[seat, kept] * np.sqrt(counts * reciprocal(counts - 1))[kept]
        return batch

    def _report(self, pairs: Ints) -> None:
        """Refuse the pairs whose readings disagree, or list them under --reconcile. The worst comes first."""
        apart = np.abs(self.means - self._other_readings).max(axis=0) * ~self._adds_up
        pairs = pairs[np.lexsort((-np.abs(self.counts - self.counts[self.reverse])[pairs], -apart[pairs]))]
        share = f"{len(pairs):,} of the {self.two_way.sum():,} pairs that are given both ways"
        if self.two_way.sum() == 1:
            share = "the 1 pair that is given both ways"
        if self.options.reconcile:
            listed = "; ".join(self._describe(pair) for pair in pairs[:LISTED_PAIRS])
            more = f"; and {len(pairs) - LISTED_PAIRS:,} more" if len(pairs) > LISTED_PAIRS else ""
            notices.note(
                f"--reconcile took the mean of the readings, and the smaller count, for {share}: {listed}{more}."
            )
            return
        pair, other, total = pairs[0], self.reverse[pairs[0]], self.options.payoff_total
        if self._adds_up[pair]:
            cause = f"{self.counts[pair]:,.0f} games, but {self.counts[other]:,.0f} the other way round"
        elif total is None:
            cause = f"the payoffs are not those at {self._place(other)}, with the seats swapped"
        else:
            cause = (
                f"{self.means[0, pair]:.12g}, and {self.means[0, other]:.12g} at {self._place(other)}, do not add up "
                f"to the constant sum {total:.12g}"
            )
        first, second = (quote(label(self.names[action])) for action in self.actions[:, pair])
        raise InputError(
            f"{self.batches[0].source}, {self._place(pair)}: {cause}. The readings disagree for {share}, and most for "
            f"{first} with {second}. If (i, j) and (j, i) are the same games, as with rates that leave out draws, give "
            "--reconcile. If they are different games, give --separate-games"
        )

    def _describe(self, pair: int) -> str:
        first, second = (label(self.names[action]) for action in self.actions[:, pair])
        readings = (
            f"{self.means[0, side]:.6g}" + (f" in {self.counts[side]:,.0f}" if self.options.is_summary else "")
            for side in (pair, self.reverse[pair])
        )
        return f"{first} and {second} ({', '.join(readings)})"

    def _place(self, pair: int) -> str:
        row = int(self.first_rows[pair])
        for batch in self.batches:
            if row < batch.rows:
                break
            row -= batch.rows
        return batch.place(row)

    def warn_of_undeclared_sum(self) -> None:
        """With no constant sum declared, warn if what i gets against j and j against i adds up to nearly one number."""
        is_self_play = self.actions[0] == self.actions[1]
        first_seat, sums = self.means[0], self.means[0] + self.means[0, self.reverse]
        compared = self.two_way | (is_self_play & (self.counts > 0) & first_seat[is_self_play].any())
        if (
            compared.sum() >= 3
            and sums[compared].std() < NEARLY_CONSTANT * first_seat[self.two_way | self.two_way[self.reverse]].std()
        ):
            notices.warn(
                f"{self.batches[0].source}: (i, j) and (j, i) add up to about {np.median(sums[compared]):z.3g} "
                "throughout, but no constant sum was declared. If one player wins what the other loses, give "
                "--constant-sum C; or --wins, if these are numbers of wins."
            )
