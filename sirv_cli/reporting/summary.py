"""The report's summary: the verdict, and the tables and figures that its reader meets first."""

from collections.abc import Iterator, Mapping, Sequence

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
    add_daggers,
    find_items,
)
from sirv_cli.reporting.panel import Panel
from sirv_cli.reporting.published import comparison
from sirv_cli.reporting.sections import bounds, overview
from sirv_cli.reporting.studies import Studies
from sirv_cli.tables.markup import Table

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


def summarise(
    studies: Studies,
    by_panel: Mapping[Panel, Chapter],
    facts: comparison.ByStudy,
    replication: Chapter,
    recommended: Sequence[Chapter],
    first: Chapter,
) -> Report:
    """Return the report of these chapters: the studies' own, the comparison with the paper, `recommend` and the overview."""
    roles, central = studies.papers, studies.central
    of_studies = [by_panel[panel] for panel in central]
    exhibits = _find_exhibits({role: by_panel[panel] for role, panel in roles.items() if panel in by_panel}, first)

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
    counts = [tally for panel in central for tally in studies.bounds[panel]]
    findings = list(map(add_daggers, overview.describe_findings(central, not roles, counts)))
    if any(DAGGER in finding for finding in findings):
        findings.append(DAGGER_NOTE)
    additions = Section("Our additions" if roles else "Results", findings if roles else [])
    additions.add(item for item in headlines if item not in (*lead, *exhibited))
    additions.text += [text for chapter in recommended for text in (*chapter.text, *chapter.sections[0].text)]
    verdict = list(comparison.verdict(facts)) or ([_NOT_COMPARED] if roles else [])
    return Report(
        opening=[] if roles else findings,
        verdict=[*map(add_daggers, _list_alarms(studies)), *verdict, *bounds.summarise(counts)],
        problems=[
            *(problem for study in studies.results for problem in study.problems if problem not in study.failures),
            *_describe_omissions(studies),
        ],
        lead=[*lead, *find_items([replication], Table, "disagreements")],
        exhibits=exhibits,
        additions=additions,
        chapters=[replication, *recommended, first, *of_studies] if roles else [*of_studies, *recommended, first],
        published=comparison.published_rows(facts),
    )


def _list_alarms(studies: Studies) -> Iterator[str]:
    """Yield the failures, the violated bounds and the lost guarantees."""
    for failure in (failure for study in studies.results for failure in study.failures):
        yield f"Failure in {failure.rstrip('.')}. This report covers only the other logs."
    for panel, settings in studies.settings.items():
        yield from bounds.describe_violations(studies.bounds[panel], settings)
        yield from bounds.list_lost_guarantees(panel.study)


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


def _describe_omissions(studies: Studies) -> Iterator[str]:
    """Yield what is missing from the tables of these studies."""
    baseline = studies.baseline
    for settings in studies.settings.values():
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


def _find_exhibits(by_role: Mapping[str, Chapter], overview: Chapter) -> list[Exhibit]:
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
