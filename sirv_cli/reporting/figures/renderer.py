"""Rendering is most of a report's time, so joblib's workers render figures while this process computes the tables."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial

from sirv_cli.reporting.content import Figure
from sirv_cli.reporting.figures.render import Files, render, warm_up
from sirv_cli.workers.events import Events
from sirv_cli.workers.local import JoblibWorkers, open_joblib_workers, usual_jobs

MAX_WORKERS = 3
ROWS_FOR_WORKERS = 10_000  # configurations; the report of fewer is over before a worker could help much


class Renderer:
    """A renderer takes figures as they are defined, and gives their files at the end."""

    def __init__(self, workers: JoblibWorkers | None, width: float) -> None:
        self._workers, self.width = workers, width
        self._begun: dict[Figure, Events] = {}

    def submit(self, figure: Figure) -> None:
        """Begin to render a figure. A back end that the user has chosen serves one loop at a time, so it waits."""
        if self._workers and self._workers.is_default and figure not in self._begun:
            with suppress(Exception):  # a worker has died, so `files` renders it here
                self._begun[figure] = self._workers.begin(
                    partial(render, width=self.width), [figure], self._workers.jobs
                )

    def close(self) -> None:
        """Give up any figures that the workers still have."""
        for results in self._begun.values():
            results.close()

    def files(self, figures: Sequence[Figure]) -> dict[Figure, Files]:
        """Return the files of every figure. One that no worker has rendered is rendered here."""
        done: dict[Figure, Files] = {}
        for figure in figures:
            self.submit(figure)
        for figure, results in self._begun.items():
            with suppress(Exception):
                (done[figure],) = results
        if self._workers and not self._workers.is_default:
            with suppress(Exception):
                for place, files in self._workers.begin(
                    partial(_render_at, self.width), enumerate(figures), self._workers.jobs
                ):
                    done[figures[place]] = files
        return {figure: done.get(figure) or render(figure, self.width) for figure in figures}


def _render_at(width: float, task: tuple[int, Figure]) -> tuple[int, Files]:
    return task[0], render(task[1], width)


@contextmanager
def open_renderer(configurations: int, width: float) -> Iterator[Renderer]:
    """Yield a renderer for the report on so many configurations."""
    with open_joblib_workers(min(usual_jobs(), MAX_WORKERS), notify=lambda message: None) as workers:
        has_threads = getattr(workers.backend, "uses_threads", False)  # which would take turns with matplotlib
        if configurations < ROWS_FOR_WORKERS or workers.jobs == 1 or has_threads:
            yield Renderer(None, width)
            return
        # The workers import matplotlib while the results are read.
        early = range(workers.jobs if workers.is_default else 0)
        with (
            closing(workers.begin(warm_up, early, workers.jobs if early else 1)),
            closing(Renderer(workers, width)) as renderer,
        ):
            yield renderer
