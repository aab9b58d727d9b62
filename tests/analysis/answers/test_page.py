"""The scales and the colours of an answer's page."""

import numpy as np
import pytest

from sirv_cli import certify
from sirv_cli.analysis.answers import page
from sirv_cli.analysis.answers.page import Axis, heat_maps
from sirv_cli.game.labels import LabelledGame
from tests.helpers import write

RED, WHITE, BLUE = "#b23c1e", "#f7f7f7", "#2166ac"


def test_an_axis_holds_its_values_with_a_margin():
    axis = Axis.around([12.0, 2.0, 7.0])
    assert (axis.low, axis.high) == pytest.approx((1.4, 12.6))
    assert [axis(value) for value in (1.4, 7, 12.6)] == pytest.approx([0, 0.5, 1])
    assert (Axis.around([-50.0]).low, Axis.around([0.0]).high) == pytest.approx((-53, 0.06))


@pytest.mark.parametrize(
    ("low", "high", "ticks"),
    [(1.4, 12.6, [2, 4, 6, 8, 10, 12]), (-0.013, 0.012, np.arange(-2, 3) * 0.005), (130, 750, np.arange(2, 8) * 100)],
)
def test_ticks_are_round_and_lie_on_the_axis(low, high, ticks):
    assert Axis(low, high).ticks == pytest.approx(ticks)


def maps_of(first, second, total=None):
    game = LabelledGame.of_seats(["row", "column"], [["a", "b"], ["x", "y", "z"]])
    payoffs = game.space.by_slot(np.array([first, second], dtype=float).reshape(2, -1))
    return heat_maps(game, payoffs, {"row": ["b", "a"], "column": ["x", "y", "z"]}, total)


def test_each_players_map_is_white_in_the_middle_of_what_was_seen():
    rows, columns = maps_of([[10, 20, np.nan], [30, 40, 50]], [[1, 2, np.nan], [4, 5, 6]])
    np.testing.assert_array_equal(rows.payoffs, [[30, 40, 50], [10, 20, np.nan]])
    np.testing.assert_array_equal(columns.payoffs, [[4, 1], [5, 2], [6, np.nan]])
    assert (rows.opponent, columns.opponent, rows.has_unseen, rows.is_cut) == ("column", "row", True, False)
    assert [rows.colour(payoff) for payoff in (10, 30, 40, 50)] == [RED, WHITE, "#8caed2", BLUE]


def test_with_a_constant_sum_one_map_is_white_at_a_draw(monkeypatch):
    monkeypatch.setattr(page, "MOST_STRATEGIES", 2)
    rates = np.array([[0.5, 0.6, 0.7], [0.3, 0.55, 0.9]])
    (found,) = maps_of(rates, 1 - rates, total=1)
    assert (found.colour(0.5), found.colour(0.3), found.columns, found.is_cut) == (WHITE, RED, ["x", "y"], True)


@pytest.mark.parametrize(
    ("largest", "text"), [(0.001, "5e-04"), (0.8, "0.400"), (1, "0.500"), (50, "25.0"), (4000, "2000"), (2e6, "1e+06")]
)
def test_a_maps_numbers_have_the_digits_of_its_largest(largest, text):
    found, _ = maps_of([[0, 0, 0], [0, 0, largest]], np.zeros((2, 3)))
    assert found.text(largest / 2) == text


def test_the_map_of_a_coordinated_deployment_lists_the_best_deviation_first(tmp_path):
    log = {"a": list("ppqq"), "b": list("rsrs"), "x": [0.1, 0.2, 0.8, 0.9], "y": [0.5] * 4}
    deployment = write(tmp_path / "joint.csv", "a,b,probability\np,r,0.5\nq,s,0.5")
    certify(log, actions="a,b", payoffs="x,y", deployment=deployment, exact=True, html=tmp_path / "page.html")
    shown = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert shown.index(">0.800<") < shown.index(">0.100<")
