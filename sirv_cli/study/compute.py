"""Step 3 of a run: what a worker does with a task. It returns bytes and touches no disk, so it can be on any machine.

Under `isolate: true` each log has a fresh process with one thread, whose time and peak memory are recorded.
"""

import os
import re
import sys
import time
from contextlib import closing
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

import psutil

from sirv_cli import notices
from sirv_cli.game.linear_programs import start_highs_with_one_thread
from sirv_cli.study.evaluate import batch_size, evaluate
from sirv_cli.study.failures import ConfigurationError
from sirv_cli.study.grid import Task
from sirv_cli.study.store.manifest import Failure, Versions
from sirv_cli.study.store.tables import BatchRows, encode
from sirv_cli.study.store.versions import library_versions
from sirv_cli.user_code.data_files import record_reads
from sirv_cli.user_code.hashes import Hashes
from sirv_cli.workers.events import Lost
from sirv_cli.workers.pool import ProcessPool
from sirv_cli.workers.threads import limit_to_one_thread

MAX_FAILURES = 10  # new ones in a run; past that, the error may be in the study rather than in a few configurations


@dataclass
class Outcome:
    """What a worker sends back."""

    region: int
    finished: dict[range, dict[str, bytes]] = field(default_factory=dict)  # for each unbroken run of logs, its files
    failures: list[Failure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    versions: Versions = field(default_factory=library_versions)  # of the process that made it
    hashes: Hashes = field(default_factory=dict)  # of the user's modules, as that process imported them
    data_files: Hashes = field(default_factory=dict)  # by path, of those that the user's code read
    estimands: dict[str, str] = field(default_factory=dict)  # by selector


def work(task: Task) -> Outcome:
    """Evaluate a task. A log that fails is named and left out; the logs around it are kept."""
    if task.driver != os.getpid():
        start_highs_with_one_thread()
    outcome, step, began = Outcome(task.region.number), batch_size(task), time.perf_counter()
    pending = [task.logs[start : start + step] for start in range(0, len(task.logs), step)][::-1]
    runs: list[tuple[range, list[BatchRows]]] = []
    reads = record_reads(outcome.data_files, task.config.user_code.began_ns)
    with task.config.activate_user_code(), limit_to_one_thread(), notices.collect() as collected, reads:
        while pending and sum(failure.log not in task.failed_before for failure in outcome.failures) < MAX_FAILURES:
            logs = pending.pop()
            try:
                batches = list(evaluate(task, logs))
            except ConfigurationError as error:
                if len(logs) > 1:
                    pending += [logs[len(logs) // 2 :], logs[: len(logs) // 2]]
                else:
                    whose = (error.entry.kind.column, error.entry.label) if error.entry else ()
                    outcome.failures.append(
                        Failure(outcome.region, logs.start, error.configuration, error.reason, *whose)
                    )
                continue
            outcome.estimands |= batches[-1].estimands
            if runs and runs[-1][0].stop == logs.start:
                earlier, earlier_batches = runs.pop()
                logs, batches = range(earlier.start, logs.stop), earlier_batches + batches
            runs.append((logs, batches))
        outcome.hashes = task.config.hashes
    outcome.warnings = collected.warnings
    usage = {"seconds": time.perf_counter() - began, "peak_mib": peak_mib()} if task.config.isolate else None
    outcome.finished = {logs: encode(batches, task.config.method.ranks, usage) for logs, batches in runs}
    return outcome


def work_in_isolation(task: Task) -> Outcome:
    """Evaluate a task of one log in a process of its own."""
    with closing(ProcessPool(1)) as pool:
        outcome = pool.call(work, task)
    if not isinstance(outcome, Lost):
        return outcome
    configuration = {"seed": task.seed, "family": task.families[0].base, **task.region.key(task.logs.start)._asdict()}
    failure = Failure(task.region.number, task.logs.start, configuration, f"its process died{outcome.cause}")
    return Outcome(task.region.number, failures=[failure])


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
