"""The parent of one worker of the pool. When the worker or the driver ends, it ends all that the worker has started.

It is run as a script, and is a process of its own because a worker that hangs in compiled code can run no thread.
"""

import ctypes
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

SIGNALLED = 128  # the keeper exits with this plus the number of the signal that ended its worker, as a shell does
_SET_PARENT_DEATH_SIGNAL, _SET_CHILD_SUBREAPER = 1, 36  # options of Linux's prctl


def end_with_parent() -> None:
    """Have this process killed when its parent ends, however that happens."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL, 0, 0, 0)
    else:
        import psutil

        def watch(parent: psutil.Process) -> None:
            parent.wait()
            os._exit(1)

        threading.Thread(target=watch, args=(psutil.Process().parent(),), daemon=True).start()


def _kill_descendants() -> bool:
    """Kill this process's children and theirs. Return whether there were any."""
    import psutil

    descendants = psutil.Process().children(recursive=True)
    for process in descendants:
        with suppress(psutil.Error):
            process.kill()
    return bool(descendants)


def _kill_when_input_ends() -> None:
    """Wait until the driver closes this process's input, or is gone."""
    while os.read(0, 1024):
        pass
    _kill_descendants()


def _keep(command: list[str]) -> int:
    """Run the worker until it and all its descendants have ended, and return its exit status."""
    if sys.platform == "linux":  # orphans then become the keeper's children, even those that have called setsid
        ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    worker = subprocess.Popen(command, stdin=subprocess.DEVNULL, close_fds=False)
    threading.Thread(target=_kill_when_input_ends, daemon=True).start()
    if os.name == "nt":
        return worker.wait()
    while (ended := os.wait())[0] != worker.pid:
        pass
    with suppress(ChildProcessError):  # there is no child left
        while os.waitpid(-1, os.WNOHANG)[0] or _kill_descendants():
            pass
    status = os.waitstatus_to_exitcode(ended[1])
    return status if status >= 0 else SIGNALLED - status


if __name__ == "__main__":
    os._exit(_keep([sys.executable, *sys.argv[1:]]))
