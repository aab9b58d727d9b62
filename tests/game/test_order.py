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


@pytest.mark.parametrize("unit", [1e-3, 1e6])
@pytest.mark.parametrize(("size", "order"), [(1e-7, 3), (1e-11, 1)])
def test_a_term_counts_unless_it_is_negligible_beside_the_payoffs_spread(unit, size, order):
    space, profiles = RoleSpace.of_seats((2, 2, 2)), reference.all_profiles((2, 2, 2))
    payoffs = unit * (profiles @ [1, 0.6, 0.3] + size * profiles.prod(axis=1))
    assert interaction_order(space, space.by_slot(np.tile(payoffs, (3, 1)))) == order


def test_the_rounding_of_large_payoffs_is_no_term():
    space, profiles = RoleSpace.of_seats((2, 2, 2)), reference.all_profiles((2, 2, 2))
    payoffs = 1e12 + profiles @ [1 / 3, 0.7, np.pi]
    assert interaction_order(space, space.by_slot(np.tile(payoffs, (3, 1)))) == 1
