"""The environment variables of worker processes. They are the user's, but for a limit on threads."""

import os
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
