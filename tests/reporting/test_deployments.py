"""The chapter on `recommend`, from made-up rows whose answers are worked out here."""

from types import SimpleNamespace

import pandas as pd
import pytest

from sirv_cli import load_results, run
from sirv_cli.reporting.sections import deployments
from sirv_cli.study.outcomes import KEYS
from tests.reporting.drawing import assert_legible, drawn

# For each of four games: whether the method certifies, and its welfare, where the best CCE's is 0.5.
ANSWERS = {
    "recommend": ([True, True, True, False], [0.5, 0.4, 0.6, 0.3]),
    "per-slot": ([True, True, False, True], [0.5, 0.7, 0.9, 0.2]),
    "paper": ([False] * 4, [0.1] * 4),
}


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    """A study that lends its keys and its manifest."""
    config = {"families": {"kind": "polynomial"}, "games": 4, "logging": "thin", "n": 100, "selectors": "ID-Mean"}
    run(config | {"sampler": "moments"}, out=(out := tmp_path_factory.mktemp("keys")), jobs=1)
    return load_results(out)["study"]


def rows_of(real, answers=ANSWERS, **columns):
    keys = real.decisions[list(KEYS)].sort_values("game")
    shared = {"max_gap": 0.1, "supported": True, "best_welfare": 0.5, "true_gap": [0.0, 0.1, 0.2, 0.5]}
    shared |= {"certificate": [0.1, 0.2, 0.4, 0.9], "covered": [True, True, True, False], "source": list("aaab")}
    return pd.concat(
        keys.assign(**shared | columns, method=method, certified=certified, true_welfare=welfare)
        for method, (certified, welfare) in answers.items()
    ).reset_index(drop=True)


def study_of(real, rows, name="s", finished=True, **recommend):
    config = {"recommend": {"max_gap": [0.1]} | recommend}
    return SimpleNamespace(
        name=name,
        config=config,
        done=len(rows),
        finished=finished,
        inventory=real.inventory,
        read=lambda _: rows.copy(),
    )


def tables_of(chapter):
    return {item.name: item.body for item in chapter.items if item not in chapter.figures}


def test_the_tables_and_the_sentence_on_where_a_baseline_wins(real):
    chapter = deployments.chapter([study_of(real, rows_of(real))])
    tables = tables_of(chapter)
    assert [row[:3] + row[4:] for row in tables["summary"]] == [
        ["s", method, "4", "0.3000", "0.2000", welfare, "1"]
        for method, welfare in (("recommend", "-0.0500"), ("per-slot", "0.0750"), ("paper", "-0.4000"))
    ]
    assert tables["summary"][0][3] == "75.0 [25.0, 100.0]"
    assert tables["cells"] == [["s", "thin", "100", "75.00", "75.00", "0.00"]]
    assert tables["sources"] == [["s", "a", "75.0"], ["s", "b", "25.0"]]
    assert chapter.sections[0].text == [
        "Certified in s (4 logs; games of each family: 4): recommend 75.0%, per-slot 75.0%, paper 0.0%. Where recommend "
        "loses: only 'per-slot' certifies 1 log; both certify and 'per-slot' has more welfare on 1 log, by 0.3000 on average."
    ]


def test_conditions_stay_apart_and_a_method_that_does_not_apply_is_left_out(real):
    answers = {"recommend": ANSWERS["recommend"]}
    rows = pd.concat([rows_of(real, answers, noise=noise, max_gap=gap) for noise in "ab" for gap in (0.1, 0.2)])
    chapter = deployments.chapter([study_of(real, rows.reset_index(drop=True))])
    assert [row[0] for row in tables_of(chapter)["summary"]] == [
        f"s, {noise}, max_gap {gap}" for noise in "ab" for gap in (0.1, 0.2)
    ]
    assert chapter.sections[0].text[0].endswith("recommend 75.0%. Where recommend loses: nowhere.")


def test_an_unfinished_study_compares_only_the_games_that_have_every_gap(real):
    rows = pd.concat([rows_of(real), rows_of(real, max_gap=0.2).query("game < 3")], ignore_index=True)
    for finished, logs in ((False, ["3", "3"]), (True, ["4", "3"])):
        summary = tables_of(deployments.chapter([study_of(real, rows, finished=finished)]))["summary"]
        assert [row[2] for row in summary if row[1] == "recommend"] == logs


def test_the_bootstraps_coverage_and_which_studies_are_compared(real):
    ends = {"bootstrap_lower": [0.0, 0.1, 0.3, 0.6], "bootstrap_upper": [0.0, 0.2, 0.3, 0.4], "bootstrap_gains": 0.9}
    rows = rows_of(real, dict.fromkeys(["recommend", "uniform"], ANSWERS["recommend"]), **ends)
    resampled, plain = study_of(real, rows, "resampled", bootstrap=True), study_of(real, rows_of(real), "plain")
    tables = tables_of(deployments.chapter([resampled, plain]))
    assert tables["bootstrap"] == [["resampled", "order1, 3 players", "thin", "100", "4", *["75", "50", "90"] * 2, "2"]]
    assert {row[0] for row in tables["summary"]} == {"plain"}
    assert {row[0] for row in tables_of(deployments.chapter([resampled]))["summary"]} == {"resampled"}
    assert deployments.chapter([real, study_of(real, rows[:0])]) is None


@pytest.mark.parametrize(("gaps", "shown"), [(2, 2), (15, 14)])
def test_the_figure_has_a_row_for_each_of_the_first_conditions(gaps, shown, real):
    rows = pd.concat([rows_of(real, max_gap=gap, n=n) for gap in range(gaps) for n in (100, 900)], ignore_index=True)
    rows.loc[rows["n"] == 100, "certified"] = False
    (figure,) = deployments.chapter([study_of(real, rows)]).figures
    assert ("The first 14 conditions" in figure.caption) == (gaps > shown)
    canvas = drawn(figure)
    certified, welfare = ([line for line in axes.lines if line.get_markevery()] for axes in canvas.axes)
    assert [tick.get_text() for tick in canvas.axes[0].get_yticklabels()] == [
        f"s, max_gap {gap}" for gap in range(shown)
    ]
    assert [line.get_xdata().tolist() for line in certified[-3:]] == [[0, 75], [0, 75], [0, 0]]
    assert welfare[0].get_xdata() == pytest.approx([-0.05, -0.05])
    assert_legible(canvas)
