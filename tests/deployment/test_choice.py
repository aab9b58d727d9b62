import math
from unittest.mock import patch

import numpy as np
import pytest

from sirv_cli.bounds import anytime
from sirv_cli.bounds.sample import Sample, SplitLog
from sirv_cli.deployment import choice
from sirv_cli.deployment.choice import Goal, shortlist
from tests.bounds.drawn import ROLES, is_wrong, log_of


def scored_proposals(log):
    """Every proposal that `shortlist` scores, with the bounds that it gets."""
    found = []

    def recording(proposals, bounds, real=choice.score):
        found.extend((proposal, bounds) for proposal in proposals)
        return real(proposals, bounds)

    with patch.object(choice, "score", recording):
        shortlist(log, Goal(max_gap=-1.0, delta=0.1, ranks=(1, 2)))  # an impossible gap, so that no aim is skipped
    return found


def test_recommend_pays_for_every_proposal_and_none_sees_the_calibration_payoffs():
    log = log_of("binary", 0, ROLES, 200)[0]
    flipped = Sample(ROLES, log.calibration.counts, 1 - log.calibration.mean, log.calibration.m2 / 2)
    runs = []
    for calibration in (log.calibration, flipped):
        scored = scored_proposals(SplitLog(log.train, calibration))
        assert [proposal.method for proposal, bounds in scored if not bounds.held_out] == ["robust program"]
        held_out = [(proposal, bounds) for proposal, bounds in scored if bounds.held_out]
        runs.append([(proposal.deployment, bounds.held_out[0].centres) for proposal, bounds in held_out])
    np.testing.assert_equal(*runs)

    _, bounds = held_out[0]
    assert bounds.held_out[0].levels.certificate == pytest.approx(math.log(2 * 9 * len(held_out) / 0.05))
    np.testing.assert_array_equal(bounds.slots.lower, anytime.slot_intervals(log.train + flipped, 0.05).lower)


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
