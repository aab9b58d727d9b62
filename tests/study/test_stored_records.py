"""What a study records beside its rows: each label's parameters, its columns, and its failures."""

import contextlib
import json
import random
import shutil
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest

from sirv_cli import InputError, RunError, load_results, report, run, status
from sirv_cli.study import grid, outcomes
from sirv_cli.study.plugins.kinds import FAMILY, SELECTOR
from sirv_cli.study.plugins.kinds import KINDS as ALL_KINDS
from sirv_cli.study.results import find_studies
from sirv_cli.study.run import Observer
from sirv_cli.study.store.folder import StudyChanged
from sirv_cli.workers.events import Lost
from sirv_cli.workers.pool import ProcessPool
from tests.helpers import ROOT, assert_same_rows, stored, write
from tests.study.test_shrinking import Stopper

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_trial")]

STUDY = {"families": {"kind": "polynomial", "order": 3, "h": 0.12}, "games": 2, "logging": "thin", "n": 3_000}
STUDY |= {"sampler": "moments", "selectors": "ID-Mean"}
CODE = """
from dataclasses import dataclass
import numpy as np
from sirv_cli import Assessment, Family

def penalised(evidence, scope, w: float = 1.0):
    return Assessment(score=w + 0 * evidence.predicted_gap)

def leaning(space, rng, w: float = 1.0):
    return [np.array([1 + w, 1]) / (2 + w)] * space.players

@dataclass(frozen=True)
class Level(Family):
    w: float = 1.0
    players, payoff_bounds, base = 2, (0.1, 0.9), "level"

    def draw(self, rng):
        return rng.uniform(0.1, 0.4, (2, 4)) + self.w / 2

def shaky(evidence, scope):
    if (evidence.logging_probs[:, 0] > 0.2).any() and evidence.calibration.counts.sum(axis=1).max() > 1000:
        raise ValueError("too hard")
    return Assessment(score=evidence.predicted_gap)
"""
KINDS = {
    "selectors": ("mine:penalised", "selector"),
    "logging": ("mine:leaning", "logging"),
    "families": ("mine:Level", "family"),
}


@pytest.fixture(autouse=True)
def with_users_code(in_a_scratch_folder):
    write("mine.py", CODE)


def rows(out="results", redo=(), **changes):
    return stored(run(STUDY | changes, out=out, redo=redo, jobs=1, observer=Observer())[0].folder)


@pytest.mark.parametrize("key", KINDS)
def test_a_new_default_changes_no_stored_row(key):
    swept = {key: {"kind": KINDS[key][0], "w": [0, 1]}}
    before = rows(**swept)
    write("mine.py", CODE.replace("= 1.0", "= 0.25"))
    assert_same_rows(rows(**swept), before)


@pytest.mark.parametrize("key", KINDS)
def test_the_rows_of_an_old_default_or_a_renamed_parameter_keep_their_values(key):
    kind, column = KINDS[key]
    name, shipped = kind.partition(":")[2], STUDY[key]
    before = rows(**{key: [shipped, kind]}).query(f"{column} == '{name}'")
    write("mine.py", CODE.replace("= 1.0", "= 0.25"))
    after = rows(**{key: [shipped, kind]})
    assert_same_rows(
        after.query(f"{column} == '{name}-w1.0'").assign(**{column: name})[list(before)].astype(before.dtypes), before
    )

    write("mine.py", CODE.replace("w:", "v:").replace("+ w", "+ v").replace("=w ", "=v ").replace(".w ", ".v "))
    labels = set(rows(**{key: [shipped, {"kind": kind, "v": [0, 1]}]})[column])
    assert labels > {f"{name}-{parameter}" for parameter in ("w0.25", "w1.0", "v0.0", "v1.0")}


def test_a_new_parameter_with_a_default_keeps_the_stored_rows():
    before = rows(selectors="mine:penalised")
    write("mine.py", CODE.replace("scope, w: float = 1.0", "scope, w: float = 1.0, steps: int = 2"))
    assert_same_rows(rows(selectors="mine:penalised"), before)
    assert set(rows(selectors={"kind": "mine:penalised", "steps": [2, 3]})["selector"]) == {
        "penalised-steps2",
        "penalised-steps3",
    }


def test_an_older_format_has_the_values_that_only_its_labels_held():
    shutil.unpack_archive(ROOT / "tests/study/format-5.zip", "results")
    path = Path("results/followup/manifest.json")
    plain = json.loads(path.read_text())
    plain["labels"]["selector"] |= {
        "blend-weight1.0-w-2": {"name": "blend", "parameters": {}},
        "blend-weight0.5-w-2": {"name": "blend", "parameters": {"weight": 0.5}},
        "blend-weight1.0-w3": {"name": "blend", "parameters": {"w": 3}},
    }
    write(path, json.dumps(plain))
    manifest = find_studies(path.parent)[0].inventory.manifest
    assert [family.parameters.get("spread") for family in manifest.members_of(FAMILY)] == [0.1, 0.3, None]
    blends = [member.parameters for member in manifest.members_of(SELECTOR) if member.name == "blend"]
    assert blends == [{"weight": 1.0, "w": -2}, {"weight": 0.5, "w": -2}, {"weight": 1.0, "w": 3}]


def test_a_column_that_is_declared_later_is_null_in_the_earlier_rows(monkeypatch):
    rows(selectors="mine:penalised")
    declared = (*outcomes.DECISIONS, outcomes.Column("best_gap", float, compute=lambda run: run.truth.gap.min(axis=1)))
    monkeypatch.setitem(outcomes.TABLES, "decisions", declared)
    monkeypatch.setattr("sirv_cli.study.evaluate.DECISIONS", declared)
    assert load_results("results")["study"].decisions["best_gap"].isna().all()
    for games in (3, 4):
        found = rows(selectors=["ID-Mean", "mine:penalised"], games=games)
    assert (found["best_gap"].isna() == ((found["game"] < 2) & (found["selector"] == "penalised"))).all()
    assert load_results("results")["study"].decisions["best_gap"].count() == 6


def test_a_column_that_is_declared_once_is_shown_in_the_report(monkeypatch, without_figures):
    column = outcomes.Column("worst_gap", float, compute=lambda run: run.truth.gap.max(axis=1), title="Worst gap")
    monkeypatch.setitem(outcomes.TABLES, "decisions", (*outcomes.DECISIONS, column))
    monkeypatch.setitem(outcomes.TITLES, column.name, column.title)
    monkeypatch.setattr("sirv_cli.study.evaluate.DECISIONS", outcomes.TABLES["decisions"])
    rows(selectors="ID-Mean")
    (shown,) = pd.read_csv(report("results").folder / "tables/study-selectors.csv")["Worst gap"]
    assert shown == pytest.approx(stored("results/study", "candidates").filter(regex="^gap_").max(axis=1).mean())


@pytest.mark.parametrize(
    ("key", "cause"), [("regions", "regions is missing or wrong"), ("config", "config is missing")]
)
def test_a_damaged_manifest_is_named_with_its_key(key, cause):
    rows()
    plain = json.loads((path := Path("results/study/manifest.json")).read_text())
    write(path, json.dumps({name: value for name, value in plain.items() if name != key}))
    with pytest.raises(InputError, match=f"manifest.json: damaged, {cause}"):
        load_results("results")


def test_a_failure_is_stored_with_its_code_and_cause_until_it_succeeds(sirv):
    config = {"selectors": ["ID-Mean", "mine:shaky"], "games": 12}
    for n in ([3_000], [3_000, 500], [3_000]):  # it outlasts changes to the grid, and is not counted twice
        with pytest.raises(RunError, match="too hard"):
            rows(**config, n=n)
    failed = 12 - len(stored("results/study", "candidates").query("n == 3000"))
    (failure,) = status("results")[0].failures
    assert 0 < failed < 10
    assert failure.startswith(f"study: the selector shaky failed on {failed} of 12 logs. The first was seed=0")
    assert failure.endswith("ValueError: too hard (mine.py, line 22)")
    assert " failed " in sirv("status", "results").stdout
    assert not any("unfinished" in problem for problem in find_studies(Path("results"))[0].problems)

    write("mine.py", CODE.replace("> 0.2", "> 2"))
    rows(**config)
    assert (
        status("results")[0].failures == json.loads(Path("results/study/manifest.json").read_text())["failures"] == []
    )


@pytest.mark.parametrize("seed", range(3))
def test_after_random_edits_a_study_has_the_rows_of_a_fresh_run(seed, monkeypatch):
    """The edits grow and shrink lists, sweep parameters, change a selector's code and redo it, and stop runs halfway."""
    monkeypatch.setattr(grid, "TASK_ROWS", 12)
    rng, redo = random.Random(seed), []

    def some(*values):
        return rng.sample(values, rng.randint(1, 2))

    for step in range(5):
        config = STUDY | {key: [STUDY[key], {"kind": kind, "w": some(0, 0.5, 1)}] for key, (kind, _) in KINDS.items()}
        config |= {"games": rng.randint(1, 2), "n": [300, *rng.sample([600, 900], rng.randint(0, 1))]}
        if step and rng.random() < 0.5:
            write("mine.py", CODE.replace("score=w +", f"score={step} + w +"))
            redo = ["penalised"]
        with contextlib.suppress(KeyboardInterrupt):
            run(config, jobs=1, redo=redo, observer=Stopper(rng.choice([1, 3, 999]) if step < 4 else 999))
        redo = []
    run(config, out="fresh", jobs=1)

    def by_parameters(out):
        study = find_studies(Path(out))[0].within_config
        found = study.decisions.astype({"rank": float, "covered": float})
        for kind in (kind for kind in ALL_KINDS if kind.key in KINDS):
            members = study.inventory.manifest.members_of(kind)
            found[kind.column] = found[kind.column].map(
                {member.label: f"{member.name or member.label}{member.parameters}" for member in members}
            )
        return found.sort_values(["family", "logging", "selector", "n", "game"], ignore_index=True)

    pd.testing.assert_frame_equal(by_parameters("results"), by_parameters("fresh"), check_exact=True)


def test_a_relabelled_study_keeps_its_paired_families_in_one_base_game():
    families = {"kind": "mine:Level", "w": [0.5, 1.0]}
    for weights in (1.0, [1.0, 0.5]):
        run(STUDY | {"families": families, "selectors": {"kind": "mine:penalised", "w": weights}}, jobs=1)
    (study,) = find_studies(Path("results"))
    assert set(study.tidy["selector"]) == {"penalised-w1.0", "penalised-w0.5"}
    assert study.tidy["base_game"].nunique() == STUDY["games"]


def test_a_study_that_stored_nothing_has_empty_tables(tmp_path):
    with patch("sirv_cli.study.run.work", side_effect=KeyboardInterrupt), pytest.raises(KeyboardInterrupt):
        run(STUDY, out=tmp_path, jobs=1)
    with pytest.warns(UserWarning, match="unfinished: 0 of 2"):
        study = load_results(tmp_path)["study"]
    assert study.decisions.empty
    assert study.tidy.empty
    assert list(study.effects()) == ["selector", "effect", "low", "high", "games"]


def test_a_part_that_is_removed_under_a_reader_is_named(tmp_path):
    run(STUDY, out=tmp_path, jobs=1)
    study = load_results(tmp_path)["study"]
    assert study.inventory.parts
    shutil.rmtree(tmp_path / "study/candidates")
    with pytest.raises(StudyChanged):
        study.read("candidates")


def test_a_process_that_dies_in_isolation_is_a_failure_of_its_configuration(tmp_path):
    with (
        patch.object(ProcessPool, "call", return_value=Lost(None, " (SIGKILL)")),
        pytest.warns(UserWarning, match="failed, and has no rows"),
        pytest.raises(RunError, match=r"game=0.*its process died \(SIGKILL\)"),
    ):
        run(STUDY | {"isolate": True}, out=tmp_path, jobs=1)
