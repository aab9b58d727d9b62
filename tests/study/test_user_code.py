"""A user's selectors, families and regimes: named in a config, checked, and never mixed with their earlier selves."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sirv_cli import load_results, simulate, status
from sirv_cli.method.selectors import SELECTORS
from sirv_cli.study import provenance
from tests.helpers import ROOT, assert_same_rows, stored, write

pytestmark = pytest.mark.slow

CODE = (ROOT / "examples/mine.py").read_text()
CONFIG = """
families: [{kind: "mine:Unstructured", spread: [0.1, 0.3]}, {kind: polynomial, order: 1}]
games: 3
logging: [thin, "mine:greedy"]
n: 5000
selectors: [ID-Mean, "mine:median_risk"]
"""
STUDY = "results/mine"


@pytest.fixture
def run(sirv):
    write("mine.py", CODE)
    write("mine.yaml", CONFIG)
    return lambda *arguments, **expect: sirv("run", "mine.yaml", "--jobs", 1, *arguments, **expect)


def edit(old, new):
    assert old in Path("mine.py").read_text()
    write("mine.py", Path("mine.py").read_text().replace(old, new))


@pytest.mark.usefixtures("with_workers_however_small", "without_trial")
def test_dask_makes_the_same_rows_with_every_kind_of_code_and_reading_them_imports_nothing(run):
    """`test_user_methods.py` has the same for joblib."""
    method = "method={fit: mine:shrunk, solver: mine:most_stable, propensities: product}"
    more = [
        word
        for setting in ("games=20", "sampler=moments", "metrics=mine:worst_player", method)
        for word in ("--set", setting)
    ]
    run(*more, "--out", "alone")
    run(*more, "--backend", "dask")
    rows = stored(STUDY)
    assert_same_rows(rows, stored("alone/mine"))
    assert set(rows["family"]) == {"order1", "Unstructured-spread0.1", "Unstructured-spread0.3"}
    assert set(rows["logging"]) == {"thin", "greedy"}
    assert set(rows["selector"]) == {"ID-Mean", "median_risk"}
    write("mine.py", "raise SystemExit('imported')")
    assert len(load_results("results")["mine"].decisions) == len(rows)
    assert status("results")[0].done == 120


def test_entries_that_a_script_adds_to_the_registries_reach_the_workers(tmp_path):
    script = """
from dataclasses import dataclass
import sirv_cli.study.run
from sirv_cli import run
from sirv_cli.method.selectors import SELECTORS, Assessment, Selector
from sirv_cli.simulation.families import FAMILIES, Family

SELECTORS["Target-Mean"] = Selector(lambda evidence, scope: Assessment(evidence.point_risk.mean(axis=(2, 3, 4))))

@dataclass(frozen=True)
class Flat(Family):
    kind = label = "flat"
    payoff_bounds = (0.2, 0.8)
    players: int = 3

    def draw(self, rng):
        return rng.uniform(0.2, 0.8, (self.players, self.space.profiles))

FAMILIES["flat"] = Flat
sirv_cli.study.run.SMALL_SECONDS = 0
run({"families": {"kind": "flat", "players": [2, 3]}, "n": 1000, "games": 400}, jobs=2)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (stored(tmp_path / "results/study")["selector"] == "Target-Mean").sum() == 2 * 400 * 3


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("axis=(2, 3, 4)", "axis=(1, 3)", "median_risk (mine.py, line 11) gave a score of shape"),
        ("score=np.median", "score=np.nan * np.median", "gave a score that has NaN"),
        ("point_risk", "risk", "AttributeError: 'Evidence' object has no attribute 'risk' (mine.py, line 13)"),
        ("return Assessment(score=np.m", "return (np.m", "wrap its scores as Assessment"),
        (
            "    return Assessment(s",
            "    evidence.point_risk[0] = 0\n    return Assessment(s",
            "read-only (mine.py, line 13)",
        ),
        ("0.4 / size", "0.5 / size", "greedy (mine.py, line 75) gave player 1 probabilities that sum to 1.1, not 1"),
        ("in space.sizes", "in space.sizes[1:]", "lists of the lengths [2, 2, 2]"),
        ("(self.players, self.space.profiles)", "8", "(mine.py, line 71) drew a table of shape (8,)"),
        ("return rng.uniform(", "return 2 * rng.uniform(", "outside its payoff_bounds of 0.4 to 0.6"),
        ("def greedy(", "def greedy((", "cannot import 'mine:Unstructured': SyntaxError"),
        ("def median_risk(", "def other(", "cannot import 'mine:median_risk': AttributeError"),
        ("class Unstructured(Family)", "class Unstructured", "no subclass of sirv_cli.Family"),
    ],
)
def test_an_error_gets_one_message_before_any_work(old, new, words, run, refused):
    edit(old, new)
    assert words in refused("run", "mine.yaml")
    assert not Path("results").exists()


@pytest.mark.usefixtures("without_trial")
def test_an_edited_selector_is_refused_and_redo_replaces_only_its_rows(run):
    run()
    before = stored(STUDY)
    edit("# (logs, ranks)", "# a new comment\n    print('never reached')")
    assert "nothing to do" in run().stdout
    edit("score=np.median", "score=-np.median")
    for more in ([], ["--set", "games=4"], ["--redo", "ID-Mean"]):
        assert "--redo median_risk" in run(*more, status=2).stderr
    assert_same_rows(stored(STUDY), before)
    run("--redo", "median_risk")
    run("--out", "fresh")
    assert_same_rows(stored(STUDY), stored("fresh/mine"))
    assert not stored(STUDY).equals(before)
    assert "nothing to do" in run().stdout


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.4 / size + 0.6", "0.5 / size + 0.5", "mine: the logging regime greedy no longer"),
        (
            "return rng.uniform(",
            "return 1 - rng.uniform(",
            "the family Unstructured-spread0.1, Unstructured-spread0.3 no",
        ),
    ],
)
@pytest.mark.usefixtures("without_trial")
def test_an_edited_family_or_regime_is_named(old, new, words, run):
    run()
    edit(old, new)
    assert words in run("--set", "games=4", status=2).stderr


@pytest.mark.usefixtures("without_trial")
def test_an_edit_to_a_module_that_the_selector_imports_is_noticed(run):
    write("weights.py", "SIGN = +1")
    edit("score=np.median", "score=SIGN * np.median")
    edit("import numpy as np", "import numpy as np\nfrom weights import SIGN")
    run()
    write("weights.py", "SIGN = -1")
    assert "--redo median_risk" in run(status=2).stderr


@pytest.mark.usefixtures("without_trial")
def test_a_new_release_passes_but_an_edit_to_a_shipped_selector_does_not(run, monkeypatch):
    with_eb = "--set", "selectors=[ID-Mean, SIRV-EB]"
    run(*with_eb)
    monkeypatch.setattr(provenance, "_hash_of_package", lambda recommends: "a new release")
    assert "computed 6 " in run(*with_eb, "--set", "games=4").stdout
    monkeypatch.setattr(provenance, "_hash_of_package", lambda recommends: "an edited clone")
    monkeypatch.setitem(SELECTORS, "SIRV-EB", SELECTORS["SIRV-H"])
    assert "--redo SIRV-EB computes" in run(*with_eb, "--set", "games=5", status=2).stderr


def test_the_papers_two_games_that_no_log_tells_apart(sirv):
    """Proposition 1: player 1 never takes action 1, and only there do the games differ."""
    code = """
from dataclasses import dataclass
import numpy as np
from sirv_cli import Family

@dataclass(frozen=True)
class Pair(Family):
    h: int = 0
    players = 3
    payoff_bounds = (0.4, 0.7)

    def draw(self, rng):
        a = self.space.actions
        return np.array([0.4 + 0.1 * a[0] + 0.2 * self.h * a[0] * a[1], [0.5] * 8, [0.5] * 8])

def logged(space, rng):
    return [[1 - p, p] for p in (0, 0.25, 0.5)]
"""
    write("proposition.py", code)
    write(
        "p.yaml",
        "families: {kind: proposition:Pair, h: [0, 1]}\nlogging: proposition:logged\nn: 1e5\nmethod: {alpha: 0}",
    )
    sirv("run", "p.yaml")
    rows = stored("results/p").set_index(["selector", "family"])
    assert set(rows.loc["SIRV-EB", "status"]) == {"unsupported"}
    assert rows.loc["ID-Mean", "true_gap"].tolist() == pytest.approx([0.1, 0.15])  # theta less 0.4


def test_select_takes_the_users_selector_and_vouches_for_nothing(run, sirv):
    world = simulate("order3-h0.12", 20_000, "balanced")
    world.log.to_csv("log.csv")
    log = "log.csv", "--actions", ",".join(world.actions), "--payoffs", ",".join(world.payoffs), "--logging", "uniform"
    users, papers = (
        json.loads(sirv("select", *log, "--selector", name, "--json").stdout)
        for name in ("mine:tighter_of_two", "SIRV-EB")
    )
    assert users["selector"] == "tighter_of_two"
    assert users["rank"] == 3
    assert users["certificate"] <= papers["certificate"]
    assert not users["guaranteed"]
    assert "your proof" in users["guarantee"]
    assert "median_risk selects" in sirv("select", *log, "--selector", "mine:median_risk").stdout


@pytest.mark.usefixtures("without_trial")
def test_the_report_compares_with_any_baseline_and_shows_each_sweep(sirv, without_images):
    for name in ("mine.py", "followup.yaml"):
        shutil.copy(ROOT / "examples" / name, name)
    smaller = (
        "games=6",
        "n=20000",
        "method.delta=[0.01, 0.2]",
        "method.fit=ridge",
        "method.solver=welfare",
        "selectors.4.weight=0",
    )
    sirv("run", "followup.yaml", *(word for override in smaller for word in ("--set", override)), "--jobs", 1)
    Path("mine.py").unlink()
    shown = sirv("report", "results", "--baseline", "sirv-eb", "--short").stdout
    assert "probability delta = 0.01, 0.2." in " ".join(shown.split())
    rows = stored("results/followup").query("family == 'order3-h0.12' and delta == 0.01 and training_share == 0.5")
    regrets = rows.pivot_table("cce_regret", "game", "selector")
    effects = (
        pd.read_csv("results/report/tables/followup-effects.csv").query("Family == 'order3'").set_index("Selector")
    )
    assert set(effects.index) == {"ID-Mean", "median_risk", "tighter_of_two", "cautious"}
    for name in effects.index:
        assert effects.loc[name, "CCE regret effect"] == pytest.approx((regrets["SIRV-EB"] - regrets[name]).mean())
    sweep = pd.read_csv("results/report/tables/followup-sweep-training_share.csv").query("Selector == 'SIRV-EB'")
    decided = (
        stored("results/followup")
        .query("selector == 'SIRV-EB' and delta == 0.01")
        .assign(returned=lambda t: t["rank"] > 0)
    )
    assert sweep["Return (%)"].tolist() == pytest.approx(100 * decided.groupby("training_share")["returned"].mean())
    given = decided.query("returned").groupby(["training_share", "family", "game"])["cce_regret"].mean()
    assert np.allclose(sweep["CCE regret given return"], given.groupby("training_share").mean())
    assert {path.stem for path in Path("results/report/figures").glob("*sweep*")} == {
        "followup-sweep-delta",
        "followup-sweep-training_share",
    }
