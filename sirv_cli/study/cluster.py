"""Running tasks on a Dask cluster. Every task goes to the cluster, however small it or the cluster is."""

import itertools
import logging
import os
import signal
import sys
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from sirv_cli.errors import InputError, RunError
from sirv_cli.study.grid import Task
from sirv_cli.study.worker import Outcome

CONNECT_SECONDS = 10
POLL_SECONDS = 1.0  # between looks at the cluster's size
PATIENCE_SECONDS = 5.0  # without any worker, before the user is told
NO_WORKERS = "The scheduler has no workers; waiting for one."

Notify = Callable[[str], None]


class TaskKillsWorkers(RunError):
    """The scheduler gave up on a task, because several workers died while they ran it."""


class ClusterFailed(RunError):
    """The scheduler, or the connection to it, was lost."""


@contextmanager
def connected(scheduler: str | None, jobs: int, notify: Notify) -> Iterator[Any]:
    """A client of the scheduler at this address, or of a new local cluster of `jobs` workers."""
    from distributed import Client

    with ExitStack() as stack:
        for name in ("distributed", "distributed.client"):  # they log tracebacks for faults that we report ourselves
            logger = logging.getLogger(name)
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        address = scheduler or stack.enter_context(_local_cluster(jobs))
        try:
            client = stack.enter_context(Client(address, timeout=CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            cause = "no answer" if isinstance(error, OSError) else error
            raise InputError(
                f"cannot reach a Dask scheduler at {scheduler} ({cause}); check the address and that it is running"
            ) from None
        if not client.nthreads():
            notify(NO_WORKERS)
            client.wait_for_workers(1)
        for worker, found in client.run(version, "sirv-cli", on_error="return").items():
            if found != version("sirv-cli"):
                has = f"has version {found}" if isinstance(found, str) else "cannot import it"
                raise RunError(f"the Dask workers need sirv-cli {version('sirv-cli')}, but {worker} {has}")
        yield client


@contextmanager
def _local_cluster(jobs: int) -> Iterator[Any]:
    from distributed import LocalCluster

    with (
        _main_module_hidden(),
        LocalCluster(
            n_workers=jobs,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            silence_logs=logging.CRITICAL,
            preload=[__name__],  # each worker then calls `dask_setup`
        ) as cluster,
    ):
        yield cluster


def dask_setup(worker: Any) -> None:
    """Leave the driver's process group, so that Ctrl-C reaches the driver alone, which then closes its cluster."""
    if hasattr(os, "setpgrp"):
        os.setpgrp()
    else:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """A new worker would run the user's script again, and with no main guard start a cluster of its own."""
    names = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {name: names[name] for name in ("__file__", "__spec__") if name in names}
    names.update(dict.fromkeys(hidden))
    try:
        yield
    finally:
        names.update(hidden)


def outcomes(
    client: Any, function: Callable[[Task], Outcome], tasks: Iterable[Task], notify: Notify
) -> Generator[Outcome, None, None]:
    """Results as they finish.

    The cluster holds one task per thread and no more. That bounds the driver's memory, and when a worker dies, only
    the task that it was running comes under suspicion.
    """
    from distributed import KilledWorker

    remaining, size = iter(tasks), _ClusterSize(client, notify)
    running: dict[Any, Task] = {}
    finished: SimpleQueue[Any] = SimpleQueue()
    try:
        while True:
            for task in itertools.islice(remaining, max(0, max(1, size.threads()) - len(running))):
                future = client.submit(function, task, key=f"sirv-{uuid4().hex}")
                running[future] = task
                future.add_done_callback(finished.put)
            if not running:
                return
            try:
                future = finished.get(timeout=POLL_SECONDS)
            except Empty:
                continue
            task = running.pop(future)
            yield future.result()
    except KilledWorker:
        raise TaskKillsWorkers(
            f"the task of {task} killed every worker that ran it, perhaps for want of memory"
        ) from None
    except Exception as error:  # Dask raises many kinds for a lost scheduler
        raise ClusterFailed(f"the cluster failed ({type(error).__name__}: {' '.join(str(error).split())})") from None
    finally:
        for future in running:
            future.release()


class _ClusterSize:
    """The cluster's number of threads, asked for now and then, since workers come and go."""

    def __init__(self, client: Any, notify: Notify) -> None:
        self._client, self._notify = client, notify
        self._threads, self._asked, self._last_worker, self._told = 0, -POLL_SECONDS, time.monotonic(), False

    def threads(self) -> int:
        if (now := time.monotonic()) - self._asked >= POLL_SECONDS:
            self._threads, self._asked = sum(self._client.nthreads().values()), now
            if self._threads:
                self._last_worker, self._told = now, False
            elif now - self._last_worker >= PATIENCE_SECONDS and not self._told:
                self._notify(NO_WORKERS)
                self._told = True
        return self._threads
