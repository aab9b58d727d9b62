import numpy as np
import pytest

from benchmarks import reference
from sirv_cli.game.order import interaction_order
from sirv_cli.game.roles import RoleSpace


@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_interaction_order_is_that_of_the_table(order):
    sizes = (3, 2, 4)
    design = reference.design(reference.all_profiles(sizes), sizes, order)
    payoffs = np.random.default_rng(0).normal(size=(3, design.shape[1])) @ design.T
    space = RoleSpace.of_seats(sizes)
    assert interaction_order(space, space.by_slot(1e6 + payoffs)) == order
