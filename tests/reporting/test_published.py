"""The comparison with the paper, on made-up numbers."""

from types import SimpleNamespace

import numpy as np
import pytest

from sirv_cli.inference.bootstrap import Estimate
from sirv_cli.reporting.published import comparison
from sirv_cli.reporting.published.claims import claims_table
from sirv_cli.reporting.published.facts import DESIGN, DIGITS, MACHINE, SAMPLING, Fact
from sirv_cli.reporting.published.tables import paper_tables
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
    heights = {line.get_label(): line.get_ydata() for line in cloud.lines if len(line.get_xdata())}
    assert heights["Within sampling error: 3"] == pytest.approx([0.85, 1, 1.15])
    assert np.prod(cloud.get_xlim()) == pytest.approx(1)


def test_a_twofold_error_stands_well_apart_in_the_figure():
    _, cloud = drawn(comparison.chapter({"scope": [fact(".25", 0.5), fact(".25", -1)]}).figures[0]).axes
    (wrong,) = (line for line in cloud.lines if line.get_label() == "Disagree: 2")
    right, twofold, opposite = (
        cloud.transData.transform([(x, 0) for x in (1, *wrong.get_xdata())])[:, 0] / cloud.figure.dpi
    )
    assert twofold - right > 0.5
    assert cloud.bbox.x0 / cloud.figure.dpi < opposite < right - 0.5


@pytest.mark.parametrize(
    ("welfare", "verdicts"),
    [
        (None, []),
        (fact(".20", 0.2), ["yes, every digit"]),
        (fact(".20", 0.21, SAMPLING, 0.01), ["yes, within sampling error"]),
        (fact(".20", 0.21), ["NO"]),
    ],
)
def test_a_claim_needs_all_its_numbers_and_agrees_only_if_each_does(welfare, verdicts):
    facts = {"congestion: SIRV-EB effect on CCE regret": fact(".10", 0.1, welfare.rule if welfare else DIGITS)}
    facts |= {"congestion: SIRV-EB effect on welfare regret": welfare} if welfare else {}
    assert [row["Agree"] for row in claims_table(facts).rows] == verdicts


def test_the_papers_tables_have_the_rows_and_columns_for_which_there_are_numbers():
    facts = {
        "congestion: ID-Max CCE regret": fact(".10", 0.11),
        "congestion: ID-Max welfare regret (the paper gives an upper bound)": fact("<.01", 0.002),
        "factorial: order 2: SIRV-H effect on CCE regret": fact(".10", 0.1),
        "congestion: configurations": fact("60", 6),
        "scope: SIRV-EB decisions": fact("70", 7),
    }
    config = {"games": 3, "logging": "ab", "n": "a", "noise": "a"}
    panel = SimpleNamespace(config=config, ranks=(1, 2), everything=SimpleNamespace(base_games=5))
    tables = {table.name: table for table in paper_tables(facts, {"congestion": panel, "scope": panel})}
    assert [name for name, table in tables.items() if table.rows] == ["table-4", "table-5"]
    assert tables["table-5"].body == [["ID-Max", "0.11 (0.10)", "0.00 (<0.01)"]]
    assert [(row[3], row[-1]) for row in tables["table-4"].body] == [("3 (256)", "6 (60)"), ("5 (128)", "7 (70)")]
    assert [name for name, table in tables.items() if not table.stays_whole] == ["table-9"]
