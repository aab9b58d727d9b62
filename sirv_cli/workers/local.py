"""Running tasks through joblib: on its own processes, or on the back end that `joblib.parallel_config` has chosen."""

import itertools
import os
import re
import signal
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, closing, contextmanager, nullcontext
from multiprocessing import resource_tracker
from typing import Any

import joblib
from joblib.externals.loky import get_reusable_executor
from joblib.externals.loky.backend import resource_tracker as loky_resource_tracker
from joblib.externals.loky.process_executor import TerminatedWorkerError
from joblib.parallel import LokyBackend, get_active_backend

from sirv_cli.errors import RunError, described
from sirv_cli.workers.environment import environment, leave_process_group, starting_variables
from sirv_cli.workers.events import Events, Lost, NextTask, Notify, cause_of_death
from sirv_cli.workers.keeper import end_with_parent

REPLAYS = 2  # how often a task is run alone after a worker has died beside it
UNSTORED_PER_WORKER = 8  # tasks that are begun and whose results are not yet taken; it bounds the driver's memory
# joblib warns when it replaces a worker that has grown, and when a run is stopped. Neither needs the user.
_ROUTINE = r"A worker stopped while some jobs|\d+ tasks (have been successfully executed|which were still being)"


def usual_jobs() -> int:
    """Return the number of workers that `joblib.parallel_config` has set, or else that of the cores."""
    backend, jobs = get_active_backend()
    return joblib.cpu_count() if jobs is None else backend.effective_n_jobs(jobs)


class JoblibWorkers:
    """The workers of one command."""

    def __init__(self, jobs: int, notify: Notify) -> None:
        self.backend, self.jobs, self._notify = get_active_backend()[0], jobs, notify
        self.has_started_processes = False
        # joblib keeps its processes for the next caller with the same `initargs`. These are ours alone.
        self._loky_options = {"initializer": _prepare_worker, "initargs": (os.getpid(), os.urandom(8))}

    @property
    def is_default(self) -> bool:
        """Whether the back end is joblib's own processes, which are worth starting only for enough work."""
        return type(self.backend) is LokyBackend

    def begin(self, function: Callable[[Any], Any], tasks: Iterable[Any], jobs: int) -> Events:
        """Start on the tasks now, and return their results in the order in which they finish."""
        calls, options = map(joblib.delayed(function), tasks), {}
        if not self.backend.supports_return_generator:  # as with "multiprocessing"
            return (result for result in joblib.Parallel(jobs)(calls))
        if self.is_default and jobs > 1:
            self.has_started_processes, options = True, self._loky_options
        parallel = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None, **options)
        with _ctrl_c_held_back() if options else nullcontext():
            return parallel(calls)

    def results(self, function: Callable[[Any], Any], next_task: NextTask, jobs: int | None = None) -> Events:
        """Run tasks until `next_task` has none, on all the workers or on so many `jobs`. One job is this process.

        A task that keeps killing workers comes back as `Lost`.
        """
        jobs = jobs or self.jobs
        tasks = enumerate(iter(next_task, None))
        under_way: dict[int, Any] = {}  # by number

        def some_calls(first: tuple[int, Any]) -> Iterator[tuple[Callable[[Any], Any], int, Any]]:
            for number, task in itertools.chain([first], tasks):
                under_way[number] = task
                yield function, number, task
                if len(under_way) >= UNSTORED_PER_WORKER * jobs:  # joblib would go on, however many results wait
                    return

        for first in tasks:
            try:
                for number, result in self._numbered_results(some_calls(first), jobs):
                    del under_way[number]
                    yield result
            except TerminatedWorkerError as error:
                # joblib does not say whose task it was, and has ended the other workers too.
                self._notify(
                    f"a worker died{_cause(error)}; the tasks that were under way are run again, one at a time"
                )
                for number in list(under_way):
                    yield self._alone(function, under_way.pop(number), jobs)

    def _alone(self, function: Callable[[Any], Any], task: Any, jobs: int) -> Any:
        for _ in range(REPLAYS):
            try:
                ((_, result),) = self._numbered_results([(function, 0, task)], jobs)
            except TerminatedWorkerError as error:
                cause = _cause(error)
            else:
                return result
        return Lost(task, cause, is_final=True)

    def _numbered_results(self, calls: Iterable[Any], jobs: int) -> Generator[tuple[int, Any], None, None]:
        try:
            with closing(self.begin(_numbered, calls, jobs)) as results:
                yield from results
        except TerminatedWorkerError:
            raise
        except Exception as error:  # a task cannot be pickled or unpickled, or the back end has failed
            remote = str(error.__cause__ or "").strip(' \n"').rpartition("\n")[2]
            cause = remote if isinstance(error, BrokenExecutor) and remote else described(error)
            raise RunError(f"a worker could not run its task: {cause}") from None


@contextmanager
def joblib_workers(jobs: int, notify: Notify) -> Iterator[JoblibWorkers]:
    """Yield workers whose processes start when they are first needed, and end with the block."""
    workers = JoblibWorkers(jobs, notify)
    with ExitStack() as stack:
        stack.enter_context(environment(starting_variables()))
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", _ROUTINE)
        try:
            yield workers
        finally:
            if workers.has_started_processes:
                get_reusable_executor(reuse=True).shutdown(kill_workers=True)


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Let workers that start within the block inherit a mask on Ctrl-C, which would give a traceback from each.

    This process gets the signal when the block ends.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # as they start, these two lift the mask
    loky_resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare_worker(driver: int, _key: bytes) -> None:
    leave_process_group()
    end_with_parent()
    if os.name != "nt" and os.getppid() != driver:  # it ended while this worker was starting
        os._exit(1)


def _numbered(call: tuple[Callable[[Any], Any], int, Any]) -> tuple[int, Any]:
    function, number, task = call
    return number, function(task)


def _cause(error: Exception) -> str:
    """Say how a worker ended, from a message with "the exit codes of the workers are {SIGKILL(-9)}"."""
    found = re.search(r"\{(\w+)\((-?\d+)\)", str(error))
    return cause_of_death(found[1] if found[1].startswith("SIG") else f"exit status {found[2]}") if found else ""
