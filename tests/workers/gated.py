"""`sirv` whose workers hold back all but the first tasks for as long as a file exists.

A test can then stop a run halfway, however small the study is and however busy the machine.
"""

import os
import time

from sirv_cli.study.compute import work

GATE = "gate"  # in the folder that the processes were started in
OPEN_SUBGRIDS = 2


def gated_work(task):
    while task.region.number >= OPEN_SUBGRIDS and os.path.exists(GATE):
        time.sleep(0.02)
    return work(task)


if __name__ == "__main__":
    from sirv_cli.cli import main
    from sirv_cli.study import run
    from tests.workers import gated  # under its own name, by which workers can import it

    run.work, run.SMALL_SECONDS = gated.gated_work, 0
    main()
