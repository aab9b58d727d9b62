"""A grid that grows computes just what is missing, and ends with the rows of a fresh run."""

import json
import os
import shutil
import tempfile
from pathlib import Path

import pandas as pd
import pytest

from sirv_cli import InputError, RunError, load_results, run, status
from sirv_cli.reporting.build import build_report
from sirv_cli.study import grid
from sirv_cli.study.outcomes import KEYS
from sirv_cli.study.results import find_studies
from sirv_cli.study.store.folder import Store
from sirv_cli.tables import markup
from sirv_cli.tables.markup import Table
from tests.helpers import ROOT, assert_same_rows, stored, write

pytestmark = pytest.mark.usefixtures("without_trial")

SMALL = {"families": {"kind": "polynomial", "order": 3, "h": 0.12}, "games": 2, "logging": "thin", "n": 3000}
SMALL |= {"seeds": "paper", "selectors": ["SIRV-EB"], "sampler": "moments"}
GROWTH = {
    "families": [{"kind": "polynomial", "order": [2, 3], "h": [0.04, 0.12]}],
    "logging": ["balanced", "thin"],
    "n": [3000, 9000],
    "noise": ["homoscedastic", "bernoulli"],
    "seeds": ["paper", 4],
    "sampler": ["draws", "moments"],
    "repetitions": 2,
    "games": 3,
    "method": {"tau": [0, 0.002], "ridge": [1e-8, 5], "training_share": [0.5, 0.8]},
    "selectors": ["ID-Max", "SIRV-EB"],
    "scopes": ["common+deviation", "local+deviation"],
}


def grown(out, *keys, **options):
    return run(SMALL | {key: GROWTH[key] for key in keys}, out=out, jobs=1, **options)[0]


def tables_of_report(out):
    report = build_report(list(load_results(out).values()))
    return [markup.table_csv(item) for item in report.items if isinstance(item, Table)]


@pytest.mark.slow
@pytest.mark.parametrize("key", GROWTH)
def test_each_axis_can_grow(key, tmp_path):
    first, second, fresh = grown(tmp_path / "a"), grown(tmp_path / "a", key), grown(tmp_path / "b", key)
    assert second.computed == (fresh.computed - first.computed or first.computed)
    for table in ("decisions", "candidates"):
        assert_same_rows(stored(second.folder, table), stored(fresh.folder, table))
    assert grown(tmp_path / "a", key).computed == 0


@pytest.mark.slow
def test_several_axes_grow_in_turn_and_the_report_is_that_of_a_fresh_run(tmp_path):
    keys = ["selectors", "logging", "families", "repetitions", "scopes", "games"]
    for count in (0, 2, 3, 6):
        study = grown(tmp_path / "a", *keys[:count])
    assert_same_rows(stored(study.folder), stored(grown(tmp_path / "b", *keys).folder))
    assert tables_of_report(tmp_path / "a") == tables_of_report(tmp_path / "b")


def test_the_new_settings_do_what_they_say(tmp_path):
    rows = stored(grown(tmp_path, "method").folder).query("tau == 0").pivot_table("score_3", "ridge", "training_share")
    assert rows.loc[5, 0.5] != rows.loc[1e-8, 0.5] < rows.loc[1e-8, 0.8]  # fewer calibration rows give wider intervals


@pytest.mark.slow
def test_a_label_gains_a_field_once_that_varies_and_no_stream_moves(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples/mine.py", "mine.py")
    one, two = (SMALL | {"families": {"kind": "mine:Unstructured", "spread": spreads}} for spreads in (0.3, [0.1, 0.3]))
    before = stored(run(one, out="a", jobs=1)[0].folder)
    after = stored(run(two | {"logging": ["thin", "mine:greedy"]}, out="a", jobs=1)[0].folder)
    assert set(before["family"]) == {"Unstructured"}
    assert len(after) == 4 * len(before)
    kept = after.query("family == 'Unstructured-spread0.3' and logging == 'thin'")
    assert_same_rows(kept.drop(columns="family"), before.drop(columns="family"))


def test_a_gap_can_be_added_to_the_recommendations(tmp_path):
    for out, gaps in (("a", [0.1]), ("a", [0.01, 0.1]), ("b", [0.01, 0.1])):
        run(SMALL | {"recommend": {"max_gap": gaps}}, out=tmp_path / out, jobs=1)
    grown_rows, fresh = (pd.read_parquet(tmp_path / out / "study/recommendations") for out in "ab")
    assert_same_rows(*(rows.sort_values([*KEYS, "max_gap", "method"]) for rows in (grown_rows, fresh)))


@pytest.mark.slow
@pytest.mark.parametrize("writes", range(1, 7))
def test_a_stop_while_a_selector_is_redone_and_another_added_loses_nothing(writes, tmp_path, monkeypatch):
    monkeypatch.setattr(grid, "TASK_ROWS", 2)
    both = SMALL | {"selectors": ["ID-Mean", "SIRV-EB"]}
    every = SMALL | {"selectors": ["ID-Mean", "ID-Max", "SIRV-EB"]}
    folder, left = run(both, out=tmp_path / "a", jobs=1)[0].folder, iter(range(writes - 1))
    before = stored(folder).query("selector == 'ID-Mean'")[[*KEYS, "score_1", "cce_regret"]]

    def fsync(_):
        if next(left, None) is None:
            raise OSError("the disk is full")

    with monkeypatch.context() as patched, pytest.raises(RunError):
        patched.setattr(os, "fsync", fsync)
        run(every, out=tmp_path / "a", jobs=1, redo="SIRV-EB")
    assert_same_rows(stored(folder).query("selector == 'ID-Mean'")[list(before)], before)
    assert build_report(find_studies(folder)).chapters
    run(every, out=tmp_path / "a", jobs=1)
    assert_same_rows(stored(folder), stored(run(every, out=tmp_path / "b", jobs=1)[0].folder))


def test_what_would_move_old_rows_is_refused(tmp_path):
    grown(tmp_path)
    with pytest.raises(InputError, match="would give the stored logs of n = 3,000 other seeds"):
        run(SMALL | {"n": [1000, 3000]}, out=tmp_path)
    with pytest.raises(InputError, match=r"logging: \['thin'\] -> \['balanced'\]"):
        run(SMALL | {"logging": "balanced"}, out=tmp_path)


@pytest.mark.parametrize("fixture", ["format-1-paper.zip", "format-2.zip"])
def test_an_older_format_reads_with_every_setting_and_grows_on_any_axis(fixture, sirv):
    shutil.unpack_archive(ROOT / "tests/study" / fixture, "results")
    before = stored("results/misspecified")
    assert set(load_results("results")["misspecified"].decisions["ridge"]) == {1e-8}
    changes = (
        "repetitions=1",
        "games=1",
        "n=[20000, 80000]",
        "method.ridge=[1e-8, 1]",
        "scopes=[common+deviation, local+deviation]",
    )
    sirv("run", "misspecified", *(word for change in changes for word in ("--set", change)))
    rows = stored("results/misspecified")
    assert len(rows) == 8 * len(before) == len(load_results("results")["misspecified"].decisions)
    assert_same_rows(rows.query("n == 20000 and ridge < 1 and scope == 'common+deviation'")[list(before)], before)


def test_status_says_what_is_done_and_who_holds_it(sirv):
    folder = grown("results", "logging").folder
    assert "study   finished      4      0" in sirv("status", "results").stdout
    shutil.rmtree(folder / "decisions")
    with Store(Path(folder)).lock():
        (found,) = json.loads(sirv("status", "results", "--json").stdout)
    assert (found["done"], found["left"], found["running"]) == (0, 4, True)
    assert not status("results")[0].running


@pytest.mark.slow
def test_a_grown_study_of_format_4_opens_whole_without_its_code_and_continues_with_it(sirv, refused):
    """The fixture is that release's followup with one game and one share, grown by an n and three selectors."""
    shutil.unpack_archive(ROOT / "tests/study/format-4.zip", "results")
    study = load_results("results")["followup"]
    assert study.finished
    assert (len(study.candidates), len(study.decisions)) == (12, 48)
    before = stored("results/followup").query("selector != 'tighter_of_two'")
    as_then = (
        "selectors=[ID-Mean, SIRV-EB, mine:median_risk, mine:tighter_of_two]",
        "method.training_share=0.5",
        "games=2",
        "method.solver=welfare",
        "metrics=[]",
    )
    command = "run", "followup", *(word for override in as_then for word in ("--set", override))
    assert "--redo tighter_of_two" in refused(*command, "--set", "method.fit=ridge")  # it spent delta twice then
    assert "computed 24 " in sirv(*command, "--set", "method.fit=ridge", "--redo", "tighter_of_two").stdout
    assert set(stored("results/followup")["fit"]) == {"ridge"}

    assert "computed 24 " in sirv(*command).stdout  # of a second fit
    rows = stored("results/followup")
    assert rows["fit"].value_counts().to_dict() == {"ridge": 96, "shrunk": 96}
    kept = rows.query("fit == 'ridge' and game == 0 and selector != 'tighter_of_two'")[list(before)]
    assert_same_rows(kept, before)


def test_a_study_of_format_5_opens_whole():
    """The fixture is `followup` with two games and then one, without its first selector and its second n."""
    with tempfile.TemporaryDirectory() as folder, pytest.warns(UserWarning, match="lie outside the config"):
        shutil.unpack_archive(ROOT / "tests/study/format-5.zip", folder)
        study = load_results(folder)["followup"]
        assert study.finished
        assert (len(study.decisions), len(study.within_config.decisions)) == (288, 60)


@pytest.mark.slow
def test_a_study_of_format_6_opens_whole_and_continues(sirv, refused):
    """The fixture had two weights and two sizes. It then lost one of each, and its code was edited harmlessly."""
    shutil.unpack_archive(ROOT / "tests/study/format-6.zip")
    with pytest.warns(UserWarning, match="lie outside the config"):
        study = load_results("results")["s"]
    assert (study.finished, len(study.decisions), len(study.within_config.decisions)) == (True, 24, 8)
    before, code = stored("results/s"), Path("lab.py").read_text()
    write("lab.py", code.replace("score=w *", "score=2 * w *"))
    assert "--redo capped" in refused("run", "s.yaml")
    write("lab.py", code)
    grown = "run", "s.yaml", "--set", "games=3", "--set", "selectors.1.w=[1, 2]", "--set", "n=[2000, 20000]"
    sirv(*grown)
    sirv(*grown, "--out", "fresh")
    assert_same_rows(stored("results/s").query("game < 2"), before)
    pd.testing.assert_frame_equal(stored("results/s"), stored("fresh/s"), rtol=1e-5)
