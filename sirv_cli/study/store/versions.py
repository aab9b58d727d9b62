"""The versions of the libraries that computed a study's rows, which are the workers' and not the driver's."""

import platform
from dataclasses import replace
from functools import cache
from importlib import metadata
from pathlib import Path

from sirv_cli.study.store.manifest import Manifest, Versions
from sirv_cli.workers.cluster import PACKAGE

_LIBRARIES = (PACKAGE, "numpy", "scipy", "highspy", "clarabel", "pyarrow")  # those that can change a stored row


@cache
def library_versions() -> Versions:
    """Return the versions of Python and of the libraries that compute rows."""
    return {"python": platform.python_version(), **{name: metadata.version(name) for name in _LIBRARIES}}


def change_warning(folder: Path, begun: Versions, found: Versions) -> str:
    """Return a warning if a library differs, and otherwise nothing.

    A later sirv gives a study the rows that its format had, so it does not count.
    """
    shared = sorted((begun.keys() & found.keys()) - {PACKAGE})
    changed = "; ".join(f"{name}: {begun[name]} -> {found[name]}" for name in shared if begun[name] != found[name])
    if not changed:
        return ""
    return (
        f"{folder} was started under other library versions ({changed}), so new rows may differ from an unbroken run's"
    )


def numpy_advice(manifest: Manifest) -> str:
    """Return what to do about stored rows that no longer come out the same, if NumPy has changed; otherwise nothing."""
    stored, installed = manifest.versions.get("numpy"), library_versions()["numpy"]
    if stored in (None, installed):
        return ""
    return (
        f"NumPy was {stored} and is now {installed}, which may draw other random numbers than the stored rows have. "
        f"To continue, run `pip install numpy=={stored}`."
    )


def record_versions(manifest: Manifest, found: Versions, has_rows: bool) -> Manifest:
    """Return the manifest once it names these versions: as those of the first rows, or among `later_versions`."""
    if found == manifest.versions or found in manifest.later_versions:
        return manifest
    return (
        replace(manifest, later_versions=[*manifest.later_versions, found])
        if has_rows
        else replace(manifest, versions=found)
    )
