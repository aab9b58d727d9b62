"""The local pool: worker processes that last until it is closed, each with one task at a time.

joblib's pool retires a worker that grows, sets its own start method, and breaks as a whole when one worker dies. A
user's simulator needs none of that, and needs one call to be ended with its children. Hence this pool.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Generator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle

from sirv_cli.errors import RunError
from sirv_cli.workers import steps
from sirv_cli.workers.environment import worker_environment
from sirv_cli.workers.watchdog import descendants, end_all

POLL_SECONDS, WAITING_SECONDS = 0.05, 0.5
GRACE_SECONDS = 2.0  # for an idle worker to run its exit handlers

NextTask = Callable[[], Any]  # gives a task, or None if there is none just now
Events = Generator[Any, None, None]  # the tasks' results as they finish, with a `Lost` or a `Waiting` among them


@dataclass(frozen=True)
class Lost:
    """A task whose worker died, or was ended because a step took too long. The worker is replaced."""

    task: Any
    cause: str = ""  # for a message, such as " (SIGKILL)"
    step: int | None = None  # that it was on
    timed_out: bool = False
    is_final: bool = False  # Dask has tried it on several workers already


@dataclass(frozen=True)
class Waiting:
    """A sign of life, with each step that is under way and its seconds so far."""

    steps: list[tuple[int, float]]


def _start(script: str, **options: Any) -> subprocess.Popen[bytes]:
    """Start a script of this package, in a process group of its own, which Ctrl-C does not reach."""
    apart: dict[str, Any] = {"start_new_session": True}
    if os.name == "nt":
        apart = {"creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)}
    command = [sys.executable, str(Path(__file__).with_name(script))]
    return subprocess.Popen(command, stdin=subprocess.PIPE, **apart, **options)


class _Process:
    """One worker, as its driver sees it."""

    def __init__(self, replies: "SimpleQueue[tuple[_Process, bytes]]", has_steps: bool, **options: Any) -> None:
        self.task: Any = None
        self._board_file = ""
        if has_steps:
            descriptor, self._board_file = tempfile.mkstemp(prefix="sirv-")
            with os.fdopen(descriptor, "wb") as file:
                file.write(bytes(steps.SIZE))
        self._board = steps.open_board(self._board_file) if has_steps else None
        self.process = _start("serve.py", stdout=subprocess.PIPE, **options)
        self.send(([os.path.abspath(folder) for folder in sys.path], sys.argv, self._board_file))
        threading.Thread(target=self._listen, args=(replies,), daemon=True).start()

    def _listen(self, replies: "SimpleQueue[tuple[_Process, bytes]]") -> None:
        assert self.process.stdout is not None
        with self.process.stdout as pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                replies.put((self, pickle.load(pipe)))

    def send(self, message: Any) -> None:
        assert self.process.stdin is not None
        with suppress(OSError):  # it has died, which the next look at it finds
            pickle.dump(message, self.process.stdin)
            self.process.stdin.flush()

    @property
    def step(self) -> tuple[int, float] | None:
        return steps.current_step(self._board) if self._board is not None else None

    def end(self) -> None:
        assert self.process.stdin is not None
        children = descendants(self.process.pid)
        try:
            with suppress(OSError, subprocess.TimeoutExpired):
                self.process.stdin.close()
                self.process.wait(GRACE_SECONDS if self.task is None else 0)
        finally:
            end_all(self.process.pid, children)
            self.process.wait()
            with suppress(OSError):
                os.unlink(self._board_file)


class LocalPool:
    """Up to `size` workers, each started when it is first needed."""

    def __init__(
        self,
        size: int,
        has_steps: bool = False,
        timeout: float | None = None,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        """With `has_steps` the workers report their steps, and one whose step passes `timeout` seconds is ended."""
        self._size, self._has_steps, self._timeout = size, has_steps, timeout
        self._options = {"env": dict(environment or worker_environment()), "cwd": os.getcwd()}
        self._workers: list[_Process] = []
        self._replies: SimpleQueue[tuple[_Process, bytes]] = SimpleQueue()
        self._watchdog: subprocess.Popen[bytes] | None = None

    def close(self) -> None:
        """End the workers and their children, whatever they are doing."""
        for worker in list(self._workers):
            self._remove(worker)
        if watchdog := self._watchdog:
            self._watchdog = None
            watchdog.kill()
            watchdog.communicate()

    @property
    def steps(self) -> list[tuple[int, float]]:
        """Each step that is under way, with its seconds so far."""
        return [step for worker in list(self._workers) if (step := worker.step)]

    def call(self, function: Callable[[Any], Any], task: Any) -> Any:
        """Return the result of one task, or a `Lost`."""
        left = iter([task])
        return next(one for one in self.results(function, lambda: next(left, None)) if not isinstance(one, Waiting))

    def results(self, function: Callable[[Any], Any], next_task: NextTask) -> Events:
        """Run tasks until none is under way and `next_task` has none. It is asked again after every event."""
        last_sign = time.monotonic()
        while self._hand_out(function, next_task):
            events = [*self._finished(), *self._lost()]
            if not any(isinstance(event, Lost) for event in events):
                self._hand_out(function, next_task)  # so that no worker waits while its result is stored
            if time.monotonic() - last_sign >= WAITING_SECONDS:
                last_sign = time.monotonic()
                events.append(Waiting(self.steps))
            yield from events

    def _hand_out(self, function: Callable[[Any], Any], next_task: NextTask) -> bool:
        """Give every idle worker a task, while there are any. Returns whether any task is under way."""
        for worker in [worker for worker in self._workers if worker.task is None and worker.process.poll() is not None]:
            self._remove(worker)
        while (idle := [one for one in self._workers if one.task is None]) or len(self._workers) < self._size:
            if (task := next_task()) is None:
                break
            worker = idle[0] if idle else self._add()
            worker.task = task
            worker.send(cloudpickle.dumps((function, task)))
        return any(worker.task is not None for worker in self._workers)

    def _finished(self) -> list[Any]:
        try:
            worker, reply = self._replies.get(timeout=POLL_SECONDS)
        except Empty:
            return []
        if worker not in self._workers:  # it was given up just before it replied
            return []
        worker.task, (result, fault) = None, pickle.loads(reply)
        if fault:
            raise RunError(f"a worker could not run its task: {fault}")
        return [result]

    def _lost(self) -> list[Lost]:
        lost = []
        for worker in [worker for worker in self._workers if worker.task is not None]:
            status, (step, seconds) = worker.process.poll(), worker.step or (None, 0.0)
            if status is not None or (self._timeout is not None and seconds > self._timeout):
                self._remove(worker)
                lost.append(Lost(worker.task, _cause_of_death(status), step, timed_out=status is None))
        return lost

    def _add(self) -> _Process:
        self._watchdog = self._watchdog or _start("watchdog.py", stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        self._workers.append(_Process(self._replies, self._has_steps, **self._options))
        self._tell_watchdog()
        return self._workers[-1]

    def _remove(self, worker: _Process) -> None:
        worker.end()
        self._workers = [other for other in self._workers if other is not worker]
        self._tell_watchdog()

    def _tell_watchdog(self) -> None:
        if self._watchdog and self._watchdog.stdin:
            with suppress(OSError, ValueError):
                self._watchdog.stdin.write(" ".join(str(one.process.pid) for one in self._workers).encode() + b"\n")
                self._watchdog.stdin.flush()


def _cause_of_death(status: int | None) -> str:
    """Say how a worker ended. The system's answer to a lack of memory is SIGKILL."""
    if status is None:
        return ""
    name = {-number: number.name for number in signal.Signals}.get(status, f"exit status {status}")
    return f" ({name}, perhaps for want of memory)" if name == "SIGKILL" else f" ({name})"
