"""`report`: reading stored studies, and making their report."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from sirv_cli.paths import local_path
from sirv_cli.study.results import Results, find_studies

if TYPE_CHECKING:
    from sirv_cli.report.content import Report


def load_results(path: str | Path = "results") -> dict[str, Results]:
    """Stored studies, by name. It warns of unfinished studies, and of parts that it leaves out.

    Args:
        path: The `out` folder of `run`, or one study's folder.
    """
    studies = find_studies(local_path(path))
    for study in studies:
        for problem in study.problems:
            warnings.warn(problem, stacklevel=2)
    return {study.name: study for study in studies}


def report(results: Path, out: Path | None, short: bool, progress: Callable[[str], None]) -> "tuple[Report, Path]":
    """Write the report on the studies in `results`. Returns its content and its folder."""
    from sirv_cli.report.build import build_report  # these bring in matplotlib, which `load_results` does not need
    from sirv_cli.report.figures.files import Renderer
    from sirv_cli.report.write import check_destination, write_report

    results = local_path(results)
    out = results / "report" if out is None else local_path(out)
    studies = find_studies(results)
    check_destination(out)
    configurations = sum(study.done for study in studies)
    progress(f"Reporting on {configurations:,} configurations")
    with Renderer(configurations) as renderer:
        content = build_report(studies) if short else build_report(studies, renderer.submit)
        write_report(content, out, renderer, short)
    return content, out
