"""Finding the code that a config names: one way to name every kind of plug-in, and to give it parameters.

An entry of the config is `MODULE:NAME`, or `{kind: MODULE:NAME, PARAMETER: VALUE}` in which a list is an axis. In Python
the function or class itself may stand for `MODULE:NAME`.
"""

import inspect
import re
import time
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from sirv_cli.errors import InputError, UserCodeError, describe_exception, match_name, place_of, quote
from sirv_cli.method.selectors import Selector
from sirv_cli.study.plugins.kinds import FAMILY, METRIC, NOISE, Kind
from sirv_cli.study.plugins.members import BUNDLED, Member, make_labels, to_plain
from sirv_cli.study.plugins.parameters import KeyProblem, in_order, members
from sirv_cli.user_code.data_files import in_user_code, record_reads
from sirv_cli.user_code.hashes import Hashes
from sirv_cli.user_code.imports import Imports, Reference, is_reference
from sirv_cli.values import MAX_MEMBERS, as_list, single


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

    @property
    def module(self) -> str:
        return getattr(self.code, "__module__", "")

    def __str__(self) -> str:
        return f"{self.module}:{self.name}"

    def load(self) -> Any:
        return self.code


# The code that this process has run studies with, by the study's folder, the config's key, and the code's module and name.
GIVEN_CODE: dict[tuple[Path, str, str, str], Given | None] = {}


@dataclass(frozen=True, eq=False)
class UserEntry:
    """A user's code, with one value for each of its parameters. A worker can receive it before importing that code."""

    kind: Kind
    source: Reference | Given
    given: Mapping[str, Any]  # by the config
    defaults: Mapping[str, Any]  # of every parameter, as plain data
    takes: frozenset[str]  # the keywords of its kind that the code is passed
    label: str = ""  # its name in the results
    seeded_by: Sequence[str] | None = None  # of a stored family: the parameters that were not at their defaults then
    uses_tau: bool = True

    @property
    def name(self) -> str:
        return self.source.name

    @cached_property
    def member(self) -> Member:
        """What its label stands for."""
        parameters = {
            key: to_plain(self.given[key]) if key in self.given else value for key, value in self.defaults.items()
        }
        changed = sorted(key for key, value in parameters.items() if value != self.defaults[key])
        changed = changed if self.seeded_by is None else sorted(self.seeded_by)
        return Member(
            label=self.label,
            name=self.name,
            module=self.source.module,
            parameters=parameters,
            changed=changed,
            adapts="play" in self.takes,
            uses_tau=self.uses_tau,
        )

    def __str__(self) -> str:
        return f"the {self.kind.noun} {self.label}"

    def load(self) -> Any:
        """Return the user's function, class or object."""
        return load_code(self.source)


def load_code(source: Reference | Given) -> Any:
    """Return the code, or one message that says why it cannot be imported."""
    try:
        with in_user_code():
            return source.load()
    except (Exception, SystemExit) as error:
        raise UserCodeError(f"cannot import {quote(source)}: {describe_exception(error)}") from None


def is_code(value: Any) -> bool:
    """Return whether a value in a config from Python is a function, a class, a `Selector` or a noise model."""
    return callable(value) or isinstance(value, Selector) or hasattr(value, "headroom")


def resolve_code(kind: Kind, name: Any, imports: Imports) -> Reference | Given | str:
    """Return the user's code that a `kind` stands for; or else its name in the kind's registry."""
    if is_code(name):
        return next((key for key in kind.shipped if kind.registry[key] is name), None) or Given.of(name)
    if kind.registry and not is_reference(single(name)):
        try:
            return match_name(
                single(name), [*kind.registry, *_unshadowed(kind)], "kind" if kind is FAMILY else kind.noun
            )
        except InputError as error:
            raise InputError(f"{error} {_explain_reference(single(name), imports)}".strip()) from None
    example = "Games" if kind is FAMILY else kind.noun.split()[-1]
    return Reference.parse(single(name), imports, f"MODULE:NAME, such as mine:{example} for {example} in mine.py")


def _explain_reference(typed: str, imports: Imports) -> str:
    """Say how a name would be written if it meant the user's own code."""
    module, _, name = typed.rpartition(".")
    if not name.isidentifier():
        return ""
    files = (path for folder in imports.folders for path in sorted(Path(folder).glob("*.py")) if path.is_file())
    pattern = re.compile(rf"^(def|class) {name}\b".encode(), re.MULTILINE)
    with suppress(OSError):
        module = module.removesuffix(".py") or next(
            (path.stem for path in files if pattern.search(path.read_bytes())), ""
        )
    return f"Your own code is named with its module, as {module or 'mine'}:{name} for {module or 'mine'}.py."


def _unshadowed(kind: Kind) -> list[str]:
    """Return the bundled names, but for any under which a script has registered code of its own."""
    return [name for name in kind.bundled if name.casefold() not in map(str.casefold, kind.registry)]


def find_bundled(kind: Kind, name: str) -> Given:
    """Return the bundled code of this name, with or without its prefix."""
    return Given(kind.bundled[bare := name.removeprefix(BUNDLED)], BUNDLED + bare)


def default_parameters(kind: Kind, source: Reference | Given) -> dict[str, Any]:
    """Return the default of each parameter that a config may set, as plain data."""
    parameters = _parameters(kind, source.name, load_callable(source))
    return {name: to_plain(parameter.default) for name, parameter in parameters.items() if name not in kind.offers}


def load_callable(source: Reference | Given) -> Any:
    """Return the user's code; or of a `Selector`, the function that it wraps."""
    return code.assess if isinstance(code := load_code(source), Selector) else code


def user_entries(kind: Kind, source: Reference | Given, entry: Mapping[str, Any]) -> list[UserEntry]:
    """Return the members of one entry of the config."""
    function = load_callable(source)
    parameters = _parameters(kind, source.name, function)
    requested = [
        name
        for name in kind.on_request
        if name in parameters and parameters[name].default is inspect.Parameter.empty and name not in entry
    ]
    requested = [] if requested == ["n"] else requested  # which goes with `play`
    takes = frozenset(name for name in (*kind.offers, *requested) if parameters.pop(name, None))
    defaults = {name: to_plain(parameter.default) for name, parameter in parameters.items()}
    uses_tau = not isinstance(code := load_code(source), Selector) or code.uses_tau
    try:
        return [
            UserEntry(kind, source, given, defaults, takes, uses_tau=uses_tau)
            for given in members(entry, function, parameters)
        ]
    except KeyProblem:
        raise
    except InputError as error:
        name, passed = source.name.removeprefix(BUNDLED), ", ".join((*kind.arguments, *kind.offers, *kind.on_request))
        offer = (
            f". Otherwise, a {kind.noun} can be given only {passed}" if passed and "no default" in str(error) else ""
        )
        raise InputError(f"the {kind.noun} {name}{place_of(function)}: {error}{offer}") from None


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
    named = (
        parameter
        for parameter in signature.parameters.values()
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    )
    return {parameter.name: parameter for parameter in named if parameter.name not in passed}


def label_entries(entries: Sequence[UserEntry]) -> list[UserEntry]:
    """Return the entries, each labelled by the parameters that differ among those of its name."""
    labels = make_labels([entry.member for entry in entries])
    return [replace(entry, label=label) for entry, label in zip(entries, labels, strict=True)]


@dataclass
class UserCode:
    """The user's code that a config names, but for its families, which hold their own entries."""

    imports: Imports = field(default_factory=Imports, compare=False)
    # By column and label, in the order in which the config has them. A shipped one has None.
    entries: dict[str, dict[str, UserEntry | None]] = field(default_factory=dict, compare=False)
    data_files: Hashes = field(default_factory=dict, compare=False)  # by path, those that it has been seen to read
    began_ns: int = field(default_factory=time.time_ns, compare=False)

    def record_reads(self) -> AbstractContextManager[None]:
        """Add to `data_files` those that the code reads within the block."""
        return record_reads(self.data_files, self.began_ns)

    def read(self, kind: Kind, values: Any) -> tuple[str, ...]:
        """Read a list of the config, keep its entries, and return its labels. The user's follow the shipped ones."""
        listed: list[str | UserEntry] = []
        for at, value in enumerate([] if kind is METRIC and values in ([], "", None) else as_list(values)):
            try:
                listed += self._read_one(kind, value)
            except KeyProblem as error:
                raise KeyProblem((at, *error.place) if isinstance(values, list) else error.place, str(error)) from None
        if len(listed) > MAX_MEMBERS:
            raise InputError(f"more than the limit of {MAX_MEMBERS:,} values")
        entries = label_entries([entry for entry in listed if isinstance(entry, UserEntry)])
        by_label = self.entries[kind.column] = {}
        in_turn = iter(entries)
        for item in listed:
            label, entry = (item, None) if isinstance(item, str) else ((labelled := next(in_turn)).label, labelled)
            if label in by_label:
                raise InputError(f"{label} is listed twice")
            by_label[label] = entry
        entries.sort(key=lambda entry: (entry.name, list(map(in_order, entry.member.parameters.values()))))
        return (*(name for name in kind.shipped if name in listed), *(entry.label for entry in entries))

    def _read_one(self, kind: Kind, value: Any) -> Sequence[str | UserEntry]:
        entry = value if isinstance(value, dict) else {"kind": value}
        if "kind" not in entry:
            raise InputError(f'a {kind.noun} with parameters needs a kind, as in {{kind: "mine:NAME", weight: 0.5}}')
        source = resolve_code(kind, entry["kind"], self.imports)
        if isinstance(source, str) and source in kind.shipped:
            if len(entry) > 1:
                raise InputError(f"the shipped {kind.noun} {source} has no parameters")
            return [source]
        if isinstance(source, str):
            source = Given(kind.registry[source], source) if source in kind.registry else find_bundled(kind, source)
        elif source.name.casefold() in map(str.casefold, kind.shipped):
            raise InputError(f"a shipped {kind.noun} is called {quote(source.name)} too; give yours another name")
        with self.activate_for(source):
            return user_entries(kind, source, entry)

    @property
    def sources(self) -> list[Reference | Given]:
        """The code of all the entries."""
        return [entry.source for by_label in self.entries.values() for entry in by_label.values() if entry]

    @property
    def row_readers(self) -> list[UserEntry]:
        """The entries for which logs must be held row by row."""
        entries = (entry for by_label in self.entries.values() for entry in by_label.values() if entry)
        return [entry for entry in entries if entry.takes & {"rows", "play"}]

    def activate_for(self, *sources: Reference | Given | str) -> AbstractContextManager[None]:
        """Let the block see the user's modules as this config does, if any of these sources is in one."""
        return self.imports.active() if any(isinstance(source, Reference) for source in sources) else nullcontext()

    def entry(self, kind: Kind, label: str) -> UserEntry | None:
        """Return the entry with this label; None for one that is shipped."""
        return self.entries.get(kind.column, {}).get(label)
