"""Running a user's code in a study. It cannot change what it is given, and any error names its file and line."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError, UserCodeError, describe_exception, place_of
from sirv_cli.method.evidence import Evidence, read_only
from sirv_cli.method.fit import FITS, Fit
from sirv_cli.method.moments import Moments
from sirv_cli.method.selectors import SELECTORS, Assessment, Selector
from sirv_cli.method.targets import Scope
from sirv_cli.simulation.noise import NOISES, Noise
from sirv_cli.simulation.sampling import Logs
from sirv_cli.simulation.seeds import selector_generator
from sirv_cli.study.plugins import checks
from sirv_cli.study.plugins.entries import UserCode, UserEntry, load_callable
from sirv_cli.study.plugins.kinds import FIT, NOISE, SELECTOR, Kind
from sirv_cli.user_code.data_files import in_user_code

NOISE_MEMBERS = ("headroom", "scales", "variance", "moments")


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


def load_selector(user_code: UserCode, label: str, log_seeds: Sequence[int]) -> Selector:
    """Return the selector with this label, shipped or not, for a batch of logs that have these seeds."""
    if (entry := user_code.entry(SELECTOR, label)) is None:
        return SELECTORS[label]

    def assess(evidence: Evidence, scope: Scope) -> Assessment:
        rngs = [selector_generator(seed, entry.name) for seed in log_seeds if entry.takes]
        return call_entry(entry, evidence, scope, rngs=rngs)

    code = entry.load()
    return replace(code if isinstance(code, Selector) else Selector(code), assess=assess, in_paper=False)


def load_function(user_code: UserCode, kind: Kind, label: str) -> Any:
    """Return the solver, estimator or metric with this label, shipped or not."""
    entry = user_code.entry(kind, label)
    return partial(call_entry, entry) if entry else kind.registry[label]


def load_fit(user_code: UserCode, label: str, ridge: float) -> Fit:
    """Return the fit with this label. Only the shipped one has the `ridge`."""
    entry = user_code.entry(FIT, label)
    return partial(call_entry, entry) if entry else partial(FITS[label], ridge=ridge)


def load_noise(user_code: UserCode, label: str) -> Noise:
    """Return the noise model with this label, shipped or not."""
    if (entry := user_code.entry(NOISE, label)) is None:
        return NOISES[label]
    code = entry.load()
    with attribute_errors_to(entry):
        model: Any = code(**entry.given) if inspect.isclass(code) else code
        if lacking := [name for name in NOISE_MEMBERS if not hasattr(model, name)]:
            raise TypeError(f"it{place_of(code)} has no {lacking[0]}; it needs {', '.join(NOISE_MEMBERS)}")
        if not 0 <= (headroom := float(model.headroom)) <= 0.5:
            raise ValueError(f"its headroom must be from 0 to 0.5, not {headroom:g}")
    return cast(Noise, _CheckedNoise(entry, model, headroom))


@dataclass(frozen=True)
class _CheckedNoise:
    entry: UserEntry
    model: Any
    headroom: float

    def scales(self, seed: int, shape: tuple[int, int]) -> Floats:
        return call_checked(self.entry, self.model.scales, checks.check_scales, seed, shape)

    def variance(self, payoffs: Floats, scales: Floats) -> Floats:
        return call_checked(self.entry, self.model.variance, checks.check_variance, payoffs, scales)

    def moments(self, logs: Logs, payoffs: Floats, scales: Floats) -> tuple[Moments, Moments]:
        return call_checked(self.entry, self.model.moments, checks.check_splits, logs, payoffs, scales)
