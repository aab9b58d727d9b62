"""Making a round's calls on the workers. Each is saved when it returns, and none is ever dropped."""

import contextlib
import os
import warnings
from collections import Counter, deque
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property

import cloudpickle
import numpy as np

from sirv_cli.analysis.explore.folder import LogFolder
from sirv_cli.analysis.explore.identity import Version, version_of_function
from sirv_cli.analysis.explore.rounds import Round
from sirv_cli.analysis.explore.simulator_calls import (
    BatchResult,
    Call,
    CallBatch,
    Rules,
    make_calls,
    make_calls_in_worker,
)
from sirv_cli.arrays import Floats
from sirv_cli.errors import RESUME, InputError, RunError, quote
from sirv_cli.user_code.hashes import find_edited
from sirv_cli.user_code.imports import Reference
from sirv_cli.workers.events import IMPORTING, Dispatch, Events, Lost, NextTask, Repeated, Waiting, allowed_seconds

BATCH_SECONDS, SHORTEST_BATCH_SECONDS = 0.3, 0.02  # quick calls are sent in batches of about this long
LONGEST_BATCH = 2_000  # calls
SLOW_FACTOR, SLOW_SECONDS = 20, 3.0  # a call is named if it has taken both so many times the mean, and so long
FIRST_CALL_SECONDS = 20.0  # or this long, while no call has returned
WARNED_CALLS = 3
DEATHS_OUTSIDE_CALLS = 3  # in a row, as while the simulator is imported


@dataclass
class Caller:
    """A caller hands a round's calls to the workers, and saves what they return."""

    folder: LogFolder
    dispatch: Dispatch | None  # None to call the simulator in this process
    jobs: int
    timeout: float | None
    retries: int
    on_progress: Callable[[int | None, str], None]  # hears the log's calls if they have changed, and of a slow call
    _made: int = 0  # by this run
    _seconds: float = 0.0  # that those took
    _waiting: deque[int] = field(default_factory=deque)  # the round's calls that are neither made nor under way
    _failures: Counter[int] = field(default_factory=Counter)  # by call
    _replayed: set[int] = field(default_factory=set)  # the calls whose workers have died once
    _alone: set[int] = field(default_factory=set)  # the calls of those workers' batches, which are made one at a time
    _version: Version | None = None  # of the simulator, as far as this run has seen it
    _deaths_outside_calls: int = 0
    _slow_call: str = ""
    _warned: set[int] = field(default_factory=set)
    _simulators_folder: str = field(default_factory=os.getcwd)

    @property
    def _round(self) -> Round:
        assert self.folder.round is not None
        return self.folder.round

    def finish_round(self, budget: int) -> None:
        """Make the calls that the latest round lacks, as far as the budget goes, and add them to the log."""
        payoffs = self.folder.read_saved_payoffs()[: budget - self._round.start]
        self._waiting = deque((self._round.start + np.flatnonzero(np.isnan(payoffs[:, 0]))).tolist())
        with closing(self._events(self._next_batch)) as events:
            for event in events:
                if isinstance(event, Waiting):
                    self._watch(event)
                elif isinstance(event, Lost):
                    self._recover(event)
                elif isinstance(event, Repeated):
                    for _ in set(event.steps) - {IMPORTING}:
                        self.folder.count_retry()
                else:
                    self._keep(event, payoffs)
        self.folder.publish(payoffs)

    def learn_version(self) -> None:
        """Load the simulator if this run has made no call, so that the answer can say whether it has changed."""
        batches = iter([CallBatch(self._rules, [])] if self._version is None else [])
        with closing(self._events(lambda: next(batches, None))) as events:
            for event in events:
                if isinstance(event, Waiting):
                    self._watch(event)
                elif isinstance(event, BatchResult):
                    self._note_version(event.version)

    def _events(self, next_batch: NextTask) -> Events:
        if self.dispatch:
            return self.dispatch(make_calls_in_worker, next_batch)
        return (self._call_here(batch) for batch in iter(next_batch, None))

    def _note_version(self, version: Version | None) -> None:
        """Record the code that has made some calls. A worker that started later may have imported an edited file."""
        if version is None:
            return
        if self._version and (modules := find_edited(self._version.hashes, version.hashes)):
            raise self._make_error(
                f"the module {modules[0]} was edited during the run, or a worker has another copy. No call of the other "
                "version is kept"
            )
        if (seen := self._version | version if self._version else version) != self._version:
            self._version = seen
            self.folder.note_version(seen)

    def _call_here(self, batch: CallBatch) -> BatchResult:
        """Run a batch in this process.

        A simulator may change its working folder, and finds it so at its next call. The run's own stays.
        """
        simulator = batch.rules.simulator
        assert callable(simulator)
        version = self._version or version_of_function(simulator)
        with contextlib.chdir(self._simulators_folder):
            try:
                return replace(make_calls(batch, simulator, passed_on=(KeyboardInterrupt,)), version=version)
            finally:
                with contextlib.suppress(OSError):  # it has removed the folder that it was in
                    self._simulators_folder = os.getcwd()

    @cached_property
    def _rules(self) -> Rules:
        rules = self.folder.setup.rules
        if self.dispatch is None or isinstance(rules.simulator, Reference):
            return rules
        try:
            return replace(rules, simulator=cloudpickle.dumps(rules.simulator))
        except Exception as error:  # what an object raises when it cannot be pickled is up to that object
            raise InputError(
                f"simulator: it cannot be sent to other processes ({error}). Name it as MODULE:FUNCTION; or give "
                "jobs=1 and no timeout, to run it here"
            ) from None

    def _next_batch(self) -> CallBatch | None:
        """Return the next batch of calls. The last batches of a round are short, so that the workers finish together."""
        if not self._waiting:
            return None
        size = 1.0
        if self._seconds and self._waiting[0] not in self._alone:
            pace = self._made / self._seconds
            size = np.clip(len(self._waiting) / (4 * self.jobs), SHORTEST_BATCH_SECONDS * pace, BATCH_SECONDS * pace)
        count = max(1, min(int(size), LONGEST_BATCH, 4 * self._made, len(self._waiting)))
        numbers = [self._waiting.popleft()]
        while len(numbers) < count and self._waiting[0] not in self._alone:
            numbers.append(self._waiting.popleft())
        return CallBatch(self._rules, self._round.calls(np.array(numbers)))

    def _call(self, number: int) -> Call:
        return self._round.calls(np.array([number]))[0]

    def _keep(self, result: BatchResult, payoffs: Floats) -> None:
        self._note_version(result.version)
        made, left = result.numbers[: len(result.payoffs)], result.numbers[len(result.payoffs) :]
        self._waiting.extendleft(reversed(left))
        if made:
            paid = payoffs[np.array(made) - self._round.start] = np.array(result.payoffs)
            self.folder.keep(made, paid)
            self._made, self._seconds = self._made + len(made), self._seconds + result.seconds
            self._deaths_outside_calls = 0
            self.on_progress(self._round.start + int(np.count_nonzero(~np.isnan(payoffs[:, 0]))), self._slow_call)
        if result.not_found:
            setup = self.folder.setup
            name = quote(setup.describe()["simulator"], 200)
            raise InputError(f"{setup.source}: simulator: cannot import {name}: {result.not_found}")
        if result.failure:
            self._fail(left[0], result.failure, result.may_be_retried)

    def _recover(self, lost: Lost) -> None:
        """Make the batch again. A worker may die of something other than its call, so one death does not use up --retries."""
        self._waiting.extendleft(call.number for call in reversed(lost.task.calls))
        self._alone.update(call.number for call in lost.task.calls)
        if lost.is_final:
            self.folder.count_retry()
            raise self._make_error(f"the calls from that with {lost.task.calls[0]} killed every worker that ran them")
        if lost.step == IMPORTING and lost.timed_out:
            seconds = allowed_seconds(IMPORTING, self.timeout)
            raise self._make_error(
                f"importing the simulator timed out after {seconds:g} s; a larger --timeout allows more"
            )
        if lost.step is None or lost.step == IMPORTING:
            self._deaths_outside_calls += 1
            if self._deaths_outside_calls >= DEATHS_OUTSIDE_CALLS * self.jobs:
                raise self._make_error(
                    f"workers keep dying{lost.cause} outside any call, as when importing the simulator"
                )
        elif lost.timed_out:
            cause = f"the call with {self._call(lost.step)} timed out after {self.timeout:g} s, and was ended"
            self._fail(lost.step, cause, may_be_retried=True)
        elif lost.step in self._replayed:
            self._fail(lost.step, f"a worker died{lost.cause} in the call with {self._call(lost.step)}", True)
        else:
            self._replayed.add(lost.step)
            self.folder.count_retry()

    def _fail(self, number: int, cause: str, may_be_retried: bool) -> None:
        self._failures[number] += 1
        self.folder.count_retry()
        if not may_be_retried or self._failures[number] > self.retries:
            tries = f", on each of {self._failures[number]:,} tries" if self._failures[number] > 1 else ""
            raise self._make_error(cause + tries)

    def _make_error(self, cause: str) -> RunError:
        return RunError(f"{self.folder.setup.source}: {cause}. {RESUME}")

    def _watch(self, waiting: Waiting) -> None:
        """Keep the line of progress alive, and name a call that is far slower than the rest."""
        in_round = (step for step in waiting.steps if self._round.start <= step[0] < self._round.stop)
        number, seconds = max(in_round, key=lambda step: step[1], default=(0, 0.0))
        usual = self._seconds / self._made if self._made else None
        self._slow_call = ""
        if seconds > (FIRST_CALL_SECONDS if usual is None else max(SLOW_FACTOR * usual, SLOW_SECONDS)):
            others = "" if usual is None else f", where the others took {usual:.2g} s on average"
            self._slow_call = f"the call with {self._call(number)} has run for {seconds:,.0f} s{others}"
            if number not in self._warned and len(self._warned) < WARNED_CALLS and self.timeout is None:
                self._warned.add(number)
                warnings.warn(f"{self._slow_call}. --timeout SECONDS would end it", stacklevel=2)
        elif (seconds := dict(waiting.steps).get(IMPORTING, 0)) > SLOW_SECONDS:
            self._slow_call = f"importing the simulator has taken {seconds:,.0f} s"
        self.on_progress(None, self._slow_call)
