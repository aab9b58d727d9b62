"""From stored studies to the report's content."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from sirv_cli.report import front
from sirv_cli.report.content import Chapter, Figure, Report, Section, Table, slug
from sirv_cli.report.loading import load_panels
from sirv_cli.report.panel import Panel
from sirv_cli.report.published import compare
from sirv_cli.report.published.designs import alike
from sirv_cli.report.sections import deployments, overview, study
from sirv_cli.study.results import Results

LOADING_THREADS = 2
MAX_ILLUSTRATED = 4  # method settings of one study that get figures as well as tables
_NOT_COMPARED = (
    "There is no verdict on the replication: that needs a finished study with the paper's size, seeds and sampler, "
    "as `make paper` runs them."
)


def build_report(studies: Sequence[Results], on_figure: Callable[[Figure], None] = lambda figure: None) -> Report:
    """`on_figure` hears of each study's figures early, so that they can be rendered while the rest is computed."""
    with ThreadPoolExecutor(LOADING_THREADS) as threads:
        panels = [panel for own in threads.map(load_panels, studies) for panel in own]
    roles = alike(panels)
    places = {id(panel.study): place for place, panel in enumerate(roles.values())}
    studies = sorted(studies, key=lambda one: places.get(id(one), len(places)))  # the paper's order, then the rest
    panels = [panel for one in studies for panel in panels if panel.study is one]

    by_panel: dict[Panel, Chapter] = {}
    for panel in sorted(panels, key=lambda panel: panel.study.done):  # small studies have figures ready soonest
        illustrated = sum(earlier.study is panel.study for earlier in by_panel) < MAX_ILLUSTRATED
        by_panel[panel] = _study_chapter(panel, panels, illustrated)
        for figure in by_panel[panel].figures:
            on_figure(figure)
    glance = overview.at_a_glance(panels)
    spanning = Section("").add([glance, overview.designs(studies), *overview.joint_tables(roles)])
    first = Chapter("overview", "Overview", [], [spanning])
    by_study = compare.published_facts(panels)
    comparison = compare.chapter(by_study)

    recommended = list(filter(None, [deployments.chapter(studies)]))
    own = [by_panel[panel] for panel in panels]
    headline_figures = front.named(own, Figure, "added")[:1]
    exhibits = front.paper_exhibits({role: by_panel[panel] for role, panel in roles.items()}, first)
    exhibited = [item for exhibit in exhibits for item in exhibit.items]
    others = [figure for chapter in own for figure in chapter.figures if figure not in exhibited]
    lead = [*comparison.figures, *front.named(recommended, Figure, "overview"), *headline_figures, *others]
    additions = Section("Our additions" if roles else "Findings", list(overview.findings(panels)))
    headlines = [*front.named(recommended, Figure, "overview"), *front.named(recommended, Table, "summary")]
    headlines += front.named(recommended, Table, "bootstrap")
    additions.add(item for item in [*headlines, *headline_figures, glance] if item not in lead[:1])
    additions.text += [text for chapter in recommended for text in (*chapter.text, *chapter.sections[0].text)]
    verdict = list(compare.verdict(by_study))
    if roles and not verdict:
        verdict.append(_NOT_COMPARED)
    report = Report(
        verdict=[*verdict, *overview.validity(panels)],
        problems=[problem for one in studies for problem in one.problems],
        lead=[*lead[:1], *front.named([comparison], Table, "disagreements")],
        exhibits=exhibits,
        additions=additions,
        chapters=[comparison, *recommended, first, *own] if roles else [*recommended, first, *own],
        published=compare.published_rows(by_study),
    )
    _name_files(report.chapters)
    return report


def _study_chapter(panel: Panel, panels: Sequence[Panel], illustrated: bool) -> Chapter:
    chapter = study.chapter(panel, panels)
    if not illustrated:
        chapter.text.append(f"Figures are drawn for a study's first {MAX_ILLUSTRATED} settings only.")
        for section in chapter.sections:
            section.items = [item for item in section.items if not isinstance(item, Figure)]
    return chapter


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
