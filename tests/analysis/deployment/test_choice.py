import math
from unittest.mock import patch

import numpy as np
import pytest

from sirv_cli.analysis.bounds import anytime
from sirv_cli.analysis.bounds.sample import Sample, SplitLog
from sirv_cli.analysis.deployment import choice, cone, proposals
from sirv_cli.analysis.deployment.candidates import Goal, Proposal, Scored, rank_candidates
from sirv_cli.analysis.deployment.choice import shortlist
from sirv_cli.game.roles import RoleSpace
from tests.analysis.bounds.drawn import ROLES, is_wrong, log_of


def scored_proposals(log, independent):
    """Every proposal that `shortlist` scores, with the bounds that it gets."""
    found = []

    def recording(proposals, bounds, real=choice.score):
        found.extend((proposal, bounds) for proposal in proposals)
        return real(proposals, bounds)

    with patch.object(choice, "score", recording):
        # An impossible gap, so that no aim is skipped.
        shortlist(log, Goal(max_gap=-1.0, delta=0.1, ranks=(1, 2), independent=independent))
    return found


@pytest.mark.parametrize("way", ["cone program", "fitted optimum", "independent"])
def test_recommend_pays_for_every_proposal_and_none_sees_the_calibration_payoffs(way, monkeypatch):
    if way == "fitted optimum":
        monkeypatch.setattr(cone, "MAX_CELLS", 0)
    log = log_of("binary", 0, ROLES, 200)[0]
    flipped = Sample(ROLES, log.calibration.counts, 1 - log.calibration.mean, log.calibration.m2 / 2)
    runs = []
    for calibration in (log.calibration, flipped):
        scored = scored_proposals(SplitLog(log.train, calibration), independent=way == "independent")
        held_out = [(proposal, bounds) for proposal, bounds in scored if bounds.held_out]
        assert {proposal.method for proposal, _ in held_out} == {
            "fitted equilibrium" if way == "independent" else way,
            "independent",
        }
        runs.append([(proposal.deployment, bounds.held_out[0].centres) for proposal, bounds in held_out])
    np.testing.assert_equal(*runs)

    _, bounds = held_out[0]
    unmade = 3 if way == "fitted optimum" else 0  # it is paid for as two aims a fit, and makes one
    for_gap = math.log(2 * 9 * (len(held_out) + unmade) / 0.05)
    levels = bounds.held_out[0].levels
    assert (levels.certificate, levels.interval) == pytest.approx((for_gap, for_gap + math.log(2 * (4 + 2))))
    np.testing.assert_allclose(bounds.slots.lower, anytime.slot_intervals(log.train + flipped, 0.04).lower)


def test_near_ties_go_to_independent_play_and_then_to_the_smaller_certificate():
    def candidate(name, cell, certificate, lower_bound, independent=False):
        proposal = Proposal(name, np.eye(8)[cell], strategies=np.ones(1) if independent else None)
        return Scored(proposal, None, certificate, lower_bound, 1)

    scored = [
        candidate("richest", 0, 0.009, 0.50009),
        candidate("safer", 1, 0.001, 0.50005),
        candidate("alone", 2, 0.010, 0.50000, independent=True),
        candidate("poor", 3, 0.0, 0.4998, independent=True),
        candidate("a copy of safer", 1, 0.002, 0.50005),
        candidate("uncertified", 4, 0.011, 0.9),
    ]
    assert [candidate.proposal.method for candidate in rank_candidates(scored, 0.01)] == [
        "alone",
        "safer",
        "richest",
        "poor",
        "uncertified",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("goal", [{}, {"adaptive": True}, {"independent": True, "adaptive": True}])
@pytest.mark.parametrize(("noise", "rows"), [("binary", 30), ("binary", 2_000), ("spikes", 100), ("dependent", 500)])
def test_every_candidate_chosen_from_the_same_rows_is_covered(noise, rows, goal, monkeypatch):
    monkeypatch.setattr(proposals, "MANY_ROUNDS", (0, 8, 32))
    wrong = 0
    for seed in range(40):
        log, _, _, truth = log_of(noise, seed, ROLES, rows)
        found = shortlist(log, Goal(0.05, 0.2, (1, 2), **goal)).candidates
        wrong += any(
            is_wrong(candidate.bounds, candidate.proposal.deployment, candidate.certificate, truth)
            for candidate in found
        )
    assert wrong <= 0.2 * 40


def test_a_rank_that_is_too_large_to_fit_is_left_out_with_a_note(monkeypatch):
    monkeypatch.setattr("sirv_cli.analysis.deployment.fits.MAX_FEATURES", 4)
    space = RoleSpace((1, 1, 1), (3, 3, 3))
    sample = Sample(space, np.full(27, 20.0), np.random.default_rng(0).random(81), np.ones(81))
    found = shortlist(SplitLog(sample, sample), Goal(0.05, 0.05, (1, 2)))
    assert list(found.fits.by_rank) == [1]
    assert found.notes == ["Rank 2 has too many coefficients to fit in this game, and was left out."]


def test_room_that_only_the_joint_bound_leaves_is_spent_on_welfare():
    space, means = RoleSpace((1, 1), (4, 4)), np.random.default_rng(2).uniform(0.3, 0.7, 32)
    log = SplitLog(Sample(space, np.full(16, 200.0), means, 200 * means * (1 - means)), Sample.empty(space))
    safest, chosen = (shortlist(log, Goal(gap, 0.05, (1, 2), adaptive=True)).candidates[0] for gap in (0, 0.148))
    assert chosen.proposal.method == "hedged program"
    assert safest.certificate < chosen.certificate <= 0.148
    assert chosen.welfare_lower > safest.welfare_lower


@pytest.mark.parametrize(("max_gap", "tried"), [(0.1, 1), (0.0, len(cone.ALLOWANCES))])
def test_the_cautious_cone_programs_are_spared_once_any_candidate_is_certified(max_gap, tried, monkeypatch):
    """In matching pennies the robust mixture is certified at 0.1, and no pure profile is. Held-out proposals are dropped."""
    monkeypatch.setattr(
        choice, "score", lambda some, bounds, real=choice.score: [] if bounds.held_out else real(some, bounds)
    )
    space = RoleSpace.of_seats((2, 2))
    means = space.by_slot(np.array([[0.9, 0.1, 0.1, 0.9], [0.1, 0.9, 0.9, 0.1]]))
    log = SplitLog(*(Sample(space, np.full(4, rows), means, np.zeros(8)) for rows in (5_000.0, 3.0)))
    with patch.object(proposals, "propose_by_cone_programs", wraps=proposals.propose_by_cone_programs) as programs:
        shortlist(log, Goal(max_gap, 0.05, (1, 2)))
    assert programs.call_count == tried
