"""A matrix's entries once their labels are matched: their checks, and a summary row for each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sirv_cli import notices
from sirv_cli.analysis.log_options import LogOptions
from sirv_cli.analysis.logs.shapes.plays import WINS_ADVICE, could_be_wins, range_advice
from sirv_cli.analysis.logs.shapes.wins import score_wins
from sirv_cli.arrays import Floats, reciprocal
from sirv_cli.errors import InputError, quote
from sirv_cli.tables.batches import Batch
from sirv_cli.tables.columns import Coded

SELF_PLAY_DEVIATIONS = 4  # standard deviations by which one seat's mean in self-play may miss a draw
SELF_PLAY_SLACK = 0.02  # and beyond that, this share of the spread of the entries


@dataclass(frozen=True)
class MatrixEntries:
    """Every array has NaN for a blank, and is indexed by each player's action."""

    source: str
    labels: list[list[str]]
    payoffs: Floats  # first by player, or of the row player alone
    sds: Floats  # like `payoffs`
    counts: Floats
    draws: Floats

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
        if not options.wins:
            low, high = options.payoff_range
            outside = ((self.payoffs < low) | (self.payoffs > high)).any(axis=0)
            cause = f"is outside the payoff range [{low:.15g}, {high:.15g}]; {range_advice(self.payoffs, '', True)}"
            self.refuse_any(outside, lambda *at: f"{', '.join(f'{own[at]:.15g}' for own in self.payoffs)} {cause}")

    def as_symmetric(self, options: LogOptions) -> "MatrixEntries":
        """Return the entries of a symmetric matrix, in which (j, i) supplies what (i, j) lacks."""
        means, sds, counts, draws = self.payoffs[0], self.sds[0], self.counts, self.draws
        if not options.separate_games:
            counts = np.where((counts > 0) | np.isnan(counts.T), counts, counts.T)
            draws = np.where(np.isnan(draws), draws.T, draws)
        means = np.where((counts == 0) & (not options.wins), np.nan, means)
        if options.payoff_total is not None:
            sds = sds if options.separate_games else np.where(np.isnan(sds), sds.T, sds)
            means = self._with_drawn_self_play(means, options)
            return replace(self, payoffs=means[None], sds=sds[None], counts=counts, draws=draws)
        self.refuse_any(
            np.isnan(means) & ~np.isnan(means.T),
            lambda i, j: "blank, but the other player's payoff is given. --constant-sum C would settle it",
        )
        if len(means) > 1 and not np.diag(means).any() and np.nanmin(means) == 0 < np.nanmax(means):
            advice = WINS_ADVICE if could_be_wins(means) else "if the zeros stand for blanks, give --constant-sum C"
            notices.warn(f"{self.source}: the diagonal is all 0, and was read as the payoffs of self-play; {advice}.")
        return replace(self, payoffs=np.array([means, means.T]), sds=np.array([sds, sds.T]), counts=counts)

    def _with_drawn_self_play(self, means: Floats, options: LogOptions) -> Floats:
        """Fill the diagonal: with a constant sum a strategy draws against itself, whatever was measured."""
        means, diagonal, half = means.copy(), np.diag(means), (options.payoff_total or 0) / 2
        if not options.wins and not np.isnan(diagonal).all():
            spread = np.nanmax(means) - np.nanmin(means) if options.keeps_units else options.origin_and_unit[1]
            chance = SELF_PLAY_DEVIATIONS * np.sqrt(reciprocal(np.nan_to_num(np.diag(self.counts)))) / 2
            misses = np.nan_to_num(np.abs(diagonal - half) - spread * (chance + SELF_PLAY_SLACK))
            if misses.max() > 0:
                worst = int(misses.argmax())
                found = f"all {diagonal[0]:g}"
                if (diagonal != diagonal[0]).any():
                    found = f"{diagonal[worst]:g} for {quote(self.labels[0][worst])}"
                notices.warn(f"{self.source}: the diagonal is {found}, and was not read. Self-play pays {half:g}.")
        has_games = (np.diag(self.counts) > 0) & ~np.isnan(diagonal) & (not options.wins)
        np.fill_diagonal(means, np.where(has_games, half, np.nan))
        return means

    def batch(self, actions: Sequence[str], payoffs: Sequence[str], options: LogOptions) -> Batch:
        """Return a row for each entry that is not blank, with as many of the `payoffs` columns as the matrix gives."""
        played = ~np.isnan(self.payoffs[0])
        if options.count is not None:
            lacks_count = played & np.isnan(self.counts) & ((self.payoffs[0] != 0) | (not options.wins))
            self.refuse_any(lacks_count, lambda *_: "there is a payoff, but its count is blank")
            played &= (self.counts > 0) | (options.wins & ~np.isnan(self.counts))
        entries = np.argwhere(played)
        if not len(entries):
            raise InputError(f"{self.source}: no entry has a payoff and a count")
        batch = Batch(self.source, range(1, len(entries) + 1), name_row=lambda row: self.name(entries[row]))
        for seat, action in enumerate(actions):
            batch.labels[action] = Coded.of_used(entries[:, seat], self.labels[seat])
        if options.wins:
            has_both_sides = options.symmetric and not options.separate_games
            wins, losses = self.payoffs[0], self.payoffs[0].T if has_both_sides else np.full(played.shape, np.nan)
            score_wins(batch, payoffs[0], *(own[played] for own in (wins, losses, self.draws, self.counts)))
            return batch
        for column, means, sds in zip(payoffs, self.payoffs, self.sds, strict=False):
            batch.numbers[column], batch.sds[column] = means[played], sds[played]
        batch.counts = None if options.count is None else self.counts[played]
        return batch
