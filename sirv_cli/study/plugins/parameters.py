"""Reading a config's values for the parameters of a function or a class. Each arrives as its annotation says."""

import collections.abc
import inspect
import itertools
import math
import re
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal

from sirv_cli.errors import InputError, describe_exception, match_name, quote, suggest
from sirv_cli.values import MAX_MEMBERS, as_list, distinct, flag, real, single, whole

_NULLS = ("", "~", "null", "none")
_SEQUENCES = (tuple, list, collections.abc.Sequence)
_read_finite = real("a number", math.isfinite)
_INFINITY = re.compile(r"[+-]?\.inf", re.IGNORECASE)  # as YAML spells it
_AS_WRITTEN: Any = inspect.Parameter.empty


class _Word:
    """The type of a parameter whose default is text. It is read as written, but `none` is a word and not null."""


_LIKE_DEFAULT: dict[type, Any] = {bool: bool | _AS_WRITTEN, float: float | _AS_WRITTEN, str: _Word, tuple: tuple | None}

Reader = Callable[[Any], Any]


class KeyProblem(InputError):
    """An error found while looking at a whole mapping or list, which belongs to a place within it."""

    def __init__(self, place: str | tuple[str | int, ...], cause: str) -> None:
        super().__init__(cause)
        self.place = (place,) if isinstance(place, str) else place


def check_keys(section: Any, valid: Iterable[str]) -> Any:
    """Return a mapping, once it is known to have only valid keys."""
    if not isinstance(section, dict):
        raise InputError(f"expected keys and values, such as {next(iter(valid))}: ...")
    for key in section:
        if key not in valid:
            raise KeyProblem(key, f"unknown key. {suggest(key, valid)}")
    return section


def members(
    entry: Mapping[str, Any], function: Any, parameters: Mapping[str, inspect.Parameter]
) -> list[dict[str, Any]]:
    """Return the arguments of each member that an entry `{kind: ..., KEY: VALUE, ...}` stands for. A list is an axis."""
    by_key = {name.casefold(): name for name in parameters}
    axes = {}
    for key in check_keys(entry, ["kind", *by_key]):
        if key != "kind":
            try:
                axes[by_key[key]] = _axis(annotation_of(function, parameters[by_key[key]]), entry[key], key)
            except InputError as error:
                raise KeyProblem(key, str(error)) from None
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in axes:
            raise InputError(f"its parameter {name} has no default, so give it as in {{kind: ..., {name}: VALUE}}")
    if math.prod(map(len, axes.values())) > MAX_MEMBERS:
        raise InputError(f"its lists have more than the limit of {MAX_MEMBERS:,} combinations")
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def annotation_of(function: Any, parameter: inspect.Parameter) -> Any:
    """Return a parameter's type. Without an annotation, a value is read like the default if it can be, or else as written."""
    annotation = parameter.annotation
    if annotation is parameter.empty:
        return next((kind for like, kind in _LIKE_DEFAULT.items() if isinstance(parameter.default, like)), annotation)
    if not isinstance(annotation, str):
        return annotation
    function = getattr(function, "func", function)  # of a functools.partial
    if not inspect.isroutine(function):
        function = function.__init__ if inspect.isclass(function) else function.__call__
    try:  # one at a time, since another parameter's may name what is imported only for a type checker
        return eval(annotation, vars(typing) | getattr(inspect.unwrap(function), "__globals__", {}))
    except Exception as error:
        raise InputError(f"its annotation {quote(annotation)} cannot be read: {describe_exception(error)}") from None


def in_order(value: Any) -> tuple[Any, ...]:
    """Return a key by which any values of a parameter can be sorted: null, then numbers, then text, then tuples."""
    if isinstance(value, tuple | list):
        return 3, list(map(in_order, value))
    return (0,) if value is None else (2, value) if isinstance(value, str) else (1, value)


def _axis(annotation: Any, value: Any, key: str) -> tuple[Any, ...]:
    """Return a parameter's values. If it is a tuple, a list is one value, and a list of lists is an axis."""
    read = _reader(annotation, key)
    if _takes_a_list(annotation):
        try:
            return (read(value),)
        except InputError:
            if not isinstance(value, list) or not any(isinstance(item, list) for item in value):
                raise
    return distinct(read, in_order)(value)


def _alternatives(annotation: Any) -> list[Any]:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        return _alternatives(arguments[0])
    if origin in (typing.Union, types.UnionType):
        return [alternative for argument in arguments for alternative in _alternatives(argument)]
    return [annotation]


def _takes_a_list(annotation: Any) -> bool:
    return any((typing.get_origin(kind) or kind) in _SEQUENCES for kind in _alternatives(annotation))


def _reader(annotation: Any, key: str) -> Reader:
    kinds = sorted(_alternatives(annotation), key=lambda kind: kind is str)  # anything can be read as text
    readers = [_plain_reader(kind, key) for kind in kinds if kind is not types.NoneType]

    def read(value: Any) -> Any:
        if types.NoneType in kinds and isinstance(value, str) and value.casefold() in _NULLS:
            return None
        for reader in readers[:-1]:
            with suppress(InputError):
                return reader(value)
        return readers[-1](value)

    return read


def _plain_reader(kind: Any, key: str) -> Reader:
    origin, arguments = typing.get_origin(kind) or kind, typing.get_args(kind)
    if origin is Literal:
        choices = {str(choice): choice for choice in arguments}
        return lambda value: choices[match_name(single(value), choices, key)]
    if origin in _SEQUENCES:
        return lambda value: _sequence(origin, arguments or (_AS_WRITTEN,), value, key)
    readers: dict[Any, Reader] = {int: whole(-(2**63), 2**63 - 1), bool: flag, str: single, _AS_WRITTEN: _as_written}
    readers[_Word] = lambda value: "none" if single(value) == "none" else _as_written(value)
    return readers.get(kind, _read_number)


def _sequence(origin: Any, kinds: tuple[Any, ...], value: Any, key: str) -> Any:
    items = [] if value == [] else as_list(value)
    if origin is not tuple or kinds[-1] in (Ellipsis, _AS_WRITTEN):
        kinds = kinds[:1] * len(items)
    if len(items) != len(kinds):
        raise InputError(f"expected a list of {len(kinds)} values, and found {len(items)}")
    values = [_reader(kind, key)(item) for kind, item in zip(kinds, items, strict=True)]
    return values if origin is list else tuple(values)


def _read_number(value: Any) -> float:
    text = single(value)
    return float(text.replace(".", "")) if _INFINITY.fullmatch(text) else _read_finite(text)


def _as_written(value: Any) -> Any:
    """Read a value that has no annotation: as null, true or false, a whole number, a number, or else text."""
    text = single(value)
    words = {"true": True, "false": False} | dict.fromkeys(_NULLS)
    if text.casefold() in words:
        return words[text.casefold()]
    with suppress(InputError):
        return int(number) if (number := _read_number(text)).is_integer() else number
    return text
