"""The grid as subgrids of numbered logs, cut into tasks of about a second or two."""

import math
import pickle
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sirv_cli.method.fit import MAX_DIRECT_FEATURES, feature_count
from sirv_cli.outside import pickled_whole
from sirv_cli.simulation.draws import Draws, PaperDraws, paper_order_is_known
from sirv_cli.simulation.families import Family
from sirv_cli.simulation.sampling import SAMPLERS
from sirv_cli.simulation.seeds import Seeds
from sirv_cli.study.config.schema import Config
from sirv_cli.study.store.regions import GRID_KEYS, Manifest, Region, StudyLayout, draws_in_paper_order, fingerprint
from sirv_cli.study.store.tables import Contents

TASK_SECONDS = 1.5
PAPER_ROW_SECONDS = 1.2e-8  # with the compiled kernel
TASK_ROWS = 80_000  # decision rows; bounds a worker's memory


@dataclass(frozen=True)
class Subgrid:
    """One of the config's regions (blocks.py), with all that a worker needs to compute it."""

    region: Region
    config: Config  # with the values of this region alone
    paper_order: bool  # whether its draws come in the paper's order
    sizes: Sequence[int]  # the whole study's values of n, which the paper's seeds number

    def __reduce__(self) -> tuple[Any, ...]:
        if self.config.given_code:
            return _unpickled, (pickled_whole(vars(self)),)
        return Subgrid, tuple(vars(self).values())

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

    @property
    def logs(self) -> int:
        return self.config.games * self.region.logs_per_game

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
        return [splits * seconds + (method + start_up) * self.region.configurations_per_log for seconds in drawing]


@dataclass(frozen=True)
class Task:
    subgrid: Subgrid
    logs: range
    adding: Contents | None = None  # if these logs are stored: the rows that they lack

    def __str__(self) -> str:
        subgrid, first, last = (
            self.subgrid,
            self.subgrid.region.key(self.logs[0]),
            self.subgrid.region.key(self.logs[-1]),
        )
        family = f"seed={subgrid.seed}, family={subgrid.families[0].base}, players={subgrid.families[0].players}"
        return f"{family}, from {first} to {last}" if last != first else f"{family}, {first}"


def _unpickled(fields: bytes) -> Subgrid:
    return Subgrid(**pickle.loads(fields))


def subgrids(config: Config, manifest: Manifest) -> dict[int, Subgrid]:
    """Return the subgrids that make up a config's grid in the study with this manifest, by their regions' numbers."""
    by_description = {fingerprint(family.describe()): family for family in config.families}
    found = {}
    for number, region in StudyLayout.of(manifest).asked_regions.items():
        values: dict[str, Any] = {key: tuple(region.box[key]) for key in GRID_KEYS}
        values["families"] = tuple(by_description[family] for family in region.box["families"])
        values["method"] = config.method.model_copy(update={key: tuple(region.box[key]) for key in region.settings})
        in_order = draws_in_paper_order(manifest) and paper_order_is_known(values["seeds"][0], values["families"][0])
        found[number] = Subgrid(region, config.model_copy(update=values), in_order, manifest.get("sizes", config.n))
    return found


def missing_logs(total: int, done: Iterable[range]) -> Iterator[range]:
    start = 0
    for stored in [*sorted(done, key=lambda logs: logs.start), range(total, total)]:
        if start < stored.start:
            yield range(start, stored.start)
        start = max(start, stored.stop)


def tasks(every_subgrid: Iterable[Subgrid], done: Mapping[int, list[range]]) -> Iterator[Task]:
    """Yield the logs that are left, generated as they are needed. `done` holds each subgrid's stored logs."""
    for subgrid in every_subgrid:
        config, costs = subgrid.config, subgrid.seconds_by_size()
        # A run of equal n is as long as `repetitions`; it sets the pace when it is a task's worth by itself.
        longest_run = max(costs) * len(subgrid.region.box["repetitions"])
        pace = max(sum(costs) / len(costs), max(costs) * min(1.0, longest_run / TASK_SECONDS))
        rows = subgrid.region.configurations_per_log * len(config.selectors) * len(config.scopes)
        step = 1 if config.isolate else max(1, min(math.floor(TASK_SECONDS / pace), TASK_ROWS // rows))
        for gap in missing_logs(subgrid.logs, done.get(subgrid.region.number, [])):
            for start in range(gap.start, gap.stop, step):
                yield Task(subgrid, range(start, min(start + step, gap.stop)))
