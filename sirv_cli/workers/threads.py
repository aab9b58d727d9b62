"""Limiting the threads of linear algebra in this process, for as long as any thread of ours computes."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limits = ExitStack()  # undone when the last block ends
_open_blocks = 0


@lru_cache(maxsize=1)
def _thread_pools(imported_modules: int) -> ThreadpoolController:
    """Find the libraries that have threads. The search is slow, so it is repeated only after an import."""
    return ThreadpoolController()


@contextmanager
def limit_to_one_thread() -> Iterator[None]:
    """Run linear algebra on one thread within the block, so that sums round the same way for any --jobs.

    The limits belong to the whole process, and blocks in different threads may end in any order.
    """
    global _open_blocks
    with _lock:
        pools = _thread_pools(len(sys.modules))
        if any(pool.num_threads != 1 for pool in pools.lib_controllers):
            _limits.enter_context(pools.limit(limits=1))
        _open_blocks += 1
    try:
        yield
    finally:
        with _lock:
            _open_blocks -= 1
            if not _open_blocks:
                _limits.close()
