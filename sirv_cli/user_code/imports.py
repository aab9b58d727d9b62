"""Importing a user's code, which a config names as MODULE:NAME (docs/running.md#when-the-code-changes).

Each config has `Imports` of its own. They are read from the disk whatever this process has imported before, and every
source file that is read leaves a hash. Workers import this module, so it is light.
"""

import importlib
import os
import re
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from sirv_cli.errors import InputError, quote
from sirv_cli.user_code.hashes import Hashes, hash_source
from sirv_cli.user_code.libraries import is_in_library, is_in_standard_library, packages_installed_in

KEPT_IMPORTS = 4  # a process keeps the modules of so many configs, and imports those of an earlier one again
ALIAS = "_outside_"  # begins the name of a user's module that is called like one of Python's, such as selectors.py
_SHIPPED_EXAMPLES = Path(__file__).resolve().parent.with_name("examples")
_COMPILED = tuple(EXTENSION_SUFFIXES)
_NEVER_THE_USERS = {"__main__", "__mp_main__", "sitecustomize", "usercustomize", "sirv_cli", *sys.stdlib_module_names}


@dataclass(frozen=True)
class Imports:
    """The user's modules as one config sees them. They are looked for in `folders`, and then where Python looks."""

    folders: tuple[str, ...] = ()
    key: str = field(default_factory=lambda: os.urandom(8).hex())  # by which each process knows them again

    @classmethod
    def beside(cls, *folders: Path) -> "Imports":
        """Return imports that no config has used yet."""
        return cls(tuple(dict.fromkeys(str(folder.resolve()) for folder in folders)))

    @contextmanager
    def active(self) -> Iterator[None]:
        """Let the block see these modules of the user's, and no others. Threads take turns."""
        with _turn:
            if any(isinstance(finder, _Importer) for finder in sys.meta_path):  # the block is within another
                yield
                return
            importer, path, folder = self._importer, sys.path[:], os.getcwd()
            hidden = self.activate()
            try:
                yield
            finally:
                sys.meta_path.remove(importer)
                importer.modules, importer.path = _take_users_modules(), sys.path[:]
                sys.modules.update(hidden)
                sys.path[:] = path
                if os.getcwd() != folder:  # the user's code has moved, and will find itself there again
                    importer.working_folder = os.getcwd()
                    os.chdir(folder)

    def activate(self) -> dict[str, ModuleType]:
        """Let this process see these modules of the user's, and no others, from now on. Return those that it hides."""
        hidden = _take_users_modules()
        sys.modules.update(self._importer.modules)
        sys.path[:] = self._importer.path
        sys.meta_path.insert(0, self._importer)
        if self._importer.working_folder:
            os.chdir(self._importer.working_folder)
        return hidden

    def forget(self) -> None:
        """Have this process import the modules afresh, as a worker would."""
        with _turn:
            _importers.pop(self.key, None)

    @property
    def hashes(self) -> Hashes:
        """The hashes of the modules that this process has imported so far."""
        return dict(self._importer.hashes)

    @property
    def files(self) -> dict[str, str]:
        """The source files of those modules."""
        return dict(self._importer.files)

    @property
    def shadowed(self) -> list[Path]:
        """The files in the first folder that `import` does not reach, since Python has a module of the same name."""
        sources = Path(self.folders[0]).glob("*.py") if self.folders else ()
        return sorted(path for path in sources if path.stem in sys.stdlib_module_names)

    @property
    def _importer(self) -> "_Importer":
        with _turn:
            _importers[self.key] = _importers.pop(self.key) if self.key in _importers else _Importer(self.folders)
            for key in list(_importers)[:-KEPT_IMPORTS]:
                del _importers[key]
            return _importers[self.key]


def is_reference(text: str) -> bool:
    """Return whether a name in a config is meant as MODULE:NAME."""
    return ":" in text


@dataclass(frozen=True)
class Reference:
    """Something in a module of the user's."""

    module: str
    name: str
    imports: Imports

    @classmethod
    def parse(cls, text: str, imports: Imports, example: str) -> "Reference":
        """Read a reference from MODULE:NAME. `example` words the form for a message."""
        if not re.fullmatch(r"\w[\w.-]*(?<!\.py):[\w.]+", text):
            raise InputError(f"expected {example}, not {quote(text)}")
        module, _, name = text.partition(":")
        return cls(module, name, imports)

    def __str__(self) -> str:
        return f"{self.module}:{self.name}"

    @property
    def file(self) -> str | None:
        """The module's file, if it can be found without importing anything."""
        origin, folders = None, [*self.imports.folders, *sys.path]
        for part in self.module.split("."):
            if (spec := PathFinder.find_spec(part, folders)) is None:
                return None
            origin, folders = spec.origin, list(spec.submodule_search_locations or ())
        return origin

    def load(self) -> Any:
        """Import what the reference names. It may import more as it runs, so call it while its `imports` are active."""
        with self.imports.active():
            found: Any = importlib.import_module(ALIAS + self.module if self._name_is_taken() else self.module)
        for name in self.name.split("."):
            found = getattr(found, name)
        return found

    def _name_is_taken(self) -> bool:
        """Return whether the module lies in the user's folders, but a plain import would give a library."""
        package = self.module.partition(".")[0]
        spec = PathFinder.find_spec(package, list(self.imports.folders))
        if spec is None or not isinstance(spec.loader, SourceFileLoader):
            return False
        is_another = package in sys.modules and source_of(sys.modules[package]) != spec.origin
        return is_another or package in sys.stdlib_module_names


class _Importer:
    """One process's modules for one `Imports`. While those are active, Python asks it first for every module."""

    def __init__(self, folders: Sequence[str]) -> None:
        standard = [entry for entry in sys.path if is_in_standard_library(entry)]
        self.path = list(dict.fromkeys([*standard, *folders, *sys.path]))
        self.folders, self.working_folder = list(folders), ""
        self.modules: dict[str, ModuleType] = {}
        self.hashes: Hashes = {}
        self.files: dict[str, str] = {}
        importlib.invalidate_caches()

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        """Find a module as Python would. One of the user's is then loaded from its source, and hashed."""
        if name.startswith(ALIAS) and path is None:
            found = PathFinder.find_spec(name.removeprefix(ALIAS), self.folders)
            spec = spec_from_file_location(name, found.origin) if found else None
        else:
            others = (finder for finder in sys.meta_path if finder is not self and hasattr(finder, "find_spec"))
            spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec and spec.origin and type(spec.loader) is SourceFileLoader and self._is_users(spec):
            spec.loader = _HashingLoader(name, spec.origin, self)
        return spec

    @staticmethod
    def _is_users(spec: ModuleSpec) -> bool:
        package = spec.name.partition(".")[0]
        places = (str(spec.origin),) if package == spec.name else _places_of(sys.modules.get(package))
        return _is_users_package(package, places)


class _HashingLoader(SourceFileLoader):
    """A loader that hashes the very bytes that it runs. It uses no cached bytecode, which a quick edit can leave stale."""

    def __init__(self, name: str, path: str, importer: _Importer) -> None:
        super().__init__(name, path)
        self._importer = importer

    def get_code(self, fullname: str) -> CodeType:
        name, source = fullname.removeprefix(ALIAS), self.get_data(self.path)
        code = compile(source, self.path, "exec", dont_inherit=True)
        self._importer.hashes[name], self._importer.files[name] = hash_source(source), self.path
        return code


_turn = threading.RLock()
_importers: dict[str, _Importer] = {}  # by the key of their `Imports`, the latest used last


def source_of(module: Any) -> str:
    """Return the file of an imported module, or nothing. Unlike `getattr`, this does not wake a lazy module."""
    file = object.__getattribute__(module, "__dict__").get("__file__") if isinstance(module, ModuleType) else None
    return file if isinstance(file, str) else ""


def _places_of(module: Any) -> tuple[str, ...]:
    """Return the file of a top-level module; or of a package that has none, its folders."""
    if file := source_of(module):
        return (file,)
    folders = object.__getattribute__(module, "__dict__").get("__path__") if isinstance(module, ModuleType) else None
    return tuple(map(str, folders or ()))


@cache
def _is_users_package(name: str, places: tuple[str, ...]) -> bool:
    """Return whether a top-level module is the user's: source on disk that neither Python nor an installer put there.

    Its submodules go with it, wherever they lie: a library may generate some in a temporary folder.
    """

    def is_users(place: str) -> bool:
        path = Path(place)
        if not (path.is_dir() or (path.suffix == ".py" and path.is_file())):
            return False
        if path.resolve().is_relative_to(_SHIPPED_EXAMPLES):
            return True
        folder = path.parent.parent if path.stem == "__init__" else path.parent
        return not is_in_library(place) and name not in packages_installed_in(str(folder))

    return name not in _NEVER_THE_USERS and bool(places) and all(map(is_users, places))


def users_modules() -> dict[str, ModuleType]:
    """Return the user's imported modules. A package with compiled modules counts as a library: it cannot be imported twice."""
    imported, found = sys.modules.copy(), dict[str, ModuleType]()
    for package, names in _group_by_package(tuple(imported)).items():
        if _is_users_package(package, _places_of(imported.get(package))):
            modules = {name: imported[name] for name in names if isinstance(imported[name], ModuleType)}
            if not any(source_of(module).endswith(_COMPILED) for module in modules.values()):
                found |= modules
    return found


@lru_cache(maxsize=2 * KEPT_IMPORTS)
def _group_by_package(names: tuple[str, ...]) -> dict[str, list[str]]:
    """Return the names of modules under each package that could be the user's. They are thousands, and seldom change."""
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(name.partition(".")[0], []).append(name)
    return {package: group for package, group in groups.items() if package not in _NEVER_THE_USERS}


def _take_users_modules() -> dict[str, ModuleType]:
    return {name: sys.modules.pop(name) for name in users_modules()}


def pickle_by_value(value: Any) -> bytes:
    """Return a pickle that holds the user's functions and classes themselves, where an ordinary one holds their names.

    A worker then runs the code that this process has, even if the files have been edited since it imported them.
    """
    import cloudpickle

    with _turn, ExitStack() as stack:
        for name in users_modules().keys() - cloudpickle.list_registry_pickle_by_value():
            if (module := sys.modules[name]).__name__ == name:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        with suppress(Exception):  # a module holds what cannot be pickled, such as a lock, so workers must import it
            return cloudpickle.dumps(value)
    return cloudpickle.dumps(value)
