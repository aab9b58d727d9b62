"""Where tasks run: local processes or a Dask cluster, both through joblib."""

import logging
import os
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

import joblib

from sirv_cli.errors import InputError, RunError, match_name
from sirv_cli.study.grid import Task
from sirv_cli.study.worker import Outcome, follow_driver

CONNECT_SECONDS = 10
BACKENDS = ("loky", "dask")
Notify = Callable[[str], None]
Outcomes = Generator[Outcome, None, None]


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
        if jobs is not None and jobs != -1 and not 1 <= jobs <= 1024:
            raise InputError(f"--jobs must be from 1 to 1,024, or -1 for every core, not {jobs}")
        if name == "dask" and find_spec("distributed") is None:
            raise InputError('--backend dask needs the dask extra. In the project\'s folder: pip install ".[dask]"')
        return cls(name, joblib.cpu_count() if jobs in (None, -1) else jobs, scheduler)

    @contextmanager
    def started(self, notify: Notify) -> Iterator[None]:
        """Make this the backend that `outcomes` uses."""
        with ExitStack() as stack:
            if self.name == "dask":
                _join_cluster(stack, self, notify)
                stack.enter_context(joblib.parallel_config("dask", wait_for_workers_timeout=0))
            else:
                stack.enter_context(local_workers())
            yield

    def outcomes(self, function: Callable[[Task], Outcome], tasks: Iterable[Task], serial: bool) -> Outcomes:
        """Results as they finish. Tasks are drawn a few at a time, so memory does not grow with the grid."""
        if serial and self.name == "loky":
            yield from map(function, tasks)
            return
        jobs, queued = self.jobs, 2 * self.jobs
        if self.name == "dask":  # workers may join a cluster later, so keep enough tasks queued for them
            jobs, queued = -1, max(256, 4 * joblib.effective_n_jobs(-1))
        parallel = joblib.Parallel(
            jobs, return_as="generator_unordered", batch_size=1, pre_dispatch=queued, max_nbytes=None
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="joblib")  # it warns of the tasks dropped when a run stops early
            yield from parallel(joblib.delayed(function)(task) for task in tasks)


def local_workers() -> AbstractContextManager[Any]:
    """Point joblib at single-threaded local processes that end when this one does."""
    return joblib.parallel_config("loky", inner_max_num_threads=1, initializer=follow_driver, initargs=(os.getpid(),))


def _join_cluster(stack: ExitStack, backend: Backend, notify: Notify) -> None:
    from distributed import Client, LocalCluster

    for name in ("distributed", "distributed.client"):  # they log tracebacks for faults that we report ourselves
        logger = logging.getLogger(name)
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
    address: Any = backend.scheduler or stack.enter_context(
        LocalCluster(
            n_workers=backend.jobs,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            silence_logs=logging.CRITICAL,
        )
    )
    try:
        client = stack.enter_context(Client(address, timeout=CONNECT_SECONDS))
    except (OSError, ValueError) as error:
        cause = "no answer" if isinstance(error, OSError) else error
        raise InputError(
            f"cannot reach a Dask scheduler at {backend.scheduler} ({cause}); check the address and that it is running"
        ) from None
    if not backend.scheduler and hasattr(os, "setpgrp"):
        client.run(os.setpgrp)  # Ctrl-C then reaches the driver alone, which closes its cluster
    if not client.nthreads():
        notify("The scheduler has no workers yet; waiting for one.")
        client.wait_for_workers(1)
    for worker, found in client.run(version, "sirv-cli", on_error="return").items():
        if found != version("sirv-cli"):
            has = f"has version {found}" if isinstance(found, str) else "cannot import it"
            raise RunError(f"the Dask workers need sirv-cli {version('sirv-cli')}, but {worker} {has}")
