"""Which sections, tables and figures a study calls for, and which of them the report puts first."""

import pytest

from examples.mine import cautious, median_risk, worst_player
from sirv_cli import load_results, run
from sirv_cli.reporting.build import build_report
from sirv_cli.reporting.content import DAGGER_NOTE
from sirv_cli.reporting.published import comparison, designs
from sirv_cli.reporting.sections.sweeps import USEFUL
from sirv_cli.tables.markup import Table
from tests.helpers import stored
from tests.reporting.test_any_study import frame

pytestmark = pytest.mark.usefixtures("without_trial")

TINY = {"families": {"kind": "polynomial", "order": 3, "h": 0.12}, "games": 2, "logging": "balanced", "n": 1e6}
TINY |= {"sampler": "moments", "selectors": ["ID-Mean", "SIRV-EB"]}
ROADS = {"kind": "congestion", "latency": "affine"}
USUAL = {"selectors", "Returns", "returns", "Effects", "effects", "Certificates", "certificates", "thresholds"}
USUAL |= {"Accuracy", "Tau", "accuracy", "bounds", "main", "Main", "Tolerance", "tolerance"}
DETAILED = {"Effects", "Certificates", "Accuracy", "Tau"}


def names_of(items):
    """Return the items' names, those of figures with a capital."""
    return [
        name if isinstance(item, Table) else name.capitalize()
        for item in items
        for name in [item.name.partition("-")[2]]
    ]


def report_on(folder, *configs, **options):
    run(*configs, out=folder, jobs=1)
    return build_report(list(load_results(folder).values()), **options)


@pytest.mark.parametrize(
    ("change", "more", "fewer"),
    [
        ({}, set(), set()),
        ({"n": [1e6, 2e6], "repetitions": 2}, {"Sweep-n", "sweep-n", "criterion", "stability"}, set()),
        (
            {"selectors": "ID-Mean"},
            set(),
            {"Effects", "effects", "Certificates", "certificates", "thresholds", "bounds", "Main"},
        ),
        (
            {"method": {"ranks": 3}},
            set(),
            {"Effects", "effects", "Accuracy", "Tau", "accuracy", "Tolerance", "tolerance"},
        ),
        ({"method": {"ranks": [1, 2]}}, {"noise-ordering"}, set()),
        ({"noise": ["bernoulli", "homoscedastic"]}, {"noise-ordering", "Sweep-noise", "sweep-noise"}, set()),
        ({"n": 50}, set(), {"Accuracy", "Tau"}),
        ({"logging": "unsupported"}, set(), USUAL - {"Returns", "returns", "bounds"}),
        ({"scopes": ["common+deviation", "local+deviation"]}, {"Overview", "scopes"}, DETAILED),
        ({"scopes": "local+deviation"}, set(), {"Accuracy", "Tau", "accuracy", "Tolerance", "tolerance"}),
        ({"families": ROADS}, {"Overview"}, DETAILED),
        ({"families": [ROADS, TINY["families"]]}, {"Sweep-family", "sweep-family"}, set()),
        ({"families": ROADS | {"players": [3, 4]}}, {"Overview", "Sweep-players", "sweep-players"}, DETAILED),
        ({"families": ROADS, "selectors": ["ID-Mean", "SIRV-Gap"]}, {"Added"}, set()),
        ({"families": ROADS, "metrics": worst_player}, {"Overview", "Effects-on-worst-player"}, DETAILED - {"Effects"}),
        ({"method": {"tau": [0, 0.002]}}, {"Sweep-tau", "sweep-tau"}, set()),
    ],
)
def test_a_chapter_has_the_items_that_its_rows_call_for(change, more, fewer, tmp_path):
    chapter = report_on(tmp_path, TINY | change).chapters[0]
    assert sorted(names_of(chapter.items)) == sorted(USUAL - fewer | more)
    assert ("The study has 2 settings" in chapter.text[-1]) == ("sweep-tau" in more)
    for table in (item for item in chapter.items if isinstance(item, Table) and item.labels):
        assert not frame(table).iloc[:, : table.labels].duplicated().any(), table.name
        assert "Return (%)" not in table.header[: table.labels], table.name


def test_a_users_study_opens_with_its_findings_and_its_sweeps(tmp_path):
    method = {"tau": [0, 0.002], "alpha": [0.5, 0.9]}
    report = report_on(tmp_path, TINY | {"selectors": ["ID-Mean", "SIRV-Gap"], "method": method, "n": [1e6, 2e6]})
    assert report.opening[0].startswith("study (alpha=0.5, tau=0.002): SIRV-Gap\u2020 returns on 100.0% of 4 supported")
    assert (report.opening[1:], report.exhibits, report.problems) == ([DAGGER_NOTE], [], [])
    assert names_of(report.featured) == [
        *("main", "Main", "Effects"),
        *("selectors", "effects", "bounds", "Tolerance", "tolerance"),
        *(name.format(key) for key in ("alpha", "tau") for name in ("Sweep-{}", "sweep-{}", "sweep-{}-by-condition")),
        *("Added", "glance"),
    ]
    assert [chapter.name for chapter in report.chapters] == ["study", "overview"]
    assert names_of(report.chapters[1].items) == ["glance", "designs"]


@pytest.fixture(scope="module")
def papers(tmp_path_factory):
    """Two of the paper's studies at a tiny size, and three others."""
    out = tmp_path_factory.mktemp("papers")
    smaller = {"games": 2, "n": 1e6, "sampler": "moments"}
    run("misspecified", "factorial", out=out, jobs=1, overrides=smaller)
    others = {"a": {}, "b": {"selectors": ["ID-Mean", median_risk]}, "c": {}}
    run(*(TINY | change | {"name": name} for name, change in others.items()), out=out, jobs=1)
    return load_results(out)


@pytest.mark.slow
def test_the_papers_studies_come_first_and_a_follow_up_is_among_the_additions(papers):
    report = build_report([papers[name] for name in ("a", "misspecified", "b", "factorial")])
    assert [chapter.name for chapter in report.chapters] == ["overview", "factorial", "misspecified", "a", "b", "paper"]
    assert report.verdict[0].startswith("There is no verdict on the replication")
    assert report.opening == []
    assert [text.partition(":")[0] for text in report.additions if ": " in text] == [
        "factorial, with all families pooled",
        "misspecified",
        "b",
    ]
    assert [item.name for item in (item for chapter in report.chapters for item in chapter.headlines)] == [
        *("overview-glance", "factorial-added", "b-main", "b-main", "b-effects", "b-selectors", "b-effects"),
        *["b-tolerance"] * 2,
    ]
    exhibits = {exhibit.label: [item.name for item in exhibit.items] for exhibit in report.exhibits if exhibit.items}
    assert exhibits == {
        **{f"Figure {at}": [f"factorial-{name}"] for at, name in ((1, "returns"), (2, "effects"), (4, "certificates"))},
        **{
            "Figure 3": ["misspecified-effects"],
            "Figure 8": ["factorial-accuracy"],
            "Figure 9": ["factorial-tau", "factorial-tolerance"],
        },
        **{"Table 2": ["overview-stability"], "Table 4": ["overview-designs"]},
        "Table 9": ["overview-effects-cce", "overview-effects-welfare"],
    }
    tables = {item.name: frame(item) for item in report.chapters[0].items}
    assert tables["overview-designs"]["Study"].tolist() == ["factorial", "misspecified"]
    assert tables["overview-other-designs"]["Study"].tolist() == ["a", "b"]
    assert tables["overview-effects-cce"]["Selector"].tolist() == designs.SEVEN[1:]


def test_another_baseline_keeps_the_papers_figure_against_id_mean(papers, monkeypatch):
    monkeypatch.setattr(comparison, "comparable", designs.alike)
    studies = [papers["misspecified"], papers["b"]]
    report, usual = build_report(studies, baseline="SIRV-EB"), build_report(studies[:1])
    (figure,) = next(exhibit.items for exhibit in report.exhibits if exhibit.label == "Figure 3")
    assert (figure.name, figure.caption[:7]) == ("misspecified-published-effects", "ID-Mean")
    assert str(report.published) == str(usual.published)
    assert report.problems == ["b has no rows of SIRV-EB, so its effects are against ID-Mean"]


def test_what_is_only_half_stored_is_left_out_and_named(tmp_path):
    run(TINY, out=tmp_path, jobs=1)
    before = load_results(tmp_path)["study"]
    parts = {path: path.read_bytes() for path in before.folder.glob("*/*.parquet")}
    run(TINY | {"selectors": [*TINY["selectors"], cautious], "metrics": worst_player}, out=tmp_path, jobs=1)
    for path in before.folder.glob("*/*.parquet"):
        path.unlink()
    for path, data in parts.items():
        path.write_bytes(data)
    with pytest.warns(UserWarning, match="unfinished|lack"):
        problems = build_report(list(load_results(tmp_path).values())).problems
    assert problems[-2:] == [
        "study: left out until all their rows are stored: cautious",
        "study: left out until all their values are stored: worst_player",
    ]


def test_studies_whose_names_differ_only_in_punctuation_get_files_of_their_own(tmp_path):
    report = report_on(tmp_path, *(TINY | {"name": name, "selectors": "ID-Mean"} for name in ("a b", "a-b", "a_b")))
    assert [chapter.name for chapter in report.chapters[:3]] == ["a-b", "a-b-2", "a-b-3"]


def test_a_follow_ups_sweep_of_n_shows_how_often_a_certificate_is_useful(tmp_path):
    config = TINY | {"n": [3e4, 1e8], "logging": ["balanced", "thin"], "selectors": ["SIRV-EB", median_risk]}
    chapter = report_on(tmp_path, config | {"metrics": worst_player}).chapters[0]
    figure, table = (item for item in chapter.items if item.name == "study-sweep-n")
    rows = stored(tmp_path / "study").query("selector == 'SIRV-EB'")
    useful = 100 * (rows["certificate"] <= 0.3).groupby(rows["n"]).mean()
    assert frame(table).query("Selector == 'SIRV-EB'")[USEFUL].tolist() == pytest.approx(useful)
    assert any(plot.title.endswith(USEFUL) for plot in figure.drawing[0].plots)


def test_a_report_has_a_note_on_daggers_if_any_finding_has_one_and_none_on_metrics_that_it_lacks(tmp_path):
    configs = ({"name": "a", "selectors": "SIRV-EB"}, {"name": "b", "selectors": ["ID-Mean", "SIRV-Gap"]})
    report = report_on(tmp_path, *(TINY | config for config in configs))
    assert (len(report.opening), report.opening[-1], report.problems) == (3, DAGGER_NOTE, [])


def test_the_papers_studies_give_the_claims_and_findings_of_our_own_selectors(papers, monkeypatch):
    monkeypatch.setattr(comparison, "comparable", designs.alike)
    report = build_report([papers[name] for name in ("misspecified", "factorial", "a")])
    assert report.claims.title == "The paper's claims"
    assert "published results" in report.replication[0]
    factorial, misspecified = (text for text in report.additions if ": " in text)
    assert factorial.startswith("factorial, with all families pooled: SIRV-Pooled")
    assert misspecified.startswith("misspecified: ")
