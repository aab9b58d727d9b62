"""The report's summary: the verdict, and the tables and figures that its reader meets first."""

from collections.abc import Iterator, Mapping, Sequence

from sirv_cli.errors import format_count
from sirv_cli.method.selectors import BASELINE
from sirv_cli.reporting.content import (
    DAGGER,
    DAGGER_NOTE,
    Chapter,
    Exhibit,
    Figure,
    Item,
    Report,
    add_daggers,
    find_items,
    slug,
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

# The paper's label and subject, the study that reproduces it (or "overview"), and our items' names in its chapter.
_PAPER: tuple[tuple[str, str, str, tuple[str, ...]], ...] = (
    ("Figure 1", "Selective return", "factorial", ("returns",)),
    ("Figure 2", "Strategic effects, well specified", "factorial", ("effects",)),
    ("Figure 3", "Strategic effects, misspecified", "misspecified", ("effects",)),
    ("Figure 4", "Certificate tightness", "factorial", ("certificates",)),
    ("Figure 5", "Congestion games", "congestion", ("overview",)),
    ("Figure 6", "Scaling", "scaling", ("overview",)),
    ("Figure 7", "Target scope and noise", "scope", ("overview",)),
    ("Figure 8", "Oracle accuracy", "factorial", ("accuracy",)),
    ("Figure 9", "Oracle accuracy across tau", "factorial", ("tau", "tolerance")),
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
    by_role = {role: by_panel[panel] for role, panel in roles.items() if panel in by_panel}
    exhibits = _find_exhibits(by_role, first, replication)
    for chapter in recommended:
        chapter.headlines = find_items([chapter], Figure, "overview") + find_items(
            [chapter], Table, "summary", "bootstrap"
        )
    for panel in central:
        by_panel[panel].headlines = _headlines(by_panel[panel], is_asked_for=panel.is_a_follow_up or not roles)
    if added := next((chapter for chapter in of_studies if find_items([chapter], Figure, "added")), None):
        added.headlines += find_items([added], Figure, "added")
    first.headlines = find_items([first], Table, "glance")

    counts = [tally for panel in central for tally in studies.bounds[panel]]
    findings = list(map(add_daggers, overview.describe_findings(central, list(roles.values()), counts)))
    if any(DAGGER in finding for finding in findings):
        findings.append(DAGGER_NOTE)
    lost = [sentence for panel in central for sentence in bounds.list_lost_guarantees(panel.study)]
    on_recommend = [text for chapter in recommended for text in (*chapter.text, *chapter.sections[0].text)]
    return Report(
        alarms=list(map(add_daggers, _list_alarms(studies))),
        claims=next((item for item in replication.items if isinstance(item, Table) and item.name == "claims"), None),
        replication=list(comparison.verdict(facts)) or ([_NOT_COMPARED] if roles else []),
        opening=[] if roles else findings,
        additions=[*(findings if roles else []), *on_recommend],
        bounds=list(map(add_daggers, (*bounds.summarise(counts), *lost))),
        replay=bounds.write_replay_call(counts),
        is_violated=any(tally.evidence for tally in counts),
        problems=[
            *(problem for study in studies.results for problem in study.problems if problem not in study.failures),
            *_describe_omissions(studies),
        ],
        lead=[*find_items([replication], Table, "disagreements"), *replication.figures],
        exhibits=exhibits,
        chapters=[first, *of_studies, *recommended, replication] if roles else [*of_studies, *recommended, first],
        published=comparison.published_rows(facts),
    )


def _list_alarms(studies: Studies) -> Iterator[str]:
    """Yield the failures and the violated bounds."""
    for failure in (failure for study in studies.results for failure in study.failures):
        yield f"Failure in {failure.rstrip('.')}. This report covers only the other logs."
    for panel, settings in studies.settings.items():
        yield from bounds.describe_violations(studies.bounds[panel], settings)


def _headlines(chapter: Chapter, is_asked_for: bool) -> list[Item]:
    """Return what a study was run for: its swept settings; and if it `is_asked_for`, its selectors and their effects.

    One that is asked for and sweeps no setting was run for its other axes.
    """
    sections = {section.title: section.items for section in chapter.sections}
    found = [item for item in sections.get("Sweeps", []) if item.name != "settings"]
    if is_asked_for:
        found = [*sections.get("The tolerance", []), *(found or sections.get("By each axis", []))]
        found[:0] = [
            *(item for item in chapter.items if item.name == "main"),
            *(find_items([chapter], Figure, "effects") or chapter.figures[:1]),
            *find_items([chapter], Table, "selectors", "effects", "bounds"),
        ]
    return list(dict.fromkeys(found))


def _describe_omissions(studies: Studies) -> Iterator[str]:
    """Yield what is missing from the tables of these studies."""
    baseline = studies.baseline
    for settings in studies.settings.values():
        panel = settings[0]
        if uneven := sum(len(panel.stored) - len(panel.everything) for panel in settings):
            yield (
                f"{panel.study.name}: only the count of false bounds has {format_count(uneven, 'stored configuration')} "
                "of games that some setting or condition has not finished"
            )
        if unfinished := [name for name in panel.study.config["selectors"] if name not in panel.selectors]:
            yield f"{panel.study.name}: left out until all their rows are stored: {', '.join(unfinished)}"
        if unfinished := [name for name in panel.study.config["metrics"] if name not in panel.metrics]:
            yield f"{panel.study.name}: left out until all their values are stored: {', '.join(unfinished)}"
        if panel.metrics and panel.baseline not in panel.selectors:
            yield f"{panel.study.name} has no rows of {panel.baseline}, so its metrics have no paired differences; see --baseline"
        if panel.baseline != baseline and panel.is_about_selectors:
            yield f"{panel.study.name} has no rows of {baseline}, so its effects are against {BASELINE}"


def _find_exhibits(by_role: Mapping[str, Chapter], overview: Chapter, replication: Chapter) -> list[Exhibit]:
    """Return the paper's figures and tables, each with ours if its study is stored; none if no study is the paper's."""
    if not by_role:
        return []
    chapters = {**by_role, "overview": overview}
    exhibits = []
    for label, subject, role, names in _PAPER:
        kind = Figure if label.startswith("Figure") else Table
        found = [chapters[role]] if role in chapters else []
        items = find_items(found, kind, *(f"published-{name}" for name in names)) or find_items(found, kind, *names)
        compared = find_items([replication], kind, slug(label))
        exhibits.append(Exhibit(label, subject, compared, items) if compared else Exhibit(label, subject, items))
    return exhibits
