"""A log on which the user's code fails costs that log, and no other."""

import contextlib
from pathlib import Path

import pandas as pd
import pytest

from sirv_cli import Assessment, RunError, report, run, status
from sirv_cli.study.run import Observer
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
