"""The model behind the plausible games, and each step of its sampler, against their closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.special import expit

from sirv_cli.analysis.bounds.bootstrap import SlotVisits
from sirv_cli.analysis.bounds.sample import Sample
from sirv_cli.analysis.estimation import gibbs, model, plausible_games
from sirv_cli.analysis.estimation.posterior import Posterior, Spread, gap_of
from sirv_cli.analysis.estimation.rating_prior import fit_with_learnt_spread
from sirv_cli.analysis.estimation.ties import Ties
from sirv_cli.game.roles import RoleSpace


def sample_of(space, means, rows, share=1.0):
    """Exactly these means, with this share of the scatter of wins and losses."""
    counts = np.broadcast_to(rows, space.cells) * ~space.known_cells * 1.0
    return Sample(space, counts, means, share * counts[space.slot_cells] * means * (1 - means))


def tournament(ratings, rows, total=1.0, share=1.0):
    space = RoleSpace((2,), (len(ratings),), total)
    leads = ratings[space.slot_actions] - ratings[space.slot_actions[space.opposite_slots]]
    return sample_of(space, total / 2 + min(total, 2 - total) * (expit(leads) - 0.5), rows, share)


class Quiet:
    """A generator whose every draw is its mean, or a set number of deviations above it; and whose uniform draw is set."""

    def __init__(self, deviations=0.0, uniform=0.5):
        self.deviations, self.uniform = deviations, uniform

    def standard_normal(self, size):
        return np.full(size, self.deviations)

    def chisquare(self, degrees):
        return 1.0 * degrees

    def dirichlet(self, weights):
        return weights / weights.sum()

    def random(self, size, dtype=float):
        return np.full(size, self.uniform, dtype)


@pytest.mark.parametrize("players", [(1, 1), (2, 1), (3,), (1, 1, 1)])
def test_a_role_has_the_terms_that_the_limit_counts(players, monkeypatch):
    space = RoleSpace(players, (3, 2, 4)[: len(players)])
    means = np.random.default_rng(0).uniform(0.2, 0.8, len(space.slot_cells))
    parts = model.regressions(sample := sample_of(space, means, 10.0))
    for part, role in zip(parts, space.roles, strict=True):
        rate = means[role.slots].mean()
        assert (part.offsets[0], part.deviation) == pytest.approx((rate, np.sqrt(rate * (1 - rate))))
        assert part.design.max() == 1
        assert part.term_spread == pytest.approx(part.deviation / 4)
        assert part.effect_spreads == pytest.approx(part.deviation * np.array([0.03, 0.1, 0.25, 0.6, 1.5]))
    most = max(part.design.shape[1] for part in parts)
    for limit in (most, most - 1):
        monkeypatch.setattr(model, "MAX_TERMS", limit)
        assert model.is_within_limits(space) == (limit == most)
        assert model.is_within_limits(RoleSpace((2,), (99,)))
    assert model.regressions(replace(sample, counts=0 * sample.counts, m2=0 * means))[0].deviation == 0.5


def test_a_tournaments_regression_is_the_tangent_of_the_rating_model():
    """Payoffs lie in [0, .6], and are quiet: each of a pair's 50 games tells as much as several wins or losses."""
    sample = tournament(np.array([-0.6, 0.1, 0.5]), 80, total=0.6, share=0.05)
    (part,), space = model.regressions(sample), sample.space
    played = sample.rows > 0
    deviation = np.sqrt((sample.m2.sum() + sample.rows @ (sample.mean - 0.3) ** 2) / sample.rows.sum())
    assert (part.deviation, part.term_spread) == pytest.approx((deviation, deviation / 0.6))
    assert part.effect_spreads == pytest.approx(deviation * np.array([0.02, 0.05, 0.12, 0.24, 0.5]))
    games = 50 * (0.3 / deviation) ** 2 * (1 - np.eye(3))
    rates = space.roles[0].table(sample.mean * played).T / 0.6
    fitted = fit_with_learnt_spread(games, games * rates, np.eye(3), deviation / 0.6).ratings
    for ratings in (fitted, fitted + np.array([1e-4, 0, -2e-4])):
        expected = tournament(ratings, 1, total=0.6).mean[part.slots]
        np.testing.assert_allclose(part.offsets + part.design @ ratings, expected, atol=1e-8)


@pytest.mark.parametrize("dense_work", [0, 10**9])
@pytest.mark.parametrize("coupled", [False, True])
def test_the_terms_are_drawn_from_the_posterior_of_a_weighted_regression(coupled, dense_work, monkeypatch):
    monkeypatch.setattr(gibbs, "DENSE_WORK", dense_work)
    monkeypatch.setattr(gibbs, "DENSE_SHARE", 1)
    rng = np.random.default_rng(0)
    design, targets, weights = rng.normal(size=(6, 3)), rng.normal(size=5), rng.uniform(1, 9, 5)
    coupling = np.array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 2]]) if coupled else None
    groups = np.array([1, 1, 1] if coupled else [0, 1, 1])
    part = model.Regression(np.arange(6), np.zeros(6), sparse.csr_array(design), groups, 0.3, 0.7, np.ones(1), coupling)
    prior = coupling / 0.09 if coupled else np.diag([1 / 1.4**2, 1 / 0.09, 1 / 0.09])
    precision = design[:5].T * weights @ design[:5] + prior
    mean = np.linalg.solve(precision, design[:5].T @ (weights * targets))

    terms = gibbs.Terms(part, np.arange(6) < 5)
    np.testing.assert_allclose(terms.redraw(targets, weights, Quiet()), design[:5] @ mean)
    squares = mean @ coupling @ mean if coupled else mean[1:] @ mean[1:]
    learnt = (0.09 + squares) / (1 + groups.sum())  # the variance of the terms, which the next draw uses
    next_prior = coupling / learnt if coupled else np.diag([1 / 1.4**2, 1 / learnt, 1 / learnt])
    next_mean = np.linalg.solve(precision - prior + next_prior, design[:5].T @ (weights * targets))
    np.testing.assert_allclose(terms.redraw(targets, weights, Quiet()), design[:5] @ next_mean)
    terms = gibbs.Terms(part, np.arange(6) < 5)
    terms.redraw(targets, weights, Quiet(1.0))
    deviation = np.linalg.solve(np.linalg.cholesky(precision).T, np.ones(3))
    np.testing.assert_allclose(terms.fit(), design @ (mean + deviation))


@pytest.mark.parametrize("uniform", [0.15, 0.3, 0.5])
def test_one_sweep_of_the_chain(uniform):
    space, rows = RoleSpace((1,), (4,)), np.array([40.0, 10, 200, 0])
    sample = replace(sample_of(space, np.array([0.3, 0.5, 0.9, 0.5]), rows, share=0.4), rounding=0.006)
    (part,) = model.regressions(sample)
    rows, observed, m2 = rows[:3], sample.mean[:3], sample.m2[:3]

    level = part.offsets[0]
    pulled = (rows * observed + 20 * level) / (rows + 20)
    shapes = pulled * (1 - pulled)
    share = (4 * part.deviation**2 + ((m2 + rows * (observed - level) ** 2) / shapes).sum()) / (1 + rows.sum())
    shares = (m2 + 20 * shapes * share) / (rows * observed * (1 - observed) + 20 * shapes)
    noise = shares * shapes / rows + 0.006**2 / 3
    assert share < 1

    odds = stats.norm.pdf(observed, level, np.sqrt(part.effect_spreads[:, None] ** 2 + noise))
    components = (odds.cumsum(axis=0) < odds.sum(axis=0) * uniform).sum(axis=0)
    variances = part.effect_spreads[components] ** 2
    terms = gibbs.Terms(part, sample.rows > 0)
    fitted = level + terms.redraw(observed - level, 1 / (variances + noise), Quiet(0.5))
    precision = 1 / variances + 1 / noise
    means = (fitted / variances + observed / noise) / precision + 0.5 / np.sqrt(precision)
    weights = (1 + np.bincount(components, minlength=5)) / 8
    unseen = level + terms.fit()[3] + 0.5 * part.effect_spreads[np.searchsorted(weights.cumsum(), uniform)]

    chain = gibbs.Chain(sample, [part], Quiet(0.5, uniform))
    chain.advance()
    assert len(set(components)) > 1
    assert chain.game() == pytest.approx([*means, unseen])


@pytest.mark.parametrize("total", [0.6, 1.5])
def test_plausible_tournaments_keep_their_sum_and_their_range(total, monkeypatch):
    monkeypatch.setattr(plausible_games, "DRAWS", 40)
    monkeypatch.setattr(plausible_games, "SETTLING_STEPS", 10)
    sample = tournament(np.array([-6.0, 0, 6]), 2, total, share=0)
    draws = plausible_games.draw_plausible_games(sample, None, np.random.default_rng(0))
    np.testing.assert_allclose(draws + draws[:, sample.space.opposite_slots], total, atol=1e-6)
    assert (draws.min(), draws.max()) == pytest.approx((max(0, total - 1), min(1, total)))


def test_the_seed_hardly_moves_the_unseen_pairs_if_most_met_the_same_opponents(monkeypatch):
    monkeypatch.setattr(plausible_games, "DRAWS", 10)
    monkeypatch.setattr(plausible_games, "SETTLING_STEPS", 10)
    full = tournament(np.linspace(-1, 1, 5), 400)
    star = full.within(full.space.counts.toarray()[:, 0] > 0)
    draws = np.array(
        [plausible_games.draw_plausible_games(star, None, np.random.default_rng(seed)) for seed in range(8)]
    )
    seen, unseen = star.rows > 0, (star.rows == 0) & (full.rows > 0)
    np.testing.assert_allclose(draws[0].mean(axis=0)[seen], star.mean[seen], atol=0.02)
    of_independent_draws = draws[..., unseen].var(axis=1, ddof=1).mean() / 10
    assert draws[..., unseen].mean(axis=1).var(axis=0, ddof=1).mean() < of_independent_draws / 2


def test_components_are_chosen_in_proportion_to_their_odds():
    chosen = gibbs._choose(np.tile(np.array([[1], [6], [3]], np.float32), 20_000), np.random.default_rng(0))
    assert np.bincount(chosen) / 20_000 == pytest.approx([0.1, 0.6, 0.3], abs=0.01)


def added_by_clusters(sample, visits):
    with_clusters, without = (
        plausible_games.draw_plausible_games(sample, given, np.random.default_rng(0)) for given in (visits, None)
    )
    return with_clusters - without


@pytest.mark.slow
def test_clusters_add_the_variance_that_independent_slots_would_miss():
    """Each of 12 clusters moves all three slots of the first action alike, and those of the second not at all."""
    space, effects = RoleSpace((1, 1), (2, 3)), 0.1 * (-1.0) ** np.arange(12)
    slots = np.flatnonzero(space.slot_actions < 2)
    means = 0.5 + np.outer(effects, space.slot_actions[slots] == 0).ravel()
    visits = SlotVisits(np.arange(12).repeat(6), np.tile(slots, 12), means, np.ones(72))
    draws = np.full((20_000, 12), 0.5, np.float32)
    plausible_games._add_cluster_effects(
        draws, sample_of(space, np.full(12, 0.5), 12.0), visits, np.random.default_rng(0)
    )
    added = draws - 0.5
    missed = effects.var(ddof=1) / 12 - 0.01 / 36
    assert added[:, space.slot_actions == 0].var(axis=0) == pytest.approx([missed * 11 / 9] * 3, rel=0.05)  # Student's
    assert (added[:, space.slot_actions > 0] == 0).all()


def test_estimates_are_read_off_the_draws():
    draws = np.linspace(0, 1, 401)
    assert Spread.of(draws) == pytest.approx((0.5, 0.025, 0.975))
    assert gap_of(np.column_stack([draws - 0.5, draws - 2])) == pytest.approx((0.125, 0, 0.475), abs=1e-3)
    twins = tournament(np.array([1.0, 1, -2]), 1)
    assert Posterior(twins, None, 0, is_exact=True).probabilities_best.tolist() == [0.5, 0.5, 0]


def test_the_learnt_spread_of_ratings_is_that_of_the_normal_approximation():
    ratings, games = np.random.default_rng(0).normal(0, 0.3, 60), 2 * (1 - np.eye(60))
    found = fit_with_learnt_spread(games, games * expit(ratings[:, None] - ratings), np.eye(60), 1.0).ratings
    noise, variance = 4 / (2 * 60), 1.0
    for _ in range(8):
        kept = variance / (variance + noise)
        variance = (60 * kept**2 * ratings.var() + 59 * kept * noise + variance + 1) / 61
    assert found.std() / ratings.std() == pytest.approx(kept, abs=0.03)


@pytest.mark.usefixtures("with_a_short_chain")
def test_a_clusters_effect_keeps_the_sum_of_a_tournament_and_one_cluster_adds_none():
    sample = tournament(np.zeros(3), 1e6)
    slots = np.flatnonzero(sample.rows)
    means = 0.5 + np.outer([0.2, -0.2] * 2, tournament(np.array([1.0, 0, 0]), 1).mean[slots] - 0.5).ravel()
    for clusters, moves in ((np.arange(4).repeat(6), True), (np.zeros(24, int), False)):
        added = added_by_clusters(sample, SlotVisits(clusters, np.tile(slots, 4), means, np.ones(24)))
        np.testing.assert_allclose(added + added[:, sample.space.opposite_slots], 0, atol=1e-6)
        assert added.any() == moves


@pytest.mark.usefixtures("with_a_short_chain")
def test_with_exact_payoffs_only_the_unseen_pairs_are_drawn():
    full = tournament(np.array([1.0, 0, -1]), 1, total=0.6)
    sample = full.within(full.space.counts.toarray()[:, 0] > 0)
    draws = Posterior(sample, None, 0, is_exact=True).draws
    is_known = (sample.rows > 0) | sample.space.known_cells[sample.space.slot_cells]
    np.testing.assert_allclose(draws[:, is_known], np.tile(full.mean[is_known], (len(draws), 1)), atol=1e-7)
    assert (draws[:, ~is_known].std(axis=0) > 0.01).all()


@pytest.mark.parametrize(
    ("ratings", "never_met", "expected"),
    [([0, 0, 0, 1], None, [1, 1, 1, 0]), ([0, 0, 1, 2], (0, 1), [1, 1, 0, 0]), ([0, 0, 0, 0], (0, 1), [1, 1, 0, 0])],
)
def test_a_strategy_draws_with_those_of_the_same_record(ratings, never_met, expected):
    sample = tournament(np.array(ratings, float), 10)
    if never_met:
        sample = sample.within(~sample.space.counts.toarray()[:, never_met].all(axis=1))
    assert Posterior(sample, None, 0).draws_with(0).tolist() == expected


def test_ties_are_split_by_the_records_of_opponents_too():
    """In a chain of even results, only strategies at the same distance from an end are alike."""
    sample = tournament(np.zeros(6), 10)
    takers = sample.space.counts.toarray()
    classes = Ties.find(sample.within((takers[:, 1:] * takers[:, :-1]).any(axis=1))).classes
    assert classes.tolist() == classes[::-1].tolist()
    assert len(set(classes)) == 3


def test_only_a_tournament_is_a_ladder_and_a_round_robin_is_none():
    full = tournament(np.zeros(12), 10)
    takers = full.space.counts.toarray()
    chain = full.within((takers[:, 1:] * takers[:, :-1]).any(axis=1))
    general = replace(chain, space=RoleSpace((2,), (12,)))
    assert [model.is_ladder(sample) for sample in (chain, full, general)] == [True, False, False]
