"""The selectors, logging regimes and noise models of a study that are not shipped, and how a worker gets them.

A user's selector sees the evidence but cannot change it, and all that it returns is checked.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError, OwnCodeError, described, place_of, quote
from sirv_cli.method.evidence import Evidence
from sirv_cli.method.intervals import Interval
from sirv_cli.method.selectors import SELECTORS, SHIPPED_SELECTORS, Assessment, Selector
from sirv_cli.method.targets import Scope
from sirv_cli.outside import Reference
from sirv_cli.simulation.noise import NOISES, SHIPPED_NOISES, Noise
from sirv_cli.simulation.regimes import REGIMES, SHIPPED_REGIMES, Regime
from sirv_cli.study.own_games import OwnRegime

# By config key: the names that there are, with any that a script has added; and those that the package ships.
REGISTRIES: dict[str, tuple[Mapping[str, Any], tuple[str, ...]]] = {
    "selectors": (SELECTORS, SHIPPED_SELECTORS),
    "logging": (REGIMES, SHIPPED_REGIMES),
    "noise": (NOISES, SHIPPED_NOISES),
}


def own_selector(name: str, found: Any) -> Selector:
    """Make a checked selector from a `Selector`, or from a bare function `assess(evidence, scope)`."""
    selector = found if isinstance(found, Selector) else Selector(found)
    if not callable(selector.assess) or isinstance(selector.assess, type):
        raise InputError(f"{name} is no Selector, and no function assess(evidence, scope)")
    return replace(selector, assess=_CheckedAssess(name, selector.assess), in_paper=False)


@dataclass(frozen=True)
class _CheckedAssess:
    name: str
    assess: Callable[[Evidence, Scope], Any]

    def __call__(self, evidence: Evidence, scope: Scope) -> Assessment:
        try:
            found = self.assess(evidence, scope)
        except (Exception, SystemExit) as error:
            raise OwnCodeError(f"the selector {self.name} failed: {described(error)}") from None
        try:
            return _checked(found, evidence)
        except InputError as error:
            raise OwnCodeError(f"the selector {self.name}{place_of(self.assess)} {error}") from None


def _checked(found: Any, evidence: Evidence) -> Assessment:
    if not isinstance(found, Assessment):
        raise InputError(f"returned a {type(found).__name__}; wrap its scores as Assessment(score=...)")
    logs, ranks, players, _ = evidence.candidates.predictions.shape
    parts: dict[str, Any] = {}
    for name in (part.name for part in fields(found)):
        value, shape, axes = getattr(found, name), (logs, ranks), "logs, ranks"
        if value is None and name != "score":
            continue
        if name not in ("target_risks", "worst_risk", "gap"):
            parts[name] = _numbers(value, name, shape, axes)
            continue
        if not isinstance(value, Interval):
            raise InputError(f"gave a {type(value).__name__} as {name}, which must be an Interval(lower, upper)")
        if name == "target_risks":
            axes = "logs, ranks, players, ranks, targets"
        wanted = (*shape, players, ranks, evidence.targets.slots) if name == "target_risks" else shape
        parts[name] = Interval(*(_numbers(end, name, wanted, axes) for end in (value.lower, value.upper)))
    if not np.isfinite(parts["score"]).all():
        raise InputError("gave an infinite score; to abstain, give a half_width above epsilon")
    return Assessment(**parts)


def _numbers(value: Any, name: str, shape: tuple[int, ...], axes: str) -> Floats:
    try:
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"gave a {name} that is no array of numbers") from None
    if array.shape != shape:
        raise InputError(f"gave a {name} of shape {array.shape}, where ({axes}) is {shape}")
    if np.isnan(array).any():
        raise InputError(f"gave a {name} that has NaN")
    return array


def imported(reference: Reference) -> Any:
    """Return what the reference names, or one message that says why it cannot be had."""
    try:
        return reference.load()
    except (Exception, SystemExit) as error:
        raise OwnCodeError(f"cannot import {quote(reference)}: {described(error)}") from None


@dataclass(frozen=True)
class OwnCode:
    """By config key and name: a `Reference`, or the object that a script added to a registry, which is sent whole."""

    entries: dict[tuple[str, str], Any] = field(default_factory=dict)

    @property
    def references(self) -> list[Reference]:
        return [entry for entry in self.entries.values() if isinstance(entry, Reference)]

    def selector(self, name: str) -> Selector:
        """Return the selector of this name, shipped or not."""
        return self._find("selectors", name, own_selector)

    def regime(self, name: str) -> Regime:
        """Return the logging regime of this name, shipped or not."""
        return self._find("logging", name, _own_regime)

    def noise(self, name: str) -> Noise:
        """Return the noise model of this name, shipped or not."""
        return self._find("noise", name, lambda _, found: found)

    def _find(self, key: str, name: str, checked: Callable[[str, Any], Any]) -> Any:
        if (entry := self.entries.get((key, name))) is None:
            return REGISTRIES[key][0][name]
        return checked(name, imported(entry) if isinstance(entry, Reference) else entry)


def _own_regime(name: str, found: Any) -> Regime:
    if not callable(found):
        raise InputError(f"{name} is no function regime(space, rng)")
    return OwnRegime(name, found)
