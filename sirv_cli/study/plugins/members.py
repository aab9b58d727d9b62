"""What a label in the results stands for, and how labels are chosen.

A label has the parameters that vary in the study, so it changes when the study does: `cautious` becomes
`cautious-weight0.1` once a second weight joins it. Labels are made from parameters, and never read back.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from sirv_cli.errors import InputError, quote, suggest
from sirv_cli.method.decision import RISK

BUNDLED = (
    "sirv."  # begins the name of any of `Kind.bundled`. Its label has that only beside a user's code of the same name.
)


@dataclass(frozen=True, kw_only=True)
class Member:
    """One value of an axis whose values are code: a selector, say, with one value for each of its parameters."""

    label: str
    name: str = ""  # of the user's function or class; empty for one that is shipped
    module: str = ""  # that has it, if that is known
    parameters: dict[str, Any] = field(default_factory=dict)  # all of them, as plain data
    changed: list[str] = field(default_factory=list)  # those that were not at their defaults
    version: int = field(
        default=0, repr=False
    )  # of the code that gives its rows, as a place in `Manifest.code_versions`
    is_outdated: bool = field(default=False, repr=False)  # whether today's code is not known to give them
    adapts: bool = field(default=False, repr=False)  # of a logging regime: whether it plays its logs itself
    estimand: str = field(default=RISK, repr=False)  # of a selector: what its intervals were checked against
    uses_tau: bool = field(default=True, repr=False)  # of a selector

    @property
    def is_bundled(self) -> bool:
        return self.name.startswith(BUNDLED)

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
    """Return for each member its name, with the parameters that differ among the members of that name.

    If that is not enough, the label begins with the module; and if nor is that, it has quotes around text.
    """
    by_name: dict[str, list[Member]] = {}
    for member in members:
        by_name.setdefault(member.name, []).append(member)
    labels = {name: iter(_tell_apart(alike)) for name, alike in by_name.items()}
    return [
        label if member.name.removeprefix(BUNDLED) in by_name else label.removeprefix(BUNDLED)
        for member, label in ((member, next(labels[member.name])) for member in members)
    ]


def _tell_apart(alike: Sequence[Member]) -> list[str]:
    varying = varying_parameters(alike)

    def label(member: Member, spell: Callable[[Any], str]) -> str:
        shown = (key for key in varying if key in member.parameters)
        return "-".join([member.name, *(f"{key}{spell(member.parameters[key])}" for key in shown)])

    plain = [label(member, to_text) for member in alike]
    with_module = [f"{member.module}.{text}" for member, text in zip(alike, plain, strict=True)]
    with_quotes = [label(member, repr) for member in alike]
    return next((labels for labels in (plain, with_module, with_quotes) if len(set(labels)) == len(alike)), plain)


def find_labels(typed: str, members: Sequence[Member]) -> list[str]:
    """Return the labels that a user means: the one that is typed exactly, or else all those of the code that is named."""
    typed = typed.strip()
    if any(member.label == typed for member in members):
        return [typed]
    for spellings in (
        lambda member: (member.label, f"{member.module}:{member.label}", f"{member.module}:{member.name}"),
        lambda member: (member.name, f"{typed.partition(':')[0]}:{member.name}"),
    ):
        if found := [member.label for member in members if typed.casefold() in map(str.casefold, spellings(member))]:
            return list(dict.fromkeys(found))
    return []


def match_baseline(typed: str, members: Sequence[Member]) -> str:
    """Return the label of the one selector that a user means."""
    found = find_labels(typed, members)
    if len(found) != 1:
        problem = f"the baseline {quote(typed)} could be several" if found else f"unknown baseline {quote(typed)}"
        raise InputError(f"{problem}. {suggest(typed, found or (member.label for member in members))}")
    return found[0]
