"""The comparison with the paper: its verdict, its figure, its chapter and the rows of published.csv."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sirv_cli.errors import format_count
from sirv_cli.reporting.content import Chapter, Figure, Section
from sirv_cli.reporting.digits import count
from sirv_cli.reporting.figures import marks
from sirv_cli.reporting.figures.drawing import PlotGrid, Subplot
from sirv_cli.reporting.figures.style import INK
from sirv_cli.reporting.panel import Panel
from sirv_cli.reporting.published import numbers
from sirv_cli.reporting.published.claims import claims_table
from sirv_cli.reporting.published.designs import comparable
from sirv_cli.reporting.published.facts import DESIGN, DIGITS, MACHINE, OUTCOMES, SAMPLING, Fact
from sirv_cli.reporting.published.tables import paper_tables
from sirv_cli.tables.markup import Number, Row, Table

# The columns of published.csv, and the attribute of a `Fact` that each holds. Scripts know the name's column as "figure".
PUBLISHED_COLUMNS = {"figure": "name", "paper": "paper", "ours": "ours", "se": "se", "agrees": "agrees", "rule": "rule"}
_CSV_TITLES = {"Number": "Figure", "Numbers": "Figures"}  # the same in the tables' CSV files
_STUDIES = {
    "factorial": numbers.factorial,
    "misspecified": numbers.misspecified,
    "congestion": numbers.congestion,
    "scaling": numbers.scaling,
    "scope": numbers.scope,
    "resources": numbers.resources,
}
_WITH_KNOWN_DRAWS = ("factorial", "misspecified")
RULES = (
    "Digits: where the draws are the paper's own, a number agrees only if it equals every printed digit.",
    "Sampling: elsewhere the run is an independent replicate, and two numbers agree if they differ by at most "
    "3 x sqrt(2) of our game-bootstrap standard errors plus the paper's rounding. An interval's ends take the standard "
    "error of its mean. Many numbers share their games, so they are not independent checks.",
    "Design: constants such as the number of games must be equal. They check the grid, not the method.",
    "Machine: time and memory are shown but not compared. They measure another program on another machine.",
)

ByStudy = dict[str, list[Fact]]

MOST_RATIO = 3
_LOOKS = (("#117733", "o"), ("#88CCEE", "D"), ("#BBBBBB", "s"), ("#CC3311", "X"))  # for each of OUTCOMES


def published_facts(panels: Sequence[Panel]) -> ByStudy:
    by_study: ByStudy = {}
    for name, panel in comparable(panels).items():
        same_draws = name in _WITH_KNOWN_DRAWS and panel.study.inventory.manifest.has_paper_draws
        stricter = {SAMPLING: DIGITS} if same_draws else {}
        by_study[name] = [
            replace(
                fact,
                name=f"{name}: {fact.name}",
                estimate=fact.estimate.resample_now(),
                rule=stricter.get(fact.rule, fact.rule),
            )
            for fact in _STUDIES[name](panel)
        ]
    return by_study


def published_rows(by_study: ByStudy) -> list[dict[str, Any]]:
    every_fact = (fact for facts in by_study.values() for fact in facts)
    return [{column: getattr(fact, key) for column, key in PUBLISHED_COLUMNS.items()} for fact in every_fact]


def verdict(by_study: ByStudy) -> Iterator[str]:
    """Yield one sentence for the studies with the paper's draws, and one for the rest."""
    exact = [name for name, facts in by_study.items() if any(fact.rule == DIGITS for fact in facts)]
    sampled = [name for name in by_study if name not in exact]
    if exact:
        results, constants = _tallies(by_study, exact)
        yield (
            f"On the paper's own draws ({', '.join(exact)}), the last printed digit matches in {results} and in {constants}."
        )
    if sampled:
        results, constants = _tallies(by_study, sampled)
        yield (
            f"On draws of our own ({', '.join(sampled)}), we are within sampling error of {results}, and equal {constants}."
        )
    if set(sampled) & set(_WITH_KNOWN_DRAWS):
        yield "Studies from the first release predate the paper's own draws; `sirv run --overwrite` gives those."


def _tallies(by_study: ByStudy, names: Sequence[str]) -> tuple[str, str]:
    """Return how many results agree, and how many design constants."""

    def agreeing(noun: str, *rules: str) -> str:
        found = [fact.agrees for name in names for fact in by_study[name] if fact.rule in rules]
        if not all(found):
            return f"{found.count(True)} of {format_count(len(found), noun)}"
        return f"the one {noun}" if len(found) == 1 else f"all {format_count(len(found), noun)}"

    return agreeing("published result", DIGITS, SAMPLING), agreeing("design constant", DESIGN)


def chapter(by_study: ByStudy, panels: Sequence[Panel] = ()) -> Chapter:
    """Return the comparison, given the facts and the panels that they come from."""
    title, text = "Comparison with the paper", []
    if skipped := [name for name in _STUDIES if name not in by_study]:
        text.append(f"Not compared, for want of a finished run with the paper's settings: {', '.join(skipped)}.")
    if not by_study:
        return Chapter("paper", title, text, [])
    everything = [fact for facts in by_study.values() for fact in facts]
    counts: list[Row] = []
    for name, facts in by_study.items():
        outcomes = Counter(fact.outcome for fact in facts if fact.rule != MACHINE)
        row: Row = {"Study": name, "Numbers": count(outcomes.total())}
        row["Agree"] = count(sum(bool(fact.agrees) for fact in facts))
        counts.append(row | {outcome: count(outcomes[outcome]) for outcome in OUTCOMES})
    disagreements = [
        _row(fact) | {"Likely cause": fact.cause or "No cause is on record."}
        for fact in everything
        if fact.agrees is False
    ]
    words = {True: "yes", False: "no", None: "-"}
    listing = [_row(fact) | {"Agrees": words[fact.agrees], "Rule": fact.rule} for fact in everything]
    by_name = {fact.name: fact for fact in everything}
    section = Section("").add(
        [
            claims_table(by_name),
            *paper_tables(by_name, comparable(panels)),
            _figure(by_study),
            Table("agreement", "Agreement by study", "", counts, csv_titles=_CSV_TITLES),
            Table("disagreements", "Disagreements", "", disagreements, csv_titles=_CSV_TITLES),
            Table(
                "figures",
                "Every published number",
                "The same rows are in published.csv.",
                listing,
                csv_titles=_CSV_TITLES,
            ),
        ]
    )
    return Chapter("paper", title, [*RULES, *text], [section])


def _row(fact: Fact) -> Row:
    return {
        "Number": fact.name,
        "Paper": Number(fact.paper, fact.printed.removesuffix("%")),
        "Ours": Number(fact.ours, f"{fact.ours:,.0f}" if abs(fact.ours) >= 1000 else f"{fact.ours:z.5g}"),
        "SE": Number(fact.se, f"{fact.se:.0f}" if fact.se >= 10 else f"{fact.se:.2g}"),
    }


def _figure(by_study: Mapping[str, Sequence[Fact]]) -> Figure:
    caption = (
        "(a) Every published number, by study and by how it compares. (b) Our value, rounded alike, over the paper's; one that is "
        f"off by more than {MOST_RATIO} times is drawn at the edge. The paper's zeros and upper limits have no ratio. "
        "Time and memory are not compared."
    )
    bars: list[marks.Mark] = []
    cloud = [marks.call("axvline", 1, color=INK, lw=0.5, zorder=0), *marks.rules(len(by_study))]
    cloud += [marks.log_axis("x", [0.5, 1, 2]), marks.call("set_xlim", 0.9 / MOST_RATIO, MOST_RATIO / 0.9)]
    legend, left = [], np.zeros(len(by_study))
    for outcome, (shade, marker) in zip(OUTCOMES, _LOOKS, strict=True):
        found = [[fact for fact in facts if fact.outcome == outcome] for facts in by_study.values()]
        counts = np.array([len(facts) for facts in found])
        if not counts.any():
            continue
        legend.append({"color": shade, "marker": marker, "ls": "", "mew": 0, "label": f"{outcome}: {counts.sum()}"})
        bars.append(marks.call("barh", range(len(counts)), counts, 0.7, left, color=shade))
        ink = "white" if outcome == OUTCOMES[0] else INK
        for row in np.flatnonzero(
            counts > sum(map(len, by_study.values())) / 30
        ).tolist():  # those that are wide enough
            bars.append(
                marks.call("text", left[row] + counts[row] / 2, row, counts[row], ha="center", va="center", color=ink)
            )
        left = left + counts
        for row, facts in enumerate(found):
            valued = (fact for fact in facts if fact.paper and not fact.printed.startswith("<"))
            ratios = [round(fact.ours, fact.decimals) / fact.paper for fact in valued]
            heights = row + np.linspace(-0.3, 0.3, len(ratios) + 2)[1:-1]
            cloud.insert(
                0, marks.line(np.clip(ratios, 1 / MOST_RATIO, MOST_RATIO), heights, legend[-1], ms=3, zorder=3)
            )
    plots = [
        Subplot("(a) Published numbers", bars, "How many", rows=list(by_study), row_height=0.28, height=0.6),
        Subplot("(b) Their values", cloud, "Ours / the paper's", rows=list(by_study), row_height=0.28, height=0.6),
    ]
    return Figure("replication", "This run against the paper", caption, [PlotGrid(plots, legend, least_width=2)])
