"""What `explore` accepts from a config and a simulator, and what it records of both."""

import threading
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace

import pytest

from sirv_cli import InputError, RunError
from sirv_cli.analysis.explore import identity, simulator_calls
from sirv_cli.analysis.explore.folder import STATE, Past
from sirv_cli.analysis.explore.setup import read_setup
from sirv_cli.analysis.explore.simulator_calls import Call, CallBatch, Rules, make_calls
from tests.analysis.explore import simulators
from tests.analysis.explore.test_explore import DUEL, explored
from tests.helpers import write

pytestmark = pytest.mark.usefixtures("with_a_short_chain")


def setup_of(**changes):
    return read_setup(None, DUEL | {"simulator": simulators.duel} | changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"actions": {}}, "expected a list for each seat or role"),
        ({"actions": ["a"]}, "expected a list for each seat or role"),
        ({"actions": {"bot": ["a"], "bot ": ["b"]}}, "is empty or given twice"),
        ({"actions": {"bot": ["a", ["b"]]}}, "needs a list of labels"),
        ({"actions": {"bot": ["a"]}}, "a tournament needs at least two actions"),
        ({"players": 2}, r"expected a number for each role, as in \{bot: 2\}"),
        ({"payoff_range": "01"}, "expected the least and then the greatest"),
        ({"payoff_range": 1}, "expected the least and then the greatest"),
    ],
)
def test_an_invalid_config_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        setup_of(**changes)


def test_the_game_is_on_the_scale_of_0_to_1_and_has_roles_if_any_has_several_players():
    assert setup_of(payoff_range=(2, 6), constant_sum=7).space.constant_sum == 0.75
    assert setup_of(actions={"bot": ["a"], "host": ["b"]}, constant_sum=None).game.pooled
    assert "constant_sum" not in setup_of(constant_sum=None).log_options


def called(paid, calls=1):
    batch = CallBatch(Rules(None, (100, 1100), 1200), [Call(number, ("a", "b"), 0) for number in range(calls)])
    return make_calls(batch, lambda actions, seed: paid(), ())


@pytest.mark.parametrize(
    ("paid", "failure"),
    [
        (lambda: iter([600, 600.0009]), ""),
        (lambda: [600, 600.0011], "do not add up to the constant sum, 1200"),
        (lambda: [99, 1101], "outside the payoff range [100, 1100]"),
        (lambda: [99, 1000], "outside the payoff range [100, 1100]"),
        (lambda: iter([600, 600, 600]), "expected a list of 2 numbers, a payoff for each seat"),
    ],
)
def test_payoffs_must_keep_the_rules(paid, failure):
    result = called(paid)
    assert result.failure.endswith(failure)
    assert len(result.payoffs) == (not failure)


def test_a_batch_is_handed_in_once_its_time_is_up(monkeypatch):
    clock = iter([50, 50.4, 50.8, 51.2])
    monkeypatch.setattr(simulator_calls, "time", SimpleNamespace(perf_counter=clock.__next__))
    result = called(lambda: [600, 600], calls=9)
    assert (len(result.payoffs), result.seconds) == (3, pytest.approx(1.2))


def test_each_growth_of_the_game_adds_to_delta_and_so_does_the_loss_of_the_joint_bound():
    assert Past(sizes=[[6, True], [8, True], [16, False]]).delta_factor == pytest.approx(1 + 0.25 + 0.5 + 0.2)


def test_only_calls_of_versions_that_differ_from_the_last_are_earlier():
    old, new = {"sim": "a"}, {"sim": "b"}
    assert Past(versions=[[new, 0], [old, 10], [{"sim": "c"}, 40], [new, 45]]).calls_of_earlier_versions == 35


@dataclass(frozen=True)
class Arena:
    size: object

    def __call__(self, actions, seed):
        return 1, 0


def nested(value, depth):
    return {"key": [nested(value, depth - 1)]} if depth else value


@pytest.mark.parametrize(
    ("make", "are_told_apart"),
    [
        (Arena, True),
        (lambda value: partial(max, nested(Arena(value), 1)), True),
        (lambda value: Arena(partial(max, value)), True),
        (lambda value: partial(max, nested(value, 4)), False),  # too deep
        (lambda value: lambda actions, seed, bound=value: bound, True),
        (lambda value: (lambda held: lambda actions, seed: held)((value, "constant")), True),
        (lambda value: (lambda held: lambda actions, seed: held)((value, ["a cache"])), False),
    ],
)
def test_the_settings_of_a_simulator_are_its_constants(make, are_told_apart):
    first, again, second = (identity.settings_of(make(value)) for value in (1, 1, 2))
    assert first == again
    assert (first != second) == are_told_apart


def version_of(source):
    exec(source, names := {"__name__": "notebook"})
    return identity.version_of_function(names["play"]).hashes


def test_a_notebooks_simulator_changes_with_its_helpers_and_their_constants():
    source = "def helper(): return [{} for _ in 'a']\ndef play(actions, seed): return helper()"
    assert version_of(source.format(0.1)) == version_of("\n" + source.format(0.1)) != version_of(source.format(0.2))


def test_actions_that_were_taken_out_are_counted():
    stored, now = ({"actions": [["bot", list(labels)]]} for labels in ("abc", "a"))
    assert "also has the action 'b' and 1 more. " in identity.describe_difference(stored, now)


def test_a_run_reports_its_progress_and_a_second_keeps_the_larger_delta(tmp_path):
    def tenfold(actions, seed):
        return [10 + 10 * paid for paid in simulators.duel(actions, seed)]

    lines, options = [], {"payoff_range": (10, 20), "constant_sum": 30, "max_gap": 0.1}
    first = explored(tmp_path, tenfold, **options, budget=80, delta=0.2, progress=lines.append)
    assert lines[-1].startswith("80 of at most 80 calls")
    assert f"{first.history[-2]['certificate']:.2f}"[:3] in lines[-1]
    assert first.summary[-1].startswith("No deployment is certified")
    assert first.summary[-1].endswith("The budget of 80 calls is spent; a larger --budget continues.")
    assert first.summary[-2].startswith("Playing ")
    second = explored(tmp_path, tenfold, **options, budget=100, candidate="guess")
    assert (second.rows, second.reused, second.delta_in_all) == (100, 80, 0.2)
    assert ("--delta 0.2" in first.command, "--delta" in second.command) == (True, False)
    assert second.candidates[second.candidate - 1].source == "best guess"


def test_a_config_must_have_keys(tmp_path):
    with pytest.raises(InputError, match=r"c\.yaml: expected keys and values, such as simulator:"):
        read_setup(write(tmp_path / "c.yaml", "- duel"), {})


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda folder: write(folder / STATE, '{"format": 99}'), "written by a later version"),
        (lambda folder: write(folder / STATE, '{"format'), "damaged, so the run cannot be continued"),
        (lambda folder: write(min(folder.glob("*.parquet")), "cut"), r"\.parquet: damaged; restore it"),
    ],
)
def test_a_folder_that_cannot_be_continued_is_refused(spoil, words, tmp_path):
    explored(tmp_path, budget=32)
    spoil(tmp_path)
    with pytest.raises(InputError, match=words):
        explored(tmp_path, budget=64)


def test_a_folder_is_not_continued_with_other_roles(tmp_path):
    explored(tmp_path, budget=32)
    with pytest.raises(InputError, match=r"whose seats or roles are .*bot.* and not .*agent"):
        explored(tmp_path, actions={"agent": ["c", "a", "b"]}, players={"agent": 2})


def test_a_simulator_that_cannot_be_pickled_is_told_how_to_run(tmp_path):
    with pytest.raises(InputError, match=r"cannot be sent to other processes.*give jobs=1"):
        explored(tmp_path, partial(lambda lock, actions, seed: (0.5, 0.5), threading.Lock()), jobs=2)


def test_ctrl_c_in_a_call_is_no_failure_of_the_simulator(tmp_path):
    def interrupted(actions, seed):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        explored(tmp_path, interrupted)


def test_a_full_disk_stops_the_run_with_advice(tmp_path, monkeypatch):
    def fail(*arguments, **options):
        raise OSError(28, "No space left on device", "part.parquet")

    monkeypatch.setattr("sirv_cli.analysis.explore.folder.LogFolder.publish", fail)
    with pytest.raises(RunError, match=r"part\.parquet: No space left on device\. .*same command"):
        explored(tmp_path)
