"""Running tasks on a Dask cluster, and keeping track of its workers. Every task goes there, however small it or the cluster is."""

import inspect
import itertools
import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib import metadata
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from sirv_cli.errors import InputError, RunError
from sirv_cli.workers.environment import prepare_worker, safe_path, set_environment, thread_limits, worker_environment
from sirv_cli.workers.events import Events, Lost, NextTask, Notify, Repeated, Waiting
from sirv_cli.workers.relay import Relay

POLL_SECONDS = 1.0  # between looks at the cluster
PATIENCE_SECONDS = 5.0  # without any worker, before the user is told
SILENT_SECONDS = 12.0  # without a heartbeat, before a worker counts as frozen. On a large cluster they are 5 s apart.
NO_WORKERS = "The scheduler has no workers; waiting for one."

PACKAGE = "sirv-cli"
CONNECT_SECONDS = 10
ANSWER_SECONDS = 3  # for all workers to answer a question; a frozen one never does
# An adaptive cluster asks for a thread for every 5 s of waiting work, and a task is about 1.5 s.
QUEUED_PER_THREAD, QUEUED_BESIDES = 8, 64


class RollCall:
    """What is known of the workers. It tells the user of any that the run would otherwise wait for in silence."""

    def __init__(self, client: Any, notify: Notify) -> None:
        self.threads = 0
        self.healthy: list[str] = []
        self.stalled: list[str] = []  # frozen, or paused by Dask
        self._client, self._notify = client, notify
        self._heartbeats: dict[
            str, tuple[float, float]
        ] = {}  # each worker's last, by the scheduler's clock and by ours
        self._steps: dict[str, list[tuple[int, float]]] = {}  # by worker, at its last answer
        self._complaints: list[str] = []
        self._last_worker = time.monotonic()

    @property
    def steps(self) -> list[tuple[int, float]]:
        """Each step that is under way, with its seconds so far."""
        return [step for steps in list(self._steps.values()) for step in steps]

    def look(self) -> list[int]:
        """Ask the scheduler about its workers. Return the steps that were cut off, as their workers are gone or frozen."""
        workers, now = self._workers(), time.monotonic()
        for address, worker in workers.items():
            if self._heartbeats.get(address, (None,))[0] != worker["last_seen"]:
                self._heartbeats[address] = worker["last_seen"], now
        frozen = [address for address in workers if now - self._heartbeats[address][1] > SILENT_SECONDS]
        paused = [address for address, worker in workers.items() if worker["status"] == "paused"]
        self.stalled = frozen + paused
        self.healthy = [address for address in workers if address not in self.stalled]
        self.threads = sum(worker["nthreads"] for worker in workers.values())
        if workers:
            self._last_worker = now

        complaints = [
            f"The Dask worker {address} has stopped answering; any others take its tasks." for address in frozen
        ]
        complaints += [
            f"Dask has paused the worker {address} for want of memory, of which it may use "
            f"{workers[address]['memory_limit'] / 2**20:,.0f} MiB. Use fewer workers, or give them more memory."
            for address in paused
        ]
        if now - self._last_worker >= PATIENCE_SECONDS:
            complaints.append(NO_WORKERS)
        for complaint in complaints:
            if complaint not in self._complaints:
                self._notify(complaint)
        self._complaints = complaints
        absent = [address for address in list(self._steps) if address in frozen or address not in workers]
        return [step for address in absent for step, _ in self._steps.pop(address)]

    def _workers(self) -> dict[str, dict[str, Any]]:
        # Later releases of Dask list only a few workers, unless they are asked for all.
        ask = self._client.scheduler_info
        return (ask(n_workers=-1) if "n_workers" in inspect.signature(ask).parameters else ask())["workers"]

    @contextmanager
    def renew_leases(self, relay: Relay) -> Iterator[None]:
        """Tell the workers that the run goes on, and hear their steps. Each is asked apart, so none waits for another."""
        over, unanswered = threading.Event(), set[str]()

        async def renew(address: str) -> None:
            with suppress(Exception):  # an error of the cluster is reported where the results are awaited
                self._steps.update(await self._client.run(relay.renew, workers=[address], on_error="ignore"))
            unanswered.discard(address)

        def renew_all() -> None:
            while not over.wait(POLL_SECONDS):
                with suppress(Exception):
                    for address in self._client.nthreads().keys() - unanswered.copy():
                        unanswered.add(address)
                        self._client.loop.add_callback(renew, address)

        threading.Thread(target=renew_all, daemon=True).start()
        try:
            yield
        finally:
            over.set()


class ClusterFailed(RunError):
    """The scheduler, or the connection to it, was lost."""


@contextmanager
def connect(
    scheduler: str | None, jobs: int, notify: Notify, relayed: bool = False, timeout: float | None = None
) -> Iterator["Cluster"]:
    """Yield the cluster whose scheduler has this address, or a new local one of `jobs` workers.

    If tasks are `relayed`, each runs in a process of its own beside a worker, where a step may have a `timeout`.
    """
    from distributed import Client

    relay = Relay(uuid4().hex, timeout, None if scheduler else worker_environment()) if relayed else None
    with ExitStack() as stack:
        for name in ("distributed", "distributed.client"):  # they log tracebacks for errors that we report ourselves
            logger = logging.getLogger(name)
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        address = scheduler or stack.enter_context(_start_local_cluster(jobs))
        try:
            client = stack.enter_context(Client(address, timeout=CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            cause = "no answer" if isinstance(error, OSError) else error
            raise InputError(
                f"cannot reach a Dask scheduler at {scheduler} ({cause}); check the address and that it is running"
            ) from None
        _check_workers(client)
        roll_call = RollCall(client, notify)
        if relay:
            stack.callback(_end_relay, client, relay)
            stack.enter_context(roll_call.renew_leases(relay))
        yield Cluster(client, roll_call, relay)


def _end_relay(client: Any, relay: Relay) -> None:
    with suppress(Exception):  # a worker that is not reached ends its processes when their lease runs out
        if client.status == "running":
            client.run(relay.end, on_error="ignore", callback_timeout=ANSWER_SECONDS)


@cache
def _driver_version() -> str:
    return metadata.version(PACKAGE)


def _check_workers(client: Any) -> None:
    def installed(package: str) -> str | None:  # nested, so that it is sent whole and runs where sirv is absent
        try:
            return metadata.version(package)
        except metadata.PackageNotFoundError:
            return None

    with suppress(TimeoutError):  # each result is checked too
        for worker, found in client.run(installed, PACKAGE, callback_timeout=ANSWER_SECONDS).items():
            if found != _driver_version():
                raise _wrong_version(worker, found)


def _wrong_version(worker: str, found: str | None) -> ClusterFailed:
    has = f"has version {found}" if found else "does not have it"
    return ClusterFailed(f"the Dask workers need {PACKAGE} {_driver_version()}, but {worker} {has}")


@contextmanager
def _start_local_cluster(jobs: int) -> Iterator[Any]:
    from distributed import LocalCluster

    with (
        # Dask passes a worker this process's variables, and adds to them.
        set_environment(thread_limits() | safe_path()),
        _hide_main_module(),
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
    """Prepare a worker of a local cluster."""
    prepare_worker()


@contextmanager
def _hide_main_module() -> Iterator[None]:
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
    roll_call: RollCall
    relay: Relay | None

    def results(self, function: Callable[[Any], Any], next_task: NextTask) -> Events:
        """Run tasks until none is under way and `next_task` has none.

        The queue is deep enough for an adaptive cluster to grow, and bounded by its size.
        """
        from distributed import KilledWorker

        roll_call = self.roll_call
        queue = _Submitted(self.client, partial(self.relay.call, function) if self.relay else function)
        last_look = -POLL_SECONDS
        try:
            while True:
                if is_due := time.monotonic() - last_look >= POLL_SECONDS:
                    last_look, cut_off = time.monotonic(), roll_call.look()
                    if cut_off:
                        yield Repeated(cut_off)
                    if roll_call.stalled and roll_call.healthy:
                        queue.copy_from(roll_call.stalled, roll_call.healthy)
                room = QUEUED_BESIDES + QUEUED_PER_THREAD * roll_call.threads
                while len(queue.tasks) < room and (task := next_task()) is not None:
                    queue.submit(task, roll_call.healthy if roll_call.stalled else [])
                if not queue.tasks:
                    return
                if is_due:
                    yield Waiting(roll_call.steps)
                for worker, found, result in queue.finished():
                    if found != _driver_version():  # a worker that joined after the start has not been checked
                        raise _wrong_version(worker, found)
                    yield result
        except KilledWorker:
            # Tasks that waited behind the guilty one are given up at the same moment. Earlier tasks run first.
            time.sleep(POLL_SECONDS)
            yield Lost(next(task for future, task in queue.tasks.items() if future.status == "error"), is_final=True)
        except RunError:
            raise
        except Exception as error:  # Dask raises many kinds for a lost scheduler, or a task that cannot be unpacked
            raise _failure(self.client, error) from None
        finally:
            for future in queue.tasks:
                future.release()


class _Submitted:
    """The tasks that the scheduler has been given, and whose results have not been taken."""

    def __init__(self, client: Any, function: Callable[[Any], Any]) -> None:
        self.tasks: dict[Any, Any] = {}  # by future, in the order of submission. A task that was copied has several.
        self._client, self._function, self._numbers = client, function, itertools.count()
        self._copied: set[str] = set()
        self._done: SimpleQueue[Any] = SimpleQueue()

    def submit(self, task: Any, workers: list[str]) -> None:
        """Submit a task, preferably to these workers if any are named."""
        options = {"workers": workers, "allow_other_workers": True} if workers else {}
        key, priority = f"sirv-{uuid4().hex}", -next(self._numbers)
        future = self._client.submit(_run_with_version, self._function, task, key=key, priority=priority, **options)
        self.tasks[future] = task
        self._client.loop.add_callback(self._fetch, future)

    async def _fetch(self, future: Any) -> None:
        """Await one result on the client's loop, so that a worker which freezes with it holds up no other."""
        try:
            self._done.put((future, await future))
        except BaseException as error:  # it is raised where the results are taken
            self._done.put((future, error))

    def copy_from(self, stalled: list[str], healthy: list[str]) -> None:
        """Give the tasks that stalled workers hold to the healthy ones as well. The first result counts."""
        held = {key for worker, keys in self._client.processing().items() if worker in stalled for key in keys}
        held |= {key for worker, keys in self._client.has_what().items() if worker in stalled for key in keys}
        for future, task in list(self.tasks.items()):
            if future.key in held - self._copied:
                self._copied.add(future.key)
                self.submit(task, healthy)

    def finished(self) -> Iterator[Any]:
        """Yield the next result, if one comes soon."""
        try:
            future, result = self._done.get(timeout=POLL_SECONDS)
        except Empty:
            return
        if future not in self.tasks:  # a copy of it has finished
            return
        if isinstance(result, BaseException):
            raise result
        task = self.tasks[future]
        for copy in [copy for copy, its_task in self.tasks.items() if its_task is task]:
            del self.tasks[copy]
            self._copied.discard(copy.key)
            copy.release()
        yield result


def _run_with_version(function: Callable[[Any], Any], task: Any) -> tuple[str, str, Any]:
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
