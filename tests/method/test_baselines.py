"""Each baseline equals a second version that works row by row; and a user's code of the same name is left alone."""

import itertools

import numpy as np
import pandas as pd
import pytest

from sirv_cli import InputError, load_results, run, select
from sirv_cli.study.config.loading import load_config
from tests.helpers import stored, write
from tests.reporting.test_any_study import built
from tests.study.test_rows import batches_of

FOUR = ["Top-Rank", "Holdout", "BIC", "Plug-In-Gap"]
BASE = {"families": {"kind": "polynomial", "order": 2, "h": 0.04}, "games": 3, "logging": "thin", "n": 400}


def indicators(actions, rank):
    """The design matrix of three players with three actions each."""
    groups = (group for size in range(rank + 1) for group in itertools.combinations(range(3), size))
    terms = [(group, taken) for group in groups for taken in itertools.product((1, 2), repeat=len(group))]
    return np.array([(actions[:, list(group)] == taken).all(axis=1) for group, taken in terms], dtype=float).T


def scores_from_rows(log, deployments):
    train, held_out, every = log.is_training, ~log.is_training, np.array(list(itertools.product(range(3), repeat=3)))
    scores = {"Top-Rank": [2, 1, 0], "Holdout": [], "BIC": [], "Plug-In-Gap": []}
    for rank in (1, 2, 3):
        design = indicators(log.actions, rank)
        coefficients = np.linalg.lstsq(design[train], log.payoffs[train])[0]
        errors, rows = (np.clip(design @ coefficients, 0, 1) - log.payoffs) ** 2, train.sum()
        scores["Holdout"].append(errors[held_out].mean())
        scores["BIC"].append((rows * np.log(errors[train].mean(axis=0)) + design.shape[1] * np.log(rows)).sum())
    table = np.clip(indicators(every, 3) @ coefficients, 0, 1)
    for profile in np.unique(log.profiles[held_out]):
        table[profile] = log.payoffs[held_out & (log.profiles == profile)].mean(axis=0)
    for played in deployments:
        gains = [0]
        for player, action in itertools.product(range(3), repeat=2):
            switched = np.ravel_multi_index(np.where(np.arange(3) == player, action, every).T, (3, 3, 3))
            gains.append(played @ (table[switched, player] - table[:, player]))
        scores["Plug-In-Gap"].append(max(gains))
    return scores


@pytest.mark.parametrize("noise", ["heterogeneous", "bernoulli"])
def test_each_baseline_agrees_with_a_version_that_works_row_by_row(noise):
    config = {"families": {"kind": "polynomial", "order": 2, "h": 0.04, "actions": 3}, "games": 6, "n": [300, 20_000]}
    config |= {"logging": ["thin", "unsupported"], "noise": noise, "selectors": FOUR, "method": {"tau": 0.5}}
    chosen = set()
    for batch in batches_of(config):
        for at, log in enumerate(batch.drawn.rows):
            for name, scores in scores_from_rows(log, batch.baseline.evidence.targets.deployments[at]).items():
                decision = batch.runs["common+deviation", name].decision
                assert decision.assessment.score[at] == pytest.approx(scores, rel=1e-5, abs=1e-6), name
                assert decision.choice[at] == decision.assessment.score[at].argmin()
                assert (decision.status[at], np.isnan(decision.certificate[at])) == (0, True)
                chosen.add((name, decision.choice[at]))
    assert len(chosen) > len(FOUR)  # so some choice depends on the log


def test_they_run_only_where_a_config_names_them():
    assert len(load_config(BASE).selectors) == 9
    with pytest.raises(InputError, match="Did you mean 'Holdout'"):
        load_config(BASE | {"selectors": "hold-out"})


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(("name", "rank"), [("top-rank", 2), ("Holdout", 1), ("BIC", 1), ("Plug-In-Gap", 1)])
def test_select_takes_each_and_calls_none_the_users(name, rank, exact):
    log = pd.DataFrame({"a": [0, 0, 1, 1] * 100, "b": [0, 1] * 200, "y": [0.125, 0.25, 0.5, 0.625] * 100})
    answer = select(log, actions="a,b", payoffs="y", logging="uniform", selector=name, exact=exact)
    assert answer.rank == rank or name == "Holdout"  # whose two losses differ only by rounding
    assert "point estimates" in answer.guarantee
    assert "your" not in answer.score_name


MINE = """
import numpy as np
from sirv_cli import Assessment

def BIC(evidence, scope):
    return Assessment(np.tile([0.001, 0.0, 1.0], (len(evidence.logging_probs), 1)))

def quantal(space, rng):
    return [[0.25, 0.75]] * 3
"""


def test_a_users_code_of_a_name_that_is_now_shipped_keeps_its_label(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "older.py", MINE)
    mine = BASE | {"selectors": ["ID-Mean", "older:BIC"], "logging": "older:quantal"}
    run(mine, out="out")
    run(mine | {"games": 4}, out="out")
    before = stored("out/study")
    assert before.query("selector == 'BIC' and logging == 'quantal'")["rank"].tolist() == [1] * 4
    assert "BIC returns on" in " ".join(built(tmp_path / "out")[0].findings)

    run(mine | {"selectors": ["ID-Mean", "BIC"], "logging": ["older:quantal", "quantal"], "games": 4}, out="out")
    rows = stored("out/study")
    assert (set(rows["selector"]), set(rows["logging"])) == (
        {"ID-Mean", "BIC", "sirv.BIC"},
        {"quantal", "sirv.quantal"},
    )
    kept = rows.query("selector != 'sirv.BIC' and logging == 'quantal'")
    pd.testing.assert_frame_equal(kept.reset_index(drop=True), before)


def test_a_stored_baseline_is_replayed_and_gives_way_to_a_users_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "newer.py", MINE)
    run(BASE | {"selectors": "BIC", "logging": {"kind": "learners", "rounds": 4}}, out="out")
    monkeypatch.setattr("sirv_cli.study.replay.GIVEN_CODE", {})
    row = (study := load_results("out")["study"]).decisions.iloc[0]
    assert (row["selector"], row["logging"]) == ("BIC", "learners")
    assert study.replay(row).decision.assessment.score[0, 0] == pytest.approx(row["score_1"])
    run(BASE | {"selectors": ["BIC", "newer:BIC"], "logging": {"kind": "learners", "rounds": 4}}, out="out")
    assert stored("out/study").query("selector == 'sirv.BIC'")["score_1"].iloc[0] == row["score_1"]
