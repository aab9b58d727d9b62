"""A config may ask for less than is stored. No row is lost, and the config's own are those of a fresh run."""

import contextlib
import random
import shutil
from pathlib import Path

import pandas as pd
import pytest

from sirv_cli import InputError, RunError, load_results, run, status
from sirv_cli.reporting.build import build_report
from sirv_cli.study import grid
from sirv_cli.study.outcomes import KEYS
from sirv_cli.study.results import find_studies
from sirv_cli.study.run import Observer
from sirv_cli.tables import markup
from sirv_cli.tables.markup import Table
from tests.helpers import ROOT, assert_same_rows, stored, write

pytestmark = pytest.mark.usefixtures("without_trial")

ROW = [*KEYS, "scope", "selector"]
NULLABLE = {"rank": float, "covered": float}
LISTS = {
    "families": [{"kind": "polynomial", "order": order, "h": h} for order, h in ((2, 0.04), (2, 0.12), (3, 0.12))],
    "logging": ["balanced", "moderate", "thin"],
    "n": [300, 900, 2000],
    "noise": ["homoscedastic", "bernoulli"],
    "seeds": [1, 2],
    "selectors": ["ID-Mean", "ID-Max", "SIRV-EB"],
    "scopes": ["common+deviation", "local+deviation"],
}
SMALL = {"families": {"kind": "polynomial", "order": 1}, "games": 2, "logging": "thin", "n": 3000, "sampler": "moments"}


class Stopper(Observer):
    def __init__(self, parts):
        self.parts, self.advice = parts, []

    def advise(self, message):
        self.advice.append(message)

    def advance(self, configurations):
        self.parts -= 1
        if not self.parts:
            raise KeyboardInterrupt


def drawn_config(rng):
    config = {key: rng.sample(values, rng.randint(1, 2)) for key, values in LISTS.items()}
    config |= {"method": {"tau": rng.sample([0, 0.002], rng.randint(1, 2))}, "sampler": "moments"}
    return config | {"games": rng.randint(1, 3), "repetitions": rng.randint(1, 2)}


def tables_of_report(folder):
    report = build_report([study.within_config for study in find_studies(folder)])
    return [markup.table_csv(item) for item in report.items if isinstance(item, Table)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_after_any_changes_and_stops_no_row_is_lost_or_computed_twice(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(grid, "TASK_ROWS", 60)
    rng, folder, before, steps = random.Random(seed), tmp_path / "a/study", None, 0
    while steps < 5:
        config, observer = drawn_config(rng), Stopper(rng.choice([1, 2, 3, 999]) if steps < 4 else 999)
        try:
            with contextlib.suppress(KeyboardInterrupt):
                run(config, out=tmp_path / "a", jobs=1, observer=observer)
        except InputError as error:
            assert "other settings" in str(error)
            continue
        steps, now = steps + 1, stored(folder).astype(NULLABLE)
        if before is not None:
            assert_same_rows(now.merge(before[ROW]), before)
        (fresh,) = run(config, out=tmp_path / f"fresh{steps}", jobs=1)
        asked = stored(fresh.folder).astype(NULLABLE)
        outside = len(now) - len(now.merge(asked[ROW]))
        assert outside == (0 if before is None else len(before) - len(before.merge(asked[ROW])))
        assert [f"{outside:,} stored rows" in line for line in observer.advice] == ([True] if outside else [])
        rows_by_configuration = now.merge(asked[ROW]).groupby(list(KEYS)).size()
        assert status(folder)[0].done == (rows_by_configuration == len(asked) // fresh.configurations).sum()
        before = now
    assert_same_rows(now.merge(asked[ROW]), asked)
    assert run(config, out=tmp_path / "a", jobs=1, observer=observer)[0].computed == 0
    if seed < 2:
        assert tables_of_report(folder) == tables_of_report(fresh.folder)


def test_a_size_that_was_added_by_mistake_leaves_no_trace(tmp_path):
    class StopsAtOnce(Observer):
        def start(self, comparison):
            raise KeyboardInterrupt

    config = SMALL | {"seeds": "paper"}
    manifest = run(config, out=tmp_path)[0].folder / "manifest.json"
    before = manifest.read_text()
    with pytest.raises(KeyboardInterrupt):
        run(config | {"n": [3000, 8e9]}, out=tmp_path, observer=StopsAtOnce())
    assert run(config, out=tmp_path)[0].computed == 0
    assert manifest.read_text() == before
    assert run(config | {"n": [3000, 5000]}, out=tmp_path)[0].computed == 2


def test_a_size_keeps_the_papers_seeds_when_a_smaller_one_is_taken_out(tmp_path):
    config = SMALL | {"seeds": "paper", "n": [1000, 3000]}
    run(config, out=tmp_path / "a")
    with pytest.warns(UserWarning) as caught:
        (done,) = run(config | {"n": 3000, "games": 3}, out=tmp_path / "a")
    assert "a fresh run would draw others" in str(caught[-1].message)
    whole = stored(run(config | {"games": 3}, out=tmp_path / "b")[0].folder)
    assert_same_rows(stored(done.folder), whole.query("game < 2 or n == 3000"))


@pytest.mark.slow
def test_a_family_that_is_taken_out_needs_no_code_and_keeps_its_label(sirv):
    shutil.copy(ROOT / "examples/mine.py", "mine.py")
    shipped = SMALL["families"]
    run(SMALL | {"families": [shipped, {"kind": "mine:Unstructured", "spread": [0.1, 0.3]}]})
    run(SMALL | {"families": {"kind": "mine:Unstructured", "spread": 0.3}, "games": 3}, observer=Observer())
    Path("mine.py").unlink()
    run(SMALL | {"games": 4}, observer=Observer())
    games = stored("results/study", "candidates")["family"].value_counts().to_dict()
    assert games == {"order1": 4, "Unstructured-spread0.3": 3, "Unstructured-spread0.1": 2}
    with pytest.warns(UserWarning, match="45 stored rows, with 5 whole configurations, lie outside the config"):
        study = load_results("results")["study"]
    assert study.finished
    assert (len(study.decisions), len(study.within_config.decisions)) == (81, 36)
    assert "they are left out here" in sirv("report", "results", "--short", "--brief").stderr


def test_an_edited_game_file_is_refused_even_beside_a_family_that_stays(sirv, refused):
    write("s.yaml", "families: [{kind: file, path: g.nfg}, {kind: polynomial}]\nn: 100")
    write("g.nfg", 'NFG 1 R "" { "" } { 3 } 1 2 3')
    sirv("run", "s.yaml")
    write("g.nfg", 'NFG 1 R "" { "" } { 3 } 1 2 4')
    assert "its rows of 'g' are of other games" in refused("run", "s.yaml")


def test_redo_removes_a_selector_that_is_no_longer_listed(tmp_path):
    run(SMALL | {"selectors": ["ID-Mean", "ID-Max"]}, out=tmp_path)
    (done,) = run(SMALL | {"selectors": "ID-Mean"}, out=tmp_path, redo="id-max")
    assert done.computed == 0
    assert list(stored(done.folder)["selector"]) == ["ID-Mean"] * 2


def test_a_gap_can_be_taken_out_while_the_grid_grows(tmp_path):
    run(SMALL | {"recommend": {"max_gap": [0.01, 0.1]}, "n": [300, 3000], "games": 1}, out=tmp_path)
    (done,) = run(SMALL | {"recommend": {"max_gap": [0.1, 0.2]}}, out=tmp_path, observer=Observer())
    rows = pd.read_parquet(done.folder / "recommendations").query("method == 'recommend'")
    by_size = rows.groupby(["n", "game"])["max_gap"].agg(sorted).to_dict()
    assert by_size == {(300, 0): [0.01, 0.1], (3000, 0): [0.01, 0.1, 0.2], (3000, 1): [0.1, 0.2]}
    assert len(find_studies(done.folder)[0].within_config.recommendations) == 2 * 2 * 3


@pytest.mark.parametrize("fixture", ["format-1-paper.zip", "format-2.zip"])
def test_an_older_format_can_have_fewer_games(fixture, sirv):
    shutil.unpack_archive(ROOT / "tests/study" / fixture, "results")
    command = "run", "misspecified", "--set", "repetitions=1", "--set", "n=20000", "--set"
    rows = [(sirv(*command, f"games={games}").stdout, stored("results/misspecified")) for games in (3, 2, 3)]
    assert "nothing to do" in rows[1][0]
    assert "nothing to do" in rows[2][0]
    assert rows[0][1].equals(rows[2][1])


@pytest.mark.slow
def test_a_study_can_be_read_while_its_parts_are_rewritten(sirv, monkeypatch):
    monkeypatch.setattr(grid, "TASK_ROWS", 1)
    shutil.copy(ROOT / "examples/mine.py", "mine.py")
    config = SMALL | {"families": {"kind": "mine:Unstructured", "spread": 0.3}, "selectors": ["ID-Mean"]}
    run(config)
    expected, report = load_results("results")["study"].decisions, tables_of_report(Path("results"))
    loaded, stale = (load_results("results")["study"] for _ in range(2))
    grown = config | {"families": config["families"] | {"spread": [0.1, 0.3]}, "selectors": ["ID-Mean", "SIRV-EB"]}
    run(grown)
    assert_same_rows(loaded.decisions, expected)
    assert [markup.table_csv(item) for item in build_report([loaded]).items if isinstance(item, Table)] == report
    run(grown | {"selectors": "SIRV-EB"}, redo="ID-Mean")
    with pytest.raises(RunError, match="open it again"):
        stale.read("decisions")


def test_a_dry_run_of_many_repetitions_lists_none_of_them(sirv):
    write("s.yaml", "families: {kind: polynomial}\nn: 100\nlogging: thin\nrepetitions: 100000000")
    shown = sirv("run", "s.yaml", "--dry-run").stdout
    assert "100,000,000 to run" in shown
    assert "method.training_share  0.5" in shown


def test_configurations_outside_the_config_are_counted_for_each_setting_of_the_method(tmp_path):
    config = SMALL | {"method": {"tau": [0, 0.002]}, "selectors": "ID-Mean", "games": 3}
    run(config, out=tmp_path)
    run(config | {"games": 1}, out=tmp_path, observer=(observer := Stopper(999)))
    assert "4 stored rows, with 4 whole configurations, lie outside" in observer.advice[0]
