"""A pool of processes for the two things that joblib cannot do.

One is to end a single call of a simulator, with its children, while the other workers go on. The other is to give each
log of an `isolate` study a fresh process. Loky offers neither in its public interface.

Each worker runs `serve.py` under a `keeper.py`. Tasks and replies have a channel to themselves, and all that a worker
prints goes to stderr.
"""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

import cloudpickle

from sirv_cli.errors import RunError
from sirv_cli.workers import keeper
from sirv_cli.workers.environment import worker_environment
from sirv_cli.workers.events import (
    BOARD_BYTES,
    Events,
    Lost,
    NextTask,
    Waiting,
    allowed_seconds,
    current_step,
    describe_exit,
    open_board,
)

POLL_SECONDS, WAITING_SECONDS = 0.05, 0.5
GRACE_SECONDS = 2.0  # for an idle worker to run its exit handlers, and for a keeper to end what is left
_STDERR = 2


class _Process:
    """One worker and its keeper, as the driver sees them."""

    def __init__(self, has_steps: bool, **options: Any) -> None:
        self.task: Any = None
        self._board_file = ""
        if has_steps:
            descriptor, self._board_file = tempfile.mkstemp(prefix="sirv-")
            with os.fdopen(descriptor, "wb") as file:
                file.write(bytes(BOARD_BYTES))
        self._board = open_board(self._board_file) if has_steps else None
        self.channel, far_end = multiprocessing.Pipe()
        with far_end:
            command = [
                sys.executable,
                keeper.__file__,
                str(Path(__file__).with_name("serve.py")),
                str(far_end.fileno()),
            ]
            options |= _make_detached_options(far_end.fileno())
            self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=_STDERR, **options)
        self.send(([os.path.abspath(folder) for folder in sys.path], sys.argv, self._board_file))

    def send(self, message: Any) -> None:
        with suppress(OSError):  # it has died, which the next look at it finds
            self.channel.send_bytes(cloudpickle.dumps(message))

    @property
    def step(self) -> tuple[int, float] | None:
        return current_step(self._board) if self._board is not None else None

    def kill(self) -> None:
        """Ask the keeper to kill the worker and its children."""
        assert self.process.stdin is not None
        with suppress(OSError):
            self.process.stdin.close()

    def end(self) -> None:
        try:
            self.channel.close()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(GRACE_SECONDS if self.task is None else 0)
        finally:
            self.kill()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(GRACE_SECONDS)
            with suppress(OSError, AttributeError):  # in case the keeper itself was killed. Windows has no killpg.
                os.killpg(self.process.pid, signal.SIGKILL)
            with suppress(OSError):
                os.unlink(self._board_file)


def _make_detached_options(handle: int) -> dict[str, Any]:
    """Return Popen's options for a process that inherits this handle, in a process group which Ctrl-C does not reach."""
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, True)
        return {"close_fds": False, "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"pass_fds": [handle], "start_new_session": True}


class ProcessPool:
    """Up to `size` workers, each of which is started when it is first needed and has one task at a time."""

    def __init__(
        self,
        size: int,
        has_steps: bool = False,
        timeout: float | None = None,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        """With `has_steps` the workers report their steps, and one whose step takes over `timeout` seconds is ended."""
        self._size, self._has_steps, self._timeout = size, has_steps, timeout
        self._options = {"env": dict(environment or worker_environment()), "cwd": os.getcwd()}
        self._workers: list[_Process] = []

    def close(self) -> None:
        """End the workers and their children, whatever they are doing."""
        for worker in list(self._workers):
            self._remove(worker)

    def interrupt(self) -> None:
        """Kill the workers, from any thread. Their tasks are then `Lost`."""
        for worker in list(self._workers):
            worker.kill()

    @property
    def steps(self) -> list[tuple[int, float]]:
        """Each step that is under way, with its seconds so far."""
        return [step for worker in list(self._workers) if (step := worker.step)]

    def call(self, function: Callable[[Any], Any], task: Any) -> Any:
        """Return the result of one task, or a `Lost`."""
        left = iter([task])
        return next(
            outcome for outcome in self.results(function, lambda: next(left, None)) if not isinstance(outcome, Waiting)
        )

    def results(self, function: Callable[[Any], Any], next_task: NextTask) -> Events:
        """Run tasks until none is under way and `next_task` has none. It is asked again after every event."""
        last_sign = time.monotonic()
        while self._hand_out(function, next_task):
            events = [*self._collect_results(), *self._lost()]
            if not any(isinstance(event, Lost) for event in events):
                self._hand_out(function, next_task)  # so that no worker waits while its result is stored
            if time.monotonic() - last_sign >= WAITING_SECONDS:
                last_sign = time.monotonic()
                events.append(Waiting(self.steps))
            yield from events

    def _hand_out(self, function: Callable[[Any], Any], next_task: NextTask) -> bool:
        """Give every idle worker a task, while there are any. Return whether any task is under way."""
        for worker in [worker for worker in self._workers if worker.task is None and worker.process.poll() is not None]:
            self._remove(worker)
        while (idle := [worker for worker in self._workers if worker.task is None]) or len(self._workers) < self._size:
            if (task := next_task()) is None:
                break
            worker = idle[0] if idle else self._add()
            worker.task = task
            worker.send((function, task))
        return any(worker.task is not None for worker in self._workers)

    def _collect_results(self) -> list[Any]:
        busy: dict[Any, _Process] = {worker.channel: worker for worker in self._workers if worker.task is not None}
        results = []
        for worker in map(busy.__getitem__, wait(list(busy), POLL_SECONDS)):
            with suppress(EOFError, OSError):  # it has died, which `_lost` finds
                (result, error), worker.task = pickle.loads(worker.channel.recv_bytes()), None
                if error:
                    raise RunError(f"a worker could not run its task: {error}")
                results.append(result)
        return results

    def _lost(self) -> list[Lost]:
        lost = []
        for worker in [worker for worker in self._workers if worker.task is not None]:
            status, (step, seconds) = worker.process.poll(), worker.step or (None, 0.0)
            if status is not None or seconds > allowed_seconds(step, self._timeout):
                self._remove(worker)
                lost.append(Lost(worker.task, _cause(status), step, timed_out=status is None))
        return lost

    def _add(self) -> _Process:
        self._workers.append(_Process(self._has_steps, **self._options))
        return self._workers[-1]

    def _remove(self, worker: _Process) -> None:
        worker.end()
        self._workers = [other for other in self._workers if other is not worker]


def _cause(status: int | None) -> str:
    """Say how a worker ended, from its keeper's exit status."""
    if status is None:
        return ""
    signals = {code: number.name for number in signal.Signals for code in (-number, keeper.SIGNALLED + number)}
    return describe_exit(signals.get(status, f"exit status {status}"))
