"""Holding a folder for one run."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, SoftFileLock, Timeout

from sirv_cli.errors import InputError

_NO_LOCKS = {errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS}  # as network file systems answer


@contextmanager
def holding(folder: Path, what: str) -> Iterator[None]:
    """Hold a folder for one run.

    The system lets go of the lock however the process ends. Where it has no locks, a file stands in.
    """
    folder.mkdir(parents=True, exist_ok=True)
    stand_in, advice = folder / ".held", ""
    try:
        try:
            lock = FileLock(folder / ".lock").acquire(timeout=1)
        except OSError as error:
            if isinstance(error, Timeout) or error.errno not in _NO_LOCKS:
                raise
            advice = f". If there is none, remove {stand_in}"
            lock = SoftFileLock(stand_in).acquire(timeout=1)
    except Timeout:
        raise InputError(f"{folder}: another run is writing this {what}; wait for it or stop it{advice}") from None
    with lock:
        yield


def is_held(folder: Path) -> bool:
    """Return whether a run holds the folder now. One that starts meanwhile waits out this look."""
    try:
        if (folder / ".lock").exists():
            FileLock(folder / ".lock").acquire(timeout=0).lock.release()
    except Timeout:
        return True
    except OSError:  # no locks here, or no right to write
        pass
    return (folder / ".held").exists()
