"""A study's folder, its manifest and its parts, where a run has little to do."""

import itertools
import random
from pathlib import Path

import pyarrow as pa
import pytest

from sirv_cli import InputError, RunError, run
from sirv_cli.simulation.regimes import correlated
from sirv_cli.study import compute, evaluate, grid
from sirv_cli.study.compare import compare
from sirv_cli.study.config.loading import load_config
from sirv_cli.study.results import find_studies
from sirv_cli.study.run import Observer
from sirv_cli.study.store.edits import find_differences
from sirv_cli.study.store.folder import Store, name_some
from sirv_cli.study.store.regions import cut
from sirv_cli.study.store.versions import record_versions
from sirv_cli.workers import local
from tests.helpers import write

STUDY = {"families": {"kind": "polynomial"}, "games": 2, "logging": "thin", "n": 300, "sampler": "moments"}
STUDY |= {"selectors": "ID-Mean"}


class Listener(Observer):
    def __init__(self):
        self.advice, self.advances = [], []

    def advise(self, message):
        self.advice.append(message)

    def advance(self, configurations):
        self.advances.append(configurations)


@pytest.fixture
def heard(tmp_path, monkeypatch):
    """Run the study with some changes, and return what its observer heard."""
    monkeypatch.chdir(tmp_path)

    def call(changes=None, **options):
        run(STUDY | (changes or {}), observer=(listener := Listener()), **{"jobs": 1} | options)
        return listener

    return call


def manifest_of(folder="results"):
    (study,) = find_studies(Path(folder))
    return study.inventory.manifest


@pytest.mark.parametrize("seed", range(20))
def test_cutting_a_grid_by_another_loses_and_repeats_no_point(seed):
    rng = random.Random(seed)
    first, second = (
        {"n": rng.sample(range(4), 3), "repetitions": range(*sorted(rng.sample(range(6), 2)))} for _ in range(2)
    )
    shared, rest = cut(first, second)
    inside, of_first, of_second = (
        set(itertools.product(*part.values())) if part else set() for part in (shared, first, second)
    )
    assert inside == of_first & of_second
    assert sorted(point for part in rest for point in itertools.product(*part.values())) == sorted(of_first - inside)


def test_a_folder_is_found_whatever_its_letter_case_and_must_be_one(tmp_path):
    (tmp_path / "Study").mkdir()
    assert Store.find(tmp_path, "sTUDY").folder == tmp_path / "Study"
    (tmp_path / "inside").symlink_to(tmp_path / "Study")
    assert Store.find(tmp_path, "inside").folder == tmp_path / "inside"
    (tmp_path / "outside").symlink_to(tmp_path.parent)
    write(tmp_path / "file", "")
    for name, words in (("outside", "leads outside"), ("file", "not a folder"), ("NUL", "Windows cannot store")):
        with pytest.raises(InputError, match=words):
            Store.find(tmp_path, name)


def test_a_message_names_three_parts_and_counts_the_rest(tmp_path):
    paths = [tmp_path / "decisions" / name for name in "abcd"]
    assert name_some(paths) == "decisions/a, decisions/b, decisions/c and 1 more"
    assert name_some(paths[:1]) == "decisions/a"


def test_two_tables_agree_to_five_digits_and_a_null_only_in_a_metric_or_a_later_column():
    keys = {"game": [0, 1, 2]}
    first = pa.table(keys | dict.fromkeys(["certificate", "true_gap", "mine"], (1.0, 1.0, None)))
    second = pa.table(keys | dict.fromkeys(["certificate", "true_gap", "mine"], (1 + 1e-7, 1.01, 1.0)))
    assert find_differences(first, second, ["true_gap"]).to_dict("list") == {
        "certificate": [False, True, True],
        "true_gap": [False, True, False],
        "mine": [False, True, False],
    }


def test_a_manifest_names_each_set_of_versions_once(heard):
    heard()
    begun = manifest_of()
    later = record_versions(begun, {"numpy": "9"}, has_rows=True)
    assert (later.versions, later.later_versions) == (begun.versions, [{"numpy": "9"}])
    assert record_versions(later, begun.versions, True) == record_versions(later, {"numpy": "9"}, True) == later
    assert record_versions(begun, {"numpy": "9"}, has_rows=False).versions == {"numpy": "9"}


def test_progress_counts_configurations_and_a_task_is_one_part_however_many_its_batches(heard, monkeypatch):
    monkeypatch.setattr(evaluate, "BATCH_ENTRIES", 1)
    assert heard({"games": 5, "method": {"tau": [0, 0.002]}}).advances == [10]


def test_a_run_reports_its_own_time(tmp_path):
    assert 0 < run(STUDY, out=tmp_path, jobs=1)[0].seconds < 3_600


@pytest.mark.parametrize(("seconds", "rows", "uses_workers"), [(0, 1, True), (0, 100, False), (60, 1, False)])
def test_workers_are_started_only_for_several_tasks_that_take_a_while(seconds, rows, uses_workers, heard, monkeypatch):
    asked, real = [], local.JoblibWorkers.begin
    monkeypatch.setattr("sirv_cli.study.run.SMALL_SECONDS", seconds)
    monkeypatch.setattr(grid, "TASK_ROWS", rows)
    monkeypatch.setattr(local.JoblibWorkers, "begin", lambda *call: asked.append(call[-1]) or real(*call[:-1], 1))
    heard({"games": 3}, jobs=2)
    assert set(asked) == {2 if uses_workers else 1}


def test_what_lies_outside_the_config_is_counted_and_the_games_stay_stored(heard):
    heard({"games": 3, "selectors": ["ID-Mean", "ID-Max"]})
    assert heard({"games": 3}).advice == [
        "study: 3 stored rows lie outside the config. They are kept, and the report leaves them out."
    ]
    assert heard({"games": 1}).advice[0].startswith("study: 5 stored rows, with 2 whole configurations, lie outside")
    assert manifest_of().stored_games == 3


@pytest.mark.parametrize(
    ("seeds", "sizes", "is_said"), [("paper", [300], True), ("paper", [100], False), (1, [300], False)]
)
def test_an_n_that_moves_up_the_list_is_said_to_keep_its_seeds(seeds, sizes, is_said, heard):
    heard({"seeds": seeds, "n": [100, 300]})
    assert any("keep the seeds" in note for note in heard({"seeds": seeds, "n": sizes}).advice) == is_said


@pytest.mark.parametrize(
    ("changes", "is_advised"),
    [
        ({"logging": ["thin", correlated], "n": [300, 2e9]}, True),
        ({"sampler": "moments"}, False),
        ({"noise": "bernoulli"}, False),
        ({"seeds": 1}, False),
    ],
)
def test_numba_is_advised_only_for_the_papers_own_rows(changes, is_advised, tmp_path, monkeypatch):
    monkeypatch.setattr("sirv_cli.study.compare.find_spec", lambda name: None)
    config = load_config(STUDY | {"seeds": "paper", "sampler": "draws"} | changes)
    assert any("numba" in note for note in compare(config, Store.find(tmp_path, "study")).advice()) == is_advised


def test_redo_needs_a_name_that_some_study_has(heard):
    heard()
    assert heard(redo="ID-Mean").advances == [2]
    with pytest.raises(InputError, match="Did you mean 'ID-Mean'"):
        heard(redo="ID-Maen")


@pytest.mark.parametrize(("limit", "opening"), [(2, "2 failed, so the run stopped; "), (10, "3 failed; ")])
def test_failures_stop_a_run_at_their_limit_and_are_forgotten_one_by_one(limit, opening, heard, monkeypatch):
    failing, real = {(0, 1), (0, 2), (1, 1)}, compute.evaluate

    def evaluate_or_fail(task, logs):
        if failing & {(task.region.number, log) for log in logs}:
            raise compute.ConfigurationError({"game": logs[0]}, ValueError("too hard"))
        return real(task, logs)

    def failed(**changes):
        with pytest.raises(RunError) as error:
            heard({"games": 4, "seeds": [1, 2]} | changes)
        (study,) = find_studies(Path("results"))
        return str(error.value), {(failure.region, failure.log) for failure in study.inventory.failures}

    monkeypatch.setattr(compute, "evaluate", evaluate_or_fail)
    monkeypatch.setattr("sirv_cli.study.run.MAX_FAILURES", limit)
    assert failed()[0].startswith(f"study: {opening}")
    if limit == 10:
        assert failed(games=2)[1] == {(0, 1), (1, 1)}
        failing.remove((0, 1))
        assert failed()[1] == failing == {(failure.region, failure.log) for failure in manifest_of().failures}
