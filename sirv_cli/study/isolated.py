"""`isolate: true`: run each log in a fresh single-threaded process, and record its time and peak memory."""

import re
import sys
import time
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

import psutil

from sirv_cli import notices
from sirv_cli.study.compute import Finished, Outcome
from sirv_cli.study.evaluate import ConfigurationError, evaluate, on_one_thread
from sirv_cli.study.grid import Task
from sirv_cli.study.rows import encode, to_parquet
from sirv_cli.workers.events import Lost
from sirv_cli.workers.pool import ProcessPool


def measure(task: Task) -> Outcome:
    """Evaluate a task of one log in a process of its own."""
    with closing(ProcessPool(1)) as pool:
        found = pool.call(_measure_here, task)
    return Outcome(failures=[f"{task}: its process died{found.cause}"]) if isinstance(found, Lost) else found


def peak_mib() -> float:
    """Return this process's peak resident memory."""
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
    with notices.collecting() as collected:
        try:
            with task.subgrid.config.running_outside_code(), on_one_thread():
                blocks = list(evaluate(task.subgrid, task.logs))
        except ConfigurationError as error:
            return Outcome(failures=[str(error)])
    usage = {"seconds": time.perf_counter() - start, "peak_mib": peak_mib()}
    tables = encode(blocks) | {"resources": to_parquet([block.keys | usage for block in blocks])}
    finished = Finished(task.subgrid.region.number, task.logs, len(blocks), tables)
    return Outcome([finished], warnings=collected.warnings, marks=task.subgrid.config.marks)
