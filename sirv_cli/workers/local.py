"""Running tasks through joblib: on its own processes, or on the back end that `joblib.parallel_config` has chosen."""

import itertools
import os
import re
import signal
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import closing, contextmanager, nullcontext, suppress
from functools import cache
from multiprocessing import resource_tracker
from typing import Any

import joblib
from joblib.externals.loky import ProcessPoolExecutor
from joblib.externals.loky.backend import resource_tracker as loky_resource_tracker
from joblib.externals.loky.process_executor import TerminatedWorkerError
from joblib.parallel import LokyBackend, ParallelBackendBase, get_active_backend

from sirv_cli.errors import RunError, describe_exception
from sirv_cli.workers.environment import prepare_worker, safe_path, set_environment, thread_limits
from sirv_cli.workers.events import Events, Lost, NextTask, Notify, describe_exit
from sirv_cli.workers.keeper import end_with_parent

REPLAYS = 2  # how often a task is run alone after a worker has died beside it
UNSTORED_PER_WORKER = 8  # tasks that are begun and whose results are not yet taken; it bounds the driver's memory
# joblib warns when it replaces a worker that has grown, and when a run is stopped. Neither needs the user.
_ROUTINE = r"A worker stopped while some jobs|\d+ tasks (have been successfully executed|which were still being)"
_starting_trackers = threading.Lock()


def usual_jobs() -> int:
    """Return the number of workers that `joblib.parallel_config` has set, or else that of the cores."""
    backend, jobs = get_active_backend()
    return joblib.cpu_count() if jobs is None else backend.effective_n_jobs(jobs)


class _PrivateLoky(ParallelBackendBase):
    """Joblib's usual back end, for one loop, on processes that belong to one command.

    Joblib's own are shared by the whole program, so to give them our variables, or to end them, would disturb other loops.
    """

    supports_retrieve_callback = True

    def __init__(self, executor: ProcessPoolExecutor) -> None:
        super().__init__(nesting_level=0)
        self._executor = executor

    def effective_n_jobs(self, n_jobs: int) -> int:
        return n_jobs

    def submit(self, func: Callable[[], Any], callback: Callable[[Future[Any]], None]) -> Future[Any]:
        future = self._executor.submit(func)
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, future: Future[Any]) -> Any:
        return future.result()


class JoblibWorkers:
    """The workers of one command."""

    def __init__(self, jobs: int, notify: Notify) -> None:
        self.backend, self.jobs, self._notify = get_active_backend()[0], jobs, notify
        self._executor: ProcessPoolExecutor | None = None

    @property
    def is_default(self) -> bool:
        """Whether the back end is joblib's own processes, which are worth starting only for enough work."""
        return type(self.backend) is LokyBackend

    def begin(self, function: Callable[[Any], Any], tasks: Iterable[Any], jobs: int) -> Events:
        """Start on the tasks now, and return their results in the order in which they finish."""
        calls = map(joblib.delayed(function), tasks)
        if not self.backend.supports_return_generator:  # as with "multiprocessing"
            return (result for result in joblib.Parallel(jobs)(calls))
        jobs = self.backend.effective_n_jobs(jobs) if self.is_default else jobs  # 1 where no process may be started
        backend = _PrivateLoky(self._processes()) if self.is_default and jobs > 1 else None
        parallel = joblib.Parallel(jobs, backend, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        with _defer_ctrl_c() if backend else nullcontext():
            return parallel(calls)

    def _processes(self) -> ProcessPoolExecutor:
        if self._executor is None:
            with _starting_trackers:
                _start_trackers()
            variables = thread_limits() | safe_path()
            self._executor = ProcessPoolExecutor(
                self.jobs, initializer=_join_driver, initargs=(os.getpid(),), env=variables
            )
        return self._executor

    def close(self) -> None:
        """End the processes, whatever they are doing. Any later loop starts others."""
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)
        self._executor = None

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
                for number, result in self._number_results(some_calls(first), jobs):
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
                ((_, result),) = self._number_results([(function, 0, task)], jobs)
            except TerminatedWorkerError as error:
                cause = _cause(error)
            else:
                return result
        return Lost(task, cause, is_final=True)

    def _number_results(self, calls: Iterable[Any], jobs: int) -> Generator[tuple[int, Any], None, None]:
        try:
            with closing(self.begin(_number, calls, jobs)) as results:
                yield from results
        except TerminatedWorkerError:
            self.close()
            raise
        except Exception as error:  # a task cannot be pickled or unpickled, or the back end has failed
            remote = str(error.__cause__ or "").strip(' \n"').rpartition("\n")[2]
            cause = remote if isinstance(error, BrokenExecutor) and remote else describe_exception(error)
            raise RunError(f"a worker could not run its task: {cause}") from None


@contextmanager
def open_joblib_workers(jobs: int, notify: Notify) -> Iterator[JoblibWorkers]:
    """Yield workers whose processes start when they are first needed, and end with the block."""
    warnings.filterwarnings("ignore", _ROUTINE)
    routine = warnings.filters[0]  # `catch_warnings` would also undo what other threads do meanwhile
    try:
        with closing(JoblibWorkers(jobs, notify)) as workers:
            yield workers
    finally:
        with suppress(ValueError):
            warnings.filters.remove(routine)  # type: ignore[attr-defined]


@cache
def _start_trackers() -> None:
    """Start the two helper processes that loky needs. They can be given no variables but those of this process."""
    with set_environment(safe_path()):
        loky_resource_tracker.ensure_running()
        if os.name != "nt":
            resource_tracker.ensure_running()


@contextmanager
def _defer_ctrl_c() -> Iterator[None]:
    """Let workers that start within the block inherit a mask on Ctrl-C, which would give a traceback from each.

    This process gets the signal when the block ends.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _join_driver(driver: int) -> None:
    prepare_worker()
    end_with_parent()
    if os.name != "nt" and os.getppid() != driver:  # it ended while this worker was starting
        os._exit(1)


def _number(call: tuple[Callable[[Any], Any], int, Any]) -> tuple[int, Any]:
    function, number, task = call
    return number, function(task)


def _cause(error: Exception) -> str:
    """Say how a worker ended, from a message with "the exit codes of the workers are {SIGKILL(-9)}"."""
    found = re.search(r"\{(\w+)\((-?\d+)\)", str(error))
    return describe_exit(found[1] if found[1].startswith("SIG") else f"exit status {found[2]}") if found else ""
