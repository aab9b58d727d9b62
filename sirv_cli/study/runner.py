"""Running a study: only the driver writes, one whole part at a time, so a run can stop anywhere and go on later."""

import itertools
import re
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from sirv_cli.errors import RunError
from sirv_cli.study.backends import Dispatch
from sirv_cli.study.cluster import ClusterFailed, TaskKillsWorkers
from sirv_cli.study.grid import Task, tasks
from sirv_cli.study.isolated import measure
from sirv_cli.study.plan import Plan, plan
from sirv_cli.study.schema import Config
from sirv_cli.study.store import Store
from sirv_cli.study.versions import change_warning, recorded
from sirv_cli.study.worker import MAX_FAILURES, work

RESTARTS = 2  # how often in a row workers are started again without any progress
RESUME = "Finished work is kept, and the same command continues from there."


@dataclass(frozen=True)
class StudyRun:
    """What one run did for one study.

    Attributes:
        name: The study's name.
        folder: Where its results are.
        configurations: How many the config asks for.
        computed: How many this run added; 0 if the study was already finished.
        seconds: How long that took.
    """

    name: str
    folder: Path
    configurations: int
    computed: int
    seconds: float


class Observer:
    """Hears how a run is going. This one ignores it all."""

    def warn(self, message: str) -> None: ...

    def advise(self, message: str) -> None: ...

    def start(self, plan: Plan) -> None: ...

    def advance(self, configurations: int) -> None: ...

    def finish(self, run: StudyRun) -> None: ...


def run_study(
    config: Config,
    store: Store,
    overwrite: bool,
    redo: Sequence[str],
    dispatch: Dispatch,
    observer: Observer,
    said: set[str],
) -> StudyRun:
    """`said` holds the workers' warnings that were passed on already: every worker and study repeats them."""
    began = time.perf_counter()
    try:
        with store.locked():
            planned = plan(config, store, overwrite, redo)
            for warning in planned.warnings:
                observer.warn(warning)
            planned = _prepared(planned)
            if planned.left:
                observer.start(planned)
                _compute(planned, dispatch, observer, said)
    except OSError as error:
        raise RunError(f"{error.filename or store.folder}: {error.strerror or error}. {RESUME}") from None
    run = StudyRun(config.name, store.folder, config.configurations, planned.left, time.perf_counter() - began)
    observer.finish(run)
    return run


def _prepared(planned: Plan) -> Plan:
    """Remove what cannot be kept before the manifest changes, so that old parts never sit under a new manifest."""
    store, stored = planned.store, planned.stored
    found = planned.inventory
    unwanted = found.damaged + found.repeats + found.leftovers if stored else store.own_files()
    for path in unwanted:
        path.unlink(missing_ok=True)
    if stored != planned.manifest:
        store.write_manifest(planned.manifest)
    if "amendments" not in planned.manifest:
        return planned
    # They are all made before any new row, so that two versions' rows are never stored under one name.
    store.amend(found.parts, **planned.manifest["amendments"])
    store.write_manifest({key: value for key, value in planned.manifest.items() if key != "amendments"})
    return plan(planned.config, store, overwrite=False)


def _compute(planned: Plan, dispatch: Dispatch, observer: Observer, said: set[str]) -> None:
    config, done, manifest = planned.config, planned.inventory.done(), planned.manifest
    stored_parts = {(part.lane, part.logs): part for part in planned.inventory.parts}
    additions = {(task.lane.number, task.logs): task for task in planned.additions}

    def tasks_left() -> Iterator[Task]:
        new = tasks(planned.lanes, {lane: list(logs) for lane, logs in done.items()})
        return itertools.chain(list(additions.values()), new)

    serial = config.isolate or len(list(itertools.islice(tasks_left(), 2))) < 2 or planned.seconds < 0.3
    failures: dict[str, None] = {}
    restarts = 0
    while True:
        try:
            with closing(dispatch(measure if config.isolate else work, tasks_left(), serial)) as outcomes:
                for outcome in outcomes:
                    if outcome.finished and (named := recorded(manifest, outcome.versions, bool(done))) != manifest:
                        planned.store.write_manifest(manifest := named)
                    changed = change_warning(planned.store.folder, manifest["versions"], outcome.versions)
                    for warning in filter(None, {*outcome.warnings, changed} - said):
                        observer.warn(warning)
                        said.add(warning)
                    for part in outcome.finished:
                        if additions.pop((part.lane, part.logs), None):
                            planned.store.add_rows(stored_parts[part.lane, part.logs], part.tables)
                        else:
                            planned.store.write_part(planned.lanes[part.lane].mark, part.lane, part.logs, part.tables)
                            done.setdefault(part.lane, []).append(part.logs)
                        observer.advance(part.configurations)
                        restarts = 0
                    for failure in outcome.failures:
                        observer.warn(f"{config.name}: failed and not stored: {failure}")
                        failures[failure] = None
                    if len(failures) >= MAX_FAILURES:
                        break
            break
        except BrokenExecutor as error:
            restarts += 1
            if restarts > RESTARTS:
                raise RunError(f"{config.name}: workers keep dying{cause_of_death(error)}. {RESUME}") from None
            observer.warn(f"{config.name}: a worker died; starting the workers again")
        except (ClusterFailed, TaskKillsWorkers) as error:
            raise RunError(f"{config.name}: {error}. {RESUME}") from None
    if failures:
        stopped = ", so the run stopped" if len(failures) >= MAX_FAILURES else ""
        raise RunError(
            f"{config.name}: {len(failures)} failed{stopped}; the first was {next(iter(failures))}. {RESUME}"
        )


def cause_of_death(error: BrokenExecutor) -> str:
    """From the exit codes in joblib's message. The system's answer to a lack of memory is SIGKILL."""
    codes = re.search(r"exit codes of the workers are \{(.*?)\}", str(error))
    if codes is None:
        return ""
    return f" ({codes[1]}), perhaps out of memory" if "SIGKILL" in codes[1] else f" ({codes[1]})"
