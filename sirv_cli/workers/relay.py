"""On a Dask worker: a simulator runs in a pool of one process, and so meets the same world as it does without Dask.

A Dask worker is a daemon, which may not use `multiprocessing`, and runs its tasks on a thread, which cannot be ended.
"""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sirv_cli.workers.pool import ProcessPool

LEASE_SECONDS = 20  # a run that has not been heard from for so long has lost its driver


@dataclass
class _Lease:
    """One run's pools on this worker. Each of the worker's threads takes one for the length of a task."""

    seconds_silent: int = 0  # counted, since a clock would also run while this worker is suspended
    idle: list[ProcessPool] = field(default_factory=list)
    busy: list[ProcessPool] = field(default_factory=list)


_leases: dict[str, _Lease] = {}  # by run
_lock = threading.Lock()


@dataclass(frozen=True)
class Relay:
    """How one run's tasks are passed on. Its methods run on the Dask workers."""

    run: str
    timeout: float | None
    environment: Mapping[str, str] | None  # the user's, if the cluster is local

    def call(self, function: Callable[[Any], Any], task: Any) -> Any:
        """Return the task's result, or a `Lost`."""
        with _lock:
            if (lease := _leases.get(self.run)) is None:
                lease = _leases[self.run] = _Lease()
                threading.Thread(target=self._end_when_forgotten, args=(lease,), daemon=True).start()
            pool = lease.idle.pop() if lease.idle else ProcessPool(1, True, self.timeout, self.environment)
            lease.busy.append(pool)
        try:
            return pool.call(function, task)
        finally:
            with _lock:
                lease.busy.remove(pool)
                lease.idle.append(pool)
                has_ended = _leases.get(self.run) is not lease
            if has_ended:
                pool.close()

    def renew(self) -> list[tuple[int, float]]:
        """Take the driver's sign of life, and return the steps that are under way here."""
        with _lock:
            lease = _leases.get(self.run, _Lease())
            lease.seconds_silent = 0
            return [step for pool in lease.busy for step in pool.steps]

    def end(self) -> None:
        """End the run's processes on this worker."""
        with _lock:
            lease = _leases.pop(self.run, _Lease())
            idle = list(lease.idle)
            for pool in lease.busy:
                pool.interrupt()
        for pool in idle:
            pool.close()

    def _end_when_forgotten(self, lease: _Lease) -> None:
        while _leases.get(self.run) is lease:
            time.sleep(1)
            lease.seconds_silent += 1
            if lease.seconds_silent >= LEASE_SECONDS:
                self.end()
