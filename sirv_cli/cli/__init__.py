"""The `sirv` command.

Each command has a module of its own name, which declares its options, calls its namesake in `api` and prints the
result. It imports the numerical stack only when it runs, so that --help is instant. Start with `solve.py`.
"""

import gc
import os
import sys
from typing import Annotated

import typer

from sirv_cli.cli import certify, explore, recommend, report, run, select, simulate, solve, status
from sirv_cli.cli.terminal import guarded
from sirv_cli.workers.environment import thread_limits

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
for command in (
    certify.certify,
    recommend.recommend,
    explore.explore,
    select.select,
    solve.solve,
    simulate.simulate,
    run.run,
    report.report,
    status.status,
):
    app.command()(guarded(command))


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print("sirv", version("sirv-cli"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """What a log of several agents' actions and payoffs can certify about equilibrium play."""


def main() -> None:
    # The matrices are small: idle BLAS threads would only spin.
    if thread_limits():
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="sirv")
    finally:
        gc.freeze()  # the process is about to end, and a last collection would only delay that
