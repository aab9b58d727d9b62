"""From stored studies to the report's chapters."""

from collections.abc import Callable, Iterable, Sequence

from sirv_cli.errors import format_count
from sirv_cli.method.selectors import BASELINE
from sirv_cli.reporting.content import (
    Chapter,
    Figure,
    Report,
    Section,
    add_daggers,
    annotate,
    name_files,
)
from sirv_cli.reporting.panel import Panel
from sirv_cli.reporting.published import comparison
from sirv_cli.reporting.sections import deployments, overview
from sirv_cli.reporting.sections.chapter import build_study_chapter
from sirv_cli.reporting.sections.games import about_single_games
from sirv_cli.reporting.studies import Studies
from sirv_cli.reporting.summary import summarise
from sirv_cli.study.results import Results


def build_report(
    results: Sequence[Results], on_figure: Callable[[Figure], None] = lambda figure: None, baseline: str = BASELINE
) -> Report:
    """Build the report. `on_figure` gets each study's figures early, so that they are rendered while the rest is computed."""
    studies, by_panel = Studies.load(results, baseline), dict[Panel, Chapter]()
    for panel in sorted(studies.central, key=lambda panel: panel.study.done):  # small studies have figures soonest
        is_the_papers = panel in studies.papers.values()
        chapter = build_study_chapter(studies.settings[panel], studies.central, studies.bounds[panel], is_the_papers)
        by_panel[panel] = _annotate(chapter, [panel.study])
        for figure in chapter.figures:
            on_figure(figure)

    as_published = list(studies.against_id_mean.values())
    facts = comparison.published_facts(as_published)
    replication = _annotate(comparison.chapter(facts, as_published), [])
    recommending = [study for study in studies.results if study.config.get("recommend")]
    recommended = [_annotate(chapter, recommending) for chapter in [deployments.chapter(studies.results)] if chapter]
    report = summarise(studies, by_panel, facts, replication, recommended, _build_overview(studies))
    name_files(report.chapters)
    return report


def _annotate(chapter: Chapter, studies: Sequence[Results]) -> Chapter:
    """Return a chapter whose items say which of these studies, from which they are made, are unfinished."""
    unfinished, on_intervals = (
        _describe_unfinished(studies),
        [note for study in studies for note in about_single_games(study)],
    )
    for item in chapter.items:
        annotate(item, unfinished, on_intervals)
    for section in chapter.sections:
        section.text = list(map(add_daggers, section.text))
    return chapter


def _describe_unfinished(studies: Iterable[Results]) -> list[str]:
    notes = []
    for study in studies:
        if study.is_interrupted:
            notes.append(
                f"Unfinished: {study.name} has {study.done:,} of {format_count(study.configurations, 'configuration')}."
            )
        notes += [f"{failure.partition('. The first was')[0]}, which are left out." for failure in study.failures]
    return notes


def _build_overview(studies: Studies) -> Chapter:
    """Return the chapter of the tables that span studies. The paper's tables have only the studies with its designs."""
    papers = [study for study in studies.results if any(panel.study is study for panel in studies.papers.values())]
    others = [study for study in studies.results if not any(study is paper for paper in papers)]
    tables = [(overview.at_a_glance(studies.central), studies.results)]
    tables.append((overview.designs(papers or others, "designs", "Experimental designs"), papers or others))
    if papers:
        tables.append((overview.designs(others, "other-designs", "Designs of the other studies"), others))
    tables += [
        (table, papers)
        for table in overview.joint_tables(
            {name: studies.against_id_mean[panel] for name, panel in studies.papers.items()}
        )
    ]
    for table, sources in tables:
        annotate(table, _describe_unfinished(sources))
    return Chapter("overview", "Overview", [], [Section("").add(table for table, _ in tables)])
