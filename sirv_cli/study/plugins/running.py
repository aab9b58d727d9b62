"""Running a user's code in a study. It cannot change what it is given, and any error names its file and line."""

import numbers
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sirv_cli.errors import InputError, UserCodeError, describe_exception, place_of, quote
from sirv_cli.method.decision import Deployment
from sirv_cli.method.evidence import Evidence, read_only
from sirv_cli.method.fit import FITS, Fit
from sirv_cli.method.rows import Rows
from sirv_cli.method.selectors import SELECTORS, Assessment, Selector
from sirv_cli.method.targets import Scope
from sirv_cli.simulation.play import PlayedLog
from sirv_cli.simulation.seeds import selector_generator
from sirv_cli.study.plugins import checks
from sirv_cli.study.plugins.entries import UserCode, UserEntry, load_callable
from sirv_cli.study.plugins.kinds import FIT, SELECTOR, Kind
from sirv_cli.user_code.data_files import in_user_code


class PluginError(UserCodeError):
    """A user's code raised an error, or returned something unusable."""

    def __init__(self, entry: UserEntry, what_it_did: str) -> None:
        super().__init__(f"{entry}{what_it_did}")
        self.entry = entry


@contextmanager
def attribute_errors_to(entry: UserEntry) -> Iterator[None]:
    """Blame any error within the block on this entry."""
    try:
        with in_user_code():
            yield
    except PluginError:  # of other code, which this has called through us
        raise
    except (Exception, SystemExit) as error:
        raise PluginError(entry, f" failed: {describe_exception(error)}") from None


def call_checked(entry: UserEntry, function: Any, check: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Call a user's function on read-only arguments, and return its result once `check` has accepted that."""
    with attribute_errors_to(entry):
        returned = function(*map(read_only, arguments), **{name: read_only(value) for name, value in keywords.items()})
    try:
        return check(returned, *arguments)
    except InputError as error:
        raise PluginError(entry, f"{place_of(function)} {error}") from None


def call_entry(entry: UserEntry, *arguments: Any, **offered: Any) -> Any:
    """Call a user's function with the arguments of its kind, its parameters, and what it takes of the `offered`."""
    function, taken = load_callable(entry.source), {name: offered[name] for name in entry.takes}
    return call_checked(entry, function, entry.kind.check, *arguments, **entry.given, **taken)


def play_log(entry: UserEntry, log: PlayedLog, rng: np.random.Generator, n: int) -> None:
    """Have a regime that takes `play` make a log of n rows."""

    def play(probabilities: Any, count: Any) -> Rows:
        try:
            if not (
                isinstance(count, numbers.Real) and float(count).is_integer() and 0 <= float(count) <= n - log.played
            ):
                left = f"{n - log.played:,} of its n = {n:,} rows"
                raise InputError(f"asked play for {quote(count)} rows, with {left} left; the counts must add up to n")
            joint = checks.check_logging(probabilities, log.space, rng)
        except InputError as error:
            caller = sys._getframe(1)
            raise PluginError(
                entry, f" ({Path(caller.f_code.co_filename).name}, line {caller.f_lineno}) {error}"
            ) from None
        return log.play(joint, int(float(count)))

    def check(returned: Any, *arguments: Any) -> None:
        if log.played != n:
            raise InputError(f"played {log.played:,} rows, where n is {n:,}; the counts must add up to n")

    offered = {"play": play, "n": n, "payoffs": log.payoffs}
    taken = {name: offered[name] for name in entry.takes}
    call_checked(entry, load_callable(entry.source), check, log.space, rng, **entry.given, **taken)


def load_selector(user_code: UserCode, label: str, log_seeds: Sequence[int], rows: Sequence[Rows] = ()) -> Selector:
    """Return the selector with this label, shipped or not, for a batch of logs that have these seeds and rows."""
    if (entry := user_code.entry(SELECTOR, label)) is None:
        return SELECTORS[label]

    def assess(evidence: Evidence, scope: Scope) -> Assessment | Deployment:
        rngs = [selector_generator(seed, entry.name) for seed in log_seeds if "rngs" in entry.takes]
        return call_entry(entry, evidence, scope, rngs=rngs, rows=rows)

    code = entry.load()
    return replace(code if isinstance(code, Selector) else Selector(code), assess=assess, in_paper=False)


def load_function(user_code: UserCode, kind: Kind, label: str, **offered: Any) -> Any:
    """Return the solver, estimator or metric with this label, shipped or not."""
    entry = user_code.entry(kind, label)
    return partial(call_entry, entry, **offered) if entry else kind.registry[label]


def load_fit(user_code: UserCode, label: str, ridge: float, rows: Sequence[Rows] = ()) -> Fit:
    """Return the fit with this label, for a batch that has these training rows. Only the shipped one has the `ridge`."""
    entry = user_code.entry(FIT, label)
    return partial(call_entry, entry, rows=rows) if entry else partial(FITS[label], ridge=ridge)
