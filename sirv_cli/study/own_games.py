"""A family or a logging regime that a user wrote. All that either returns is checked."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError, OwnCodeError, described, place_of
from sirv_cli.game.seats import ActionSpace
from sirv_cli.outside import Reference
from sirv_cli.simulation.families import Family

ROUNDING = 1e-9  # by which probabilities may miss a sum of 1, and payoffs their bounds


@contextmanager
def _naming(what: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise OwnCodeError(f"{what} failed: {described(error)}") from None


@dataclass(frozen=True, eq=False)
class OwnFamily(Family):
    """It holds plain facts and a reference, so a worker can receive it before it has imported the user's module."""

    reference: Reference
    values: Mapping[str, Any]  # of all the class's fields
    varying: tuple[str, ...]  # the fields that tell it from the study's other families of its class
    facts: Mapping[str, Any] = field(repr=False)

    @classmethod
    def of(cls, reference: Reference, given: Mapping[str, Any]) -> "OwnFamily":
        """Return one member of the class that `reference` names, with these of its fields given."""
        kind = reference.load()
        with reference.imports.active(), _naming(f"the family {reference.name}"):
            made = kind(**given)
            space, (low, high) = made.space, map(float, made.payoff_bounds)
            facts = {"space": ActionSpace(tuple(space.sizes)), "bounds": (low, high), "order": int(made.order)}
        if not 0 <= low <= high <= 1:
            raise InputError(f"the payoff_bounds of {reference.name} must lie in [0, 1], unlike {low:g} and {high:g}")
        defaults = {one.name: one.default for one in config_fields(kind)}
        facts["changed"] = sorted((key, value) for key, value in given.items() if value != defaults[key])
        facts["is_tournament"] = bool(made.is_tournament)
        return cls(reference, {key: getattr(made, key) for key in defaults}, (), facts | {"given": dict(given)})

    @property
    def kind(self) -> str:  # type: ignore[override]
        return str(self.reference)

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
        return "-".join([self.reference.name, *(f"{key}{self.values[key]}" for key in self.varying)])

    @property
    def stream(self) -> tuple[Any, ...]:
        """Neither the rest of the study nor a new field with a default moves it."""
        return "own", self.reference.name, self.facts["changed"]

    def describe(self) -> dict[str, Any]:
        return {"kind": self.kind, **dict(self.facts["changed"])}

    def draw(self, rng: np.random.Generator) -> Floats:
        with _naming(f"the family {self.label}"):
            made = self.reference.load()(**self.facts["given"])
            drawn = made.draw(rng)
        who, (low, high) = f"the family {self.label}{place_of(made.draw)}", self.payoff_bounds
        table, shape = _array(drawn, who), (self.players, self.space.profiles)
        if table.shape not in (shape, (self.players, *self.space.sizes)):
            raise OwnCodeError(f"{who} drew a table of shape {table.shape}, where (players, profiles) is {shape}")
        if table.min() < low - ROUNDING or table.max() > high + ROUNDING:
            raise OwnCodeError(
                f"{who} drew payoffs from {table.min():.4g} to {table.max():.4g}, outside its payoff_bounds of "
                f"{low:g} to {high:g}"
            )
        return table.reshape(shape)


def config_fields(kind: Any) -> list[dataclasses.Field[Any]]:
    """Return the fields of a family's class, which are its keys in a config."""
    return [one for one in dataclasses.fields(kind) if one.init] if dataclasses.is_dataclass(kind) else []


@dataclass(frozen=True)
class OwnRegime:
    """A user's `regime(space, rng)`, which gives each player's probabilities."""

    name: str
    draw: Callable[[ActionSpace, np.random.Generator], Any]

    def __call__(self, space: ActionSpace, rng: np.random.Generator) -> list[Floats]:
        with _naming(f"the logging regime {self.name}"):
            drawn = self.draw(space, rng)
        who = f"the logging regime {self.name}{place_of(self.draw)}"
        marginals = [_array(own, who) for own in drawn] if np.iterable(drawn) else []
        if (shapes := [own.shape for own in marginals]) != [(size,) for size in space.sizes]:
            raise OwnCodeError(
                f"{who} must give each player's probabilities, in lists of the lengths {list(space.sizes)}; it gave "
                f"the shapes {shapes}"
            )
        for player, own in enumerate(marginals, 1):
            if own.min() < 0:
                raise OwnCodeError(f"{who} gave player {player} the negative probability {own.min():.6g}")
            if abs(own.sum() - 1) > ROUNDING:
                raise OwnCodeError(f"{who} gave player {player} probabilities that sum to {own.sum():.12g}, not 1")
        return [own / own.sum() for own in marginals]


def _array(values: Any, who: str) -> Floats:
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise OwnCodeError(f"{who} gave something that is no array of numbers") from None
    if not np.isfinite(array).all():
        raise OwnCodeError(f"{who} gave NaN or an infinite number")
    return array
