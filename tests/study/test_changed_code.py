"""Rows of two versions of a user's code are never mixed, however the change came about."""

import importlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sirv_cli
from sirv_cli import InputError, RunError, load_results, simulate
from sirv_cli.method.selectors import SELECTORS, Selector
from sirv_cli.study import grid, run
from tests.helpers import stored, write

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_trial")]

PICKS = """
import numpy as np
from sirv_cli import Assessment
import util

def pick(evidence, scope):
    score = np.ones(evidence.logged_loss.shape[:2])
    score[:, util.RANK - 1] = 0
    return Assessment(score=score)
"""
STUDY = 'families: {kind: polynomial, order: 1}\ngames: 4\nlogging: thin\nn: 2000\nselectors: [ID-Mean, "mine:pick"]'


def project(folder=".", rank=1, code=PICKS, helper="util.py", name="s"):
    (Path(folder) / helper).parent.mkdir(parents=True, exist_ok=True)
    write(Path(folder) / helper, f"RANK = {rank}")
    write(Path(folder) / "mine.py", code)
    return write(Path(folder) / f"{name}.yaml", STUDY)


def picked(folder="results/s"):
    return set(stored(folder).query("selector == 'pick'")["rank"])


@pytest.mark.parametrize(
    ("helper", "how"),
    [
        ("util/__init__.py", "import util"),
        ("src/util.py", "import sys; sys.path.insert(0, 'src'); import util"),
        ("util.py", "util = __import__('ut' + 'il')"),
        ("rank.txt", "class util: RANK = int(open('rank.txt').read()[-1])"),
    ],
)
def test_a_change_to_anything_that_the_code_reads_is_refused(helper, how, sirv, refused):
    code = PICKS.replace("import util", how)
    sirv("run", project(code=code, helper=helper))
    assert "--redo pick" in refused("run", project(rank=3, code=code, helper=helper), "--set", "games=8")
    sirv("run", "s.yaml", "--set", "games=8", "--redo", "pick")
    assert picked() == {3}


def test_each_config_has_its_own_modules(sirv):
    sirv("run", project("one", 1, name="one"), project("two", 3, name="two"))
    assert (picked("results/one"), picked("results/two")) == ({1}, {3})
    hashes = [study.manifest["code"] for study in load_results("results").values()]
    assert hashes[0]["mine"] == hashes[1]["mine"]
    assert hashes[0]["util"] != hashes[1]["util"]


@pytest.fixture
def notebook(sirv, tmp_path, monkeypatch):
    """The user's module, imported before any run."""
    project()
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("mine")
    del sys.modules["mine"], sys.modules["util"]


def test_a_notebook_runs_the_code_on_disk_and_keeps_its_own_import(notebook):
    sirv_cli.run("s.yaml")
    path = list(sys.path)
    sirv_cli.run(project(rank=3), out="new")
    assert (picked(), picked("new/s")) == ({1}, {3})
    with pytest.raises(InputError, match="--redo pick"):
        sirv_cli.run("s.yaml", overrides={"games": 8})
    assert sys.modules["mine"] is notebook
    assert notebook.util.RANK == 1
    assert sys.path == path


def test_workers_run_the_very_function_that_a_script_registered(notebook, monkeypatch):
    monkeypatch.setitem(SELECTORS, "pick", Selector(notebook.pick))
    sirv_cli.run(project(rank=3), overrides={"selectors": "pick", "seeds": [1, 2], "n": 1e7}, jobs=2)
    assert picked() == {1}


def test_a_worker_that_imports_an_edited_module_stores_nothing(sirv):
    class Editor(run.Observer):
        def start(self, comparison):
            project(rank=3)

    with pytest.raises(RunError, match="the module util was edited during the run"):
        sirv_cli.run(project(), overrides={"seeds": [1, 2], "n": 1e7}, jobs=2, observer=Editor())
    assert not Path("results/s/decisions").exists()


def test_a_module_may_be_called_like_one_of_pythons(sirv):
    project(rank=2)
    Path("mine.py").rename("selectors.py")
    assert sirv("run", "s.yaml", "--set", "selectors=selectors:pick").stderr.count("warning") == 0
    assert picked() == {2}
    assert hasattr(sys.modules["selectors"], "DefaultSelector")


@pytest.mark.parametrize("rows_in_a_part", [80_000, 6])
def test_a_copy_over_an_older_copy_loses_neither_version(rows_in_a_part, sirv, refused, monkeypatch):
    sirv("run", project())
    shutil.copytree("results", "copy")
    monkeypatch.setattr(grid, "TASK_ROWS", rows_in_a_part)
    sirv("run", project(rank=3), *(["--overwrite"] if rows_in_a_part == 6 else ["--redo", "pick"]))
    shutil.copytree("results", "copy", dirs_exist_ok=True)
    files = set(Path("copy").rglob("*.parquet"))
    message = refused("run", "s.yaml", "--out", "copy")
    assert "different rows for the same logs" in message
    assert message.endswith("--redo pick")
    with pytest.warns(UserWarning) as caught:
        assert load_results("copy")["s"].done == 0
    assert "different rows" in str(caught[0].message)
    assert set(Path("copy").rglob("*.parquet")) == files
    sirv("run", "s.yaml", "--out", "copy", "--redo", "pick")
    assert picked("copy/s") == {3}
    assert len(stored("copy/s")) == 8


def test_of_two_copies_that_agree_the_fuller_is_kept(sirv):
    sirv("run", project(), "--set", "selectors=ID-Mean")
    shutil.copytree("results", "copy")
    sirv("run", "s.yaml")
    shutil.copytree("results", "copy", dirs_exist_ok=True)
    assert "nothing to do" in sirv("run", "s.yaml", "--out", "copy").stdout
    assert len(stored("copy/s")) == 8


@pytest.mark.parametrize("flag", [{"redo": "pick"}, {"overwrite": True}])
def test_a_run_that_is_stopped_in_its_first_study_has_begun_the_second_again_too(flag, sirv, monkeypatch):
    class Stopper(run.Observer):
        def advance(self, configurations):
            raise KeyboardInterrupt

    configs = project(name="a"), project(name="b")
    sirv_cli.run(*configs)
    project(rank=3)
    with pytest.raises(KeyboardInterrupt):
        sirv_cli.run(*configs, observer=Stopper(), **flag)
    sirv_cli.run(*configs)
    assert picked("results/a") == picked("results/b") == {3}


def test_what_a_selector_prints_stays_out_of_the_json(sirv):
    project(
        code=PICKS.replace("    return", "    print('thinking'); __import__('os').system('echo child')\n    return")
    )
    world = simulate("order1", 2_000, "balanced")
    world.log.to_csv("log.csv")
    log = "log.csv", "--actions", ",".join(world.actions), "--payoffs", ",".join(world.payoffs), "--logging", "uniform"
    command = [sys.executable, "-m", "sirv_cli", "select", *log, "--selector", "mine:pick", "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert json.loads(done.stdout)["rank"] == 1
    assert "thinking" in done.stderr
    assert "child" in done.stderr
