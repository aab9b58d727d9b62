"""The report is a strict judge: violations and failures come first, and every statement can be checked."""

import errno
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sirv_cli
from examples.mine import cautious, most_stable, worst_player
from sirv_cli import Assessment, InputError, RunError, report, run
from sirv_cli.method.fit import fit_ranks
from sirv_cli.reporting.figures.render import render
from sirv_cli.simulation.regimes import correlated
from sirv_cli.study.run import Observer
from sirv_cli.tables.latex import table_latex
from tests.helpers import stored, write
from tests.reporting.drawing import assert_legible, drawn
from tests.reporting.test_any_study import SMALL, boaster, built, frame
from tests.reporting.typesetting import needs_pdflatex, typeset
from tests.workers.test_users_process import python

pytestmark = pytest.mark.usefixtures("without_images", "without_trial")
MOMENTS = {"sampler": "moments"}


def plug_in(evidence, scope):
    """Its certificate ignores the error of the fit, which matters only in small logs."""
    return Assessment(score=scope.worst(evidence.point_risk), certificate=evidence.predicted_gap + 0.01)


@pytest.mark.slow
def test_a_bound_that_fails_in_one_condition_is_flagged_there_and_can_be_replayed(tmp_path):
    config = {"games": 100, "logging": ["balanced", "thin"], "n": [200, 2e4, 8e4, 3e5, 1e6], "method": {"ranks": 3}}
    content, tables = built(tmp_path, config | MOMENTS | {"selectors": ["SIRV-EB", plug_in]})
    rows = stored(tmp_path / "study").query("selector == 'plug_in'").eval("false = true_gap > certificate")
    worst = rows.query("logging == 'thin' and n == 200")["false"].sum()
    assert rows["false"].mean() < 0.05 < worst / 100
    assert (
        f"of plug_in are false more often than delta = 0.05 allows. The worst condition is logging thin, n 200: {worst} of"
        in (content.verdict[0])
    )
    assert frame(tables["bounds"]).groupby("Selector")["Violated"].agg(set).to_dict() == {
        "SIRV-EB": {"no evidence"},
        "plug_in": {"yes"},
    }
    sweep = frame(tables["sweep-n"]).query("Selector == 'plug_in'")
    assert sweep["False bounds (%)"].tolist() == pytest.approx(100 * rows.groupby("n")["false"].mean())

    replay = eval(content.verdict[-1].partition(": ")[2], {"sirv_cli": sirv_cli})
    gap = sirv_cli.game.cce.cce_gap(
        replay.evidence.candidates.space, replay.payoffs, replay.evidence.targets.deployments[:, 0]
    )
    assert gap > replay.decision.certificate


def test_failures_come_before_any_finding(tmp_path):
    def shaky(evidence, scope):
        is_hard = (evidence.calibration.counts.sum(axis=1) > 5_000) & (evidence.logging_probs[:, 0] > 0.2)
        return Assessment(score=np.where(is_hard[:, None], np.nan, scope.worst(evidence.point_risk)))

    with pytest.raises(RunError):
        run(SMALL | {"selectors": ["ID-Mean", shaky], "n": 2e4}, out=tmp_path, jobs=1, observer=Observer())
    failed, written = 16 - len(stored(tmp_path / "study", "candidates")), report(tmp_path)
    first, second, *_ = written.page.with_name("README.md").read_text().split("\n\n")[1:]
    assert first.startswith(f"Failure in study: the selector shaky failed on {failed} of 16 logs.")
    assert first.endswith("This report covers only the other logs.")
    assert second.startswith("study, on the logs where nothing failed")
    assert f"failed on {failed} of 16 logs" in pd.read_csv(written.folder / "tables/study-effects.csv")["Note"][0]
    assert "nfinished" not in written.page.read_text()


def test_under_an_estimate_the_report_says_what_is_not_promised_and_what_was_deployed(tmp_path):
    config = {"logging": ["thin", correlated], "n": [2e3, 2e6], "selectors": ["IPS-EB", "SIRV-EB"]}
    content, tables = built(tmp_path, config | MOMENTS | {"method": {"propensities": ["known", "product"]}})
    assert "intervals of IPS-EB are false more often" in content.verdict[0]
    assert "the coverage of IPS-EB is measured and not promised" in " ".join(content.verdict)
    rows = stored(tmp_path / "study").merge(stored(tmp_path / "study", "candidates")).query("selector == 'SIRV-EB'")
    for name in ("gap", "welfare"):
        rows[name] = rows.apply(lambda row, name=name: row[f"{name}_{row['fallback_rank']}"], axis=1)
        sweep = frame(tables["sweep-propensities"]).query("Selector == 'SIRV-EB'")
        assert sweep[f"Deployed {name}"].tolist() == pytest.approx(rows.groupby("propensities")[name].mean())
    gaps = rows.query("logging == 'correlated' and n == 2000").groupby("propensities")["gap"].mean()
    found = frame(tables["sweep-propensities-by-condition"]).query(
        "Selector == 'SIRV-EB' and Logging == 'correlated' and n == 2000"
    )
    assert found["Deployed gap: propensities known minus this"].iloc[1] == pytest.approx(
        gaps["known"] - gaps["product"]
    )


def test_a_metric_stands_wherever_regret_does_and_is_never_called_better(tmp_path):
    content, tables = built(
        tmp_path, MOMENTS | {"n": [2e4, 8e4], "selectors": ["ID-Mean", "SIRV-EB"], "metrics": worst_player}
    )
    means = stored(tmp_path / "study").groupby("selector")["worst_player"].mean()
    assert frame(tables["selectors"])["Mean worst_player"].tolist() == pytest.approx(means)
    assert all("Mean worst_player" in tables[name].header for name in ("sweep-n", "overview-glance"))
    assert (
        f"In worst_player, ID-Mean minus SIRV-EB is {means['ID-Mean'] - means['SIRV-EB']:.4f} [" in content.opening[0]
    )
    assert "study-effects-on-worst-player" in [figure.name for figure in content.chapters[0].figures]


def test_a_sweep_of_code_has_the_configs_order_and_no_lines_and_close_numbers_have_distinct_ticks(tmp_path):
    def zeta(space, train, ranks):
        return fit_ranks(space, train, ranks, ridge=50)

    def alpha(space, train, ranks):
        return fit_ranks(space, train, ranks, ridge=5)

    content, tables = built(
        tmp_path, {"method": {"fit": [zeta, alpha]}, "n": [20_001, 20_002], "selectors": "SIRV-EB", "games": 2}
    )
    assert frame(tables["sweep-fit"])["fit"].tolist() == ["zeta", "alpha"]
    assert "Effect against fit zeta" in tables["sweep-fit"].header
    canvases = {figure.name: drawn(figure) for figure in content.chapters[0].figures if "sweep" in figure.name}
    assert [canvases[f"study-sweep-{key}"].axes[0].lines[0].get_linestyle() for key in ("fit", "n")] == ["None", "-"]
    assert [tick.get_text() for tick in canvases["study-sweep-n"].axes[-1].get_xticklabels()] == ["20001", "20002"]


def test_a_parameter_whose_name_begins_anothers_has_its_own_values(tmp_path):
    def blend(evidence, scope, weight=1.0, w=0.0):
        return cautious(evidence, scope, weight)

    _, tables = built(tmp_path, {"selectors": {"kind": blend, "weight": [0.5, 1], "w": [0, 2]}, "games": 2})
    assert set(frame(tables["sweep-blend-w"])["w"]) == {"0.0", "2.0"}


def test_a_figure_of_very_many_selectors_shows_some_and_says_so(tmp_path):
    content, tables = built(tmp_path, {"selectors": {"kind": cautious, "weight": np.arange(45) / 44}, "games": 2})
    figures = {figure.name: figure for figure in content.chapters[0].figures}
    assert len(figures["study-effects"].drawing[0].plots[0].rows) == 12
    assert "12 of the 45 selectors are drawn; the tables have them all." in figures["study-effects"].notes
    assert (
        len(tables["effects"].rows)
        == len(drawn(figures["study-sweep-cautious-weight"]).axes[0].lines[0].get_xdata())
        == 45
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["followup", "estimated"])
def test_every_figure_can_be_read_in_a_column_and_across_a_page(name, tmp_path):
    run(name, out=tmp_path, jobs=1, overrides={"games": 3, "sampler": "moments"})
    for figure, width in itertools.product(built(tmp_path, baseline="SIRV-EB")[0].chapters[0].figures, (3.3, 6.5)):
        canvas = drawn(figure, width)
        assert canvas.get_figwidth() == width
        assert canvas.get_figheight() <= 8.01, figure.name
        assert_legible(canvas)


@pytest.mark.slow
@needs_pdflatex
def test_the_main_table_and_figure_fit_one_page_of_two_columns(tmp_path):
    run("followup", out=tmp_path, jobs=1, overrides={"games": 8, "sampler": "moments", "method.training_share": 0.5})
    table, figure = built(tmp_path)[0].chapters[0].items[:2]
    write(tmp_path / "main.tex", source := table_latex(table, 3.3))
    (tmp_path / "effects.pdf").write_bytes(render(figure, 3.3)["pdf"])
    assert source.count(r"\begin{tabular}") == 1
    floats = (
        r"\begin{table}\caption{A}\input{main}\end{table}\begin{figure}\includegraphics{effects}\caption{B}\end{figure}"
    )
    preamble = r"\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}\textwidth=6.85in\columnsep=0.24in"
    assert "(1 page," in typeset(preamble, f"Text.{floats}", tmp_path)


@pytest.mark.parametrize(("repetitions", "verdict"), [(300, "yes"), (2, "too few runs to test")])
def test_the_repetitions_of_one_game_are_evidence_against_a_bound(repetitions, verdict, tmp_path):
    config = {"games": 1, "repetitions": repetitions, "n": [2e6, 4e6, 8e6, 16e6], "logging": ["thin", "balanced"]}
    selectors = ["SIRV-EB", {"kind": boaster, "claim": 0}]
    content, tables = built(tmp_path, config | MOMENTS | {"selectors": selectors})
    assert frame(tables["bounds"])["Violated"].iloc[-1] == verdict
    assert frame(tables["main"])["False bounds"].tolist() == [0, 8 * repetitions]
    assert bool(content.alarms) == bool(tables["main"].warnings) == (verdict == "yes")
    assert ("too few runs to test" in content.bounds[0]) != ("no evidence" in content.bounds[0]) == (verdict == "yes")
    assert "few runs prove little" not in content.bounds[0]


@pytest.mark.parametrize("games", [99, 100])
def test_runs_are_called_few_only_when_they_are(games, tmp_path):
    content, _ = built(tmp_path, MOMENTS | {"games": games, "n": 2e6, "selectors": "SIRV-EB"})
    assert "no evidence of a violation" in content.bounds[0]
    assert ("few runs prove little" in content.bounds[0]) == (games < 100)


def test_no_list_of_a_config_has_more_than_ten_thousand_values():
    with pytest.raises(InputError, match="n: more than the limit of 10,000 values"):
        run(SMALL | {"n": list(range(100, 10_101))})


def test_the_width_reaches_tables_and_figures(sirv, refused, monkeypatch):
    widths = set()
    monkeypatch.setattr(
        "sirv_cli.reporting.figures.renderer.render", lambda _, width: widths.add(width) or {"png": b""}
    )
    run(SMALL | {"selectors": ["ID-Mean", "SIRV-EB"], "method": {"solver": most_stable}})
    sirv("report", "results", "--width", 3.3)
    assert widths == {3.3}
    assert r"\fontsize{8}" in Path("results/report/tables/study-effects.tex").read_text()
    assert "--width is in inches" in refused("report", "results", "--width", 252)


def test_only_files_that_a_report_wrote_are_replaced(tmp_path):
    run(SMALL | {"selectors": "ID-Mean"}, out=tmp_path / "results")
    (tmp_path / "paper/tables").mkdir(parents=True)
    mine = write(tmp_path / "paper/tables/study-selectors.tex", "mine")
    with pytest.raises(InputError, match=r"study-selectors\.tex: not written by sirv report"):
        report(tmp_path / "results", out=tmp_path / "paper")
    assert list((tmp_path / "paper").rglob("*.*")) == [mine]
    mine.rename(notes := mine.with_name("notes.tex"))
    for _ in range(2):
        report(tmp_path / "results", out=tmp_path / "paper")
    assert notes.read_text() == "mine"


def test_a_write_that_fails_names_its_file(sirv, monkeypatch):
    def write_bytes(path, data, real=Path.write_bytes):
        if path.suffix == ".html":
            raise OSError(errno.EFBIG, "File too large")
        return real(path, data)

    run(SMALL | {"selectors": "ID-Mean"})
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", write_bytes)
        assert "error: results/report/index.html: File too large" in sirv("report", "results", status=1).stderr
    sirv("report", "results")


@pytest.mark.slow
def test_a_selector_that_a_script_adds_is_not_one_of_the_papers():
    code = """
from sirv_cli.method.selectors import SELECTORS, Selector
SELECTORS["Mine"] = Selector(SELECTORS["ID-Max"].assess)
from sirv_cli.reporting.published import designs
assert len(designs.SEVEN) == 7
"""
    python("-c", code)
