"""Arguments that are refused, and what `certify` and `recommend` say about those that are not."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from sirv_cli import InputError, certify, recommend, select, simulate, solve
from sirv_cli.analysis.answers import openings

RNG = np.random.default_rng(0)
LOG = pd.DataFrame({"a": RNG.choice(list("pq"), 400), "x": RNG.uniform(0, 100, 400), "judge": np.arange(400) // 2})
OPTIONS = {"actions": "a", "payoffs": "x", "payoff_range": (0, 100)}


@pytest.mark.parametrize(
    ("log", "options", "words"),
    [
        (None, {"payoffs": [1]}, "both actions and payoffs as arrays"),
        (None, {"actions": [1]}, "both actions and payoffs as arrays"),
        (None, {"actions": [], "payoffs": []}, "actions must be an array with one row per play"),
        (None, {"actions": np.zeros((1, 1, 1)), "payoffs": [1]}, "actions must be an array with one row per play"),
        (LOG, OPTIONS | {"where": "judge"}, "expected COLUMN=VALUE"),
        (LOG, OPTIONS | {"where": " =1"}, "expected COLUMN=VALUE"),
        (LOG, OPTIONS | {"count": 5, "rounded_to": -1}, "rounded to: .*at least 0"),
        (LOG, OPTIONS | {"decimal": ";"}, r"decimal: must be \. or ,"),
        (LOG, OPTIONS | {"encoding": "klingon"}, "unknown encoding 'klingon'"),
        (LOG, OPTIONS | {"payoff_range": (0, 1, 2)}, "payoff range: expected two numbers"),
        (None, {"actions": [1], "payoffs": [1], "count": [[1, 2]]}, "count: expected one value per row, not 2"),
    ],
)
def test_an_invalid_argument_of_certify(log, options, words):
    with pytest.raises(InputError, match=words):
        certify(log, deployment="uniform", **options)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: select(LOG, **OPTIONS, propensity=np.ones((400, 2))), "or one value per row"),
        (lambda: select(LOG, **OPTIONS, logging="uniform", selector=["ID-Mean", "ID-Max"]), "select takes one"),
        (lambda: solve(np.eye(3)), r"not \(3, 3\)\. For the row player's payoffs alone"),
        (lambda: solve(np.zeros((3, 2, 2))), r"not \(3, 2, 2\)$"),
        (lambda: solve({"a": [0, 1], "x": [0, 1e200]}, actions="a", payoffs="x"), "must lie within"),
        (lambda: solve({"a": [0, 1], "b": [0, 1], "x": [0, 1]}, actions="a,b", payoffs="x"), ", nor 1 more of the 4,"),
        (lambda: simulate("order1", 10, symmetric=True), "is for the congestion games"),
        (lambda: simulate("affine", 10, "thin", symmetric=True), "leave out --logging"),
        (lambda: simulate(np.zeros((2, 2, 2)), 10, players=2), "only a built-in family takes a number of players"),
        (
            lambda: select(LOG, **OPTIONS, logging="uniform", selector="{kind: 'examples.mine:cautious', k: 1}"),
            "^selector: k: ",
        ),
    ],
)
def test_an_invalid_argument_of_another_function(call, words):
    with pytest.raises(InputError, match=words):
        call()


@pytest.mark.parametrize("blank", [None, np.nan])
def test_a_blank_winner_code_may_be_none_or_nan(blank):
    log = {"a": ["p"] * 2, "b": ["q"] * 2, "w": ["home", None]}
    found = certify(log, actions="a,b", winner="w", winner_codes=["home", "away", blank], deployment="uniform")
    assert "1 ended in a tie" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("options", "bias", "is_advised"),
    [
        ({"deployment": "uniform"}, openings.FIXED, True),
        ({"deployment": {"a": {"p": 1}}}, openings.MAY_BE_FITTED, True),
        ({"deployment": {"a": {"p": 1}}, "prespecified": True}, openings.FIXED, False),
        ({"deployment": "uniform", "cluster": "judge"}, openings.FIXED, False),
    ],
)
def test_certify_says_which_way_its_estimate_errs_and_when_to_prespecify(options, bias, is_advised):
    found = certify(LOG, **OPTIONS, **options)
    assert f"which {bias}." in found.message
    assert any("--prespecified may narrow" in note for note in found.notes) == is_advised
    assert found.warnings == []


def test_a_narrow_interval_needs_no_advice_and_averages_cannot_be_prespecified():
    log = {"a": ["p", "q"] * 50_000, "x": np.tile([10, 90, 10.1, 90], 25_000)}
    found = certify(log, **OPTIONS, deployment={"a": {"p": 1}})
    assert 0.01 < found.certificate - found.gap_lower < 1
    assert found.notes == []
    summary = certify({"a": ["p", "q"], "x": [10, 90]}, **OPTIONS, count=9, deployment="uniform", prespecified=True)
    assert "--prespecified changes nothing here" in summary.warnings[0]


def test_observed_play_is_told_which_deviation_provably_gains():
    log = {"a": list("pqr") * 2_000, "x": np.tile([10, 90, 20, 11, 91, 21], 1_000)}
    assert "by always playing q, and chance cannot" in certify(log, **OPTIONS, deployment="observed").message


@pytest.mark.parametrize(("logging", "warns"), [(None, True), ({"a": {"p": 1}}, False)])
def test_a_lone_label_draws_a_warning_unless_it_is_declared(logging, warns):
    found = certify(LOG.query("a == 'p'"), **OPTIONS, deployment="uniform", logging=logging)
    assert any("has only one label" in warning for warning in found.warnings) == warns


@pytest.mark.usefixtures("with_a_short_chain")
def test_what_recommend_writes_and_how_its_plan_goes_on(tmp_path):
    plain = recommend(LOG, **OPTIONS, rows=10, plan=tmp_path / "plan.csv")
    written = recommend(LOG, **OPTIONS, rows=10, plan=tmp_path / "plan.csv", delta=0.1, out=tmp_path / "d.csv")
    assert [openings.OUT_IS_NOT_THE_POINT_ESTIMATE in found.notes for found in (plain, written)] == [False, True]
    assert ["--delta 0.1" in found.plan.command for found in (plain, written)] == [False, True]
    assert "--delta" not in plain.plan.command
    recommend(LOG, **OPTIONS, candidate="guess", out=tmp_path / "guess.yaml")
    assert (tmp_path / "guess.yaml").read_text().startswith("a:")


def test_actions_and_payoffs_may_be_a_polars_frame_and_series():
    table = pl.DataFrame({"a": ["p", "q"], "x": [0.25, 0.75]})
    found = certify(actions=table.select("a"), payoffs=table["x"], deployment="uniform", exact=True)
    assert found.certificate == pytest.approx(0.25)
