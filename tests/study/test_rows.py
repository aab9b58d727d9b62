"""A row depends on its configuration alone."""

import pandas as pd
import pytest

from sirv_cli import run
from sirv_cli.reporting.published.designs import SEVEN
from sirv_cli.study import evaluate, grid
from sirv_cli.study.outcomes import KEYS
from tests.helpers import SMALL, SMALL_CONFIGURATIONS, assert_same_rows, stored, write


@pytest.fixture
def rows(tmp_path):
    def make(config=None, jobs=1, **overrides):
        config = config or write(tmp_path / "small.yaml", SMALL)
        (done,) = run(config, out=tmp_path / "out", jobs=jobs, overrides=overrides, overwrite=True)
        return stored(done.folder)

    return make


def test_columns_mean_what_they_say(rows, tmp_path):
    table = rows()
    assert len(table) == 9 * SMALL_CONFIGURATIONS
    assert set(table["status"]) == {"returned", "unsupported", "imprecise"}
    table = table.merge(stored(tmp_path / "out/small", "candidates"))
    baseline = table[table["selector"] == "ID-Mean"]
    assert (baseline["rank"] == baseline["baseline_rank"]).all()
    assert baseline["covered"].isna().all()
    for row in table.to_dict("records"):
        gap, welfare, risk = ({k: row[f"{name}_{k}"] for k in (1, 2, 3)} for name in ("gap", "welfare", "risk"))
        returned, chosen = row["status"] == "returned", row["fallback_rank"]
        assert chosen == (row["rank"] if returned else row["baseline_rank"])
        assert row["cce_regret"] == gap[chosen] - min(gap.values())
        assert row["welfare_regret"] == max(welfare.values()) - welfare[chosen]
        assert row["oracle_rank"] == min(k for k in risk if risk[k] <= min(risk.values()) + 0.001)
        assert (row["true_gap"] == gap[chosen]) == returned
        assert row["supported"] == (row["logging"] != "unsupported")
    assert table.loc[table["status"] != "returned", ["rank", "certificate", "risk_budget"]].isna().all(axis=None)


@pytest.mark.slow
@pytest.mark.usefixtures("with_workers_however_small")
def test_rows_are_identical_for_any_jobs_and_batches(rows, monkeypatch):
    options = {"sampler": ["draws", "moments"], "games": 6, "noise": ["heterogeneous", "bernoulli"]}
    serial = rows(**options)
    monkeypatch.setattr(grid, "TASK_ROWS", 500)
    assert_same_rows(rows(jobs=2, **options), serial)
    monkeypatch.setattr(evaluate, "BATCH_ENTRIES", 1)
    assert_same_rows(rows(**options | {"games": 2}), serial[serial["game"] < 2])


def test_the_added_selectors_do_not_change_the_papers_seven(rows):
    nine = rows()
    assert_same_rows(rows(selectors=SEVEN), nine[nine["selector"].isin(SEVEN)])


@pytest.mark.slow
def test_with_an_integer_seed_a_larger_grid_changes_no_row(rows):
    before = rows(seeds=5, logging="thin")
    larger = {"n": [500, 2_000, 20_000], "noise": ["bernoulli", "homoscedastic"], "method.tau": [0, 0.001]}
    after = rows(seeds=[5, 1], repetitions=11, **larger, **{"families.1.order": [2, 3]})
    kept = after.merge(before[["seed", "family", "game", "logging", "noise", "n", "repetition", "tau", "selector"]])
    assert_same_rows(kept, before)
    assert (after.loc[after["seed"] == "1", "score_1"].to_numpy() != after.loc[after["seed"] == "5", "score_1"]).any()


@pytest.mark.slow
def test_the_scope_study_uses_the_scaling_studys_logs(rows):
    scope, scaling = rows("scope", games=1), rows("scaling", games=1, selectors="SIRV-EB")
    assert_same_rows(scope[scope["scope"] == "common+deviation"], scaling.query("players == 5 and n == 320000"))


def test_the_misspecified_study_uses_the_factorial_logs(rows):
    small = {"games": 2, "selectors": "ID-Mean"}
    factorial = rows("factorial", **small).query("family == 'order3-h0.12' and logging != 'unsupported'")
    misspecified = rows("misspecified", **small).query("noise == 'homoscedastic'")
    assert_same_rows(factorial[["score_1", "score_2"]], misspecified[["score_1", "score_2"]])


@pytest.mark.slow
@pytest.mark.usefixtures("with_workers_however_small")
def test_recommendations_are_stored_scored_and_reproducible(rows, tmp_path):
    def recommendations(jobs):
        small = {"games": 1, "repetitions": 1, "selectors": "SIRV-Gap"}
        rows(recommend={"max_gap": [0.01, 0.05]}, jobs=jobs, **small)
        table = pd.read_parquet(tmp_path / "out/small/recommendations")
        return table.sort_values([*KEYS, "max_gap", "method"], ignore_index=True)

    table = recommendations(1)
    assert len(table) == SMALL_CONFIGURATIONS // 6 * 2 * 3
    assert table["covered"].all()
    assert (table["certified"] == (table["certificate"] <= table["max_gap"])).all()
    assert 0 < table["certified"].mean() < 1
    assert (table["true_gap"] <= table["certificate"]).all()
    assert not (table["welfare_lower"] > table["true_welfare"]).any()
    papers = table.query("method == 'paper'").merge(stored(tmp_path / "out/small", "candidates"))
    assert papers["true_gap"].tolist() == pytest.approx(
        [row[f"gap_{row['source'][-1]}"] for _, row in papers.iterrows()]
    )
    assert_same_rows(recommendations(2), table)


def test_a_study_runs_on_users_games(rows, tmp_path):
    (tmp_path / "games").mkdir()
    write(tmp_path / "games/a.nfg", 'NFG 1 R "" { "" "" } { 3 2 } 1 1 0 2 0 2 1 1 0 3 2 0')
    write(tmp_path / "games/b.nfg", 'NFG 1 R "" { "" "" "" } { 1 2 2 } 9 0 -4 1 1 1 2 0 7 5 5 5')
    config = write(tmp_path / "mine.yaml", "families: {kind: file, path: games/*.nfg}\nn: 1e5\nnoise: heterogeneous")
    table = rows(config).query("selector == 'SIRV-Gap'")
    assert table.groupby("family")["players"].first().to_dict() == {"a": 2, "b": 3}
    assert len(table) == 6
    assert (table["true_gap"] <= table["certificate"]).all()
