import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import cloudpickle
import joblib
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from typer.testing import CliRunner

from sirv_cli import load_results, run
from sirv_cli.cli import app
from sirv_cli.paths import shipped_configs
from sirv_cli.reporting import measures
from sirv_cli.reporting.build import build_report
from sirv_cli.reporting.content import Figure
from sirv_cli.reporting.figures import renderer
from sirv_cli.reporting.figures.layout import draw_figure
from sirv_cli.reporting.figures.render import render
from sirv_cli.reporting.figures.style import use_report_style
from sirv_cli.reporting.panel import load_panels
from sirv_cli.reporting.published import comparison, designs
from sirv_cli.reporting.sections import bounds
from sirv_cli.reporting.write import write_report
from sirv_cli.study import grid
from sirv_cli.study.config.loading import load_config
from sirv_cli.tables import markup
from sirv_cli.tables.latex import table_latex
from sirv_cli.tables.markup import Table
from tests.helpers import SMALL, damage, stored, without_isolation, write
from tests.reporting.drawing import assert_legible, drawn
from tests.reporting.typesetting import assert_compiles, needs_pdflatex

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_images")]

PAPER_FIGURES = [
    *(f"factorial-{name}" for name in ("returns", "effects", "certificates", "accuracy", "tau")),
    *("misspecified-effects", "congestion-overview", "scaling-overview", "scope-overview"),
]
NO_FILES = {"png": b"", "pdf": b""}
SMALLER = {
    "resources": {"n": 1_280_000},
    "scaling": {"games": 2, "sampler": "moments"},
    "deployments-scaling": {"games": 1, "n": 80_000, "logging": "thin"},
    **{f"bootstrap{suffix}": {"games": 1} for suffix in ("", "-4-clusters", "-30-clusters")},
    "sample-size": {"games": 2, "n": [2e4, 32e4, 512e4, 8192e4, 131072e4]},
}


@pytest.fixture(scope="module")
def shrunk(tmp_path_factory):
    """Every study of the reference report, shrunk, through run and report."""
    out = tmp_path_factory.mktemp("shrunk")
    for name in (name for name in shipped_configs(["configs/*.yaml"]) if name != "estimated"):
        smaller = {"games": 1, "n": 80_000} if name.startswith(("deployments", "textbook")) else {"games": 4}
        with without_isolation():
            run(name, out=out, jobs=1, overrides=SMALLER.get(name, smaller))
    with pytest.MonkeyPatch.context() as patch:  # test_figures.py draws each kind of figure
        patch.setattr("sirv_cli.reporting.figures.renderer.render", lambda figure, width: {"png": b"", "pdf": b""})
        result = CliRunner().invoke(app, ["report", str(out)], catch_exceptions=False)
    assert result.exit_code == 0
    assert "no verdict on the replication" in result.stdout
    assert 20 < len(result.stdout.splitlines()) <= 70
    assert "index.html" in result.stdout
    return out


def test_makes_every_file_and_a_self_contained_page(shrunk):
    report = shrunk / "report"
    for name in PAPER_FIGURES:
        assert (report / f"figures/{name}.png").exists()
        assert (report / f"figures/{name}.pdf").exists()
    for table in (report / "tables").glob("*.csv"):
        assert len(pd.read_csv(table))
        assert r"\toprule" in table.with_suffix(".tex").read_text()
    page = (report / "index.html").read_text()
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert page.count("<img") == len(list((report / "figures").glob("*.png")))
    assert "this project&#39;s, not the paper&#39;s" in page
    assert all((report / link).exists() for link in re.findall(r"\]\(([^#].*?)\)", (report / "README.md").read_text()))


def test_tables_equal_a_plain_pandas_reading(shrunk):
    rows = stored(shrunk / "factorial").query("logging != 'unsupported'")
    eb, baseline = (rows[rows["selector"] == name].reset_index() for name in ("SIRV-EB", "ID-Mean"))

    def table(name, query="Selector == 'SIRV-EB'"):
        found = pd.read_csv(shrunk / f"report/tables/factorial-{name}.csv")
        assert set(found.query("Origin == 'this project'")["Selector"]) == {"SIRV-Pooled", "SIRV-Gap"}
        return found.query(query).iloc[0]

    assert table("selectors")["Return (%)"] == pytest.approx(100 * (eb["status"] == "returned").mean())
    assert table("certificates")["Cert. p50"] == pytest.approx(eb["certificate"].median())
    assert table("thresholds")["C <= 0.2"] == pytest.approx(100 * (eb["certificate"] <= 0.2).mean())
    order3 = eb["family"].str.startswith("order3")
    for column, title in (("cce_regret", "CCE"), ("welfare_regret", "Welfare")):
        effect = (baseline[column] - eb[column])[order3].groupby(eb["game"]).mean().mean()
        found = table("effects", "Selector == 'SIRV-EB' and Family == 'order3'")[f"{title} regret effect"]
        assert found == pytest.approx(effect)
        assert effect != 0
    same = eb.groupby(["family", "game", "logging", "n"])["fallback_rank"].nunique() == 1
    assert table("stability")["Same rank"] == pytest.approx(same.mean())


def test_the_tau_sweep_equals_running_at_that_tau(tmp_path):
    run("factorial", out=tmp_path, jobs=1, overrides={"games": 6, "n": 20_000, "method.tau": [0.0005, 0.004]})
    low, high = (panel.supported for panel in load_panels(load_results(tmp_path)["factorial"]))
    for name in ("ID-Mean", "SIRV-EB"):
        np.testing.assert_array_equal(
            measures.game_accuracy(low.of(name), 0.004), measures.game_accuracy(high.of(name))
        )
    assert (low["oracle_rank"] != high["oracle_rank"]).any()


def test_a_broken_bound_would_be_counted(shrunk):
    rows = load_panels(load_results(shrunk)["congestion"])[0].supported
    assert measures.count_violations(rows) == 0
    rows.panel.outcomes[rows.scope, rows.selector]["certificate"] *= 0
    assert measures.count_violations(rows) == (broken := (rows["true_gap"] > 1e-9).sum()) > 0
    rows.panel.outcomes[rows.scope, rows.selector]["covered"] *= 0  # the headline counts these too
    headline, *_ = bounds.summarise(bounds.count_bounds([rows.panel]))
    assert measures.count_violations(rows) == 0
    assert f"False bounds: {broken} of " in headline


def test_the_columns_that_the_report_derives_equal_the_stored_ones(shrunk):
    (panel,) = load_panels(load_results(shrunk)["scope"])
    for scope, of_scope in stored(shrunk / "scope").groupby("scope"):
        for column in ("cce_regret", "welfare_regret", "risk_regret", "true_gap", "certificate"):
            np.testing.assert_array_equal(np.sort(panel.everything.of(scope=scope)[column]), np.sort(of_scope[column]))


def test_only_the_papers_settings_are_compared(shrunk):
    assert (shrunk / "report/published.csv").read_text() == "figure,paper,ours,se,agrees,rule\n"
    for name in designs.DESIGNS:
        assert designs.is_design(load_config(name, {"name": "renamed"}).describe(), name)
        for change in ({"method.tau": 0}, {"seeds": 1}, {"sampler": "moments"}, {"selectors": "ID-Mean"}):
            assert not designs.is_design(load_config(name, change).describe(), name)


@pytest.fixture(scope="module")
def as_if_full(shrunk):
    """The report in which the shrunk studies stand in for the paper's."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(comparison, "comparable", designs.alike)
        return build_report([study for name, study in load_results(shrunk).items() if name in designs.DESIGNS])


def test_the_comparison_runs_and_can_disagree(as_if_full):
    published = pd.DataFrame(as_if_full.published).set_index("figure")
    assert len(published) >= 150
    assert published.index.is_unique
    assert published["ours"].notna().all()
    assert not published.loc["factorial: configurations", "agrees"]
    assert published.loc["resources: 8 players: features", "agrees"]
    rules = published.groupby(published.index.str.partition(":").get_level_values(0))["rule"].agg(set)
    assert rules["factorial"] == rules["misspecified"] == {"digits", "design"}
    assert rules["congestion"] == rules["scaling"] == rules["scope"] == {"sampling", "design"}
    assert published.query("rule == 'machine'")["agrees"].tolist() == [None] * 6
    assert published.index.str.match("factorial|misspecified").sum() == 202
    assert published.loc["factorial: order 1: games in which every selector ties ID-Mean", "ours"] == 2048


def test_every_kind_of_figure_in_the_papers_report_can_be_sent_to_a_worker_and_laid_out(as_if_full):
    by_kind = {figure.name.rpartition("-")[2]: figure for figure in as_if_full.items if isinstance(figure, Figure)}
    assert {"replication", "returns", "effects", "certificates", "accuracy", "tau", "added", "n"} <= by_kind.keys()
    for figure in {*by_kind.values(), *(figure for figure in as_if_full.items if figure.name.endswith("-overview"))}:
        copy = cloudpickle.loads(cloudpickle.dumps(figure))
        with use_report_style():
            assert draw_figure(copy.drawing, copy.notes, 6.5).axes, figure.name


def test_the_papers_report_is_written_with_the_figures_that_workers_rendered(as_if_full, tmp_path, monkeypatch):
    (figure,) = (item for item in as_if_full.items if item.name == "paper-replication")
    monkeypatch.setattr(renderer, "render", render)
    with joblib.parallel_config(n_jobs=2), renderer.open_renderer(10**6, 6.5) as workers:
        workers.submit(figure)
        monkeypatch.setattr(renderer, "render", lambda figure, width: pytest.fail(f"no worker rendered {figure.name}"))
        files = workers.files([figure])

    monkeypatch.setattr(renderer, "render", lambda figure, width: files.get(figure, {"png": b"", "pdf": b""}))
    write_report(as_if_full, tmp_path, renderer.Renderer(None, 6.5), short=False)
    assert (tmp_path / "figures/paper-replication.pdf").read_bytes()[:4] == b"%PDF"
    assert len(pd.read_csv(tmp_path / "tables/paper-figures.csv")) == len(pd.read_csv(tmp_path / "published.csv")) > 300
    assert all((tmp_path / f"tables/{item.name}.tex").exists() for item in as_if_full.items if isinstance(item, Table))


def test_a_format_1_run_keeps_the_sampling_rule(shrunk, monkeypatch):
    monkeypatch.setattr(comparison, "comparable", designs.alike)
    study = load_results(shrunk)["misspecified"]
    old = replace(
        study, inventory=replace(study.inventory, manifest=replace(study.inventory.manifest, has_paper_draws=False))
    )
    report = build_report([old])
    assert {row["rule"] for row in report.published} == {"sampling", "design"}
    assert "within sampling error" in report.verdict[0]
    assert "--overwrite" in report.verdict[1]


def test_the_front_indexes_the_paper_and_folds_the_rest(shrunk):
    page, readme = ((shrunk / "report" / name).read_text() for name in ("index.html", "README.md"))
    labels = [f"figure-{n}" for n in range(1, 10)] + [f"table-{n}" for n in (2, 4, 5, 6, 7, 8, 9)]
    assert re.findall(r'<a href="#([^"]*)" title', page) == labels == re.findall(r"^- \[.*\]\(#(.*)\)", readme, re.M)
    ids = re.findall(r' id="([^"]*)', page)
    assert set(re.findall(r'href="#([^"]*)', page)) <= set(ids)
    assert len(set(ids)) == len(ids)
    assert page.index("<nav") < page.index("<img") < page.index("Beyond the paper</h2>") < page.index("<details>")
    assert page.count("<details>") <= page.count("<h2")
    assert page.index("False bounds: ") > page.rindex("</details>")
    files = {path.stem for path in (shrunk / "report/tables").glob("*.csv")}
    assert {name.removeprefix("table-") for name in ids if re.match(r"table-\D", name)} == files
    assert len(readme.splitlines()) < 500


def test_the_papers_exhibits_are_of_the_papers_studies_and_selectors(shrunk, as_if_full):
    exhibits = {exhibit.label: exhibit.items for exhibit in as_if_full.exhibits}
    assert [row["Study"] for row in exhibits["Table 4"][0].rows] == list(designs.DESIGNS)[:5]
    assert exhibits["Table 5"][0].title != exhibits["Table 7"][0].title
    for label in ("Figure 2", "Figure 3", "Figure 8"):
        shown = {text.get_text() for text in drawn(exhibits[label][0]).findobj(Text)}
        assert "SIRV-EB" in shown
        assert not any("SIRV-Pooled" in text for text in shown)
    assert "SIRV-Gap\u2020" in (shrunk / "report/index.html").read_text()


def test_the_papers_tables_have_its_shape_and_its_values_beside_ours(shrunk, as_if_full):
    tables = {exhibit.label[6:]: exhibit.items[0] for exhibit in as_if_full.exhibits if "Table" in exhibit.label}
    shapes = {label: (len(table.rows), len(table.header)) for label, table in tables.items()}
    assert shapes == {"2": (7, 3), "4": (5, 8), "5": (7, 4), "6": (3, 7), "7": (12, 7), "8": (3, 4), "9": (6, 6)}
    regrets = stored(shrunk / "congestion").groupby("selector")["cce_regret"].mean()
    assert tables["5"].body[0][:3] == ["ID-Mean", "100.00 (100.00)", f"{regrets['ID-Mean']:.5f} (0.01539)"]
    assert tables["7"].rows[5]["Welfare regret"].published == "<0.0001"
    assert [entry.published for entry in list(tables["8"].rows[2].values())[1:]] == ["1.28m", "Not met", "Not met"]
    assert tables["9"].rows[-1]["Order 3: CCE"].published == "0.00518 [0.00486, 0.00550]"
    assert tables["4"].body[0][3:] == ["4 (2,048)", "4 (4)", "3 (3)", "1 (1)", "480 (245,760)"]
    assert "CCE regret,CCE regret (paper)," in markup.table_csv(tables["5"])
    assert [table_latex(table).count(r"\toprule") for table in tables.values()][:6] == [1] * 6


def test_the_claims_are_computed_from_the_rows_and_come_first(shrunk, as_if_full, tmp_path):
    rows = stored(shrunk / "factorial").merge(stored(shrunk / "factorial", "candidates")).query("supported")
    certificates = rows.pivot_table("certificate", ["family", "game", "logging", "n", "repetition"], "selector")
    medians = certificates[["SIRV-EB", "SIRV-H"]].dropna().median()
    first, _, lower, tied, *_ = as_if_full.claims.rows
    assert (first["Paper"], first["Ours"]) == ("42.5%", f"{1 - medians['SIRV-EB'] / medians['SIRV-H']:.1%}")
    assert (lower["Agree"], tied["Agree"], len(as_if_full.claims.rows)) == ("NO", "yes, every digit", 9)
    alarmed = replace(as_if_full, alarms=["Failure in x."])
    write_report(
        alarmed, tmp_path, SimpleNamespace(width=6.5, files=lambda every: dict.fromkeys(every, NO_FILES)), False
    )
    for page in ("README.md", "index.html"):
        text = (tmp_path / page).read_text()
        assert (
            text.index("Failure in x.")
            < text.index("42.5%")
            < text.index("On the paper")
            < text.index("False bounds: ")
        )


@pytest.mark.parametrize("width", [3.3, 6.5])
def test_every_figure_of_the_papers_studies_can_be_read(as_if_full, width):
    for figure in (item for item in as_if_full.items if isinstance(item, Figure)):
        canvas = drawn(figure, width)
        assert canvas.get_figheight() <= 8.01, figure.name
        assert_legible(canvas)


@needs_pdflatex
def test_every_table_compiles_within_the_page(shrunk, tmp_path):
    assert_compiles(shrunk / "report/tables", tmp_path)


def test_the_short_report_is_the_front_alone(shrunk, sirv):
    sirv("report", shrunk / "congestion", "--short", "--out", "short")
    links = re.findall(r"\]\(([^#].*?)\)", Path("short/README.md").read_text())
    written = {path.relative_to("short").as_posix() for path in Path("short").rglob("*.*")}
    assert "figures/congestion-overview.png" in links
    assert written == {*links, "README.md", "contents.txt", "published.csv"}


def test_the_recommendations_table_equals_a_plain_pandas_reading(shrunk):
    rows = pd.read_parquet(shrunk / "deployments-misspecified/recommendations")
    table = pd.read_csv(shrunk / "report/tables/recommend-summary.csv").query("Study == 'deployments-misspecified'")
    for method, found in table.set_index("Method").iterrows():
        of_method = rows[rows["method"] == method]
        assert found["Certified (%)"] == pytest.approx(100 * (of_method["certificate"] <= 0.01).mean())
        assert found["Welfare"] == pytest.approx((of_method["true_welfare"] - of_method["best_welfare"]).mean())
    assert list(table["Method"]) == ["recommend", "per-slot", "paper"]


def test_the_same_rows_give_the_same_tables(tmp_path, monkeypatch):
    def tables(out):
        run(write(tmp_path / "small.yaml", SMALL), out=tmp_path / out, jobs=1)
        study = load_results(tmp_path / out)["small"]
        return [markup.table_csv(item) for item in build_report([study]).items if isinstance(item, Table)], study

    first, study = tables("a")
    monkeypatch.setattr(grid, "TASK_ROWS", 100)
    second, other = tables("b")
    assert first == second
    assert len(other.inventory.parts) > len(study.inventory.parts)


@pytest.mark.parametrize(
    "overrides",
    [
        ["selectors=ID-Mean"],
        ["selectors=SIRV-Gap", "games=1", "repetitions=1"],
        ["selectors=[Target-IPS, IPS-EB]", "scopes=local+deployment", "method.ranks=2"],
        ["logging=unsupported"],
        ["n=2", "families.0.players=[2, 3]", "scopes=[common+deployment, local+deviation]"],
        ["method.alpha=[0, 1]", "seeds=[1, 2]", "selectors=SIRV-Pooled", "noise=[bernoulli, heterogeneous]"],
    ],
)
def test_reports_on_any_grid(overrides, sirv):
    sirv("run", write("small.yaml", SMALL), *(word for override in overrides for word in ("--set", override)))
    sirv("report", "results")
    text = Path("results/report/README.md").read_text()
    assert "## small" in text
    assert not re.search(r"\bnan\b", text)
    assert list(Path("results/report/tables").glob("small-*.csv"))


def test_an_unfinished_study_is_reported_with_its_count(sirv):
    sirv("run", write("small.yaml", SMALL), "--set", "selectors=ID-Mean")
    parts = sorted(Path("results/small/decisions").iterdir())
    for part, count in zip(parts, (72, 0), strict=True):
        damage(part, b"")
        errors = sirv("report", "results").stderr
        assert part.name in errors
        for text in (errors, Path("results/report/index.html").read_text()):
            assert f"small is unfinished: {count} of 108 configurations" in text
    assert not list(Path("results/report/figures").iterdir())  # the earlier report's figures are gone


def test_an_unfinished_study_is_not_compared(shrunk):
    (panel,) = load_panels(load_results(shrunk)["scope"])
    as_published = replace(panel, config=load_config("scope").describe())
    unfinished = replace(panel.study, inventory=replace(panel.study.inventory, parts=[]))
    assert list(designs.comparable([as_published])) == ["scope"]
    assert list(designs.comparable([replace(as_published, study=unfinished)])) == []


def test_users_text_stays_text(sirv):
    name = "=$a_^{$ 5% & [b](c)"
    write(f"{name}<img src=x>|\x1b[31m.nfg", 'NFG 1 R "" { "" "" } { 2 2 } 1 1 0 2 0 2 1 1')
    write("c.yaml", f"name: '{name}'\nfamilies: {{kind: file, path: '*.nfg'}}\nn: 1000\nselectors: SIRV-EB")
    sirv("run", "c.yaml")
    shown = sirv("report", "results", "--all").stdout
    assert name in shown
    assert "\x1b" not in shown
    report = Path("results/report")
    assert "<img src=x" not in (report / "index.html").read_text() + (report / "README.md").read_text()
    assert pd.read_csv(report / "tables/overview-designs.csv")["Study"][0] == "'" + name
    assert r"\$a\_\textasciicircum{}\{\$ 5\% \& {[}b{]}" in (report / "tables/overview-designs.tex").read_text()


def test_bad_folders_get_a_message(sirv, refused):
    Path("empty").mkdir()
    assert "holds no results" in refused("report", "empty")
    assert "no such folder" in refused("report", "absent")
    sirv("run", write("small.yaml", SMALL))
    write("README.md", "mine")
    assert "not written by sirv report" in refused("report", "results", "--out", ".")
    assert Path("README.md").read_text() == "mine"


def test_a_report_cannot_go_under_a_file(shrunk, refused):
    assert "not a folder" in refused("report", shrunk / "scope", "--out", Path(write("plain", "")) / "report")


def test_the_papers_joint_tables_equal_a_plain_pandas_reading(shrunk):
    rows = stored(shrunk / "misspecified").query("noise == 'heterogeneous'")
    regrets = rows.groupby("selector")["cce_regret"].mean()
    effects = pd.read_csv(shrunk / "report/tables/overview-effects-cce.csv").set_index("Selector")["Misspecified"]
    assert list(effects.index) == designs.SEVEN[1:]
    assert effects.tolist() == pytest.approx((regrets["ID-Mean"] - regrets[effects.index]).tolist(), abs=1e-9)


def test_the_tables_of_certificates_and_sizes(shrunk):
    rows = stored(shrunk / "congestion").query("selector == 'SIRV-EB'")
    table = pd.read_csv(shrunk / "report/tables/congestion-certificates.csv").set_index("Selector").loc["SIRV-EB"]
    assert table["Cert. p10"] == pytest.approx(rows["certificate"].quantile(0.1))
    assert table["Covered (%)"] == 100
    sizes = pd.read_csv(shrunk / "report/tables/resources-resources.csv").set_index("Players").loc[5]
    assert sizes[["Profiles", "Payoff entries", "Features", "Targets"]].tolist() == [32, 160, 1 + 5 + 10 + 10, 3 * 11]
