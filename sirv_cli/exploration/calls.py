"""What a worker does: call the simulator, and check what it returns. It imports little, so that workers start fast."""

import importlib
import math
import os
import sys
import time
import traceback
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sirv_cli.errors import InputError, quote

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

    simulator: Simulator | str  # the function, or MODULE:FUNCTION
    folders: tuple[str, ...]  # where to look for the module first
    payoff_range: tuple[float, float]
    constant_sum: float | None


@dataclass(frozen=True)
class Errand:
    """Some calls for one worker."""

    rules: Rules
    calls: list[Call]
    driver: int  # the number of the user's own process, in which it may run

    def __str__(self) -> str:
        return str(self.calls[0])


@dataclass
class Returns:
    numbers: list[int] = field(default_factory=list)
    payoffs: list[list[float]] = field(default_factory=list)
    seconds: float = 0.0
    failure: str = ""  # of the call after these
    not_found: str = ""  # why the simulator could not be imported


def run_errand(errand: Errand) -> Returns:
    if os.getpid() != errand.driver and sys.__stdout__ and sys.__stderr__:
        os.dup2(sys.__stderr__.fileno(), sys.__stdout__.fileno())  # what a simulator prints must not spoil --json
        sys.__stdout__.reconfigure(line_buffering=True)
    try:
        simulator = _imported(errand.rules)
    except (Exception, SystemExit) as error:
        return Returns(not_found=_described(error))
    returns, began = Returns(), time.perf_counter()
    for call in errand.calls:
        try:
            paid = simulator(call.actions, call.seed)
        except (Exception, SystemExit) as error:
            returns.failure = f"the simulator failed on {call}: {_described(error)}"
            break
        try:
            returns.payoffs.append(_checked(paid, len(call.actions), errand.rules))
        except InputError as error:
            returns.failure = f"on {call}, the simulator returned {quote(' '.join(repr(paid).split()), 100)}: {error}"
            break
        returns.numbers.append(call.number)
        returns.seconds = time.perf_counter() - began
        if returns.seconds >= RETURN_SECONDS:
            break
    return returns


def _imported(rules: Rules) -> Simulator:
    if not isinstance(rules.simulator, str):
        return rules.simulator
    sys.path[:0] = [folder for folder in rules.folders if folder not in sys.path]
    module, _, names = rules.simulator.partition(":")
    found: Any = importlib.import_module(module)
    for name in names.split("."):
        found = getattr(found, name)
    if not callable(found):
        raise TypeError(f"{names} is not a function")
    return found


def _described(error: BaseException) -> str:
    """In one line, with the innermost place in the user's code."""
    frames = [one for one in traceback.extract_tb(error.__traceback__) if one.filename != __file__]
    own = [one for one in frames if "importlib" not in one.filename]
    place = f" ({os.path.basename(own[-1].filename)}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}{place}"


def _checked(paid: Any, seats: int, rules: Rules) -> list[float]:
    wanted = f"expected a list of {seats:,} numbers, a payoff for each seat"
    try:
        if isinstance(paid, str | bytes | Mapping | Set):
            raise TypeError
        payoffs = [float(one) + 0.0 if not isinstance(one, str | bytes) else math.nan for one in paid]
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
