"""Numbers as the report prints them."""

import numpy as np
import pytest

from sirv_cli.inference.bootstrap import Estimate
from sirv_cli.reporting.digits import align_digits, count, format_column, number, percent, with_interval
from sirv_cli.tables.markup import Table


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.12346, "0.1235"),
        (0.00003, "0.00003"),
        (-3e-9, "-3.0e-09"),
        (-1e-13, "0.0000"),
        (1234.5, "1,234.5000"),
        (None, "-"),
    ],
)
def test_a_number_has_four_decimals_unless_they_would_hide_it(value, text):
    assert number(value).text == text


def test_a_share_is_a_percentage_and_an_estimate_without_ends_has_no_interval():
    assert percent(Estimate(0.125)).text == "12.50"
    assert with_interval(Estimate(0.125, games=1), 3).text == "0.125"
    assert with_interval(Estimate(np.nan, ends=(0, 1))).text == "-"


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([4.777e-6, 5.052e-6], ["0.0000048", "0.0000051"]),
        ([0.25, 4.777e-6, 5.052e-6, np.nan], ["0.2500000", "0.0000048", "0.0000051", "-"]),
        ([0.500001, 0.500002], ["0.500001", "0.500002"]),
        ([0.500001, 0.500002, 0.7], ["0.50000", "0.50000", "0.70000"]),
        ([0.5, 0.5 + 1e-12], ["0.50000", "0.50000"]),
    ],
)
def test_a_column_has_one_precision_that_tells_its_rows_apart(values, texts):
    assert format_column(values, 5) == texts


def test_a_tables_columns_are_aligned_one_by_one():
    intervals = [with_interval(Estimate(0.1, ends=ends), 2) for ends in ((0.05, 0.2), (-0.001, 0.2))]
    table = Table("t", "", "", [{"a": entry, "b": number(0.5, 1), "n": count(1200)} for entry in intervals])
    table.rows.append({"b": number(None, 4)})
    align_digits(table)
    assert table.body[:2] == [["0.100 [0.050, 0.200]", "0.5", "1,200"], ["0.100 [-0.001, 0.200]", "0.5", "1,200"]]


def test_a_column_has_the_most_decimals_that_any_of_its_numbers_asks_for():
    table = Table("t", "", "", [{"a": number(0.5, 1)}, {"a": number(0.25, 3)}])
    align_digits(table)
    assert table.body == [["0.500"], ["0.250"]]
