"""What a label in the results stands for, and how labels are chosen.

A label has the parameters that vary in the study, so it changes when the study does: `cautious` becomes
`cautious-weight0.1` once a second weight joins it. Labels are made from parameters, and never read back.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Member:
    """One value of an axis whose values are code: a selector, say, with one value for each of its parameters."""

    label: str
    name: str = ""  # of the user's function or class; empty for one that is shipped
    module: str = ""  # that has it, if that is known
    parameters: dict[str, Any] = field(default_factory=dict)  # all of them, as plain data
    changed: list[str] = field(default_factory=list)  # those that were not at their defaults

    def __hash__(self) -> int:
        return hash(self.label)


def to_plain(value: Any) -> Any:
    """Return a parameter's value as JSON can hold it. Of any other object, only the type is kept."""
    if isinstance(value, tuple | list):
        return list(map(to_plain, value))
    if isinstance(value, float) and math.isnan(value):  # which would equal nothing
        return "nan"
    return value if isinstance(value, str | int | float | None) else f"({type(value).__name__})"


def to_text(value: Any) -> str:
    """Return a parameter's value as a label has it."""
    return "_".join(map(to_text, value)) if isinstance(value, tuple | list) else str(value)


def varying_parameters(members: Sequence[Member]) -> list[str]:
    """Return the parameters that differ among some members."""
    keys = dict.fromkeys(key for member in members for key in member.parameters)
    first = members[0].parameters
    return [key for key in keys if any(member.parameters.get(key, ...) != first.get(key, ...) for member in members)]


def make_labels(members: Sequence[Member]) -> list[str]:
    """Return for each member its name, with the parameters that differ among the members of that name."""
    by_name: dict[str, list[Member]] = {}
    for member in members:
        by_name.setdefault(member.name, []).append(member)
    varying = {name: varying_parameters(alike) for name, alike in by_name.items()}

    def label(member: Member) -> str:
        shown = (key for key in varying[member.name] if key in member.parameters)
        return "-".join([member.name, *(f"{key}{to_text(member.parameters[key])}" for key in shown)])

    return list(map(label, members))
