"""Simulators that start processes, hang, fail now and then, or look at their surroundings; with real workers."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from sirv_cli import RunError, explore
from sirv_cli.analysis.explore.rounds import call_seeds
from sirv_cli.workers import events, pool
from tests.analysis.explore.simulators import duel
from tests.analysis.explore.test_explore import CONFIG, DUEL, explored, rows_of
from tests.helpers import write
from tests.workers.test_processes import alive, wait_for

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not hasattr(os, "killpg"), reason="needs process groups and POSIX signals"),
    pytest.mark.usefixtures("with_a_short_chain"),
]

SURROUNDINGS = """
import argparse, json, multiprocessing, os, signal, sys, threading

argparse.ArgumentParser().parse_args()
multiprocessing.set_start_method("fork")
loads = open("loads", "a").write("x")

def seen():
    handlers = [str(signal.getsignal(number)) for number in (signal.SIGINT, signal.SIGTERM)]
    is_daemon, threads = multiprocessing.current_process().daemon, threading.active_count()
    return [dict(os.environ), handlers, os.getcwd(), sys.argv, is_daemon, threads]

def play(actions, seed):
    child = multiprocessing.Process(target=signal.pause)
    child.start()
    child.terminate()
    child.join()
    json.dump(seen(), open("seen.json", "w"))
    return 0.5, 0.5

if __name__ == "__main__":
    play((), 0)
"""
HANGING = """
import os, re, subprocess

def play(actions, seed):
    if len(os.listdir("calls")) == 40 and not os.path.exists("hung"):
        engine = subprocess.Popen(["sleep", "300"], start_new_session=True)
        open("hung", "w").write(f"{os.getpid()} {engine.pid} {seed}")
        re.fullmatch("(a+)+b", "a" * 99)  # which never lets another thread run
    open(f"calls/{seed}", "w").close()
    return 0.5, 0.5
"""


def command_for(folder, code):
    write(folder / "sim.py", code)
    write(folder / "duel.yaml", CONFIG.replace("tests.analysis.explore.simulators:duel", "sim:play"))
    (folder / "calls").mkdir(exist_ok=True)
    return "explore", "duel.yaml", "--log", "log", "--jobs", "1"


def launch(folder, code, *options, **settings):
    command = [sys.executable, "-m", "sirv_cli", *command_for(folder, code), *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=folder, **pipes, **settings)


def hung(folder):
    wait_for(lambda: (folder / "hung").exists() and (folder / "hung").read_text())
    worker, engine, seed = (folder / "hung").read_text().split()
    return [int(worker), int(engine)], seed


def are_gone(numbers):
    return wait_for(lambda: not any(psutil.pid_exists(pid) and alive(psutil.Process(pid)) for pid in numbers), 20)


@pytest.mark.parametrize("backend", ["loky", "dask"])
def test_a_simulator_sees_what_a_plain_script_would(backend, tmp_path):
    chosen = {name: value for name, value in os.environ.items() if "THREADS" not in name} | {"OMP_NUM_THREADS": "3"}
    _, errors = launch(tmp_path, SURROUNDINGS, "--budget", "60", "--backend", backend, env=chosen).communicate()
    assert len(rows_of(tmp_path / "log")) == 60, errors
    assert (tmp_path / "loads").read_text() == "x", errors
    in_a_worker = (tmp_path / "seen.json").read_text()
    subprocess.run([sys.executable, tmp_path / "sim.py"], cwd=tmp_path, env=chosen, check=True)
    assert json.loads(in_a_worker) == json.loads((tmp_path / "seen.json").read_text())


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_simulator_may_change_its_folder(jobs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("engine").mkdir()

    def play(actions, seed):
        if Path("engine").exists():
            os.chdir("engine")
        return 1, 0

    assert explored("log", play, budget=70, jobs=jobs, out="play.csv").rows == len(rows_of("log")) == 70
    assert os.listdir("engine") == []
    assert Path("play.csv").exists()


def test_a_call_that_hangs_is_named_and_its_children_end_with_a_killed_driver(tmp_path):
    driver = launch(tmp_path, HANGING)
    processes, seed = hung(tmp_path)
    lines = (line for line in driver.stderr if f"seed {seed} has run for" in line)
    assert "--timeout" in next(lines)
    assert "of at most 10,000 calls" in next(lines)
    driver.kill()
    assert are_gone(processes)
    driver.communicate()


@pytest.mark.parametrize("options", [[], ["--retries", "1"], ["--retries", "1", "--backend", "dask"]])
def test_a_timeout_ends_a_call_and_its_children(options, sirv, tmp_path):
    command = *command_for(tmp_path, HANGING), "--timeout", 0.5, "--budget", 60, "--json", *options
    done = sirv(*command, status=0 if options else 1)
    processes, seed = hung(tmp_path)
    assert are_gone(processes)
    if options:
        assert json.loads(done.stdout)["retries"] == 1
        assert int(seed) in set(rows_of(tmp_path / "log")["seed"])
    else:
        assert f"and seed {seed} timed out after 0.5 s" in done.stderr


def test_retries_keep_the_seed_are_counted_and_are_bounded(tmp_path):
    tried = []

    def flaky(actions, seed):
        tried.append(seed)
        if seed % 20 == 0 and tried.count(seed) <= 2:
            raise ConnectionError("the service is busy")
        return duel(actions, seed)

    found, clean = explored(tmp_path / "flaky", flaky, retries=2), explored(tmp_path / "clean")
    assert rows_of(tmp_path / "flaky").equals(rows_of(tmp_path / "clean"))
    assert found.certificate == clean.certificate
    assert found.retries == len(tried) - found.rows > 0
    assert f"{found.retries} retries" in found.assumptions[-1]
    tried.clear()
    with pytest.raises(RunError, match=r"the service is busy .*on each of 2 tries"):
        explored(tmp_path / "impatient", flaky, retries=1)


def test_a_worker_that_dies_once_is_replaced_and_the_run_goes_on(tmp_path):
    def play(actions, seed):
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(3)
        return 1, 0

    found = explore(simulator=play, log=tmp_path / "log", budget=40, timeout=60, jobs=1, **DUEL)
    assert (found.rows, found.retries) == (40, 1)


def test_a_worker_that_is_replaced_cannot_bring_in_an_edited_simulator(sirv, tmp_path):
    code = """
import os
WON = 1
def play(actions, seed):
    if len(os.listdir("calls")) == 15:
        source = open(__file__).read()
        open(__file__, "w").write(source.replace("WON = " + "1", "WON = 0"))
        open("calls/edited", "w").close()
        os._exit(1)
    open(f"calls/{seed}", "w").close()
    return WON, 1 - WON
"""
    command = command_for(tmp_path, code)
    assert "the module sim was edited during the run" in sirv(*command, status=1).stderr
    kept = rows_of(tmp_path / "log/_unfinished")
    assert set(kept["payoff_bot_1"]) == {1}
    found = json.loads(sirv(*command, "--budget", 40, "--json").stdout)
    assert found["calls_of_earlier_versions"] == len(kept) == rows_of(tmp_path / "log")["payoff_bot_1"].sum()


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("import time\ntime.sleep(300)", "importing the simulator timed out after 2 s"),
        ("import time\ndef play(actions, seed):\n    time.sleep(300)\n    yield 1", "timed out after 0.2 s"),
        ("def play(actions, seed):\n    while True:\n        yield 1", "expected a list of 2 numbers"),
    ],
)
def test_a_timeout_covers_the_import_and_a_generator(code, words, sirv, monkeypatch, tmp_path):
    monkeypatch.setattr(events, "IMPORT_SECONDS", 1)
    assert words in sirv(*command_for(tmp_path, code), "--timeout", 0.2, status=1).stderr


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux hands orphans to the keeper")
def test_a_child_in_a_session_of_its_own_ends_with_its_killed_worker(sirv, tmp_path):
    killed = HANGING.replace('re.fullmatch("(a+)+b", "a" * 99)', f"os.kill(os.getpid(), {signal.SIGKILL:d})")
    sirv(*command_for(tmp_path, killed), "--budget", 60)
    (_, engine), _ = hung(tmp_path)
    assert are_gone([engine])


def test_the_calls_of_a_dead_worker_are_made_again_one_at_a_time(tmp_path, monkeypatch):
    batches, real = [], pool._Process.send

    def send(worker, message):
        if callable(message[0]):
            batches.append([call.number for call in message[1].calls])
        real(worker, message)

    def play(actions, seed):
        if seed == call_seeds(0, np.array([20]))[0] and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(3)
        return 1, 0

    monkeypatch.setattr(pool._Process, "send", send)
    explore(simulator=play, log=tmp_path / "log", budget=32, timeout=60, jobs=1, **DUEL)
    at, lost = next((at, batch) for at, batch in enumerate(batches) if 20 in batch)
    assert len(lost) > 1
    assert batches[at + 1 : at + 1 + len(lost)] == [[number] for number in lost]
