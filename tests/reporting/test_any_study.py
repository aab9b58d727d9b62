"""The report on a user's study says nothing false, and leaves no selector or axis out."""

import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from examples.mine import Unstructured, cautious, median_risk, worst_player
from sirv_cli import Assessment, assess_by_intervals, report, run
from sirv_cli.inference.bootstrap import Estimate
from sirv_cli.reporting.build import build_report
from sirv_cli.reporting.digits import number, with_interval
from sirv_cli.reporting.sections import bounds
from sirv_cli.study import grid
from sirv_cli.study.outcomes import KEYS
from sirv_cli.study.results import find_studies
from sirv_cli.tables.latex import latex, table_latex
from sirv_cli.tables.markup import Table, table_csv
from tests.helpers import stored, write
from tests.reporting.drawing import drawn
from tests.reporting.typesetting import assert_compiles, needs_pdflatex

pytestmark = pytest.mark.usefixtures("without_trial")

SMALL = {"families": {"kind": "polynomial", "order": 3, "h": 0.12}, "games": 16, "logging": "thin", "n": 2000}
GAME = ["seed", "base", "game"]


def boaster(evidence, scope, claim: float = 0.02):
    score = scope.worst(evidence.point_risk)
    return Assessment(score=score, certificate=np.full(score.shape, claim))


def contrary(evidence, scope):
    """Its intervals and certificate are SIRV-EB's, but it prefers the worst rank."""
    assessment = assess_by_intervals(evidence, evidence.bernstein, scope)
    return replace(assessment, score=-assessment.score)


def silent(evidence, scope):
    score = scope.worst(evidence.point_risk)
    return Assessment(score=score, half_width=np.ones(score.shape))


def built(folder, config=None, **options):
    if config:
        run(SMALL | config, out=folder, jobs=1)
    content = build_report([study.within_config for study in find_studies(folder)], **options)
    return content, {item.name.removeprefix("study-"): item for item in content.items if isinstance(item, Table)}


def frame(table):
    return pd.DataFrame([{title: getattr(cell, "value", cell) for title, cell in row.items()} for row in table.rows])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_effects_returns_and_false_bounds_equal_a_plain_pandas_reading(seed, tmp_path):
    rng = random.Random(seed)

    def some(*values):
        return rng.sample(values, rng.randint(1, 2))

    config = {
        "families": some(
            {"kind": "polynomial", "order": some(2, 3), "h": some(0.04, 0.12)},
            {"kind": Unstructured, "spread": [0.1, 0.3]},
        ),
        "games": rng.randint(2, 5),
        "logging": ["thin", *some("balanced", "unsupported")],
        "n": some(500, 20_000, 200_000),
        "repetitions": rng.randint(1, 2),
        "seeds": some(1, 2),
        "sampler": "moments",
        "selectors": ["ID-Mean", "SIRV-EB", {"kind": boaster, "claim": some(0.02, 0.06)}, *some(contrary, silent)],
        "method": {"alpha": [0.5, *some(0.2, 0.9)]},
    }
    baseline = rng.choice(["ID-Mean", "SIRV-EB"])
    _, tables = built(tmp_path, config, baseline=baseline)
    every = stored(tmp_path / "study").assign(returned=lambda rows: 100.0 * (rows["status"] == "returned"))
    every["base"] = every["family"].str.replace(r"-h.*", "", regex=True)
    theirs = every[every["selector"] == baseline][[*KEYS, "cce_regret"]]
    every = every.merge(theirs, on=list(KEYS), suffixes=("", "_baseline")).eval(
        "effect = cce_regret_baseline - cce_regret"
    )
    supported = every.query("logging != 'unsupported'")
    central = supported.query("alpha == 0.5")

    def by_game(rows, column):
        return rows.groupby(GAME)[column].mean()

    for row in frame(tables["effects"]).to_dict("records"):
        rows = central[
            (central["selector"] == row["Selector"]) & ((central["base"] == row["Family"]) | (row["Family"] == "(all)"))
        ]
        pooled = by_game(rows, "effect").mean()
        assert row["CCE regret effect"] == pytest.approx(pooled, abs=1e-12)
        reversed_in = {
            name for name, of_family in rows.groupby("family") if of_family["effect"].mean() * pooled < -1e-20
        }
        assert (
            set(filter(None, str(row.get("CCE effect reversed in", "")).replace("nan", "").split(", "))) == reversed_in
        )

    axes = {"alpha": supported, "logging": central, "n": central}
    axes["h"] = central.assign(h=central["family"].str.partition("-h")[2]).query("h != ''")
    for key, rows in axes.items():
        assert (f"sweep-{key}" in tables) == (rows[key].nunique() > 1)
        for row in frame(tables[f"sweep-{key}"]).to_dict("records") if rows[key].nunique() > 1 else ():
            line = rows[rows["selector"] == row["Selector"]]
            cell = line[line[key].astype(str) == row[key]]
            assert row["Return (%)"] == pytest.approx(cell["returned"].mean())
            assert np.nan_to_num(row[f"Effect against {baseline}"]) == pytest.approx(
                by_game(cell, "effect").mean(), abs=1e-12
            )
            if key == "alpha" and row[key] != "0.5":
                change = by_game(line.query("alpha == 0.5"), "cce_regret") - by_game(cell, "cce_regret")
                assert row["Effect against alpha 0.5"] == pytest.approx(change.mean(), abs=1e-12)
                before, after = (
                    of_setting.groupby("family")["cce_regret"].mean()
                    for of_setting in (line.query("alpha == 0.5"), cell)
                )
                listed = str(row.get("Reversed against alpha 0.5 in", "")).replace("nan", "")
                assert set(filter(None, listed.split(", "))) == set(
                    before.index[(before - after) * np.sign(change.mean()) < -1e-12]
                )

    counted = frame(tables["bounds"]).set_index(["Selector", "Bound"])
    for kind, bound, truth in (
        ("certificate", "certificate", "true_gap"),
        ("risk budget", "risk_budget", "risk_excess"),
    ):
        for name, rows in every.dropna(subset=bound).groupby("selector"):
            found = counted.loc[name, kind]
            assert (found["Stated"], found["False"]) == (len(rows), (rows[truth] > rows[bound] + 1e-11).sum())
    for name in ("selectors", "accuracy", *(["stability"] if config["repetitions"] > 1 else [])):
        assert set(frame(tables[name])["Selector"]) == set(every["selector"])


def test_the_verdict_names_false_bounds_by_their_kind_and_the_front_opens_with_the_result(tmp_path):
    content, _ = built(tmp_path, {"selectors": ["ID-Mean", boaster, contrary, silent], "n": 2e6, "sampler": "moments"})
    rows = stored(tmp_path / "study").query("selector == 'boaster'")
    verdict, opening = " ".join(content.verdict), " ".join(content.opening)
    false = (rows["true_gap"] > 0.02).sum()
    assert verdict.startswith(
        "Bound violation in study: the certificates of boaster are false more often than delta = 0.05"
    )
    assert f"{false} of 16 runs" in verdict
    assert "risk budgets of contrary are false" in verdict
    assert "certificates of contrary" not in verdict
    assert "boaster violates its bounds." in opening
    assert "silent never returns" in opening
    assert opening.startswith("study: ")
    assert "replication" not in verdict
    assert [item.name for item in content.featured[:2]] == ["study-main"] * 2


def understated(evidence, scope):
    honest = cautious(evidence, scope, 0.5)
    return replace(honest, certificate=np.zeros(honest.score.shape))


def test_a_false_bound_of_ours_whose_intervals_held_is_called_a_bug(tmp_path, monkeypatch):
    content, tables = built(tmp_path, {"selectors": ["ID-Mean", understated], "n": 2e6, "sampler": "moments"})
    false = (stored(tmp_path / "study").query("selector == 'understated'")["true_gap"] > 1e-11).sum()
    shares = frame(tables["bounds"]).set_index("Bound")["False (% of runs)"]
    assert false
    assert shares["certificate"] == pytest.approx(100 * false / 16)
    assert "a bug" not in str(content.verdict)
    monkeypatch.setattr(bounds, "SHIPPED_SELECTORS", ["understated"])
    assert f"In {false} returns with a false bound every interval held" in " ".join(built(tmp_path)[0].verdict)


def test_a_pooled_win_names_the_families_that_it_loses_in(tmp_path):
    families = [SMALL["families"], {"kind": Unstructured, "spread": 0.1}]
    config = {
        "families": families,
        "selectors": ["SIRV-EB", median_risk],
        "n": 80_000,
        "games": 60,
        "sampler": "moments",
    }
    content, _ = built(tmp_path, config, baseline="SIRV-EB")
    means = stored(tmp_path / "study").pivot_table("cce_regret", "family", "selector").eval("median_risk - `SIRV-EB`")
    assert means.sum() < 0 < means["Unstructured"]
    assert any("median_risk" in text and "but it is higher in Unstructured" in text for text in content.opening)


@pytest.mark.slow
def test_one_game_gives_no_interval_and_a_few_give_a_rough_one(tmp_path):
    config = {"games": 1, "repetitions": 10, "n": 20_000, "selectors": ["ID-Mean", "SIRV-EB", boaster]}
    content, tables = built(tmp_path, config)
    assert "[" not in str(tables["effects"].body[0]).strip("[]") + "".join(content.opening)
    assert "One game gives no interval" in table_latex(tables["effects"])
    assert "One game" in " ".join(content.opening)
    _, tables = built(tmp_path, config | {"games": 5})
    assert tables["effects"].notes == ["An interval from as few as 5 games is rough."]


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((0.00012, -0.00003, 0.00021), "0.00012 [-0.00003, 0.00021]"),
        ((0.00012, 0.000004, 0.00021), "0.000120 [0.000004, 0.000210]"),
        ((0.0123, 0, 0.02), "0.0123 [0.0000, 0.0200]"),
        ((0.5, -3e-10, 0.7), "0.5000 [-3.0e-10, 0.7000]"),
    ],
)
def test_rounding_hides_no_sign(values, text):
    value, low, high = values
    assert with_interval(Estimate(value, lambda: np.repeat([low, high], 100)), 4).text == text
    assert (float(number(low).text) < 0) == (low < 0)
    assert (float(number(low).text) == 0) == (low == 0)


def test_an_unfinished_sweep_compares_the_games_that_every_setting_has_and_says_so_everywhere(tmp_path, monkeypatch):
    monkeypatch.setattr(grid, "TASK_ROWS", 8)
    for epsilon in (0.002, [0.002, 0.004]):
        run(SMALL | {"selectors": ["ID-Mean", "SIRV-EB"], "method": {"epsilon": epsilon}}, out=tmp_path, jobs=1)
    for part in sorted((tmp_path / "study/decisions").iterdir())[-2:]:
        part.unlink()
    content, tables = built(tmp_path)
    sweep = frame(tables["sweep-epsilon"]).query("Selector == 'ID-Mean'")
    expected = stored(tmp_path / "study").query("selector == 'ID-Mean' and epsilon == 0.004")["cce_regret"].mean()
    assert sweep["Games"].tolist() == [8, 8]
    assert sweep["CCE regret"].tolist() == pytest.approx([expected] * 2)
    words = "Unfinished: study has 24 of 32 configurations."
    assert all(words in table_latex(table) and words in table_csv(table) for table in tables.values())
    figures = [item for item in content.items if not isinstance(item, Table)]
    canvas = drawn(figures[0])
    assert all(words in figure.notes for figure in figures)
    assert any(words in text.get_text() for text in canvas.findobj(Text))


def test_latex_keeps_names_as_text():
    assert latex("rank_τ é -1 a--b 中") == r"rank\_$\tau$ \'{e} $-$1 a-{}-b {[}U+4E2D{]}"


@pytest.mark.slow
@needs_pdflatex
def test_odd_and_long_names_compile_within_a_page_or_a_column(tmp_path):
    def named(name):
        def selector(evidence, scope, weight: float = 1):
            return cautious(evidence, scope, weight)

        selector.__name__ = name
        return selector

    names = ["rank_τΩ", "Gödel_señor_łąka_ß", "中文", 'a&b%c$d#e{f}~^\\<>|"`', "WM" * 30, "a_very_long_name_" * 5]
    write(tmp_path / "Ñandú & co.nfg", 'NFG 1 R "" { "" "" } { 2 2 } 1 1 0 2 0 2 1 1')
    config = {
        "families": [SMALL["families"], {"kind": "file", "path": str(tmp_path / "*.nfg")}],
        "selectors": ["SIRV-Gap", *map(named, names), {"kind": named("swept"), "weight": [0.1, 0.2]}],
        "games": 2,
        "n": [2000, 20_000],
        "noise": ["bernoulli", "heterogeneous"],
    }
    content, tables = built(tmp_path / "results", config)
    (tmp_path / "tables").mkdir()
    for inches in (3.3, 6.5):
        for place, table in enumerate(tables.values()):
            write(tmp_path / f"tables/{place}.tex", table_latex(table, inches))
        assert_compiles(tmp_path / "tables", tmp_path, inches)
    assert {"sweep-swept-weight", "sweep-noise", "sweep-family", "sweep-n"} <= tables.keys()
    assert content.opening


@pytest.mark.slow
def test_the_written_front_has_the_studys_result_first(tmp_path):
    run(SMALL | {"selectors": ["ID-Mean", median_risk]}, out=tmp_path, jobs=1)
    written = report(tmp_path, short=True)
    assert Path(written.page).read_text().split("\n\n")[1].startswith(r"study: median\_risk returns on 100.0%")


def test_two_parameters_of_a_selector_are_swept_one_at_a_time(tmp_path):
    def blend(evidence, scope, weight: float = 1.0, steps: int = 1):
        return cautious(evidence, scope, weight / steps)

    selectors = ["SIRV-EB", {"kind": blend, "weight": [0, 1], "steps": [1, 2]}]
    config = {"selectors": selectors, "n": [2e4, 8e4], "games": 3, "method": {"alpha": [0.2, 0.5], "tau": [0, 0.002]}}
    content, tables = built(tmp_path, config | {"sampler": "moments"})
    (figure,) = (item for item in content.chapters[0].figures if item.name == "study-sweep-blend-weight")
    assert [line.get_label() for line in drawn(figure).axes[0].lines] == ["blend-steps1", "blend-steps2"]
    rows = stored(tmp_path / "study").query("selector == 'SIRV-EB'")
    settings = frame(tables["settings"]).query("Selector == 'SIRV-EB'")
    assert settings["CCE regret"].tolist() == pytest.approx(rows.groupby(["alpha", "tau"])["cce_regret"].mean())
    assert "tau is 0.002." in tables["sweep-alpha"].caption
    assert "alpha is" not in tables["sweep-alpha"].caption

    def has_interval(name, column):
        return tables[name].rows[0][column].interval is not None

    assert has_interval("sweep-alpha", "Median certificate")
    assert has_interval("sweep-n", "CCE regret")
    assert not has_interval("sweep-n", "Median certificate")


def test_the_report_says_by_how_much_a_selector_wins_and_where_it_loses(tmp_path):
    config = {"selectors": ["ID-Mean", "SIRV-EB", contrary], "n": 2e6, "sampler": "moments"}
    content, _ = built(tmp_path, config)
    rows = stored(tmp_path / "study")
    regrets, opening = rows.groupby("selector")["cce_regret"].mean(), " ".join(content.opening)
    assert f"lower than ID-Mean's by {regrets['ID-Mean'] - regrets['SIRV-EB']:.4f} [" in opening
    against_eb = " ".join(built(tmp_path, baseline="SIRV-EB")[0].opening)
    assert f"higher than SIRV-EB's by {regrets['contrary'] - regrets['SIRV-EB']:.4f} [" in against_eb
    assert "has the same mean CCE regret as ID-Mean" in opening
    slack = rows.query("selector == 'SIRV-EB'").eval("certificate - true_gap").median()
    assert f"lies above the true gap by {slack:.2g} for SIRV-EB" in opening
    assert "contains 0" not in opening
    (beyond,) = (
        " ".join(section.text) for section in content.chapters[0].sections if section.title == "Beyond the paper"
    )
    assert f"CCE regret is {regrets['contrary']:.5f} against {regrets['SIRV-EB']:.5f} for SIRV-EB" in beyond
    welfare = rows.pivot_table("welfare_regret", "game", "selector")
    assert f"lower than SIRV-EB's in {(welfare['contrary'] > welfare['SIRV-EB'] + 1e-12).mean():.1%} of" in beyond
    assert beyond.startswith("contrary is this study's own.")
    assert "return is" not in beyond


def test_only_a_setting_is_judged_by_what_was_deployed_and_each_row_is_named(tmp_path):
    config = {"games": 3, "n": [2000, 4000], "selectors": ["ID-Mean", "SIRV-EB"], "method": {"alpha": [0.5, 0.9]}}
    _, tables = built(tmp_path, config | {"noise": ["homoscedastic", "bernoulli"]})
    has_deployed_gap = {key: "Deployed gap" in tables[f"sweep-{key}"].header for key in ("alpha", "n")}
    assert has_deployed_gap == {"alpha": True, "n": False}
    for name in ("selectors", "sweep-alpha"):
        labels = frame(tables[name]).iloc[:, : tables[name].labels]
        assert len(labels.columns) >= 2, name  # the noise model and the selector
        assert not labels.duplicated().any(), name


def test_metrics_without_a_baseline_are_said_to_have_no_differences(tmp_path):
    content, _ = built(tmp_path, {"games": 3, "selectors": ["SIRV-EB"], "metrics": worst_player})
    assert any("its metrics have no paired differences" in problem for problem in content.problems)
