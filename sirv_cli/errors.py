"""The two ways a command can fail, and helpers for wording the message."""

import difflib
import os
import traceback
import unicodedata
from collections.abc import Iterable
from typing import Any

from sirv_cli.user_code.libraries import is_in_library

RESUME = "Finished work is kept, and the same command continues from there."


class InputError(ValueError):
    """The user's file, option or argument is wrong. The command exits with status 2."""


class UserCodeError(InputError):
    """A user's selector, family, logging regime or fit failed, or returned something unusable."""


class RunError(RuntimeError):
    """The input was fine but the work could not be finished. The command exits with status 1."""


def resume_without(flag: str) -> str:
    """Return how to continue a run whose --overwrite or --redo, if it had either, has taken effect."""
    return f"Finished work is kept. Leave out {flag}, which would start again, to continue." if flag else RESUME


def quote(text: object, limit: int = 60) -> str:
    """Return a user's value as it appears in a message: quoted, escaped and cut short."""
    shown = str(text)
    return repr(shown if len(shown) <= limit else shown[:limit] + "...")


def format_count(number: int, noun: str) -> str:
    """Return a number with its noun, as in "1 game" or "2,000 games"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def few(values: Iterable[object], most: int = 6) -> str:
    """Return the first distinct values, and how many more there are."""
    distinct = list(dict.fromkeys(map(str, values)))
    return ", ".join(distinct[:most]) + (f" and {len(distinct) - most} more" if len(distinct) > most else "")


def suggest(typed: str, valid: Iterable[str]) -> str:
    """Return the nearest of the valid names, if one is near, and then the list."""
    valid = list(dict.fromkeys(valid))
    names = {name.casefold(): name for name in valid}
    nearest = difflib.get_close_matches(typed.casefold()[:100], names, n=1)
    hint = f"Did you mean {quote(names[nearest[0]])}? " if nearest else ""
    listed = [name[:60] for name in valid]
    return f"{hint}Choose from: {', '.join(listed[:20])}{', ...' if len(listed) > 20 else ''}."


def match_name(typed: object, valid: Iterable[str], what: str) -> str:
    """Return the valid name that `typed` spells, whatever its letter case."""
    names = {name.casefold(): name for name in valid}
    key = unicodedata.normalize("NFKC", str(typed)).strip().casefold()
    if key not in names:
        raise InputError(f"unknown {what} {quote(typed)}. {suggest(key, names.values())}")
    return names[key]


def printable(text: object) -> str:
    """Return text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def describe_exception(error: BaseException) -> str:
    """Return an exception in one line, with the innermost place in the user's code."""
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    text = str(error)
    if isinstance(error, SyntaxError) and error.filename:
        places, text = [(error.filename, error.lineno)], error.msg
    places = [place for place in places if not place[0].startswith(("<frozen", os.path.dirname(__file__)))]
    places = [place for place in places if "importlib" not in place[0]]
    places = [place for place in places if not is_in_library(place[0])] or places
    words = " ".join(text.split())[:300]
    return type(error).__name__ + (f": {words}" if words else "") + (f" ({_place(*places[-1])})" if places else "")


def place_of(function: Any) -> str:
    """Return the file and line at which a function is defined, in brackets; or nothing, if it has no source."""
    function = getattr(function, "func", function)  # of a functools.partial
    function = getattr(function, "assess", function)  # of a Selector
    code = getattr(function, "__code__", None) or getattr(getattr(type(function), "__call__", None), "__code__", None)  # noqa: B004
    return f" ({_place(code.co_filename, code.co_firstlineno)})" if code else ""


def _place(file: str, line: int | None) -> str:
    return f"{os.path.basename(file)}, line {line}"
