"""The `sirv` command.

Each command has a module of its own name, which declares its options, calls its namesake in `api` and prints the
result. It imports the numerical stack only when it runs, so that --help is instant. Start with `run.py`.
"""

import gc
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from sirv_cli.cli import certify, explore, recommend, report, run, select, simulate, solve, status
from sirv_cli.cli.options import with_headings
from sirv_cli.cli.terminal import guard
from sirv_cli.workers.environment import thread_limits

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_BATTLES = "battles.csv --actions left,right --winner winner --symmetric"
# Each command, its common options, and the arguments of its example.
COMMANDS: list[tuple[Callable[..., None], str, str]] = [
    (run.run, "--out --set --dry-run", "factorial --set games=64"),
    (report.report, "--baseline --out", "results --baseline SIRV-EB"),
    (status.status, "--json", "results"),
    (recommend.recommend, "--actions --payoffs --winner --matrix --symmetric --max-gap --html", _BATTLES),
    (
        certify.certify,
        "--deployment --actions --payoffs --winner --matrix --symmetric",
        f"{_BATTLES} --deployment uniform",
    ),
    (explore.explore, "--log --max-gap --budget --html", "dice --log results/dice --max-gap 0.05"),
    (
        select.select,
        "--actions --payoffs --logging --selector",
        "log.csv --actions a,b --payoffs x,y --logging uniform",
    ),
    (
        solve.solve,
        "--independent --matrix --symmetric --constant-sum",
        "rates.csv --matrix --symmetric --constant-sum 1",
    ),
    (simulate.simulate, "--n --out --logging", "order3-h0.12 --n 20000 --out log.csv"),
]
for command, common, example in COMMANDS:
    kind = with_headings(common, f"sirv {command.__name__} {example}")
    app.command(cls=kind, short_help=command.__doc__)(guard(command))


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
    """Reproduce or extend the SIRV paper, or see what a log or a simulator proves about equilibrium play."""


def main() -> None:
    """Run the `sirv` command."""
    # The matrices are small: idle BLAS threads would only spin. Two commands run a user's code in this process, and
    # leave its variables alone.
    if thread_limits() and sys.argv[1:2] not in (["run"], ["select"]):
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if thread_limits() and sys.platform == "darwin":  # NumPy uses Accelerate there, which cannot be limited later
        os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="sirv")
    finally:
        gc.freeze()  # the process is about to end, and a last collection would only delay that
