"""Deciding again from the stored scores gives what a real run at that tau gives."""

import pandas as pd
import pytest

from tests.helpers import stored
from tests.reporting.drawing import assert_legible, drawn
from tests.reporting.test_any_study import built, frame

pytestmark = pytest.mark.usefixtures("without_trial")

TAUS = [0, 0.0005, 0.001, 0.002, 0.004]
CONFIG = {"games": 12, "n": [5_000, 100_000], "logging": ["balanced", "thin"], "sampler": "moments"}
SELECTORS = ["ID-Mean", "Target-IPS", "SIRV-EB", "SIRV-Gap", "Holdout", "Plug-In-Gap", "Top-Rank"]


def test_the_table_and_figure_of_one_run_equal_real_runs_at_each_tau(tmp_path):
    content, tables = built(tmp_path / "one", CONFIG | {"selectors": SELECTORS})
    built(tmp_path / "each", CONFIG | {"selectors": SELECTORS, "method": {"tau": TAUS}})
    rows = stored(tmp_path / "each/study")
    real = rows.groupby(["selector", "tau"])[["cce_regret", "welfare_regret"]].mean()
    assert (rows.query("selector == 'SIRV-EB'")["status"] == "imprecise").any()
    assert real.loc["SIRV-EB", "cce_regret"].nunique() > 1
    table = frame(tables["tolerance"]).astype({"tau": float}).set_index(["Selector", "tau"]).sort_index()
    pd.testing.assert_frame_equal(
        table.loc[real.index, ["CCE regret", "Welfare regret"]].set_axis(real.columns, axis=1), real, check_names=False
    )
    assert table.loc["(highest rank)", "CCE regret"].tolist() == pytest.approx(real.loc["Top-Rank", "cce_regret"])
    effects = (real.loc["ID-Mean"] - real.loc["SIRV-EB"])["welfare_regret"]
    assert table.loc["SIRV-EB", "Welfare regret effect"].tolist() == pytest.approx(effects)

    canvas = drawn(next(figure for figure in content.chapters[0].figures if figure.name == "study-tolerance"))
    lines = {line.get_label(): line.get_ydata() for line in canvas.axes[0].lines}
    assert lines["SIRV-EB"] == pytest.approx(real.loc["SIRV-EB", "cce_regret"])
    assert lines["Always the highest rank"] == pytest.approx(real.loc["Top-Rank", "cce_regret"])
    assert_legible(canvas)


def test_without_id_mean_its_choice_stays_that_of_the_study_and_the_caption_says_so(tmp_path):
    _, tables = built(tmp_path, CONFIG | {"selectors": "SIRV-EB"})
    own = frame(tables["tolerance"]).query("Selector == 'SIRV-EB' and tau == '0.002'")["CCE regret"].item()
    assert own == pytest.approx(stored(tmp_path / "study")["cce_regret"].mean())
    assert "at the study's own tau counts, since it was not run" in tables["tolerance"].caption


def test_the_highest_rank_stands_beside_the_selectors_and_captions_name_the_fallback(tmp_path):
    _, tables = built(tmp_path, CONFIG | {"games": 6, "n": 2_000, "selectors": "ID-Mean"})
    rows = stored(tmp_path / "study", "candidates")
    regret = rows["gap_3"] - rows[["gap_1", "gap_2", "gap_3"]].min(axis=1)
    assert regret.any()
    highest = frame(tables["tolerance"]).query("Selector == '(highest rank)'")
    assert highest["CCE regret"].tolist() == pytest.approx([regret.mean()] * len(TAUS))
    usual = stored(tmp_path / "study")["cce_regret"].mean()
    assert highest.query("tau == '0.002'")["CCE regret effect"].item() == pytest.approx(usual - regret.mean())
    assert tables["tolerance"].header[: tables["tolerance"].labels][-2:] == ["Selector", "tau"]
    assert "ID-Mean's choice counts (ID fallback)." in tables["selectors"].caption
