"""Running a user's code in a study. It cannot change what it is given, and all that it returns is checked."""

import inspect
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, cast

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.data_files import in_user_code
from sirv_cli.errors import InputError, UserCodeError, described, place_of
from sirv_cli.game.seats import ActionSpace
from sirv_cli.method.evidence import Evidence, read_only
from sirv_cli.method.fit import FITS, Fit
from sirv_cli.method.intervals import Interval
from sirv_cli.method.moments import Moments
from sirv_cli.method.selectors import SELECTORS, Assessment, Selector
from sirv_cli.method.targets import Scope
from sirv_cli.outside import digest
from sirv_cli.simulation.families import Family
from sirv_cli.simulation.noise import NOISES, Noise
from sirv_cli.simulation.sampling import Logs
from sirv_cli.simulation.seeds import selector_generator
from sirv_cli.study.plugins.entries import FIT, NOISE, SELECTOR, UserCode, UserEntry
from sirv_cli.study.plugins.parameters import annotation_of

ROUNDING = 1e-9  # by which probabilities may miss a sum of 1, and payoffs or predictions their bounds
NOISE_MEMBERS = ("headroom", "scales", "variance", "moments")


@contextmanager
def _running(entry: UserEntry) -> Iterator[None]:
    try:
        with in_user_code():
            yield
    except (Exception, SystemExit) as error:
        raise UserCodeError(f"{entry} failed: {described(error)}") from None


def _call(entry: UserEntry, function: Any, check: Callable[[Any], Any], *arguments: Any, **keywords: Any) -> Any:
    """Return what the user's function returns, once `check` has accepted it. Any fault names the file and the line."""
    with _running(entry):
        returned = function(*arguments, **keywords)
    try:
        return check(returned)
    except InputError as error:
        raise UserCodeError(f"{entry}{place_of(function)} {error}") from None


def _numbers(value: Any, what: str, *shapes: tuple[int, ...], axes: str, may_be_infinite: bool = False) -> Floats:
    """Return an array that has one of these shapes, in the first. `what` is a verb and its object, as in "gave a score"."""
    try:
        array = np.array(value, dtype=np.float64, copy=None if may_be_infinite else True)
    except (TypeError, ValueError):
        raise InputError(f"{what} that is no array of numbers") from None
    if shapes and array.shape not in shapes:
        raise InputError(f"{what} of shape {array.shape}, where ({axes}) is {shapes[0]}")
    if np.isnan(array).any() or not (may_be_infinite or np.isfinite(array).all()):
        raise InputError(f"{what} that has NaN" + ("" if may_be_infinite else " or an infinite number"))
    return array.reshape(shapes[0]) if shapes else array


def _within(values: Floats, low: float, high: float, what: str, bounds: str) -> Floats:
    if values.min() < low - ROUNDING or values.max() > high + ROUNDING:
        raise InputError(f"{what} from {values.min():.4g} to {values.max():.4g}, outside {bounds}")
    return values


def selector_called(user_code: UserCode, label: str, log_seeds: Sequence[int]) -> Selector:
    """Return the selector with this label, shipped or not, for a batch of logs that have these seeds."""
    if (entry := user_code.entry(SELECTOR, label)) is None:
        return SELECTORS[label]
    code = entry.load()
    selector = code if isinstance(code, Selector) else Selector(code)

    def assess(evidence: Evidence, scope: Scope) -> Assessment:
        chance = {"rngs": [selector_generator(seed, entry.name) for seed in log_seeds]} if entry.takes else {}
        return _call(entry, selector.assess, partial(_assessment, evidence), evidence, scope, **entry.given, **chance)

    return replace(selector, assess=assess, in_paper=False)


def _assessment(evidence: Evidence, returned: Any) -> Assessment:
    if not isinstance(returned, Assessment):
        raise InputError(f"returned a {type(returned).__name__}; wrap its scores as Assessment(score=...)")
    logs, ranks, players, _ = evidence.candidates.predictions.shape
    parts: dict[str, Any] = {}
    for name in (part.name for part in fields(returned)):
        value = getattr(returned, name)
        shape: tuple[int, ...] = (logs, ranks)
        axes = "logs, ranks"
        if name == "target_risks":
            shape += (players, ranks, evidence.targets.per_candidate)
            axes += ", players, ranks, targets"
        numbers = partial(_numbers, axes=axes, may_be_infinite=True)
        if value is None and name != "score":
            continue
        if name not in ("target_risks", "worst_risk", "gap"):
            parts[name] = numbers(value, f"gave a {name}", shape)
        elif isinstance(value, Interval):
            if value._deployments is not None and not np.array_equal(value._deployments, evidence.targets.deployments):
                raise InputError(
                    "bounds other deployments than the study's, against which it would be scored. To change what is "
                    "deployed, use method.propensities, method.solver or method.alpha"
                )
            parts[name] = Interval(*(numbers(end, f"gave a {name}", shape) for end in (value.lower, value.upper)))
        else:
            raise InputError(f"gave a {type(value).__name__} as {name}, which must be an Interval(lower, upper)")
    if not np.isfinite(parts["score"]).all():
        raise InputError("gave an infinite score; to abstain, give a half_width above epsilon")
    return Assessment(**parts)


def fit_called(user_code: UserCode, label: str, ridge: float) -> Fit:
    """Return the fit with this label. Only the shipped one has the `ridge`."""
    if (entry := user_code.entry(FIT, label)) is None:
        return partial(FITS[label], ridge=ridge)

    def fit(space: ActionSpace, train: Moments, ranks: Sequence[int]) -> Floats:
        def check(returned: Any) -> Floats:
            shape = len(train.counts), len(ranks), space.players, space.profiles
            predictions = _numbers(returned, "gave a prediction", shape, axes="logs, ranks, players, profiles")
            return np.clip(_within(predictions, 0, 1, "predicted payoffs", "[0, 1]; clip them"), 0, 1)

        return _call(entry, entry.load(), check, space, read_only(train), ranks, **entry.given)

    return fit


def logging_probs(entry: UserEntry, space: ActionSpace, rng: np.random.Generator, payoffs: Floats | None) -> Floats:
    """Return, as (P,), what a user's regime draws for a game whose mean payoffs are (N, P)."""
    offered = {"payoffs": read_only(np.array(payoffs))} if entry.takes else {}
    return _call(entry, entry.load(), partial(_joint_distribution, space), space, rng, **entry.given, **offered)


def _joint_distribution(space: ActionSpace, returned: Any) -> Floats:
    try:
        items = list(returned)
        shapes = [np.shape(item) for item in items]
    except (TypeError, ValueError):
        items, shapes = [], []
    if shapes == [()] * space.profiles:
        return _probabilities(items, "the profiles")
    if shapes == [(size,) for size in space.sizes]:
        return space.product([_probabilities(item, f"player {player}") for player, item in enumerate(items, 1)])
    gave = f"{len(shapes):,} numbers" if set(shapes) == {()} else f"the shapes {shapes[:20]}"
    raise InputError(
        f"must give each player's probabilities, in lists of the lengths {list(space.sizes)}, or one flat array of "
        f"{space.profiles:,} joint probabilities; it gave {gave}"
    )


def _probabilities(values: Any, whose: str) -> Floats:
    chances = _numbers(values, f"gave {whose} a distribution", (len(values),), axes="actions")
    if chances.min() < 0:
        raise InputError(f"gave {whose} the negative probability {chances.min():.6g}")
    if abs(chances.sum() - 1) > ROUNDING:
        raise InputError(f"gave {whose} probabilities that sum to {chances.sum():.12g}, not 1")
    return chances / chances.sum()


def noise_called(user_code: UserCode, label: str) -> Noise:
    """Return the noise model with this label, shipped or not."""
    if (entry := user_code.entry(NOISE, label)) is None:
        return NOISES[label]
    code = entry.load()
    with _running(entry):
        model: Any = code(**entry.given) if inspect.isclass(code) else code
    if lacking := [name for name in NOISE_MEMBERS if not hasattr(model, name)]:
        raise UserCodeError(f"{entry}{place_of(code)} has no {lacking[0]}; it needs {', '.join(NOISE_MEMBERS)}")
    return cast(Noise, _CheckedNoise(entry, model))


@dataclass(frozen=True)
class _CheckedNoise:
    """A user's noise model."""

    entry: UserEntry
    model: Any

    @property
    def headroom(self) -> float:
        with _running(self.entry):
            if not 0 <= (headroom := float(self.model.headroom)) <= 0.5:
                raise ValueError(f"its headroom must be from 0 to 0.5, not {headroom:g}")
        return headroom

    def scales(self, seed: int, shape: tuple[int, int]) -> Floats:
        return _call(self.entry, self.model.scales, _scales, seed, shape)

    def variance(self, payoffs: Floats, scales: Floats) -> Floats:
        return _call(
            self.entry, self.model.variance, partial(_variance, payoffs), read_only(payoffs), read_only(scales)
        )

    def moments(self, logs: Logs, payoffs: Floats, scales: Floats) -> tuple[Moments, Moments]:
        read_only(logs.logging_probs)
        return _call(
            self.entry, self.model.moments, partial(_splits, payoffs), logs, read_only(payoffs), read_only(scales)
        )


def _scales(returned: Any) -> Floats:
    return _numbers(returned, "gave a scale", axes="")


def _variance(payoffs: Floats, returned: Any) -> Floats:
    variance = _numbers(returned, "gave a variance", axes="")
    with suppress(ValueError):
        variance = np.broadcast_to(variance, payoffs.shape)
    if variance.min() < 0:
        raise InputError("gave a negative variance")
    return _numbers(variance, "gave a variance", payoffs.shape, axes="logs, players, profiles")


def _splits(payoffs: Floats, returned: Any) -> tuple[Moments, Moments]:
    if not (isinstance(returned, tuple | list) and [type(split) for split in returned] == [Moments, Moments]):
        raise InputError("must return two Moments: those of the training split, and of the calibration split")
    splits = []
    for split in returned:
        counts = _numbers(split.counts, "gave a count", payoffs[:, 0].shape, axes="logs, profiles")
        sums = {
            name: _numbers(
                getattr(split, name), f"gave a value of {name}", payoffs.shape, axes="logs, players, profiles"
            )
            for name in ("mean", "m2", "m3", "m4")
        }
        if min(counts.min(), sums["m2"].min(), sums["m4"].min()) < -ROUNDING:
            raise InputError("gave a negative count, m2 or m4")
        splits.append(Moments(counts, **sums))
    return splits[0], splits[1]


@dataclass(frozen=True, eq=False)
class UserFamily(Family):
    """One member of a user's class of games. It holds plain facts, so a worker can receive it before any import."""

    entry: UserEntry
    facts: Mapping[str, Any] = field(repr=False)
    is_of_format_4: bool = False  # that format ignored `base` and `stream`, and read optional whole numbers as floats

    @classmethod
    def of(cls, entry: UserEntry) -> "UserFamily":
        """Make the family that an entry stands for."""
        kind = entry.load()
        with _running(entry):
            made = kind(**entry.given)
            space, (low, high) = made.space, map(float, made.payoff_bounds)
            facts = {"space": ActionSpace(tuple(space.sizes)), "bounds": (low, high), "order": int(made.order)}
            facts["is_tournament"] = bool(made.is_tournament)
            for name in ("base", "stream"):
                is_defined = name in vars(made) or inspect.getattr_static(kind, name) is not vars(Family)[name]
                facts[name] = getattr(made, name) if is_defined else None
        if not 0 <= low <= high <= 1:
            raise InputError(f"the payoff_bounds of {entry.name} must lie in [0, 1], unlike {low:g} and {high:g}")
        try:
            json.dumps([facts["base"], facts["stream"]])
        except (TypeError, ValueError):
            raise InputError(
                f"the base of {entry.name} must be text, and its stream a tuple of text and numbers"
            ) from None
        parameters = inspect.signature(kind).parameters
        wholes = (key for key, value in entry.given.items() if type(value) is int)
        facts["optional_wholes"] = [key for key in wholes if annotation_of(kind, parameters[key]) is not int]
        return cls(entry, facts)

    @property
    def kind(self) -> str:  # type: ignore[override]
        return str(self.entry.source)

    @property
    def players(self) -> int:  # type: ignore[override]
        return self.space.players

    @property
    def space(self) -> ActionSpace:
        return self.facts["space"]

    @property
    def is_tournament(self) -> bool:  # type: ignore[override]
        return self.facts["is_tournament"]

    @property
    def order(self) -> int:
        return self.facts["order"]

    @property
    def payoff_bounds(self) -> tuple[float, float]:
        return self.facts["bounds"]

    @property
    def label(self) -> str:
        return self.entry.label

    @property
    def is_paired(self) -> bool:
        """Whether its class says which families it shares its random numbers with."""
        return not self.is_of_format_4 and (self.facts["base"], self.facts["stream"]) != (None, None)

    @property
    def base(self) -> str:
        if not self.is_paired:
            return self.label
        return str(self.facts["base"] or "-".join(map(str, np.ravel(np.array(self.facts["stream"], dtype=object)))))

    @property
    def stream(self) -> tuple[Any, ...]:
        """The key of the family's random numbers. Adding families, or a field with a default, does not change it."""
        if not self.is_paired:
            return "own", self.entry.name, list(self._changed.items())
        return ("own", self.base, self.players) if self.facts["stream"] is None else self.facts["stream"]

    @property
    def pairing(self) -> str:
        """A digest that is equal for families which can share their logs. It is empty if the class pairs none."""
        return digest([self.base, self.stream, self.order]) if self.is_paired else ""

    @property
    def _changed(self) -> dict[str, Any]:
        as_floats = self.facts["optional_wholes"] if self.is_of_format_4 else ()
        return {key: float(value) if key in as_floats else value for key, value in self.entry.changed.items()}

    def describe(self) -> dict[str, Any]:
        return {"kind": self.kind, **self._changed}

    def draw(self, rng: np.random.Generator) -> Floats:
        def check(returned: Any) -> Floats:
            shapes = (self.players, self.space.profiles), (self.players, *self.space.sizes)
            table, (low, high) = (
                _numbers(returned, "drew a table", *shapes, axes="players, profiles"),
                self.payoff_bounds,
            )
            return _within(table, low, high, "drew payoffs", f"its payoff_bounds of {low:g} to {high:g}")

        with _running(self.entry):
            made = self.entry.load()(**self.entry.given)
        return _call(self.entry, made.draw, check, rng)
