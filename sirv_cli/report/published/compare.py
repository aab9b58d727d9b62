"""The comparison's chapter and the rows of published.csv."""

from collections.abc import Sequence
from dataclasses import replace

from sirv_cli.report.content import Cell, Chapter, Row, Section, Table, count
from sirv_cli.report.panel import Panel
from sirv_cli.report.published import congestion, polynomial
from sirv_cli.report.published.designs import comparable
from sirv_cli.report.published.facts import Fact

_STUDIES = {
    "factorial": polynomial.factorial,
    "misspecified": polynomial.misspecified,
    "congestion": congestion.congestion,
    "scaling": congestion.scaling,
    "scope": congestion.scope,
    "resources": congestion.resources,
}
RULE = (
    "The paper gives its seeds but not the order of its draws, so this run is an independent replicate. Two figures "
    "agree if they differ by at most 3 x sqrt(2) of our game-bootstrap standard errors plus the paper's rounding; "
    "design counts must be equal. An interval's ends take the standard error of its mean. Many figures share their "
    "games, so they are not independent checks."
)


def published_facts(panels: Sequence[Panel]) -> dict[str, list[Fact]]:
    return {
        name: [replace(fact, figure=f"{name}: {fact.figure}") for fact in _STUDIES[name](panel)]
        for name, panel in comparable(panels).items()
    }


def chapter(by_study: dict[str, list[Fact]]) -> Chapter:
    title = "Comparison with the paper"
    skipped = [name for name in _STUDIES if name not in by_study]
    text = [f"Not compared, for want of a finished run with the paper's settings: {', '.join(skipped)}."] * bool(
        skipped
    )
    if not by_study:
        return Chapter("paper", title, text, [])
    everything = [fact for facts in by_study.values() for fact in facts]
    counts: list[Row] = [
        {"Study": name, "Figures": count(len(facts)), "Agree": count(sum(fact.agrees for fact in facts))}
        for name, facts in by_study.items()
    ]
    unexplained = "No cause is on record."
    disagreements = [_row(f) | {"Likely cause": f.cause or unexplained} for f in everything if not f.agrees]
    listing = [_row(fact) | {"Agrees": "yes" if fact.agrees else "no"} for fact in everything]
    tables = [
        Table("agreement", "Agreement by study", "", counts),
        Table("disagreements", "Disagreements", "", disagreements),
        Table("figures", "Every published figure", "The same rows are in published.csv.", listing),
    ]
    return Chapter("paper", title, [RULE, *text], [Section("").add(tables)])


def _row(fact: Fact) -> Row:
    return {
        "Figure": fact.figure,
        "Paper": Cell(fact.paper, fact.printed.removesuffix("%")),
        "Ours": Cell(fact.ours, f"{fact.ours:,.0f}" if abs(fact.ours) >= 1000 else f"{fact.ours:z.5g}"),
        "SE": Cell(fact.se, f"{fact.se:.0f}" if fact.se >= 10 else f"{fact.se:.2g}"),
    }
