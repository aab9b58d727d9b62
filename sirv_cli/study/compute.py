"""What a worker does with a task. It returns bytes and touches no disk, so it can be on any machine."""

from dataclasses import dataclass, field

from sirv_cli import notices
from sirv_cli.outside import Marks
from sirv_cli.study.evaluate import ConfigurationError, batch_size, evaluate, on_one_thread
from sirv_cli.study.grid import Subgrid, Task
from sirv_cli.study.rows import BatchRows, encode
from sirv_cli.study.versions import Versions, library_versions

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
    with subgrid.config.running_outside_code(), on_one_thread(), notices.collecting() as collected:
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
            Finished(subgrid.region.number, logs, len(logs) * subgrid.region.configurations_per_log, encode(blocks))
        )
    return outcome


def _describe(subgrid: Subgrid, log: int, error: Exception) -> str:
    if isinstance(error, ConfigurationError):
        return str(error)
    return f"{Task(subgrid, range(log, log + 1))}: {type(error).__name__}: {error}"
