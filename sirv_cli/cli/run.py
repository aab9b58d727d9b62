"""sirv run"""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from sirv_cli.cli.options import BackendName, Jobs, Scheduler
from sirv_cli.cli.signals import handle_signals
from sirv_cli.errors import resume_without


def run(
    configs: Annotated[
        list[str], typer.Argument(metavar="CONFIG...", help="YAML files, or shipped studies such as factorial.")
    ],
    out: Annotated[Path, typer.Option(help="Folder for the results.")] = Path("results"),
    jobs: Jobs = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Override a key with a YAML value, as in method.tau=0."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the grid, what is done and the cost.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a stored study of the same name.")] = False,
    redo: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Compute this selector or metric again, and nothing else.")
    ] = None,
    backend: BackendName = None,
    scheduler: Scheduler = None,
) -> None:
    """Run simulation studies, continuing any that are partly stored."""
    flag = "--overwrite" if overwrite else "--redo" if redo else ""
    observer = None

    def advice() -> str:
        return resume_without(flag if observer and observer.is_prepared else "")

    with handle_signals(advice), ExitStack() as stack:
        from sirv_cli.api import run as api
        from sirv_cli.cli.progress import TerminalObserver, show_dry_run
        from sirv_cli.paths import local_path
        from sirv_cli.study.run import compare_studies
        from sirv_cli.workers.backends import Backend

        observer = stack.enter_context(TerminalObserver())
        if dry_run:
            cores = Backend.choose(backend, jobs, scheduler).jobs
            for comparison in compare_studies(
                configs, local_path(out), overrides or (), overwrite, redo or (), observer, api.ADDITIONS
            ):
                show_dry_run(comparison, cores)
            return
        api.run(
            *configs,
            out=out,
            jobs=jobs,
            overrides=overrides or (),
            overwrite=overwrite,
            redo=redo or (),
            backend=backend,
            scheduler=scheduler,
            observer=observer,
        )
