"""Step 3 of a run: what a worker does with a task. It returns bytes and touches no disk, so it can be on any machine.

Under `isolate: true` each log has a fresh process with one thread, whose time and peak memory are recorded.
"""

import re
import sys
import time
from contextlib import closing
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

import psutil

from sirv_cli import notices
from sirv_cli.outside import Marks
from sirv_cli.study.evaluate import ConfigurationError, batch_size, evaluate
from sirv_cli.study.grid import Subgrid, Task
from sirv_cli.study.outcomes import table_columns
from sirv_cli.study.store.tables import BatchRows, encode, to_parquet
from sirv_cli.study.store.versions import Versions, library_versions
from sirv_cli.workers.events import Lost
from sirv_cli.workers.pool import ProcessPool
from sirv_cli.workers.threads import on_one_thread

MAX_FAILURES = 10  # past this many, the fault is in the study rather than in a few configurations


@dataclass(frozen=True)
class Finished:
    """The Parquet bytes, by table, of an unbroken run of a subgrid's logs."""

    region: int
    logs: range
    configurations: int
    tables: dict[str, bytes]


@dataclass
class Outcome:
    finished: list[Finished] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    versions: Versions = field(default_factory=library_versions)  # of the process that made it
    marks: Marks = field(default_factory=dict)  # of the user's modules, as that process imported them


def work(task: Task) -> Outcome:
    """Evaluate a task. A log that fails is named and left out; the logs around it are kept."""
    subgrid, outcome = task.subgrid, Outcome()
    step = batch_size(subgrid)
    pending = [task.logs[start : start + step] for start in range(0, len(task.logs), step)][::-1]
    runs: list[tuple[range, list[BatchRows]]] = []
    with subgrid.config.running_user_code(), on_one_thread(), notices.collecting() as collected:
        while pending and len(outcome.failures) < MAX_FAILURES:
            logs = pending.pop()
            try:
                blocks = list(evaluate(subgrid, logs, task.adding))
            except Exception as error:
                if len(logs) > 1:
                    pending += [logs[len(logs) // 2 :], logs[: len(logs) // 2]]
                else:
                    outcome.failures.append(_describe(subgrid, logs.start, error))
                continue
            if runs and runs[-1][0].stop == logs.start:
                earlier, earlier_blocks = runs.pop()
                logs, blocks = range(earlier.start, logs.stop), earlier_blocks + blocks
            runs.append((logs, blocks))
        outcome.marks = subgrid.config.marks
    outcome.warnings = collected.warnings
    for logs, blocks in [] if task.adding and outcome.failures else runs:  # a stored part gets all its rows or none
        outcome.finished.append(
            Finished(
                subgrid.region.number,
                logs,
                len(logs) * subgrid.region.configurations_per_log,
                encode(blocks, subgrid.config.method.ranks),
            )
        )
    return outcome


def _describe(subgrid: Subgrid, log: int, error: Exception) -> str:
    if isinstance(error, ConfigurationError):
        return str(error)
    return f"{Task(subgrid, range(log, log + 1))}: {type(error).__name__}: {error}"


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
            with task.subgrid.config.running_user_code(), on_one_thread():
                blocks = list(evaluate(task.subgrid, task.logs))
        except ConfigurationError as error:
            return Outcome(failures=[str(error)])
    usage = {"seconds": time.perf_counter() - start, "peak_mib": peak_mib()}
    ranks = task.subgrid.config.method.ranks
    resources = to_parquet([block.keys | usage for block in blocks], table_columns("resources", ranks))
    tables = encode(blocks, ranks) | {"resources": resources}
    finished = Finished(task.subgrid.region.number, task.logs, len(blocks), tables)
    return Outcome([finished], warnings=collected.warnings, marks=task.subgrid.config.marks)
