"""sirv report"""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sirv_cli.cli.options import ResultsFolder
from sirv_cli.cli.terminal import note, say, say_paragraph, table_text, warn
from sirv_cli.errors import printable

if TYPE_CHECKING:
    from sirv_cli.reporting.content import Report

SCREEN_LINES = 44  # of tables; with the verdict and the findings, about two screens
SHOWN_FINDINGS = 3


def report(
    results: ResultsFolder = Path("results"),
    out: Annotated[Path | None, typer.Option(help="Folder for the report. [default: RESULTS/report]")] = None,
    baseline: Annotated[str, typer.Option(metavar="SELECTOR", help="Measure paired effects against this.")] = "ID-Mean",
    brief: Annotated[bool, typer.Option("--brief", help="Print the findings without any table.")] = False,
    everything: Annotated[bool, typer.Option("--all", help="Print every table.")] = False,
    short: Annotated[bool, typer.Option("--short", help="Write only the summary, as Markdown, CSV and PNG.")] = False,
    width: Annotated[
        float, typer.Option(metavar="INCHES", help="Fit figures and LaTeX tables to this width of text.")
    ] = 6.5,
) -> None:
    """Make tables, figures and a page from stored results, beside the paper's numbers."""
    os.environ["MPLBACKEND"] = "agg"  # a notebook's own back end, which its children inherit, may not be installed here
    from sirv_cli.api import report as api

    written = api.report(results, out=out, baseline=baseline, short=short, width=width, progress=note)
    content, out = written._content, written.folder
    for sentence in content.alarms:
        say_paragraph(sentence)
    if content.is_violated:
        _show_bounds(content)
    if content.claims:
        say(content.claims.title)
        print(table_text(content.claims.shown_header, content.claims.body, labels=len(content.claims.header)))
    for sentence in (*content.replication, *content.opening):
        say_paragraph(sentence)
    say()
    if not brief:
        _show_tables(content, everything)
    for finding in content.additions[: None if everything else SHOWN_FINDINGS]:
        say_paragraph(f"- {finding}")
    if not content.is_violated:
        _show_bounds(content)
    for problem in content.problems:
        warn(problem)
    say(f"Report: {written.page}")
    if not short:
        say(f"Every table and figure is there, and in {out / 'tables'} and {out / 'figures'}.")


def _show_bounds(content: "Report") -> None:
    if content.bounds:
        say()
        say_paragraph(" ".join(content.bounds))
    if content.replay:
        say("To examine one, in Python:")
        say(f"    {content.replay}")
    say()


def _show_tables(content: "Report", everything: bool) -> None:
    """Print the first tables, for as long as they fit; the first of all is always shown, unless the claims were."""
    from sirv_cli.tables.markup import Table

    lines = SCREEN_LINES if content.claims else 0
    for chapter in content.chapters:
        for table in (item for item in chapter.items if isinstance(item, Table)):
            if table is content.claims:
                continue
            if not everything and (len(table.rows) > SCREEN_LINES or table.name.endswith("-designs")):
                continue
            text = table_text(table.shown_header, table.body, labels=table.labels or table.numeric.index(True))
            text += "".join(f"{printable(note)}\n" for note in (*table.warnings, *table.notes))
            length = text.count("\n") + 2  # with its title and a gap
            if length > SCREEN_LINES and content.exhibits and not everything:
                continue
            if lines and lines + length > SCREEN_LINES and not everything:
                return
            lines += length
            say(f"{chapter.title}: {table.title}")
            print(text)
