"""How many calls go in a round and in a batch, and what the line of progress says."""

from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest

from sirv_cli import RunError
from sirv_cli.analysis.explore import loop, rounds
from sirv_cli.analysis.explore.caller import Caller
from sirv_cli.game.roles import RoleSpace
from sirv_cli.workers.events import IMPORTING, Lost, Waiting
from tests.analysis.explore import simulators
from tests.analysis.explore.test_explore import explored

pytestmark = pytest.mark.usefixtures("with_a_short_chain")


@pytest.mark.parametrize(("actions", "calls"), [(1, 32), (5, 250), (20, 2_000), (50, 2_500), (256, 65_536)])
def test_the_first_round_has_ten_calls_a_cell_unless_cells_are_many(actions, calls):
    assert rounds.first_counts(RoleSpace.of_seats((actions, actions))).sum() == calls


@pytest.mark.parametrize(("needed", "calls"), [(50, 100), (600, 300), (5_000, 500), (None, 500)])
def test_a_later_round_goes_half_of_the_way_within_its_limits(needed, calls):
    log = SimpleNamespace(plays=np.array([400, 600]), space=RoleSpace.of_seats((2,)))
    assert rounds.next_counts(SimpleNamespace(log=log, rows_needed=lambda: needed, next_rows=int)) == calls


@pytest.mark.parametrize(("forecast", "seconds"), [(None, 350), (500, 100), (2_000, 350), (250, 0)])
def test_the_time_left_is_at_the_pace_so_far(forecast, seconds, monkeypatch):
    progress = loop.RunProgress(budget=1_000, calls=0, calls_in_all=forecast)
    monkeypatch.setattr(loop, "time", SimpleNamespace(monotonic=iter([7_000, 7_100]).__next__))
    progress.advance(100)
    assert progress.seconds_left is None
    progress.advance(300)
    assert progress.seconds_left == seconds


def caller_after(made, seconds, waiting=0, heard=None, **options):
    """A caller in a round of calls 0 to 9,999, which stand for themselves."""
    setup = SimpleNamespace(rules=None, source="c.yaml")
    folder = SimpleNamespace(round=SimpleNamespace(start=0, stop=10_000, calls=list), setup=setup, count_retry=int)
    options = {"jobs": 2, "timeout": None, "retries": 0, "on_progress": lambda _, line: heard.append(line)} | options
    return Caller(folder, None, _made=made, _seconds=seconds, _waiting=deque(range(waiting)), **options)


@pytest.mark.parametrize(
    ("made", "seconds", "waiting", "size"),
    [
        (0, 0, 900, 1),
        (5, 50, 900, 1),
        (1_000, 1, 8_000, 300),
        (1_000, 1, 800, 100),
        (1_000, 1, 80, 20),
        (3, 1e-3, 80, 12),
    ],
)
def test_a_batch_takes_a_moment_and_shrinks_as_the_round_ends(made, seconds, waiting, size):
    assert caller_after(made, seconds, waiting)._next_batch().calls == list(range(size))


@pytest.mark.parametrize(
    ("made", "steps", "line"),
    [
        (10, [(4, 9.0), (20_000, 99.0)], ""),
        (10, [(4, 2.0), (5, 11.0)], "the call with 5 has run for 11 s, where the others took 0.5 s on average"),
        (0, [(4, 19.0)], ""),
        (0, [(4, 21.0)], "the call with 4 has run for 21 s"),
        (0, [(IMPORTING, 4.0)], "importing the simulator has taken 4 s"),
    ],
)
def test_a_slow_call_is_named_and_warned_of_once(made, steps, line, recwarn):
    caller = caller_after(made, made / 2, heard=(heard := []))
    for _ in range(2):
        caller._watch(Waiting(steps))
    assert heard == [line] * 2
    assert len(recwarn) == line.startswith("the call")


def test_a_call_may_fail_as_often_as_retries_allows_and_workers_may_not_keep_dying():
    caller = caller_after(0, 0, retries=1)
    caller._fail(3, "busy", may_be_retried=True)
    with pytest.raises(RunError, match=r"c\.yaml: out of range\. "):
        caller._fail(4, "out of range", may_be_retried=False)
    with pytest.raises(RunError, match="busy, on each of 2 tries"):
        caller._fail(3, "busy", may_be_retried=True)
    lost = Lost(SimpleNamespace(calls=[]))
    for _ in range(5):
        caller._recover(lost)
    with pytest.raises(RunError, match="workers keep dying"):
        caller._recover(lost)


@pytest.mark.slow
def test_a_range_that_does_not_start_at_0_only_stretches_the_answer(tmp_path):
    def stretched(actions, seed):
        return [10 + 4 * payoff for payoff in simulators.duel(actions, seed)]

    plain = explored(tmp_path / "plain", budget=200)
    found = explored(tmp_path / "wide", stretched, budget=200, payoff_range=(10, 14), constant_sum=24, max_gap=0.48)
    assert [look["calls"] for look in found.history] == [look["calls"] for look in plain.history]
    for key in (lambda answer: answer.certificate, lambda answer: answer.history[0]["certificate"]):
        assert key(found) == pytest.approx(4 * key(plain))
    assert found.status == "uncertified"
    assert "budget" in found.message


@pytest.mark.parametrize(("paid", "words"), [((0.5, np.nan), "expected a list"), ((0.5, 1.5), "outside the payoff")])
def test_one_bad_payoff_of_two_is_named(paid, words, tmp_path):
    with pytest.raises(RunError, match=words):
        explored(tmp_path, lambda actions, seed: paid)
