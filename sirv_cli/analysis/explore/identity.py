"""Telling whether a folder's calls were made by the config and the simulator that are given now.

A simulator has a name; *settings*, which are the values bound into it that it never changes; and a version of its code.
Another name or setting is another simulator, and is refused. Another version may be the mending of a bug.
"""

import ast
import dis
import inspect
import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from functools import partial
from pathlib import Path, PurePath
from types import CodeType, ModuleType
from typing import Any

from sirv_cli.errors import quote
from sirv_cli.outside import Hashes, Reference, digest, hash_syntax, source_of, users_modules

LONGEST_SETTING = 80  # characters; a longer one is kept as a digest
DEEPEST = 6  # levels of a nested value
_CONSTANTS = (str, bytes, int, float, complex, type(None), PurePath, Enum, range)


def name_of(simulator: Any) -> str:
    """Return the simulator as MODULE:FUNCTION."""
    if isinstance(simulator, Reference):
        return str(simulator)
    inner = getattr(simulator, "func", simulator)  # of a functools.partial
    named = inner if hasattr(inner, "__qualname__") else type(inner)
    return f"{named.__module__}:{named.__qualname__}"


def settings_of(simulator: Any) -> dict[str, str]:
    """Return by name a function's bound arguments, defaults and captured constants; or an object's fixed attributes."""
    return {} if isinstance(simulator, Reference) else {name: _text(bound) for name, bound in _bound_values(simulator)}


@dataclass(frozen=True)
class Version:
    """The code that a process has loaded for a simulator."""

    hashes: Hashes
    files: Mapping[str, str]  # of the modules among them

    def __or__(self, other: "Version") -> "Version":
        return Version(self.hashes | other.hashes, {**self.files, **other.files})

    def is_of_format_2(self, code_hash: str) -> bool:
        """Return whether this is the version that a folder of format 2 has under this hash.

        That was a function's own hash, or one digest of its modules' syntax as Python 3.11, 3.12 or a later one prints it.
        """
        options = {"show_empty": True} if sys.version_info >= (3, 13) else {}
        try:
            trees = {Path(file): ast.parse(Path(file).read_bytes()) for file in self.files.values()}
        except (OSError, SyntaxError):
            return False
        candidates = set(self.hashes.values())
        for chosen in (trees.values(), [tree for path, tree in trees.items() if path.stem != "__init__"]):
            as_in_3_12 = [ast.dump(tree, **options).replace(", is_lazy=0", "") for tree in chosen]
            as_in_3_11 = [text.replace(", type_params=[]", "") for text in as_in_3_12]
            candidates.update(digest(sorted(texts)) for texts in (as_in_3_11, as_in_3_12, map(ast.dump, chosen)))
        return code_hash in candidates


def version_of_function(simulator: Any) -> Version:
    """Return the version of a simulator that was given as a function, and not by its name.

    It has a hash of the instructions and constants in memory, which only the same Python can compare; and the hashes of
    the user's modules that the function can reach.
    """
    if (function := _function_of(simulator)) is None:
        return Version({}, {})
    name = f"(the function, under Python {sys.version_info.major}.{sys.version_info.minor})"
    hashes, files = {name: digest(list(_code_and_globals(function, set())))}, {}
    for name, module in _modules_behind(function).items():
        with suppress(OSError, SyntaxError, AttributeError):
            # An edit after this does not reach the module, so the first hash stays with it until it is imported again.
            hashes[name] = vars(module.__spec__).setdefault(
                "hash", hash_syntax(ast.parse(Path(source_of(module)).read_bytes()))
            )
            files[name] = source_of(module)
    return Version(hashes, files)


def _modules_behind(function: Any) -> dict[str, ModuleType]:
    """Return the user's modules that hold a function or what it names, and those that they have imported in turn."""
    modules, found = users_modules(), dict[str, ModuleType]()
    waiting = [function, *map(function.__globals__.get, function.__code__.co_names)]
    while waiting:
        value = waiting.pop()
        is_defined = inspect.isfunction(value) or inspect.isclass(value)
        name = value.__name__ if inspect.ismodule(value) else value.__module__ if is_defined else None
        if name in modules and name not in found:
            found[name] = modules[name]
            waiting += vars(modules[name]).values()
    return found


def describe_difference(stored: Mapping[str, Any], now: Mapping[str, Any]) -> str:
    """Say the first way in which two described configs differ; or nothing, if only actions were added."""
    old_actions, new_actions = dict(stored["actions"]), dict(now["actions"])
    if list(old_actions) != list(new_actions):
        return f"whose seats or roles are {_show(list(old_actions))} and not {_show(list(new_actions))}"
    for role, labels in old_actions.items():
        if gone := [label for label in labels if label not in new_actions[role]]:
            more = f" and {len(gone) - 1:,} more" if len(gone) > 1 else ""
            return f"in which {quote(role)} also has the action {quote(gone[0])}{more}. Actions can only be added"
    for key in ("simulator", "players", "payoff_range", "constant_sum", "seed"):
        if stored[key] != now[key]:
            return f"whose {key} is {_show(stored[key])} and not {_show(now[key])}"
    old, new = stored.get("settings", now["settings"]), now["settings"]
    for name in sorted(old.keys() | new.keys()):
        if old.get(name) != new.get(name):
            return f"whose simulator's {name} is {old.get(name, 'not given')} and not {new.get(name, 'left out')}"
    return ""


def _show(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def _function_of(simulator: Any) -> Any:
    """Return the plain function that a call of the simulator runs; None if it is compiled."""
    while isinstance(simulator, partial):
        simulator = simulator.func
    if not inspect.isroutine(simulator):
        simulator = type(simulator).__call__
    function = getattr(simulator, "__func__", simulator)
    return function if inspect.isfunction(function) else None


def _bound_values(simulator: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(simulator, partial):
        yield from _bound_values(simulator.func)
        yield from ((f"argument {number}", value) for number, value in enumerate(simulator.args, 1))
        yield from simulator.keywords.items()
        return
    owner = getattr(simulator, "__self__", None) if inspect.isroutine(simulator) else simulator
    yield from _fixed_attributes(owner)
    if function := _function_of(simulator):
        captured = {}
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it has no value yet
                captured[name] = cell.cell_contents
        for name in _find_assigned(function.__code__, "STORE_DEREF"):
            captured.pop(name, None)
        # A default is part of the source, unless it is a lambda's, which is how a loop binds a value.
        parameters = inspect.signature(function).parameters.values() if function.__name__ == "<lambda>" else ()
        captured |= {
            parameter.name: parameter.default for parameter in parameters if parameter.default is not parameter.empty
        }
        yield from ((name, value) for name, value in captured.items() if _is_constant(value))


def _fixed_attributes(owner: Any) -> Iterator[tuple[str, Any]]:
    """Yield an object's public attributes that are constants, and that no method but its constructor assigns."""
    members = (item for kind in type(owner).__mro__ for item in vars(kind).items())
    methods = [
        member for name, member in members if inspect.isfunction(member) and name not in ("__init__", "__post_init__")
    ]
    changing = {name for method in methods for name in _find_assigned(method.__code__, "STORE_ATTR")}
    for name, value in getattr(owner, "__dict__", {}).items() if not inspect.ismodule(owner) else ():
        if not name.startswith("_") and name not in changing and _is_constant(value):
            yield name, value


def _find_assigned(code: CodeType, operation: str) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == operation)
    for inner in code.co_consts:
        yield from _find_assigned(inner, operation) if isinstance(inner, CodeType) else ()


def _is_constant(value: Any) -> bool:
    """Return whether a value is a constant. A list or a dict is not, since it may be a cache."""
    if isinstance(value, tuple | frozenset):
        return all(map(_is_constant, value))
    return isinstance(value, (*_CONSTANTS, partial)) or _is_numpy(value)


def _is_numpy(value: Any) -> bool:
    """Return whether a value is one of NumPy's, without importing that before the simulator does."""
    return (numpy := sys.modules.get("numpy")) is not None and isinstance(value, numpy.ndarray | numpy.generic)


def _plain(value: Any, depth: int = DEEPEST) -> Any:
    """Return data that is the same in every process, as an object's own repr, with its address, is not."""
    if _is_numpy(value):
        value = value.tolist()
    if isinstance(value, _CONSTANTS) or not depth:
        return value if isinstance(value, _CONSTANTS) else type(value).__name__
    if isinstance(value, Mapping):
        return sorted(((repr(_plain(key, 1)), _plain(item, depth - 1)) for key, item in value.items()), key=repr)
    if isinstance(value, list | tuple | set | frozenset):
        items = [_plain(item, depth - 1) for item in value]
        return items if isinstance(value, list | tuple) else sorted(items, key=repr)
    if hasattr(value, "to_numpy"):  # a pandas or polars table
        return _plain(value.to_numpy(), depth)
    bound = _bound_values(value) if callable(value) and not isinstance(value, type) else _fixed_attributes(value)
    return name_of(value), _plain(dict(bound), depth - 1)


def _text(value: Any) -> str:
    text = repr(_plain(value))
    return text if len(text) <= LONGEST_SETTING else f"a {type(value).__name__} with the digest {digest(text)}"


def _code_and_globals(function: Any, seen: set[Any]) -> Iterator[Any]:
    """Yield a function's instructions and the constants that it reads; and so for its module's functions that it calls."""
    seen.add(function)
    yield _plain([value for value in function.__defaults__ or () if _is_constant(value)])
    waiting = [function.__code__]
    neighbours = [function, *filter(inspect.isfunction, function.__globals__.values())]
    changing = {name for neighbour in neighbours for name in _find_assigned(neighbour.__code__, "STORE_GLOBAL")}
    while waiting:
        code = waiting.pop()
        waiting += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
        yield (
            code.co_code,
            code.co_names,
            _plain([constant for constant in code.co_consts if not isinstance(constant, CodeType)]),
        )
        for value in (function.__globals__.get(name) for name in code.co_names if name not in changing):
            if _is_constant(value):
                yield _plain(value)
            elif inspect.isfunction(value) and value.__module__ == function.__module__ and value not in seen:
                yield from _code_and_globals(value, seen)
