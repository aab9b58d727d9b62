"""Section 14 of docs/guarantees.md."""

import math

import numpy as np
import pytest

from benchmarks import reference
from sirv_cli import recommend
from sirv_cli.analysis.bounds.anytime import slot_intervals
from sirv_cli.analysis.bounds.sample import Sample
from sirv_cli.game.gains import gain_weights, gains_in
from sirv_cli.game.roles import RoleSpace
from tests import second_reading
from tests.game.seated import written_out

SPACE = RoleSpace((2,), (4,), constant_sum=0.9)


def tournament(rng):
    """(S,) payoffs that keep the constant sum."""
    payoffs = 0.8 * rng.random(16)
    return (payoffs + 0.9 - payoffs[SPACE.opposite_slots]) / 2


def test_a_tournaments_gains_are_those_of_the_definition_under_any_deployment():
    rng = np.random.default_rng(0)
    payoffs, q, duals = tournament(rng), rng.dirichlet(np.ones(SPACE.cells)), rng.random(4)
    sizes, table, cell_of, _ = written_out(SPACE, payoffs)
    expected = (reference.gains(table, sizes) @ (q[cell_of] / np.bincount(cell_of)[cell_of]))[:4]
    gains = gains_in(SPACE, payoffs, payoffs)
    by_weights = [block.weights[0] @ payoffs[block.slots] + block.offsets[0] for block in gain_weights(SPACE, q[None])]
    for found in (gains.of(q[None])[0], gains.columns(np.arange(SPACE.cells)) @ q, np.concatenate(by_weights)):
        np.testing.assert_allclose(found, expected, atol=1e-12)
    assert gains.price(duals) @ q == pytest.approx(duals @ expected)


def test_each_pair_pays_for_one_interval_and_self_play_for_none():
    values = [0.2, 0.5, 0.6] * 30
    mean = np.where(np.arange(16) < SPACE.opposite_slots, np.mean(values), 0.9 - np.mean(values))
    found = slot_intervals(Sample(SPACE, 90.0 * ~SPACE.known_cells, mean, np.full(16, 90 * np.var(values))), 0.1)
    lower_bound = second_reading.anytime_lower_bound(values, math.log(2 * 10 * 6 / 0.1))
    assert (found.lower[1], found.upper[4]) == pytest.approx((lower_bound, 0.9 - lower_bound))
    assert (found.lower[::5] == 0.45).all()
    assert (found.upper[::5] == 0.45).all()


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"symmetric": True}, {"symmetric": True, "adaptive": True}, {"independent": True}])
def test_recommendations_hold_the_truth(options, monkeypatch, without_point_estimate):
    monkeypatch.setattr("sirv_cli.analysis.deployment.proposals.MANY_ROUNDS", (0, 8))
    wrong = 0
    for seed in range(15):
        rng = np.random.default_rng(seed)
        wins = (0.05 + tournament(rng)).reshape(4, 4)
        pairs = rng.integers(4, size=(3_000, 2))
        found = recommend(
            actions=pairs, payoffs=rng.random(3_000) < wins[*pairs.T], constant_sum=1, delta=0.2, **options
        )
        first, *others = (np.array(list(strategy.values())) for strategy in found.strategies.values())
        second = others[0] if others else first
        truth = {"action_1": wins @ second - first @ wins @ second, "action_2": first @ wins @ second - first @ wins}
        truth["player"] = truth["action_1"]
        wrong += not all(
            gain.lower - 1e-12 <= truth[gain.player][int(gain.action)] <= gain.upper + 1e-12 for gain in found.gains
        )
        assert found.certificate < 0.2
    assert wrong <= 0.2 * 15


@pytest.mark.parametrize(("total", "ends"), [(0.6, (0, 0.6)), (1.5, (0.5, 1))])
def test_an_unseen_pair_is_bounded_by_what_the_sum_leaves_both_players(total, ends):
    found = slot_intervals(Sample.empty(RoleSpace((2,), (2,), total)), 0.05)
    assert (found.lower[1], found.upper[1]) == pytest.approx(ends)
