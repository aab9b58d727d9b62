"""The ordinary size of some payoffs, and the limits on a game's size."""

import numpy as np
import pytest

from sirv_cli import InputError
from sirv_cli.game.labels import describe_counts
from sirv_cli.game.roles import RoleSpace
from sirv_cli.game.scale import ordinary_scale, ordinary_spread
from sirv_cli.game.seats import ActionSpace


@pytest.mark.parametrize(
    ("distances", "scale"),
    [
        ([0, 0], 1),
        ([0, 2, 3, 5], 5),
        ([2, 3, 1e10, 2e10], 3),  # what lies beyond a jump of 100 times is not ordinary
        ([2, 10, 50, 250, 1250], 40),  # nor is what lies beyond four times the lower quartile
        ([1e-9, 5], 1e-4),
        ([1e-9, 0.5], 0.5e-4),
    ],
)
def test_the_ordinary_scale(distances, scale):
    assert ordinary_scale(np.array(distances, dtype=float)) == pytest.approx(scale)


@pytest.mark.parametrize("extreme", [-1e10, 1e10])
def test_the_ordinary_spread_ignores_an_extreme_on_either_side(extreme):
    assert 1 <= ordinary_spread(np.array([1, 2, 3, extreme])) <= 2


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ActionSpace((2, 0)), "needs at least one action"),
        (lambda: ActionSpace((2, 5_000)), "10,000 joint profiles times 5,002 actions"),
        (lambda: RoleSpace((1, 1), (2, 5_000)), "10,000 joint profiles times 5,002 actions"),
        (lambda: RoleSpace((2, 1), (200, 4)), "80,400 cells; the limit"),
        (lambda: RoleSpace((1,) * 20, (10,) * 20), "over 1e20 joint profiles"),
    ],
)
def test_a_game_that_is_too_large_is_refused_with_its_size(make, words):
    with pytest.raises(InputError, match=words):
        make()


@pytest.mark.parametrize(
    ("counts", "is_pairing"),
    [({"r": {"a": 1, "b": 1}}, True), ({"r": {"a": 3}}, False), ({"r": {"a": 2}, "s": {"b": 1}}, False)],
)
def test_only_two_players_of_one_role_are_a_pairing(counts, is_pairing):
    assert ("against" in describe_counts(counts)) == is_pairing


def test_only_a_product_has_strategies():
    space = RoleSpace((2,), (2,))
    assert space.strategies_of(np.array([0.25, 0.5, 0.25])) == pytest.approx([0.5, 0.5])
    assert space.strategies_of(np.array([0.5, 0, 0.5])) is None
