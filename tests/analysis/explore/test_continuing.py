"""A folder that is taken up again: with more actions, another simulator, or by a later release."""

import importlib
import json
import random
import re
import shutil
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sirv_cli import InputError, RunError, certify, explore
from sirv_cli.analysis.bounds.anytime import slot_intervals
from sirv_cli.analysis.bounds.sample import Sample
from sirv_cli.analysis.explore.folder import Past
from sirv_cli.game.roles import RoleSpace
from sirv_cli.user_code.hashes import hash_source
from tests.analysis.explore import simulators
from tests.analysis.explore.test_explore import CONFIG, explored, rows_of
from tests.helpers import ROOT, write

pytestmark = pytest.mark.usefixtures("with_a_short_chain")


@pytest.mark.slow
@pytest.mark.parametrize("budget", [10_000, 45])
def test_added_actions_keep_every_call_and_cost_what_the_proof_says(budget, tmp_path):
    before = explored(tmp_path, actions={"bot": ["c", "a"]}, budget=budget, max_gap=0.01)
    old_rows, after = rows_of(tmp_path), explored(tmp_path, budget=20_000)
    pd.testing.assert_frame_equal(rows_of(tmp_path)[: before.rows], old_rows)
    gap = simulators.true_gap(after.strategies["bot"])
    assert after.status == "certified"
    assert gap <= after.certificate
    assert after.reused == before.rows
    assert (before.delta_in_all, after.delta_in_all) == pytest.approx((0.05, 0.05 * (1 + 2 / 3)))
    assert "never change" not in " ".join(after.assumptions)
    assert "0.0834" in after.assumptions[-1]
    log = rows_of(tmp_path)
    assert [simulators.duel((row.bot_1, row.bot_2), row.seed)[0] for row in log.itertuples()] == list(
        log["payoff_bot_1"]
    )


def test_intervals_hold_when_actions_are_added_because_of_the_results():
    """One player's arms are all fair coins. An arm is added whenever the newest looks poor, up to six."""
    rng, delta, wrong, past = np.random.default_rng(0), 0.3, 0, Past()
    for _ in range(100):
        wins, counts, is_wrong = np.zeros(1), np.zeros(1), False
        for _ in range(12):
            wins, counts = wins + rng.binomial(10, 0.5, len(wins)), counts + 10
            space, mean = RoleSpace((1,), (len(wins),)), wins / counts
            found = slot_intervals(Sample(space, counts, mean, wins * (1 - mean)), delta)
            is_wrong |= bool(((found.lower > 0.5) | (found.upper < 0.5)).any())
            past.note_size(space)
            if mean[-1] < 0.5 and len(wins) < 6:
                wins, counts = np.append(wins, 0), np.append(counts, 0)
        wrong += is_wrong
    assert past.delta_factor == pytest.approx(sum(1 / size for size in range(1, 7)))
    assert wrong <= 100 * delta * past.delta_factor


def biased(actions, seed, p):
    won = float(random.Random(seed).random() < (p if actions[0] < actions[1] else 1 - p))
    return won, 1 - won


def closure(p):
    calls = 0

    def play(actions, seed):
        nonlocal calls
        calls += 1
        return biased(actions, seed, p)

    return play


@dataclass
class Engine:
    p: float
    calls: int = 0

    def __call__(self, actions, seed):
        self.calls += 1
        return biased(actions, seed, self.p)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [lambda p: partial(biased, p=p), closure, Engine, lambda p: lambda actions, seed, q=p: biased(actions, seed, q)],
)
def test_another_setting_of_the_simulator_is_refused_but_its_own_state_is_no_setting(make, tmp_path):
    used = make(0.8)
    explored(tmp_path, used, budget=10)
    with pytest.raises(InputError, match=r"whose simulator's [pq] is 0\.8 and not 0\.2"):
        explored(tmp_path, make(0.2))
    again = explored(tmp_path, used, budget=15)
    assert again.reused == 10
    assert "reused 10 calls" in again.notes[-1]
    assert not again.calls_of_earlier_versions


@pytest.mark.slow
def test_an_edited_simulator_continues_and_says_what_its_earlier_version_made(sirv):
    write("duel.yaml", CONFIG.replace("tests.analysis.explore.simulators:duel", "sim:play"))
    write("sim.py", "from rules import WON\ndef play(actions, seed): return WON, 1 - WON")
    for rules, budget, warned in (("WON = 1", 10, False), ("WON = 1  # a comment", 20, False), ("WON = 0", 30, True)):
        write("rules.py", rules)
        shown = sirv("explore", "duel.yaml", "--log", "log", "--budget", budget, "--jobs", 1)
        assert ("an earlier version made 20 of the 30 calls" in shown.stderr) == warned
        assert f"reused {budget - 10} calls" in shown.stdout
    assert rows_of("log")["payoff_bot_1"].tolist() == [1] * 20 + [0] * 10


@pytest.mark.slow
def test_a_folder_of_format_1_goes_on_as_if_unbroken(tmp_path):
    """The fixture was written by the release of format 1, with a budget of 101. Never regenerate it."""
    shutil.unpack_archive(ROOT / "tests/analysis/explore/format-1.zip", tmp_path)
    state = tmp_path / "log/_explore.json"  # it names the simulator by the module that had it then
    write(state, re.sub(r"[\w.]+:duel", f"{simulators.__name__}:duel", state.read_text()))
    found = explored(tmp_path / "log")
    assert found.reused == 101
    assert found.history[-1] == explored(tmp_path / "unbroken").history[-1]
    pd.testing.assert_frame_equal(rows_of(tmp_path / "log"), rows_of(tmp_path / "unbroken"))


def test_three_players_with_a_constant_sum_get_no_interval_on_welfare(tmp_path):
    def split(actions, seed):
        return [action / sum(actions) for action in actions]

    game = {"actions": {"bidder": [1, 2]}, "players": {"bidder": 3}, "payoff_range": (0, 1), "constant_sum": 1}
    found = explore(simulator=split, log=tmp_path, max_gap=0.1, jobs=1, **game)
    assert found.welfare.lower == found.welfare.upper == pytest.approx(1 / 3)
    assert "mean payoff" not in found.message
    assert found.constant_sum == 1
    assert "--constant-sum" in found.command


def test_three_payoffs_that_miss_the_declared_sum_are_refused():
    log = {"actions": [[1, 1, 2], [1, 2, 2]], "payoffs": [[0, 0, 1], [0, 0.5, 0.4]]}
    with pytest.raises(InputError, match="row 2"):
        certify(**log, constant_sum=1, deployment="uniform")


@pytest.mark.slow
def test_an_edit_is_told_even_if_no_call_is_needed_and_wherever_the_module_lies(sirv):
    write("duel.yaml", CONFIG.replace("tests.analysis.explore.simulators:duel", "sim:play"))
    Path("src").mkdir()
    code = "import importlib, sys\nsys.path.insert(0, 'src')\nrules = importlib.import_module('rules')\n"
    write("sim.py", code + "def play(actions, seed): return rules.WON, 1 - rules.WON")
    for won, earlier in ((1, 0), (0, 10)):
        write("src/rules.py", f"WON = {won}")
        shown = sirv("explore", "duel.yaml", "--log", "log", "--budget", 10, "--jobs", 1, "--json")
        assert json.loads(shown.stdout)["calls_of_earlier_versions"] == earlier


@pytest.mark.slow
def test_a_function_that_was_imported_before_an_edit_is_still_the_earlier_version(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    source = write(tmp_path / "held_sim.py", "WON = 1\ndef play(actions, seed): return WON, 1 - WON")
    module = importlib.import_module("held_sim")
    explored(tmp_path / "log", module.play, budget=10)
    write(source, source.read_text().replace("= 1", "= 0"))
    assert explored(tmp_path / "log", module.play, budget=20).calls_of_earlier_versions == 0
    assert explored(tmp_path / "log", importlib.reload(module).play, budget=30).calls_of_earlier_versions == 20
    del sys.modules["held_sim"]


def test_a_hash_is_of_the_code_alone_under_any_python():
    """Python 3.11 and 3.13 both give this digest."""
    code = "def f(x, *, y=None):\n    return f'{x:{y}}' + str([])\nclass A: z = 0"
    assert hash_source(code) == hash_source(code.replace(" + ", "+") + " # why") == "7f417a366196"
    assert len({hash_source(code.replace("z = 0", f"z = {z}")) for z in ("0", "None", "''", "[]", "0.0")}) == 5


@pytest.mark.slow
@pytest.mark.parametrize("is_edited", [False, True])
def test_a_folder_of_format_2_goes_on_and_still_knows_its_simulator(is_edited, sirv):
    """The fixture has a config, its simulator, and the 60 calls that the release of format 2 made. Never regenerate it."""
    shutil.unpack_archive(ROOT / "tests/analysis/explore/format-2.zip")
    write("rules.py", Path("rules.py").read_text() + ("UNUSED = 1" if is_edited else "# a comment"))
    command = "explore", "duel.yaml", "--jobs", 1, "--budget", 100, "--json", "--log"
    found = json.loads(sirv(*command, "log").stdout)
    assert (found["reused"], found["calls_of_earlier_versions"]) == (60, 60 * is_edited)
    if not is_edited:
        sirv(*command, "unbroken")
        pd.testing.assert_frame_equal(rows_of("log"), rows_of("unbroken"))


@pytest.mark.slow
def test_a_failed_call_that_a_later_run_makes_again_is_a_retry(tmp_path):
    failed = []

    def flaky(actions, seed):
        if (not failed or seed % 10 == 0) and seed not in failed:  # the very first call too
            failed.append(seed)
            raise ConnectionError
        return simulators.duel(actions, seed)

    found = None
    while found is None:
        with suppress(RunError):
            found = explored(tmp_path, flaky, budget=60)
    assert found.retries == len(failed) > 2
    assert f"{len(failed)} retries" in found.assumptions[-1]


def test_the_probability_for_all_answers_has_the_largest_delta(tmp_path):
    explored(tmp_path, actions={"bot": ["c", "a"]}, budget=40, delta=0.3)
    found = explored(tmp_path, budget=80, delta=0.01)
    assert found.delta_in_all == pytest.approx(0.3 * (1 + 2 / 3))
    assert "two limits that you fixed beforehand" in found.assumptions[-1]
