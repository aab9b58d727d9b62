"""Finding the code that a config names: one way to name every kind of plug-in, and to give it parameters.

An entry of the config is `MODULE:NAME`, or `{kind: MODULE:NAME, PARAMETER: VALUE}` in which a list is an axis. In Python
the function or class itself may stand for `MODULE:NAME`.
"""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sirv_cli.data_files import Stamps, in_user_code
from sirv_cli.errors import InputError, UserCodeError, described, match_name, place_of, quote
from sirv_cli.method.selectors import Selector
from sirv_cli.outside import Imports, Reference, is_reference
from sirv_cli.study.plugins.kinds import FAMILY, NOISE, SELECTOR, Kind
from sirv_cli.study.plugins.parameters import MAX_MEMBERS, KeyProblem, in_order, members
from sirv_cli.values import as_list, single

Description = Mapping[str, Any]  # {"name": NAME, "parameters": those that differ from their defaults}, as plain data


@dataclass(frozen=True)
class Given:
    """Code that was given in Python, where a `Reference` names it. Workers are sent it whole."""

    code: Any
    name: str

    @classmethod
    def of(cls, code: Any) -> "Given":
        """Return the code under the name of its function or class."""
        inner = getattr(code, "assess", code)
        inner = getattr(inner, "func", inner)  # of a functools.partial
        return cls(code, getattr(inner, "__name__", type(inner).__name__).strip("<>"))

    def __str__(self) -> str:
        return f"{getattr(self.code, '__module__', '')}:{self.name}"

    def load(self) -> Any:
        return self.code


@dataclass(frozen=True, eq=False)
class UserEntry:
    """A user's code, with one value for each of its parameters. A worker can receive it before importing that code."""

    kind: Kind
    source: Reference | Given
    given: Mapping[str, Any]  # by the config
    defaults: Mapping[str, Any]  # of every parameter, as plain data
    takes: frozenset[str]  # the keywords in `Kind.offers` that the code accepts
    varying: tuple[str, ...] = ()  # the parameters that differ among the study's entries of this name

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def changed(self) -> dict[str, Any]:
        """The parameters that differ from their defaults. A new parameter with a default leaves these as they were."""
        return {key: _plain(value) for key, value in sorted(self.given.items()) if _plain(value) != self.defaults[key]}

    @property
    def description(self) -> Description:
        return {"name": self.name, "parameters": self.changed}

    @property
    def label(self) -> str:
        """The entry's name in the results."""
        return self.label_with(self.given)

    def label_with(self, parameters: Mapping[str, Any]) -> str:
        """Return the label that the same code has with these parameters."""
        values = {**self.defaults, **parameters}
        return "-".join([self.name, *(f"{key}{_shown(values[key])}" for key in self.varying)])

    def __str__(self) -> str:
        return f"the {self.kind.noun} {self.label}"

    def load(self) -> Any:
        """Return the user's function, class or object."""
        return loaded(self.source)


def _plain(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return list(map(_plain, value))
    return value if isinstance(value, str | int | float | None) else f"({type(value).__name__})"


def _shown(value: Any) -> str:
    return "_".join(map(_shown, value)) if isinstance(value, tuple | list) else str(value)


def loaded(source: Reference | Given) -> Any:
    """Return the code, or one message that says why it cannot be imported."""
    try:
        with in_user_code():
            return source.load()
    except (Exception, SystemExit) as error:
        raise UserCodeError(f"cannot import {quote(source)}: {described(error)}") from None


def is_code(value: Any) -> bool:
    """Return whether a value in a config from Python is a function, a class, a `Selector` or a noise model."""
    return callable(value) or isinstance(value, Selector) or hasattr(value, "headroom")


def code_named(kind: Kind, name: Any, imports: Imports) -> Reference | Given | str:
    """Return the user's code that a `kind` stands for; or else its name in the kind's registry."""
    if is_code(name):
        return next((key for key in kind.shipped if kind.registry[key] is name), None) or Given.of(name)
    if not is_reference(single(name)):
        return match_name(single(name), kind.registry, "kind" if kind is FAMILY else kind.noun)
    example = "Games" if kind is FAMILY else kind.noun.split()[-1]
    return Reference.parse(single(name), imports, f"MODULE:NAME, such as mine:{example} for {example} in mine.py")


def user_entries(kind: Kind, source: Reference | Given, entry: Mapping[str, Any]) -> list[UserEntry]:
    """Return the members of one entry of the config."""
    code = loaded(source)
    function = code.assess if kind is SELECTOR and isinstance(code, Selector) else code
    parameters = _parameters(kind, source.name, function)
    takes = frozenset(name for name in kind.offers if parameters.pop(name, None))
    defaults = {name: _plain(parameter.default) for name, parameter in parameters.items()}
    try:
        return [UserEntry(kind, source, given, defaults, takes) for given in members(entry, function, parameters)]
    except KeyProblem:
        raise
    except InputError as error:
        raise InputError(f"the {kind.noun} {source.name}{place_of(function)}: {error}") from None


def _parameters(kind: Kind, name: str, function: Any) -> dict[str, inspect.Parameter]:
    """Return the parameters that follow those which the package passes first."""
    if kind is NOISE and not inspect.isclass(function):
        return {}
    try:
        if kind.arguments and inspect.isclass(function):
            raise TypeError
        signature = inspect.signature(function)
        passed = signature.bind_partial(*kind.arguments).arguments
    except ValueError:  # compiled code, which has no signature
        return {}
    except TypeError:
        form = f"function {name}({', '.join(kind.arguments)})"
        raise InputError(f"the {kind.noun} {name}{place_of(function)} must be a {form}") from None
    named = (one for one in signature.parameters.values() if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY))
    return {parameter.name: parameter for parameter in named if parameter.name not in passed}


def labelled(entries: Sequence[UserEntry], stored: Iterable[Description] = ()) -> list[UserEntry]:
    """Return the entries, each labelled by the parameters that differ among those of its name, here or in `stored` rows."""
    alike: dict[str, list[Mapping[str, Any]]] = {}
    for description in (*(entry.description for entry in entries), *stored):
        alike.setdefault(description["name"], []).append(description["parameters"])

    def varies(name: str, key: str) -> bool:
        return any(parameters.get(key, ...) != alike[name][0].get(key, ...) for parameters in alike[name])

    parameters = {entry.name: entry.defaults for entry in entries}
    varying = {name: tuple(key for key in keys if varies(name, key)) for name, keys in parameters.items()}
    return [replace(entry, varying=varying[entry.name]) for entry in entries]


@dataclass
class UserCode:
    """The user's code that a config names, but for its families, which hold their own entries."""

    imports: Imports = field(default_factory=Imports, compare=False)
    entries: dict[str, dict[str, UserEntry]] = field(default_factory=dict, compare=False)  # by column and label
    game_folders: Sequence[Path] = field(default=(), compare=False)  # in which its game files are looked for
    data_files: Stamps = field(default_factory=dict, compare=False)  # that the code has been seen to read

    def read(self, kind: Kind, values: Any) -> tuple[str, ...]:
        """Read a list of the config, keep its entries, and return its labels. The user's follow the shipped ones."""
        names, entries = [], []
        for at, value in enumerate(as_list(values)):
            try:
                found = self._read_one(kind, value)
            except KeyProblem as error:
                raise KeyProblem((at, *error.place) if isinstance(values, list) else error.place, str(error)) from None
            names += [found] if isinstance(found, str) else []
            entries += [] if isinstance(found, str) else found
        if len(entries) > MAX_MEMBERS:
            raise InputError(f"more than the limit of {MAX_MEMBERS:,} values")
        entries = labelled(entries)
        entries.sort(key=lambda one: (one.name, [in_order({**one.defaults, **one.given}[key]) for key in one.varying]))
        labels = [*sorted(names, key=kind.shipped.index), *(entry.label for entry in entries)]
        if len(set(labels)) < len(labels):
            raise InputError(f"{next(label for label in labels if labels.count(label) > 1)} is listed twice")
        self.entries[kind.column] = {entry.label: entry for entry in entries}
        return tuple(labels)

    def _read_one(self, kind: Kind, value: Any) -> str | list[UserEntry]:
        entry = value if isinstance(value, dict) else {"kind": value}
        if "kind" not in entry:
            raise InputError(f'a {kind.noun} with parameters needs a kind, as in {{kind: "mine:NAME", weight: 0.5}}')
        source = code_named(kind, entry["kind"], self.imports)
        if isinstance(source, str) and source in kind.shipped:
            if len(entry) > 1:
                raise InputError(f"the shipped {kind.noun} {source} has no parameters")
            return source
        if isinstance(source, str):
            source = Given(kind.registry[source], source)
        elif source.name.casefold() in map(str.casefold, kind.shipped):
            raise InputError(f"a shipped {kind.noun} is called {quote(source.name)} too; give yours another name")
        with self.seeing(source):
            return user_entries(kind, source, entry)

    def seeing(self, *sources: Reference | Given | str) -> AbstractContextManager[None]:
        """Let the block see the user's modules as this config does, if any of these sources is in one."""
        return self.imports.active() if any(isinstance(source, Reference) for source in sources) else nullcontext()

    def entry(self, kind: Kind, label: str) -> UserEntry | None:
        """Return the entry with this label; None for one that is shipped."""
        return self.entries.get(kind.column, {}).get(label)
