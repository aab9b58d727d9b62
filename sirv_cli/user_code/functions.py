"""Hashing a function that was given in Python, as in a notebook, where it has no file of its own."""

import dis
import inspect
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import partial
from pathlib import Path, PurePath
from types import CodeType, ModuleType
from typing import Any

from sirv_cli.user_code.hashes import Hashes, digest, hash_source
from sirv_cli.user_code.imports import source_of, users_modules

PYTHON = f"Python {sys.version_info.major}.{sys.version_info.minor}"
DEEPEST = 6  # levels of a nested value
_CONSTANTS = (str, bytes, int, float, complex, type(None), PurePath, Enum, range)


def qualified_name(code: Any) -> str:
    """Return a function, a class or an object's class as MODULE:NAME."""
    inner = getattr(code, "func", code)  # of a functools.partial
    named = inner if hasattr(inner, "__qualname__") else type(inner)
    return f"{named.__module__}:{named.__qualname__}"


def hash_given_code(name: str, code: Any) -> Hashes:
    """Return the hash of a function, a class or an object, under this name; and those of the user's modules behind it."""
    bases = (code if inspect.isclass(code) else type(code)).__mro__
    members = [function_of(code), *(member for base in bases for member in vars(base).values())]
    functions, hashes = list(filter(inspect.isfunction, members)), Hashes()
    for function in functions:
        hashes |= hash_modules_behind(function)[0]
    return hashes | {f"{name} under {PYTHON}": digest([to_stable_data(code), *map(hash_function, functions)])}


def hash_function(function: Any) -> str:
    """Return a hash of the instructions and constants in memory, which only the same version of Python can compare."""
    return digest(list(_code_and_globals(function, set())))


def hash_modules_behind(function: Any) -> tuple[Hashes, dict[str, str]]:
    """Return the hashes and the files of the user's modules that a function can reach."""
    hashes, files = {}, {}
    for name, module in _modules_behind(function).items():
        with suppress(OSError, SyntaxError, AttributeError):
            # An edit after this does not reach the module, so the first hash stays with it until it is imported again.
            hashes[name] = vars(module.__spec__).setdefault("hash", hash_source(Path(source_of(module)).read_bytes()))
            files[name] = source_of(module)
    return hashes, files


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


def function_of(code: Any) -> Any:
    """Return the plain function that a call of the code runs; None if it is compiled."""
    while isinstance(code, partial):
        code = code.func
    if not inspect.isroutine(code):
        code = type(code).__call__
    function = getattr(code, "__func__", code)
    return function if inspect.isfunction(function) else None


def bound_values(code: Any) -> Iterator[tuple[str, Any]]:
    """Yield by name a function's bound arguments and captured constants, or an object's fixed attributes."""
    if isinstance(code, partial):
        yield from bound_values(code.func)
        yield from ((f"argument {number}", value) for number, value in enumerate(code.args, 1))
        yield from code.keywords.items()
        return
    owner = getattr(code, "__self__", None) if inspect.isroutine(code) else code
    yield from _fixed_attributes(owner)
    if function := function_of(code):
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
    """Return whether a value is one of NumPy's, without importing that before the code does."""
    return (numpy := sys.modules.get("numpy")) is not None and isinstance(value, numpy.ndarray | numpy.generic)


def to_stable_data(value: Any, depth: int = DEEPEST) -> Any:
    """Return data that is the same in every process, as an object's own repr, with its address, is not."""
    if _is_numpy(value):
        value = value.tolist()
    if isinstance(value, _CONSTANTS) or not depth:
        return value if isinstance(value, _CONSTANTS) else type(value).__name__
    if isinstance(value, Mapping):
        return sorted(
            ((repr(to_stable_data(key, 1)), to_stable_data(item, depth - 1)) for key, item in value.items()), key=repr
        )
    if isinstance(value, list | tuple | set | frozenset):
        items = [to_stable_data(item, depth - 1) for item in value]
        return items if isinstance(value, list | tuple) else sorted(items, key=repr)
    if hasattr(value, "to_numpy"):  # a pandas or polars table
        return to_stable_data(value.to_numpy(), depth)
    bound = bound_values(value) if callable(value) and not isinstance(value, type) else _fixed_attributes(value)
    return qualified_name(value), to_stable_data(dict(bound), depth - 1)


def _code_and_globals(function: Any, seen: set[Any]) -> Iterator[Any]:
    """Yield a function's instructions and the constants that it reads; and so for its module's functions that it calls."""
    seen.add(function)
    yield to_stable_data([value for value in function.__defaults__ or () if _is_constant(value)])
    waiting = [function.__code__]
    neighbours = [function, *filter(inspect.isfunction, function.__globals__.values())]
    changing = {name for neighbour in neighbours for name in _find_assigned(neighbour.__code__, "STORE_GLOBAL")}
    while waiting:
        code = waiting.pop()
        waiting += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
        yield (
            code.co_code,
            code.co_names,
            to_stable_data([constant for constant in code.co_consts if not isinstance(constant, CodeType)]),
        )
        for value in (function.__globals__.get(name) for name in code.co_names if name not in changing):
            if _is_constant(value):
                yield to_stable_data(value)
            elif inspect.isfunction(value) and value.__module__ == function.__module__ and value not in seen:
                yield from _code_and_globals(value, seen)
