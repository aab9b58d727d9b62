"""Running a study: only the driver writes, one whole part at a time, so a run can stop anywhere and go on later."""

import itertools
import time
from collections import Counter, deque
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from sirv_cli.errors import RESUME, RunError
from sirv_cli.study.grid import tasks
from sirv_cli.study.isolated import measure
from sirv_cli.study.plan import Plan, plan
from sirv_cli.study.schema import Config
from sirv_cli.study.store import Store
from sirv_cli.study.versions import change_warning, recorded
from sirv_cli.study.worker import MAX_FAILURES, Outcome, work
from sirv_cli.workers.backends import Backend, Dispatch, in_this_process
from sirv_cli.workers.pool import Lost

REPLAYS = 2  # how often a task is run again after its worker has died
SMALL_SECONDS = 0.3  # less work than this is over before a worker could start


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
    backend: Backend,
    dispatch: Dispatch,
    observer: Observer,
    said: set[str],
) -> StudyRun:
    """Run what is left of a study.

    `said` holds the workers' warnings that were passed on already: every worker and study repeats them.
    """
    began = time.perf_counter()
    try:
        with store.locked():
            planned = plan(config, store, overwrite, redo)
            for warning in planned.warnings:
                observer.warn(warning)
            planned = _prepared(planned)
            if planned.left:
                observer.start(planned)
                _compute(planned, backend, dispatch, observer, said)
    except RunError as error:
        raise RunError(f"{config.name}: {error}. {RESUME}") from None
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


def _compute(planned: Plan, backend: Backend, dispatch: Dispatch, observer: Observer, said: set[str]) -> None:
    config, manifest, has_rows = planned.config, planned.manifest, bool(planned.inventory.parts)
    stored_parts = {(part.subgrid, part.logs): part for part in planned.inventory.parts}
    left = itertools.chain(planned.additions, tasks(planned.subgrids, planned.inventory.done()))
    waiting = deque(itertools.islice(left, 2))  # and later, the tasks whose workers died
    is_small = len(waiting) < 2 or planned.seconds < SMALL_SECONDS
    if backend.is_local and (is_small or backend.jobs == 1 or config.isolate):  # which starts its own processes
        dispatch = in_this_process
    failures: dict[str, None] = {}
    deaths: Counter[str] = Counter()
    function = measure if config.isolate else work
    with closing(dispatch(function, lambda: waiting.popleft() if waiting else next(left, None))) as events:
        for event in events:
            if isinstance(event, Lost):
                deaths[str(event.task)] += 1
                if event.is_final or deaths[str(event.task)] > REPLAYS:
                    raise RunError(f"the task of {event.task} killed every worker that ran it{event.cause}")
                observer.warn(f"{config.name}: a worker died{event.cause}; its task is run again")
                waiting.append(event.task)
            if not isinstance(event, Outcome):
                continue
            if event.finished and (named := recorded(manifest, event.versions, has_rows)) != manifest:
                planned.store.write_manifest(manifest := named)
            changed = change_warning(planned.store.folder, manifest["versions"], event.versions)
            for warning in filter(None, {*event.warnings, changed} - said):
                observer.warn(warning)
                said.add(warning)
            for part in event.finished:
                if stored := stored_parts.get((part.subgrid, part.logs)):
                    planned.store.add_rows(stored, part.tables)
                else:
                    planned.store.write_part(planned.subgrids[part.subgrid].mark, part.subgrid, part.logs, part.tables)
                observer.advance(part.configurations)
                has_rows = True
            for failure in event.failures:
                observer.warn(f"{config.name}: failed and not stored: {failure}")
                failures[failure] = None
            if len(failures) >= MAX_FAILURES:
                break
    if failures:
        stopped = ", so the run stopped" if len(failures) >= MAX_FAILURES else ""
        raise RunError(f"{len(failures)} failed{stopped}; the first was {next(iter(failures))}")
