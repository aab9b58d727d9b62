"""A call leaves the user's process as it found it, and works on any layout of Python."""

import builtins
import json
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import joblib
import matplotlib
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sirv_cli import InputError, load_results, recommend, report, run
from sirv_cli.reporting.build import build_report
from sirv_cli.reporting.figures import renderer
from sirv_cli.reporting.figures.render import render
from sirv_cli.study.run import Observer
from sirv_cli.workers.environment import THREAD_VARIABLES
from sirv_cli.workers.threads import limit_to_one_thread
from tests.helpers import stored, write
from tests.study.test_changed_code import PICKS, picked, project

TINY = {"families": {"kind": "polynomial"}, "games": 2, "n": 500, "logging": "thin", "selectors": "ID-Mean"}
WINS = ",a,b\na,,13\nb,7,\n"
CHECKS = """
import gc, os, sys, warnings
import matplotlib, threadpoolctl
import sirv_cli, sirv_cli.study.run, sirv_cli.reporting.figures.renderer as renderer
import util  # the user's own import of a module that the config uses too

sirv_cli.study.run.SMALL_SECONDS = renderer.ROWS_FOR_WORKERS = 0
matplotlib.rcParams["font.size"] = 21

def state():
    threads = {pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
    return list(sys.path), dict(os.environ), repr(matplotlib.rcParams), gc.isenabled(), threads, dict(sys.modules)

def check(function, *arguments, fails=False, **options):
    *before, threads, modules = state()
    try:
        function(*arguments, **options)
    except (sirv_cli.InputError, sirv_cli.RunError):
        assert fails
    else:
        assert not fails
    *after, threads_after, modules_after = state()
    assert after == before, [(old, new) for old, new in zip(before, after) if old != new]
    assert set(threads_after.values()) == set(threads.values())  # also of the libraries that it has imported
    assert all(modules_after[name] is module for name, module in modules.items())

check(sirv_cli.run, "s.yaml", jobs=1, out="alone", overrides={"recommend": True, "games": 1})
check(sirv_cli.run, "s.yaml", jobs=2, overrides={"seeds": [1, 2]})
check(sirv_cli.run, "s.yaml", out="absent", overrides={"selectors": "mine:absent"}, fails=True)
check(sirv_cli.run, "s.yaml", out="late", jobs=2, overrides={"selectors": "mine:late", "seeds": [1, 2]}, fails=True)
check(sirv_cli.report, "alone", short=True)
check(sirv_cli.report, "absent", fails=True)
check(sirv_cli.recommend, "wins.csv", matrix=True, symmetric=True, wins=True)
check(sirv_cli.recommend, "s.yaml", matrix=True, fails=True)
"""
LATE = """
def late(evidence, scope):
    assert hasattr(__import__("__main__"), "check"), "it fails in a worker"
    return pick(evidence, scope)
"""
SIMULATED = """
import subprocess, sys
import numpy as np
from sirv_cli import Family

class Simulated(Family):
    players, payoff_bounds = 2, (0.2, 0.8)

    def draw(self, rng):
        return np.full((2, 4), float(subprocess.check_output([sys.executable, "-S", "sim/main.py"])))
"""


def python(*arguments, **variables):
    plain = {name: value for name, value in os.environ.items() if name not in THREAD_VARIABLES}
    done = subprocess.run([sys.executable, *arguments], env=plain | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_no_call_changes_the_process_whether_it_succeeds_or_fails(sirv):
    project(code=PICKS + LATE)
    write("wins.csv", WINS)
    python("-c", CHECKS)


def test_limits_on_threads_are_undone_in_whatever_order_the_threads_finish():
    with threadpool_limits(2):
        first, second = limit_to_one_thread(), limit_to_one_thread()
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        assert {pool["num_threads"] for pool in threadpool_info()} == {1}
        second.__exit__(None, None, None)
        assert {pool["num_threads"] for pool in threadpool_info()} == {2}


@pytest.mark.slow
def test_a_standard_library_that_is_reached_through_a_link_is_not_the_users(sirv, tmp_path):
    Path("site").mkdir()
    Path("opt").symlink_to(sys.base_prefix)
    write("site/sitecustomize.py", f"import sys\nsys.base_prefix = sys.base_exec_prefix = {str(tmp_path / 'opt')!r}")
    python("-m", "sirv_cli", "run", str(project(rank=2)), PYTHONPATH=str(tmp_path / "site"))
    assert json.loads(Path("results/s/manifest.json").read_text())["code"].keys() == {"mine", "util", "sirv"}


def test_a_library_that_generates_a_submodule_elsewhere_is_imported_once(sirv, tmp_path, monkeypatch):
    library = """
import builtins, importlib
assert not hasattr(builtins, "compiler_is_loaded"), "cannot be imported twice"
builtins.compiler_is_loaded = True
__path__.append({generated!r})
importlib.import_module("a_compiler.kernel")
"""
    for folder in ("site-packages/a_compiler", "generated"):
        Path(folder).mkdir(parents=True)
    write("site-packages/a_compiler/__init__.py", library.format(generated=str(tmp_path / "generated")))
    write("generated/kernel.py", "")
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    try:
        run(*(project(name, rank, "import a_compiler" + PICKS, name=name) for name, rank in (("a", 1), ("b", 3))))
        assert (picked("results/a"), picked("results/b")) == ({1}, {3})
    finally:
        del builtins.compiler_is_loaded, sys.modules["a_compiler"]


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_program_that_a_family_starts_finds_the_files_beside_it(jobs, sirv, with_workers_however_small):
    Path("sim").mkdir()
    write("sim/main.py", "import rules; print(rules.PAYOFF)")
    write("sim/rules.py", "PAYOFF = 0.25")
    write("mine.py", SIMULATED)
    (done,) = run(TINY | {"families": "mine:Simulated", "seeds": [1, 2]}, jobs=jobs)
    assert stored(done.folder, "candidates")["welfare_1"].tolist() == pytest.approx([0.25] * 4)


@pytest.mark.slow
def test_a_run_a_report_and_the_users_own_loop_share_no_workers(sirv, monkeypatch, with_workers_however_small):
    monkeypatch.setattr(renderer, "ROWS_FOR_WORKERS", 0)
    run(TINY, jobs=1)
    is_reported = threading.Event()

    class Waiter(Observer):
        def advance(self, configurations):
            assert is_reported.wait(120)

    with ThreadPoolExecutor(1) as thread, joblib.parallel_config(backend="loky", n_jobs=2):
        running = thread.submit(run, TINY | {"seeds": [1, 2, 3]}, out="other", jobs=2, observer=Waiter())
        users_loop = joblib.Parallel(return_as="generator")(joblib.delayed(abs)(-number) for number in range(50))
        written = report("results")
        is_reported.set()
        assert running.result(120)[0].computed == 6
        assert list(users_loop) == list(range(50))
    assert (written.folder / "figures/study-returns.png").read_bytes()[:4] == b"\x89PNG"


def test_a_figure_is_the_same_under_any_settings_of_matplotlib(tmp_path):
    run(TINY, out=tmp_path)
    figure = build_report(list(load_results(tmp_path).values())).chapters[0].figures[0]
    users = {"axes.formatter.use_mathtext": True, "figure.facecolor": "black", "savefig.bbox": "tight"}
    files = []
    for settings in (nullcontext(), matplotlib.rc_context(users)):
        with settings:
            files.append(render(figure, 6.5))
    assert files[0] == files[1]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_an_answer_is_written_through_a_link_and_into_a_pipe(sirv):
    Path("link.csv").symlink_to(write("target.csv", "stale"))
    os.mkfifo("pipe.html")
    with ThreadPoolExecutor(1) as thread:
        page = thread.submit(subprocess.check_output, ["cat", "pipe.html"], timeout=60)
        recommend(write("wins.csv", WINS), matrix=True, symmetric=True, wins=True, ratings="link.csv", html="pipe.html")
        assert b"</html>" in page.result()
    assert Path("link.csv").is_symlink()
    assert len(pd.read_csv("target.csv")) == 2


@pytest.mark.slow
def test_no_two_files_of_a_report_differ_only_in_letter_case(sirv, without_figures):
    family = SIMULATED.partition("    def draw")[0] + (
        "    def __init__(self, N: int = 1): pass\n    def draw(self, rng): return rng.uniform(0.2, 0.8, (2, 4))"
    )
    write("mine.py", family)
    run(TINY | {"families": {"kind": "mine:Simulated", "N": [1, 2]}, "n": [200, 400]})
    names = [path.name.casefold() for path in (report("results").folder / "tables").glob("*sweep-[nN]*.csv")]
    assert len(set(names)) == 2


def test_stored_logs_that_another_numpy_drew_are_blamed_on_numpy(sirv, monkeypatch):
    run(config := project())
    manifest = Path("results/s/manifest.json")
    write(manifest, json.dumps(json.loads(manifest.read_text()) | {"versions": {"numpy": "1.26.0"}}))
    monkeypatch.setattr("sirv_cli.simulation.sampling.generator", np.random.default_rng)
    with pytest.raises(InputError, match=r"results/s: NumPy was 1\.26\.0 .* `pip install numpy==1\.26\.0`"):
        run(config, overrides={"games": 8})
