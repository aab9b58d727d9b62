"""A label has one spelling whatever holds it, and a typed number is never read as text."""

import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from sirv_cli import InputError, certify, select
from sirv_cli.tables.fields import label
from tests.helpers import write

HOLDERS = {
    "float32": (np.array([0.1, 0.7], np.float32), ["0.1", "0.7"]),
    "float16": (np.array([0.1, 2], np.float16), ["0.1", "2"]),
    "small": ([1e-5, 1e-3], ["0.00001", "0.001"]),
    "large": ([1e16, 1e22], ["1" + "0" * 16, "1" + "0" * 22]),
    "negative zero": ([-0.0, 1.0], ["0", "1"]),
    "close": ([0.3, 0.1 + 0.2], ["0.3", "0.30000000000000004"]),
    "whole": ([2**53, 2**53 + 1], ["9007199254740992", "9007199254740993"]),
    "decimal": ([Decimal("0.50"), Decimal("100")], ["0.5", "100"]),
    "boolean": ([False, True], ["False", "True"]),
    "cut": (pd.cut([0.2, 0.7], [0, 0.5, 1]), ["(0.0, 0.5]", "(0.5, 1.0]"]),
    "category": (pd.Categorical([2.0, 10.0], [10.0, 3.0, 2.0]), ["2", "10"]),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", HOLDERS)
def test_every_holder_and_declaration_agree(kind, tmp_path):
    values, expected = HOLDERS[kind]
    frame = pd.DataFrame({"a": values, "y": [0, 1]}).iloc[[0, 1] * 20]
    frame.to_csv(tmp_path / "log.csv", index=False)
    if kind != "cut":
        frame.to_parquet(tmp_path / "log.parquet")
    else:  # Parquet holds intervals, but not as categories
        frame.astype({"a": "interval[float64, right]"}).to_parquet(tmp_path / "log.parquet")
    yaml = write(tmp_path / "p.yaml", f"a: {json.dumps({str(value).lower(): 0.5 for value in values})}")
    for logging in ("uniform", yaml, {"a": dict.fromkeys(values, 0.5)}, frame[:2].assign(probability=0.5)):
        for log in (frame, tmp_path / "log.csv", tmp_path / "log.parquet", {"a": list(values) * 20, "y": [0, 1] * 20}):
            assert select(log, actions="a", payoffs="y", logging=logging).actions == {"a": expected}
    assert select(actions=frame[["a"]], payoffs=frame["y"], logging="uniform").actions == {"action_1": expected}


def test_spellings():
    same = [("0", "-0.0", "0e0"), ("0.5", ".5", "5E-1"), ("True", "TRUE", "true"), ("100", "1e+2", "100.00")]
    assert all({label(text) for text in group} == {group[0]} for group in same)
    assert [label(text) for text in ("010", "1e", "12e4567", "+1", "1.2.0")] == ["010", "1e", "12e4567", "+1", "1.2.0"]


@pytest.mark.parametrize(
    "values",
    [[b"\xff", b"\xfe"], [True, 1], [2**64, 2**64 + 1], [0.5, 2**53 + 1, 2**53], [np.float32(0.1), 0.10000000149]],
)
def test_distinct_values_never_merge(values):
    result = certify({"a": values, "y": [0] * len(values)}, actions="a", payoffs="y", deployment="uniform")
    assert len(result.actions["a"]) == len(values)


@pytest.mark.parametrize(
    "payoffs",
    [[Decimal("1.234")] * 2, pd.Categorical([1.234] * 2), [1.234, "1,234"], [Decimal("1.234"), 1.234], ["1,234"] * 2],
)
def test_a_typed_payoff_ignores_the_decimal_mark(payoffs):
    options = {"payoff_range": (0, 2_000), "decimal": ",", "exact": True, "deployment": "uniform"}
    assert certify({"a": [0, 1], "y": payoffs}, actions="a", payoffs="y", **options).welfare.lower == pytest.approx(
        1.234
    )


def test_a_range_is_compared_at_the_columns_precision():
    def welfare(*payoffs):
        options = {"payoff_range": (0.1, 0.8), "exact": True, "deployment": "uniform"}
        return certify(actions=[0, 1], payoffs=np.array(payoffs, np.float32), **options).welfare.upper

    assert welfare(0.8, 0.8) == pytest.approx(0.8, abs=1e-15)
    with pytest.raises(InputError, match=r"0\.8000001 is outside"):
        welfare(0.1, 0.8000001)


def test_a_date_is_no_payoff():
    with pytest.raises(InputError, match="column 'y' holds timestamp"):
        certify({"a": [0], "y": pd.to_datetime(["2020-01-01"])}, actions="a", payoffs="y", deployment="uniform")
