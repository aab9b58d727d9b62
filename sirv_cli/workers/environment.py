"""The surroundings of worker processes: the user's variables but for a limit on threads, and no Ctrl-C."""

import os
import signal
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_OTHER_THREAD_VARIABLES = ("NUMBA_NUM_THREADS", "BLIS_NUM_THREADS", "NUMEXPR_NUM_THREADS")  # each read by one library
_SAFE_PATH, _SET_BY_US = "PYTHONSAFEPATH", "sirv"  # to Python, any value turns it on


def thread_limits() -> dict[str, str]:
    """Ask each library for one thread; unless the user has asked any for more, since they read one another's."""
    has_chosen = any(os.environ.get(name, "1") != "1" for name in THREAD_VARIABLES)
    return (
        {}
        if has_chosen
        else {name: os.environ.get(name, "1") for name in (*THREAD_VARIABLES, *_OTHER_THREAD_VARIABLES)}
    )


def worker_environment() -> dict[str, str]:
    """Return all the variables of a worker."""
    return {**os.environ, **thread_limits()}


def safe_path() -> dict[str, str]:
    """Return the variable without which a new Python looks in the current folder first, and may find a user's signal.py."""
    return {} if os.environ.get(_SAFE_PATH) else {_SAFE_PATH: _SET_BY_US}


def prepare_worker() -> None:
    """Keep `safe_path` from the programs that a user's code starts, and let Ctrl-C reach the driver alone."""
    if os.environ.get(_SAFE_PATH) == _SET_BY_US:
        del os.environ[_SAFE_PATH]
    if hasattr(os, "setpgrp"):
        os.setpgrp()
    else:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def set_environment(values: Mapping[str, str]) -> Iterator[None]:
    """Set variables for the processes started meanwhile, and afterwards undo these and any other changes."""
    before = dict(os.environ)
    os.environ.update(values)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
