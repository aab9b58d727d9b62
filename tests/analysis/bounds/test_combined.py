"""Sections 7 to 10 of docs/guarantees.md: equality with a second reading, and coverage where it is hardest."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

from sirv_cli.analysis.bounds import anytime
from sirv_cli.analysis.bounds.anytime import JointBound
from sirv_cli.analysis.bounds.bootstrap import bootstrap
from sirv_cli.analysis.bounds.combined import Bounds, anytime_bounds
from sirv_cli.analysis.bounds.held_out import HeldOut, Levels
from sirv_cli.analysis.bounds.sample import Sample
from sirv_cli.analysis.deployment.choice import prespecified_bounds
from sirv_cli.analysis.deployment.fits import fit_games
from sirv_cli.game.roles import RoleSpace
from sirv_cli.method import lemma
from sirv_cli.method.intervals import Interval
from tests import second_reading
from tests.analysis.bounds.drawn import ROLES, SEATS, is_wrong, log_of, sample_of


def sums_by_definition(space, q):
    """Section 7: the weights of each gain and of welfare, by (cell, action)."""
    counts = space.counts.toarray()
    number, one = {tuple(row): cell for cell, row in enumerate(counts)}, np.eye(space.total_actions, dtype=int)
    gains, welfare = [{} for _ in one], {}
    for cell, j in zip(*np.nonzero(counts), strict=True):
        welfare[cell, j] = q[cell] * counts[cell, j] / sum(space.players)
        for b in np.flatnonzero(space.owners == space.owners[j]):
            weight = (b != j) * q[cell] * counts[cell, j] / space.players[space.owners[j]]
            for slot, sign in (((number[tuple(counts[cell] - one[j] + one[b])], b), 1), ((cell, j), -1)):
                gains[b][slot] = gains[b].get(slot, 0) + sign * weight
    return gains, welfare


def by_slot(space, values):
    return dict(zip(zip(space.slot_cells, space.slot_actions, strict=True), values, strict=True))


@pytest.mark.parametrize("noise", ["binary", "spikes", "smooth"])
def test_anytime_intervals_equal_the_second_reading(noise):
    log, train, calibration, _ = log_of(noise, 0, RoleSpace((1,), (2,)), 25)
    found, level = anytime_bounds(log, 0.1, exact=False).slots, math.log(2 * 10 * 2 / 0.08)
    for slot, values in enumerate(map(np.append, train, calibration)):
        expected = (
            second_reading.anytime_lower_bound(list(values), level),
            1 - second_reading.anytime_lower_bound(list(1 - values), level),
        )
        assert (found.lower[slot], found.upper[slot]) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("space", [SEATS, ROLES])
@pytest.mark.parametrize(
    ("noise", "rows"), [("binary", 15), ("dependent", 80), ("smooth", 80), ("binary", 900), ("smooth", 900)]
)
def test_prespecified_intervals_equal_the_second_reading(noise, rows, space):
    log, train, calibration, _ = log_of(noise, rows, space, rows)
    delta, q = 0.1, np.random.default_rng(0).dirichlet(np.ones(space.cells))
    slots, centres = anytime.slot_intervals(log.whole, 0.4 * delta), by_slot(space, fit_games(log.train, (1, 2)).means)
    ends = by_slot(space, zip(slots.lower, slots.upper, strict=True))
    views = [(calibration, centres), (list(map(np.append, train, calibration)), dict.fromkeys(centres, 0.5))]
    for_gap = math.log(2 * 9 / (delta / 4))
    for_rest = for_gap + math.log(2 * (space.total_actions + 2))

    def upper_bound(weights, sign, level):
        weights = {slot: sign * w for slot, w in weights.items()}
        held_out = (second_reading.payoff_sum_upper_bound(weights, by_slot(space, v), c, level, True) for v, c in views)
        return min(sum(w * ends[slot][int(w > 0)] for slot, w in weights.items()), *held_out)

    gains, welfare = sums_by_definition(space, q)
    bounds = prespecified_bounds(log, delta)
    np.testing.assert_allclose(bounds.joint.budgets, JointBound.of(log.whole, slots, 0.1 * delta).budgets)
    bounds = replace(bounds, joint=None)  # which has its own second reading
    certificate = max(0, *(upper_bound(gain, 1, for_gap) for gain in gains))
    assert bounds.certificates(q[None])[0] == pytest.approx(certificate)
    found = bounds.gains(q[None], np.array([certificate]))
    np.testing.assert_allclose(found.upper[0], [min(certificate, upper_bound(gain, 1, for_rest)) for gain in gains])
    np.testing.assert_allclose(found.lower[0], [-upper_bound(gain, -1, for_rest) for gain in gains])
    for deployment in (q, q - log.observed):
        welfare, found = sums_by_definition(space, deployment)[1], bounds.welfare(deployment[None])
        assert (found.lower[0], found.upper[0]) == pytest.approx(
            (-upper_bound(welfare, -1, for_rest), upper_bound(welfare, 1, for_rest))
        )


def held_out_miss_rate(noise, rows):
    wrong, q = 0, np.full(ROLES.cells, 1 / ROLES.cells)
    vacuous = Interval(np.zeros(len(ROLES.slot_cells)), np.ones(len(ROLES.slot_cells)))
    for seed in range(150):
        log, _, _, truth = log_of(noise, seed, ROLES, rows)
        bounds = Bounds(ROLES, vacuous, [HeldOut(log.calibration, log.train.mean, Levels.divide_delta(0.2, 1, 4))])
        wrong += is_wrong(bounds, q, bounds.certificates(q[None])[0], truth)
    return wrong / 150


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "rows"), [("binary", 1_000), ("spikes", 100), ("dependent", 1_000)])
def test_the_held_out_bounds_cover_and_would_not_if_shrunk(noise, rows, monkeypatch):
    assert held_out_miss_rate(noise, rows) <= 0.2
    real = lemma.margin
    monkeypatch.setattr(lemma, "margin", lambda *arguments: real(*arguments) / 30)
    assert held_out_miss_rate(noise, rows) > 0.2


@pytest.mark.slow
@pytest.mark.parametrize("mean", [0.002, 0.05, 0.5, 0.97])
def test_a_sampler_that_peeks_after_every_row_and_stops_when_it_likes_is_covered(mean):
    """Exactly, over all paths of 0/1 payoffs: the probability that the lower bound ever passes the mean."""

    def ever_wrong(lower_bound):
        alive = np.ones(1)
        for n in range(1, 801):
            alive, wins = np.convolve(alive, [1 - mean, mean]), np.arange(n + 1.0)
            alive[lower_bound(np.full(n + 1, float(n)), wins / n, wins * (1 - wins / n)) > mean] = 0
        return 1 - alive.sum()

    assert ever_wrong(lambda n, m, m2: anytime.mean_lower_bound(n, m, m2, math.log(len(anytime.BETS) / 0.1))) <= 0.1
    # A lower bound that is exact for one look at the same level does not survive this.
    assert ever_wrong(lambda n, m, _: np.where(binom.sf(np.round(n * m) - 1, n, mean) < 0.1, 1, 0)) > 0.1


@pytest.mark.slow
def test_a_sampler_that_follows_the_payoffs_is_covered():
    """It keeps playing whichever action has paid best, and stops at the first wrong interval."""
    space, wrong = RoleSpace((1,), (3,)), 0
    for seed in range(60):
        rng, values = np.random.default_rng(seed), [np.empty(0)] * 3
        for _ in range(60):
            best = int(np.argmax([observed.mean() if len(observed) else 2 for observed in values]))
            values[best] = np.append(values[best], rng.random(3) < 0.4)
            found = anytime.slot_intervals(sample_of(space, values), 0.2)
            if (found.lower > 0.4).any() or (found.upper < 0.4).any():
                wrong += 1
                break
    assert wrong <= 0.2 * 60


@pytest.mark.parametrize("concentration", [0.02, 0.5, 20])
@pytest.mark.parametrize("rows", [600, 20_000])
def test_the_quick_way_for_a_large_seat_gives_the_same_bounds(concentration, rows, monkeypatch):
    space = RoleSpace((1, 1), (25, 20))
    log = log_of("smooth", 0, space, rows)[0]
    part = HeldOut(log.calibration, log.train.mean, Levels.divide_delta(0.1, 1, 45))
    q = np.random.default_rng(0).dirichlet(np.full(space.cells, concentration), 2)
    usual = [part.gain_upper_bounds(q, sign, part.levels.interval) for sign in (1, -1)]
    monkeypatch.setattr("sirv_cli.analysis.bounds.held_out.MANY_WEIGHTS", 0)
    np.testing.assert_allclose([part.gain_upper_bounds(q, s, part.levels.interval) for s in (1, -1)], usual, atol=1e-9)


@pytest.mark.parametrize("shortcut", ["analysis.bounds.held_out.FEW_SUMS", "method.lemma.FEW_PROFILES"])
def test_the_ways_for_small_and_large_games_give_the_same_bounds(shortcut, monkeypatch):
    space = RoleSpace((5, 2), (3, 3))
    log = log_of("smooth", 0, space, 1_500)[0]
    part = HeldOut(log.calibration, log.train.mean, Levels.divide_delta(0.1, 1, 6))
    q, found = np.random.default_rng(0).dirichlet(np.full(space.cells, 0.5), 2), []
    for threshold in (0, 10**6):
        monkeypatch.setattr(f"sirv_cli.{shortcut}", threshold)
        found.append(part.gain_upper_bounds(q, 1, part.levels.interval))
    np.testing.assert_allclose(*found, atol=1e-12)


def test_rounded_means_and_standard_errors():
    sample = Sample(RoleSpace((1,), (2,)), np.array([9.0, 0]), np.array([0.3, 0.5]), np.array([0.65, 0]), 0.03)
    np.testing.assert_allclose(sample.cautious_means, [[0.27, 0.47], [0.67, 0.47]])
    assert sample.standard_errors == pytest.approx([np.sqrt(0.9 / 90 + 0.03**2 / 3), np.inf])


@pytest.mark.parametrize(("actions", "spread"), [(2, 12**-0.5), (4, 0.1)])
def test_the_bootstrap_draws_an_unseen_slot_about_its_fit(actions, spread):
    """The first player's first deviation moves from a slot that is known to one never seen. The fit errs by .1."""
    space = RoleSpace.of_seats((actions, actions))
    counts, means = np.full(space.cells, 1e9), np.full(len(space.slot_cells), 0.4)
    counts[actions] = 0
    sample, unbounded = Sample(space, counts, means, 0 * means), Interval(*np.outer([-9, 9], np.ones(2 * actions)))
    if actions == 2:
        sample = sample.within(np.arange(4) < 2)
    found = bootstrap(sample, means + 0.1, np.eye(space.cells)[0], unbounded, 0.05, None)
    ends = found.gains.lower[1], found.gains.upper[1]
    assert ends == pytest.approx((0.1 - 1.96 * spread, 0.1 + 1.96 * spread), abs=0.2 * spread)
    assert (found.gap_lower, found.gap_upper, found.unseen_weight) == pytest.approx((0, ends[1], 0.5), abs=1e-4)


def test_the_swap_certificate_is_that_of_the_role_that_gains_most_by_disobeying():
    """Two players of one role are told different actions. Each gains .2 by taking the other's; the third gains .1."""
    space = RoleSpace((2, 1), (2, 2))
    takers = space.counts.toarray()[space.slot_cells]
    is_first = space.slot_owners == 0
    payoffs = np.where(is_first, 0.2 * (takers[:, 0] != 1), 0.1 * (space.slot_actions == 3))
    told = 1.0 * (space.counts.toarray() == [1, 1, 1, 0]).all(axis=1)
    assert Bounds(space, Interval(payoffs, payoffs)).swap_certificate(told) == pytest.approx(0.2)


def test_two_samples_together_have_the_coarser_rounding():
    empty = Sample.empty(RoleSpace((1,), (2,)))
    assert (replace(empty, rounding=0.01) + empty).rounding == 0.01
