"""Machines that cannot be had here, imitated: many processors, no wide vectors, no locks, Windows, macOS, an old locale."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

from sirv_cli import InputError, run, solve, status
from sirv_cli.cli import main
from sirv_cli.lock import is_held
from sirv_cli.workers.environment import THREAD_VARIABLES, thread_limits
from tests.helpers import ROOT, stored, write

TINY = {"families": {"kind": "random", "low": 0.1, "high": 0.9}, "games": 2, "n": 200, "selectors": "ID-Mean"}


def python(code, folder, **variables):
    kept = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    environment = kept | {"PYTHONPATH": str(ROOT)} | variables
    return subprocess.run([sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True)


# Newer HiGHS counts the cores that it may run on, and asks for the number of processors only if that fails.
FAKE_COUNTS = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <string.h>
int get_nprocs(void) { return 128; }
int sched_getaffinity(int pid, size_t size, void *mask) {
    Dl_info caller;
    if (dladdr(__builtin_return_address(0), &caller) && strstr(caller.dli_fname, "highspy")) return -1;
    return ((int (*)(int, size_t, void *)) dlsym(RTLD_NEXT, "sched_getaffinity"))(pid, size, mask);
}
"""
MANY_PROCESSORS = """
import os, highspy, numpy as np, sirv_cli, sirv_cli.study.run

def threads():
    return len(os.listdir("/proc/self/task"))

def count(space, payoffs, deployments):
    sirv_cli.best_cce(space, np.array([[[1.0, 0, 0, 1], [0, 1, 1, 0]]]))  # matching pennies needs HiGHS
    return np.full(len(payoffs), threads() if os.getpid() != DRIVER else 0)

DRIVER, sirv_cli.study.run.SMALL_SECONDS = os.getpid(), 0
sirv_cli.study.run.try_user_code = lambda config: None
config = {"families": {"kind": "random", "low": 0.1, "high": 0.9}, "n": 200, "seeds": [0, 1, 2], "selectors": "ID-Mean"}
sirv_cli.run(config | {"metrics": count}, jobs=2)
before = threads()
sirv_cli.run(config | {"metrics": count}, jobs=1, out="here")
print(sirv_cli.load_results()["study"].decisions["count"].max(), threads() - before)
"""


@pytest.mark.slow
@pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("gcc"), reason="fakes the C library's count of processors"
)
def test_with_128_processors_a_worker_starts_no_pool_and_the_callers_highs_is_left_alone(tmp_path):
    write(tmp_path / "many.c", FAKE_COUNTS)
    subprocess.run(["gcc", "-shared", "-fPIC", "-o", "many.so", "many.c", "-ldl"], cwd=tmp_path, check=True)
    done = python(MANY_PROCESSORS, tmp_path, LD_PRELOAD=str(tmp_path / "many.so"))
    in_a_worker, in_the_callers_pool = map(float, done.stdout.split() or pytest.fail(done.stderr))
    assert 0 < in_a_worker < 8  # its own, one that watches the driver, and an allocator's
    assert in_the_callers_pool >= 63


def test_workers_limit_every_library_that_joblib_would_unless_the_user_has_set_it(monkeypatch):
    for name in (*THREAD_VARIABLES, "NUMBA_NUM_THREADS", "NUMEXPR_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("BLIS_NUM_THREADS", "3")
    assert [thread_limits()[f"{name}_NUM_THREADS"] for name in ("NUMBA", "NUMEXPR", "BLIS", "OMP")] == [*"1131"]


@pytest.mark.parametrize(("platform", "limit"), [("darwin", "1"), ("linux", None)])
def test_on_macos_the_command_limits_accelerate_in_its_own_process(platform, limit, monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr("sirv_cli.cli.app", lambda prog_name: None)
    monkeypatch.setattr("gc.freeze", lambda: None)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "argv", ["sirv", "run"])
        patch.setattr(sys, "platform", platform)
        main()
    assert os.environ.get("VECLIB_MAXIMUM_THREADS") == limit


@pytest.mark.slow
def test_the_kernel_for_a_processor_without_wide_vectors_gives_numpys_sums(tmp_path):
    pytest.importorskip("numba")
    code = """
import numpy as np
from sirv_cli.simulation import paper_kernel, paper_rows
assert not paper_kernel.HAS_WIDE_VECTORS
for seed, n in enumerate((2, 129, 50_001)):
    arguments = seed, n, np.array([0.3, 0.0, 0.85]), n // 2
    assert all(map(np.array_equal, paper_kernel.compiled_sums(*arguments), paper_rows.numpy_sums(*arguments)))
"""
    done = python(code, tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=str(tmp_path))
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_without_locks_status_says_that_a_crashed_run_is_over(tmp_path, monkeypatch):
    run(TINY, out=tmp_path)
    monkeypatch.setattr("sirv_cli.lock._has_locks", lambda folder: False)
    code = (
        "import filelock, sys; lock = filelock.SoftFileLock('study/.held'); lock.acquire(); print(flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], cwd=tmp_path, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as holder:
        holder.stdout.readline()
        assert status(tmp_path)[0].running
        holder.kill()
    assert (tmp_path / "study/.held").exists()
    assert not status(tmp_path)[0].running
    assert run(TINY | {"games": 3}, out=tmp_path)[0].computed == 3


@pytest.mark.parametrize("is_running", [False, True])
def test_a_folder_that_cannot_be_written_is_held_if_a_runs_file_is_in_it(is_running, tmp_path, monkeypatch):
    for name in [".lock", *[".held"] * is_running]:
        write(tmp_path / name, "")
    monkeypatch.setattr("tempfile.TemporaryFile", Mock(side_effect=PermissionError))
    assert is_held(tmp_path) == is_running


def test_a_file_that_a_reader_has_open_for_a_moment_is_replaced_after_it(tmp_path, monkeypatch):
    first_tries, replace = {}, Path.replace

    def as_on_windows(source, target):
        if time.monotonic() - first_tries.setdefault(target, time.monotonic()) < 0.02:
            raise PermissionError(13, "Access is denied")
        del first_tries[target]
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    run(TINY, out=tmp_path)
    run(TINY | {"selectors": ["ID-Mean", "ID-Max"]}, out=tmp_path)
    assert len(stored(tmp_path / "study")) == 12


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only there can file names be ASCII")
def test_a_name_that_the_locale_cannot_spell_gets_one_message(tmp_path):
    write(tmp_path / "s.yaml", "name: zo\u00eb\nfamilies: {kind: voting}\nn: 100\n")
    code = "import sys; from sirv_cli.cli import main; sys.argv[1:] = ['run', 's.yaml']; main()"
    done = python(code, tmp_path, LC_ALL="C", PYTHONCOERCECLOCALE="0", PYTHONUTF8="0")
    message = "results/zo\\xeb: this locale has only ascii for file names. Set PYTHONUTF8=1\n"
    assert done.returncode == 2
    assert done.stderr in (f"error: {message}", f"error: {tmp_path}/{message}")  # newer Pythons give the whole path


@pytest.mark.parametrize(("shape", "is_noted"), [((3, 3, 3, 3), True), ((2, 2, 2), True), ((2, 2, 3), False)])
def test_an_array_whose_last_axis_could_be_the_player_gets_a_note(shape, is_noted, sirv):
    np.save("game.npy", np.random.default_rng(0).random(shape))
    assert ("np.moveaxis(array, -1, 0)" in " ".join(sirv("solve", "game.npy", "--matrix").stdout.split())) == is_noted


@pytest.mark.parametrize("matrix", [False, True])
def test_other_programs_games_are_named_with_the_way_on(matrix, tmp_path):
    with pytest.raises(InputError, match=r"GameTracer's format, .* \.nfg"):
        solve(write(tmp_path / "game.gam", "2\n2 3\n\n" + "1 " * 12), matrix=matrix)
    np.savez(tmp_path / "game.npz", row=np.eye(2), column=np.eye(2))
    with pytest.raises(InputError, match=r"stack the players' payoffs into one \.npy"):
        solve(tmp_path / "game.npz", matrix=matrix)
