"""Which runs count as evidence on a bound, and how the counts are worded."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from sirv_cli import load_results, run
from sirv_cli.reporting.measures import INTERVALS
from sirv_cli.reporting.panel import load_panels
from sirv_cli.reporting.sections import bounds
from tests.reporting.test_any_study import SMALL, boaster

pytestmark = pytest.mark.usefixtures("without_trial")

FALSE = {"kind": boaster, "claim": 0}
STUDY = SimpleNamespace(name="s", folder="f")
COUNT = bounds.BoundCount(STUDY, "mine", "certificate", 0.05, runs=9, stated=1, false=1, independent=9)


@pytest.fixture
def study(tmp_path):
    def stored_study(**config):
        run(SMALL | {"sampler": "moments", "n": 1e7, "selectors": "SIRV-EB"} | config, out=tmp_path, jobs=1)
        return load_results(tmp_path)["study"]

    return stored_study


@pytest.mark.parametrize(("games", "sizes"), [(1, 1), (2, 5), (2, 6), (3, 6), (9, 6)])
def test_a_bound_is_testable_if_it_would_be_rejected_were_it_false_in_every_run(games, sizes, study):
    counts = bounds.count_bounds(load_panels(study(games=games, n=[1e7 + at for at in range(sizes)])))
    tests = len(counts) * (sizes + (sizes > 1))  # at each n, and overall
    assert [count.kind for count in counts] == ["certificate", "risk budget", INTERVALS]
    assert {count.is_testable for count in counts} == {0.05**games <= 0.05 / tests}


@pytest.mark.parametrize("others", [[], ["SIRV-EB"]])
def test_a_false_bound_is_rejected_on_every_game_and_repetition(others, study):
    *true, false = bounds.count_bounds(load_panels(study(games=5, repetitions=3, selectors=[*others, FALSE])))
    assert [count.evidence for count in true] == [None] * 3 * len(others)
    assert (false.independent, false.evidence.runs, false.evidence.false) == (15, 15, 15)
    assert false.evidence.p_value == pytest.approx(0.05**15, rel=1e-9, abs=0)


def test_only_logging_that_adapts_is_said_to_lose_the_guarantee(study):
    (sentence,) = bounds.list_lost_guarantees(study(games=1, n=200, sampler="draws", logging=["thin", "learners"]))
    assert "logging that adapts (learners) gives" in sentence


def test_the_summary_counts_each_kind_and_calls_the_runs_few_only_if_they_are_for_every_bound():
    many = replace(COUNT, kind=INTERVALS, stated=200, false=0, independent=200)
    (few,), (enough,) = bounds.summarise([COUNT]), bounds.summarise([COUNT, many])
    assert enough.startswith("False bounds: 1 of 1 certificate (of mine); 0 of 200 sets of intervals.")
    assert ["few runs prove little" in text for text in (few, enough)] == [True, False]


def test_the_run_to_replay_is_of_a_violated_bound_and_then_of_a_certificate():
    intervals, certificate, violated = (
        replace(COUNT, kind=kind, evidence=game == 2, example={"game": game})
        for game, kind in enumerate([INTERVALS, "certificate", INTERVALS])
    )
    assert bounds.write_replay_call([intervals, certificate]).endswith("replay({'game': 1})")
    assert bounds.write_replay_call([intervals, certificate, violated]).endswith("replay({'game': 2})")
