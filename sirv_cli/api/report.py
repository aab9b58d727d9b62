"""`report`: reading stored studies, and making their report."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from sirv_cli.paths import local_path

if TYPE_CHECKING:
    from sirv_cli.study.results import Results


def load_results(path: str | Path = "results") -> "dict[str, Results]":
    """Stored studies, by name. It warns of unfinished studies, and of parts that it leaves out.

    Args:
        path: The `out` folder of `run`, or one study's folder.
    """
    from sirv_cli.study.results import find_studies  # brings in pandas, which a run does not need

    studies = find_studies(local_path(path))
    for study in studies:
        for problem in study.problems:
            warnings.warn(problem, stacklevel=2)
    return {study.name: study for study in studies}
