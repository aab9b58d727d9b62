"""A user's class of games, as a family that a study can send to its workers."""

import inspect
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sirv_cli import notices
from sirv_cli.arrays import Floats
from sirv_cli.errors import InputError, UserCodeError
from sirv_cli.game.seats import ActionSpace
from sirv_cli.simulation.families import Family, ignores_rng
from sirv_cli.study.plugins.checks import check_payoffs
from sirv_cli.study.plugins.entries import UserEntry
from sirv_cli.study.plugins.parameters import annotation_of
from sirv_cli.study.plugins.running import attribute_errors_to, call_checked
from sirv_cli.user_code.hashes import digest


@dataclass(frozen=True, eq=False)
class UserFamily(Family):
    """One member of a user's class of games. It holds plain facts, so a worker can receive it before any import."""

    entry: UserEntry
    facts: Mapping[str, Any] = field(repr=False)
    is_unpaired: bool = (
        False  # as in a study that ignores `base` and `stream`, and has optional whole numbers as floats
    )

    @classmethod
    def of(cls, entry: UserEntry) -> "UserFamily":
        """Make the family that an entry stands for."""
        kind = entry.load()
        with attribute_errors_to(entry):
            made = kind(**entry.given)
            space, (low, high) = made.space, map(float, made.payoff_bounds)
            facts = {"space": ActionSpace(tuple(space.sizes)), "bounds": (low, high), "order": int(made.order)}
            facts["is_tournament"] = bool(made.is_tournament)
            for name in ("base", "stream"):
                is_defined = name in vars(made) or inspect.getattr_static(kind, name) is not vars(Family)[name]
                facts[name] = getattr(made, name) if is_defined else None
        actions = getattr(made, "actions", 2)
        if isinstance(actions, int) and actions != 2 and set(space.sizes) == {2} and kind.space is Family.space:
            notices.warn(
                f"{entry.name} has actions = {actions}, but its games have two actions for each player, since it "
                "does not override space. Make space a property that returns ActionSpace((self.actions,) * self.players)"
            )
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
        with suppress(UserCodeError):  # which the trial of the code then reports
            facts["ignores_rng"] = ignores_rng(cls(entry, facts))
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
        return not self.is_unpaired and (self.facts["base"], self.facts["stream"]) != (None, None)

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
        as_floats = self.facts["optional_wholes"] if self.is_unpaired else ()
        values = self.entry.member.parameters
        return {key: float(values[key]) if key in as_floats else values[key] for key in self.entry.member.changed}

    def describe(self) -> dict[str, Any]:
        return {"kind": self.kind, **self._changed}

    def draw(self, rng: np.random.Generator) -> Floats:
        with attribute_errors_to(self.entry):
            made = self.entry.load()(**self.entry.given)
        return call_checked(self.entry, made.draw, lambda table, _: check_payoffs(table, self), rng)
