"""One study's chapter: the sections and figures that its rows call for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sirv_cli.errors import format_count
from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import Chapter, Figure, Section, condition
from sirv_cli.reporting.digits import number
from sirv_cli.reporting.figures.certificates import added_figure, certificates_figure
from sirv_cli.reporting.figures.congestion import (
    compares_noise,
    congestion_figure,
    is_of_congestion_games,
    scaling_figure,
    scope_figure,
)
from sirv_cli.reporting.figures.outcomes import (
    accuracy_figures,
    effects_figure,
    main_figure,
    metric_figures,
    returns_figure,
)
from sirv_cli.reporting.panel import Panel
from sirv_cli.reporting.sections import certificates, outcomes, sweeps
from sirv_cli.reporting.sections.axes import central
from sirv_cli.reporting.sections.bounds import BoundCount, bounds_table
from sirv_cli.reporting.sections.games import about_rescaling, about_single_games
from sirv_cli.reporting.sections.tolerance import tolerance_items


def build_study_chapter(
    settings: Sequence[Panel], others: Sequence[Panel], counts: Sequence[BoundCount], is_the_papers: bool
) -> Chapter:
    """Build a study's chapter from its panels: what its swept settings do, and then its central one in full.

    `others` are all the report's central panels: three of the paper's figures borrow a part from a second study.
    """
    panel = central(settings)
    study, rows = panel.study, panel.everything
    setting = ", ".join(f"{key} {value}" for key, value in panel.setting.items())
    text = [
        f"{format_count(len(rows), 'configuration')} ({len(panel.supported):,} supported) on "
        f"{format_count(rows.base_games, 'base game')}. "
        f"Ranks {', '.join(map(str, panel.ranks))}; {setting}; scope {rows.scope}.",
        *study.problems,
        *about_single_games(study),
        *about_rescaling(study),
    ]
    if len(settings) > 1:
        text.append(f"The study has {len(settings):,} settings. Only the sweeps and the bounds cover the others.")
    sections = []
    if panel.config["isolate"]:
        sections.append(Section("Resources").add([certificates.resources(panel)]))
    if len(rows):
        sections += _sections(panel, others, is_the_papers)
    if panel.is_about_selectors and len(panel.supported):
        figures = [main_figure(panel.drawn)] if panel.alternatives else []
        sections[0].items[:0] = [outcomes.main_table(panel, counts), *figures]
    for figure in (item for section in sections for item in section.items if isinstance(item, Figure)):
        figure.notes = [] if figure.name == "returns" else panel.drawing_notes
    sections.insert(1, Section("Sweeps").add(sweeps.method_items(settings)))
    sections.append(Section("Bounds").add([bounds_table(counts)]))
    return Chapter(study.name, study.name, text, [section for section in sections if section.items])


def _sections(panel: Panel, others: Sequence[Panel], is_the_papers: bool) -> Iterator[Section]:
    """Yield the sections that the rows call for. Tables have every selector; the paper's figures have the paper's."""
    is_supported = len(panel.supported) > 0
    if not panel.is_about_selectors:
        yield Section("Summary").add([outcomes.summary(panel), certificates.tightness(panel)] if is_supported else [])
        return
    drawn = panel.as_published if is_the_papers else panel.drawn
    overview = _overview_figures(drawn, others) if is_supported else []
    yield Section("Summary").add([outcomes.summary(panel), *overview] if is_supported else [])
    yield Section("Selective return").add([returns_figure(drawn), outcomes.returns_by_condition(panel)])
    if not is_supported:
        return
    is_detailed = not overview  # the overview figures stand in for the detailed ones
    if (len(panel.ranks) > 1 or panel.ranking != panel.selectors) and panel.alternatives:
        figures = [effects_figure(panel.drawn, others)] if panel.is_a_follow_up else []
        if is_detailed and drawn.alternatives and (is_the_papers or not figures):
            published = effects_figure(drawn, others)
            figures.append(replace(published, name="published-effects") if figures else published)
        yield Section("Strategic outcomes").add([*figures, *metric_figures(panel.drawn), outcomes.effects(panel)])
    yield Section("By each axis").add(sweeps.grid_items(panel))
    if panel.bounded:
        section = Section("Certificates").add([certificates_figure(drawn)] if is_detailed and drawn.bounded else [])
        section.add([certificates.tightness(panel), certificates.thresholds(panel)])
        yield section.add([certificates.criterion(panel)] if panel.supported.varying("n") else [])
    if len(panel.config["scopes"]) > 1:
        yield Section("Target scope").add([certificates.scopes(panel)])
    if len(panel.ranks) > 1:
        section = Section("Stability and alignment").add([outcomes.stability(panel)])
        if panel.everything.scope.startswith("common"):
            section.add([*(accuracy_figures(drawn) if is_detailed else []), outcomes.accuracy(panel)])
        yield section.add([outcomes.noise_ordering(panel)] if compares_noise(panel) else [])
    if len(panel.ranks) > 1 and panel.ranking and panel.everything.scope.startswith("common"):
        yield Section("The tolerance").add(tolerance_items(panel))
    if panel.added_selectors:
        yield _beyond_the_paper(panel.drawn)


def _overview_figures(panel: Panel, others: Sequence[Panel]) -> list[Figure]:
    found: list[Figure] = []
    if len(panel.config["scopes"]) > 1:
        found.append(scope_figure(panel, others))
    if panel.bounded and panel.supported.varying("players") and not panel.supported.varying("noise"):
        kinds = {family.kind for family in panel.families}
        found += [scaling_figure(panel, others)] if "file" not in kinds else []
    elif panel.paper_bounded and not found and is_of_congestion_games(panel):
        found.append(congestion_figure(panel))
    return found


def _beyond_the_paper(panel: Panel) -> Section:
    names = panel.added_selectors
    shipped, users = [name for name in names if name not in panel.user_selectors], panel.user_selectors
    whose = ((shipped, "this project's, not the paper's"), (users, "this study's own"))
    text = [f"{', '.join(some)} {'are' if len(some) > 1 else 'is'} {owner}." for some, owner in whose if some]
    return Section("Beyond the paper", [*text, *_losses(panel)]).add([added_figure(panel)])


def _losses(panel: Panel) -> Iterator[str]:
    """Yield where an added selector does worse than the best of the paper's, in this study's own numbers."""
    for name in panel.added_selectors if panel.paper_selectors else []:
        losses = []
        for key, rows in outcomes.conditions(panel):
            where = f" ({condition(key)})" if key else ""
            for outcome, title in (("cce", "CCE regret"), ("welfare", "welfare regret")):
                regret = {s: m.mean(rows.of(s), f"{outcome}_regret").value for s in (name, *panel.paper_selectors)}
                best = min(panel.paper_selectors, key=regret.__getitem__)
                if regret[name] > regret[best] + 1e-5:
                    losses.append(
                        f"{title}{where} is {number(regret[name], 5).text} against {number(regret[best], 5).text} for {best}"
                    )
            rates = {s: m.return_rate(rows.of(s)).value for s in (name, *panel.paper_bounded)}
            if (best := max(rates, key=rates.__getitem__)) != name:
                losses.append(f"return{where} is {rates[name]:.2%} against {rates[best]:.2%} for {best}")
        if panel.lead in panel.paper_selectors:
            added, lead = (
                panel.supported.games.means(panel.supported.of(s)["welfare_regret"]) for s in (name, panel.lead)
            )
            if worse := np.mean(added > lead + m.TIE):
                losses.append(f"welfare is lower than {panel.lead}'s in {worse:.1%} of games")
        yield f"Where {name} loses: {'; '.join(losses) or 'nowhere in mean regret or return, with the families pooled'}."
