"""The work of a study, cut into tasks of a second or two."""

import math
import os
import pickle
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sirv_cli.method.fit import MAX_DIRECT_FEATURES, feature_count
from sirv_cli.simulation.draws import Draws, PaperDraws, paper_order_is_known
from sirv_cli.simulation.families import Family
from sirv_cli.simulation.sampling import SAMPLERS
from sirv_cli.simulation.seeds import Seeds
from sirv_cli.study.config.schema import Config
from sirv_cli.study.store.manifest import Manifest, Output
from sirv_cli.study.store.regions import LISTED_AXES, FamilyKey, Region
from sirv_cli.user_code.imports import pickle_by_value

TASK_SECONDS = 1.5
PAPER_ROW_SECONDS = 1.2e-8  # with the compiled kernel
HELD_ROW_SECONDS = 2e-7  # to draw a row again for code that reads it, and to read it
TASK_ROWS = 80_000  # decision rows; bounds a worker's memory


@dataclass(frozen=True)
class Task:
    """Some of a region's logs, with all that a worker needs to compute them."""

    config: Config  # with the values of this region alone
    region: Region
    logs: range
    outputs: Sequence[Output]
    paper_order: bool  # whether its draws come in the paper's order
    sizes: Sequence[int]  # the whole study's values of n, which the paper's seeds number
    failed_before: Collection[int] = ()  # the region's logs that failed in an earlier run
    driver: int = field(default_factory=os.getpid)  # the process that made it

    def __reduce__(self) -> tuple[Any, ...]:
        if self.config.given_code:
            return _unpickle, (pickle_by_value(vars(self)),)
        return Task, tuple(vars(self).values())

    def __str__(self) -> str:
        first, last = self.region.key(self.logs[0]), self.region.key(self.logs[-1])
        family = f"seed={self.seed}, family={self.families[0].base}, players={self.families[0].players}"
        return f"{family}, from {first} to {last}" if last != first else f"{family}, {first}"

    @property
    def seed(self) -> int | str:
        return self.config.seeds[0]

    @property
    def sampler(self) -> str:
        return self.config.sampler[0]

    @property
    def families(self) -> tuple[Family, ...]:
        return self.config.families

    @property
    def draws(self) -> Draws:
        seeds = Seeds(self.seed, self.families[0], self.sizes)
        return (PaperDraws if self.paper_order else Draws)(seeds)

    def has_paper_rows(self, n: int) -> bool:
        """Return whether any of its logs of this size are the paper's own, row by row."""
        config, draws = self.config, self.draws
        uniform_draws = self.sampler == "draws" and config.noise != ("bernoulli",)
        return uniform_draws and any(draws.has_paper_rows(regime, n) for regime in config.logging)

    def seconds_by_size(self) -> list[float]:
        """Return a rough cost of one log at each n, on one core."""
        config, space = self.config, self.families[0].space
        ranks = config.method.ranks
        entries = len(ranks) * (1 + space.total_actions) * space.profiles
        features = min(feature_count(space, ranks[-1]), MAX_DIRECT_FEATURES)
        method = 7e-5 + 1.5e-7 * entries + 1e-10 * features**3 + 1e-5 * len(config.scopes)
        if config.recommend:
            method += len(config.recommend.max_gap) * (0.01 + 1e-3 * min(space.profiles, 4096))
        sampler = SAMPLERS["moments" if config.noise == ("bernoulli",) else self.sampler]
        start_up, splits = 0.6 * config.isolate, len(config.method.training_share)
        drawing = [
            PAPER_ROW_SECONDS * n if self.has_paper_rows(n) else sampler.seconds(n, space.players, space.profiles)
            for n in config.n
        ]
        reading = HELD_ROW_SECONDS * bool(config.user_code.row_readers)
        return [
            splits * seconds + (method + start_up + reading * n) * self.region.configurations_per_log
            for n, seconds in zip(config.n, drawing, strict=True)
        ]


def _unpickle(fields: bytes) -> Task:
    return Task(**pickle.loads(fields))


def region_tasks(config: Config, manifest: Manifest) -> dict[int, Task]:
    """Return for each of the config's regions, by its number, the task of all its logs."""
    families, tasks = {(family.label, family.players): family for family in config.families}, {}
    for number, region in manifest.regions_in_config.items():
        task = make_task(config, manifest, region, families, range(config.games * region.logs_per_game))
        failed = {failure.log for failure in manifest.failures if failure.region == number}
        tasks[number] = replace(task, failed_before=failed)
    return tasks


def make_task(
    config: Config, manifest: Manifest, region: Region, families: Mapping[FamilyKey, Family], logs: range
) -> Task:
    """Return the task of some of a region's logs, with the config's outputs."""
    values = {key: tuple(region.grid[key]) for key in LISTED_AXES}
    values["families"] = tuple(families[key] for key in region.grid["families"])
    paper_order = manifest.has_paper_draws and paper_order_is_known(values["seeds"][0], values["families"][0])
    return Task(config.with_values(values), region, logs, manifest.config.outputs, paper_order, manifest.sizes)


def split_task(task: Task, stored: Iterable[range] = ()) -> Iterator[Task]:
    """Yield the logs of a region's task that are not stored, in small tasks that are generated as they are needed."""
    costs = task.seconds_by_size()
    # A run of equal n is as long as `repetitions`; it sets the pace when it is a task's worth by itself.
    longest_run = max(costs) * len(task.region.grid["repetitions"])
    pace = max(sum(costs) / len(costs), max(costs) * min(1.0, longest_run / TASK_SECONDS))
    rows = task.region.configurations_per_log * len(task.config.selectors) * len(task.config.scopes)
    step = 1 if task.config.isolate else max(1, min(math.floor(TASK_SECONDS / pace), TASK_ROWS // rows))
    start = 0
    for logs in [*sorted(stored, key=lambda logs: logs.start), range(task.logs.stop, task.logs.stop)]:
        for first in range(start, logs.start, step):
            yield replace(task, logs=range(first, min(first + step, logs.start)))
        start = max(start, logs.stop)
