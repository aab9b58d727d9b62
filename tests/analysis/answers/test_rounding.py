import pytest
from hypothesis import given
from hypothesis import strategies as st

from sirv_cli.analysis.answers.rounding import (
    approximately,
    format_duration,
    format_interval,
    percent,
    round_down,
    round_up,
    within,
)


def test_printed_bounds_are_rounded_outwards():
    assert (round_up(0.12301), round_up(0.123), round_down(0.12399), round_down(0.0)) == (
        "0.124",
        "0.123",
        "0.123",
        "0",
    )


@pytest.mark.parametrize(
    ("lower", "upper", "printed"),
    [
        (10002.123, 10003.456, "10002.1 to 10003.5"),
        (0.50001234, 0.50002345, "0.500012 to 0.500024"),
        (-1234567.8, -1234560.2, "-1234567.8 to -1234560.2"),
        (0.0, 0.1234, "0 to 0.124"),
        (10002.125, 10002.125, "10002.125"),
        (0.1, 0.15000000000000002, "0.1 to 0.15"),
    ],
)
def test_an_interval_has_the_digits_that_tell_its_ends_apart(lower, upper, printed):
    assert format_interval(lower, upper) == printed


@given(st.floats(-1e9, 1e9), st.floats(1e-9, 10))
def test_a_printed_interval_holds_the_true_one_and_is_hardly_wider(lower, relative_width):
    upper = lower + relative_width * max(abs(lower), 1e-3)
    low, high = map(float, format_interval(lower, upper).split(" to "))
    noise = 1e-12 * max(abs(lower), abs(upper))
    assert low <= lower + noise
    assert upper - noise <= high
    assert high - low <= 1.25 * (upper - lower)


def test_times_probabilities_and_estimates_are_written_in_what_suits_them():
    assert list(map(format_duration, (89, 90, 5_400, 86_400, 200_000))) == [
        "89.0 s",
        "1.5 min",
        "1.5 h",
        "24.0 h",
        "2.3 days",
    ]
    assert list(map(percent, (0.004, 0.006, 0.994, 0.996))) == ["<1%", "1%", "99%", ">99%"]
    assert [approximately([1234.56789], width)[0] for width in (0.003, 0.5, 7, 200)] == [
        "1234.5679",
        "1234.57",
        "1234.6",
        "1235",
    ]
    assert (within(0.123456, 0.1, 0.2), within(1000.123456, 1000.12, 1000.13)) == ("0.1235", "1000.1235")
    assert (format_interval(1 / 3, 1 / 3), format_interval(-1e6 / 3, -1e6 / 3)) == ("0.333333", "-333333.333")
