"""Rendering is most of a report's time, so workers render figures while this process computes the tables."""

import pickle
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Self

import joblib
import matplotlib

from sirv_cli.processes import local_workers
from sirv_cli.reporting.content import Figure
from sirv_cli.reporting.figures.render import RC, collecting_afterwards, render, short_tick

MAX_WORKERS = 3
ROWS_FOR_WORKERS = 10_000  # configurations; the report of fewer is over before a worker could help much

Files = dict[str, bytes]


class Renderer:
    """Takes figures as they are defined, and gives their files at the end."""

    def __init__(self, configurations: int) -> None:
        self._stack = ExitStack()
        self._workers = min(joblib.cpu_count() - 1, MAX_WORKERS) if configurations >= ROWS_FOR_WORKERS else 0
        self._pending: dict[Figure, bytes] = {}  # pickled, a drawn figure takes a tenth of the memory
        self._futures: dict[Figure, Future[Files]] = {}

    def __enter__(self) -> Self:
        if self._workers:
            # The queue is the threads', so that a figure can be taken back until a worker is about to start on it.
            self._queue = self._stack.enter_context(ThreadPoolExecutor(2 * self._workers))
            self._pool = self._stack.enter_context(local_workers(self._workers))
            self._pool.submit(short_tick, 0, 0)  # it imports matplotlib while the results are read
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
            self._futures[figure] = self._queue.submit(self._render_in_worker, self._pending[figure])

    def _render_in_worker(self, drawn: bytes) -> Files:
        return self._pool.submit(render, drawn).result()

    def files(self, figures: list[Figure]) -> dict[Figure, Files]:
        """This process joins in, from the far end of the workers' queue."""
        for figure in figures:
            self.submit(figure)
        done = {}
        for figure, drawn in reversed(self._pending.items()):
            future = self._futures.get(figure)
            try:
                done[figure] = render(drawn) if future is None or future.cancel() else future.result()
            except BrokenExecutor:
                done[figure] = render(drawn)
        return done
