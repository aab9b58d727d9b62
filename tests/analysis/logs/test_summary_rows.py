"""Rows that sum up many games: how their rounding is judged, and how (i, j) and (j, i) become one row."""

import numpy as np
import pandas as pd
import pytest

from sirv_cli import InputError, notices
from sirv_cli.analysis.log_options import LogOptions
from sirv_cli.analysis.logs.shapes.reading import read_plays
from sirv_cli.analysis.logs.shapes.summaries import last_digits
from sirv_cli.tables.opening import open_table

RATES = {"actions": ("a", "b"), "payoffs": ("x",), "count": "n", "constant_sum": 1}
PAIRS = RATES | {"symmetric": True}


def read(rows, columns="abxn", **options):
    """Return the one batch that these rows give, and all that was said of them."""
    with notices.collecting() as said, open_table(pd.DataFrame(rows, columns=list(columns)), "log", None) as table:
        plays = read_plays(table, LogOptions(**options))
        (batch,) = plays.batches
    return batch, " ".join([*said.notes, *said.warnings]), plays.roles[0].payoffs[0]


@pytest.mark.parametrize(
    ("values", "scale", "digits"),
    [
        ([0.5, 0.62, 0.375], 1, [0.001] * 3),
        ([0.5, 0.6, 0.7], 1, [0.01] * 3),  # so few are taken to be right to 1% of the range
        ([0.1, 0.2, 0.3, 0.4, 0.6, 0.7, 0.8, 0.9], 1, [0.1] * 8),
        ([10, 20, 30, 40, 60, 70, 80, 90], 100, [1] * 8),
        ([0.0123, 0.456, 0.789, 0.00321, 0], 1, [1e-4, 1e-3, 1e-3, 1e-5, 1e-4]),  # three significant digits
        ([0.62, 0.41, 0.55, 0.38, 0.123456], 1, [0.01] * 4 + [1e-6]),
        ([0.62, 0.413, 1 / 3, 2 / 7], 1, [0.001, 0.001, 0, 0]),
        ([0.62, 1 / 3, 2 / 7], 1, [0] * 3),
    ],
)
def test_the_last_digit_is_judged_from_the_whole_table(values, scale, digits):
    np.testing.assert_allclose(last_digits(np.array(values, float), scale), digits)


def test_a_rate_is_restored_where_its_count_leaves_one_value():
    rows = [("p", "q", 58.3, 30), ("p", "r", 41.2, 5_000)]
    batch, said, column = read(rows, **RATES | {"payoff_range": (0, 100), "constant_sum": 100})
    assert batch.numbers[column] == pytest.approx([100 * 17.5 / 30, 41.2]) and batch.rounding == pytest.approx(
        [0, 0.05]
    )
    assert "rounded to 0.1, and the bounds allow" in said and "For 1 of them" in said
    batch, said, _ = read(rows, **RATES | {"payoff_range": (0, 100), "constant_sum": 100, "sd": 40})
    assert batch.rounding == pytest.approx([0.05, 0.05]) and "of them" not in said
    assert "rounded to 0.0001 to 0.001," in read([("p", "q", 0.0123, 7), ("p", "r", 0.456, 7)], **RATES)[1]


@pytest.mark.parametrize(("options", "raised"), [({}, 0.05), ({"rounded_to": 0}, 0)])
def test_a_deviation_is_raised_by_half_of_its_last_digit(options, raised):
    rows = [("p", "q", 5.5, 100, 2.1), ("p", "r", 4.5, 100, np.nan)]
    batch, _, column = read(rows, "abxns", **RATES | {"sd": "s", "payoff_range": (0, 10), "constant_sum": 10} | options)
    np.testing.assert_allclose(batch.sds[column], [2.1 + raised, np.nan])


def test_rates_that_were_declared_as_percentages_are_refused():
    percentages = RATES | {"payoff_range": (0, 100), "constant_sum": None}
    with pytest.raises(InputError, match="no payoff exceeds 1"):
        read([("p", "q", 0.7, 9), ("p", "r", 0, 9)], **percentages)
    for largest in (1, 70):
        assert read([("p", "q", largest, 9), ("p", "r", 0.5, 9)], **percentages)[0].rows == 2
    with pytest.raises(InputError, match="one for each payoff column"):
        read([("p", "q", 0.7, 9)], **RATES | {"sd": "n,x"})


def test_two_readings_fold_into_their_mean_with_the_larger_scatter():
    rows = [("p", "q", 0.613, 9_000, 0.2), ("q", "p", 0.39, 9_000, 0.3)]
    rows += [(first, "z", 0.111, 9_000, 0.1) for first in "stuvw"]
    batch, _, column = read(rows, "abxns", **PAIRS | {"sd": "s", "rounded_to": 0.001})
    assert (batch.rows, batch.counts[0], batch.numbers[column][0]) == (6, 9_000, pytest.approx(0.6115))
    assert (batch.sds[column][0], batch.rounding[0]) == pytest.approx((0.3 + 0.005, 0.0015 + 0.0005))


def test_rows_of_one_pair_are_pooled_before_they_are_compared():
    rows = [("p", "q", 0.5, 100), ("p", "q", 0.8, 200), ("q", "p", 0.3, 300)]
    batch, said, column = read(rows, **PAIRS | {"rounded_to": 0})
    assert (batch.counts.tolist(), batch.numbers[column].tolist()) == ([300], [pytest.approx(0.7)]) and "once" in said


@pytest.mark.parametrize(
    ("second_rates", "count", "reading"),
    [
        ((0.4, 0.3, 0.2), 100, "count once"),
        ((0.4, 0.3, 0.25), 100, "disagree for 1 of the 3 pairs that are given both ways, and most for 'p' with 's'"),
        ((0.38, 0.1, 0.15), 100, "disagree for 3 of the 3 pairs that are given both ways, and most for 'p' with 'r'"),
        ((0.45, 0.35, 0.15), 100, "games of its own"),
        ((0.4, 0.3, 0.2), 200, "games of its own"),
    ],
)
def test_whether_rows_both_ways_are_the_same_games(second_rates, count, reading):
    rows = [("p", other, rate, 100) for other, rate in zip("qrs", (0.6, 0.7, 0.8), strict=True)]
    rows += [(other, "p", rate, count) for other, rate in zip("qrs", second_rates, strict=True)]
    try:
        said = read(rows, **PAIRS)[1]
    except InputError as error:
        said = str(error)
    assert reading in said


def test_reconciled_pairs_are_listed_from_the_worst():
    rows = [(f"s{at}", "z", 0.5, 100) for at in range(12)] + [("z", f"s{at}", 0.5, 101 + at) for at in range(12)]
    batch, said, _ = read(rows, **PAIRS | {"reconcile": True})
    assert batch.counts.tolist() == [100] * 12 and "ways: s11 and z (0.5 in 100, 0.5 in 112); s10" in said
    assert "; and 2 more." in said and "more." not in read(rows[:2] + rows[12:14], **PAIRS | {"reconcile": True})[1]


def test_under_reconcile_a_game_of_self_play_has_two_rows_too():
    rows = [("p", "q", 1), ("q", "p", 0), *[("p", "p", 0.5)] * 3]
    batch, _, _ = read(rows, "abx", **PAIRS | {"count": 1, "reconcile": True})
    assert sorted(batch.counts) == [1, 2]
    assert sorted(read([(*row, 2) for row in rows], **PAIRS | {"reconcile": True})[0].counts) == [2, 6]


@pytest.mark.parametrize(("noise", "warns"), [(0.02, True), (0.15, False)])
def test_a_sum_that_is_nearly_constant_but_undeclared_draws_a_warning(noise, warns):
    rows = [("p", other, rate, 9) for other, rate in zip("qrs", (0.2, 0.5, 0.7), strict=True)]
    rows += [(b, a, 1 - rate + noise * sign, 9) for (a, b, rate, _), sign in zip(rows, (1, -1, 0), strict=True)]
    said = read(rows, **PAIRS | {"constant_sum": None, "separate_games": True})[1]
    assert ("add up to about 1 throughout" in said) == warns


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (("p", "q", 6, 3, 0, 10), "come to 9 games, but the count is 10"),
        (("p", "q", 6, 3, 2, 10), "come to 11 games, but the count is 10"),
        (("p", "q", 6.2, 3, 1, 10), "6.2 is no number of wins"),
        (("p", "q", 6, 3, -1, 10), "-1 is no number of draws"),
    ],
)
def test_wins_and_draws_must_come_to_the_count(row, words):
    with pytest.raises(InputError, match=words):
        read([row], "abwldn", **PAIRS | {"payoffs": ("w", "l"), "wins": True, "draws": "d"})


def test_three_players_payoffs_may_miss_their_sum_by_their_rounding():
    options = {"actions": tuple("abc"), "payoffs": tuple("xyz"), "count": 700, "constant_sum": 1}
    assert read([("p", "q", "r", 0.33, 0.33, 0.33)], "abcxyz", **options)[0].rows == 1
    with pytest.raises(InputError, match=r"add up to 0\.98, and not"):
        read([("p", "q", "r", 0.33, 0.33, 0.32)], "abcxyz", **options)
