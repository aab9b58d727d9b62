"""`--wins`: numbers of wins, losses and draws, as each row's count, mean and exact scatter."""

import numpy as np

from sirv_cli.arrays import Floats, reciprocal
from sirv_cli.tables.batches import Batch
from sirv_cli.values import MAX_ROWS


def score_wins(batch: Batch, title: str, wins: Floats, losses: Floats, draws: Floats, games: Floats) -> None:
    """Give the batch its counts, and the first player's mean payoff and its deviation in a column of this title.

    A number that the file does not give is NaN. Half a win is allowed, since a table of points counts a draw so.
    """
    for what, values, step in (("wins", wins, 0.5), ("wins", losses, 0.5), ("draws", draws, 1)):
        known = np.nan_to_num(values)
        for row in np.flatnonzero((known < 0) | (known > MAX_ROWS) | (known % step != 0))[:1].tolist():
            raise batch.error(row, None, f"{values[row]:.15g} is no number of {what}. For rates, leave out --wins")
    for row in np.flatnonzero(np.isnan(losses) & np.isnan(games))[:1].tolist():
        raise batch.error(row, None, "only one side's wins are given, so --count must say how many games there were")
    recorded = wins + np.nan_to_num(losses) + np.nan_to_num(draws)
    games = np.where(np.isnan(games), recorded, games)
    is_complete = ~np.isnan(losses) & ~np.isnan(draws)
    for row in np.flatnonzero((recorded > games) | (is_complete & (recorded < games)))[:1].tolist():
        cause = f"the wins and draws come to {recorded[row]:,.15g} games, but the count is {games[row]:,.15g}"
        raise batch.error(row, None, cause)
    for row in np.flatnonzero(games % 1)[:1].tolist():
        raise batch.error(row, None, f"the wins and draws come to {games[row]:,.15g} games, which is no whole number")
    draws = np.where(np.isnan(losses), np.nan_to_num(draws), games - wins - losses)
    mean = np.where(games > 0, (wins + draws / 2) * reciprocal(games), 0.5)
    sum_of_squares = np.maximum(games * mean * (1 - mean) - draws / 4, 0)
    batch.counts, batch.numbers[title] = games, mean
    batch.sds[title] = np.sqrt(sum_of_squares * reciprocal(games - 1))
