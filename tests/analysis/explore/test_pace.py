"""How many calls go in a round and in a batch, and what the line of progress says."""

from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest

from sirv_cli import RunError
from sirv_cli.analysis.explore import loop, rounds
from sirv_cli.analysis.explore.caller import Caller
from sirv_cli.analysis.explore.simulator_calls import BatchResult, Call, Rules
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


def play_round(calls, workers, retries=0):
    """Make a round of calls on two pretend workers, and return the lines of progress that name no count.

    `workers` is a generator function, which takes batches from its argument and yields what happens to them.
    """
    lines = []

    def listed(numbers):
        return [Call(number, (), number) for number in numbers.tolist()]

    folder = Mock(round=SimpleNamespace(start=0, stop=calls, calls=listed))
    folder.setup.source = "c.yaml"
    folder.read_saved_payoffs.return_value = np.full((calls, 1), np.nan)
    folder.setup.rules = Rules(abs, (0, 1), None)

    def hear(made, line):
        if made is None:
            lines.append(line)

    Caller(folder, lambda function, next_batch: workers(next_batch), 2, None, retries, hear).finish_round(calls)
    return lines


def result_of(batch, seconds_a_call):
    numbers = [call.number for call in batch.calls]
    return BatchResult(numbers, [[0.5]] * len(numbers), seconds_a_call * len(numbers))


def batch_sizes(calls, seconds_a_call):
    sizes = []

    def workers(next_batch):
        while batch := next_batch():
            sizes.append(len(batch.calls))
            yield result_of(batch, seconds_a_call)

    play_round(calls, workers)
    return sizes


def test_slow_calls_are_sent_one_at_a_time():
    assert batch_sizes(20, 10.0) == [1] * 20


def test_a_batch_grows_until_it_takes_a_moment_and_shrinks_as_the_round_ends():
    """At 1,024 calls a second, .3 s is 307 calls and .02 s is 20."""
    sizes = np.array(batch_sizes(8_000, 2**-10))
    waiting = 8_000 - (sizes.cumsum() - sizes)
    assert sizes[:5].tolist() == [1, 4, 20, 100, 307]
    assert sizes[4:-1].tolist() == np.clip(waiting[4:-1] // 8, 20, 307).tolist()
    assert sizes.sum() == 8_000


@pytest.mark.parametrize(
    ("has_returned", "steps", "line"),
    [
        (True, [(4, 9.0), (20_000, 99.0)], ""),
        (
            True,
            [(4, 2.0), (5, 11.0)],
            "the call with actions () and seed 5 has run for 11 s, where the others took 0.5 s on average",
        ),
        (False, [(4, 19.0)], ""),
        (False, [(4, 21.0)], "the call with actions () and seed 4 has run for 21 s"),
        (False, [(IMPORTING, 4.0)], "importing the simulator has taken 4 s"),
    ],
)
def test_a_slow_call_is_named_and_warned_of_once(has_returned, steps, line, recwarn):
    def workers(next_batch):
        if has_returned:
            yield result_of(next_batch(), 0.5)
        yield from [Waiting(steps)] * 2

    assert play_round(10, workers) == [line] * 2
    assert len(recwarn) == line.startswith("the call")


@pytest.mark.parametrize(
    ("may_be_retried", "words"), [(False, r"c\.yaml: busy\. "), (True, "busy, on each of 2 tries")]
)
def test_a_call_may_fail_as_often_as_retries_allows(may_be_retried, words):
    def workers(next_batch):
        for _ in range(2):
            yield BatchResult([next_batch().calls[0].number], failure="busy", may_be_retried=may_be_retried)

    with pytest.raises(RunError, match=words):
        play_round(10, workers, retries=1)


def test_each_of_two_workers_may_die_outside_a_call_but_not_three_times():
    def dying(times):
        return lambda next_batch: (Lost(next_batch()) for _ in range(times))

    play_round(10, dying(5))
    with pytest.raises(RunError, match="workers keep dying"):
        play_round(10, dying(6))


def test_a_batch_that_killed_every_worker_stops_the_run():
    with pytest.raises(RunError, match="seed 0 killed every worker that ran them"):
        play_round(10, lambda next_batch: (Lost(next_batch(), is_final=True) for _ in range(1)))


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
