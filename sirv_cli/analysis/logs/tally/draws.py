"""Counting a tournament's drawn games. With each pair's score they give its wins and losses."""

import numpy as np

from sirv_cli.analysis.log_options import LogOptions
from sirv_cli.arrays import Floats, Ints, sum_by_index
from sirv_cli.tables.batches import Batch


class DrawCount:
    """`by_cell` has the draws in each cell of the tally; or is None if the log does not record how each game ended."""

    def __init__(self, column: str, options: LogOptions) -> None:
        """`column` has the first player's payoff."""
        self._column, self._options = column, options
        origin, unit = options.origin_and_unit
        may_have_results = options.payoff_total == 2 * origin + unit and not (options.exact or options.keeps_units)
        are_rates = options.is_summary and not (options.wins or options.winner or options.has_one_play_a_row)
        self.by_cell: Floats | None = np.zeros(0) if may_have_results and not are_rates else None

    def add(self, batch: Batch, cells: Ints, length: int) -> None:
        """Count a batch, whose rows lie in these of the tally's `length` cells."""
        if self.by_cell is None:
            return
        origin, unit = self._options.origin_and_unit
        scores = (batch.numbers[self._column] - origin) / unit
        if batch.counts is None:
            draws = scores == 1 / 2
            is_recorded = (draws | (scores == 0) | (scores == 1)).all()
        else:  # each draw takes 1/4 from the sum of squares that wins and losses alone would have
            games = batch.counts
            squares = np.where(games > 1, (games - 1) * (batch.sds[self._column] / unit) ** 2, 0)
            draws = 4 * (games * scores * (1 - scores) - squares)
            results = np.array([draws, games * scores - draws / 2])
            is_recorded = (np.abs(results - results.round()) <= 1e-6 + 1e-13 * games).all()
        counted = np.pad(self.by_cell, (0, length - len(self.by_cell)))
        self.by_cell = counted + sum_by_index(cells, 1.0 * draws, length).round() if is_recorded else None
