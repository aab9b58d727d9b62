"""Running studies and reading their results."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sirv_cli.errors import InputError, quote
from sirv_cli.study.backends import Backend
from sirv_cli.study.config import ConfigSource, Overrides, load_config
from sirv_cli.study.plan import Plan, plan
from sirv_cli.study.runner import Observer, StudyRun, run_study
from sirv_cli.study.store import Store

if TYPE_CHECKING:
    from sirv_cli.study.results import Results


class _Warner(Observer):
    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)

    def advise(self, message: str) -> None:
        self.warn(message)


def plan_studies(
    configs: Sequence[ConfigSource], out: Path, overrides: Overrides, overwrite: bool, observer: Observer
) -> list[Plan]:
    """Check every config against what is stored, without writing anything."""
    if not configs:
        raise InputError("give at least one config")
    plans: dict[str, Plan] = {}
    for source in configs:
        notes: list[str] = []
        config = load_config(source, overrides, notes)
        for note in notes:
            observer.warn(note)
        if config.name.casefold() in plans:
            raise InputError(f"{source}: another config of this run is also named {quote(config.name)}")
        plans[config.name.casefold()] = plan(config, Store.named(out, config.name), overwrite)
    for advice in dict.fromkeys(advice for planned in plans.values() for advice in planned.advice):
        observer.advise(advice)
    return list(plans.values())


def run(
    *configs: ConfigSource,
    out: str | Path = "results",
    jobs: int | None = None,
    overrides: Overrides = (),
    overwrite: bool = False,
    backend: str | None = None,
    scheduler: str | None = None,
    observer: Observer | None = None,
) -> list[StudyRun]:
    """Run studies into `out`, continuing any that are partly stored.

    A config is a path, a shipped study's name or a mapping. `overrides` maps dotted keys to values, as in
    `{"games": 64, "method.tau": 0}`. `observer` hears of progress; without one, warnings are Python warnings.
    """
    observer = observer or _Warner()
    workers = Backend.choose(backend, jobs, scheduler)
    plans = plan_studies(configs, Path(out), overrides, overwrite, observer)
    if not any(planned.left for planned in plans):
        workers = Backend.choose("loky", 1, None)  # no need to reach a cluster
    with workers.started(observer.warn):
        return [run_study(planned.config, planned.store, overwrite, workers, observer) for planned in plans]


def load_results(path: str | Path = "results") -> "dict[str, Results]":
    """The studies under `path`, or the one at `path`, by name. Warns of unfinished studies and damaged parts."""
    from sirv_cli.study.results import find_studies  # brings in pandas, which a run does not need

    studies = find_studies(Path(path))
    for study in studies:
        for problem in study.problems:
            warnings.warn(problem, stacklevel=2)
    return {study.name: study for study in studies}
