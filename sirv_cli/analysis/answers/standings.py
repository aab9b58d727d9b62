"""What each strategy did in the log, with no model; and the leaderboard as a file."""

from collections.abc import Sequence
from dataclasses import astuple, fields
from typing import NamedTuple

import numpy as np

from sirv_cli.analysis.answers.certification import Rating
from sirv_cli.analysis.answers.findings import Findings
from sirv_cli.analysis.answers.strategy_tables import describe_ratings, rating_columns, spare_columns
from sirv_cli.arrays import sum_by_index
from sirv_cli.tables.latex import table_latex
from sirv_cli.tables.markup import Number, Row, Table, csv_text, table_markdown


class Standing(NamedTuple):
    """These fields of a `Rating`."""

    games: int
    score: float | None
    wins: int | None
    draws: int | None
    losses: int | None


def standings(findings: Findings) -> list[Standing]:
    """Return each action's record. A play counts once, with the mean payoff of the players who took the action.

    A tournament leaves out self-play, which is a draw whatever was measured.
    """
    log, visits, tallied = findings.log, findings.visits, findings.tallied
    space, (origin, unit) = log.space, tallied.options.origin_and_unit
    counts = ~space.known_cells[space.slot_cells] if space.is_tournament else np.ones(len(space.slot_cells))
    plays = log.plays[space.slot_cells]
    totals = plays * log.whole.mean
    if visits is not None and not tallied.options.exact:  # every game counts, and not each cluster's average
        totals = sum_by_index(visits.slots, visits.plays * visits.means, len(plays))
    games, points = (
        sum_by_index(space.slot_actions, counts * by_slot, space.total_actions) for by_slot in (plays, totals)
    )
    records: list[tuple[int | None, int | None, int | None]] = [(None, None, None)] * len(games)
    if space.is_tournament and tallied.draws is not None:
        by_cell = sum_by_index(tallied.seen_cells(findings.game), tallied.draws, space.cells)
        draws = sum_by_index(space.slot_actions, counts * by_cell[space.slot_cells], space.total_actions)
        wins = points - draws / 2
        records = [(round(w), round(d), round(n - w - d)) for n, w, d in zip(games, wins, draws, strict=True)]
    return [
        Standing(round(n), float(origin + unit * total / n) if n else None, *record)
        for n, total, record in zip(games, points, records, strict=True)
    ]


def leaderboard_text(ratings: Sequence[Rating], suffix: str, warnings: Sequence[str] = ()) -> str:
    """Return the ratings as CSV, with a column for each key; or the printed table, under its warnings, in Markdown or LaTeX."""
    if suffix == ".csv":
        return csv_text([field.name for field in fields(Rating)], map(astuple, ratings))
    has_roles = len({rating.player for rating in ratings}) > 1
    columns = rating_columns(ratings)
    rows: list[Row] = [
        ({"Player": rating.player} if has_roles else {})
        | {"Strategy": rating.action}
        | {title: Number(np.nan, texts[at]) for title, texts in columns.items()}
        for at, rating in enumerate(ratings)
    ]
    table = Table("ratings", "Ratings", "", rows, labels=1 + has_roles, notes=[describe_ratings(ratings)])
    table.warnings = [f"Warning: {warning}" for warning in warnings]
    if suffix == ".md":
        return table_markdown(table) + "\n"
    table.spare_columns = list(spare_columns(columns))  # a leaderboard stays in one piece
    return table_latex(table)
