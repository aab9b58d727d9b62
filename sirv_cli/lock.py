"""Holding a folder for one run."""

import errno
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, SoftFileLock, Timeout

from sirv_cli.errors import InputError

WAIT_SECONDS = 1.0  # for the lock, which `is_held` takes for a moment
_NO_LOCKS = {
    errno.ENOLCK,
    errno.EOPNOTSUPP,
    errno.ENOTSUP,
    errno.ENOSYS,
    524,
}  # as network file systems answer; the last, Cray's


@contextmanager
def lock_folder(folder: Path, what: str) -> Iterator[None]:
    """Hold a folder for one run.

    The system lets go of the lock however the process ends. Where it has no locks, a file stands in.
    """
    folder.mkdir(parents=True, exist_ok=True)
    stand_in, has_locks = folder / ".held", _has_locks(folder)
    advice = "" if has_locks else f". If there is none, remove {stand_in}"
    try:
        lock = (FileLock(folder / ".lock") if has_locks else SoftFileLock(stand_in)).acquire(timeout=WAIT_SECONDS)
    except Timeout:
        raise InputError(f"{folder}: another run is writing this {what}; wait for it or stop it{advice}") from None
    with lock:
        yield


def _has_locks(folder: Path) -> bool:
    """Return whether the folder's file system has locks. If not, filelock may put a file in their place without a word."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(prefix=".", dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            return False
    return True


def is_held(folder: Path) -> bool:
    """Return whether a run holds the folder now. One that starts meanwhile waits out this look."""
    try:
        if (folder / ".lock").exists() and _has_locks(folder):
            FileLock(folder / ".lock").acquire(timeout=0).lock.release()
        if (folder / ".held").exists():  # as for a run, this clears the file of a process that has died on this machine
            SoftFileLock(folder / ".held").acquire(timeout=WAIT_SECONDS / 4).lock.release()
    except Timeout:
        return True
    except OSError:  # no right to write
        return (folder / ".held").exists()
    return False
