"""A user's own code, named as MODULE:NAME: finding it, telling whether it has changed, and wording its errors.

A simulator, a selector, a family and a logging regime are all loaded here. Workers import this module, so it is light.
"""

import ast
import hashlib
import importlib
import os
import re
import sys
import sysconfig
import traceback
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from importlib.machinery import PathFinder
from importlib.util import cache_from_source
from pathlib import Path
from typing import Any

from sirv_cli.errors import InputError, quote

_LIBRARY_FOLDERS = (
    str(Path(__file__).parent),
    *(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")),
)
_imported: dict[str, tuple[str | None, list[str]]] = {}  # by module: its version then, and the user's modules in it


def is_reference(text: str) -> bool:
    """Return whether a name in a config is meant as MODULE:NAME."""
    return ":" in text


@dataclass(frozen=True)
class Reference:
    """Something in a module, which is looked for in `folders` and then among the installed ones."""

    module: str
    name: str
    folders: tuple[str, ...]

    @classmethod
    def parse(cls, text: str, folders: Sequence[Path], example: str) -> "Reference":
        """Read a reference from MODULE:NAME. `example` words the form for a message."""
        if not re.fullmatch(r"\w[\w.-]*(?<!\.py):[\w.]+", text):
            raise InputError(f"expected {example}, not {quote(text)}")
        module, _, name = text.partition(":")
        found = cls(module, name, tuple(dict.fromkeys(str(folder.resolve()) for folder in folders)))
        _ = found.version  # it is fixed now, and travels to the workers with the reference
        return found

    def __str__(self) -> str:
        return f"{self.module}:{self.name}"

    @cached_property
    def version(self) -> str | None:
        """A mark of the module's code, and that of the user's modules which it imports; None if it is not found.

        Nothing is run to find it. Comments and layout make no difference.
        """
        return code_version(self._sources().values())

    @property
    def file(self) -> str | None:
        """The module's source file, if it has one that can be found without importing it."""
        path = _file_of(self.module, [*self.folders, *sys.path])
        return str(path) if path else None

    def _sources(self) -> dict[str, Path]:
        return user_sources(self.module, self.folders)

    def load(self) -> Any:
        """Import what the reference names. Code that was edited since this process last imported it is imported afresh."""
        version, modules = _imported.get(self.module, (self.version, []))
        if version != self.version or self.module not in _imported:
            sources = self._sources()
            for name in modules:
                sys.modules.pop(name, None)
            for path in sources.values():
                _forget_stale_bytecode(path)
            sys.path[:] = [*self.folders, *(folder for folder in sys.path if folder not in self.folders)]
            importlib.invalidate_caches()
            fresh = [name for name in sources if name not in sys.modules]
            importlib.import_module(self.module)
            _imported[self.module] = self.version, fresh
        found: Any = importlib.import_module(self.module)
        for name in self.name.split("."):
            found = getattr(found, name)
        return found

    @property
    def was_edited(self) -> bool:
        """Whether this machine's copy of the code is not the one that the reference was made from."""
        return self.version is not None and code_version(self._sources().values()) not in (None, self.version)


def user_sources(module: str, folders: Sequence[str]) -> dict[str, Path]:
    """Return by name the file of a module, and of whatever it imports from these folders or from its own package."""
    package, found, waiting = module.partition(".")[0], dict[str, Path](), [module]
    while waiting:
        name = waiting.pop()
        places = [*folders, *sys.path] if name.partition(".")[0] == package else folders
        if name not in found and not name.startswith(f"{__package__}.") and (path := _file_of(name, places)):
            found[name] = path
            waiting += _imports(name, path)
    return found


def _file_of(module: str, folders: Sequence[str]) -> Path | None:
    origin = None
    for part in module.split("."):
        if (spec := PathFinder.find_spec(part, list(folders))) is None:
            return None
        origin, folders = spec.origin, list(spec.submodule_search_locations or ())
    return Path(origin) if origin and origin.endswith(".py") else None


def _syntax(path: Path) -> ast.Module | None:
    try:
        return ast.parse(path.read_bytes())
    except (OSError, SyntaxError, ValueError):  # importing it says what is wrong
        return None


def _imports(module: str, path: Path) -> Iterator[str]:
    package = module.split(".")[: None if path.name == "__init__.py" else -1]
    for node in ast.walk(_syntax(path) or ast.Module([], [])):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parents = package[: len(package) + 1 - node.level] if node.level else []
            if base := ".".join([*parents, *filter(None, [node.module])]):
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def code_version(paths: Any) -> str | None:
    """Return a mark of these files' code, without its comments and layout; None if there are no files."""
    trees = sorted(ast.dump(tree) if (tree := _syntax(path)) else "" for path in paths)
    return digest(trees) if trees else None


def digest(value: Any) -> str:
    """Return a short mark of a value whose repr is the same in every process."""
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:12]


def _forget_stale_bytecode(source: Path) -> None:
    """Python trusts its cache if the size and the second of the last edit agree, which a quick edit may leave so."""
    with suppress(OSError):
        if source.stat().st_mtime_ns >= (cached := Path(cache_from_source(str(source)))).stat().st_mtime_ns:
            cached.unlink()


def described(error: BaseException) -> str:
    """Return an exception in one line, with the innermost place in the user's own code."""
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    text = str(error)
    if isinstance(error, SyntaxError) and error.filename:
        places, text = [(error.filename, error.lineno)], error.msg
    places = [place for place in places if not place[0].startswith(("<frozen", _LIBRARY_FOLDERS[0]))]
    places = [place for place in places if "importlib" not in place[0]]
    own = [place for place in places if not place[0].startswith(_LIBRARY_FOLDERS)] or places
    words = " ".join(text.split())[:300]
    return type(error).__name__ + (f": {words}" if words else "") + (f" ({_place(*own[-1])})" if own else "")


def place_of(function: Any) -> str:
    """Return the file and line at which a function is defined, in brackets; or nothing, if it has no source."""
    function = getattr(function, "func", function)  # of a functools.partial
    code = getattr(function, "__code__", None) or getattr(getattr(type(function), "__call__", None), "__code__", None)  # noqa: B004
    return f" ({_place(code.co_filename, code.co_firstlineno)})" if code else ""


def _place(file: str, line: int | None) -> str:
    return f"{os.path.basename(file)}, line {line}"
