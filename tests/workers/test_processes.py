"""Real processes, really killed. The Dask scheduler and workers are started here, on loopback."""

import json
import logging
import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import joblib
import psutil
import pytest

from sirv_cli import explore, run
from sirv_cli.study.run import Observer
from sirv_cli.workers import backends, local
from sirv_cli.workers import cluster as dask_cluster
from tests.helpers import ROOT, assert_same_rows, stored, write
from tests.study.test_changed_code import PICKS, STUDY
from tests.workers import gated

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not hasattr(os, "killpg"), reason="needs process groups and POSIX signals"),
    pytest.mark.usefixtures("with_workers_however_small"),
]

SIZE = ["games=2", "n=2000", "seeds=[1, 2, 3]"]  # nine subgrids, of one task each
ON_LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
NOT_THE_LIBRARY = "raise SystemExit('not the standard library')"
OPTIONS = [word for override in SIZE for word in ("--set", override)]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return stored(run("factorial", out=tmp_path_factory.mktemp("unbroken"), overrides=SIZE, jobs=1)[0].folder)


@pytest.fixture
def launch(tmp_path):
    started = []

    def start(*arguments, **options):
        # A background job ignores SIGINT, and so would its children. A handler, unlike that, is not inherited.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            command = [sys.executable, "-m", *map(str, arguments)]
            options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(ROOT)}, "text": True} | options
            started.append(psutil.Popen(command, start_new_session=True, **options))
        finally:
            signal.signal(signal.SIGINT, before)
        return started[-1]

    yield start
    for process in started:
        if alive(process):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.fixture
def study(launch, tmp_path):
    """Start the run, and return once it has stored a part. It cannot finish until the gate is opened."""
    write(tmp_path / gated.GATE, "")

    def start(*arguments):
        driver = launch(gated.__name__, "run", "factorial", "--jobs", 2, *OPTIONS, *arguments, stderr=subprocess.PIPE)
        wait_for(lambda: any((tmp_path / "results/factorial/decisions").glob("*")) or driver.poll() is not None)
        return driver

    return start


@pytest.mark.parametrize("how", ["ctrl-c", "kill", "ctrl-c with dask", "kill with dask"])
def test_a_stopped_run_leaves_no_worker_and_continues(how, study, sirv, unbroken, tmp_path):
    backend = ["--backend", "dask", "--jobs", 1] if "dask" in how else []
    driver = study(*backend)
    children = driver.children(recursive=True)
    assert len(children) >= 2
    if "kill" in how:
        driver.kill()
    else:
        os.killpg(driver.pid, signal.SIGINT)
        errors = driver.communicate()[1]
        assert driver.returncode == 128 + signal.SIGINT, errors
        assert errors.splitlines()[-1].startswith("Interrupted. Finished"), errors
        assert "Traceback" not in errors
        assert "leak" not in errors
    wait_for(lambda: not any(map(alive, children)), 20)
    assert 0 < len(stored(tmp_path / "results/factorial")) < len(unbroken)
    assert "already done" in sirv("run", "factorial", "--jobs", 1, *OPTIONS).stderr
    assert_same_rows(stored(tmp_path / "results/factorial"), unbroken)


def launch_workers(launch, address, count, *options):
    from distributed import Client

    worker = "distributed.cli.dask_worker", address, *ON_LOOPBACK, "--nthreads", 1, *options
    workers = [launch(*worker, stderr=subprocess.DEVNULL) for _ in range(count)]
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(count, timeout=60)
    return workers


@pytest.fixture
def scheduler():
    """A scheduler in this process, with no workers yet. It gives a task up at its second death, and not its fourth."""
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with LocalCluster(
        n_workers=0, threads_per_worker=1, scheduler_kwargs={"allowed_failures": 1, "dashboard": False}, **options
    ) as cluster:
        yield cluster


@pytest.fixture
def start_cluster(scheduler, launch):
    """Start so many workers, and return their scheduler's address and their processes."""
    address = scheduler.scheduler_address
    return lambda count, *options: (address, launch_workers(launch, address, count, *options))


def test_one_lasting_worker_gets_every_task_and_runs_the_code_that_is_on_disk(start_cluster, monkeypatch, tmp_path):
    address, _ = start_cluster(1, "--no-nanny")
    monkeypatch.setattr("sirv_cli.study.compute.evaluate", lambda *_: pytest.fail("a task ran on the driver"))
    (done,) = run("scope", out=tmp_path / "results", overrides={"games": 1, "n": 2_000}, scheduler=address)
    assert done.computed == len(stored(done.folder, "candidates")) == 12

    write(tmp_path / "mine.py", PICKS + "\nother = pick")
    config = write(tmp_path / "s.yaml", STUDY.replace("ID-Mean", '"mine:other"'))
    for rank, redo in ((1, []), (3, ["pick", "other"])):
        write(tmp_path / "util.py", f"RANK = {rank}")
        (done,) = run(config, out=tmp_path / "results", scheduler=address, redo=redo, observer=Observer())
        assert set(stored(done.folder)["rank"]) == {rank}


def test_a_task_that_keeps_killing_workers_ends_the_run_with_its_name(start_cluster, sirv, tmp_path):
    killer = """
import os
from sirv_cli.study import compute
def evaluate(task, logs, real=compute.evaluate):
    return os._exit(9) if task.region.number == 1 and 0 in logs else real(task, logs)
compute.evaluate = evaluate
"""
    address, _ = start_cluster(2, "--no-nanny", "--preload", write(tmp_path / "killer.py", killer))
    errors = sirv("run", "factorial", *OPTIONS, "--scheduler", address, status=1).stderr
    assert "family=order2, players=3, from game=0, logging=balanced" in errors
    assert "killed every worker" in errors


def test_a_users_modules_and_a_script_without_a_guard_do_not_disturb_dask(tmp_path):
    (tmp_path / "scripts").mkdir()
    for name in ("signal.py", "queue.py"):
        write(tmp_path / name, NOT_THE_LIBRARY)
    call = "sirv_cli.run('scope', overrides=['games=1', 'n=2000'], jobs=1, backend='dask')"
    script = write(tmp_path / "scripts/mine.py", f"import sirv_cli\nprint({call}[0].computed)")
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=180)
    assert (done.returncode, done.stdout, done.stderr) == (0, "12\n", "")


def test_the_report_ignores_a_notebooks_back_end_and_a_users_modules(tmp_path):
    run(
        "scope",
        out=tmp_path / "results",
        jobs=1,
        overrides={"games": 1, "n": 2_000, "logging": "thin", "scopes": "local+deviation", "selectors": "ID-Mean"},
    )
    write(tmp_path / "queue.py", NOT_THE_LIBRARY)
    notebook = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    command = [sys.executable, "-m", "sirv_cli", "report", "results"]
    assert subprocess.run(command, cwd=tmp_path, env=notebook, capture_output=True).returncode == 0
    assert (tmp_path / "results/report/figures/scope-returns.png").read_bytes()[:4] == b"\x89PNG"
    assert (tmp_path / "results/report/figures/scope-returns.pdf").read_bytes()[:4] == b"%PDF"


def test_a_run_on_dask_outlives_a_worker_but_ends_with_a_message_without_its_scheduler(
    launch, study, unbroken, tmp_path
):
    file = tmp_path / "scheduler.json"
    command = "distributed.cli.dask_scheduler", *ON_LOOPBACK, "--port", 0, "--scheduler-file", file
    scheduler = launch(*command, stderr=subprocess.DEVNULL)
    wait_for(lambda: file.exists() and file.read_text().endswith("}"))
    address = json.loads(file.read_text())["address"]
    workers = launch_workers(launch, address, 2, "--no-nanny")
    driver = study("--backend", "dask", "--scheduler", address)
    workers[0].kill()
    assert len(stored(tmp_path / "results/factorial")) < len(unbroken)
    (tmp_path / gated.GATE).unlink()
    errors = driver.communicate(timeout=120)[1]
    assert driver.returncode == 0, errors
    assert_same_rows(stored(tmp_path / "results/factorial"), unbroken)

    shutil.rmtree(tmp_path / "results")
    write(tmp_path / gated.GATE, "")
    driver = study("--scheduler", address)
    scheduler.kill()
    errors = driver.communicate(timeout=120)[1]
    assert driver.returncode == 1, errors
    assert "the cluster failed" in errors, errors
    assert "Traceback" not in errors, errors


def test_an_unreachable_scheduler_gets_a_message(refused, monkeypatch):
    monkeypatch.setattr(dask_cluster, "CONNECT_SECONDS", 1)
    with socket.socket() as held:  # bound but not listening, so nothing else can be there
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        assert f"cannot reach a Dask scheduler at {address}" in refused("run", "scope", "--scheduler", address)


def test_a_missing_extra_gets_a_message(refused, monkeypatch):
    monkeypatch.setattr(backends, "find_spec", lambda name: None)
    assert "dask extra" in refused("run", "scope", "--backend", "dask")


def test_an_adaptive_cluster_starts_from_no_workers_and_grows(scheduler, unbroken, tmp_path):
    # The scheduler takes an unknown task for half a second's work, so one task a thread asks for one worker.
    scaling = scheduler.adapt(minimum=0, maximum=2, interval="50ms", target_duration="1s")
    (done,) = run("factorial", out=tmp_path, overrides=SIZE, scheduler=scheduler.scheduler_address)
    assert max(step.get("n", 0) for _, step in scaling.log) == 2
    assert_same_rows(stored(done.folder), unbroken)


def test_a_late_worker_is_checked_and_the_manifest_names_the_workers_libraries(start_cluster, launch, study, tmp_path):
    def pretending(package):
        code = "from importlib import metadata\nmetadata.version = lambda name, real=metadata.version: "
        code += f"'0.0.1' if name == '{package}' else real(name)\n"
        return "--no-nanny", "--preload", write(tmp_path / f"other_{package[:4]}.py", code)

    address, _ = start_cluster(1, *pretending("clarabel"))
    driver = study("--scheduler", address)
    assert driver.poll() is None, driver.communicate()[1]
    manifest = json.loads((tmp_path / "results/factorial/manifest.json").read_text())
    assert manifest["versions"]["clarabel"] == "0.0.1"

    (tmp_path / "late").mkdir()  # a folder with no gate, so this worker runs what the first is held back from
    worker = "distributed.cli.dask_worker", address, *ON_LOOPBACK, "--nthreads", 1, *pretending("sirv-cli")
    launch(*worker, stderr=subprocess.DEVNULL, cwd=tmp_path / "late")
    errors = driver.communicate(timeout=120)[1]
    assert driver.returncode == 1
    assert "has version 0.0.1" in errors
    assert "Traceback" not in errors
    assert len(stored(tmp_path / "results/factorial", "candidates")) < 120


def test_a_worker_without_sirv_is_named(start_cluster, sirv, tmp_path):
    code = "from importlib import metadata\n"
    code += "metadata.version = lambda name, real=metadata.version: real(name.replace('sirv', 'absent'))\n"
    address, _ = start_cluster(1, "--no-nanny", "--preload", write(tmp_path / "bare.py", code))
    assert "does not have it" in sirv("run", "scope", "--scheduler", address, status=1).stderr


def test_a_worker_loads_no_library_that_only_users_logs_need():
    """Each would cost every worker of a large sweep its memory."""
    code = "import sys, sirv_cli.study.compute; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "numpy" in loaded
    assert not {"pandas", "scipy", "pyarrow.compute", "pyarrow.csv"} & set(loaded)


class Counting(joblib.parallel.ThreadingBackend):
    submitted = 0

    def submit(self, *task, **options):
        Counting.submitted += 1
        return super().submit(*task, **options)


@pytest.mark.parametrize("backend", [Counting(), "multiprocessing"], ids=["threads", "multiprocessing"])
def test_a_back_end_that_the_caller_has_chosen_is_used(backend, unbroken, tmp_path):
    with joblib.parallel_config(backend=backend, n_jobs=2):
        (done,) = run("factorial", out=tmp_path, overrides=SIZE)
    assert_same_rows(stored(done.folder), unbroken)
    assert backend == "multiprocessing" or Counting.submitted == 9


def test_joblib_runs_only_a_few_tasks_ahead_of_a_slow_driver():
    numbers = iter(range(100))
    with joblib.parallel_config(backend="threading"), local.open_joblib_workers(2, print) as workers:
        results = workers.results(abs, lambda: next(numbers, None))
        first = next(results)
        time.sleep(0.2)
        begun = next(numbers)
        assert begun <= 2 * local.UNSTORED_PER_WORKER + 1
        assert sorted([first, begun, *results]) == list(range(100))


KILLER = """
import multiprocessing, os, signal
from sirv_cli import Assessment

def pick(evidence, scope):
    players = evidence.candidates.space.players
    if players == 4 and multiprocessing.parent_process():
        os._exit(7)
    if players == 3 and multiprocessing.parent_process() and os.path.exists("kill once"):
        os.remove("kill once")
        os.kill(os.getpid(), signal.SIGKILL)
    return Assessment(score=scope.worst(evidence.point_risk))
"""


def test_joblib_replaces_a_killed_worker_and_names_only_the_task_that_kills_every_one(sirv):
    write("killer.py", KILLER)
    write("kill once", "")
    config = "families: {kind: polynomial, order: 1, players: [2, 3, 4]}\nn: 1e3\ngames: 2\nselectors: killer:pick"
    errors = sirv("run", write("s.yaml", config), "--jobs", 2, status=1).stderr
    assert "a worker died" in errors
    assert "players=4, from game=0" in errors
    assert "killed every worker that ran it (exit status 7)" in errors
    sirv("run", "s.yaml", "--jobs", 1, "--out", "unbroken")
    assert_same_rows(stored("results/s"), stored("unbroken/s").query("players < 4"))


def test_prints_at_start_up_a_users_modules_and_a_script_without_a_guard_disturb_no_worker(tmp_path):
    (tmp_path / "site").mkdir()
    write(tmp_path / "site/sitecustomize.py", "print('hello')")
    for name in ("random.py", "signal.py", "queue.py"):
        write(tmp_path / name, NOT_THE_LIBRARY)
    write(tmp_path / "mine.py", "import statistics\n" + KILLER)
    write(tmp_path / "s.yaml", "families: {kind: polynomial, players: [2, 3]}\nn: 1e3\ngames: 20\nselectors: mine:pick")
    code = """
import sirv_cli.study.run
sirv_cli.study.run.SMALL_SECONDS = 0
sirv_cli.run("s.yaml", jobs=2)
sirv_cli.run("s.yaml", out="alone", overrides={"isolate": True, "games": 1, "logging": "thin", "n": 100})
print(sirv_cli.explore("dice", log="log", budget=20, jobs=1).rows)
"""
    noisy = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "PYTHONUNBUFFERED": "1"}
    script = write(tmp_path / "site/script.py", code)
    done = subprocess.run([sys.executable, script], cwd=tmp_path, env=noisy, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.split()[-1] == "20", done.stderr
    assert "random.py has the name of one of Python's own modules" in done.stderr
    assert (len(stored(tmp_path / "results/s")), len(stored(tmp_path / "alone/s"))) == (120, 2)


def test_a_frozen_worker_is_named_and_the_other_takes_its_tasks_and_keeps_its_lease(
    start_cluster, unbroken, tmp_path, monkeypatch
):
    brief = write(tmp_path / "brief.py", "from sirv_cli.workers import relay\nrelay.LEASE_SECONDS = 3")
    address, workers = start_cluster(2, "--no-nanny", "--preload", brief)
    monkeypatch.setattr(dask_cluster, "SILENT_SECONDS", 2)
    monkeypatch.setattr(dask_cluster, "ANSWER_SECONDS", 0.5)
    workers[0].suspend()
    with pytest.warns(UserWarning, match="The Dask worker tcp://127.0.0.1:.* has stopped answering"):
        (done,) = run("factorial", out=tmp_path / "results", overrides=SIZE, scheduler=address)
    assert_same_rows(stored(done.folder), unbroken)

    def play(actions, seed):
        (tmp_path / f"process-{os.getpid()}").touch()
        return 1, 0

    monkeypatch.setattr(dask_cluster, "SILENT_SECONDS", 4)  # longer than the lease
    game = {"actions": {"bot": ["a", "b"]}, "players": {"bot": 2}, "payoff_range": (0, 1)}
    with pytest.warns(UserWarning, match="has stopped answering"):
        found = explore(simulator=play, log=tmp_path / "log", budget=32, scheduler=address, **game)
    assert found.rows == 32
    assert len(list(tmp_path.glob("process-*"))) == 1


def test_a_worker_that_dask_has_paused_is_named(start_cluster, monkeypatch, tmp_path):
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE", "0.01")
    address, _ = start_cluster(1, "--no-nanny", "--memory-limit", "1GiB")

    class Stopper(Observer):
        def warn(self, message):
            raise KeyboardInterrupt(message)

    with pytest.raises(KeyboardInterrupt, match=r"Dask has paused the worker tcp://127\.0\.0\.1:.* 1,024 MiB"):
        run("scope", out=tmp_path, scheduler=address, observer=Stopper())
