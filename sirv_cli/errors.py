"""The two ways a command can fail, and helpers for wording the message."""

import difflib
import unicodedata
from collections.abc import Iterable

RESUME = "Finished work is kept, and the same command continues from there."


class InputError(ValueError):
    """The user's file, option or argument is wrong. The command exits with status 2."""


class OwnCodeError(InputError):
    """A user's selector, family or logging regime failed, or returned something unusable."""


class RunError(RuntimeError):
    """The input was fine but the work could not be finished. The command exits with status 1."""


def quote(text: object, limit: int = 60) -> str:
    """Return a user's value as it appears in a message: quoted, escaped and cut short."""
    shown = str(text)
    return repr(shown if len(shown) <= limit else shown[:limit] + "...")


def suggest(typed: str, valid: Iterable[str]) -> str:
    """Return the nearest of the valid names, if one is near, and then the list."""
    names = {name.casefold(): name for name in valid}
    nearest = difflib.get_close_matches(typed.casefold()[:100], names, n=1)
    hint = f"Did you mean {quote(names[nearest[0]])}? " if nearest else ""
    listed = [name[:60] for name in names.values()]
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
