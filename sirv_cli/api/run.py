"""`run`: simulation studies from their configs."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from sirv_cli import notices
from sirv_cli.errors import InputError, match_name, quote
from sirv_cli.paths import local_path
from sirv_cli.study.config import ConfigSource, Overrides, load_config
from sirv_cli.study.plan import Plan, check_code, plan
from sirv_cli.study.runner import Observer, StudyRun, run_study
from sirv_cli.study.store import Store
from sirv_cli.workers.backends import Backend


class _Warner(Observer):
    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)

    def advise(self, message: str) -> None:
        self.warn(message)


def plan_studies(
    configs: Sequence[ConfigSource],
    out: str | Path,
    overrides: Overrides,
    overwrite: bool,
    redo: Sequence[str],
    observer: Observer,
) -> list[Plan]:
    """Check every config against what is stored, without writing anything."""
    if not configs:
        raise InputError("give at least one config")
    plans: dict[str, Plan] = {}
    for source in configs:
        with notices.collecting() as collected:
            config = load_config(source, overrides)
        for warning in collected.warnings:
            observer.warn(warning)
        if config.name.casefold() in plans:
            raise InputError(f"{source}: another config of this run is also named {quote(config.name)}")
        store = Store.named(local_path(out), config.name)
        plans[config.name.casefold()] = plan(config, store, overwrite, _among(redo, config.selectors))
    for name in redo:
        match_name(
            name.rpartition(":")[2], {one: None for own in plans.values() for one in own.config.selectors}, "selector"
        )
    with notices.collecting():  # the run itself gives any warning
        for planned in plans.values():
            check_code(planned)
    for advice in dict.fromkeys(advice for planned in plans.values() for advice in planned.advice):
        observer.advise(advice)
    return list(plans.values())


def _among(typed: Sequence[str], selectors: Sequence[str]) -> list[str]:
    """Return the selectors that these names mean, with or without their modules."""
    wanted = {name.rpartition(":")[2].strip().casefold() for name in typed}
    return [name for name in selectors if name.casefold() in wanted]


def run(
    *configs: ConfigSource,
    out: str | Path = "results",
    jobs: int | None = None,
    overrides: Overrides = (),
    overwrite: bool = False,
    redo: str | Sequence[str] = (),
    backend: str | None = None,
    scheduler: str | None = None,
    observer: Observer | None = None,
) -> list[StudyRun]:
    """Run simulation studies, continuing any that are partly stored.

    Args:
        configs: Each a YAML file, a shipped study's name or a mapping; docs/configs.md has the keys.
        out: The folder that holds a folder for each study.
        jobs: The number of worker processes. By default one per core.
        overrides: Values for dotted keys, as in `{"games": 64, "method.tau": 0}`, or a list of "KEY=YAML" strings.
        overwrite: Replace a stored study of the same name.
        redo: Selectors whose stored rows are to be computed again, as after a change to their code.
        backend: "loky" for local processes, which is the default, or "dask".
        scheduler: The address of a Dask scheduler. Without one, "dask" starts a local cluster.
        observer: Hears of progress. Without one, warnings are Python warnings.
    """
    observer = observer or _Warner()
    workers = Backend.choose(backend, jobs, scheduler)
    redo = [redo] if isinstance(redo, str) else redo
    plans = plan_studies(configs, out, overrides, overwrite, redo, observer)
    if not any(planned.left for planned in plans):
        workers = Backend.choose("loky", 1, None)  # no need to reach a cluster
    said: set[str] = set()
    with workers.started(observer.warn) as dispatch:
        return [
            run_study(
                one.config, one.store, overwrite, _among(redo, one.config.selectors), workers, dispatch, observer, said
            )
            for one in plans
        ]
