"""sirv run"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from sirv_cli.cli.terminal import note


def run(
    configs: Annotated[
        list[str], typer.Argument(metavar="CONFIG...", help="YAML files, or shipped studies such as factorial.")
    ],
    out: Annotated[Path, typer.Option(help="Folder for the results.")] = Path("results"),
    jobs: Annotated[int | None, typer.Option(help="Worker processes. [default: every core]")] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Override a key with a YAML value, as in method.tau=0."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the grid, what is done and the cost.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a stored study of the same name.")] = False,
    backend: Annotated[str | None, typer.Option(metavar="loky|dask", help="Local processes or Dask.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler. [default: a local cluster]")
    ] = None,
) -> None:
    """Run simulation studies, continuing any that are partly stored."""
    from sirv_cli.api import run as api
    from sirv_cli.cli.progress import TerminalObserver, show_plan
    from sirv_cli.study.backends import Backend
    from sirv_cli.study.runner import RESUME

    with TerminalObserver() as observer, _sigterm_as_interrupt():
        if dry_run:
            cores = Backend.choose(backend, jobs, scheduler).jobs
            for plan in api.plan_studies(configs, out, overrides or (), overwrite, observer):
                show_plan(plan, cores)
            return
        try:
            api.run(
                *configs,
                out=out,
                jobs=jobs,
                overrides=overrides or (),
                overwrite=overwrite,
                backend=backend,
                scheduler=scheduler,
                observer=observer,
            )
        except KeyboardInterrupt as interrupt:
            advice = " Leave out --overwrite, which would start again." if overwrite else ""
            note(f"Interrupted. {RESUME}{advice}")
            stopped_by = signal.SIGTERM if isinstance(interrupt, _Terminated) else signal.SIGINT
            raise typer.Exit(128 + stopped_by) from None  # as a shell reports a signal


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which is how SLURM ends a job."""


@contextmanager
def _sigterm_as_interrupt() -> Iterator[None]:
    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a second one must not cut the cleaning up short
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
