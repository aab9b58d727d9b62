from sirv_cli.answers.wording import round_down, round_up


def test_printed_bounds_are_rounded_outwards():
    assert (round_up(0.12301), round_up(0.123), round_down(0.12399), round_down(0.0)) == (
        "0.124",
        "0.123",
        "0.123",
        "0",
    )
