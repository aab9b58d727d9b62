"""Keeping track of a Dask cluster's workers: how many there are, which have stalled, and what they are doing."""

import inspect
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sirv_cli.workers.events import Notify
from sirv_cli.workers.relay import Relay

POLL_SECONDS = 1.0  # between looks at the cluster
PATIENCE_SECONDS = 5.0  # without any worker, before the user is told
SILENT_SECONDS = 12.0  # without a heartbeat, before a worker counts as frozen. On a large cluster they are 5 s apart.
NO_WORKERS = "The scheduler has no workers; waiting for one."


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
    def renewing(self, relay: Relay) -> Iterator[None]:
        """Tell the workers that the run goes on, and hear their steps. Each is asked apart, so none waits for another."""
        over, unanswered = threading.Event(), set[str]()

        async def renew(address: str) -> None:
            with suppress(Exception):  # a fault of the cluster is reported where the results are awaited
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
