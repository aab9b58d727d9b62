"""How work is cut into tasks, and what a dry run expects of it."""

import time
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import psutil
import pytest

from sirv_cli import Assessment, run
from sirv_cli.study import compute, evaluate, grid, provenance
from sirv_cli.study.compare import compare
from sirv_cli.study.config.loading import load_config
from sirv_cli.study.run import Observer
from sirv_cli.study.store.folder import Store
from sirv_cli.study.store.tables import from_bytes

BASE = {"families": {"kind": "polynomial", "order": 2, "h": 0.1}, "games": 4, "logging": "thin", "n": 20_000}


@pytest.fixture
def compared(tmp_path):
    return lambda **changes: compare(load_config(BASE | changes), Store.find(tmp_path, "study"))


def players(count):
    return BASE["families"] | {"players": count}


@pytest.mark.parametrize(
    ("changes", "least", "most"),
    [
        ({"games": 40}, 10, 10),
        ({"n": [19_999, 20_001]}, 2, 2),
        ({"n": 2e9}, 3e4, 1e5),
        ({"n": 2e9, "sampler": "moments"}, 0.1, 1),
        ({"n": 2e9, "noise": "bernoulli"}, 0.1, 1),
        ({"n": 2e9, "seeds": "paper"}, 3e4, 1e5),
        ({"seeds": "paper", "sampler": "moments"}, 0.1, 1),
        ({"method": {"training_share": [0.3, 0.5]}}, 2, 2),
        ({"method": {"tau": [0, 0.002]}}, 1.1, 1.9),
        ({"scopes": ["common+deviation", "local+deviation"]}, 1.01, 1.2),
        ({"families": players(10)}, 30, 100),
        ({"families": players(12), "method": {"ranks": 12}}, 1e3, 4e3),
        ({"isolate": True}, 1e3, 1e4),
        ({"recommend": {"max_gap": [0.01, 0.1]}}, 50, 200),
    ],
)
def test_the_expected_time_grows_with_what_costs_time(changes, least, most, compared):
    assert least - 1e-6 <= compared(**changes).seconds / compared().seconds <= most + 1e-6


def test_the_expected_time_of_the_papers_draws_grows_in_step_with_n(compared):
    small, middle, large = (compared(seeds="paper", n=n).seconds for n in (100_000, 200_000, 400_000))
    assert large - middle == pytest.approx(2 * (middle - small))
    assert middle > small


def test_a_dry_run_expects_only_what_is_left_and_about_the_disk_that_it_takes(compared, tmp_path):
    whole = compared(games=400, sampler="moments")
    seconds, disk_bytes = whole.seconds, whole.disk_bytes
    run(BASE | {"games": 300, "sampler": "moments"}, out=tmp_path, jobs=1)
    rest = compared(games=400, sampler="moments")
    assert (rest.seconds, rest.disk_bytes) == pytest.approx((seconds / 4, disk_bytes / 4))
    stored_bytes = sum(path.stat().st_size for path in tmp_path.rglob("*.parquet"))
    assert 0.7 < stored_bytes / (0.75 * disk_bytes) < 1.4


@pytest.mark.parametrize("changes", [{"n": 1e6}, {"n": [100, 1e7]}, {"n": [100, 200, 300, 1e7], "repetitions": 50}])
def test_a_task_takes_a_second_or_two_even_where_its_logs_differ(changes, compared):
    tasks = list(compared(games=700 // changes.get("repetitions", 1), **changes).tasks())
    first = tasks[0]
    cost = dict(zip(first.config.n, first.seconds_by_size(), strict=True))
    seconds = [sum(cost[first.region.key(log).n] for log in task.logs) for task in tasks]
    assert [log for task in tasks for log in task.logs] == list(range(first.config.games * first.region.logs_per_game))
    assert 0.75 * grid.TASK_SECONDS < max(seconds) <= 1.05 * grid.TASK_SECONDS


def test_a_task_is_bounded_in_rows_but_has_a_log_and_says_which(compared):
    quick = next(compared(games=10**5, sampler="moments", method={"tau": np.arange(20) / 1e3}).tasks())
    assert len(quick.logs) * 20 * 9 <= grid.TASK_ROWS
    assert ", from game=0" in str(quick)
    slow = next(compared(n=1e11).tasks())
    assert len(slow.logs) == 1
    assert str(slow).endswith("players=3, game=0, logging=thin, n=100000000000, repetition=0")


@pytest.mark.parametrize(("count", "logs"), [(3, 100_000 // (3 * 7 * 9)), (6, 100_000 // (3 * 13 * 64)), (14, 1)])
def test_a_batchs_largest_array_fits_the_cache(count, logs, compared):
    assert evaluate.batch_size(compared(families=players(count)).region_tasks[0]) == logs


def test_an_isolated_run_records_its_time_and_memory(tmp_path):
    (task,) = compare(load_config(BASE | {"games": 1, "isolate": True}), Store.find(tmp_path, "study")).tasks()
    began = time.perf_counter()
    (tables,) = compute.work(task).finished.values()
    (usage,) = from_bytes(tables["resources"]).to_pylist()
    assert 0 < usage["seconds"] < time.perf_counter() - began
    assert 0.9 < usage["peak_mib"] * 2**20 / psutil.Process().memory_info().rss < 50


def test_the_expected_disk_grows_alike_with_selectors_and_with_scopes(compared):
    one, selectors, scopes = (
        compared(**{"selectors": "SIRV-EB"} | changes).disk_bytes
        for changes in ({}, {"selectors": ["SIRV-EB", "SIRV-H"]}, {"scopes": ["common+deviation", "local+deviation"]})
    )
    assert one < selectors == scopes < 1.5 * one


def last_row(evidence, scope, rows):
    return Assessment(evidence.predicted_gap)


def test_code_that_reads_rows_adds_time_in_step_with_n_and_holds_few_logs_at_once(compared):
    extra = [compared(n=n, selectors=last_row).seconds - compared(n=n).seconds for n in (100_000, 300_000)]
    assert extra == pytest.approx([4 * n * grid.HELD_ROW_SECONDS for n in (100_000, 300_000)])
    task = compared(n=[100, evaluate.BATCH_ROWS // 3], selectors=last_row).region_tasks[0]
    assert evaluate.batch_size(task) == 3


def test_the_work_that_a_run_reports_adds_up_to_what_it_expected(compared, tmp_path):
    expected, observer = compared(n=[100, 200]).seconds, Mock(Observer)
    run(BASE | {"n": [100, 200]}, out=tmp_path, jobs=1, observer=observer)
    assert sum(call.args[0] for call in observer.count_work.call_args_list) == pytest.approx(expected)


@pytest.mark.parametrize(("seconds", "at_random"), [([0.01, 2.0], 0), ([0.01, 0.25], 6), ([0.001, 0.002], 48)])
def test_as_many_stored_logs_are_checked_as_the_slowest_allows(seconds, at_random, compared, tmp_path, monkeypatch):
    config = {"games": 500, "n": [100, 200], "sampler": "moments", "selectors": "ID-Mean"}
    run(BASE | config, out=tmp_path, jobs=1)
    comparison = compared(**config)
    quick = SimpleNamespace(seconds_by_size=lambda: [1e-4])
    comparison.region_tasks.update({0: SimpleNamespace(seconds_by_size=lambda: seconds), 1: quick})
    chosen = sum(map(len, provenance._choose_logs(comparison).values()))
    assert 2 + 0.9 * at_random <= chosen <= 2 + at_random  # a log may be drawn twice


def test_a_stored_log_that_lacks_a_selector_is_computed_with_one_stored_decision(compared, tmp_path):
    run(BASE | {"selectors": ["SIRV-EB", "SIRV-H"]}, out=tmp_path, jobs=1)
    (task,) = compared(selectors=["ID-Mean", "SIRV-EB", "SIRV-H"]).tasks()
    assert [output.selector for output in task.outputs] in (["SIRV-EB", "ID-Mean"], ["SIRV-H", "ID-Mean"])
