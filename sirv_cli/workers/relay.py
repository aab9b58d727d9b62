"""On a Dask worker: a user's code runs in a local pool of one, and so meets the same world as it does without Dask.

A Dask worker is a daemon, which may not use `multiprocessing`, and runs its tasks on a thread, which cannot be ended.
"""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from sirv_cli.workers.pool import LocalPool

LEASE_SECONDS = 20.0  # a run that has not been heard from for so long has lost its driver

_pools: dict[str, dict[int, LocalPool]] = {}  # by run, and by thread
_last_heard: dict[str, float] = {}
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
            if self.run not in _pools:
                _pools[self.run], _last_heard[self.run] = {}, time.monotonic()
                threading.Thread(target=self._end_when_forgotten, daemon=True).start()
            pools, thread = _pools[self.run], threading.get_ident()
            if thread not in pools:
                pools[thread] = LocalPool(1, has_steps=True, timeout=self.timeout, environment=self.environment)
            pool = pools[thread]
        return pool.call(function, task)

    def renew(self) -> list[tuple[int, float]]:
        """Take the driver's sign of life. It returns the steps that are under way here."""
        with _lock:
            if self.run in _pools:
                _last_heard[self.run] = time.monotonic()
            return [step for pool in _pools.get(self.run, {}).values() for step in pool.steps]

    def end(self) -> None:
        """End the run's processes on this worker."""
        with _lock:
            pools = _pools.pop(self.run, {})
            _last_heard.pop(self.run, None)
        for pool in pools.values():
            pool.close()

    def _end_when_forgotten(self) -> None:
        while (last := _last_heard.get(self.run)) is not None and time.monotonic() - last < LEASE_SECONDS:
            time.sleep(1)
        self.end()
