"""From stored studies to the report's content, and to the tables and figures that its reader meets first."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

from sirv_cli.method.selectors import BASELINE
from sirv_cli.reporting.content import Chapter, Exhibit, Figure, Item, Report, Section, slug
from sirv_cli.reporting.panel import Panel, load_panels
from sirv_cli.reporting.published import comparison
from sirv_cli.reporting.published.designs import alike
from sirv_cli.reporting.sections import deployments, overview, sweeps
from sirv_cli.reporting.sections.chapter import panel_chapter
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
        panels = [panel for own in threads.map(partial(load_panels, baseline=baseline), studies) for panel in own]
    roles = alike(panels)
    places = {id(panel.study): place for place, panel in enumerate(roles.values())}
    studies = sorted(studies, key=lambda one: places.get(id(one), len(places)))  # the paper's order, then the rest
    panels = [panel for one in studies for panel in panels if panel.study is one]

    by_setting = ([panel for panel in panels if panel.study is one] for one in studies)
    settings_of = {sweeps.central(own): own for own in by_setting if own}
    central = list(settings_of)
    by_panel: dict[Panel, Chapter] = {}
    for panel in sorted(central, key=lambda panel: panel.study.done):  # small studies have figures ready soonest
        by_panel[panel] = _study_chapter(panel, central, settings_of[panel])
        for figure in by_panel[panel].figures:
            on_figure(figure)
    # The paper's figures are against ID-Mean, whichever baseline the rest has.
    as_published = {one: one if one.baseline == BASELINE else replace(one, baseline=BASELINE) for one in panels}
    joint_tables = overview.joint_tables({role: as_published[panel] for role, panel in roles.items()})
    glance = overview.at_a_glance(central)
    spanning = Section("").add([glance, overview.designs(studies), *joint_tables])
    first = Chapter("overview", "Overview", [], [spanning])
    by_study = comparison.published_facts(list(as_published.values()))
    replication = comparison.chapter(by_study)

    recommended = list(filter(None, [deployments.chapter(studies)]))
    own = [by_panel[panel] for panel in central]
    headline_figures = named(own, Figure, "added")[:1]
    exhibits = paper_exhibits({role: by_panel[panel] for role, panel in roles.items() if panel in by_panel}, first)
    exhibited = [item for exhibit in exhibits for item in exhibit.items]
    others = [figure for chapter in own for figure in chapter.figures if figure not in exhibited]
    lead = [*replication.figures, *named(recommended, Figure, "overview"), *headline_figures, *others]
    additions = Section("Our additions" if roles else "Findings", list(overview.findings(central)))
    headlines = [*named(recommended, Figure, "overview"), *named(recommended, Table, "summary")]
    headlines += named(recommended, Table, "bootstrap")
    for panel in central:  # what a follow-up study was run for
        is_compared = panel.own_selectors or panel.baseline != BASELINE
        wanted = ("sweep-", "effects") if is_compared else ("sweep-",)
        headlines += [item for item in by_panel[panel].items if item.name.startswith(wanted) and item not in exhibited]
    additions.add(item for item in [*headlines, *headline_figures, glance] if item not in lead[:1])
    additions.text += [text for chapter in recommended for text in (*chapter.text, *chapter.sections[0].text)]
    verdict = list(comparison.verdict(by_study))
    if roles and not verdict:
        verdict.append(_NOT_COMPARED)
    report = Report(
        verdict=[*verdict, *overview.validity(panels)],
        problems=[*(problem for one in studies for problem in one.problems), *_left_out(central, baseline)],
        lead=[*lead[:1], *named([replication], Table, "disagreements")],
        exhibits=exhibits,
        additions=additions,
        chapters=[replication, *recommended, first, *own] if roles else [*recommended, first, *own],
        published=comparison.published_rows(by_study),
    )
    _name_files(report.chapters)
    return report


def _study_chapter(panel: Panel, others: Sequence[Panel], settings: Sequence[Panel]) -> Chapter:
    """Return a study's chapter: what its swept settings do, and then its central one in full."""
    chapter = panel_chapter(panel, others)
    if len(settings) > 1:
        chapter.name = chapter.title = panel.study.name
        chapter.text.append(f"The study has {len(settings):,} settings. After the sweeps, all is of this one.")
        chapter.sections.insert(0, Section("Sweeps").add(sweeps.items(settings)))
    return chapter


def _left_out(panels: Sequence[Panel], baseline: str) -> Iterator[str]:
    for panel in panels:
        if unfinished := [name for name in panel.study.config["selectors"] if name not in panel.selectors]:
            yield f"{panel.study.name}: left out until all their rows are stored: {', '.join(unfinished)}"
        if panel.baseline != baseline and panel.is_about_selectors:
            yield f"{panel.study.name} has no rows of {baseline}, so its effects are against {BASELINE}"


def _name_files(chapters: Sequence[Chapter]) -> None:
    """Make every name safe for a file or a link, and different from all the others."""
    taken: set[tuple[type, str]] = set()

    def unique(kind: type, name: str) -> str:
        candidate, copies = name, 1
        while (kind, candidate) in taken:
            copies += 1
            candidate = f"{name}-{copies}"
        taken.add((kind, candidate))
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
        items = named([chapters[role]] if role in chapters else [], kind, *names)
        exhibits.append(Exhibit(label, subject, items))
    return exhibits


def named(chapters: Sequence[Chapter], kind: type, *names: str) -> list[Item]:
    return [item for chapter in chapters for item in chapter.items if isinstance(item, kind) and item.name in names]
