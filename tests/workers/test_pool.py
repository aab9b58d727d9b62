"""The pool of processes by itself, when a task or a worker goes wrong."""

import os
import threading
import time
from contextlib import closing

import pytest

from sirv_cli import RunError
from sirv_cli.workers.events import Lost
from sirv_cli.workers.pool import ProcessPool

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def pool():
    with closing(ProcessPool(1)) as pool:
        yield pool


def test_a_task_that_raises_stops_the_run_with_its_error(pool):
    with pytest.raises(RunError, match="a worker could not run its task: ValueError"):
        pool.call(int, "many")


def test_an_interrupt_from_another_thread_loses_the_task_and_the_worker_is_replaced(pool):
    first = pool.call(eval, "__import__('os').getpid()")
    threading.Timer(0.1, pool.interrupt).start()
    assert isinstance(pool.call(time.sleep, 600), Lost)
    assert pool.call(eval, "__import__('os').getpid()") not in (first, os.getpid())
