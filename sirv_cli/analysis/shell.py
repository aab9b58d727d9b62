"""Commands that are printed for the user to run."""

import re
import shlex
import sys
from collections.abc import Iterable


def command_line(words: Iterable[object]) -> str:
    """Return the words, quoted as this system's shell needs."""
    return " ".join(map(_windows_quote if sys.platform == "win32" else shlex.quote, map(str, words)))


def _windows_quote(word: str) -> str:
    """Return double quotes, which both cmd and PowerShell take. Unquoted, PowerShell reads `a,b` as a list."""
    if re.fullmatch(r"[\w./\\:-]+", word):
        return word
    inner = word.replace('"', '""')
    closing_backslashes = len(inner) - len(inner.rstrip("\\"))  # doubled, or they would escape the closing quote
    return '"' + inner + "\\" * closing_backslashes + '"'
