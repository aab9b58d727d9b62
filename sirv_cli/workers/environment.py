"""The surroundings of worker processes: the user's variables but for a limit on threads, and no Ctrl-C."""

import os
import signal
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def thread_limits() -> dict[str, str]:
    """Ask each library for one thread; unless the user has asked any for more, since they read one another's."""
    has_chosen = any(os.environ.get(name, "1") != "1" for name in THREAD_VARIABLES)
    return {} if has_chosen else dict.fromkeys(THREAD_VARIABLES, "1")


def worker_environment() -> dict[str, str]:
    """Return all the variables of a worker."""
    return {**os.environ, **thread_limits()}


def starting_variables() -> dict[str, str]:
    """Return the variables to set while joblib or Dask starts workers.

    Without the last, a new Python looks in the current folder first, where a user's signal.py would replace its own.
    """
    return thread_limits() | {"PYTHONSAFEPATH": "1"}


def leave_process_group() -> None:
    """Let Ctrl-C reach the driver alone, which then ends its workers."""
    if hasattr(os, "setpgrp"):
        os.setpgrp()
    else:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
    """Set variables for the processes started meanwhile, and afterwards undo these and any other changes."""
    before = dict(os.environ)
    os.environ.update(values)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
