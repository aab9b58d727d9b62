"""`isolate: true`: run each log in a fresh single-threaded process, and record its time and peak memory."""

import contextlib
import os
import pickle
import re
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import cloudpickle
import psutil

from sirv_cli import notices
from sirv_cli.processes import WORKER_ENVIRONMENT, follow_driver
from sirv_cli.study.evaluate import evaluate
from sirv_cli.study.grid import Task
from sirv_cli.study.tables import encode, to_parquet
from sirv_cli.study.worker import Finished, Outcome


def measure(task: Task) -> Outcome:
    command = [sys.executable, "-P", "-m", __name__, str(os.getpid())]
    done = subprocess.run(
        command, input=cloudpickle.dumps(task), capture_output=True, env=os.environ | WORKER_ENVIRONMENT
    )
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or f"exit status {done.returncode}"
        return Outcome(failures=[f"{task}: {cause}"])
    return pickle.loads(done.stdout)


def peak_mib() -> float:
    """This process's peak resident memory."""
    memory = psutil.Process().memory_info()
    if hasattr(memory, "peak_wset"):  # Windows
        return memory.peak_wset / 2**20
    status = Path("/proc/self/status")  # on Linux, getrusage would count the parent's as well
    if status.exists() and (match := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return int(match[1]) / 1024
    if find_spec("resource") is None:
        return memory.rss / 2**20
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 1024)


def _measure_here(task: Task) -> Outcome:
    start = time.perf_counter()
    with notices.collecting() as heard:
        blocks = list(evaluate(task.lane, task.logs))
    usage = {"seconds": time.perf_counter() - start, "peak_mib": peak_mib()}
    tables = encode(blocks) | {"resources": to_parquet([block.keys | usage for block in blocks])}
    return Outcome([Finished(task.lane.number, task.logs, len(blocks), tables)], warnings=heard.warnings)


if __name__ == "__main__":
    follow_driver(int(sys.argv[1]))
    with contextlib.redirect_stdout(sys.stderr):  # a user's selector may print
        measured = _measure_here(pickle.load(sys.stdin.buffer))
    sys.stdout.buffer.write(pickle.dumps(measured))
