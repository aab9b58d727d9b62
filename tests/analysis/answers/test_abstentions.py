"""What `select` says when it abstains: which profiles are at fault, and how many rows it would take."""

import numpy as np
import pandas as pd
import pytest

from sirv_cli import Assessment, Selector, select, simulate
from sirv_cli.analysis.answers import rank_findings
from sirv_cli.analysis.answers.rounding import round_up
from sirv_cli.method.pooled import PRIOR_ROWS
from sirv_cli.method.targets import SCOPES
from tests.helpers import evidence_of


def selected(rows, **options):
    world = simulate("order2-h0.12", rows, "thin", seed=3)
    return select(world.log, actions=world.actions, payoffs=world.payoffs, logging=world.logging, **options)


def test_the_responsible_profiles_have_the_most_target_mass_for_each_row():
    found = selected(200, selector="SIRV-EB")
    blames = [profile.target_probability / (profile.calibration_rows + 1) for profile in found.at_fault]
    assert found.status == "imprecise"
    assert blames == sorted(blames, reverse=True)
    assert blames[-1] > blames[0] / 4
    assert f"largest half-width is {max(bounds.half_width for bounds in found.ranks):.3g} and" in str(found)
    assert f" and {len(blames) - 1} more. About {found.rows_needed:,} rows" in str(found)
    assert 1 < len(blames) < 8


def test_the_forecast_of_rows_is_near_the_size_at_which_it_returns():
    needed = selected(1_500, selector="SIRV-H").rows_needed
    assert [selected(rows, selector="SIRV-H").status for rows in (needed // 2, 2 * needed)] == ["imprecise", "returned"]


def test_a_thin_profile_borrows_the_moments_of_the_lowest_ranks_residuals():
    rng = np.random.default_rng(0)
    profile, payoffs, is_training = rng.choice(4, 40, p=[0.5, 0.3, 0.1, 0.1]), rng.random((40, 2)), np.arange(40) < 20
    evidence = evidence_of((2, 2), profile, payoffs, is_training, np.full(4, 0.25), (1,))
    projections = []

    def assess(projected, scope):
        projections.append(projected.calibration)
        return Assessment(np.zeros((1, 1)))

    rank_findings.forecast_rows(
        Selector(assess, needs_support=False), evidence, SCOPES["common+deviation"], np.full((1, 4), 0.25)
    )
    fitted, found = evidence.candidates.predictions[0, 0, 0], projections[0]
    seen, paid = profile[~is_training], payoffs[~is_training, 0]
    here, residuals = paid[seen == 1], paid - fitted[seen]
    assert found.mean[0, 0, 1] == pytest.approx((here.sum() + PRIOR_ROWS * fitted[1]) / (len(here) + PRIOR_ROWS))
    for power, moment in ((2, found.m2), (4, found.m4)):
        total = ((here - here.mean()) ** power).sum() + PRIOR_ROWS * (residuals**power).mean()
        assert moment[0, 0, 1] / found.counts[0, 1] == pytest.approx(total / (len(here) + PRIOR_ROWS))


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


UNSEEN = {"a": list("xxxy") * 50, "b": list("xxyx") * 50, "pay": np.linspace(0, 1, 200)}


@pytest.mark.parametrize(
    ("logging", "advice"),
    [
        ("observed", "They may be rare or impossible: the log cannot tell."),
        (
            pd.DataFrame({"a": list("xxy"), "b": list("xyx"), "probability": [0.5, 0.25, 0.25]}),
            "The logging distribution never plays them",
        ),
    ],
)
def test_the_advice_on_unsupported_profiles_depends_on_who_said_so(logging, advice):
    found = select(UNSEEN, actions="a,b", payoffs="pay", logging=logging, selector="SIRV-EB")
    assert found.status == "unsupported"
    assert advice in str(found)


def test_an_imprecise_log_is_not_told_that_it_is_unsupported():
    world = simulate("order2-h0.12", 300, "balanced")
    found = select(world.log, actions=world.actions, payoffs=world.payoffs, logging="observed", selector="SIRV-H")
    assert f"About {found.rows_needed:,} rows" in str(found)
    assert found.rows_needed == float(f"{found.rows_needed:.2g}") > 300
    assert found.rows_needed != float(f"{found.rows_needed:.1g}")


def test_the_forecast_goes_by_the_counts_if_they_contradict_the_declaration():
    world = simulate("order2-h0.12", 6_000, "moderate", seed=3)
    log = {"log": world.log, "actions": world.actions, "payoffs": world.payoffs, "selector": "SIRV-H", "epsilon": 0.02}
    declared, observed = (select(**log, logging=logging) for logging in ("uniform", "observed"))
    assert "contradict" in " ".join(declared.warnings)
    assert "contradict" not in " ".join(observed.warnings)
    assert declared.rows_needed == pytest.approx(observed.rows_needed, rel=0.5)


def test_a_profile_that_is_empty_so_far_does_not_prevent_a_forecast_when_the_counts_contradict():
    actions = np.repeat(np.arange(8), [40, 4, 4, 4, 4, 4, 4, 1])  # the last row is a training row
    split = np.where(np.arange(len(actions)) % 2, "calibration", "train")
    payoffs = np.random.default_rng(0).random(len(actions))
    found = select(actions=actions[:, None], payoffs=payoffs, logging="uniform", selector="SIRV-H", split_column=split)
    assert "contradict" in found.warnings[0]
    assert found.rows_needed > len(actions)


def test_the_target_mass_of_a_profile_is_the_most_that_any_deviation_gives_it():
    rng = np.random.default_rng(0)
    evidence = evidence_of((2, 2), rng.choice(4, 40), rng.random((40, 2)), np.arange(40) < 20, np.full(4, 0.25), (1, 2))
    deployments = evidence.targets.deployments[0].reshape(-1, 2, 2)
    reached = [deployments, *(np.broadcast_to(deployments.sum(axis, keepdims=True), (2, 2, 2)) for axis in (1, 2))]
    np.testing.assert_allclose(rank_findings.target_mass(evidence), np.max(reached, axis=(0, 1)).ravel())


def test_a_score_that_is_a_gap_is_in_the_payoffs_units():
    world = simulate("order2-h0.12", 2_000, "balanced")
    log = world.log
    options = {"actions": world.actions, "payoffs": world.payoffs, "logging": "uniform", "selector": "SIRV-Gap"}
    tenfold = select(log.assign(**10 * log[list(world.payoffs)]), **options, payoff_range=(0, 10))
    assert [rank.score for rank in tenfold.ranks] == pytest.approx(
        [10 * rank.score for rank in select(log, **options).ranks]
    )


def test_no_number_of_rows_is_forecast_for_a_precision_out_of_reach():
    found = selected(2_000, selector="SIRV-H", epsilon=1e-12)
    assert "No practical number of rows" in str(found)
    assert found.rows_needed is None


def test_the_gap_selector_says_what_its_scores_and_its_budget_bound():
    found = selected(200_000, selector="SIRV-Gap")
    assert found.score_name == "upper bound on the CCE gap"
    assert f"or over {round_up(found.regret_budget)} above the best rank's" in found.guarantee
