import pytest

from sirv_cli import certify, recommend, solve
from tests.api.truth import assert_holds_the_truth, keywords


@pytest.mark.parametrize("deployment", ["observed", "uniform", {f"action_{i}": {0: 0.25, 1: 0.75} for i in (1, 2, 3)}])
def test_certify_bounds_the_truth_and_prespecified_narrows_it(deployment, world):
    plain, fixed = (certify(**keywords(world), deployment=deployment, prespecified=flag) for flag in (False, True))
    for result in (plain, fixed):
        assert_holds_the_truth(result, world)
    assert fixed.certificate - fixed.gap_lower < plain.certificate - plain.gap_lower < 0.03


def test_unseen_cells_widen_the_interval_and_are_named(world):
    new = {"action_1": {"new": 1}, "action_2": {0: 1}, "action_3": {1: 1}}
    result = certify(**keywords(world), deployment=new)
    assert (result.welfare.lower, result.welfare.upper, result.certificate) == (0, 1, 1)
    assert "(action_1=new, action_2=0, action_3=1)" in result.warnings[0]
    assert len(result.unseen) == 3
    declared = certify(**keywords(world), deployment="observed", logging=new)
    assert declared.actions["action_1"] == ["0", "1", "2", "new"]
    assert declared.gains[0].action == "new"


@pytest.mark.parametrize("roles", [{}, {"roles": "r,s,s"}])
def test_a_results_deployment_can_be_certified(roles, world):
    chosen = recommend(**keywords(world), adaptive=True, **roles)
    for deployment in (chosen.deployment, chosen.to_dict()["deployment"]):
        assert certify(**keywords(world), deployment=deployment, **roles).certificate == pytest.approx(
            chosen.certificate
        )


def test_a_huge_range_costs_solve_nothing_and_certify_says_what_it_costs():
    table, options = {"a": [0, 1, 2], "y": [0.1, 0.1234567, -1e12]}, {"actions": "a", "payoffs": "y", "exact": True}
    assert solve(table, **options, payoff_range=(-1e12, 1)).welfare == 0.1234567
    assert "lost to rounding" in certify(table, **options, payoff_range=(-1e12, 1), deployment="uniform").warnings[0]
