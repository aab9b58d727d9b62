"""A run, in four steps: read the configs, compare them with the store, compute what is missing, and store it.

Only the driver writes, one whole part at a time, so a run can stop anywhere and go on later.
"""

import itertools
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from sirv_cli import notices
from sirv_cli.errors import InputError, RunError, quote, resume_without, suggest
from sirv_cli.simulation.families import FixedGame
from sirv_cli.study.compare import Comparison, compare
from sirv_cli.study.compute import MAX_FAILURES, Outcome, work, work_in_isolation
from sirv_cli.study.config.loading import ConfigSource, Overrides, load_config
from sirv_cli.study.config.reading import Additions
from sirv_cli.study.plugins.entries import GIVEN_CODE, Given
from sirv_cli.study.plugins.kinds import KINDS, METRIC, SELECTOR
from sirv_cli.study.plugins.members import find_labels
from sirv_cli.study.provenance import check_stored_rows
from sirv_cli.study.store.folder import Store
from sirv_cli.study.store.manifest import Amendments
from sirv_cli.study.trial import try_user_code
from sirv_cli.study.writer import OutcomeWriter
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

    def start(self, comparison: Comparison) -> None: ...

    def advance(self, configurations: int) -> None: ...

    def count_work(self, seconds: float) -> None:
        """Hear, just before `advance`, what part of `Comparison.seconds` has been done."""

    def finish(self, run: StudyRun) -> None: ...


def compare_studies(
    configs: Sequence[ConfigSource],
    out: Path,
    overrides: Overrides,
    overwrite: bool,
    redo: Sequence[str],
    observer: Observer,
    additions: Additions,
) -> list[Comparison]:
    """Steps 1 and 2: read every config and compare it with what is stored, without writing anything."""
    if not configs:
        raise InputError("give at least one config")
    comparisons: dict[str, Comparison] = {}
    home = Path.cwd()  # a user's code may leave it
    for source in configs:
        with notices.collect() as collected:
            config = load_config(source, overrides, additions)
        for warning in collected.warnings:
            observer.warn(warning)
        for note in collected.notes:
            observer.advise(note)
        if config.name.casefold() in comparisons:
            raise InputError(f"{source}: another config of this run is also named {quote(config.name)}")
        store = Store.find(home / out if config.sources else out, config.name)
        with notices.collect():  # the run itself gives any warning
            try_user_code(config)
            comparison, note = check_stored_rows(compare(config, store, overwrite, redo))
        if note:
            observer.advise(note)
        comparisons[config.name.casefold()] = comparison
    _check_redo(redo, comparisons.values())
    for advice in dict.fromkeys(advice for comparison in comparisons.values() for advice in comparison.advice()):
        observer.advise(advice)
    return list(comparisons.values())


def _check_redo(redo: Sequence[str], comparisons: Iterable[Comparison]) -> None:
    """Refuse a name that means nothing in any of the studies, be it listed or stored."""
    manifests = [manifest for comparison in comparisons for manifest in (comparison.manifest, comparison.stored)]
    members = [
        member for each in filter(None, manifests) for kind in (SELECTOR, METRIC) for member in each.members_of(kind)
    ]
    for name in redo:
        if not find_labels(name, members):
            raise InputError(
                f"--redo: unknown selector {quote(name)}. {suggest(name, (member.label for member in members))}"
            )


def run_studies(comparisons: Sequence[Comparison], backend: Backend, observer: Observer) -> list[StudyRun]:
    """Steps 3 and 4: compute and store what the studies lack."""
    with ExitStack() as stack:
        if not any(comparison.left for comparison in comparisons):
            backend = Backend.choose(LOCAL, 1, None)  # no need to reach a cluster
        workers = stack.enter_context(backend.start_study_workers(observer.warn))
        for comparison in comparisons:
            with _explain_errors(comparison):
                stack.enter_context(comparison.store.lock())
            if comparison.store.snapshot() != comparison.snapshot:
                raise InputError(f"{comparison.store.folder}: another run has just written to this study; try again")
        # Every study is prepared before any is computed, so a stopped run goes on without --overwrite or --redo.
        for comparison in comparisons:
            with _explain_errors(comparison):
                _prepare(comparison, observer)
        observer.prepared()
        said: set[str] = set()  # every worker and study repeats some warnings
        return [_run_study(comparison, workers, observer, said) for comparison in comparisons]


@contextmanager
def _explain_errors(comparison: Comparison, is_prepared: bool = False) -> Iterator[None]:
    flag = "--overwrite" if comparison.overwrite else "--redo" if comparison.redo else ""
    advice = resume_without(flag if is_prepared else "")
    try:
        yield
    except RunError as error:
        raise RunError(f"{comparison.config.name}: {error}. {advice}") from None
    except OSError as error:
        raise RunError(f"{error.filename or comparison.store.folder}: {error.strerror or error}. {advice}") from None


def _prepare(comparison: Comparison, observer: Observer) -> None:
    """Remove what cannot be kept before the manifest changes, so that old parts never sit under a new manifest."""
    store, found = comparison.store, comparison.inventory
    for warning in comparison.warnings:
        observer.warn(warning)
    for path in found.damaged + found.repeats + found.leftovers if comparison.stored else store.part_files():
        path.unlink(missing_ok=True)
    if comparison.stored != comparison.manifest:
        store.write_manifest(comparison.manifest)
    # These two are for `replay`, which has no config.
    for game in (family for family in comparison.config.families if isinstance(family, FixedGame)):
        store.write_game(game.sha256, game.payoffs)
    for entry in (entry for kind in KINDS for entry in comparison.config.user_entries(kind)):
        GIVEN_CODE[store.folder.resolve(), entry.kind.key, entry.source.module, entry.name] = (
            entry.source if isinstance(entry.source, Given) else None
        )


def _run_study(comparison: Comparison, workers: StudyWorkers, observer: Observer, said: set[str]) -> StudyRun:
    began, config, store = time.perf_counter(), comparison.config, comparison.store
    with _explain_errors(comparison, is_prepared=True):
        # Amendments are all made before any new row, so that two versions' rows are never stored under one name.
        manifest = replace(comparison.manifest, amendments=Amendments())
        if comparison.manifest.amendments or (comparison.left and comparison.inventory.lacking_columns):
            store.amend(comparison.inventory.parts, comparison.manifest)
            store.write_manifest(manifest)
        if comparison.left:
            observer.start(comparison)
            _compute(
                comparison,
                workers,
                OutcomeWriter(comparison, manifest, observer.warn, observer.advance, said),
                observer,
            )
    run = StudyRun(config.name, store.folder, config.configurations, comparison.left, time.perf_counter() - began)
    observer.finish(run)
    return run


def _compute(comparison: Comparison, workers: StudyWorkers, writer: OutcomeWriter, observer: Observer) -> None:
    """Send the missing work to the workers, and store each outcome as it arrives."""
    tasks = comparison.tasks()
    first = list(itertools.islice(tasks, 2))
    tasks, is_small = itertools.chain(first, tasks), len(first) < 2 or comparison.seconds < SMALL_SECONDS
    dispatch = workers.dispatch_here if is_small or comparison.config.isolate else workers.dispatch
    failed_before = {(failure.region, failure.log) for failure in comparison.manifest.failures}
    is_stopped = False
    with closing(
        dispatch(work_in_isolation if comparison.config.isolate else work, lambda: next(tasks, None))
    ) as events:
        for event in events:
            if isinstance(event, Lost):
                raise RunError(f"the task of {event.task} killed every worker that ran it{event.cause}")
            if isinstance(event, Outcome):
                observer.count_work(sum(map(len, event.finished)) * comparison.seconds_per_log[event.region])
                writer.write(event)
            new_failures = {(failure.region, failure.log) for failure in writer.failures} - failed_before
            if is_stopped := len(new_failures) >= MAX_FAILURES:
                break
    if failures := writer.failures:
        stopped = ", so the run stopped" if is_stopped else ""
        raise RunError(f"{len(failures)} failed{stopped}; the first was {failures[0]}")
