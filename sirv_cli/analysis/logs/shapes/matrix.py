"""`--matrix`: a grid of mean payoffs, checked and turned into one summary row for each cell that was played."""

import difflib
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sirv_cli import notices
from sirv_cli.analysis.log_options import LogOptions
from sirv_cli.analysis.logs.shapes.matrix_extras import may_be_a_statistic
from sirv_cli.analysis.logs.shapes.matrix_labels import LabelledGrid, match_spelling, with_labels
from sirv_cli.analysis.logs.shapes.pairings import Pairings
from sirv_cli.analysis.logs.shapes.plays import (
    SOLE_ROLE,
    WINS_ADVICE,
    Plays,
    could_be_wins,
    make_roles,
    range_advice,
)
from sirv_cli.analysis.logs.shapes.summaries import as_number, as_written, collect_means, not_counts, with_second_payoff
from sirv_cli.analysis.logs.shapes.wins import note_hidden_draws, note_one_side, score_wins
from sirv_cli.arrays import Floats, reciprocal
from sirv_cli.errors import InputError, quote, suggest
from sirv_cli.tables.batches import Batch
from sirv_cli.tables.columns import Coded
from sirv_cli.tables.fields import numbered_titles
from sirv_cli.tables.grids import Grid, read_grid
from sirv_cli.tables.opening import OpenTable, open_table

SELF_PLAY_DEVIATIONS = 4  # standard deviations by which one seat's mean in self-play may miss a draw
SELF_PLAY_SLACK = 0.02  # and beyond that, this share of the spread of the entries

SLIP_LIKENESS = 0.8  # difflib's ratio

SEAT_NAMES = ("row", "column")
_SINGULAR = {"count": "count", "sd": "sd", "draws": "number of draws"}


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
        names = [quote(side_labels[at]) for side_labels, at in zip(self.labels, entry, strict=True)]
        return f"row {names[0]}, column {names[1]}" if len(names) == 2 else f"the profile {', '.join(names)}"

    def refuse_any(self, is_wrong: Any, cause: Callable[..., str]) -> None:
        for entry in np.argwhere(is_wrong)[:1].tolist():
            raise InputError(f"{self.source}, {self.name(entry)}: {cause(*entry)}")

    def check(self, options: LogOptions) -> None:
        blank = np.isnan(self.payoffs)
        self.refuse_any(blank.any(axis=0) & ~blank.all(axis=0), lambda *_: "only some of the players have a payoff")
        self.refuse_any(np.isinf(self.payoffs).any(axis=0), lambda *_: "the value is infinite")
        if not options.wins:
            low, high = options.payoff_range
            outside = ((self.payoffs < low) | (self.payoffs > high)).any(axis=0)
            cause = f"is outside the payoff range [{low:.15g}, {high:.15g}]; {range_advice(self.payoffs, '', True)}"
            self.refuse_any(outside, lambda *at: f"{', '.join(f'{table[at]:.15g}' for table in self.payoffs)} {cause}")

    def as_symmetric(self, options: LogOptions) -> "MatrixEntries":
        """Return the entries of a symmetric matrix, in which (j, i) supplies what (i, j) lacks."""
        means, sds, counts, draws = self.payoffs[0], self.sds[0], self.counts, self.draws
        if not options.separate_games:
            counts = np.where((counts > 0) | np.isnan(counts.T), counts, counts.T)
            draws = np.where(np.isnan(draws), draws.T, draws)
        means = np.where((counts == 0) & (not options.wins), np.nan, means)
        if options.wins and options.count is None and not options.separate_games:
            means = self._with_no_wins_for_blanks(means)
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

    def _with_no_wins_for_blanks(self, wins: Floats) -> Floats:
        """Return numbers of wins with 0 for a blank opposite a number; unless only one triangle was filled in."""
        is_lacking = np.isnan(wins) & ~np.isnan(wins.T)
        given = ~np.isnan(wins)
        if not is_lacking.any() or not (np.triu(given, 1).any() and np.tril(given, -1).any()):
            return wins
        notices.note("A blank opposite a number of wins was read as no wins.")
        return np.where(is_lacking, 0, wins)

    def _with_drawn_self_play(self, means: Floats, options: LogOptions) -> Floats:
        """Fill the diagonal: with a constant sum a strategy draws against itself, whatever was measured."""
        means, diagonal, half = means.copy(), np.diag(means), (options.payoff_total or 0) / 2
        if not options.wins and not np.isnan(diagonal).all():
            spread = np.nanmax(means) - np.nanmin(means) if options.keeps_units else options.origin_and_unit[1]
            probability = SELF_PLAY_DEVIATIONS * np.sqrt(reciprocal(np.nan_to_num(np.diag(self.counts)))) / 2
            misses = np.nan_to_num(np.abs(diagonal - half) - spread * (probability + SELF_PLAY_SLACK))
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
            score_wins(batch, payoffs[0], *(table[played] for table in (wins, losses, self.draws, self.counts)))
            if options.draws is None and np.isnan(losses[played]).any():
                note_one_side()
            elif options.draws is None and options.count is None:
                note_hidden_draws((wins + losses)[np.triu(played, 1)])
            return batch
        for column, means, sds in zip(payoffs, self.payoffs, self.sds, strict=False):
            batch.numbers[column], batch.sds[column] = means[played], sds[played]
        batch.counts = None if options.count is None else self.counts[played]
        return batch


def read_matrix_plays(table: OpenTable, options: LogOptions) -> Plays:
    grid = _read(table, options, options.sheet)
    if grid.values.ndim > 2:
        if options.symmetric or options.payoff_total is not None or len(grid.values) != grid.values.ndim - 1:
            raise InputError(
                f"{grid.source}: an array of shape {grid.values.shape}. Give one matrix; or a payoff for each player, "
                "in the shape (N, actions of player 1, ..., of player N), without --symmetric and --constant-sum"
            )
        if grid.values.shape[-1] == len(grid.values):
            notices.note(
                f"The first axis of {grid.source} was taken for the player. If that is the last, as in QuantEcon, save "
                "np.moveaxis(array, -1, 0) instead."
            )
    elif not options.symmetric and options.payoff_total is None:
        raise InputError(
            f"{grid.source}: a matrix holds the row player's payoffs. Say what the other player gets, with "
            "--symmetric, --constant-sum C or both"
        )
    if options.symmetric:
        grid = _make_square(grid, options)
    payoffs = grid.values if grid.values.ndim > 2 else grid.values[None]
    labels = grid.labels or [numbered_titles(size) for size in payoffs.shape[1:]]
    sds, draws = _beside(grid, "sd", options, payoffs.shape), _beside(grid, "draws", options, payoffs.shape[1:])
    matrix = MatrixEntries(grid.source, labels, payoffs, sds, _counts(grid, options), draws)
    matrix.check(options)
    size, how = " by ".join(map(str, payoffs.shape[1:])), "with labels" if grid.labels else "with no labels"
    notices.note(f"{grid.source} was read as a {size} matrix {how}.")
    names = SEAT_NAMES if len(labels) == 2 else [f"Player {number}" for number in numbered_titles(len(labels))]
    roles = make_roles({SOLE_ROLE: 2} if options.symmetric else dict.fromkeys(names, 1))
    actions, columns = [name for role in roles for name in role.actions], [c for role in roles for c in role.payoffs]
    if options.symmetric:
        matrix, labels = matrix.as_symmetric(options), labels[:1]
    batches = [matrix.batch(actions, columns, options)]
    if not options.wins:
        batches = collect_means(batches, columns[: len(matrix.payoffs)], options)
    if options.payoff_total is not None:
        batches = list(with_second_payoff(batches, options, columns))
    if options.symmetric and not options.separate_games:
        pairings = Pairings.of(batches, roles[0], options)
        if options.payoff_total is None:
            pairings.warn_of_undeclared_sum()
        batches = [pairings.fold()]
        if not options.exact:
            notices.note("Entries (i, j) and (j, i) are taken to be the same games, and count once.")
    return Plays(grid.source, roles, options.symmetric, iter(batches), labels, has_seats=options.separate_games)


def _read(
    table: OpenTable, options: LogOptions, sheet: str | None, like: tuple[int, ...] | None = None
) -> LabelledGrid:
    largest = math.inf if like or options.wins else max(1, *map(abs, options.payoff_range))
    found = read_grid(table, sheet, options.decimal, largest)
    if isinstance(found, Grid):
        return with_labels(found, options, like)
    if found.ndim < 2 or not found.size or found.dtype.kind not in "fiub":
        raise InputError(
            f"{table.source}: expected a grid of numbers, not an array of {found.dtype} in the shape {found.shape}"
        )
    return LabelledGrid(table.source, as_written(found), None)


def _make_square(grid: LabelledGrid, options: LogOptions) -> LabelledGrid:
    """Return a symmetric matrix with its columns in the order of its rows."""
    height, width = grid.values.shape
    if grid.labels is None:
        if height != width:
            raise InputError(f"{grid.source}: {height} rows and {width} columns, but --symmetric needs a square matrix")
        return grid
    if options.wins and options.count is None:
        grid = _with_every_label(grid)
    assert grid.labels is not None
    return _in_order(grid, [grid.labels[0]] * 2, "--symmetric needs the same labels on both sides")


def _with_every_label(grid: LabelledGrid) -> LabelledGrid:
    """Add the row that a crosstab of wins lacks for one who never won, and the column for one who never lost.

    Nothing is added if the two sides share no name, or if a name that one lacks looks like a slip of the pen, or
    like a heading such as Elo.
    """
    assert grid.labels is not None
    rows, columns = grid.labels
    never_lost, never_won = (
        [name for name in rows if name not in columns],
        [name for name in columns if name not in rows],
    )
    is_slip = any(difflib.get_close_matches(name, never_won, 1, SLIP_LIKENESS) for name in never_lost)
    sides = (never_lost, rows, grid.values), (never_won, columns, grid.values.T)
    is_statistic = any(
        may_be_a_statistic(name, lines, every.index(name)) for names, every, lines in sides for name in names
    )
    if len(never_lost) == len(rows) or is_slip or is_statistic:
        return grid
    for at, (row, column) in enumerate(zip(rows, columns, strict=False)):
        if row in never_lost and column in never_won and np.isnan(grid.values[at, at]):
            raise InputError(
                f"{grid.source}: the row {quote(row)} and the column {quote(column)} match nothing, and meet at a blank "
                "on the diagonal. If they are one strategy, spell them alike. If they are two, write 0 there"
            )
    for names, kind, what in ((never_lost, "column", "losses"), (never_won, "row", "wins")):
        if names:
            notices.note(
                f"{grid.source} has no {kind} for {', '.join(map(quote, names))}, which was read as no {what}."
            )
    pairs = itertools.product(never_lost, never_won)
    never_met = [(row, column) for row, column in pairs if not grid.values[rows.index(row), columns.index(column)] > 0]
    for row, column in never_met[:1]:
        notices.warn(
            f"{grid.source}: {quote(row)} has only a row and {quote(column)} only a column, and they never met. They "
            "count as two strategies, one unbeaten and one without a win. If they are one, spell them alike."
        )
    values = np.pad(grid.values, [(0, len(never_won)), (0, len(never_lost))])
    return LabelledGrid(grid.source, values, [rows + never_won, columns + never_lost])


def _in_order(grid: LabelledGrid, labels: list[list[str]], reason: str) -> LabelledGrid:
    assert grid.labels is not None
    positions = []
    for kind, grid_labels, wanted in zip(SEAT_NAMES, grid.labels, labels, strict=True):
        grid_labels = match_spelling(grid.source, grid_labels, wanted)
        for name in wanted:
            if name not in grid_labels:
                raise InputError(
                    f"{grid.source}: no {kind} is called {quote(name)}; {reason}. {suggest(name, grid_labels)}"
                )
        if extra := [name for name in grid_labels if name not in wanted]:
            raise InputError(f"{grid.source}: the {kind} {quote(extra[0])} matches nothing; {reason}")
        positions.append([grid_labels.index(name) for name in wanted])
    return LabelledGrid(grid.source, grid.values[np.ix_(*positions)], labels, was_reordered=grid.labels != labels)


def _beside(matrix: LabelledGrid, option: str, options: LogOptions, shape: tuple[int, ...]) -> Floats:
    """Return the counts, the deviations or the draws of the matrix's entries, in this shape; NaN where there are none."""
    value = getattr(options, option)
    if value is None or (number := as_number(option, value)) is not None:
        return np.full(shape, math.nan if value is None else number)
    with open_table(value, option, options.encoding) as table:
        grid = _read(table, replace(options, skip_rows=0), None, matrix.values.shape[-2:])
    counting = [list(map(str, range(size))) for size in grid.values.shape]
    if grid.labels == counting and list(map(set, matrix.labels or [])) != list(map(set, counting)):
        grid = replace(grid, labels=None)  # as pandas numbers a bare array
    if grid.labels and matrix.labels:
        grid = _in_order(grid, matrix.labels, f"it must have the labels of {matrix.source}")
    elif matrix.labels and matrix.was_reordered:
        raise InputError(
            f"{grid.source}: needs labels, since the columns of {matrix.source} are not in its rows' order"
        )
    elif grid.labels:
        grid = _in_order(grid, list(map(numbered_titles, shape[-2:])), f"{matrix.source} has no labels to match")
    if grid.values.shape not in (shape, shape[1:]):
        raise InputError(
            f"{grid.source}: its shape is {grid.values.shape}, and that of {matrix.source} {matrix.values.shape}"
        )
    wrong = (grid.values < 0) | np.isinf(grid.values) | (option != "sd" and not_counts(np.nan_to_num(grid.values)))
    for index in np.argwhere(wrong)[:1]:
        raise InputError(
            f"{grid.place(*index[-2:])}: {grid.values[tuple(index)]:g} is an impossible {_SINGULAR[option]}"
        )
    return np.broadcast_to(grid.values, shape).copy()


def _counts(matrix: LabelledGrid, options: LogOptions) -> Floats:
    counts = _beside(matrix, "count", options, matrix.values.shape[matrix.values.ndim > 2 :])
    if options.symmetric and options.payoff_total is not None and as_number("count", options.count) is not None:
        np.fill_diagonal(counts, 0)  # one count for all is of the games between different strategies
    return counts
