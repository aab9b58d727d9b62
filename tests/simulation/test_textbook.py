"""Each textbook family has the interaction order and the equilibria that are known of it."""

import itertools

import numpy as np
import pytest

from sirv_cli import InputError, load_results, run
from sirv_cli.simulation import textbook as t


def games(family, count=30):
    """Each game's table in its own units, as (player, first action, second action, ...)."""
    for seed in range(count):
        yield family.draw_table(np.random.default_rng(seed)).reshape(family.players, *family.space.sizes)


def involved(payoffs):
    """The sets of players that have a term in common, found by differences."""
    groups = (
        group for size in range(1, payoffs.ndim + 1) for group in itertools.combinations(range(payoffs.ndim), size)
    )

    def differences(group, table=payoffs):
        return differences(group[1:], np.diff(table, axis=group[0])) if group else table

    return [group for group in groups if np.abs(differences(group)).max() > 1e-9]


def pure_equilibria(game):
    is_best = [game[player] >= game[player].max(axis=player, keepdims=True) - 1e-12 for player in range(len(game))]
    return set(map(tuple, np.argwhere(np.all(is_best, axis=0)).tolist()))


@pytest.mark.parametrize(
    ("family", "order"),
    [
        *((t.Covariant(), 4), (t.Polymatrix(5, 3), 2), (t.Graphical(5), 3), (t.MinimumEffort(), 4), (t.Threshold(), 4)),
        *((t.ElFarol(), 4), (t.Cournot(), 4), (t.Voting(3), 3)),
        (t.Voting(), 3),  # with two actions the result is an odd function of the votes, so even orders vanish
    ],
    ids=repr,
)
def test_the_interaction_order_and_the_range(family, order):
    assert max(len(group) for game in games(family, 10) for payoffs in game for group in involved(payoffs)) == order
    table, drawn = (draw(np.random.default_rng(0)) for draw in (family.draw_table, family.draw))
    assert (drawn.min(), drawn.max()) == pytest.approx((0.1, 0.9))
    assert np.corrcoef(table.ravel(), drawn.ravel())[0, 1] == pytest.approx(1)


@pytest.mark.parametrize("correlation", [-1 / 3, -0.2, 0.6, 1])
def test_covariant_payoffs_have_the_correlation_and_at_one_the_best_profile_is_an_equilibrium(correlation):
    drawn = list(games(t.Covariant(correlation=correlation), 1500))
    covariance = np.cov(np.hstack([game.reshape(4, -1) for game in drawn]))
    np.testing.assert_allclose(covariance, correlation + (1 - correlation) * np.eye(4), atol=0.03)
    if correlation == 1:
        assert all(np.unravel_index(game[0].argmax(), game[0].shape) in pure_equilibria(game) for game in drawn[:30])


def test_independent_payoffs_give_one_pure_equilibrium_on_average():
    """So it is whenever each best reply is uniform and the players' are independent."""
    for family in (t.Covariant(correlation=0), t.Polymatrix(), t.Graphical()):
        assert np.mean([len(pure_equilibria(game)) for game in games(family, 1500)]) == pytest.approx(1, abs=0.1)


def test_a_player_meets_each_other_player_alone_or_only_its_neighbours_on_the_ring():
    (pairs,), (ring,) = games(t.Polymatrix(), 1), games(t.Graphical(5), 1)
    assert [group for group in involved(pairs[1]) if len(group) > 1] == [(0, 1), (1, 2), (1, 3)]
    assert [involved(ring[player])[-1] for player in (0, 2)] == [(0, 1, 4), (1, 2, 3)]


def test_in_a_vote_unanimity_and_sincerity_are_equilibria_and_a_tie_is_averaged():
    for game in games(t.Voting()):
        values = np.column_stack([game[:, 0, 0, 0, 0], game[:, 1, 1, 1, 1]])
        assert {(0,) * 4, (1,) * 4, tuple(values.argmax(axis=1))} <= pure_equilibria(game)
        assert game[:, 0, 1, 1, 0] == pytest.approx(values.mean(axis=1))
        assert game[:, 0, 1, 1, 1] == pytest.approx(values[:, 1])


def with_ones(count):
    return {profile for profile in itertools.product((0, 1), repeat=4) if sum(profile) == count}


def test_el_farol_is_in_equilibrium_just_when_the_bar_is_full():
    capacities = set()
    for game in games(t.ElFarol()):
        going = np.array([game[0][(1,) * count + (0,) * (4 - count)] for count in range(1, 5)])
        capacities.add(capacity := (going > 0).sum())
        assert pure_equilibria(game) == with_ones(capacity)
        assert not game[0, 0].any()
        assert 0.5 <= np.abs(going).min() <= np.abs(going).max() <= 1
    assert capacities == {1, 2, 3}


def test_a_public_good_has_just_enough_contributors_or_none():
    thresholds = set()
    for game in games(t.Threshold()):
        paid = [game[0][(1,) * count + (0,) * (4 - count)] for count in range(1, 5)]
        thresholds.add(needed := 1 + np.argmax(np.array(paid) > 0))
        assert pure_equilibria(game) == with_ones(needed) | (with_ones(0) if needed > 1 else set())
        assert 0.5 <= paid[-1] <= 0.9
    assert thresholds == {1, 2, 3, 4}


def test_every_common_effort_is_an_equilibrium_and_nothing_else():
    for game in games(t.MinimumEffort()):
        assert pure_equilibria(game) == {(effort,) * 4 for effort in range(3)}
        assert 0.1 <= -game[0, 1, 0, 0, 0] <= 0.9


def test_cournots_equilibrium_on_a_fine_grid_is_the_textbooks():
    for game in games(t.Cournot(players=2, actions=200), 5):
        step = 2 / (200 * 3)
        costs = 1 - 2 * step - game[:, 0, 0] / step
        assert 0 <= costs.min() <= costs.max() <= 0.2
        equilibria = pure_equilibria(game)
        assert equilibria
        for profile in equilibria:
            assert step * (np.array(profile) + 1) == pytest.approx((1 - 2 * costs + costs[::-1]) / 3, abs=1.01 * step)
    assert game[0, -1, -1] == pytest.approx(-costs[0] * 2 / 3)  # the price is never negative


def test_a_config_names_them_and_their_rows_can_be_replayed(tmp_path):
    families = [{"kind": "covariant", "correlation": [-0.2, 0.5]}, {"kind": "Cournot", "players": 2, "actions": 4}]
    run({"families": families, "n": 100, "logging": "thin", "selectors": "ID-Mean"}, out=tmp_path)
    study = load_results(tmp_path)["study"]
    assert set(study.decisions["family"]) == {"covariant", "covariant-correlation0.5", "cournot-actions4"}
    assert study.replay({"family": "cournot-actions4"}).payoffs.shape == (1, 2, 16)


@pytest.mark.parametrize(
    ("family", "message"),
    [
        ({"kind": "el-farol", "actions": 3}, "with 2 actions each"),
        ({"kind": "voting", "players": 1}, "at least 2 players"),
        ({"kind": "covariant", "correlation": -0.4}, "correlation is from -0.3333 to 1"),
    ],
)
def test_impossible_parameters_are_refused(family, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run({"families": family, "n": 100}, out=tmp_path)


def test_among_three_candidates_the_one_with_the_most_votes_wins():
    game = t.Voting(actions=3).draw_table(np.random.default_rng(0)).reshape(4, 3, 3, 3, 3)
    assert (
        game[:, 0, 1, 2, 2].tolist()
        == game[:, 2, 2, 2, 2].tolist()
        == np.random.default_rng(0).random((4, 3))[:, 2].tolist()
    )
