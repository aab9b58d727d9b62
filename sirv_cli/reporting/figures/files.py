"""Rendering is most of a report's time, so workers render figures while this process computes the tables."""

import pickle
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from queue import SimpleQueue
from typing import Any, Self

import joblib
import matplotlib

from sirv_cli.reporting.content import Figure
from sirv_cli.reporting.figures.render import RC, collecting_afterwards, render, short_tick
from sirv_cli.workers.pool import LocalPool, Lost

MAX_WORKERS = 3
ROWS_FOR_WORKERS = 10_000  # configurations; the report of fewer is over before a worker could help much

Files = dict[str, bytes]


class Renderer:
    """Takes figures as they are defined, and gives their files at the end."""

    def __init__(self, configurations: int) -> None:
        self._stack = ExitStack()
        self._workers = min(joblib.cpu_count() - 1, MAX_WORKERS) if configurations >= ROWS_FOR_WORKERS else 0
        self._pending: dict[Figure, bytes] = {}  # pickled, a drawn figure takes a tenth of the memory
        self._futures: dict[Figure, Future[Files | Lost]] = {}
        self._idle: SimpleQueue[LocalPool] = SimpleQueue()

    def __enter__(self) -> Self:
        if self._workers:
            # Each thread serves one worker. A figure can be taken back from their queue until one starts on it.
            self._queue = self._stack.enter_context(ThreadPoolExecutor(self._workers))
            for _ in range(self._workers):
                self._idle.put(self._stack.enter_context(closing(LocalPool(1))))
                self._queue.submit(
                    self._in_a_worker, partial(short_tick, 0), 0
                )  # it imports matplotlib while the results are read
        return self

    def __exit__(self, *_: object) -> None:
        for future in self._futures.values():
            future.cancel()
        self._stack.close()

    def submit(self, figure: Figure) -> None:
        if figure.draw is None:
            return
        with matplotlib.rc_context(RC), collecting_afterwards():
            self._pending[figure] = pickle.dumps(figure.draw())
        figure.draw = None
        if self._workers:
            self._futures[figure] = self._queue.submit(self._in_a_worker, render, self._pending[figure])

    def _in_a_worker(self, function: Callable[[Any], Any], argument: Any) -> Any:
        pool = self._idle.get()
        try:
            return pool.call(function, argument)
        finally:
            self._idle.put(pool)

    def files(self, figures: list[Figure]) -> dict[Figure, Files]:
        """Return the files of every figure. This process joins in, from the far end of the workers' queue."""
        for figure in figures:
            self.submit(figure)
        done = {}
        for figure, drawn in reversed(self._pending.items()):
            future = self._futures.get(figure)
            files = None if future is None or future.cancel() else future.result()
            done[figure] = files if isinstance(files, dict) else render(drawn)  # also if its worker died
        return done
