"""Starting local worker processes that behave: one thread each, deaf to Ctrl-C, and gone when their driver is."""

import os
import signal
import threading
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from contextlib import contextmanager, suppress

import psutil

WATCH_SECONDS = 0.2
WORKER_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"),
    # A new Python looks for modules in the current folder first, where a user's signal.py would replace its own.
    "PYTHONSAFEPATH": "1",
}


@contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
    """Set variables for the processes started meanwhile."""
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def local_workers(count: int) -> Iterator[Executor]:
    """A pool of joblib's local processes. Leaving the block ends them, whatever they are doing."""
    from joblib.externals.loky import ProcessPoolExecutor

    with environment(WORKER_ENVIRONMENT):
        pool = ProcessPoolExecutor(count, initializer=follow_driver, initargs=(os.getpid(),))
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)


def follow_driver(pid: int) -> None:
    """Make this process end as soon as the driver does, and leave Ctrl-C and SIGTERM to the driver.

    The driver is watched by its own number: on Windows a worker's parent is a launcher, which outlives it.
    """

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            driver = psutil.Process(pid)
            while driver.is_running() and driver.status() != psutil.STATUS_ZOMBIE:
                time.sleep(WATCH_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Not SIG_IGN, which a simulator's own child processes would inherit, so that it could not end them.
    signal.signal(signal.SIGTERM, lambda *_: None)
    threading.Thread(target=watch, daemon=True).start()
