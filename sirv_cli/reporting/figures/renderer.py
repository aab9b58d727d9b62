"""Rendering is most of a report's time, so joblib's workers render figures while this process computes the tables."""

import pickle
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial

from sirv_cli.reporting.content import Figure
from sirv_cli.reporting.figures.render import collecting_afterwards, render, report_style, short_tick
from sirv_cli.reporting.figures.style import add_notes
from sirv_cli.workers.events import Events
from sirv_cli.workers.local import JoblibWorkers, joblib_workers, usual_jobs

MAX_WORKERS = 3
ROWS_FOR_WORKERS = 10_000  # configurations; the report of fewer is over before a worker could help much

Files = dict[str, bytes]


class Renderer:
    """A renderer takes figures as they are defined, and gives their files at the end."""

    def __init__(self, workers: JoblibWorkers | None) -> None:
        self._workers = workers
        self._drawn: dict[Figure, bytes] = {}  # pickled, a drawn figure takes a tenth of the memory
        self._begun: dict[Figure, Events] = {}

    def submit(self, figure: Figure) -> None:
        """Draw a figure, and begin to render it."""
        if figure.draw is None:
            return
        with report_style(), collecting_afterwards():
            canvas = figure.draw()
            add_notes(canvas, figure.notes)
            self._drawn[figure] = pickle.dumps(canvas)
            del canvas
        figure.draw = None
        if self._workers:
            with suppress(Exception):  # a worker has died, so `files` renders it here
                self._begun[figure] = self._workers.begin(render, [self._drawn[figure]], self._workers.jobs)

    def close(self) -> None:
        """Give up any figures that the workers still have."""
        for results in self._begun.values():
            results.close()

    def files(self, figures: list[Figure]) -> dict[Figure, Files]:
        """Return the files of every figure. One that no worker has rendered is rendered here."""
        for figure in figures:
            self.submit(figure)
        done = {}
        for figure, results in self._begun.items():
            with suppress(Exception):
                (done[figure],) = results
        return {figure: done.get(figure) or render(drawn) for figure, drawn in self._drawn.items()}


@contextmanager
def rendering(configurations: int) -> Iterator[Renderer]:
    """Yield a renderer for the report on so many configurations."""
    with joblib_workers(min(usual_jobs(), MAX_WORKERS), notify=lambda message: None) as workers:
        has_threads = getattr(workers.backend, "uses_threads", False)  # which would share matplotlib's settings
        if configurations < ROWS_FOR_WORKERS or workers.jobs == 1 or has_threads:
            yield Renderer(None)
            return
        # The workers import matplotlib while the results are read.
        with (
            closing(workers.begin(partial(short_tick, 0), range(workers.jobs), workers.jobs)),
            closing(Renderer(workers)) as renderer,
        ):
            yield renderer
