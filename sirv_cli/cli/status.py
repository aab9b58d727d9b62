"""sirv status"""

from dataclasses import asdict
from pathlib import Path

from sirv_cli.cli.options import Json, ResultsFolder
from sirv_cli.cli.terminal import say_json, say_table, warn


def status(results: ResultsFolder = Path("results"), as_json: Json = False) -> None:
    """List each stored study, with what is done and what is left."""
    from sirv_cli.api import status as api

    studies = api.status(results)
    for problem in (problem for study in studies for problem in (*study.problems, *study.failures)):
        warn(problem)
    if as_json:
        say_json(list(map(asdict, studies)))
        return
    rows = (
        [
            study.name,
            "running" if study.running else "failed" if study.failures else "stopped" if study.left else "finished",
            f"{study.done:,}",
            f"{study.left:,}",
        ]
        for study in studies
    )
    say_table(["Study", "State", "Done", "Left"], rows, labels=2)
