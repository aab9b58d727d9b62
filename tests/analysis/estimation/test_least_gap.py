"""The descent to the least expected gap, against the gains' definition, finite differences and a linear program."""

import numpy as np
import pytest
from scipy.optimize import linprog

from sirv_cli.analysis.estimation.posterior import ManyGames, least_expected_gap
from sirv_cli.game.gains import RoleGains
from sirv_cli.game.roles import RoleSpace


def random_strategies(space, rng):
    return np.concatenate([rng.dirichlet(np.full(size, 3.0)) for size in space.sizes])


@pytest.mark.parametrize("space", [RoleSpace((1, 1), (3, 2)), RoleSpace((3, 1), (3, 2)), RoleSpace((1,), (4,))])
def test_gains_and_slopes(space):
    rng = np.random.default_rng(0)
    draws = rng.random((7, len(space.slot_cells)), dtype=np.float32)
    here, there = (random_strategies(space, rng) for _ in range(2))

    def gains(strategies):
        return np.vstack([RoleGains(space, draw, draw).of(space.product(strategies)[None]) for draw in draws])

    games = ManyGames(space, draws)
    assert games.gains(here) == pytest.approx(gains(here), abs=1e-6)
    gap, slopes = games.gap_and_slopes(here)
    change = gains(here + 1e-6 * (there - here)).max(axis=1).mean() - gains(here).max(axis=1).mean()
    assert gap == pytest.approx(gains(here).max(axis=1).mean(), abs=1e-6)
    assert slopes @ (there - here) == pytest.approx(change / 1e-6, abs=1e-4)


def test_in_a_tournament_it_reaches_the_optimum():
    rng, agents, count = np.random.default_rng(1), 6, 40
    margins = np.triu(rng.normal(0, 0.1, (agents, agents)) + rng.normal(0, 0.05, (count, agents, agents)), 1)
    margins -= margins.swapaxes(1, 2)  # the row's against the column
    draws = (0.5 + margins.swapaxes(1, 2)).reshape(count, -1).astype(np.float32)
    found = least_expected_gap(RoleSpace((2,), (agents,), 1.0), draws)
    gains = np.hstack([margins.reshape(-1, agents), -np.eye(count).repeat(agents, axis=0)])
    is_share = np.arange(agents + count) < agents
    best = linprog(~is_share / count, gains, np.zeros(len(gains)), [is_share], [1])
    assert (margins @ found).max(axis=1).mean() == pytest.approx(best.fun, abs=2e-4)


def test_very_many_players_with_a_rare_action_do_not_underflow():
    space = RoleSpace((400,), (2,))
    draws = np.random.default_rng(0).random((2, len(space.slot_cells)), dtype=np.float32)
    strategies = np.array([1e-4, 1 - 1e-4])
    expected = RoleGains(space, draws[0], draws[0]).of(space.product(strategies)[None])[0]
    assert ManyGames(space, draws).gains(strategies)[0] == pytest.approx(expected, abs=1e-5)
