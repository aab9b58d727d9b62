"""Choosing where tasks run, and starting the workers there."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import joblib

from sirv_cli.errors import InputError, match_name
from sirv_cli.workers import cluster
from sirv_cli.workers.pool import Events, LocalPool, NextTask

BACKENDS = ("loky", "dask")  # the first is the released name of the local pool
MAX_JOBS = 1024

Dispatch = Callable[[Callable[[Any], Any], NextTask], Events]


def in_this_process(function: Callable[[Any], Any], next_task: NextTask) -> Events:
    """Run the tasks here, as a `Dispatch` with no workers."""
    while (task := next_task()) is not None:
        yield function(task)


@dataclass(frozen=True)
class Backend:
    """A backend says where tasks run, and on how many workers."""

    name: str
    jobs: int
    scheduler: str | None

    @classmethod
    def choose(cls, name: str | None, jobs: int | None, scheduler: str | None) -> "Backend":
        """Return the backend that a command's options ask for."""
        name = match_name(name or ("dask" if scheduler else "loky"), BACKENDS, "backend")
        if scheduler and name != "dask":
            raise InputError("--scheduler is the address of a Dask scheduler, so it needs --backend dask")
        if jobs is not None and jobs != -1 and not 1 <= jobs <= MAX_JOBS:
            raise InputError(f"--jobs must be from 1 to {MAX_JOBS:,}, or -1 for every core, not {jobs}")
        if name == "dask" and find_spec("distributed") is None:
            raise InputError('--backend dask needs the dask extra. In the project\'s folder: pip install ".[dask]"')
        return cls(name, joblib.cpu_count() if jobs in (None, -1) else jobs, scheduler)

    @property
    def is_local(self) -> bool:
        """Whether its workers are the local pool's."""
        return self.name != "dask"

    @contextmanager
    def started(
        self, notify: Callable[[str], None], for_simulator: bool = False, timeout: float | None = None
    ) -> Iterator[Dispatch]:
        """Start workers, which end with the block. A simulator's report their steps, each of which may have a `timeout`."""
        if self.is_local:
            with closing(LocalPool(self.jobs, for_simulator, timeout)) as pool:
                yield pool.results
        else:
            with cluster.connected(self.scheduler, self.jobs, notify, for_simulator, timeout) as workers:
                yield workers.results
