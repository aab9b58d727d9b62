"""`report`: reading stored studies, and making their report."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from sirv_cli.errors import InputError, format_count
from sirv_cli.method.selectors import BASELINE
from sirv_cli.paths import local_path
from sirv_cli.study.plugins.kinds import SELECTOR
from sirv_cli.study.plugins.members import Member, match_baseline
from sirv_cli.study.results import Results, find_studies
from sirv_cli.tables.markup import TEXT_INCHES

if TYPE_CHECKING:
    from sirv_cli.reporting.content import Report

LEAST_INCHES, MOST_INCHES = 2.5, 20


def load_results(path: str | Path = "results") -> dict[str, Results]:
    """Return stored studies, by name. It warns of unfinished studies, and of parts that it leaves out.

    Args:
        path: The `out` folder of `run`, or one study's folder.

    Returns:
        Each study's tables, which are read when they are first used.

    Raises:
        InputError: If the folder holds no study that can be read.

    Example:
        >>> from sirv_cli import load_results, run
        >>> study = {"name": "tiny", "families": {"kind": "polynomial", "order": 1}, "games": 2, "n": 2000}
        >>> _ = run(study, out="fourth")
        >>> len(load_results("fourth")["tiny"].decisions)  # 2 games, 3 logging regimes and 9 selectors
        54
    """
    studies = find_studies(local_path(path))
    for study in studies:
        for problem in study.problems:
            warnings.warn(problem, stacklevel=2)
    return {study.name: study for study in studies}


@dataclass(frozen=True)
class WrittenReport:
    """A report that has been written.

    Attributes:
        folder: Where its page, tables and figures are.
        page: The file to open.
        verdict: What it says of failures, of whether the bounds held, and of the replication.
        findings: Its other headline sentences.
        problems: What is unfinished, damaged or left out.
    """

    folder: Path
    page: Path
    verdict: list[str]
    findings: list[str]
    problems: list[str]
    _content: "Report" = field(repr=False)


def report(
    results: str | Path = "results",
    *,
    out: str | Path | None = None,
    baseline: str = BASELINE,
    short: bool = False,
    width: float = TEXT_INCHES,
    progress: Callable[[str], None] = lambda line: None,
) -> WrittenReport:
    """Make tables, figures and a page from stored studies (docs/results.md#the-report). It runs no user's code.

    Args:
        results: The `out` folder of `run`, or one study's folder.
        out: The folder for the report. By default it is `report`, in `results`.
        baseline: The selector against which paired effects are measured.
        short: Write only the summary, as Markdown, CSV and PNG.
        width: The width in inches of the text that the figures and LaTeX tables go into.
        progress: Called with a line as the work begins.

    Returns:
        Where the report was written, and its verdict.

    Raises:
        InputError: If the folder holds no study that can be read, or an argument is wrong.

    Example:
        >>> from sirv_cli import report, run
        >>> study = {"name": "tiny", "families": {"kind": "polynomial", "order": 1}, "games": 2, "n": 2000}
        >>> _ = run(study, out="third")
        >>> report("third", short=True).folder.name
        'report'
    """
    from sirv_cli.reporting.build import build_report  # these bring in matplotlib, which `load_results` does not need
    from sirv_cli.reporting.figures.renderer import open_renderer
    from sirv_cli.reporting.figures.style import assign_colours
    from sirv_cli.reporting.write import check_destination, write_report

    if not LEAST_INCHES <= width <= MOST_INCHES:
        raise InputError(f"--width is in inches, from {LEAST_INCHES} to {MOST_INCHES}, not {width:g}")
    results = local_path(results)
    out = results / "report" if out is None else local_path(out)
    studies = [study.within_config for study in find_studies(results)]
    selectors = dict.fromkeys([BASELINE, *(name for study in studies for name in study.config["selectors"])])
    members = (member for study in studies for member in study.inventory.manifest.members_of(SELECTOR))
    baseline = match_baseline(
        str(baseline), [Member(label=BASELINE), *(each for each in members if each.label in selectors)]
    )
    check_destination(out)
    configurations = sum(study.done for study in studies)
    progress(f"Reporting on {format_count(configurations, 'configuration')}")
    with open_renderer(configurations, width) as renderer, assign_colours(selectors):
        content = build_report(studies, (lambda figure: None) if short else renderer.submit, baseline)
        write_report(content, out, renderer, short)
    page = out / ("README.md" if short else "index.html")
    return WrittenReport(out, page, content.verdict, content.findings, content.problems, content)
