"""A log on which the user's code fails costs that log, and no other."""

import contextlib
from pathlib import Path

import pandas as pd
import pytest

from sirv_cli import Assessment, RunError, report, run, status
from sirv_cli.study.compare import compare
from sirv_cli.study.config.loading import load_config
from sirv_cli.study.run import Observer
from sirv_cli.study.store.folder import Store
from tests.helpers import assert_same_rows, stored

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("in_a_scratch_folder", "without_trial")]

STUDY = {
    "families": {"kind": "polynomial", "order": 3, "h": 0.12},
    "logging": "thin",
    "n": 20_000,
    "sampler": "moments",
}


def brittle(evidence, scope):
    if (evidence.calibration.counts[:, 0] % 11 == 3).any():
        raise ValueError("singular")
    return Assessment(score=scope.worst(evidence.point_risk))


def try_to_run(out="results", **changes):
    with contextlib.suppress(RunError):
        run(STUDY | changes, out=out, jobs=1, observer=Observer())
    return status(out)[0]


def test_the_same_failures_never_use_up_the_limit_twice():
    counts = []

    def spy(evidence, scope):
        counts.extend(evidence.calibration.counts[:, 0])
        return Assessment(score=evidence.predicted_gap)

    try_to_run("spied", games=300, selectors=spy)
    computable = sum(count % 11 != 3 for count in counts)
    assert 270 < computable < 280
    done = [try_to_run(games=300, selectors=brittle).done for _ in range(4)]
    assert done[0] < done[1] < done[2] == done[3] == computable


@pytest.mark.parametrize("shrunk", [{}, {"n": 20_000}])
def test_a_selector_that_is_added_gets_every_row_that_a_fresh_run_gives_it(shrunk, without_figures):
    config = {"games": 30, "n": [10_000, 20_000]}
    try_to_run(**config, selectors="ID-Mean")
    grown, fresh = (try_to_run(out, **config | shrunk, selectors=["ID-Mean", brittle]) for out in ("results", "fresh"))
    assert 0 < fresh.left < 10
    assert (grown.done, grown.failures) == (fresh.done, fresh.failures)
    rows = stored("results/study")
    assert_same_rows(*(each.query("selector == 'brittle'") for each in (rows, stored("fresh/study"))))
    assert (rows["selector"] == "ID-Mean").sum() == 60
    tables = (pd.read_csv(Path(report(out).folder, "tables/study-selectors.csv")) for out in ("results", "fresh"))
    assert_same_rows(*tables)


def test_failures_stay_with_their_own_games_as_a_study_grows():
    families = [STUDY["families"], {"kind": "polynomial", "order": 1, "players": 2}]
    config = {"games": 40, "families": families, "selectors": ["ID-Mean", brittle]}
    try_to_run(**config | {"selectors": "ID-Mean"})
    steps = [try_to_run(**config), try_to_run(**config | {"games": 45})]
    fresh = [try_to_run(f"fresh{games}", **config | {"games": games}) for games in (40, 45)]
    assert [(each.done, each.failures) for each in steps] == [(each.done, each.failures) for each in fresh]
    comparison = compare(load_config(STUDY | config | {"games": 45}), Store.find(Path("results"), "study"))
    rows = stored("fresh45/study").query("selector == 'brittle'")
    for task in comparison.region_tasks.values():
        computed = set(rows.query(f"players == {task.families[0].players}")["game"])
        assert task.failed_before == set(range(45)) - computed != set()
