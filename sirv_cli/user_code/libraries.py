"""Where Python and the installed packages lie, so that a user's own files can be told from them."""

import glob
import os
import re
import sysconfig
from functools import cache

_SITE_FOLDERS = {"site-packages", "dist-packages"}


@cache
def _standard_folders() -> tuple[str, ...]:
    """Return the real paths of the standard library. Homebrew, for one, reaches it through a link."""
    folders = [os.path.realpath(sysconfig.get_path(kind)) for kind in ("stdlib", "platstdlib")]
    return tuple(folder + os.sep for folder in (*folders, os.path.dirname(os.path.realpath(glob.__file__))))


def _is_in_site_folder(path: str) -> bool:
    return not _SITE_FOLDERS.isdisjoint(re.split(r"[/\\]", f"{path}/{os.path.realpath(path)}"))


def is_in_standard_library(path: str) -> bool:
    """Return whether a file or folder belongs to Python itself."""
    return (os.path.realpath(path) + os.sep).startswith(_standard_folders()) and not _is_in_site_folder(path)


def is_in_library(path: str) -> bool:
    """Return whether a file or folder belongs to Python, or lies where packages are installed."""
    return _is_in_site_folder(path) or is_in_standard_library(path)


@cache
def packages_installed_in(folder: str) -> set[str]:
    """Return the names of the packages that pip has put in a folder, as it does with --target."""
    names: set[str] = set()
    for record in glob.glob("*.dist-info/RECORD", root_dir=folder):
        with open(os.path.join(folder, record), encoding="utf-8", errors="replace") as file:
            names.update(re.findall(r"^\w+", file.read(), re.MULTILINE))
    return names
