"""Choosing where tasks run, and starting the workers there."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec

import joblib

from sirv_cli.errors import InputError, match_name
from sirv_cli.workers import cluster
from sirv_cli.workers.events import Dispatch, Notify
from sirv_cli.workers.local import open_joblib_workers, usual_jobs
from sirv_cli.workers.pool import ProcessPool

LOCAL, DASK = BACKENDS = ("local", "dask")
RELEASED_NAME = "loky"  # of the local backend
MAX_JOBS = 1024


@dataclass(frozen=True)
class StudyWorkers:
    """Two ways to run a study's tasks."""

    dispatch: Dispatch
    dispatch_here: Dispatch  # in this process, for work that is not worth a worker; unless the user has chosen a place


@dataclass(frozen=True)
class Backend:
    """A backend says where tasks run, and on how many workers."""

    name: str
    jobs: int
    scheduler: str | None

    @classmethod
    def choose(cls, name: str | None, jobs: int | None, scheduler: str | None) -> "Backend":
        """Return the backend that a command's options ask for."""
        name = name or (DASK if scheduler else LOCAL)
        name = LOCAL if str(name).strip().casefold() == RELEASED_NAME else match_name(name, BACKENDS, "backend")
        if scheduler and name != DASK:
            raise InputError("--scheduler is the address of a Dask scheduler, so it needs --backend dask")
        if jobs is not None and jobs != -1 and not 1 <= jobs <= MAX_JOBS:
            raise InputError(f"--jobs must be from 1 to {MAX_JOBS:,}, or -1 for every core, not {jobs}")
        if name == DASK and find_spec("distributed") is None:
            raise InputError('--backend dask needs the dask extra. In the project\'s folder: pip install ".[dask]"')
        return cls(name, usual_jobs() if jobs is None else joblib.cpu_count() if jobs == -1 else jobs, scheduler)

    @property
    def is_local(self) -> bool:
        """Whether its workers are joblib's or the pool's, and not Dask's."""
        return self.name == LOCAL

    @contextmanager
    def start_study_workers(self, notify: Notify) -> Iterator[StudyWorkers]:
        """Start workers for a study's tasks, which end with the block."""
        if self.is_local:
            with open_joblib_workers(self.jobs, notify) as local:
                yield StudyWorkers(local.results, partial(local.results, jobs=1) if local.is_default else local.results)
        else:
            with cluster.connect(self.scheduler, self.jobs, notify) as remote:
                yield StudyWorkers(remote.results, remote.results)

    @contextmanager
    def start_simulator_workers(self, notify: Notify, timeout: float | None) -> Iterator[Dispatch]:
        """Start workers that report their steps, each of which may have a `timeout`. They end with the block."""
        if self.is_local:
            with closing(ProcessPool(self.jobs, has_steps=True, timeout=timeout)) as pool:
                yield pool.results
        else:
            with cluster.connect(self.scheduler, self.jobs, notify, relayed=True, timeout=timeout) as remote:
                yield remote.results
