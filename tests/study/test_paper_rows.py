"""A slice of each of the paper's studies still gives the rows with which the whole study matched the paper.

`paper_decisions.csv` and `paper_candidates.csv` have weighted sums of every outcome over the first games of each study. They
were taken from a full `make paper` of version 0.5.0, whose report matched every published digit. Never make them anew to pass
this test: a difference means that the rows have changed.

`.ci/run` also runs this file against the built wheel on other libraries, so it uses nothing else from `tests/`.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sirv_cli import load_results, run

GROUPS = {"decisions": ["family", "logging", "scope", "selector"], "candidates": ["family", "logging"]}
ORDER_IN_A_GROUP = ["noise", "n", "game", "repetition"]
SUPPORTED = ["balanced", "moderate", "thin"]
# The paper's own draws do not depend on NumPy's version. The others are summed in single precision, and NumPy 2.5 changed them.
OWN_DRAWS = {"factorial": {"games": 4, "logging": SUPPORTED}, "misspecified": {"games": 4}}
OUR_DRAWS = {
    "congestion": {"games": 2, "logging": ["thin"]},
    "scaling": {"games": 1, "logging": ["moderate"], "n": [80_000]},
    "scope": {"games": 2, "logging": ["thin"]},
}


def sum_rows(rows, groups, outcomes):
    """The k-th row of a group has weight k, so that two rows cannot trade values unseen. A missing value counts as -1."""
    rows = rows.astype(dict.fromkeys([*groups, "noise"], str)).sort_values([*groups, *ORDER_IN_A_GROUP])
    values = rows[outcomes].astype("Float64").fillna(-1).astype(float)
    weighted = values.mul(rows.groupby(groups).cumcount() + 1, axis=0)
    return weighted.groupby([rows[key] for key in groups]).sum().reset_index()


@pytest.mark.parametrize("study", [*OWN_DRAWS, *OUR_DRAWS])
def test_a_slice_of_the_study_has_its_stored_values(study, tmp_path):
    if study in OUR_DRAWS and np.lib.NumpyVersion(np.__version__) >= "2.5.0":
        pytest.skip("NumPy 2.5 draws other logs for this study")
    run(study, overrides=(OWN_DRAWS | OUR_DRAWS)[study], out=tmp_path, jobs=1)
    results = load_results(tmp_path)[study]
    for table, groups in GROUPS.items():
        stored = pd.read_csv(Path(__file__).with_name(f"paper_{table}.csv")).query("study == @study")
        # Studies differ in their ranks, so some columns are empty.
        stored = stored.drop(columns="study").dropna(axis="columns").reset_index(drop=True)
        pd.testing.assert_frame_equal(
            sum_rows(getattr(results, table), groups, list(stored.columns.drop(groups))),
            stored,
            check_dtype=False,
            rtol=1e-7 if study in OWN_DRAWS else 1e-4,
            atol=1e-9 if study in OWN_DRAWS else 1e-6,
        )
