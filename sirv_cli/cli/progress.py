"""How `sirv run` shows a dry run, and a run's progress."""

import time
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from sirv_cli.analysis.answers.rounding import format_duration
from sirv_cli.cli.terminal import note, say, warn
from sirv_cli.study.compare import Comparison
from sirv_cli.study.run import Observer, StudyRun
from sirv_cli.study.store.versions import change_warning, library_versions

LINE_SECONDS = 10  # between progress lines when stderr is a file
PACE_SECONDS = 3  # over which the pace must have been seen, before the time left is estimated


def show_dry_run(comparison: Comparison, cores: int) -> None:
    config = comparison.config
    grid = config.describe()
    grid["families"] = [f"{family.label} ({family.players} players)" for family in config.families]
    grid |= {f"method.{key}": value for key, value in grid.pop("method").items()}
    grid |= {f"recommend.{key}": value for key, value in grid.pop("recommend", {}).items()}
    say(f"{grid.pop('name')} -> {comparison.store.folder}")
    for key, value in (pair for pair in grid.items() if pair[1] != []):
        say(f"  {key:<23}{', '.join(map(str, value)) if isinstance(value, list) else value}")
    rows = config.configurations * len(config.selectors) * len(config.scopes)
    say(
        f"  {config.configurations:,} configurations ({rows:,} decisions): {comparison.done:,} done, {comparison.left:,} to run"
    )
    cores = 1 if config.isolate else cores
    duration = format_duration(comparison.seconds / cores)
    say(f"  Estimated time: {duration} with --jobs {cores}. Disk: {comparison.disk_bytes / 1e6:,.1f} MB")
    changed = change_warning(comparison.store.folder, comparison.manifest.versions, library_versions())
    for warning in filter(None, [*comparison.warnings, changed]):
        warn(warning)


class TerminalObserver(Observer):
    """A bar on a terminal; otherwise a line now and then. Both go to stderr."""

    def __init__(self) -> None:
        self._console = Console(stderr=True)
        self._bar: Progress | None = None
        self.is_prepared = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()
        self._bar = None

    def warn(self, message: str) -> None:
        warn(message)

    def advise(self, message: str) -> None:
        note(f"note: {message}")

    def prepared(self) -> None:
        self.is_prepared = True

    def start(self, comparison: Comparison) -> None:
        self._comparison, self._computed = comparison, 0
        self._last_line, self._work_left = time.monotonic(), comparison.seconds
        self._first_result: tuple[float, float] | None = None  # when it came, and the work that was then left
        name, total = comparison.config.name, comparison.config.configurations
        note(f"{name}: {total:,} configurations" + (f", {comparison.done:,} already done" if comparison.done else ""))
        if self._console.is_terminal:
            columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
            self._bar = Progress(*columns, "{task.fields[left]}", console=self._console, transient=True)
            self._bar.add_task(name, total=total, completed=comparison.done, left="")
            self._bar.start()

    def count_work(self, seconds: float) -> None:
        self._work_left -= seconds
        self._first_result = self._first_result or (time.monotonic(), self._work_left)

    def _estimate_time_left(self, now: float) -> str:
        """Go by the pace since the first result, which waited for the workers to start and for the kernel to compile."""
        began, work_then = self._first_result or (now, 0)
        if now - began < PACE_SECONDS or work_then <= self._work_left:
            return ""
        return f"about {format_duration((now - began) * max(self._work_left, 0) / (work_then - self._work_left))} left"

    def advance(self, configurations: int) -> None:
        self._computed += configurations
        comparison, now = self._comparison, time.monotonic()
        if self._bar:
            self._bar.update(self._bar.task_ids[0], advance=configurations, left=self._estimate_time_left(now))
        elif now - self._last_line >= LINE_SECONDS:
            self._last_line = now
            done = f"{comparison.done + self._computed:,} of {comparison.config.configurations:,}"
            note(f"{comparison.config.name}: {', '.join(filter(None, [done, self._estimate_time_left(now)]))}")

    def finish(self, run: StudyRun) -> None:
        self.__exit__()
        if run.computed:
            say(
                f"{run.name}: computed {run.computed:,} configurations in {format_duration(run.seconds)} -> {run.folder}"
            )
        else:
            say(f"{run.name}: already finished ({run.configurations:,} configurations), nothing to do")
