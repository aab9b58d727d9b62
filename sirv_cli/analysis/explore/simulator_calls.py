"""What a worker does: call the simulator, and check what it returns. It imports little, so that workers start fast."""

import math
import pickle
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence, Set, Sized
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

from sirv_cli.analysis.explore.identity import Version, version_of_function
from sirv_cli.errors import InputError, describe_exception, quote
from sirv_cli.user_code.imports import Imports, Reference
from sirv_cli.workers.events import IMPORTING, begin_step

RETURN_SECONDS = 1.0  # a worker hands in what it has after this long, so that it is saved
SUM_ROUNDING = 1e-6  # of the payoff range

Simulator = Callable[[tuple[Any, ...], int], Sequence[float]]


class Call(NamedTuple):
    number: int
    actions: tuple[Any, ...]  # by seat
    seed: int

    def __str__(self) -> str:
        return f"actions ({', '.join(map(quote, self.actions))}) and seed {self.seed}"


@dataclass(frozen=True)
class Rules:
    """The simulator, and what its payoffs must meet."""

    simulator: Simulator | Reference | bytes  # the function, its name, or on its way to a worker its pickle
    payoff_range: tuple[float, float]
    constant_sum: float | None


@dataclass(frozen=True)
class CallBatch:
    """Some calls for one worker."""

    rules: Rules
    calls: list[Call]


@dataclass
class BatchResult:
    """The payoffs of a batch's first calls. It stops early when time is up, or at a call that fails."""

    numbers: list[int]  # of all the batch's calls
    payoffs: list[list[float]] = field(default_factory=list)
    seconds: float = 0.0
    failure: str = ""  # of the call after those that have payoffs
    may_be_retried: bool = False  # it raised an exception. A payoff that breaks the rules is never retried.
    not_found: str = ""  # why the simulator could not be imported
    version: Version | None = None  # of the simulator that made the calls


def make_calls_in_worker(batch: CallBatch) -> BatchResult:
    """Load the simulator, unless this worker has it, and call it for a batch."""
    begin_step(IMPORTING)
    try:
        simulator, imports, version = _load_simulator(batch.rules.simulator)
    except BaseException as error:
        return BatchResult([call.number for call in batch.calls], not_found=describe_exception(error))
    finally:
        begin_step(None)
    result = make_calls(batch, simulator, passed_on=())
    result.version = version | Version(imports.hashes, imports.files)  # a call may have imported more
    return result


def make_calls(batch: CallBatch, simulator: Simulator, passed_on: tuple[type[BaseException], ...]) -> BatchResult:
    """Call the simulator for a batch. Any exception but those that are `passed_on` is the simulator's failure."""
    result, began = BatchResult([call.number for call in batch.calls]), 0.0
    for call in batch.calls:
        began = began or time.perf_counter()
        begin_step(call.number)
        try:
            paid = simulator(call.actions, call.seed)
            if isinstance(paid, Iterable) and not isinstance(paid, Sized):  # a generator plays only as it is read
                paid = list(islice(paid, len(call.actions) + 1))
        except passed_on:
            raise
        except BaseException as error:
            result.failure, result.may_be_retried = f"the simulator failed on {call}: {describe_exception(error)}", True
            break
        finally:
            begin_step(None)
        try:
            result.payoffs.append(_check_payoffs(paid, len(call.actions), batch.rules))
        except InputError as error:
            result.failure = f"on {call}, the simulator returned {quote(' '.join(repr(paid).split()), 100)}: {error}"
            break
        result.seconds = time.perf_counter() - began
        if result.seconds >= RETURN_SECONDS:
            break
    return result


@cache
def _load_simulator(simulator: Reference | bytes) -> tuple[Simulator, Imports, Version]:
    """Load the simulator once in a worker's life, so that whatever it caches is kept."""
    imports = simulator.imports if isinstance(simulator, Reference) else Imports()
    imports.activate()
    if isinstance(simulator, bytes):
        function = pickle.loads(simulator)
        return function, imports, version_of_function(function)
    sys.argv[:] = [simulator.file or simulator.module]  # as if its module were run as a script
    found = simulator.load()
    if not callable(found):
        raise TypeError(f"{simulator.name} is not a function")
    return found, imports, Version({}, {})


def _check_payoffs(paid: Any, seats: int, rules: Rules) -> list[float]:
    wanted = f"expected a list of {seats:,} numbers, a payoff for each seat"
    try:
        if isinstance(paid, str | bytes | Mapping | Set):
            raise TypeError
        payoffs = [float(payoff) + 0.0 if not isinstance(payoff, str | bytes) else math.nan for payoff in paid]
    except (TypeError, ValueError, OverflowError):
        raise InputError(wanted) from None
    if len(payoffs) != seats or any(map(math.isnan, payoffs)):
        raise InputError(wanted)
    low, high = rules.payoff_range
    if not low <= min(payoffs) <= max(payoffs) <= high:
        raise InputError(f"a payoff is outside the payoff range [{low:.15g}, {high:.15g}]")
    if rules.constant_sum is not None and abs(sum(payoffs) - rules.constant_sum) > SUM_ROUNDING * (high - low):
        raise InputError(f"they do not add up to the constant sum, {rules.constant_sum:.15g}")
    return payoffs
