"""The programs that propose deployments, against a search over all deployments of a game with three cells."""

import math

import numpy as np
import pytest

from sirv_cli.analysis.bounds.combined import Bounds
from sirv_cli.analysis.bounds.sample import Sample, SplitLog
from sirv_cli.analysis.deployment import cone, proposals
from sirv_cli.analysis.deployment.candidates import Goal, Proposal, Scored, rank_candidates
from sirv_cli.analysis.deployment.choice import shortlist
from sirv_cli.analysis.deployment.fits import fit_games
from sirv_cli.analysis.deployment.hedged import HedgedProgram
from sirv_cli.game.gains import GainSums, gains_in
from sirv_cli.game.roles import RoleSpace
from sirv_cli.method.intervals import Interval

PAIR = RoleSpace((2,), (2,))  # its slots are by the other's action, and then the player's
CHICKEN = np.array([0.6, 0.75, 0.3, 0.1])
STEPS = np.array([(a, b, 150 - a - b) for a in range(151) for b in range(151 - a)]) / 150


def weights_of(space, deployments):
    """(K, A, S) each slot's weight in each gain, read off games in which one slot alone pays."""
    return np.stack([gains_in(space, unit, unit).of(deployments) for unit in np.eye(len(space.slot_cells))], axis=2)


@pytest.mark.parametrize("rows", [[4_000, 2_000, 900], [3_000, 2_000, 3], [5_000, 5_000, 0]])
def test_the_cone_program_finds_the_best_welfare_that_its_expected_margin_allows(rows):
    rows, sds, level, caution, limit = np.array(rows, float), np.array([0.1, 0.3, 0.2, 0.05]), 5.0, 1.5, 0.04

    def excess(deployments):
        weights, in_cell = weights_of(PAIR, deployments), np.eye(3)[PAIR.slot_cells]
        reach = (weights.clip(0) * (1 - CHICKEN) - weights.clip(None, 0) * CHICKEN) @ in_cell  # times the rows
        per_row = np.divide(1, rows, out=np.zeros(3), where=rows > 0)
        caps = np.concatenate([reach * per_row, 0 * reach[..., :1]], axis=2)[..., None]
        charged = (1.2 * level * caps[..., 0] + (reach[:, :, None] - rows * caps).clip(0).sum(axis=3)).min(axis=2)
        margins = charged + np.sqrt(2 * level * ((np.abs(weights) * sds) @ in_cell) ** 2 @ per_row)
        return (weights @ CHICKEN + caution * margins).max(axis=1) - limit

    def worth(deployments):
        return deployments @ PAIR.cell_welfare(CHICKEN) - cone.EXCESS_PRICE * excess(deployments).clip(0)

    found = cone.ConeProgram.for_counts(PAIR, rows, CHICKEN, sds, level).solve(CHICKEN, limit, caution)[None]
    assert worth(found)[0] >= worth(STEPS).max() - 2e-3
    assert excess(found)[0] > -1e-4
    assert found.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("space", "payoffs"),
    [(PAIR, CHICKEN), (RoleSpace((2,), (3,), 1.0), 0.5 + np.array([0, 0.2, -0.1, -0.2, 0, 0.3, 0.1, -0.3, 0]))],
    ids=["chicken", "tournament"],
)
@pytest.mark.parametrize("noisiest", [0.02, np.inf])
def test_the_hedged_program_makes_the_largest_gain_plus_its_errors_least(space, payoffs, noisiest):
    errors = np.linspace(0.01, 0.04, len(payoffs))
    errors[-2] = noisiest
    is_known = np.isfinite(errors)

    def worst(deployments):
        sums, by_action = GainSums.of(space, deployments), np.eye(space.total_actions)[space.slot_actions]
        margins = [2 * np.sqrt((w * np.where(is_known, errors, 0)) ** 2 @ by_action) for w in (sums.moved, sums.kept)]
        moved = (sums.moved * np.where(is_known, payoffs, 1)) @ by_action + margins[0]
        return sums.gains(moved, (sums.kept * payoffs * is_known) @ by_action - margins[1]).max(axis=1)

    coarse = STEPS[(np.round(STEPS * 150) % 3 == 0).all(axis=1)]
    every = np.array(list(map(space.product, coarse))) if space.is_tournament else STEPS
    found = HedgedProgram(space).solve(payoffs, errors, 2.0)
    assert worst(found[None])[0] <= worst(every).min() + 1e-4
    assert found.sum() == pytest.approx(1)


def test_the_fitted_optimum_uses_half_of_the_gap_and_mixtures_lead_to_it():
    gaps, welfare = gains_in(PAIR, CHICKEN, CHICKEN).of(STEPS).max(axis=1), PAIR.cell_welfare(CHICKEN)
    richest = proposals.fitted_optimum(PAIR, CHICKEN, 0.1)
    assert richest @ welfare == pytest.approx((STEPS @ welfare)[gaps <= 0.05].max(), abs=1e-3)
    fits = fit_games(Sample(PAIR, np.ones(3), CHICKEN, np.zeros(4)), (1,), exact=True)
    safe = Proposal("safe", np.array([0.0, 1, 0]))
    mixed = [
        proposal.deployment for proposal in proposals.propose_towards_welfare(safe, PAIR, fits, Goal(0.1, 0.05, (1,)))
    ]
    np.testing.assert_allclose(
        mixed, [safe.deployment + t * (richest - safe.deployment) for t in (0.1, 0.25, 0.5, 0.75, 1)]
    )


@pytest.mark.parametrize(("max_gap", "profile"), [(0.01, [0, 0, 1]), (0.2, [1, 0, 0])])
def test_the_best_pure_profile_is_the_richest_that_is_certified(max_gap, profile):
    dilemma = np.array([0.6, 0.75, 0.1, 0.3])
    found = proposals.propose_pure_profile(Bounds(PAIR, Interval(dilemma, dilemma)), Goal(max_gap, 0.05, (1,)))
    assert found.deployment.tolist() == profile


@pytest.mark.parametrize(
    ("rows", "options", "is_large", "methods"),
    [
        (1e7, {}, False, {"robust", "pure", "independent", "cone"}),
        (50, {}, False, {"robust", "pure", "independent", "cone", "hedged"}),
        (50, {}, True, {"robust", "pure", "independent", "fitted optimum"}),
        (50, {"adaptive": True}, False, {"robust", "pure", "independent", "hedged"}),
        (50, {"independent": True}, True, {"pure", "independent", "fitted equilibrium"}),
        (50, {"independent": True}, False, {"pure", "independent", "fitted equilibrium"}),
    ],
)
def test_which_methods_are_tried(rows, options, is_large, methods, monkeypatch):
    monkeypatch.setattr(cone, "MAX_ENTRIES", 5 if is_large else 6)
    monkeypatch.setattr("sirv_cli.analysis.deployment.choice.rank_candidates", lambda scored, max_gap: scored)
    half = Sample(PAIR, np.full(3, rows), CHICKEN, rows * CHICKEN * (1 - CHICKEN))
    found = shortlist(SplitLog(half, half), Goal(0.01, 0.05, (1,), **options))
    tried = [
        candidate.proposal.method.removesuffix(" program").removesuffix(" profile") for candidate in found.candidates
    ]
    assert set(tried) == methods
    assert bool(found.notes) == (is_large and not options)
    assert tried.count("cone") == 2 * ("cone" in methods) * (1 if rows > 50 else 2)  # for two fits
    assert tried.count("independent") == 2 * (18 if is_large or "independent" in options else 3)


def test_a_constant_sum_is_fitted_by_a_difference_of_ratings_within_its_range():
    space, ratings = RoleSpace((2,), (3,), 0.6), np.array([-0.25, 0.05, 0.2])
    leads = ratings[space.slot_actions] - ratings[space.slot_actions[space.opposite_slots]]
    fits = fit_games(Sample(space, np.full(6, 1e9), 0.3 + leads, np.zeros(9)), (1, 2))
    np.testing.assert_allclose(fits.by_rank[1], np.clip(0.3 + leads, 0, 0.6), atol=1e-6)


def test_a_rank_with_too_many_features_is_left_out(monkeypatch):
    space = RoleSpace((3, 1), (3, 2))
    sample = Sample(space, np.ones(space.cells), *np.zeros((2, len(space.slot_cells))))
    quadratics = math.comb(3 + 2, 2) - 1  # in two counts of the role's others and one action, which has no square
    for limit, ranks in ((quadratics, [1, 2, 3]), (quadratics - 1, [1, 2])):
        monkeypatch.setattr("sirv_cli.analysis.deployment.fits.MAX_FEATURES", limit)
        assert list(fit_games(sample, (1, 2, 3)).by_rank) == ranks


def test_candidates_are_ranked_by_welfare_and_near_copies_are_listed_once():
    def scored(name, first, certificate, welfare):
        return Scored(Proposal(name, np.array([first, 1 - first])), None, certificate, welfare, 1)

    candidates = [
        scored("uncertified", 0.1, 0.2, 0.9),
        scored("a little poorer", 0.2, 0.01, 0.5),
        scored("richest", 0.3, 0.01, 0.50005),
        scored("a copy", 0.30009, 0.01, 0.4),
        scored("just apart", 0.30011, 0.01, 0.3),
    ]
    ranked = [candidate.proposal.method for candidate in rank_candidates(candidates, 0.1)]
    assert ranked == ["richest", "a little poorer", "just apart", "uncertified"]


@pytest.mark.parametrize(
    ("limits", "checkpoints"), [({}, 18), ({"LARGE_GAME": 5}, 3), ({"LARGE_GAME": 5, "HUGE_GAME": 5}, 1)]
)
def test_a_larger_game_gets_fewer_checkpoints_of_learning(limits, checkpoints, monkeypatch):
    for name, value in limits.items():
        monkeypatch.setattr(proposals, name, value)
    sample = Sample(PAIR, np.ones(3), CHICKEN, np.zeros(4))
    fits, goal = fit_games(sample, (1,)), Goal(0.1, 0.05, (1,), independent=True)
    assert len(list(proposals.propose_independent_play(SplitLog(sample, sample), fits, goal))) == checkpoints * len(
        fits.games
    )
