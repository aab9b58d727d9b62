"""Ways in which a run could store wrong rows, or lose right ones, without a word."""

import errno
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sirv_cli import Assessment, InputError, Interval, RunError, assess_by_intervals, run
from sirv_cli.simulation.noise import Uniform
from sirv_cli.study import provenance
from sirv_cli.study.run import Observer
from tests.helpers import SMALL, assert_same_rows, stored, write

pytestmark = pytest.mark.usefixtures("in_a_scratch_folder")

STUDY = {"families": {"kind": "polynomial", "order": 3, "h": 0.12}, "games": 4, "logging": "balanced", "n": 20_000}
STUDY |= {"sampler": "moments", "selectors": "SIRV-EB"}
CAPPED = """
import numpy as np
from sirv_cli import Assessment
CAP = 10_000

def capped(evidence, scope):
    return Assessment(score=np.arange(3) / np.minimum(evidence.calibration.counts.sum(axis=1), CAP)[:, None])
"""
FROM_A_FILE = """
import numpy as np
from sirv_cli import Family

class FromFile(Family):
    players, payoff_bounds = 2, (0.1, 0.9)

    def draw(self, rng):
        with open("scratch.txt", "w+") as scratch:  # a file that the code itself rewrites is no data
            scratch.write(str(rng.random()))
        open("scratch.txt").close()
        return np.full((2, 4), float(open("game.txt").read()))
"""


def rows(**changes):
    return stored(run(STUDY | changes, jobs=1)[0].folder)


@pytest.mark.slow
def test_changed_code_is_checked_at_every_size_and_noted_if_it_passes(monkeypatch):
    monkeypatch.setattr(provenance, "CHECKING_SECONDS", 0)  # as if the logs were slow
    config = STUDY | {"selectors": "mine:capped", "n": [2_000, 10_000, 80_000]}
    write("mine.py", CAPPED)
    run(config)
    write("mine.py", CAPPED.replace("10_000", "20_000"))
    with pytest.raises(InputError, match="--redo capped"):
        run(config)
    write("mine.py", CAPPED + "UNUSED = 1")
    with pytest.warns(UserWarning, match="the code of mine has changed"):
        run(config)


def test_a_false_interval_on_the_worst_risk_is_not_hidden_by_true_ones_on_the_targets():
    def five(evidence, scope):
        true = assess_by_intervals(evidence, evidence.bernstein, scope)
        return replace(true, worst_risk=Interval(0 * true.score + 5, 0 * true.score + 5))

    assert rows(selectors=[five, "SIRV-EB"]).groupby("selector")["covered"].sum().to_dict() == {"SIRV-EB": 4, "five": 0}


def uniform_logging(evidence):
    return replace(evidence, logging_probs=np.full_like(evidence.logging_probs, 1 / 8))


@pytest.mark.parametrize(
    "selector",
    [
        lambda e, scope: assess_by_intervals(uniform_logging(e), uniform_logging(e).bernstein, scope),
        lambda e, scope: assess_by_intervals(e, uniform_logging(e).bernstein, scope),
        lambda e, scope: assess_by_intervals(uniform_logging(e), Interval(0 * e.point_risk, 1 + e.point_risk), scope),
        lambda e, scope: Assessment(e.predicted_gap, gap=replace(e, settings=replace(e.settings, alpha=1)).gap_bracket),
    ],
)
def test_bounds_on_a_deployment_of_the_selectors_own_are_refused(selector):
    with pytest.raises(InputError, match=r"method\.propensities.*method\.solver"):
        rows(selectors=selector, logging="thin")


def test_other_probabilities_may_give_a_score():
    def scored_otherwise(evidence, scope):
        score = scope.worst(uniform_logging(evidence).bernstein.upper)
        return replace(assess_by_intervals(evidence, evidence.bernstein, scope), score=score)

    assert rows(selectors=scored_otherwise, logging="thin")["covered"].all()


def test_unseeded_randomness_that_shows_only_in_large_logs_is_refused():
    def late(evidence, scope):
        is_large = evidence.calibration.counts.sum(axis=1, keepdims=True) > 10_000
        return Assessment(score=is_large * np.random.default_rng().random(evidence.predicted_gap.shape))

    with pytest.raises(InputError, match=r"late .* another result"):
        rows(selectors=late, n=[500, 200_000])


class InPlace(Uniform):
    def moments(self, logs, payoffs, scales):
        payoffs += scales


class ChangesTheLogs(Uniform):
    def moments(self, logs, payoffs, scales):
        logs.unit_noise[0].mean[:] = 0


class NanVariance(Uniform):
    def variance(self, payoffs, scales):
        return scales * np.nan


class NegativeVariance(Uniform):
    def variance(self, payoffs, scales):
        return -scales


class OneSplit(Uniform):
    def moments(self, logs, payoffs, scales):
        return super().moments(logs, payoffs, scales)[0]


class Exits(Uniform):
    def scales(self, seed, shape):
        raise SystemExit(0)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (InPlace, "read-only"),
        (ChangesTheLogs, "read-only"),
        (NanVariance, "gave a variance that has NaN"),
        (NegativeVariance, "gave a negative variance"),
        (OneSplit, "must return two Moments"),
        (Exits, "SystemExit"),
    ],
)
def test_a_noise_model_is_checked_like_any_other_code(model, words):
    with pytest.raises(InputError, match=rf"the noise model {model.__name__}.*{words}") as refusal:
        rows(noise=model(0.1, 0.1))
    assert "test_wrong_rows.py, line" in str(refusal.value)
    assert not Path("results").exists()


@pytest.mark.slow
@pytest.mark.parametrize("flag", [["--overwrite"], ["--redo", "SIRV-EB"]])
def test_a_failed_write_says_to_leave_out_the_flag_that_would_start_again(flag, sirv, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    sirv("run", write("small.yaml", SMALL))
    monkeypatch.setattr("sirv_cli.study.store.folder.Store.write_part", fail)
    monkeypatch.setattr("sirv_cli.study.store.folder.Store.add_rows", fail)
    assert f"Leave out {flag[0]}" in sirv("run", "small.yaml", *flag, status=1).stderr


def test_a_module_that_changes_the_folder_moves_no_result(tmp_path):
    Path("elsewhere").mkdir()
    write("mine.py", "import os; os.chdir('elsewhere')" + CAPPED)
    write("second.yaml", SMALL)
    for games in (2, 3):
        first, second = run(STUDY | {"selectors": "mine:capped", "games": games}, "second.yaml", jobs=1)
    assert len(stored(tmp_path / "results/study")) == len(stored(first.folder)) == 3
    assert second.folder.exists()
    assert (Path.cwd(), os.listdir("elsewhere")) == (tmp_path, [])


def test_a_change_to_the_code_that_recommends_is_refused(monkeypatch):
    from sirv_cli.analysis import scoring

    def more_welfare(*arguments, judged=scoring.judge_answers):
        for answers in judged(*arguments):
            yield answers._replace(recommend=answers.recommend._replace(true_welfare=2))

    def edited(path, read=Path.read_bytes):
        return read(path) + b"# edited" * (path.name == "scoring.py")

    rows(recommend=True, games=1)
    monkeypatch.setattr(scoring, "judge_answers", more_welfare)
    monkeypatch.setattr(Path, "read_bytes", edited)
    monkeypatch.setattr(provenance, "_hash_of_package", provenance._hash_of_package.__wrapped__)
    with pytest.raises(InputError, match="recommend"):
        rows(recommend=True, games=2)


class Editor(Observer):
    def __init__(self, file, text):
        self.edit = file, text

    def advance(self, configurations):
        write(*self.edit)


def test_a_run_stops_when_a_data_file_of_the_users_code_is_edited():
    write("mine.py", FROM_A_FILE)
    write("game.txt", "0.25")
    with pytest.raises(RunError, match=r"game\.txt was edited during the run"):
        run(STUDY | {"families": "mine:FromFile", "seeds": [1, 2, 3]}, jobs=1, observer=Editor("game.txt", "0.5"))
    assert stored("results/study", "candidates")["welfare_1"].tolist() == pytest.approx([0.25] * 4)


def test_a_game_file_is_read_once():
    game, config = (
        'NFG 1 R "" { "" } { 3 } 1 2 3',
        STUDY | {"families": {"kind": "file", "path": "g.nfg"}, "seeds": [1, 2]},
    )
    write("g.nfg", game)
    run(config, out="unedited")
    run(config, jobs=1, observer=Editor("g.nfg", game.replace("2 3", "9 3")))
    assert_same_rows(stored("results/study"), stored("unedited/study"))


def test_a_rank_above_the_number_of_players_repeats_the_full_fit():
    rows(method={"ranks": [1, 2, 3, 4]})
    candidates = stored("results/study", "candidates")
    assert candidates["risk_4"].tolist() == candidates["risk_3"].tolist()


def test_one_string_is_one_override():
    assert run(STUDY, overrides="games=1")[0].configurations == 1


def test_an_override_that_replaces_other_settings_says_so(sirv):
    said = sirv(
        "run", write("small.yaml", SMALL), "--set", "method={alpha: 0.3}", "--set", "method={epsilon: 0.2}"
    ).stderr
    assert "--set method.tau=" in said
    assert "--set method.alpha=" in said
