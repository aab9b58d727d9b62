"""`Results.replay` gives back the very log, evidence and decision of a stored row."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from examples import mine as example
from sirv_cli import Assessment, InputError, load_results, run
from sirv_cli.game.cce import cce_gap
from sirv_cli.simulation.noise import Uniform
from sirv_cli.study.results import find_studies
from sirv_cli.study.run import Observer
from tests.helpers import CHICKEN, ROOT, write

pytestmark = pytest.mark.usefixtures("in_a_scratch_folder", "without_trial")

SMALL = {"families": {"kind": "polynomial", "order": 3, "h": 0.12}, "games": 2, "logging": "thin", "n": 30_000}
LAB = """
from sirv_cli import Assessment
import numpy as np

def sampled(evidence, scope, rngs, band: tuple[float, float] = (0, 1), shift: float = None):
    return Assessment(score=np.array([rng.uniform(*band, 3) for rng in rngs]))

def softmax(space, rng, payoffs, heat: float):
    weights = np.exp(payoffs.mean(axis=0) / heat + rng.normal(0, 0.1, space.profiles))
    return weights / weights.sum()
"""


def assert_replays(study, rows, tolerance=0):
    for row in rows.itertuples():
        replay = study.replay(row)
        decision, fitted = replay.decision, replay.evidence.candidates
        gap = cce_gap(fitted.space, replay.payoffs, replay.evidence.targets.deployments[:, decision.choice[0]])
        found = [*decision.assessment.score[0], *decision.certificate, *np.where(decision.status == 0, gap, np.nan)]
        expected = [*(getattr(row, f"score_{rank}") for rank in fitted.ranks), row.certificate, row.true_gap]
        np.testing.assert_allclose(found[:-1], expected[:-1], rtol=tolerance, atol=0)
        np.testing.assert_allclose(found[-1], expected[-1], rtol=tolerance, atol=1e-14)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_random_rows_of_every_sampler_and_plug_in_come_out_exactly(tmp_path, monkeypatch):
    Path("project").mkdir()
    shutil.copy(ROOT / "examples/mine.py", "project/mine.py")
    write("project/lab.py", LAB)
    write("project/g.nfg", CHICKEN)
    config = """
families: [{kind: polynomial, order: 3, h: [0.04, 0.12]}, {kind: mine:Unstructured, spread: 0.3}, {kind: file, path: g.nfg}]
games: 2
repetitions: 2
seeds: [paper, 3]
sampler: [draws, moments]
logging: [thin, {kind: lab:softmax, heat: 0.2}]
noise: [heterogeneous, bernoulli]
n: [500, 9000]
selectors: [SIRV-EB, {kind: lab:sampled, band: [[0, 1], [1, 3]]}]
scopes: [common+deviation, local+deviation]
method: {solver: mine:most_stable, propensities: [known, product], training_share: 0.7, epsilon: 0.9}
"""
    with pytest.warns(UserWarning, match="The payoffs of g run from 0 to 7"):
        run(write("project/s.yaml", config), out="project/deep/results", jobs=1)
    Path("project/g.nfg").unlink()
    Path("project").rename("moved")
    study = load_results("moved/deep/results")["s"]
    assert_replays(study, study.decisions.sample(60, random_state=0))


@pytest.mark.filterwarnings("error")
def test_code_that_was_given_in_python_is_replayed_and_runs_on_the_evidence():
    def local(evidence, scope):
        return Assessment(score=-evidence.predicted_gap)

    config = {"selectors": [local, example.cautious], "noise": Uniform(0.01, 0.05), "method": {"fit": example.shrunk}}
    run(SMALL | config, jobs=1)
    study = load_results("results")["study"]
    assert_replays(study, study.decisions)
    replay = study.replay({"game": 1, "selector": "local"})
    assert local(replay.evidence, replay.scope).score.tolist() == replay.decision.assessment.score.tolist()
    with pytest.raises(InputError, match="has no selector, game"):
        study.replay({})
    with pytest.raises(InputError, match="one row, not 4"):
        study.replay(study.decisions)


@pytest.mark.parametrize(("key", "lacking"), [("games", "game"), ("repetitions", "repetition")])
def test_a_row_may_leave_out_its_game_or_repetition_only_if_there_is_one(key, lacking):
    one = SMALL | {"games": 1, "selectors": "SIRV-EB"}
    run(one, out="one")
    study = load_results("one")["study"]
    assert study.replay({}).decision.assessment.score[0, 0] == study.decisions["score_1"].item()
    run(one | {key: 3}, out="three")
    with pytest.raises(InputError, match=f"this has no {lacking}$"):
        load_results("three")["study"].replay({})


def test_changed_code_draws_a_warning_and_missing_code_a_message():
    write("lab.py", LAB)
    run(SMALL | {"selectors": "lab:sampled"}, jobs=1, observer=Observer())
    study = load_results("results")["study"]
    write("lab.py", LAB.replace("rng.uniform", "2 + rng.uniform"))
    with pytest.warns(
        UserWarning, match="the code of lab has changed; the replay differs from the stored row in .*score_1"
    ):
        study.replay(study.decisions.head(1))
    Path("lab.py").unlink()
    with pytest.raises(InputError, match="replay needs the selector sampled"):
        study.replay(study.decisions.head(1))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*has changed")
@pytest.mark.parametrize("fixture", ["1", "1-paper", "2", "3", "4", "4-family", "5", "6"])
def test_rows_of_every_older_format_are_replayed(fixture):
    shutil.unpack_archive(
        ROOT / f"tests/study/format-{fixture}.zip", "." if fixture in ("4-family", "6") else "results"
    )
    for study in find_studies(Path("results")):
        rows = study.decisions.query("selector != 'tighter_of_two'")  # whose code has since been corrected
        assert_replays(study, rows.sample(min(len(rows), 6), random_state=0), tolerance=1e-4)


@pytest.mark.parametrize(
    ("column", "cause"), [("family", "has no family 'other'"), ("selector", "has no selector 'other'")]
)
def test_a_row_of_another_study_is_refused(column, cause):
    run(SMALL, jobs=1)
    study = load_results()["study"]
    with pytest.raises(InputError, match=cause):
        study.replay(study.decisions.head(1).assign(**{column: "other"}))


def test_a_game_file_is_found_again_if_the_study_has_no_copy_but_not_if_it_was_edited():
    game = write("chicken.nfg", CHICKEN)
    run(SMALL | {"families": {"kind": "file", "path": "chicken.nfg"}, "selectors": "SIRV-EB"}, observer=Observer())
    study = load_results()["study"]
    (copy,) = Path("results").rglob("*.npy")
    copy.unlink()
    assert_replays(study, study.decisions)
    Path(game).write_text('NFG 1 R "" { "a" "b" } { 2 2 } 1 1 0 0 0 0 1 1')
    with pytest.raises(InputError, match="cannot find the game 'chicken' as it was"):
        study.replay(study.decisions.head(1))


def test_a_selector_that_a_script_defined_or_registered_is_found_again(tmp_path, monkeypatch):
    def first_rank(evidence, scope):
        return Assessment(score=np.tile([0.0, 1, 2], (len(evidence.calibration.counts), 1)))

    first_rank.__module__, first_rank.__qualname__ = "__main__", "first_rank"
    monkeypatch.setattr(sys.modules["__main__"], "first_rank", first_rank, raising=False)
    run(SMALL | {"selectors": first_rank, "sampler": "moments"}, out="first", jobs=1)
    study = load_results(shutil.copytree("first", "moved"))["study"]  # so that this process does not remember its code
    assert_replays(study, study.decisions)
