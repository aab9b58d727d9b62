"""A slice of each of the paper's studies still gives the rows with which the whole study matched the paper.

`paper_rows.csv` has sums over the first games of each study. They were taken from a full `make paper` of version 0.5.0, whose
report matched every published digit. Never make them anew to pass this test: a difference means that the rows have changed.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sirv_cli import load_results, run

KEYS = ["family", "logging", "scope", "selector"]
SUMMED = ["rank", "fallback_rank", "cce_regret", "welfare_regret", "risk_regret", "certificate", "score_1", "score_2"]
SUPPORTED = ["balanced", "moderate", "thin"]
# The paper's own draws do not depend on NumPy's version. The others are summed in single precision, and NumPy 2.5 changed them.
OWN_DRAWS = {"factorial": {"games": 4, "logging": SUPPORTED}, "misspecified": {"games": 4}}
OUR_DRAWS = {
    "congestion": {"games": 2, "logging": ["thin"]},
    "scaling": {"games": 1, "logging": ["moderate"], "n": [80_000]},
    "scope": {"games": 2, "logging": ["thin"]},
}


def sum_rows(decisions):
    groups = decisions.astype(dict.fromkeys(KEYS, str) | dict.fromkeys(SUMMED, float)).groupby(KEYS)
    return groups[SUMMED].sum().assign(rows=groups.size(), returned=groups["rank"].count())


@pytest.mark.parametrize("study", [*OWN_DRAWS, *OUR_DRAWS])
def test_a_slice_of_the_study_has_its_stored_values(study, tmp_path):
    if study in OUR_DRAWS and np.lib.NumpyVersion(np.__version__) >= "2.5.0":
        pytest.skip("NumPy 2.5 draws other logs for this study")
    stored = pd.read_csv(Path(__file__).with_name("paper_rows.csv")).query("study == @study")
    run(study, overrides=(OWN_DRAWS | OUR_DRAWS)[study], out=tmp_path, jobs=1)
    pd.testing.assert_frame_equal(
        sum_rows(load_results(tmp_path)[study].decisions).reset_index(),
        stored.drop(columns="study").reset_index(drop=True),
        check_dtype=False,
        rtol=1e-7 if study in OWN_DRAWS else 1e-4,
        atol=1e-9 if study in OWN_DRAWS else 1e-6,
    )
