"""Bound the log, plan a round, make its calls; and again, until the gap is certified or the budget is spent."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from sirv_cli.analysis.bounds.sample import Sample, SplitLog
from sirv_cli.analysis.deployment.candidates import Goal
from sirv_cli.analysis.deployment.choice import shortlist
from sirv_cli.analysis.deployment.plan import Planner
from sirv_cli.analysis.explore.caller import Caller
from sirv_cli.analysis.explore.rounds import first_counts, next_counts


@dataclass
class RunProgress:
    """How a run is going."""

    budget: int
    calls: int
    certificate: float | None = None  # in the user's units
    calls_in_all: int | None = None  # a rough forecast
    slow_call: str = ""  # in words, while there is one
    _first_calls: int | None = None
    _began: float = field(default_factory=time.monotonic)

    def advance(self, calls: int) -> None:
        if self._first_calls is None:  # the clock starts once the workers have
            self._first_calls, self._began = calls, time.monotonic()
        self.calls = calls

    @property
    def seconds_left(self) -> float | None:
        """Until the forecast, or if there is none the budget, at the pace so far."""
        if self._first_calls in (None, self.calls):
            return None
        assert self._first_calls is not None
        left = min(self.calls_in_all or self.budget, self.budget) - self.calls
        return max(left, 0) * (time.monotonic() - self._began) / (self.calls - self._first_calls)


@dataclass
class _PartSums:
    """The moments of the log's parts, added in their order, so that a continued run rounds as an unbroken one does."""

    read: Callable[[Path], Sample]
    _settled: Sample  # of the parts that cannot change any more
    _settled_parts: int = 0

    def total(self, parts: Sequence[Path], last_is_whole: bool) -> Sample:
        """Add up the moments of the log's parts. A last part that the budget cut short may yet be replaced."""
        for part in parts[self._settled_parts : None if last_is_whole else -1]:
            self._settled += self.read(part)
            self._settled_parts += 1
        return self._settled if last_is_whole else self._settled + self.read(parts[-1])


def run_rounds(caller: Caller, goal: Goal, read: Callable[[Path], Sample], run_progress: RunProgress) -> Iterator[None]:
    """Run rounds, and pause whenever the log is certified or has used the budget. `read` gives the moments of one part."""
    folder, space = caller.folder, caller.folder.setup.space
    low, high = folder.setup.rules.payoff_range
    by_parts = _PartSums(read, Sample.empty(space))
    while True:
        planner = None
        if parts := folder.parts:
            log = SplitLog(by_parts.total(parts, not folder.last_part_is_cut), Sample.empty(space))
            found = shortlist(log, goal)
            planner = Planner(log, goal, found.fits, found.candidates[0])
            run_progress.certificate = (high - low) * planner.best.certificate
            folder.record(run_progress.certificate)
            if planner.best.certificate <= goal.max_gap or folder.calls >= run_progress.budget:
                yield
            needed = planner.rows_needed()
            run_progress.calls_in_all = None if needed is None else folder.calls + needed
        if folder.round is None or folder.calls == folder.round.stop:
            folder.begin(first_counts(space) if planner is None else next_counts(planner))
        caller.finish_round(run_progress.budget)
