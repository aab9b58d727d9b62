"""A run, in four steps: read the configs, compare them with the store, compute what is missing, and store it.

Only the driver writes, one whole part at a time, so a run can stop anywhere and go on later.
"""

import itertools
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from sirv_cli import notices
from sirv_cli.errors import RESUME, InputError, RunError, match_name, quote
from sirv_cli.outside import edited
from sirv_cli.study.compare import Plan, plan
from sirv_cli.study.compute import MAX_FAILURES, Outcome, measure, work
from sirv_cli.study.config import ConfigSource, Overrides, load_config
from sirv_cli.study.evaluate import on_one_thread
from sirv_cli.study.labels import descriptions, selectors_named
from sirv_cli.study.provenance import refuse_other_rows, try_user_code
from sirv_cli.study.store import Store
from sirv_cli.study.versions import change_warning, recorded
from sirv_cli.workers.backends import LOCAL, Backend, StudyWorkers
from sirv_cli.workers.events import Lost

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

    def prepared(self) -> None:
        """Hear that --overwrite or --redo has taken effect on every study."""

    def start(self, plan: Plan) -> None: ...

    def advance(self, configurations: int) -> None: ...

    def finish(self, run: StudyRun) -> None: ...


def plan_studies(
    configs: Sequence[ConfigSource],
    out: Path,
    overrides: Overrides,
    overwrite: bool,
    redo: Sequence[str],
    observer: Observer,
) -> list[Plan]:
    """Steps 1 and 2: read every config and compare it with what is stored, without writing anything."""
    if not configs:
        raise InputError("give at least one config")
    plans: dict[str, Plan] = {}
    for source in configs:
        with notices.collecting() as collected:
            config = load_config(source, overrides)
        for warning in collected.warnings:
            observer.warn(warning)
        if config.name.casefold() in plans:
            raise InputError(f"{source}: another config of this run is also named {quote(config.name)}")
        store = Store.named(out, config.name)
        with notices.collecting():  # the run itself gives any warning
            try_user_code(config)
            planned = plan(config, store, overwrite, redo)
            if planned.stored:
                refuse_other_rows(
                    store.folder, planned.config, planned.stored, planned.manifest, planned.holdings.pieces
                )
        plans[config.name.casefold()] = planned
    manifests = [manifest for planned in plans.values() for manifest in (planned.manifest, planned.stored) if manifest]
    for name in redo:
        if not any(selectors_named(name, manifest) for manifest in manifests):
            match_name(name, {label: None for one in manifests for label in descriptions(one)["selector"]}, "selector")
    for advice in dict.fromkeys(advice for planned in plans.values() for advice in planned.advice()):
        observer.advise(advice)
    return list(plans.values())


def run_studies(plans: Sequence[Plan], backend: Backend, observer: Observer) -> list[StudyRun]:
    """Steps 3 and 4: compute and store what the studies lack."""
    with ExitStack() as stack:
        if not any(planned.left for planned in plans):
            backend = Backend.choose(LOCAL, 1, None)  # no need to reach a cluster
        workers = stack.enter_context(backend.for_studies(observer.warn))
        stack.enter_context(on_one_thread())  # joblib's threads would each undo the limit that another has set
        for planned in plans:
            with _naming_faults(planned):
                stack.enter_context(planned.store.locked())
        plans = [planned.again() for planned in plans]
        # Every study is prepared before any is computed, so a stopped run goes on without --overwrite or --redo.
        for planned in plans:
            with _naming_faults(planned):
                _prepare(planned, observer)
        observer.prepared()
        said: set[str] = set()  # every worker and study repeats some warnings
        return [_run_study(planned, workers, observer, said) for planned in plans]


@contextmanager
def _naming_faults(planned: Plan) -> Iterator[None]:
    try:
        yield
    except RunError as error:
        raise RunError(f"{planned.config.name}: {error}. {RESUME}") from None
    except OSError as error:
        raise RunError(f"{error.filename or planned.store.folder}: {error.strerror or error}. {RESUME}") from None


def _prepare(planned: Plan, observer: Observer) -> None:
    """Remove what cannot be kept before the manifest changes, so that old parts never sit under a new manifest."""
    store, found = planned.store, planned.inventory
    for warning in planned.warnings:
        observer.warn(warning)
    for path in found.damaged + found.repeats + found.leftovers if planned.stored else store.part_files():
        path.unlink(missing_ok=True)
    if planned.stored != planned.manifest:
        store.write_manifest(planned.manifest)


def _run_study(planned: Plan, workers: StudyWorkers, observer: Observer, said: set[str]) -> StudyRun:
    began, config, store = time.perf_counter(), planned.config, planned.store
    with _naming_faults(planned):
        # Amendments are all made before any new row, so that two versions' rows are never stored under one name.
        for _ in range(2):  # with a selector gone, the labels of its fellows may be shorter in turn
            if "amendments" in planned.manifest:
                store.amend(planned.inventory.parts, planned.manifest["amendments"])
                store.write_manifest({key: value for key, value in planned.manifest.items() if key != "amendments"})
                planned = plan(config, store)
                _prepare(planned, observer)
        assert "amendments" not in planned.manifest
        if planned.left:
            observer.start(planned)
            _compute(planned, workers, _Storer(planned, observer, said))
    run = StudyRun(config.name, store.folder, config.configurations, planned.left, time.perf_counter() - began)
    observer.finish(run)
    return run


def _compute(planned: Plan, workers: StudyWorkers, storer: "_Storer") -> None:
    """Send the missing work to the workers, and store each outcome as it arrives."""
    tasks = planned.tasks()
    first = list(itertools.islice(tasks, 2))
    tasks, is_small = itertools.chain(first, tasks), len(first) < 2 or planned.seconds < SMALL_SECONDS
    dispatch = workers.dispatch_here if is_small or planned.config.isolate else workers.dispatch
    with closing(dispatch(measure if planned.config.isolate else work, lambda: next(tasks, None))) as events:
        for event in events:
            if isinstance(event, Lost):
                raise RunError(f"the task of {event.task} killed every worker that ran it{event.cause}")
            if isinstance(event, Outcome):
                storer.store(event)
            if len(storer.failures) >= MAX_FAILURES:
                break
    if failures := storer.failures:
        stopped = ", so the run stopped" if len(failures) >= MAX_FAILURES else ""
        raise RunError(f"{len(failures)} failed{stopped}; the first was {next(iter(failures))}")


class _Storer:
    """It stores the workers' outcomes, and keeps the manifest true to them."""

    def __init__(self, planned: Plan, observer: Observer, said: set[str]) -> None:
        self.failures: dict[str, None] = {}
        self._plan, self._observer, self._said = planned, observer, said
        self._manifest, self._has_rows = planned.manifest, bool(planned.inventory.parts)
        self._marks = planned.config.marks  # of the user's modules, as this run has seen them
        self._parts = {(piece.region.number, piece.logs): piece.part for piece in planned.holdings.pieces}

    def store(self, outcome: Outcome) -> None:
        """Store an outcome's rows, and pass on its warnings and failures."""
        store = self._plan.store
        if modules := edited(self._marks, outcome.marks):
            raise RunError(f"the module {modules[0]} was edited during the run, or a worker has another copy")
        self._marks |= outcome.marks
        if outcome.finished:
            self._record(outcome)
        changed = change_warning(store.folder, self._manifest["versions"], outcome.versions)
        for warning in filter(None, {*outcome.warnings, changed} - self._said):
            self._observer.warn(warning)
            self._said.add(warning)
        for finished in outcome.finished:
            if part := self._parts.get((finished.region, finished.logs)):
                store.add_rows(part, finished.tables)
            else:
                mark = self._plan.subgrids[finished.region].region.mark
                store.write_part(mark, finished.region, finished.logs, finished.tables)
            self._observer.advance(finished.configurations)
            self._has_rows = True
        for failure in outcome.failures:
            self._observer.warn(f"{self._plan.config.name}: failed and not stored: {failure}")
            self.failures[failure] = None

    def _record(self, outcome: Outcome) -> None:
        """Have the manifest name the libraries and the modules that made these rows."""
        manifest = recorded(self._manifest, outcome.versions, self._has_rows)
        if "code" in manifest:
            manifest = manifest | {"code": outcome.marks | manifest["code"]}
        if manifest != self._manifest:
            self._plan.store.write_manifest(manifest)
            self._manifest = manifest
