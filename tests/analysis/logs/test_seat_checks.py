"""What the warnings about seats say, on logs whose answer is known."""

import numpy as np
import pandas as pd
import pytest

from sirv_cli import certify, recommend

pytestmark = pytest.mark.usefixtures("with_a_short_chain")

DUEL = {"actions": "a,b", "payoffs": "x", "constant_sum": 1, "symmetric": True}


def warnings_of(rows, **options):
    return " ".join(certify(pd.DataFrame(rows, columns=list("abxc")), deployment="uniform", **DUEL | options).warnings)


@pytest.mark.parametrize("cluster", [None, "c"])
def test_the_first_seats_edge_is_measured_beside_the_ratings(cluster):
    ratings = {"p": 0.2, "q": 0.0, "r": -0.1}
    pairs = [(a, b) for a in ratings for b in ratings if a != b] * 200
    rows = [(a, b, 0.57 + ratings[a] - ratings[b], at % 600) for at, (a, b) in enumerate(pairs)]
    said = warnings_of(rows, cluster=cluster)
    assert "the seat 'a' gets +0.07 by itself. The answer holds" in said
    assert "not drawn at random" not in said


@pytest.mark.parametrize(("cluster", "count"), [(None, "90 of 100 games"), ("c", "45 of 50 clusters")])
@pytest.mark.parametrize(("usual", "other"), ["qr", "rq"])
def test_the_most_lopsided_pair_is_named(usual, other, cluster, count):
    pairs = [("p", "q")] * 50 + [("q", "p")] * 50 + [(usual, other)] * 90 + [(other, usual)] * 10
    said = warnings_of([(a, b, 0.5, at // 2) for at, (a, b) in enumerate(pairs)], cluster=cluster)
    assert f"against '{other}', '{usual}' sat first in {count})" in said


@pytest.mark.parametrize(
    ("ahead", "behind", "is_named"), [(40, 0, True), (0, 40, True), (12, 0, False), (300, 280, False)]
)
def test_self_play_that_favours_a_seat_is_named_with_its_action(ahead, behind, is_named):
    leads = np.repeat([0.1, -0.1, 0.1, -0.1], [ahead, behind, 30, 30])
    taken = np.repeat(["q", "p"], [ahead + behind, 60])
    log = {"a": taken, "b": taken, "c": taken, "x": 0.5 + 0 * leads, "y": 0.5 + 0 * leads, "z": 0.5 - leads}
    said = " ".join(certify(log, actions="a,b,c", payoffs="x,y,z", symmetric=True, deployment="uniform").warnings)
    words = f"when 'b' and 'c' both took 'q', the first earned more in {ahead} plays and the second in {behind}"
    assert (words in said) == ("The seats contradict" in said) == is_named


@pytest.mark.parametrize(
    ("payoffs", "options", "record"),
    [
        ([3, 2, 1, 3], {"payoff_range": (1, 3), "constant_sum": 4}, (2, 1, 1)),
        ([1, 0.5, 0, 1], {"count": 1}, (2, 1, 1)),
        ([1, 0.5, 0.3, 1], {}, (None,) * 3),
        ([1, 0.5, 0, 1], {"count": 2}, (None,) * 3),
        ([1, 1, 1, 1], {"exact": True}, (None,) * 3),
        ([1, 0.5, 0, 1], {"payoff_range": (0, 2)}, (None,) * 3),
    ],
)
def test_wins_draws_and_losses_are_counted_only_where_the_log_records_them(payoffs, options, record):
    found = recommend({"a": ["p"] * 4, "b": ["q"] * 4, "x": payoffs}, **DUEL | options)
    (rating,) = (rating for rating in found.ratings if rating.action == "p")
    assert (rating.wins, rating.draws, rating.losses) == record
