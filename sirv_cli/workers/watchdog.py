"""Ending a worker with all its children. Run as a script, it does that for a driver that was killed.

It is a process of its own, because a worker that hangs in compiled code can run no thread.
"""

import os
import signal
import sys
from contextlib import suppress

import psutil


def descendants(pid: int) -> list[psutil.Process]:
    """Return a process's children and theirs, some of which may have left its process group."""
    try:
        return list(psutil.Process(pid).children(recursive=True))
    except psutil.Error:
        return []


def end_all(pid: int, children: list[psutil.Process]) -> None:
    """Kill the process group that `pid` leads, and these of its `children`."""
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(pid, signal.SIGKILL)
        else:
            os.kill(pid, signal.SIGTERM)
    for child in children:
        with suppress(psutil.Error):
            child.kill()


if __name__ == "__main__":
    workers: list[int] = []
    for line in sys.stdin:  # the driver's workers, each time that they change. The input ends when the driver does.
        workers = list(map(int, line.split()))
    for worker in workers:
        end_all(worker, descendants(worker))
