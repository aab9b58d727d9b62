"""A selector that a user wrote: it sees the evidence but cannot change it, and all that it returns is checked."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError, OwnCodeError, described, place_of
from sirv_cli.method.evidence import Evidence
from sirv_cli.method.interval import Interval
from sirv_cli.method.selectors import Assessment, Selector
from sirv_cli.method.targets import Scope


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
    for name in (field.name for field in fields(found)):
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
