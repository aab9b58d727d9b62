"""A worker's main program: run the functions that arrive on standard input, until that is closed.

It is run as a plain script, with no thread, signal handler or start method of its own. So a user's code finds here what
it would find in a script of the user's.
"""

import os
import pickle
import sys
from contextlib import suppress


def serve() -> None:
    """Run the functions that arrive.

    Each message is a pickle of bytes, so that one which cannot be unpacked does not spoil the stream.
    """
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the user's code prints must not spoil --json
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    sys.path[:], sys.argv[:], board = pickle.load(inbox)

    from sirv_cli.outside import described
    from sirv_cli.workers.steps import report_to

    if board:
        report_to(board)
        with suppress(OSError):
            os.unlink(board)  # nothing is then left behind, however the driver ends
    while True:
        message = pickle.load(inbox)
        try:
            function, task = pickle.loads(message)
            reply = pickle.dumps((function(task), ""))
        except Exception as error:
            reply = pickle.dumps((None, described(error)))
        pickle.dump(reply, outbox)
        outbox.flush()


if __name__ == "__main__":
    with suppress(EOFError, BrokenPipeError):  # the driver has finished, or is gone
        serve()
