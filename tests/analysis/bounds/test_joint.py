"""The joint any-time bound, against the martingales themselves; and its coverage."""

import numpy as np
import pytest

from sirv_cli import certify
from sirv_cli.analysis.bounds import anytime
from sirv_cli.analysis.bounds.anytime import slot_intervals
from sirv_cli.analysis.bounds.combined import Bounds, anytime_bounds
from sirv_cli.analysis.bounds.sample import Clusters, Sample, SplitLog
from sirv_cli.analysis.scoring import TrueGame
from sirv_cli.game.gains import GainSums, RoleGains
from sirv_cli.game.roles import RoleSpace
from sirv_cli.method.intervals import Interval
from sirv_cli.simulation.families import RandomGame, Tournament
from tests.analysis.bounds.drawn import ROLES, SEATS, log_of
from tests.second_reading import JointReading, true_log_evidence


@pytest.mark.parametrize("noise", ["binary", "smooth", "spikes"])
def test_it_never_says_more_than_the_martingales_and_not_much_less(noise):
    log, values, _, _ = log_of(noise, 0, ROLES, 400)
    slots = slot_intervals(log.train, 0.1)
    names = list(zip(ROLES.slot_cells.tolist(), ROLES.slot_actions.tolist(), strict=True))
    by_name = dict(zip(names, (observed.tolist() for observed in values), strict=True))
    intervals = dict(zip(names, zip(slots.lower, slots.upper, strict=True), strict=True))
    finer = JointReading(by_name, intervals, 0.05, true_log_evidence, pieces=(16, 112))
    weights = np.random.default_rng(0).random(len(names))
    found = anytime.JointBound.of(log.train, slots, 0.05).sums(weights[None], weights[None])
    for action in range(ROLES.total_actions):
        low, high = finer.ends({name: w for name, w in zip(names, weights, strict=True) if name[1] == action})
        assert found.lower[0, action] <= low
        assert high <= found.upper[0, action]
        if noise == "binary":  # where the bound by concavity is exact
            assert found.width[0, action] <= 1.1 * (high - low)


@pytest.mark.parametrize("family", [RandomGame(2, 3), Tournament(4)])
def test_the_sums_by_action_give_the_true_gains(family):
    rng = np.random.default_rng(0)
    game = TrueGame.of(family, family.draw(rng))
    space, q = game.space, rng.dirichlet(np.ones(game.space.cells), 3)
    sums, by_action = GainSums.of(space, q), np.eye(space.total_actions)[space.slot_actions]
    found = sums.gains(sums.moved * game.payoffs @ by_action, sums.kept * game.payoffs @ by_action)
    np.testing.assert_allclose(found, RoleGains(space, game.payoffs, game.payoffs).of(q), atol=1e-12)


def misses_of_a_peeking_sampler(delta, level_shift=0.0):
    """Of 60 logs. Rows go to the luckiest cells, weights are chosen by the errors, and every round is looked at."""
    family, missed = RandomGame(2, 6, 0.3, 0.7), 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        game = TrueGame.of(family, family.draw(rng))
        space, by_action = game.space, np.eye(12)[game.space.slot_actions]
        sample = game.wins_and_losses(rng, np.full(space.cells, 20))
        for _ in range(4):
            errors = (sample.mean - game.payoffs) * sample.rows
            too_high, too_low = np.maximum(errors, 0)[None], np.maximum(-errors, 0)[None]
            bound = anytime.JointBound.of(sample, slot_intervals(sample, 1e-6), delta)
            bound = anytime.JointBound(space, bound.values, bound.costs, bound.budgets + level_shift)
            ends = bound.sums(too_high, too_low)
            truths = too_high * game.payoffs @ by_action, too_low * game.payoffs @ by_action
            if (ends.lower > truths[0] + 1e-12).any() or (ends.upper < truths[1] - 1e-12).any():
                missed += 1
                break
            luck = np.bincount(space.slot_cells, np.abs(errors))
            sample += game.wins_and_losses(rng, rng.multinomial(int(sample.counts.sum()), luck / luck.sum()))
    return missed


@pytest.mark.slow
def test_it_covers_weights_chosen_from_the_same_rows_by_a_sampler_that_peeks():
    assert misses_of_a_peeking_sampler(0.2) <= 0.2 * 60 < misses_of_a_peeking_sampler(0.2, level_shift=-4.5)


def test_it_narrows_a_mixed_deployment_and_costs_a_pure_one_little():
    family, rng = RandomGame(3, 4, 0.3, 0.7), np.random.default_rng(0)
    game = TrueGame.of(family, family.draw(rng))
    sample = game.wins_and_losses(rng, np.full(64, 100))
    q = np.array([np.full(64, 1 / 64), np.eye(64)[0]])
    both = anytime_bounds(SplitLog(sample, Sample.empty(game.space)), 0.05, exact=False)
    alone = Bounds(game.space, slot_intervals(sample, 0.05))
    mixed, pure = both.welfare(q).width / alone.welfare(q).width
    assert mixed < 0.6
    assert pure < 1.02


def test_clusters_get_no_joint_bound_and_keep_all_of_delta():
    sample = log_of("binary", 0, SEATS, 300)[0].train
    bounds = anytime_bounds(SplitLog(sample, Sample.empty(SEATS), Clusters(np.ones(300), sample.counts)), 0.1, False)
    assert bounds.joint is None
    np.testing.assert_array_equal(bounds.slots.lower, slot_intervals(sample, 0.1).lower)


def test_seeds_shared_between_profiles_need_cluster():
    """Each seed plays every profile, and is lucky or not in all. Every profile is worth 1/2."""
    profiles = np.indices((12, 12)).reshape(2, -1).T
    seeds = np.arange(12).repeat(len(profiles))
    log = {"actions": np.tile(profiles, (12, 1)), "payoffs": 1.0 * (seeds < 11)}  # one log in 300 is as lucky
    ignored = certify(**log, deployment="uniform", delta=0.05).welfare
    named = certify(**log, deployment="uniform", delta=0.05, cluster=seeds).welfare
    assert named.lower <= 0.5 < ignored.lower


def test_slots_that_are_unseen_or_always_pay_an_end_are_sound():
    space = RoleSpace((1, 1), (2, 2))
    sample = Sample(space, np.array([50.0, 0, 50, 50]), np.array([0.0, 1, 0, 1, 1, 0, 0, 1]), np.zeros(8))
    slots = slot_intervals(sample, 0.1)
    found = anytime.JointBound.of(sample, slots, 0.1).sums(np.ones((1, 8)), np.ones((1, 8)))
    loosest = Interval(*(np.bincount(space.slot_actions, end) for end in (slots.lower, slots.upper)))
    for unseen in (0.0, 1.0):
        possible = np.bincount(space.slot_actions, np.where(sample.rows > 0, sample.mean, unseen))
        assert (found.lower <= possible + 1e-12).all()
        assert (possible <= found.upper + 1e-12).all()
    assert (found.lower >= loosest.lower - 1e-12).all()
    assert (found.upper <= loosest.upper + 1e-12).all()
