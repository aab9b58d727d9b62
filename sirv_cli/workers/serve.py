"""The main program of a worker of the pool: run the functions that arrive on its channel, until that is closed.

It is run as a plain script, with no thread, signal handler or start method of its own. So a user's code finds here what
it would find in a script of the user's.
"""

import os
import pickle
import sys
from contextlib import suppress
from multiprocessing import connection


def serve(handle: int) -> None:
    """Run the functions that arrive on the channel with this handle."""
    channel = getattr(connection, "PipeConnection", connection.Connection)(handle)  # the first is that of Windows
    getattr(os, "set_handle_inheritable", os.set_inheritable)(handle, False)
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    sys.path[:], sys.argv[:], board = channel.recv()

    from sirv_cli.errors import describe_exception
    from sirv_cli.workers.events import report_to

    if board:
        report_to(board)
        with suppress(OSError):
            os.unlink(board)  # nothing is then left behind, however the driver ends
    while True:
        message = channel.recv_bytes()
        try:
            function, task = pickle.loads(message)
            reply = pickle.dumps((function(task), ""))
        except Exception as error:
            reply = pickle.dumps((None, describe_exception(error)))
        channel.send_bytes(reply)


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):  # the driver has finished, or is gone
        serve(int(sys.argv[1]))
