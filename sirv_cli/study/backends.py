"""Where tasks run: local processes through joblib, or a Dask cluster."""

import itertools
import os
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from typing import Any

import joblib

from sirv_cli.errors import InputError, match_name
from sirv_cli.processes import WORKER_ENVIRONMENT, environment, follow_driver, local_workers
from sirv_cli.study import cluster

BACKENDS = ("loky", "dask")
MAX_JOBS = 1024
Outcomes = Generator[Any, None, None]
# Gives a function's results on the tasks as they finish. The last argument says that the work is too small to share.
Dispatch = Callable[[Callable[[Any], Any], Iterable[Any], bool], Outcomes]


@dataclass(frozen=True)
class Backend:
    name: str
    jobs: int
    scheduler: str | None

    @classmethod
    def choose(cls, name: str | None, jobs: int | None, scheduler: str | None) -> "Backend":
        name = match_name(name or ("dask" if scheduler else "loky"), BACKENDS, "backend")
        if scheduler and name != "dask":
            raise InputError("--scheduler is the address of a Dask scheduler, so it needs --backend dask")
        if jobs is not None and jobs != -1 and not 1 <= jobs <= MAX_JOBS:
            raise InputError(f"--jobs must be from 1 to {MAX_JOBS:,}, or -1 for every core, not {jobs}")
        if name == "dask" and find_spec("distributed") is None:
            raise InputError('--backend dask needs the dask extra. In the project\'s folder: pip install ".[dask]"')
        return cls(name, joblib.cpu_count() if jobs in (None, -1) else jobs, scheduler)

    @contextmanager
    def started(self, notify: Callable[[str], None], own_workers: bool = False) -> Iterator[Dispatch]:
        """`own_workers` is for a user's code: even one job gets a new process, which ends with the block."""
        with environment(WORKER_ENVIRONMENT):
            if self.name == "dask":
                with cluster.connected(self.scheduler, self.jobs) as client:
                    yield lambda function, tasks, _small: cluster.outcomes(client, function, tasks, notify)
                return
            if own_workers:
                with closing(_OwnWorkers(self.jobs)) as workers:
                    yield workers.outcomes
                return
            with joblib.parallel_config("loky", initializer=follow_driver, initargs=(os.getpid(),)):
                yield partial(_local_outcomes, self.jobs)


def _local_outcomes(jobs: int, function: Callable[[Any], Any], tasks: Iterable[Any], small: bool) -> Outcomes:
    """Tasks are drawn a few at a time, so memory does not grow with the grid."""
    if small:
        yield from map(function, tasks)
        return
    parallel = joblib.Parallel(
        jobs, return_as="generator_unordered", batch_size=1, pre_dispatch=2 * jobs, max_nbytes=None
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="joblib")  # it warns of the tasks dropped when a run stops early
        yield from parallel(joblib.delayed(function)(task) for task in tasks)


class _OwnWorkers:
    """A pool that starts when it is first needed, and again after a worker has died."""

    def __init__(self, jobs: int) -> None:
        self._jobs, self._stack = jobs, ExitStack()
        self._pool: Executor | None = None

    def close(self) -> None:
        self._pool = None
        self._stack.close()

    def outcomes(self, function: Callable[[Any], Any], tasks: Iterable[Any], small: bool) -> Outcomes:
        if small:
            yield from map(function, tasks)
            return
        pool = self._pool = self._pool or self._stack.enter_context(local_workers(self._jobs))
        remaining, running = iter(tasks), set[Future[Any]]()
        try:
            while True:
                room = 2 * self._jobs - len(running)
                running |= {pool.submit(function, task) for task in itertools.islice(remaining, room)}
                if not running:
                    return
                finished, running = wait(running, return_when=FIRST_COMPLETED)
                yield from (future.result() for future in sorted(finished, key=lambda one: bool(one.exception())))
        except BrokenExecutor:
            self.close()
            raise
