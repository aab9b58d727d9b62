"""From stored studies to the report's content, and to the tables and figures that its reader meets first."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

from sirv_cli.method.selectors import BASELINE
from sirv_cli.reporting.content import (
    DAGGER,
    DAGGER_NOTE,
    Chapter,
    Exhibit,
    Figure,
    Item,
    Report,
    Section,
    about_single_games,
    add_daggers,
    annotate,
    slug,
)
from sirv_cli.reporting.panel import Panel, load_panels
from sirv_cli.reporting.published import comparison
from sirv_cli.reporting.published.designs import alike
from sirv_cli.reporting.sections import axes, bounds, deployments, overview
from sirv_cli.reporting.sections.chapter import build_study_chapter
from sirv_cli.study.results import Results
from sirv_cli.tables.markup import Table

LOADING_THREADS = 2
_NOT_COMPARED = (
    "There is no verdict on the replication: that needs a finished study with the paper's size, seeds and sampler, "
    "as `make paper` runs them."
)

# The paper's label and subject, the study that plays the part (or "overview"), and our items' names in its chapter.
_PAPER: tuple[tuple[str, str, str, tuple[str, ...]], ...] = (
    ("Figure 1", "Selective return", "factorial", ("returns",)),
    ("Figure 2", "Strategic effects, well specified", "factorial", ("effects",)),
    ("Figure 3", "Strategic effects, misspecified", "misspecified", ("effects",)),
    ("Figure 4", "Certificate tightness", "factorial", ("certificates",)),
    ("Figure 5", "Congestion games", "congestion", ("overview",)),
    ("Figure 6", "Scaling", "scaling", ("overview",)),
    ("Figure 7", "Target scope and noise", "scope", ("overview",)),
    ("Figure 8", "Oracle accuracy", "factorial", ("accuracy",)),
    ("Figure 9", "Oracle accuracy across tau", "factorial", ("tau",)),
    ("Table 2", "Rank agreement", "overview", ("stability",)),
    ("Table 4", "Experimental designs", "overview", ("designs",)),
    ("Table 5", "Selectors on congestion games", "congestion", ("selectors",)),
    ("Table 6", "Structure and resources", "resources", ("resources",)),
    ("Table 7", "Selectors by number of players", "scaling", ("selectors",)),
    ("Table 8", "Sample size that meets the criterion", "scaling", ("criterion",)),
    ("Table 9", "Effects against ID-Mean", "overview", ("effects-cce", "effects-welfare")),
)


def build_report(
    studies: Sequence[Results], on_figure: Callable[[Figure], None] = lambda figure: None, baseline: str = BASELINE
) -> Report:
    """Build the report. `on_figure` gets each study's figures early, so that they are rendered while the rest is computed."""
    with ThreadPoolExecutor(LOADING_THREADS) as threads:
        panels = [
            panel for of_study in threads.map(partial(load_panels, baseline=baseline), studies) for panel in of_study
        ]
    roles = alike(panels)
    places = {id(panel.study): place for place, panel in enumerate(roles.values())}
    studies = sorted(studies, key=lambda study: places.get(id(study), len(places)))  # the paper's order, then the rest
    panels = [panel for study in studies for panel in panels if panel.study is study]

    by_setting = ([panel for panel in panels if panel.study is study] for study in studies)
    settings_of = {axes.central(settings): settings for settings in by_setting if settings}
    central, counts_of = list(settings_of), dict[Panel, list[bounds.BoundCount]]()
    by_panel: dict[Panel, Chapter] = {}
    for panel in sorted(central, key=lambda panel: panel.study.done):  # small studies have figures ready soonest
        counts_of[panel] = bounds.count_bounds(settings_of[panel])
        chapter = build_study_chapter(
            settings_of[panel], central, counts_of[panel], is_the_papers=panel in roles.values()
        )
        by_panel[panel] = _annotate(chapter, [panel.study])
        for figure in chapter.figures:
            on_figure(figure)

    # The paper's numbers are against ID-Mean, whichever baseline the rest has.
    as_published = {
        panel: panel if panel.baseline == BASELINE else replace(panel, baseline=BASELINE) for panel in panels
    }
    by_study = comparison.published_facts(list(as_published.values()))
    replication = _annotate(comparison.chapter(by_study), [])
    first = _overview(studies, central, {role: as_published[panel] for role, panel in roles.items()})
    recommending = [study for study in studies if study.config.get("recommend")]
    recommended = [_annotate(chapter, recommending) for chapter in [deployments.chapter(studies)] if chapter]
    of_studies = [by_panel[panel] for panel in central]
    exhibits = paper_exhibits({role: by_panel[panel] for role, panel in roles.items() if panel in by_panel}, first)

    headlines = find_items(recommended, Figure, "overview") + find_items(recommended, Table, "summary", "bootstrap")
    for panel in central:
        headlines += _headlines(by_panel[panel], is_asked_for=panel.is_a_follow_up or not roles)
    headlines += [*find_items(of_studies, Figure, "added")[:1], *find_items([first], Table, "glance")]
    exhibited = [item for exhibit in exhibits for item in exhibit.items]
    figures: list[Item] = [
        *replication.figures,
        *headlines,
        *(figure for chapter in of_studies for figure in chapter.figures),
    ]
    lead = [item for item in figures if isinstance(item, Figure) and item not in exhibited][:1]
    counts = [tally for panel in central for tally in counts_of[panel]]
    findings = list(map(add_daggers, overview.describe_findings(central, not roles, counts)))
    if any(DAGGER in finding for finding in findings):
        findings.append(DAGGER_NOTE)
    additions = Section("Our additions" if roles else "Results", findings if roles else [])
    additions.add(item for item in headlines if item not in (*lead, *exhibited))
    additions.text += [text for chapter in recommended for text in (*chapter.text, *chapter.sections[0].text)]
    verdict = list(comparison.verdict(by_study)) or ([_NOT_COMPARED] if roles else [])
    alarms = [
        f"Failure in {failure.rstrip('.')}. This report covers only the other logs."
        for study in studies
        for failure in study.failures
    ]
    for panel in central:
        alarms += [
            *bounds.describe_violations(counts_of[panel], settings_of[panel]),
            *bounds.list_lost_guarantees(panel.study),
        ]
    report = Report(
        opening=[] if roles else findings,
        verdict=[*map(add_daggers, alarms), *verdict, *bounds.summarise(counts)],
        problems=[
            *(problem for study in studies for problem in study.problems if problem not in study.failures),
            *_describe_omissions(settings_of.values(), baseline),
        ],
        lead=[*lead, *find_items([replication], Table, "disagreements")],
        exhibits=exhibits,
        additions=additions,
        chapters=[replication, *recommended, first, *of_studies] if roles else [*of_studies, *recommended, first],
        published=comparison.published_rows(by_study),
    )
    _name_files(report.chapters)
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
            notes.append(f"Unfinished: {study.name} has {study.done:,} of {study.configurations:,} configurations.")
        notes += [f"{failure.partition('. The first was')[0]}, which are left out." for failure in study.failures]
    return notes


def _overview(studies: Sequence[Results], central: Sequence[Panel], roles: Mapping[str, Panel]) -> Chapter:
    """Return the chapter of the tables that span studies. The paper's tables have only the studies that play its parts."""
    papers = [study for study in studies if any(panel.study is study for panel in roles.values())]
    others = [study for study in studies if not any(study is paper for paper in papers)]
    tables = [(overview.at_a_glance(central), studies)]
    tables.append((overview.designs(papers or others, "designs", "Experimental designs"), papers or others))
    if papers:
        tables.append((overview.designs(others, "other-designs", "Designs of the other studies"), others))
    tables += [(table, papers) for table in overview.joint_tables(roles)]
    for table, sources in tables:
        annotate(table, _describe_unfinished(sources))
    return Chapter("overview", "Overview", [], [Section("").add(table for table, _ in tables)])


def _headlines(chapter: Chapter, is_asked_for: bool) -> list[Item]:
    """Return what a study was run for: its swept settings; and if it `is_asked_for`, its selectors and their effects."""
    swept = [item for section in chapter.sections if section.title == "Sweeps" for item in section.items]
    found = [item for item in swept if item.name != "settings"]
    if is_asked_for:
        found[:0] = [
            *find_items([chapter], Figure, "effects"),
            *find_items([chapter], Table, "selectors", "effects", "bounds"),
        ]
    return found


def _describe_omissions(studies: Iterable[Sequence[Panel]], baseline: str) -> Iterator[str]:
    """Yield what is missing from the tables of these studies, each of which is given by its panels."""
    for settings in studies:
        panel = settings[0]
        if uneven := sum(len(panel.stored) - len(panel.everything) for panel in settings):
            yield (
                f"{panel.study.name}: {uneven:,} stored configurations are of games that some setting or condition has "
                "not finished, so only the count of false bounds has them"
            )
        if unfinished := [name for name in panel.study.config["selectors"] if name not in panel.selectors]:
            yield f"{panel.study.name}: left out until all their rows are stored: {', '.join(unfinished)}"
        if unfinished := [name for name in panel.study.config["metrics"] if name not in panel.metrics]:
            yield f"{panel.study.name}: left out until all their values are stored: {', '.join(unfinished)}"
        if panel.metrics and panel.baseline not in panel.selectors:
            yield f"{panel.study.name} has no rows of {panel.baseline}, so its metrics have no paired differences; see --baseline"
        if panel.baseline != baseline and panel.is_about_selectors:
            yield f"{panel.study.name} has no rows of {baseline}, so its effects are against {BASELINE}"


def _name_files(chapters: Sequence[Chapter]) -> None:
    """Make every name safe for a file or a link, and different from all the others even where letter case is ignored."""
    taken: set[tuple[type, str]] = set()

    def unique(kind: type, name: str) -> str:
        candidate, copies = name, 1
        while (kind, candidate.casefold()) in taken:
            copies += 1
            candidate = f"{name}-{copies}"
        taken.add((kind, candidate.casefold()))
        return candidate

    for chapter in chapters:
        chapter.name = unique(Chapter, slug(chapter.name))
        for item in chapter.items:
            item.name = unique(type(item), f"{chapter.name}-{item.name}")


def paper_exhibits(by_role: Mapping[str, Chapter], overview: Chapter) -> list[Exhibit]:
    """Return the paper's figures and tables, each with ours if its study is stored; none if no study is the paper's."""
    if not by_role:
        return []
    chapters = {**by_role, "overview": overview}
    exhibits = []
    for label, subject, role, names in _PAPER:
        kind = Figure if label.startswith("Figure") else Table
        found = [chapters[role]] if role in chapters else []
        items = find_items(found, kind, *(f"published-{name}" for name in names)) or find_items(found, kind, *names)
        exhibits.append(Exhibit(label, subject, items))
    return exhibits


def find_items(chapters: Sequence[Chapter], kind: type, *names: str) -> list[Item]:
    return [item for chapter in chapters for item in chapter.items if isinstance(item, kind) and item.name in names]
