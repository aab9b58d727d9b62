"""Real processes, really killed. The Dask scheduler and workers are started here, on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest

from sirv_cli import run
from sirv_cli.study import backends
from tests.helpers import assert_same_rows, stored

SIZE = ["games=160", "n=[20000, 160000]"]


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
    return stored(run("factorial", out=tmp_path_factory.mktemp("unbroken"), overrides=SIZE, jobs=2)[0].folder)


@pytest.fixture
def launch(tmp_path):
    started = []

    def start(*arguments, **options):
        command = [sys.executable, "-m", *map(str, arguments)]
        started.append(psutil.Popen(command, cwd=tmp_path, start_new_session=True, text=True, **options))
        return started[-1]

    yield start
    for process in started:
        if alive(process):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.fixture
def study(launch, tmp_path):
    """Start the run, and return once it has stored a part."""

    def start(*arguments):
        options = [word for override in SIZE for word in ("--set", override)]
        driver = launch("sirv_cli", "run", "factorial", "--jobs", 2, *options, *arguments, stderr=subprocess.PIPE)
        wait_for(lambda: any((tmp_path / "results/factorial/decisions").glob("*")) or driver.poll() is not None)
        return driver

    return start


@pytest.mark.parametrize("how", ["ctrl-c", "kill", "ctrl-c with dask", "kill with dask"])
def test_a_stopped_run_leaves_no_worker_and_continues(how, study, unbroken, tmp_path):
    backend = ["--backend", "dask"] * ("dask" in how)
    driver = study(*backend)
    children = driver.children(recursive=True)
    assert len(children) >= 2
    if "ctrl-c" in how:
        os.killpg(driver.pid, signal.SIGINT)
        assert "Traceback" not in driver.communicate()[1] and driver.returncode == 130
    else:
        driver.kill()
    wait_for(lambda: not any(map(alive, children)), 20)
    assert 0 < len(stored(tmp_path / "results/factorial")) < len(unbroken)
    again = study(*backend)
    assert "already done" in again.communicate()[1] and again.returncode == 0
    assert_same_rows(stored(tmp_path / "results/factorial"), unbroken)


def test_a_killed_worker_is_replaced(study, unbroken, tmp_path):
    driver = study()
    max(driver.children(), key=lambda child: child.cpu_times().user).kill()
    assert "a worker died" in driver.communicate()[1] and driver.returncode == 0
    assert_same_rows(stored(tmp_path / "results/factorial"), unbroken)


@pytest.fixture
def cluster(launch, tmp_path):
    quiet, file = {"stderr": subprocess.DEVNULL}, tmp_path / "scheduler.json"
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    scheduler = launch("distributed.cli.dask_scheduler", *local, "--port", 0, "--scheduler-file", file, **quiet)
    address = json.loads(wait_for(lambda: file.exists() and file.read_text().endswith("}") and file.read_text()))[
        "address"
    ]
    workers = [
        launch("distributed.cli.dask_worker", address, *local, "--nthreads", 1, "--no-nanny", **quiet) for _ in range(2)
    ]
    from distributed import Client

    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
    return address, scheduler, workers


def test_dask_with_a_worker_killed_on_the_way(cluster, study, unbroken, tmp_path):
    address, _, workers = cluster
    driver = study("--backend", "dask", "--scheduler", address)
    workers[0].kill()
    assert len(stored(tmp_path / "results/factorial")) < len(unbroken)
    errors = driver.communicate(timeout=120)[1]
    assert driver.returncode == 0, errors
    assert_same_rows(stored(tmp_path / "results/factorial"), unbroken)


def test_a_lost_scheduler_ends_the_run_with_a_message(cluster, study):
    address, scheduler, _ = cluster
    driver = study("--scheduler", address)
    scheduler.kill()
    errors = driver.communicate(timeout=120)[1]
    assert driver.returncode == 1 and "the cluster failed" in errors and "Traceback" not in errors, errors


def test_an_unreachable_scheduler_gets_a_message(refused, monkeypatch):
    monkeypatch.setattr(backends, "CONNECT_SECONDS", 1)
    with socket.socket() as held:  # bound but not listening, so nothing else can be there
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        assert f"cannot reach a Dask scheduler at {address}" in refused("run", "scope", "--scheduler", address)


def test_a_missing_extra_gets_a_message(refused, monkeypatch):
    monkeypatch.setattr(backends, "find_spec", lambda name: None)
    assert "dask extra" in refused("run", "scope", "--backend", "dask")
