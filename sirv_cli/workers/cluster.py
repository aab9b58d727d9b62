"""Running tasks on a Dask cluster. Every task goes to the cluster, however small it or the cluster is."""

import itertools
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, partial
from importlib import metadata
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from sirv_cli.errors import InputError, RunError
from sirv_cli.workers.environment import environment, thread_limits, worker_environment
from sirv_cli.workers.pool import Events, Lost, NextTask, Waiting
from sirv_cli.workers.relay import Relay

PACKAGE = "sirv-cli"
CONNECT_SECONDS = 10
POLL_SECONDS = 1.0  # between looks at the cluster's size
PATIENCE_SECONDS = 5.0  # without any worker, before the user is told
# An adaptive cluster asks for a thread for every 5 s of waiting work, and a task is about 1.5 s.
QUEUED_PER_THREAD, QUEUED_BESIDES = 8, 64
NO_WORKERS = "The scheduler has no workers; waiting for one."

Notify = Callable[[str], None]


class ClusterFailed(RunError):
    """The scheduler, or the connection to it, was lost."""


@contextmanager
def connected(
    scheduler: str | None, jobs: int, notify: Notify, relayed: bool, timeout: float | None
) -> Iterator["Cluster"]:
    """Yield the cluster whose scheduler has this address, or a new local one of `jobs` workers.

    If tasks are `relayed`, each runs in a process of its own beside a worker, where a step may have a `timeout`.
    """
    from distributed import Client

    relay = Relay(uuid4().hex, timeout, None if scheduler else worker_environment()) if relayed else None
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
        _check_workers(client)
        workers = Cluster(client, notify, relay)
        if relay:
            stack.enter_context(workers.keeping_in_touch(relay))
        yield workers


@cache
def _own_version() -> str:
    return metadata.version(PACKAGE)


def _check_workers(client: Any) -> None:
    def installed(package: str) -> str | None:  # nested, so that it is sent whole and runs where sirv is absent
        try:
            return metadata.version(package)
        except metadata.PackageNotFoundError:
            return None

    for worker, found in client.run(installed, PACKAGE).items():
        if found != _own_version():
            raise _wrong_version(worker, found)


def _wrong_version(worker: str, found: str | None) -> ClusterFailed:
    has = f"has version {found}" if found else "does not have it"
    return ClusterFailed(f"the Dask workers need {PACKAGE} {_own_version()}, but {worker} {has}")


@contextmanager
def _local_cluster(jobs: int) -> Iterator[Any]:
    from distributed import LocalCluster

    with (
        # A new Python looks for modules in the current folder first, where a user's signal.py would replace its own.
        environment(thread_limits() | {"PYTHONSAFEPATH": "1"}),
        _main_module_hidden(),
        LocalCluster(
            n_workers=jobs,
            threads_per_worker=1,
            host="127.0.0.1",
            # Dask serves a status page even with no dashboard, and would take port 8787 for it.
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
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
    """Keep the main script from new workers.

    A new worker would run the user's script again, and with no main guard start a cluster of its own.
    """
    names = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {name: names[name] for name in ("__file__", "__spec__") if name in names}
    names.update(dict.fromkeys(hidden))
    try:
        yield
    finally:
        names.update(hidden)


@dataclass
class Cluster:
    """A connected cluster."""

    client: Any
    notify: Notify
    relay: Relay | None
    _steps: list[tuple[int, float]] = field(default_factory=list)  # under way at the last look

    @contextmanager
    def keeping_in_touch(self, relay: Relay) -> Iterator[None]:
        """Tell the workers that the run goes on, and hear what they are doing. At the end, end their processes."""
        over = threading.Event()

        def renew() -> None:
            while not over.wait(POLL_SECONDS):
                with suppress(Exception):  # a fault of the cluster is reported where the results are awaited
                    self._steps = list(itertools.chain(*self.client.run(relay.renew, on_error="ignore").values()))

        threading.Thread(target=renew, daemon=True).start()
        try:
            yield
        finally:
            over.set()
            with suppress(Exception):
                if self.client.status == "running":
                    self.client.run(relay.end, on_error="ignore", callback_timeout=CONNECT_SECONDS)

    def results(self, function: Callable[[Any], Any], next_task: NextTask) -> Events:
        """Run tasks as `LocalPool.results` does.

        The queue is deep enough for an adaptive cluster to grow, and bounded by its size.
        """
        from distributed import KilledWorker

        client, size, numbers = self.client, _ClusterSize(self.client, self.notify), itertools.count()
        function = partial(self.relay.call, function) if self.relay else function
        running: dict[Any, Any] = {}  # in the order of submission
        finished: SimpleQueue[Any] = SimpleQueue()
        last_sign = time.monotonic()
        try:
            while True:
                room = QUEUED_BESIDES + QUEUED_PER_THREAD * size.threads()
                while len(running) < room and (task := next_task()) is not None:
                    future = client.submit(_stamped, function, task, key=f"sirv-{uuid4().hex}", priority=-next(numbers))
                    running[future] = task
                    future.add_done_callback(finished.put)
                if not running:
                    return
                if time.monotonic() - last_sign >= POLL_SECONDS:
                    last_sign = time.monotonic()
                    yield Waiting(self._steps)
                try:
                    future = finished.get(timeout=POLL_SECONDS)
                except Empty:
                    continue
                worker, found, result = future.result()
                if found != _own_version():  # a worker that joined after the start has not been checked
                    raise _wrong_version(worker, found)
                del running[future]
                yield result
        except KilledWorker:
            # Tasks that waited behind the guilty one are given up at the same moment. Earlier tasks run first.
            time.sleep(POLL_SECONDS)
            yield Lost(next(task for future, task in running.items() if future.status == "error"), is_final=True)
        except RunError:
            raise
        except Exception as error:  # Dask raises many kinds for a lost scheduler, or a task that cannot be unpacked
            raise _failure(client, error) from None
        finally:
            for future in running:
                future.release()


def _stamped(function: Callable[[Any], Any], task: Any) -> tuple[str, str, Any]:
    """Return a worker's address, its version of sirv, and the task's result."""
    from distributed import get_worker

    return get_worker().address, metadata.version(PACKAGE), function(task)


def _failure(client: Any, error: Exception) -> ClusterFailed:
    try:
        if client.status == "running":
            _check_workers(client)
    except ClusterFailed as wrong_version:
        return wrong_version
    except Exception:  # the scheduler is gone
        pass
    cause = f"{type(error).__name__}: {' '.join(str(error).split())}"
    hint = f". The scheduler needs {PACKAGE} too" if "deserializ" in cause or isinstance(error, ImportError) else ""
    return ClusterFailed(f"the cluster failed ({cause}){hint}")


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
