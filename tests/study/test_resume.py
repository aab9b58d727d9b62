import errno
import json
import os
import re
import shutil
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest

import sirv_cli
from sirv_cli import load_results
from sirv_cli.simulation.draws import PaperDraws
from sirv_cli.study import grid
from sirv_cli.study.store.folder import Store
from tests.helpers import ROOT, SMALL, assert_same_rows, damage, stored, write

pytestmark = pytest.mark.slow

STUDY = Path("results/small")


@pytest.fixture
def run(sirv, monkeypatch):
    monkeypatch.setattr(grid, "TASK_ROWS", 100)
    write("small.yaml", SMALL)
    return lambda *arguments, **expect: sirv("run", "small.yaml", "--jobs", 1, *arguments, **expect)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A folder with the study, run once without a break."""
    folder = tmp_path_factory.mktemp("finished")
    with patch.object(grid, "TASK_ROWS", 100):
        sirv_cli.run(write(folder / "small.yaml", SMALL), out=folder / "results", jobs=1)
    return folder / "results"


@pytest.fixture
def whole(run, finished):
    shutil.copytree(finished, "whole")
    return stored("whole/small")


def files():
    return {path: path.stat().st_mtime_ns for path in STUDY.rglob("*.*") if path.name != ".lock"}


def edit_manifest(**changes):
    path = STUDY / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_a_finished_study_is_left_alone(run):
    run()
    before = files()
    write("small.yaml", SMALL.upper().replace("2000, 20000", "2e4, 2e3") + "# a comment")
    assert "nothing to do" in run().stdout
    assert files() == before
    assert os.listdir("results") == ["small"]


def test_raising_games_computes_only_the_new_ones(run, whole):
    run("--set", "games=1")
    before = {path: time for path, time in files().items() if path.suffix == ".parquet"}
    assert "36 done, 72 to run" in run("--dry-run").stdout
    assert "computed 72 configurations" in run().stdout
    assert before.items() < files().items()
    assert_same_rows(stored(STUDY), whole)


def test_a_dry_run_writes_nothing(run):
    shown = run("--dry-run").stdout
    assert all(text in shown for text in ("order3-h0.12", "108 configurations", "Estimated time", "Disk"))
    assert not Path("results").exists()


def test_another_change_is_refused_and_overwrite_spares_other_files(run):
    run()
    notes = write(STUDY / "notes.txt", "mine"), write(STUDY / "decisions/_notes.txt", "mine")
    before, changes = files(), ("--set", "games=2", "--set", "method.tau=0")
    assert "(method.tau: [0.001] -> [0.0])" in run(*changes, status=2).stderr
    run(*changes, "--overwrite", "--dry-run")
    assert files() == before
    run(*changes, "--overwrite")
    assert set(stored(STUDY)["tau"]) == {0}
    assert len(stored(STUDY, "candidates")) == 72
    assert all(path.read_text() == "mine" for path in notes)


def test_an_edited_game_file_is_a_change(sirv, refused):
    write("mine.yaml", "families: {kind: file, path: g.nfg}\nn: 100")
    write("g.nfg", 'NFG 1 R "" { "" } { 3 } 1 2 3')
    sirv("run", "mine.yaml")
    write("g.nfg", 'NFG 1 R "retitled" { "" } { 3 } 1.0 2 3')
    assert "nothing to do" in sirv("run", "mine.yaml").stdout
    write("g.nfg", 'NFG 1 R "" { "" } { 3 } 1 2 4')
    assert "families" in refused("run", "mine.yaml")


@pytest.mark.parametrize("table", ["decisions", "candidates"])
@pytest.mark.parametrize("how", ["cut", "flip", "empty"])
def test_a_damaged_part_is_named_and_computed_again(table, how, run, whole):
    shutil.copytree("whole", "results")
    part = sorted((STUDY / table).iterdir())[1]
    data = part.read_bytes()
    damage(part, {"cut": data[:-9], "flip": data[:900] + bytes([data[900] ^ 1]) + data[901:], "empty": b""}[how])
    with pytest.warns(UserWarning) as caught:
        assert not load_results("results")["small"].finished
    assert part.name in str(caught[0].message)
    assert part.name in run().stderr
    assert_same_rows(stored(STUDY), whole)


@pytest.mark.parametrize("writes", [0, 1, 4, 5])
def test_a_full_disk_loses_nothing(writes, run, whole, monkeypatch):
    left = iter(range(writes))

    def fsync(_):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patched:
        patched.setattr(os, "fsync", fsync)
        assert "No space left on device" in run(status=1).stderr
    assert ("already done" in run().stderr) == (writes > 2)
    assert_same_rows(stored(STUDY), whole)
    assert len(stored(STUDY, "candidates")) == 108


def test_a_failing_configuration_is_named_and_never_stored(run, whole, monkeypatch):
    real = PaperDraws.payoffs

    def payoffs(draws, family, game):
        return real(draws, family, game) * (float("nan") if (game, family.h) == (1, 0.12) else 1)

    with monkeypatch.context() as patched:
        patched.setattr(PaperDraws, "payoffs", payoffs)
        errors = run(status=1).stderr
    assert "game=1, logging=balanced, n=2000, repetition=0, family=order3-h0.12" in errors
    partial = stored(STUDY)
    assert partial.query("game == 1 and family == 'order3-h0.12'").empty
    assert len(partial) >= 9 * 60
    run()
    assert_same_rows(stored(STUDY), whole)


def test_a_second_run_is_turned_away(run):
    with Store(STUDY).lock():
        assert "another run is writing" in run(status=2).stderr
    run()


def test_other_library_versions_warn(run):
    run("--set", "games=1")
    edit_manifest(versions={"numpy": "1.0"})
    assert "numpy: 1.0 -> " in run().stderr


def test_a_newer_format_is_refused(run, refused):
    run()
    edit_manifest(format_version=99)
    for arguments in (["run", "small.yaml"], ["run", "small.yaml", "--overwrite"], ["report", "results"]):
        assert "format version 99 is newer" in refused(*arguments)


def test_a_lost_or_foreign_manifest_is_never_guessed_at(run, refused):
    run()
    for text, expected in (('{"format_', "damaged"), ('{"app": 1}', "not a manifest of sirv")):
        write(STUDY / "manifest.json", text)
        assert expected in refused("run", "small.yaml")
    assert "not a manifest of sirv" in refused("run", "small.yaml", "--overwrite")
    (STUDY / "manifest.json").unlink()
    assert "no manifest.json" in refused("run", "small.yaml")


def test_overwrite_replaces_a_study_whose_manifest_is_damaged(run, refused, whole):
    shutil.copytree("whole", "results")
    edit_manifest(regions=3)
    assert "damaged" in refused("run", "small.yaml")
    run("--overwrite")
    assert_same_rows(stored(STUDY), whole)


def test_results_without_a_manifest_are_not_passed_over(refused, finished):
    shutil.copytree(finished, "results")
    (STUDY / "manifest.json").unlink()
    assert "manifest.json" in refused("report", "results")


def test_a_link_cannot_lead_outside_out(run, tmp_path):
    for folder in ("results", "elsewhere"):
        Path(folder).mkdir()
    STUDY.symlink_to(tmp_path / "elsewhere")
    assert "leads outside" in run(status=2).stderr
    assert os.listdir("elsewhere") == []


def test_format_1_opens_whole_and_can_be_continued(sirv):
    """The fixture was written by the first release. Never regenerate it: add one for each new format."""
    shutil.unpack_archive(ROOT / "tests/study/format-1.zip", "results")
    study = load_results("results")["scope"]
    assert study.finished
    assert (len(study.decisions), len(study.candidates)) == (48, 12)
    sirv("run", "scope", "--set", "games=2", "--set", "n=20000")
    assert len(load_results("results")["scope"].decisions) == 96


@pytest.mark.parametrize(("fixture", "says_overwrite"), [("format-1-paper.zip", 1), ("format-2.zip", 0)])
def test_a_stored_study_continues_with_the_draws_that_it_began_with(fixture, says_overwrite, sirv):
    """Each fixture is two studies from its format's release, run with the overrides below."""
    shutil.unpack_archive(ROOT / "tests/study" / fixture, "results")
    before = {name: stored(Path("results") / name) for name in ("factorial", "misspecified")}
    assert all(study.finished for study in load_results("results").values())
    sorted(Path("results/factorial/decisions").iterdir())[-1].unlink()
    command = "run", "factorial", "misspecified", "--set", "n=20000", "--set", "repetitions=1", "--set"
    assert sirv(*command, "games=2").stderr.count("--overwrite gives the paper's own") == says_overwrite
    for name, rows in before.items():
        again = stored(Path("results") / name).query("game == 0").reset_index(drop=True)
        pd.testing.assert_frame_equal(again[list(rows)], rows, rtol=1e-4, atol=1e-7)
        assert load_results("results")[name].manifest["has_paper_draws"] != says_overwrite
    assert "--overwrite" not in sirv(*command, "games=1", "--overwrite").stderr
    same = stored("results/factorial")["score_1"].to_numpy() == pytest.approx(
        before["factorial"]["score_1"].to_numpy(), rel=1e-4
    )
    assert same != says_overwrite


def as_format_1(folder):
    """A study of whole-number seeds has the rows that format 1 had, under other names."""
    manifest = json.loads((folder / "manifest.json").read_text())
    kept = {key: manifest[key] for key in ("config", "configurations", "families", "versions")}
    write(folder / "manifest.json", json.dumps(kept | {"format_version": 1}))
    for part in list(folder.rglob("*.parquet")):
        part.rename(part.with_name(re.sub("-[0-9a-f]{12}-", "-", part.name)))


@pytest.mark.parametrize("version", [1, "today's"])
@pytest.mark.parametrize("change", ["method.tau=0", "seeds=2", "n=[2000, 9000]", "method.ranks=[1, 2]", "games=2"])
def test_parts_of_another_study_are_named_and_never_mixed_in_or_removed(change, version, run, sirv, without_figures):
    smaller = "--set", "seeds=1", "--set", "logging=thin", "--set", "selectors=[ID-Mean, SIRV-EB]"
    run(*smaller)
    changed = *smaller, "--set", change
    run(*changed, "--out", "other")
    for folder in (STUDY, Path("other/small")) if version == 1 else ():
        as_format_1(folder)
    shutil.copytree("other/small", STUDY, dirs_exist_ok=True)
    before = files()
    with pytest.warns(UserWarning, match="not from the study in its manifest: decisions/part-"):
        study = load_results("results")["small"]
    order = ["family", "game", "logging", "n", "repetition", "selector"]
    assert_same_rows(study.decisions.sort_values(order), stored("other/small").sort_values(order))
    assert "not from the study in its manifest" in run(*changed, status=2).stderr
    assert files() == before
    if change == "seeds=2":
        assert "not from the study" in sirv("report", "results", "--brief", "--short").stderr


def test_rows_that_two_parts_hold_are_kept_once_and_not_called_damaged(run, whole, monkeypatch):
    monkeypatch.setattr(grid, "TASK_ROWS", 250)
    run()
    shutil.copytree("whole/small", STUDY, dirs_exist_ok=True)
    errors = run().stderr
    assert "other parts hold the same rows" in errors
    assert "damaged" not in errors
    assert_same_rows(stored(STUDY), whole)


@pytest.mark.parametrize("name", ["a<b", "run-10:30", "why?", "con", "LPT1.old", "dot."])
def test_a_name_that_windows_cannot_store_is_refused_unless_it_is_already_stored(name, run):
    assert "Windows cannot store" in run("--set", f"name='{name}'", status=2).stderr
    if os.name != "nt":
        Path("results", name).mkdir(parents=True)
        assert "computed 108" in run("--set", f"name='{name}'").stdout


def test_a_study_of_format_3_opens_whole(sirv):
    shutil.unpack_archive(ROOT / "tests/study/format-3.zip", "results")
    study = load_results("results")["bootstrap-4-clusters"]
    assert study.finished
    assert study.manifest["format_version"] == 3
    assert study.recommendations["bootstrap_upper"].notna().sum() == 4
    assert len(study.recommendations) == 6
    sirv("report", "results", "--brief")


def test_old_recommendations_open_whole_and_are_never_mixed_with_new_ones(sirv, refused):
    """The fixture was written by the release of format 2."""
    shutil.unpack_archive(ROOT / "tests/study/format-2-recommend.zip", "results")
    name = "deployments-misspecified"
    old = load_results("results")[name]
    assert old.finished
    assert len(old.recommendations) == 9
    command = "run", name, "--set", "n=20000", "--set"
    assert "nothing to do" in sirv(*command, "games=1").stdout
    assert "another release's method" in refused(*command, "games=2")
    assert_same_rows(load_results("results")[name].recommendations, old.recommendations)

    sirv(*command, "games=2", "--out", "new")
    assert load_results("new")[name].manifest["recommend_revision"] == 2
    shutil.copytree("new", "results", dirs_exist_ok=True)
    assert "not from the study in its manifest" in refused(*command, "games=2")
