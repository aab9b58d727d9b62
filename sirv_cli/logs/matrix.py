"""`--matrix`: a grid of mean payoffs, as one summary row for each cell that was played."""

import math
from dataclasses import replace

import numpy as np

from sirv_cli import notices
from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError, quote, suggest
from sirv_cli.log_options import LogOptions
from sirv_cli.logs.labelled_grid import LabelledGrid, with_labels
from sirv_cli.logs.matrix_entries import MatrixEntries
from sirv_cli.logs.plays import SOLE_ROLE, Plays, made_up_roles
from sirv_cli.logs.summaries import as_number, not_counts
from sirv_cli.tables.fields import numbered_titles
from sirv_cli.tables.grids import Grid, read_grid
from sirv_cli.tables.opening import OpenTable, open_table

SEAT_NAMES = ("row", "column")


def matrix_plays(table: OpenTable, options: LogOptions) -> Plays:
    grid = _read(table, options, options.sheet)
    if grid.values.ndim > 2:
        if options.symmetric or options.constant_sum is not None or len(grid.values) != grid.values.ndim - 1:
            raise InputError(
                f"{grid.source}: an array of shape {grid.values.shape}. Give one matrix; or a payoff for each player, "
                "in the shape (N, actions of player 1, ..., of player N), without --symmetric and --constant-sum"
            )
    elif not options.symmetric and options.constant_sum is None:
        raise InputError(
            f"{grid.source}: a matrix holds the row player's payoffs. Say what the other player gets, with "
            "--symmetric, --constant-sum C or both"
        )
    if options.symmetric:
        grid = _squared(grid)
    payoffs = grid.values if grid.values.ndim > 2 else grid.values[None]
    labels = grid.labels or [numbered_titles(size) for size in payoffs.shape[1:]]
    matrix = MatrixEntries(
        grid.source, labels, payoffs, _counts(grid, options), _beside(grid, "sd", options, payoffs.shape)
    )
    matrix.check(options)
    size, how = " by ".join(map(str, payoffs.shape[1:])), "with labels" if grid.labels else "with no labels"
    notices.note(f"{grid.source} was read as a {size} matrix {how}.")
    if options.symmetric:
        matrix = matrix.folded(options)
        (role,) = roles = made_up_roles({SOLE_ROLE: 2})
        return Plays(grid.source, roles, True, matrix.batches(role.actions, role.payoffs), labels[:1])
    if options.constant_sum is not None:
        matrix = matrix.with_second_player(options.constant_sum)
    names = SEAT_NAMES if len(labels) == 2 else [f"Player {number}" for number in numbered_titles(len(labels))]
    roles = made_up_roles(dict.fromkeys(names, 1))
    columns = [role.actions[0] for role in roles], [role.payoffs[0] for role in roles]
    return Plays(grid.source, roles, False, matrix.batches(*columns), labels)


def _read(
    table: OpenTable, options: LogOptions, sheet: str | None, like: tuple[int, ...] | None = None
) -> LabelledGrid:
    largest = math.inf if like else max(1, *map(abs, options.payoff_range))
    found = read_grid(table, sheet, options.decimal, largest)
    if isinstance(found, Grid):
        return with_labels(found, options, like)
    if found.ndim < 2 or not found.size or found.dtype.kind not in "fiub":
        raise InputError(
            f"{table.source}: expected a grid of numbers, not an array of {found.dtype} in the shape {found.shape}"
        )
    # By way of text, a single-precision 0.1 stays 0.1.
    return LabelledGrid(
        table.source, found.astype(str if found.dtype == np.float32 else found.dtype).astype(np.float64), None
    )


def _squared(grid: LabelledGrid) -> LabelledGrid:
    """A symmetric matrix with its columns in the order of its rows."""
    height, width = grid.values.shape
    if grid.labels is None:
        if height != width:
            raise InputError(f"{grid.source}: {height} rows and {width} columns, but --symmetric needs a square matrix")
        return grid
    return _in_order(grid, [grid.labels[0]] * 2, "--symmetric needs the same labels on both sides")


def _in_order(grid: LabelledGrid, labels: list[list[str]], reason: str) -> LabelledGrid:
    assert grid.labels is not None
    positions = []
    for kind, own, wanted in zip(SEAT_NAMES, grid.labels, labels, strict=True):
        for name in wanted:
            if name not in own:
                raise InputError(f"{grid.source}: no {kind} is called {quote(name)}; {reason}. {suggest(name, own)}")
        if extra := [name for name in own if name not in wanted]:
            raise InputError(f"{grid.source}: the {kind} {quote(extra[0])} matches nothing; {reason}")
        positions.append([own.index(name) for name in wanted])
    return LabelledGrid(grid.source, grid.values[np.ix_(*positions)], labels, was_reordered=grid.labels != labels)


def _beside(matrix: LabelledGrid, option: str, options: LogOptions, shape: tuple[int, ...]) -> Floats:
    """The counts or the deviations of the matrix's entries, in this shape; NaN where there are none."""
    value = getattr(options, option)
    if value is None or (number := as_number(option, value)) is not None:
        return np.full(shape, math.nan if value is None else number)
    with open_table(value, option, options.encoding) as table:
        grid = _read(table, replace(options, skip_rows=0), None, matrix.values.shape[-2:])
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
    wrong = (
        (grid.values < 0) | np.isinf(grid.values) | (option == "count" and not_counts(np.nan_to_num(grid.values), 0))
    )
    for index in np.argwhere(wrong)[:1]:
        raise InputError(f"{grid.place(*index[-2:])}: {grid.values[tuple(index)]:g} is an impossible {option}")
    return np.broadcast_to(grid.values, shape).copy()


def _counts(matrix: LabelledGrid, options: LogOptions) -> Floats | None:
    if options.count is None:
        return None
    counts = _beside(matrix, "count", options, matrix.values.shape[matrix.values.ndim > 2 :])
    if options.symmetric and options.constant_sum is not None and as_number("count", options.count) is not None:
        np.fill_diagonal(counts, 0)  # one count for all is of the games between different strategies
    return counts
