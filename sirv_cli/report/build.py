"""From stored studies to the report's content."""

from collections.abc import Sequence

from sirv_cli.report.content import Chapter, Figure, Report, Section, slug
from sirv_cli.report.panel import load_panels
from sirv_cli.report.published import compare
from sirv_cli.report.published.designs import FIGURE_NUMBERS, alike
from sirv_cli.report.sections import overview, study
from sirv_cli.study.results import Results

PUBLISHED_COLUMNS = ("figure", "paper", "ours", "se", "agrees")
MAX_ILLUSTRATED = 4  # method settings of one study that get figures as well as tables


def build_report(studies: Sequence[Results]) -> Report:
    panels = [panel for one in studies for panel in load_panels(one)]
    roles = alike(panels)
    places = {id(panel.study): place for place, panel in enumerate(roles.values())}
    studies = sorted(studies, key=lambda one: places.get(id(one), len(places)))  # the paper's order, then the rest
    panels = [panel for one in studies for panel in panels if panel.study is one]
    first = Section("").add([overview.at_a_glance(panels), overview.designs(studies), *overview.joint_tables(roles)])
    chapters = [Chapter("overview", "Overview", [], [first])]
    for index, panel in enumerate(panels):
        chapters.append(study.chapter(panel, panels))
        for role in (role for role, own in roles.items() if own is panel):
            _cite_paper(chapters[-1], FIGURE_NUMBERS.get(role, {}))
        if sum(earlier.study is panel.study for earlier in panels[:index]) >= MAX_ILLUSTRATED:
            chapters[-1].text.append(f"Figures are drawn for a study's first {MAX_ILLUSTRATED} settings only.")
            for section in chapters[-1].sections:
                section.items = [item for item in section.items if not isinstance(item, Figure)]
    by_study = compare.published_facts(panels)
    chapters.append(compare.chapter(by_study))
    _name_files(chapters)
    facts = [fact for own in by_study.values() for fact in own]
    agreement = f"{sum(fact.agrees for fact in facts)} of {len(facts)} published figures agree with this run."
    return Report(
        findings=[agreement] * bool(facts) + list(overview.findings(panels)),
        problems=[problem for one in studies for problem in one.problems],
        chapters=chapters,
        published=[{key: getattr(fact, key) for key in PUBLISHED_COLUMNS} for fact in facts],
    )


def _cite_paper(chapter: Chapter, numbers: dict[str, int]) -> None:
    for item in chapter.items:
        if isinstance(item, Figure) and item.name in numbers:
            item.title += f" (the paper's Figure {numbers[item.name]})"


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
