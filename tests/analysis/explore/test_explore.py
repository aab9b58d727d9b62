"""`explore` through its public door, in one process unless workers are the point."""

import json
import os
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sirv_cli import InputError, RunError, certify, explore
from sirv_cli.analysis.explore.rounds import call_seeds
from tests.analysis.explore import simulators
from tests.helpers import ROOT, write

pytestmark = pytest.mark.usefixtures("with_a_short_chain")

DUEL = {"actions": {"bot": ["c", "a", "b"]}, "players": {"bot": 2}, "payoff_range": (0, 1), "constant_sum": 1}
CONFIG = """simulator: tests.analysis.explore.simulators:duel
actions: {bot: [c, a, b]}
players: {bot: 2}
payoff_range: [0, 1]
constant_sum: 1
"""


def explored(folder, simulator=simulators.duel, **options):
    return explore(simulator=simulator, log=folder, **(DUEL | {"max_gap": 0.12, "jobs": 1} | options))


def rows_of(folder):
    return pd.concat(map(pd.read_parquet, sorted(Path(folder).glob("*.parquet"))), ignore_index=True)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    return explored(folder), folder


def test_the_certificate_is_true_and_the_log_is_what_the_simulator_returned(unbroken):
    found, folder = unbroken
    gap, log = simulators.true_gap(found.strategies["bot"]), rows_of(folder)
    assert found.status == "certified"
    assert gap <= found.certificate <= 0.12
    assert all(look["certificate"] > 0.12 for look in found.history[:-1])
    assert len(found.history) > 3
    assert log["call"].tolist() == list(range(found.rows))
    assert log["seed"].is_unique
    replayed = [simulators.duel((row.bot_1, row.bot_2), row.seed) for row in log.itertuples()]
    assert replayed == list(zip(log["payoff_bot_1"], log["payoff_bot_2"], strict=True))
    assert (log["bot_1"] != log["bot_2"]).all()
    assert 0.4 < (log["bot_1"] < log["bot_2"]).mean() < 0.6


def test_the_printed_command_gives_the_same_answer(unbroken, sirv):
    found, _ = unbroken
    again = json.loads(sirv(*shlex.split(found.command)[1:], "--json").stdout)
    explored = found.to_dict()
    assert all(again.pop(key) == explored[key][:-1] for key in ("assumptions", "brief_assumptions"))
    assert again == {key: explored[key] for key in again}


def test_the_final_answer_is_at_the_delta_that_was_asked(tmp_path):
    found = explored(tmp_path, delta=1e-6, budget=60)
    log = {"actions": "bot_1,bot_2", "payoffs": "payoff_bot_1", "roles": "bot,bot", "constant_sum": 1}
    strict, lax = (certify(tmp_path, **log, deployment=found.strategies, delta=delta) for delta in (1e-6, 0.05))
    assert found.delta == 1e-6
    assert found.certificate == pytest.approx(strict.certificate)
    assert found.certificate > lax.certificate


@pytest.mark.slow
def test_the_command_with_workers_makes_the_same_rows(unbroken, sirv, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    write("duel.yaml", CONFIG)
    options = "--max-gap", 0.12, "--jobs", 2, "--json", "--out", "play.csv", "--html", "page.html"
    shown = sirv("explore", "duel.yaml", "--log", "log", *options)
    assert json.loads(shown.stdout)["certificate"] == unbroken[0].certificate
    assert "of at most 10,000 calls" in shown.stderr
    pd.testing.assert_frame_equal(rows_of("log"), rows_of(unbroken[1]))
    assert pd.read_csv("play.csv")["probability"].sum() == pytest.approx(1)
    assert Path("page.html").read_text().count(" calls: ") == len(unbroken[0].history)


@pytest.mark.slow
def test_a_budget_is_never_passed_and_a_larger_one_goes_on_as_if_unbroken(unbroken, tmp_path):
    made = []

    def counted(actions, seed):
        made.append(seed)
        return simulators.duel(actions, seed)

    for budget in (1, 20, 101):
        found = explored(tmp_path, counted, budget=budget)
        assert found.rows == len(made) == budget
        assert found.status == "uncertified"
        assert "larger --budget" in found.message
        assert "--plan" not in found.message
        assert found.actions == {"bot": ["a", "b", "c"]}
    assert explored(tmp_path, counted, budget=5).rows == 101
    assert explored(tmp_path, counted).rows == len(made)
    pd.testing.assert_frame_equal(rows_of(tmp_path), rows_of(unbroken[1]))


def test_a_smaller_gap_adds_to_the_log_and_the_same_one_adds_nothing(unbroken, tmp_path):
    folder = shutil.copytree(unbroken[1], tmp_path / "log")
    assert explored(folder).rows == unbroken[0].rows
    assert explored(folder, max_gap=0.1).certificate <= 0.1
    pd.testing.assert_frame_equal(rows_of(folder)[: unbroken[0].rows], rows_of(unbroken[1]))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"seed": 1}, "whose seed is 0 and not 1"),
        ({"simulator": simulators.slow}, "whose simulator is"),
        ({"actions": {"bot": ["a", "b"]}}, "'bot' also has the action 'c'"),
        ({"payoff_range": (-1, 2)}, "whose payoff_range is"),
    ],
)
def test_another_configs_folder_is_refused(unbroken, change, words):
    with pytest.raises(InputError, match=words):
        explored(unbroken[1], **change)


def test_a_foreign_or_damaged_folder_is_refused(unbroken, tmp_path):
    write(tmp_path / "notes.txt", "mine")
    with pytest.raises(InputError, match="not a folder that sirv explore made"):
        explored(tmp_path)
    folder = shutil.copytree(unbroken[1], tmp_path / "log")
    second = sorted(folder.glob("*.parquet"))[1]
    second.unlink()
    with pytest.raises(InputError, match=f"{second.name}: missing"):
        explored(folder)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("paid", "words"),
    [
        (ZeroDivisionError("no\nluck"), "ZeroDivisionError: no luck (test_explore.py, line"),
        (SystemExit(0), "SystemExit"),
        (GeneratorExit(), "GeneratorExit"),
        (None, "expected a list of 2 numbers"),
        ([1], "expected a list of 2 numbers"),
        ([1, None], "expected a list of 2 numbers"),
        ([1, float("nan")], "expected a list of 2 numbers"),
        ({0: 1, 1: 0}, "expected a list of 2 numbers"),
        ([2, -1], "outside the payoff range [0, 1]"),
        ([1, 1], "do not add up to the constant sum"),
    ],
)
def test_a_bad_call_ends_the_run_and_is_named(paid, words, unbroken, tmp_path):
    fatal = rows_of(unbroken[1]).iloc[45]

    def failing(actions, seed):
        if seed != fatal.seed:
            return simulators.duel(actions, seed)
        if isinstance(paid, BaseException):
            raise paid
        return paid

    with pytest.raises(RunError) as caught:
        explored(tmp_path, failing)
    assert f"actions ('{fatal.bot_1}', '{fatal.bot_2}') and seed {fatal.seed}" in str(caught.value)
    assert words in str(caught.value)
    assert "\n" not in str(caught.value)
    assert (len(rows_of(tmp_path)), len(rows_of(tmp_path / "_unfinished"))) == (32, 13)  # only whole rounds are the log


@pytest.mark.slow
def test_a_dead_worker_is_traced_to_its_call_and_the_run_can_go_on(unbroken, tmp_path, monkeypatch):
    fatal = rows_of(unbroken[1]).iloc[45]
    monkeypatch.setenv("FATAL_SEED", str(write(tmp_path / "fatal", str(fatal.seed))))
    with pytest.raises(RunError, match=f"a worker died.* in the call with .* and seed {fatal.seed}"):
        explored(tmp_path / "log", simulators.dying, jobs=2)
    write(tmp_path / "fatal", "")
    explored(tmp_path / "log", simulators.dying)
    pd.testing.assert_frame_equal(rows_of(tmp_path / "log"), rows_of(unbroken[1]))


@pytest.mark.slow
def test_roles_keep_their_seats_and_a_local_function_reaches_the_workers(tmp_path):
    game = {"actions": {"seller": [0, 1], "buyer": [1, 0]}, "players": {"buyer": 2}, "payoff_range": (0, 1)}
    found = explore(simulator=lambda *call: simulators.market(*call), log=tmp_path, max_gap=0.01, jobs=2, **game)
    assert found.strategies == {"buyer": {"0": 0, "1": 1}, "seller": {"0": 0, "1": 1}}
    assert found.certificate <= 0.01
    assert found.warnings == []
    assert found.welfare.lower <= 0.4 <= found.welfare.upper
    log = rows_of(tmp_path)
    assert (log["payoff_seller"] // 0.2 == log["seller"].astype(int)).all()


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_simulator_can_end_its_own_child_process(tmp_path):
    def with_engine(actions, seed):
        engine = subprocess.Popen(["sleep", "30"])
        engine.terminate()
        assert engine.wait() < 0
        return 1, 0

    assert explored(tmp_path, with_engine, budget=1, jobs=2).rows == 1


def test_named_seats_with_a_constant_sum(tmp_path):
    game = {"actions": {"row": ["a", "b"], "column": ["c", "b"]}, "payoff_range": (0, 1), "constant_sum": 1}
    found = explore(game, simulator=simulators.duel, log=tmp_path, max_gap=0.2, independent=True, jobs=1)
    assert found.status == "certified"
    assert list(found.strategies) == ["row", "column"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("simulator:", "simulater:", "line 1: simulater: unknown key. Did you mean 'simulator'?"),
        ("payoff_range: [0, 1]", "", "payoff_range: this key is required"),
        ("simulators:duel", "simulators.py:duel", "expected MODULE:FUNCTION"),
        ("tests.analysis.explore.simulators", "absent", "cannot import 'absent:duel': ModuleNotFoundError"),
        ("[c, a, b]", "[1, 1.0]", "line 2: actions: 'bot': the label '1' is listed twice"),
        ("[c, a, b]", "a", "needs a list of labels"),
        ("{bot: 2}", "{bots: 2}", "line 3: players: 'bots' is not among the actions"),
        ("[0, 1]", "[1, 0]", "line 4: payoff_range: expected the least"),
        ("sum: 1", "sum: 5", "line 5: constant_sum: 2 payoffs in the payoff range leave no room"),
        ("[c, a, b]}", "[c, a], seed: [x]}", "two columns named 'seed'"),
    ],
)
def test_a_bad_config_gets_one_message(old, new, words, refused):
    write("duel.yaml", CONFIG.replace(old, new))
    message = refused("explore", "duel.yaml", "--log", "log", "--jobs", 1)
    assert "duel.yaml" in message
    assert words in message


@pytest.mark.slow
def test_no_two_calls_share_a_seed_and_runs_differ():
    numbers = np.arange(300_000)
    first, second = call_seeds(0, numbers), call_seeds(1, numbers)
    assert len(np.unique(first)) == len(numbers)
    assert first.min() >= 0
    assert first.max() < 2**31
    assert len(np.intersect1d(first, second)) < 100  # 42 by chance


def test_the_roshambo_example_runs(tmp_path):
    pytest.importorskip("pyspiel")
    bots = {"bot": ["rockbot", "copybot", "predbot"]}
    found = explore(ROOT / "examples/roshambo.yaml", actions=bots, log=tmp_path, max_gap=100, jobs=1)
    assert found.status == "certified"
    assert found.strategies["bot"]["predbot"] > 0.5
