"""Noticing a list of battles that has each game twice, with a row for each player."""

import numpy as np

from sirv_cli.analysis.logs.tally.counting import Tally
from sirv_cli.analysis.logs.tally.seat_checks import Seating
from sirv_cli.arrays import Floats, Ints

TELLING_MIRRORS = 14  # so many games, or pairs, do not all mirror each other by chance
SAME_LEAD = 1e-6  # of the payoff range
MIRRORED = (
    "Every row has its mirror, with the two players swapped. If each game has a row for each player, it was counted "
    "twice and the bounds may be false: give --reconcile. If they are different games, give --separate-games."
)


def has_each_game_twice(seating: Seating, tally: Tally) -> bool:
    """Return whether the rows (i, j) and (j, i) look like the two players' records of the same games."""
    options = tally.options
    if tally.clusters or options.is_summary or options.exact or options.keeps_units or options.separate_games:
        return False
    pairs, slack = np.flatnonzero(tally.actions[:, 0] != tally.actions[:, 1]), SAME_LEAD * options.origin_and_unit[1]
    (games, other_games), (leads, other_leads), squares = seating.sums.reshape(3, -1, 2)[:, pairs].swapaxes(1, 2)
    if (
        not squares.any()
        or (games != other_games).any()
        or (np.abs(leads + other_leads) > slack * np.sqrt(games)).any()
    ):
        return False
    return len(pairs) >= TELLING_MIRRORS or _mirror_one_by_one(seating.first_rows, pairs, slack)


def _mirror_one_by_one(first_rows: Floats, pairs: Ints, slack: float) -> bool:
    """Return whether many rows mirror each other in order: within each pair, or as the two halves of the log."""
    seatings, leads = first_rows[:, np.isin(first_rows[0] // 2, pairs)]
    rows = np.arange(len(leads))
    by_pair = ([rows[seatings == 2 * pair + side] for side in (0, 1)] for pair in pairs)
    in_turn = np.hstack([[side[: min(map(len, sides))] for side in sides] for sides in by_pair])
    for first, second in (in_turn, rows[: len(rows) // 2 * 2].reshape(2, -1)):
        are_swapped = (seatings[first].astype(np.int64) ^ 1 == seatings[second]).all()
        usual = np.unique(leads[first], return_counts=True)[1].max(initial=0)  # such games would agree anyway
        if (
            are_swapped
            and np.allclose(leads[first], -leads[second], atol=slack)
            and len(first) - usual >= TELLING_MIRRORS
        ):
            return True
    return False
