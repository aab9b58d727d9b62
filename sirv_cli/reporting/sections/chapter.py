"""One study's chapter: the sections and figures that its rows call for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sirv_cli.method.selectors import BASELINE
from sirv_cli.reporting import measures as m
from sirv_cli.reporting.content import Chapter, Figure, Section, condition
from sirv_cli.reporting.figures.certificates import added_figure, certificates_figure
from sirv_cli.reporting.figures.congestion import (
    compares_noise,
    congestion_figure,
    is_of_congestion_games,
    scaling_figure,
    scope_figure,
)
from sirv_cli.reporting.figures.outcomes import accuracy_figures, effects_figure, returns_figure
from sirv_cli.reporting.panel import Panel
from sirv_cli.reporting.sections import certificates, outcomes
from sirv_cli.tables.markup import Table


def panel_chapter(panel: Panel, others: Sequence[Panel]) -> Chapter:
    """Build one panel's chapter.

    `others` are all the report's panels: three of the paper's figures borrow a part from a second study.
    """
    study, rows = panel.study, panel.everything
    setting = ", ".join(f"{key} {value}" for key, value in panel.setting.items())
    text = [
        f"{len(rows):,} configurations ({len(panel.supported):,} supported) on {rows.games.count:,} base games. "
        f"Ranks {', '.join(map(str, panel.ranks))}; {setting}; scope {rows.scope}.",
        *study.problems,
    ]
    return Chapter(panel.name, panel.name, text, [section for section in _sections(panel, others) if section.items])


def _sections(panel: Panel, others: Sequence[Panel]) -> Iterator[Section]:
    supported = len(panel.supported) > 0
    refusing = [name for name in panel.paper_selectors if name in panel.bounded or name == "Target-IPS"]
    if panel.config["isolate"]:
        yield Section("Resources").add([certificates.resources(panel)])
    if not panel.is_about_selectors:
        yield Section("Summary").add([outcomes.summary(panel)] if supported else [])
        if supported and panel.added_selectors:
            yield Section("Beyond the paper").add([replace(certificates.all_selectors(panel), name="added-selectors")])
        return
    overview = _overview_figures(panel, others) if supported else []
    yield Section("Summary").add([outcomes.summary(panel), *overview] if supported else [])
    yield Section("Selective return").add([returns_figure(panel), outcomes.returns_by_cell(panel, refusing)])
    if not supported:
        return
    detailed = not overview  # the overview figures stand in for the detailed ones
    several_sizes = bool(panel.supported.varying("n"))
    if len(panel.ranks) > 1 and panel.alternatives:
        is_asked_for = panel.own_selectors or panel.baseline != BASELINE
        shown = [effects_figure(panel, others)] if detailed or is_asked_for else []
        yield Section("Strategic outcomes").add([*shown, outcomes.effects(panel)])
    if panel.paper_bounded:
        section = Section("Certificates").add([certificates_figure(panel)] if detailed else [])
        section.add([certificates.tightness(panel), certificates.thresholds(panel, panel.paper_bounded)])
        criterion_for = [panel.lead] if panel.lead in panel.paper_bounded else panel.paper_bounded
        yield section.add([certificates.criterion(panel, criterion_for)] if several_sizes else [])
    if len(panel.config["scopes"]) > 1:
        yield Section("Target scope").add([certificates.scopes(panel)])
    if len(panel.ranks) > 1:
        section = Section("Stability and alignment").add([outcomes.stability(panel)])
        if panel.paper_selectors and panel.everything.scope.startswith("common"):
            section.add([*(accuracy_figures(panel) if detailed else []), outcomes.accuracy(panel)])
        yield section.add([outcomes.noise_ordering(panel)] if compares_noise(panel) else [])
    if panel.added_selectors:
        yield _beyond_the_paper(panel, several_sizes)


def _overview_figures(panel: Panel, others: Sequence[Panel]) -> list[Figure]:
    found: list[Figure] = []
    if len(panel.config["scopes"]) > 1:
        found.append(scope_figure(panel, others))
    if panel.bounded and panel.supported.varying("players") and not panel.supported.varying("noise"):
        kinds = {family["kind"] for family in panel.study.manifest["families"]}
        found += [scaling_figure(panel, others)] if "file" not in kinds else []
    elif panel.paper_bounded and not found and is_of_congestion_games(panel):
        found.append(congestion_figure(panel))
    return found


def _beyond_the_paper(panel: Panel, several_sizes: bool) -> Section:
    names = panel.added_selectors
    shipped, own = [name for name in names if name not in panel.own_selectors], panel.own_selectors
    whose = ((shipped, "this project's, not the paper's"), (own, "this study's own"))
    text = [f"{' and '.join(some)} {'are' if len(some) > 1 else 'is'} {owner}." for some, owner in whose if some]
    tables: list[Table] = [certificates.all_selectors(panel), certificates.thresholds(panel, panel.bounded)]
    tables += [certificates.criterion(panel, panel.bounded)] if several_sizes else []
    tables.append(outcomes.returns_by_cell(panel, names))
    renamed = [replace(table, name=f"added-{table.name}") for table in tables]
    return Section("Beyond the paper", [*text, *_losses(panel)]).add([added_figure(panel), *renamed])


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
                    losses.append(f"{title}{where} is {regret[name]:.5f} against {regret[best]:.5f} for {best}")
            rates = {s: m.return_rate(rows.of(s)).value for s in (name, *panel.paper_bounded)}
            if (best := max(rates, key=rates.__getitem__)) != name:
                losses.append(f"return{where} is {rates[name]:.2%} against {rates[best]:.2%} for {best}")
        if panel.lead in panel.paper_selectors:
            own, lead = (
                panel.supported.games.means(panel.supported.of(s)["welfare_regret"]) for s in (name, panel.lead)
            )
            if worse := np.mean(own > lead + m.TIE):
                losses.append(f"welfare is lower than {panel.lead}'s in {worse:.1%} of games")
        yield f"Where {name} loses: {'; '.join(losses) or 'nowhere in mean regret or return, on these rows'}."
