"""How workers are chosen and what is said of them, with none started."""

import joblib
import pytest

from sirv_cli import InputError
from sirv_cli.workers import backends, events
from sirv_cli.workers.backends import Backend
from sirv_cli.workers.environment import THREAD_VARIABLES, thread_limits


@pytest.mark.parametrize(("jobs", "expected"), [(5, 5), (-1, joblib.cpu_count())])
def test_the_number_of_jobs_and_a_local_backend_needs_no_dask(jobs, expected, monkeypatch):
    monkeypatch.setattr(backends, "find_spec", lambda name: None)
    backend = Backend.choose(None, jobs, None)
    assert (backend.jobs, backend.is_local) == (expected, True)


@pytest.mark.parametrize("jobs", [0, -2, 10**6])
def test_an_impossible_number_of_jobs_is_refused(jobs):
    with pytest.raises(InputError, match="--jobs must be from 1"):
        Backend.choose(None, jobs, None)


@pytest.mark.parametrize(("chosen", "is_limited"), [("1", True), ("4", False)])
def test_threads_are_limited_unless_the_user_has_asked_any_library_for_more(chosen, is_limited, monkeypatch):
    for name in THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("MKL_NUM_THREADS", chosen)
    assert [thread_limits().get(name) for name in THREAD_VARIABLES] == ["1" if is_limited else None] * 4
    assert bool(thread_limits()) == is_limited


def test_only_sigkill_hints_at_memory():
    assert ["memory" in events.describe_exit(cause) for cause in ("SIGKILL", "exit status 3")] == [True, False]


def test_an_import_may_take_longer_than_a_call():
    allowed = [events.allowed_seconds(step, timeout) for step in (7, events.IMPORTING) for timeout in (0.1, 1e4)]
    assert allowed == [0.1, 1e4, events.IMPORT_SECONDS, events.IMPORT_TIMEOUTS * 1e4]
