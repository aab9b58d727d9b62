"""The comparison with the paper, on made-up numbers."""

import numpy as np
import pytest

from sirv_cli.inference.bootstrap import Estimate
from sirv_cli.reporting.published import comparison
from sirv_cli.reporting.published.facts import DESIGN, DIGITS, MACHINE, SAMPLING, Fact
from sirv_cli.tables.markup import table_csv
from tests.reporting.drawing import drawn


def fact(printed, ours, rule=DIGITS, se=0.0):
    return Fact("x", printed, Estimate(ours, lambda: ours + se * np.array([-1.0, 1.0])), rule=rule)


@pytest.fixture
def by_study():
    exact = [*[fact(".250", 0.2504)] * 4, fact("2,048", 2048, DESIGN), fact("1,200", 1234.4, se=20)]
    return {"factorial": exact, "scope": [*[fact("50%", 0.51, SAMPLING, 0.01)] * 3, fact("9", 1, MACHINE)]}


def test_the_verdict_counts_results_and_constants_apart(by_study):
    exact, sampled = comparison.verdict(by_study)
    assert "(factorial), the last printed digit matches in 4 of 5 published results and in the one design" in exact
    assert "(scope), we are within sampling error of all 3 published results" in sampled


def test_the_tables_list_each_disagreement_and_keep_their_released_columns(by_study):
    chapter = comparison.chapter(by_study)
    _, agreement, disagreements, listing = chapter.items
    assert agreement.body == [["factorial", "6", "5", "4", "0", "1", "1"], ["scope", "3", "3", "0", "3", "0", "0"]]
    assert disagreements.body == [["x", "1,200", "1,234", "20", "No cause is on record."]]
    assert listing.body[6] == ["x", "50", "51", "1", "yes", "sampling"]
    assert listing.body[-1][4] == "-"
    assert table_csv(agreement).startswith("Study,Figures,")
    assert table_csv(listing).startswith("Figure,Paper,")
    assert "misspecified, congestion, scaling, resources." in chapter.text[-1]


def test_the_figure_stacks_the_outcomes(by_study):
    bars, cloud = drawn(comparison.chapter(by_study).figures[0]).axes
    spans = [(bar.get_x(), bar.get_width()) for bar in bars.patches if bar.get_width()]
    assert spans == [(0, 4), (0, 3), (4, 1), (5, 1)]
    assert [(text.get_position(), text.get_color() == "white") for text in bars.texts[:2]] == [
        ((2, 0), True),
        ((1.5, 1), False),
    ]
    points = {line.get_label(): list(line.get_xdata()) for line in cloud.lines if len(line.get_xdata())}
    assert (points["Exact matches: 4"], points["Within sampling error: 3"]) == ([1] * 4, [51 / 50] * 3)


def test_a_twofold_error_stands_well_apart_in_the_figure():
    _, cloud = drawn(comparison.chapter({"scope": [fact(".25", 0.5), fact(".25", -1)]}).figures[0]).axes
    (wrong,) = (line for line in cloud.lines if line.get_label() == "Disagree: 2")
    right, twofold, opposite = (
        cloud.transData.transform([(x, 0) for x in (1, *wrong.get_xdata())])[:, 0] / cloud.figure.dpi
    )
    assert twofold - right > 0.5
    assert cloud.bbox.x0 / cloud.figure.dpi < opposite < right - 0.5
