"""sirv status"""

from dataclasses import asdict

from sirv_cli.cli.options import Json, ResultsFolder
from sirv_cli.cli.terminal import say_json, say_table, warn


def status(results: ResultsFolder, as_json: Json = False) -> None:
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
            one.name,
            "running" if one.running else "failed" if one.failures else "stopped" if one.left else "finished",
            f"{one.done:,}",
            f"{one.left:,}",
        ]
        for one in studies
    )
    say_table(["Study", "State", "Done", "Left"], rows, labels=2)
