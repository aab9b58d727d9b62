"""Short hashes, which are the same in every process and under every version of Python."""

import ast
import hashlib
import warnings
from collections.abc import Mapping
from typing import Any

Hashes = dict[str, str]  # by the name of a module, a data file or a function
DIGITS = 12


def find_edited(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """Return the names that both records have, with different hashes."""
    return sorted(name for name in before.keys() & now.keys() if before[name] != now[name])


def digest(value: Any) -> str:
    """Return a short hash of a value whose repr is the same in every process."""
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:DIGITS]


def hash_source(source: str | bytes) -> str:
    """Return a hash of some source code. Its comments, its layout and the version of Python make no difference.

    It is the `digest` of the syntax tree as nested lists. A long sum is a deep tree, so this walks it without recursion.
    """
    with warnings.catch_warnings(action="ignore"):  # compiling the source gives them
        waiting: list[Any] = [ast.parse(source)]
    text = []
    while waiting:
        if isinstance(node := waiting.pop(), str):
            text.append(node)
        else:
            waiting += reversed(_spell_out(node))
    return hashlib.sha256("".join(text).encode()).hexdigest()[:DIGITS]


def _spell_out(node: Any) -> list[Any]:
    """Return a node as text and its children, without what Pythons differ in: unused fields, and empty pieces of f-strings."""
    if isinstance(node, ast.Constant):
        return [ascii([node.value])]
    if isinstance(node, ast.JoinedStr):
        node = [piece for piece in node.values if not isinstance(piece, ast.Constant) or piece.value]
    elif isinstance(node, ast.AST):
        given = [field for field in ast.iter_fields(node) if field[1] not in (None, []) and field != ("is_lazy", 0)]
        node = [type(node).__name__, *given]
    opening, closing = "()" if isinstance(node, tuple) else "[]"
    items = [item if isinstance(item, ast.AST | list | tuple) else ascii(item) for item in node]
    return [opening, *[piece for item in items for piece in (", ", item)][1:], closing]
