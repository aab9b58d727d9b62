"""Sections 7 to 10 of docs/guarantees.md: equality with a second reading, and coverage where it is hardest."""

import math

import numpy as np
import pytest
from scipy.stats import binom

from sirv_cli.bounds import anytime, lemma
from sirv_cli.bounds.brackets import Bounds, anytime_bounds
from sirv_cli.bounds.held_out import HeldOut, Levels
from sirv_cli.bounds.interval import Interval
from sirv_cli.bounds.sample import Sample, SplitLog
from sirv_cli.deployment import choice
from sirv_cli.deployment.choice import Goal, shortlist
from sirv_cli.deployment.fits import fit_games
from sirv_cli.deployment.prespecified import prespecified_bounds
from sirv_cli.game.gains import RoleGains
from sirv_cli.game.roles import RoleSpace
from sirv_cli.simulation.recommendations import maurer_pontil_intervals
from tests import second_reading

SEATS, ROLES = RoleSpace((1, 1), (2, 3)), RoleSpace((3, 1), (2, 2))


def observe(noise, rng, space, level, cells):
    """Each slot's observations and true mean. Dependent slots share one coin in a row, by turns with and against it."""
    values, coins = [], [rng.random(n) for n in np.bincount(cells, minlength=space.cells)]
    base, chance = {"spikes": (0.1 * level, 0.02), "smooth": (0.8 * level, 0)}.get(noise, (0 * level, level))
    for slot, cell in enumerate(space.slot_cells):
        coin = np.abs(slot % 2 - coins[cell]) if noise == "dependent" else rng.random(len(coins[cell]))
        hit = coin < np.broadcast_to(chance, level.shape)[slot]
        values.append(base[slot] + 0.2 * coin if noise == "smooth" else np.where(hit, 1.0, base[slot]))
    return values, base + 0.1 if noise == "smooth" else base + chance * (1 - base)


def sample_of(space, values):
    counts = np.zeros(space.cells)
    counts[space.slot_cells] = list(map(len, values))
    means = np.array([own.mean() if len(own) else 0 for own in values])
    return Sample(
        space, counts, means, np.array([((own - m) ** 2).sum() for own, m in zip(values, means, strict=True)])
    )


def log_of(noise, seed, space, rows):
    rng = np.random.default_rng(seed)
    level, nu = rng.random(len(space.slot_cells)), rng.dirichlet(np.full(space.cells, 2.0))
    (train, truth), (calibration, _) = (
        observe(noise, rng, space, level, rng.choice(space.cells, rows, p=nu)) for _ in "ab"
    )
    return SplitLog(sample_of(space, train), sample_of(space, calibration)), train, calibration, truth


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
    found, level = anytime_bounds(log, 0.1, exact=False).slots, math.log(2 * 10 * 2 / 0.1)
    for slot, values in enumerate(map(np.append, train, calibration)):
        expected = (
            second_reading.anytime_floor(list(values), level),
            1 - second_reading.anytime_floor(list(1 - values), level),
        )
        assert (found.lower[slot], found.upper[slot]) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("space", [SEATS, ROLES])
@pytest.mark.parametrize(
    ("noise", "rows"), [("binary", 15), ("dependent", 80), ("smooth", 80), ("binary", 900), ("smooth", 900)]
)
def test_prespecified_brackets_equal_the_second_reading(noise, rows, space):
    log, train, calibration, _ = log_of(noise, rows, space, rows)
    delta, q = 0.1, np.random.default_rng(0).dirichlet(np.ones(space.cells))
    slots, centres = anytime.slot_intervals(log.whole, delta / 2), by_slot(space, fit_games(log.train, (1, 2)).means)
    ends = by_slot(space, zip(slots.lower, slots.upper, strict=True))
    views = [(calibration, centres), (list(map(np.append, train, calibration)), dict.fromkeys(centres, 0.5))]
    for_gap = math.log(2 * 9 / (delta / 4))
    for_rest = for_gap + math.log(2 * (space.total_actions + 2))

    def ceiling(weights, sign, level):
        weights = {slot: sign * w for slot, w in weights.items()}
        held_out = (second_reading.payoff_sum_ceiling(weights, by_slot(space, v), c, level, True) for v, c in views)
        return min(sum(w * ends[slot][int(w > 0)] for slot, w in weights.items()), *held_out)

    gains, welfare = sums_by_definition(space, q)
    bounds, certificate = prespecified_bounds(log, delta), max(0, *(ceiling(one, 1, for_gap) for one in gains))
    assert bounds.certificates(q[None])[0] == pytest.approx(certificate)
    found = bounds.gains(q[None], np.array([certificate]))
    np.testing.assert_allclose(found.upper[0], [min(certificate, ceiling(one, 1, for_rest)) for one in gains])
    np.testing.assert_allclose(found.lower[0], [-ceiling(one, -1, for_rest) for one in gains])
    for deployment in (q, q - log.observed):
        welfare, found = sums_by_definition(space, deployment)[1], bounds.welfare(deployment[None])
        assert (found.lower[0], found.upper[0]) == pytest.approx(
            (-ceiling(welfare, -1, for_rest), ceiling(welfare, 1, for_rest))
        )


def test_recommend_pays_for_every_proposal_and_none_sees_the_calibration_payoffs(monkeypatch):
    log = log_of("binary", 0, ROLES, 200)[0]
    flipped = Sample(ROLES, log.calibration.counts, 1 - log.calibration.mean, log.calibration.m2 / 2)
    seen, real = [], choice.score
    monkeypatch.setattr(
        choice, "score", lambda proposals, bounds: seen.append((proposals, bounds)) or real(proposals, bounds)
    )
    runs = []
    for calibration in (log.calibration, flipped):
        seen.clear()
        shortlist(
            SplitLog(log.train, calibration), Goal(-1.0, 0.1, (1, 2))
        )  # an impossible gap, so that no aim is skipped
        assert [one.method for proposals, bounds in seen if not bounds.held_out for one in proposals] == [
            "robust program"
        ]
        runs.append([(one.deployment, bounds.held_out[0].centres) for some, bounds in seen[1:] for one in some])
    np.testing.assert_equal(*runs)
    assert seen[1][1].held_out[0].levels.certificate == pytest.approx(math.log(2 * 9 * len(runs[0]) / 0.05))
    np.testing.assert_array_equal(seen[1][1].slots.lower, anytime.slot_intervals(log.train + flipped, 0.05).lower)


def is_wrong(bounds, q, certificate, truth):
    gains, welfare = RoleGains(bounds.space, truth, truth).of(q[None]), bounds.space.cell_welfare(truth) @ q
    stated, worth = bounds.gains(q[None], np.array([certificate])), bounds.welfare(q[None])
    misses = gains - stated.upper, stated.lower - gains, welfare - worth.upper, worth.lower - welfare
    return max(miss.max() for miss in misses) > 1e-12


@pytest.mark.parametrize("goal", [{}, {"adaptive": True}, {"independent": True, "adaptive": True}])
@pytest.mark.parametrize(("noise", "rows"), [("binary", 30), ("binary", 2_000), ("spikes", 100), ("dependent", 500)])
def test_every_candidate_chosen_from_the_same_rows_is_covered(noise, rows, goal, monkeypatch):
    monkeypatch.setattr(choice, "MANY_ROUNDS", (0, 8, 32))
    wrong = 0
    for seed in range(40):
        log, _, _, truth = log_of(noise, seed, ROLES, rows)
        found = shortlist(log, Goal(0.05, 0.2, (1, 2), **goal)).candidates
        wrong += any(is_wrong(one.bounds, one.proposal.deployment, one.certificate, truth) for one in found)
    assert wrong <= 0.2 * 40


def held_out_miss_rate(noise, rows):
    wrong, q = 0, np.full(ROLES.cells, 1 / ROLES.cells)
    vacuous = Interval(np.zeros(len(ROLES.slot_cells)), np.ones(len(ROLES.slot_cells)))
    for seed in range(150):
        log, _, _, truth = log_of(noise, seed, ROLES, rows)
        bounds = Bounds(ROLES, vacuous, [HeldOut(log.calibration, log.train.mean, Levels.spending(0.2, 1, 4))])
        wrong += is_wrong(bounds, q, bounds.certificates(q[None])[0], truth)
    return wrong / 150


@pytest.mark.parametrize(("noise", "rows"), [("binary", 1_000), ("spikes", 100), ("dependent", 1_000)])
def test_the_held_out_bounds_cover_and_would_not_if_shrunk(noise, rows, monkeypatch):
    assert held_out_miss_rate(noise, rows) <= 0.2
    real = lemma.margin
    monkeypatch.setattr(lemma, "margin", lambda *arguments: real(*arguments) / 30)
    assert held_out_miss_rate(noise, rows) > 0.2


@pytest.mark.parametrize("mean", [0.002, 0.05, 0.5, 0.97])
def test_a_sampler_that_peeks_after_every_row_and_stops_when_it_likes_is_covered(mean):
    """Exactly, over all paths of 0/1 payoffs: the chance that the floor ever passes the mean."""

    def ever_wrong(floor):
        alive = np.ones(1)
        for n in range(1, 801):
            alive, wins = np.convolve(alive, [1 - mean, mean]), np.arange(n + 1.0)
            alive[floor(np.full(n + 1, float(n)), wins / n, wins * (1 - wins / n)) > mean] = 0
        return 1 - alive.sum()

    assert ever_wrong(lambda n, m, m2: anytime.mean_floor(n, m, m2, math.log(len(anytime.BETS) / 0.1))) <= 0.1
    # A floor that is exact for one look at the same level does not survive this.
    assert ever_wrong(lambda n, m, _: np.where(binom.sf(np.round(n * m) - 1, n, mean) < 0.1, 1, 0)) > 0.1


def test_a_sampler_that_follows_the_payoffs_is_covered():
    """It keeps playing whichever action has paid best, and stops at the first wrong interval."""
    space, wrong = RoleSpace((1,), (3,)), 0
    for seed in range(60):
        rng, values = np.random.default_rng(seed), [np.empty(0)] * 3
        for _ in range(60):
            best = int(np.argmax([own.mean() if len(own) else 2 for own in values]))
            values[best] = np.append(values[best], rng.random(3) < 0.4)
            found = anytime.slot_intervals(sample_of(space, values), 0.2)
            if (found.lower > 0.4).any() or (found.upper < 0.4).any():
                wrong += 1
                break
    assert wrong <= 0.2 * 60


def test_the_baseline_is_maurer_and_pontils_interval():
    log, _, calibration, _ = log_of("smooth", 0, SEATS, 3_000)
    found, values = maurer_pontil_intervals(log.calibration, 0.05), calibration[0]
    level, n = math.log(4 * 12 / 0.05), len(values)
    radius = math.sqrt(2 * values.var(ddof=1) * level / n) + 7 * level / (3 * (n - 1))
    assert (found.lower[0], found.upper[0]) == pytest.approx((max(0, values.mean() - radius), values.mean() + radius))


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_rank_k_fits_polynomials_of_degree_k_minus_1_and_no_more(rank):
    space = RoleSpace((5, 1), (3, 2))
    others = space.counts.toarray()[space.slot_cells] - np.eye(5)[space.slot_actions]
    payoffs = (others @ [0, 0.1, 0.15, 0, 0.2]) ** (rank - 1) * (0.5 + space.slot_actions / 10)
    fits = fit_games(Sample(space, np.full(space.cells, 100.0), payoffs, 0 * payoffs), (1, 2, 3)).by_rank
    assert [np.abs(fits[k] - payoffs).max() < 1e-6 for k in (1, 2, 3)] == [k >= rank for k in (1, 2, 3)]
