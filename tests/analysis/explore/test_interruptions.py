"""Real processes, really killed. The Dask cluster is a local one, on loopback."""

import json
import os
import random
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

from tests.analysis.explore.test_explore import CONFIG, explored, rows_of
from tests.helpers import ROOT, write

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "killpg"), reason="needs process groups and POSIX signals"),
    pytest.mark.usefixtures("with_a_short_chain"),
]

COMMAND = "explore", "duel.yaml", "--log", "log", "--max-gap", "0.12"


def launch(folder, *options):
    command = [sys.executable, "-m", "sirv_cli", *COMMAND, *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job's children would ignore it
    try:
        return subprocess.Popen(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(ROOT)}, **pipes)
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.slow
def test_a_run_that_is_killed_at_random_moments_ends_with_the_rows_of_an_unbroken_one(sirv, tmp_path):
    unbroken = explored(tmp_path / "unbroken")
    write(tmp_path / "duel.yaml", CONFIG.replace(":duel", ":slow"))
    rng = random.Random(0)
    for jobs, stop in (("2", signal.SIGKILL), ("1", signal.SIGINT), ("1", signal.SIGTERM)):
        process = launch(tmp_path, "--jobs", jobs)
        assert "calls" in process.stderr.readline()
        time.sleep(rng.uniform(0, 0.25))
        os.killpg(process.pid, stop)
        _, errors = process.communicate()
        if stop != signal.SIGKILL:
            assert process.returncode == 128 + stop
            assert "Traceback" not in errors
            assert "same command" in errors
    assert len(rows_of(tmp_path / "log")) < unbroken.rows
    assert json.loads(sirv(*COMMAND, "--jobs", 1, "--json").stdout)["history"] == unbroken.history
    pd.testing.assert_frame_equal(rows_of(tmp_path / "log"), rows_of(tmp_path / "unbroken"))
    assert not (tmp_path / "log/_unfinished").exists()


@pytest.mark.slow
def test_dask_makes_the_same_rows_and_a_simulators_printing_spoils_nothing(sirv, capfd, tmp_path):
    unbroken = explored(tmp_path / "unbroken", budget=150)
    write(tmp_path / "duel.yaml", CONFIG.replace(":duel", ":chatty"))
    for backend, budget in (("dask", 100), ("loky", 150)):
        found = json.loads(sirv(*COMMAND, "--backend", backend, "--jobs", 1, "--budget", budget, "--json").stdout)
        assert found["rows"] == budget
        printed_by_workers = capfd.readouterr()
        assert printed_by_workers.out == ""
    assert "thinking" in printed_by_workers.err
    assert found["certificate"] == unbroken.certificate
    pd.testing.assert_frame_equal(rows_of(tmp_path / "log"), rows_of(tmp_path / "unbroken"))
