"""Rows that sum up many games: how their rounding is judged, and how (i, j) and (j, i) become one row."""

import numpy as np
import pandas as pd
import pytest

from sirv_cli import InputError, certify, notices
from sirv_cli.analysis.log_options import LogOptions
from sirv_cli.analysis.logs.shapes.reading import read_plays
from sirv_cli.analysis.logs.shapes.summaries import check_scatter, last_digits
from sirv_cli.tables.opening import open_table

RATES = {"actions": ("a", "b"), "payoffs": ("x",), "count": "n", "constant_sum": 1}
PAIRS = RATES | {"symmetric": True}


def read(rows, columns="abxn", **options):
    """Return the one batch that these rows give, and all that was said of them."""
    with notices.collect() as said, open_table(pd.DataFrame(rows, columns=list(columns)), "log", None) as table:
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
    assert batch.numbers[column] == pytest.approx([100 * 17.5 / 30, 41.2])
    assert batch.rounding == pytest.approx([0, 0.05])
    assert "rounded to 0.1, and the bounds allow" in said
    assert "For 1 of them" in said
    batch, said, _ = read(rows, **RATES | {"payoff_range": (0, 100), "constant_sum": 100, "sd": 40})
    assert batch.rounding == pytest.approx([0.05, 0.05])
    assert "of them" not in said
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
    assert (batch.counts.tolist(), batch.numbers[column].tolist()) == ([300], [pytest.approx(0.7)])
    assert "once" in said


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
    assert batch.counts.tolist() == [100] * 12
    assert "ways: s11 and z (0.5 in 100, 0.5 in 112); s10" in said
    assert "; and 2 more." in said
    assert "more." not in read(rows[:2] + rows[12:14], **PAIRS | {"reconcile": True})[1]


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


@pytest.mark.parametrize("scale", [1, 100])
def test_rates_that_were_stored_in_single_precision_are_the_decimals_that_they_were(scale):
    rates = np.array([0.613, 0.007, 0.5, 0.871]) * scale
    rows = [("p", other, float(np.float32(rate)), 5_000) for other, rate in zip("qrst", rates, strict=True)]
    batch, _, column = read(rows, **RATES | {"payoff_range": (0, scale), "constant_sum": scale})
    assert batch.numbers[column] == pytest.approx(rates, rel=1e-14)
    assert batch.rounding == pytest.approx([0.0005 * scale] * 4)


def test_a_few_numbers_that_lie_near_short_decimals_by_chance_are_left_alone():
    rates = [float(np.float32(0.613)), 1 / 3, 2 / 7]
    batch, _, column = read([("p", other, rate, 9) for other, rate in zip("qrs", rates, strict=True)], **RATES)
    assert batch.numbers[column].tolist() == rates


def test_entries_with_all_their_digits_get_no_allowance():
    rows = [("p", other, rate, 5_001) for other, rate in zip("qrs", (0.62, 0.413, 1 / 3), strict=True)]
    batch, said, _ = read(rows, **RATES)
    assert batch.rounding == pytest.approx([0.0005, 0.0005, 0])
    assert "For 1, which have all their digits, there is no allowance." in said


@pytest.mark.parametrize(("mean", "games", "restored"), [(2.33, 6, 1 + 2 * 4 / 6), (2.33, 150, None), (2.337, 6, None)])
def test_a_rate_is_restored_on_a_range_that_does_not_start_at_0(mean, games, restored):
    batch, _, column = read([("p", "q", mean, games)], **RATES | {"payoff_range": (1, 3), "constant_sum": 4})
    assert batch.numbers[column] == pytest.approx([restored or mean], rel=1e-12)
    assert (batch.rounding[0] == 0) == bool(restored)


def test_a_row_gets_the_allowance_of_its_coarsest_payoff():
    options = {"actions": ("a", "b"), "payoffs": ("x", "y"), "count": 50}
    assert read([("p", "q", 0.0123, 0.456)], "abxy", **options)[0].rounding == pytest.approx([0.0005])


@pytest.mark.parametrize(
    ("mean", "sd", "scatter"), [(12, 1, 1), (12, np.nan, 4), (19, np.nan, 3), (15, 5.05, 5), (12, 4.3, None)]
)
def test_a_scatter_is_at_most_that_of_payoffs_at_the_two_ends_of_the_range(mean, sd, scatter):
    options = {
        "actions": ("a",),
        "payoffs": ("x",),
        "count": 10**9,
        "sd": "s",
        "payoff_range": (10, 20),
        "rounded_to": 0,
    }
    batch, _, column = read([("p", mean, sd)], "axs", **options)
    if scatter:
        assert check_scatter(batch, column, LogOptions(**options)) == pytest.approx([scatter])
    else:
        with pytest.raises(InputError, match=r"in \[10, 20\] with mean 12 have the standard deviation 4\.3"):
            check_scatter(batch, column, LogOptions(**options))


@pytest.mark.parametrize(("mean", "nearest"), [(12, 12.5), (18, 17.5)])
def test_a_rounded_mean_may_have_the_scatter_of_one_nearer_the_middle(mean, nearest):
    options = {"actions": ("a",), "payoffs": ("x",), "count": 100, "payoff_range": (10, 20), "rounded_to": 1}
    batch, _, column = read([("p", mean)], "ax", **options)
    assert check_scatter(batch, column, LogOptions(**options)) == pytest.approx(
        np.sqrt((nearest - 10) * (20 - nearest))
    )


def test_each_payoff_may_have_its_own_deviation_but_a_row_has_one_count():
    options = {"actions": ("a", "b"), "payoffs": ("x", "y"), "count": 9, "rounded_to": 0}
    batch, _, _ = read([("p", "q", 0.5, 0.5, 0.1, 0.2)], "abxyst", **options, sd="s,t")
    assert [batch.sds[column][0] for column in "xy"] == [0.1, 0.2]
    with pytest.raises(InputError, match=r"count: expected one column$"):
        read([("p", "q", 0.5, 0.5, 9, 9)], "abxyst", **options | {"count": "s,t"})


def test_a_count_is_at_least_1_but_draws_may_be_0():
    options = PAIRS | {"payoffs": ("w", "l"), "wins": True, "count": None, "draws": 0}
    assert read([("p", "q", 6, 4)], "abwl", **options)[0].counts.tolist() == [10]
    with pytest.raises(InputError, match=r"count: .*1"):
        read([("p", "q", 0.5)], "abx", **PAIRS | {"count": 0})


def test_the_second_payoff_of_single_precision_stays_within_the_range():
    frame = pd.DataFrame({"a": ["p"], "b": ["q"], "x": np.float32([100.1])})
    options = LogOptions(actions=("a", "b"), payoffs=("x",), payoff_range=(0.1, 100.1), constant_sum=100.2 - 1e-5)
    with open_table(frame, "log", None) as table:
        (batch,) = read_plays(table, options).batches
    assert list(batch.numbers.values())[-1].tolist() == [0.1]


@pytest.mark.parametrize(
    ("title", "values", "options", "advice"),
    [
        ("whiteWins", [3, 0], {}, "; if these are numbers of wins, give --wins"),
        ("score", [3, 0], {}, "; declare the range with --payoff-range LO HI"),
        ("score", [3, 0], {"count": 9}, "LO HI; or if these are numbers of wins, give --wins"),
        ("wins", [3, 0.5], {"count": 9}, "; declare the range with --payoff-range LO HI"),
        ("wins", [3, -1], {}, "; declare the range with --payoff-range LO HI"),
        ("wins", [-1, 1], {}, "; declare the range with --payoff-range LO HI"),
    ],
)
def test_the_advice_on_a_payoff_outside_its_range(title, values, options, advice):
    with pytest.raises(InputError, match=f"{advice}$"):
        certify({"a": ["p", "q"], title: values}, actions="a", payoffs=title, deployment="uniform", **options)


@pytest.mark.parametrize(("second", "agree"), [((40, 70.4), True), ((40, 72), False), ((42, 70), False)])
def test_both_payoffs_of_two_readings_must_agree_to_their_rounding(second, agree):
    options = PAIRS | {"payoffs": ("x", "y"), "constant_sum": None, "payoff_range": (0, 100), "reconcile": True}
    rows = [("p", "q", 70, 40, 50), ("q", "p", *second, 50)]
    assert ("--reconcile took the mean" not in read(rows, "abxyn", **options)[1]) == agree


def test_folded_rows_keep_their_rounding():
    batch, _, _ = read([("p", "q", 0.61, 9_000), ("q", "p", 0.39, 9_000)], **PAIRS | {"rounded_to": 0.01, "sd": 0.1})
    assert batch.rounding == pytest.approx([0.005])


def test_pooled_rows_of_a_pair_may_scatter_by_their_rounding_too():
    rows = [("p", "q", 0.6, 100), ("p", "q", 0.6, 100), ("q", "p", 0.4, 100), ("q", "p", 0.4, 100)]
    batch, _, column = read(rows, **PAIRS | {"rounded_to": 0.01, "sd": 0})
    assert batch.sds[column] == pytest.approx([0.005 * np.sqrt(200 / 199)])


def test_a_pair_that_disagrees_is_named_by_its_own_rows(monkeypatch):
    monkeypatch.setattr("sirv_cli.tables.batches.BATCH_ROWS", 2)
    rows = [("p", other, 0.6, 100) for other in "qrs"] + [("q", "p", 0.4, 100), ("r", "p", 0.4, 100)]
    with pytest.raises(InputError, match=r"log, row 3: 0\.6, and 0\.3 at row 6, do not add up"):
        read([*rows, ("s", "p", 0.3, 100)], **PAIRS)


@pytest.mark.parametrize(
    ("rows", "options", "notes"),
    [
        ([("p", "q", 0.6, 9), ("p", "r", 0.6, 9)], {}, []),
        ([("p", "q", 0.6, 9), ("q", "p", 0.6, 20), ("p", "r", 0.6, 9)], {}, ["games of its own"]),
        ([("p", "q", 0.6, 9), ("q", "p", 0.6, 20)], {"separate_games": True}, []),
        ([("p", "q", 1, 2), ("q", "p", 0, 2)], {}, ["count once"]),
        ([("p", "q", 1, 2), ("q", "p", 0, 2), ("p", "r", 1, 2)], {}, ["games of its own"]),
        ([("p", "q", 1, 2), ("q", "p", 0, 2), ("p", "r", 1, 2), ("r", "p", 1, 2)], {}, ["games of its own"]),
    ],
)
def test_what_is_noted_of_rows_both_ways(rows, options, notes):
    said = read(rows, **PAIRS | options)[1]
    assert [note for note in ("games of its own", "count once") if note in said] == notes


@pytest.mark.parametrize(("self_play", "warns"), [((0.5, 0.5), True), ((0, 0), False), ((0.9, 0.1), False)])
def test_self_play_counts_towards_a_nearly_constant_sum_unless_it_is_all_0(self_play, warns):
    rows = [("p", "q", 0.8, 9), ("q", "p", 0.2, 9), ("p", "p", self_play[0], 9), ("q", "q", self_play[1], 9)]
    said = read(rows, **PAIRS | {"constant_sum": None, "separate_games": True})[1]
    assert ("add up to about 1 throughout" in said) == warns
