"""Telling whether a folder's calls were made by the config and the simulator that are given now.

A simulator has a name; *settings*, which are the values bound into it that it never changes; and a version of its code.
Another name or setting is another simulator, and is refused. Another version may be the mending of a bug.
"""

import ast
import json
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sirv_cli.errors import quote
from sirv_cli.user_code.functions import (
    PYTHON,
    bound_values,
    function_of,
    hash_function,
    hash_modules_behind,
    qualified_name,
    to_stable_data,
)
from sirv_cli.user_code.hashes import Hashes, digest
from sirv_cli.user_code.imports import Reference

LONGEST_SETTING = 80  # characters; a longer one is kept as a digest


def name_of(simulator: Any) -> str:
    """Return the simulator as MODULE:FUNCTION."""
    return str(simulator) if isinstance(simulator, Reference) else qualified_name(simulator)


def settings_of(simulator: Any) -> dict[str, str]:
    """Return by name a function's bound arguments, defaults and captured constants; or an object's fixed attributes."""
    return {} if isinstance(simulator, Reference) else {name: _text(bound) for name, bound in bound_values(simulator)}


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
    """Return the version of a simulator that was given as a function, and not by its name."""
    if (function := function_of(simulator)) is None:
        return Version({}, {})
    hashes, files = hash_modules_behind(function)
    return Version({f"(the function, under {PYTHON})": hash_function(function), **hashes}, files)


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


def _text(value: Any) -> str:
    text = repr(to_stable_data(value))
    return text if len(text) <= LONGEST_SETTING else f"a {type(value).__name__} with the digest {digest(text)}"
