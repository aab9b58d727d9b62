"""sirv report"""

from pathlib import Path
from typing import Annotated

import typer

from sirv_cli.cli.terminal import note, say, say_paragraph, say_table, warn

TERMINAL_ROWS = 60


def report(
    results: Annotated[Path, typer.Argument(metavar="RESULTS", help="The --out folder of sirv run, or one study's.")],
    out: Annotated[Path | None, typer.Option(help="Folder for the report. [default: RESULTS/report]")] = None,
    brief: Annotated[bool, typer.Option("--brief", help="Print the findings without the tables.")] = False,
) -> None:
    """Make tables, figures and a page from stored results, beside the paper's numbers."""
    from sirv_cli.report.build import build_report
    from sirv_cli.report.content import Table
    from sirv_cli.report.write import check_destination, write_report
    from sirv_cli.study.results import find_studies

    out = results / "report" if out is None else out
    studies = find_studies(results)
    check_destination(out)
    note(f"Reporting on {sum(study.done for study in studies):,} configurations")
    content = build_report(studies)
    write_report(content, out)
    for chapter in [] if brief else content.chapters:
        for table in (item for item in chapter.items if isinstance(item, Table)):
            say(f"{chapter.title}: {table.title}")
            if len(table.rows) <= TERMINAL_ROWS:
                say_table(table.header, table.body, labels=table.numeric.index(True))
            else:
                say(f"{len(table.rows):,} rows, in {out / 'tables' / table.name}.csv")
            say()
    for finding in content.findings:
        say_paragraph(f"- {finding}")
    for problem in content.problems:
        warn(problem)
    say(f"Report: {out / 'index.html'}")
