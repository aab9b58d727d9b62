"""A selector that returns a `Deployment` owns its decision; and one that bounds the bias is checked against the bias."""

import re

import numpy as np
import pandas as pd
import pytest

from examples.methods import on_bias
from examples.mine import worst_player
from sirv_cli import Assessment, Deployment, InputError, assess_by_intervals, load_results, run, select
from sirv_cli.method.selectors import SELECTORS, decide
from sirv_cli.reporting.content import Figure
from tests.helpers import stored
from tests.reporting.drawing import assert_legible, drawn
from tests.reporting.test_any_study import built, frame

BASE = {"families": {"kind": "polynomial", "order": 3, "h": 0.12}, "games": 12, "n": [4000, 200_000]}
BASE |= {"logging": ["thin", "unsupported"], "sampler": "moments"}


def like_sirv_eb(evidence, scope):
    ours, fallback = (decide(SELECTORS[name], evidence, scope) for name in ("SIRV-EB", "ID-Mean"))
    choice = np.where(ours.status == 0, ours.choice, fallback.choice)
    played = evidence.targets.deployments[np.arange(len(choice)), choice]
    return Deployment(played, certificate=np.nan_to_num(ours.certificate), abstains=ours.status != 0)


def uniform(evidence, scope, claim: float | None = None):
    played = np.full(evidence.logging_probs.shape, 1 / 8)
    return Deployment(played, None if claim is None else np.full(len(played), claim))


def test_sirv_ebs_own_deployment_gets_its_regret(tmp_path):
    run(BASE | {"selectors": ["SIRV-EB", like_sirv_eb], "metrics": worst_player}, out=tmp_path)
    theirs, ours = (rows.reset_index(drop=True) for _, rows in stored(tmp_path / "study").groupby("selector"))
    same = ["cce_regret", "welfare_regret", "true_gap", "certificate", "worst_player"]
    pd.testing.assert_frame_equal(ours[same], theirs[same], rtol=0, atol=1e-14)
    assert set(theirs["status"]) == {"returned", "imprecise", "unsupported"}
    assert ours["status"].tolist() == theirs["status"].replace("unsupported", "imprecise").tolist()
    assert ours.filter(regex="rank|risk|score|covered").isna().all(axis=None)
    effects = load_results(tmp_path)["study"].effects(baseline="SIRV-EB")
    assert effects.set_index("selector").loc["like_sirv_eb", "effect"] == pytest.approx(0, abs=1e-14)


def test_no_rule_on_support_applies_and_regret_can_be_negative(tmp_path):
    run(BASE | {"selectors": uniform, "method": {"epsilon": 1e-9}}, out=tmp_path)
    study = load_results(tmp_path)["study"]
    rows = study.decisions.merge(study.candidates)
    assert set(rows["status"]) == {"returned"}
    assert rows["cce_regret"].min() < 0
    row = rows.iloc[-1]
    replay = study.replay(row)
    game = replay.payoffs[0].reshape(3, 2, 2, 2)
    gap = max(np.take(game[i], action, axis=i).mean() - game[i].mean() for i in range(3) for action in range(2))
    assert row["true_gap"] == pytest.approx(gap)
    assert row["cce_regret"] == pytest.approx(gap - row.filter(regex="^gap_").min())
    assert row["welfare_regret"] == pytest.approx(row.filter(regex=r"^welfare_\d").max() - game.mean())
    assert replay.decision.deployment.tolist() == [[1 / 8] * 8]


@pytest.mark.parametrize("others", [[], ["ID-Mean", "SIRV-EB"]])
def test_a_deployment_is_in_every_table_and_its_certificate_is_tested(others, tmp_path):
    selectors = [*others, {"kind": uniform, "claim": [0.0, 1.0]}]
    scopes = ["common+deviation"] + ["local+deviation"] * (not others)
    content, tables = built(tmp_path, BASE | {"selectors": selectors, "repetitions": 2, "scopes": scopes})
    assert "the certificates of uniform-claim0.0 are false" in content.alarms[0]
    assert len(content.alarms) == 1
    for name in ("main", "selectors", "effects", "sweep-n", "bounds", "certificates", "stability"):
        assert "uniform-claim1.0" in set(frame(tables[name])["Selector"]), name
    assert frame(tables["stability"])["Same rank"].isna().tolist() == [False] * len(others) + [True] * 2
    for item in content.items:
        assert "ID fallback" not in item.caption or (others and "but for uniform-claim0.0" in item.caption), item.name
        if isinstance(item, Figure):
            assert_legible(drawn(item))


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (lambda p: Deployment(p[0]), r"of shape \(8,\), where \(logs, profiles\)"),
        (lambda p: Deployment(0.9 * p), "probabilities that sum to 0.9, not 1"),
        (lambda p: Deployment(p, certificate=p), r"a certificate of shape \(\d+, 8\)"),
        (lambda p: Deployment(p, abstains=p[:, 0] / 2), "neither true nor false"),
        (lambda p: Assessment(p[:, :3], estimand="mean"), "the estimand 'mean', which must be 'risk' or 'bias'"),
    ],
)
def test_a_wrong_answer_gets_one_message_with_the_file_and_line(returned, message, tmp_path):
    with pytest.raises(InputError, match=rf"lambda \(test_deployment.py, line \d+\) .*{message}"):
        run(BASE | {"selectors": lambda evidence, scope: returned(evidence.logging_probs)}, out=tmp_path)


def bias_called_risk(evidence, scope):
    return assess_by_intervals(evidence, on_bias(evidence, scope).target_risks, scope)


def risk_called_bias(evidence, scope):
    return assess_by_intervals(evidence, evidence.bernstein, scope, estimand="bias")


def test_intervals_are_checked_against_their_estimand_and_the_report_names_it(tmp_path):
    config = BASE | {"logging": "balanced", "n": 1e6, "noise": "bernoulli"}
    config |= {"selectors": [on_bias, bias_called_risk, risk_called_bias]}
    built(tmp_path, config | {"games": 6})
    content, _ = built(tmp_path, config)
    built(tmp_path, config | {"selectors": on_bias})
    assert built(tmp_path, config)[0].alarms == content.alarms  # though no row was computed that time
    named = [re.search(r"intervals of (\w+) .* checked against the (\w+)", alarm).groups() for alarm in content.alarms]
    assert named == [("bias_called_risk", "risk"), ("risk_called_bias", "bias")]
    rows = stored(tmp_path / "study").merge(stored(tmp_path / "study", "candidates")).query("selector == 'on_bias'")
    biases = rows[["bias_1", "bias_2", "bias_3"]].to_numpy()
    assert rows["covered"].all()
    assert rows["risk_excess"].tolist() == pytest.approx(biases[np.arange(12), rows["rank"] - 1] - biases.min(axis=1))


@pytest.mark.parametrize("abstains", [False, True])
def test_select_shows_a_deployment_in_the_logs_labels_and_units(abstains, sirv):
    pd.DataFrame({"a": [*"xxyy"] * 50, "b": [*"uvuv"] * 50, "pay": [9, 1, 1, 9] * 50}).to_csv("log.csv", index=False)
    source = f"Deployment([[0.25, 0, 0, 0.75]], [0.05], [{abstains}])"
    with open("own.py", "w") as file:
        file.write(f"from sirv_cli import Deployment\ndef mine(evidence, scope):\n    return {source}\n")
    answer = select(
        "log.csv", actions="a,b", payoffs="pay", payoff_range=(0, 10), logging="uniform", selector="own:mine"
    )
    assert [(play.actions, play.probability) for play in answer.deployment] == [
        ({"a": "y", "b": "v"}, 0.75),
        ({"a": "x", "b": "u"}, 0.25),
    ]
    assert (answer.rank, answer.certificate, answer.guaranteed) == (None, None if abstains else 0.5, False)
    options = "--actions a,b --payoffs pay --payoff-range 0 10 --logging uniform --selector own:mine"
    printed = sirv("select", "log.csv", *options.split()).stdout
    assert ("its own fallback" if abstains else "claims a certificate of 0.5") in printed
