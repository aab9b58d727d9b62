"""Making a round's calls on the workers. Each is saved when it returns, and none is ever dropped."""

import os
import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from sirv_cli.arrays import Floats, Ints
from sirv_cli.errors import InputError, RunError, quote
from sirv_cli.exploration.calls import Call, Errand, run_errand
from sirv_cli.exploration.folder import LogFolder
from sirv_cli.study.backends import Dispatch
from sirv_cli.study.cluster import ClusterFailed, TaskKillsWorkers
from sirv_cli.study.runner import RESUME, cause_of_death

ERRAND_SECONDS = 0.3  # quick calls are sent in batches of about this long
SHORTEST_ERRAND_SECONDS = 0.02
LONGEST_ERRAND = 2_000  # calls


@dataclass
class Caller:
    folder: LogFolder
    dispatch: Dispatch
    jobs: int
    in_this_process: bool
    on_calls: Callable[[int], None]  # hears how many the log has, with those of the unfinished round
    _made: int = 0  # by this run
    _seconds: float = 0.0  # that those took

    def finish_round(self, budget: int) -> None:
        this = self.folder.round
        assert this is not None
        payoffs = self.folder.saved_payoffs()[: budget - this.start]
        while len(missing := this.start + np.flatnonzero(np.isnan(payoffs[:, 0]))):
            sent: dict[int, Call] = {}  # those that are out with the workers
            try:
                self._run(self._errands(missing, sent), payoffs, sent)
            except BrokenExecutor as error:
                raise self._blame(list(sent.values()), payoffs, cause_of_death(error)) from None
            except TaskKillsWorkers as error:
                raise self._blame(error.task.calls, payoffs, "") from None
        self.folder.publish(payoffs)

    def _errands(self, numbers: Ints, sent: dict[int, Call]) -> Iterator[Errand]:
        assert self.folder.round is not None
        while len(numbers):
            size = self._errand_size(len(numbers))
            calls, numbers = self.folder.round.calls(numbers[:size]), numbers[size:]
            sent |= {call.number: call for call in calls}
            yield self._errand(calls)

    def _errand(self, calls: list[Call]) -> Errand:
        return Errand(self.folder.setup.rules, calls, os.getpid())

    def _errand_size(self, left: int) -> int:
        """The last errands of a round are short, so that the workers finish together."""
        if not self._seconds:
            return 1
        pace = self._made / self._seconds
        size = np.clip(left / (4 * self.jobs), SHORTEST_ERRAND_SECONDS * pace, ERRAND_SECONDS * pace)
        return int(np.clip(size, 1, min(LONGEST_ERRAND, 4 * self._made)))

    def _run(self, errands: Iterable[Errand], payoffs: Floats, sent: dict[int, Call]) -> None:
        this, setup = self.folder.round, self.folder.setup
        assert this is not None
        try:
            with closing(self.dispatch(run_errand, errands, self.in_this_process)) as results:
                for returns in results:
                    if returns.numbers:
                        paid = payoffs[np.array(returns.numbers) - this.start] = np.array(returns.payoffs)
                        self.folder.keep(returns.numbers, paid)
                        self._made, self._seconds = self._made + len(paid), self._seconds + returns.seconds
                        self.on_calls(this.start + int(np.count_nonzero(~np.isnan(payoffs[:, 0]))))
                    for number in returns.numbers:
                        sent.pop(number, None)
                    if returns.not_found:
                        name = quote(setup.rules.simulator)
                        raise InputError(f"{setup.source}: simulator: cannot import {name}: {returns.not_found}")
                    if returns.failure:
                        raise RunError(f"{setup.source}: {returns.failure}. {RESUME}")
        except pickle.PicklingError:
            raise InputError("simulator: it cannot be sent to other processes; give jobs=1 to run it here") from None
        except ClusterFailed as error:
            raise RunError(f"{error}. {RESUME}") from None

    def _blame(self, suspects: list[Call], payoffs: Floats, cause: str) -> RunError:
        """A dead worker does not say which call it was making, so the suspects are made again, one at a time."""
        source = self.folder.setup.source
        for call in suspects:
            try:
                self._run([self._errand([call])], payoffs, {})
            except (BrokenExecutor, TaskKillsWorkers):
                return RunError(f"{source}: a worker died{cause} in the call with {call}. {RESUME}")
        among = f" in one of {len(suspects):,} calls, from that with {suspects[0]}" if suspects else ""
        return RunError(f"{source}: a worker died{cause}{among}; it did not happen again. {RESUME}")
