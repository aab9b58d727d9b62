"""What `select` says when it abstains: which profiles are at fault, and how many rows it would take."""

import numpy as np
import pytest

from sirv_cli import select, simulate
from sirv_cli.analysis.answers import rank_findings
from sirv_cli.method.pooled import PRIOR_ROWS
from tests.helpers import evidence_of


def selected(rows, **options):
    world = simulate("order2-h0.12", rows, "thin", seed=3)
    return select(world.log, actions=world.actions, payoffs=world.payoffs, logging=world.logging, **options)


def test_the_profiles_at_fault_have_the_most_target_mass_for_each_row():
    found = selected(200, selector="SIRV-EB")
    blames = [fault.target_probability / (fault.calibration_rows + 1) for fault in found.at_fault]
    assert found.status == "imprecise" and blames == sorted(blames, reverse=True) and blames[-1] > blames[0] / 4
    assert f"largest half-width is {max(one.half_width for one in found.ranks):.3g} and" in str(found)
    assert f" and {len(blames) - 1} more. About {found.rows_needed:,} rows" in str(found) and 1 < len(blames) < 8


def test_the_forecast_of_rows_is_near_the_size_at_which_it_returns():
    needed = selected(1_500, selector="SIRV-H").rows_needed
    assert [selected(rows, selector="SIRV-H").status for rows in (needed // 2, 2 * needed)] == ["imprecise", "returned"]


def test_a_thin_profile_borrows_the_moments_of_the_lowest_ranks_residuals():
    rng = np.random.default_rng(0)
    profile, payoffs, is_training = rng.choice(4, 40, p=[0.5, 0.3, 0.1, 0.1]), rng.random((40, 2)), np.arange(40) < 20
    evidence = evidence_of((2, 2), profile, payoffs, is_training, np.full(4, 0.25), (1,))
    fitted, found = evidence.candidates.predictions[0, 0, 0], rank_findings._per_row(evidence)
    seen, paid = profile[~is_training], payoffs[~is_training, 0]
    here, residuals = paid[seen == 1], paid - fitted[seen]
    assert found.mean[0, 0, 1] == pytest.approx((here.sum() + PRIOR_ROWS * fitted[1]) / (len(here) + PRIOR_ROWS))
    for power, moment in ((2, found.m2), (4, found.m4)):
        total = ((here - here.mean()) ** power).sum() + PRIOR_ROWS * (residuals**power).mean()
        assert moment[0, 0, 1] == pytest.approx(total / (len(here) + PRIOR_ROWS))


@pytest.mark.parametrize(
    ("counts", "never"),
    [
        ([0, 8], False),  # which has a probability of exp(-4) for either profile
        ([0, 12], True),
        ([0] * 58 + [2, 3] * 21, False),  # 35 are expected to be empty, and 63 are allowed
        ([0] * 65 + [3] * 35, True),
    ],
)
def test_profiles_never_fill_if_they_are_empty_beyond_chance(counts, never):
    assert rank_findings.never_fills(np.array(counts, dtype=float), np.full(len(counts), 1 / len(counts))) == never
