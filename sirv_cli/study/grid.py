"""The grid as subgrids of numbered logs, cut into tasks of about a second or two.

A subgrid holds the families of one block that share random numbers, for one seed and sampler. Its logs are numbered game
first, so raising `games` only adds numbers at the end. Each log serves all its subgrid's families, noises and settings.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sirv_cli.method.fit import MAX_DIRECT_FEATURES, feature_count
from sirv_cli.simulation.draws import Draws, PaperDraws, paper_order_is_known
from sirv_cli.simulation.families import Family
from sirv_cli.simulation.samplers import SAMPLERS
from sirv_cli.simulation.seeds import Seeds
from sirv_cli.study.blocks import GRID_KEYS, SETTINGS, Manifest, blocks_of, fingerprint
from sirv_cli.study.membership import draws_in_paper_order
from sirv_cli.study.schema import Config
from sirv_cli.study.tables import Contents

TASK_SECONDS = 1.5
PAPER_ROW_SECONDS = 1.2e-8  # with the compiled kernel
TASK_ROWS = 80_000  # decision rows; bounds a worker's memory


class LogKey(NamedTuple):
    game: int
    logging: str
    n: int
    repetition: int

    def __str__(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self._asdict().items())


@dataclass(frozen=True)
class Subgrid:
    number: int
    seed: int | str
    sampler: str
    config: Config  # with the values of this subgrid alone
    paper_order: bool  # whether its draws come in the paper's order
    repetitions: range
    sizes: tuple[int, ...]  # the whole study's values of n, which the paper's seeds number
    mark: str | None  # its block's fingerprint, which its parts carry
    settings: tuple[str, ...] = SETTINGS  # those that have a column; older formats have fewer
    renamed: Mapping[str, str] = field(default_factory=dict)  # families whose stored label is still the earlier one

    @property
    def families(self) -> tuple[Family, ...]:
        return self.config.families

    @property
    def draws(self) -> Draws:
        seeds = Seeds(self.seed, self.families[0], self.sizes)
        return (PaperDraws if self.paper_order else Draws)(seeds, self.config.own_code.regime)

    def has_paper_rows(self, n: int) -> bool:
        """Return whether any of its logs of this size are the paper's own, row by row."""
        config, draws = self.config, self.draws
        uniform_draws = self.sampler == "draws" and config.noise != ("bernoulli",)
        return uniform_draws and any(draws.has_paper_rows(regime, n) for regime in config.logging)

    @property
    def logs(self) -> int:
        config = self.config
        return config.games * len(config.logging) * len(config.n) * len(self.repetitions)

    @property
    def configurations_per_log(self) -> int:
        return len(self.families) * len(self.config.noise) * self.config.method.count

    def key(self, log: int) -> LogKey:
        config = self.config
        rest, repetition = divmod(log, len(self.repetitions))
        rest, size = divmod(rest, len(config.n))
        game, regime = divmod(rest, len(config.logging))
        return LogKey(game, config.logging[regime], config.n[size], self.repetitions[repetition])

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
        return [splits * seconds + (method + start_up) * self.configurations_per_log for seconds in drawing]


@dataclass(frozen=True)
class Task:
    subgrid: Subgrid
    logs: range
    adding: Contents | None = None  # if these logs are a stored part: the rows that it lacks

    def __str__(self) -> str:
        subgrid, first, last = self.subgrid, self.subgrid.key(self.logs[0]), self.subgrid.key(self.logs[-1])
        family = f"seed={subgrid.seed}, family={subgrid.families[0].base}, players={subgrid.families[0].players}"
        return f"{family}, from {first} to {last}" if last != first else f"{family}, {first}"


def subgrids(config: Config, manifest: Manifest | None = None) -> list[Subgrid]:
    """Return the subgrids of the study that has this manifest, or of a new one. `config` has the values of all its blocks."""
    manifest = manifest or {"config": config.describe(), "draw_order": "paper"}
    by_description = {fingerprint(family.describe()): family for family in config.families}
    paper_order, renamed = draws_in_paper_order(manifest), manifest.get("amendments", {}).get("renamed", {})
    found: list[Subgrid] = []
    for block in blocks_of(manifest):
        settings = {key: tuple(block[key]) for key in SETTINGS if key in block}
        values: dict[str, Any] = {key: tuple(block[key]) for key in GRID_KEYS}
        values["method"] = config.method.model_copy(update=settings)
        families = (by_description[fingerprint(described)] for described in block["families"])
        groups = itertools.groupby(families, key=lambda family: (family.players, family.base, family.kind))
        shares = [config.model_copy(update=values | {"families": tuple(own)}) for _, own in groups]
        shared = range(*block["repetitions"]), config.n, block["fingerprint"], tuple(settings), renamed
        for seed, sampler, share in itertools.product(block["seeds"], block["sampler"], shares):
            in_order = paper_order and paper_order_is_known(seed, share.families[0])
            found.append(Subgrid(len(found), seed, sampler, share, in_order, *shared))
    return found


def missing_logs(total: int, done: Iterable[range]) -> Iterator[range]:
    start = 0
    for stored in [*sorted(done, key=lambda logs: logs.start), range(total, total)]:
        if start < stored.start:
            yield range(start, stored.start)
        start = max(start, stored.stop)


def tasks(every_subgrid: Sequence[Subgrid], done: Mapping[int, list[range]]) -> Iterator[Task]:
    """Yield the logs that are left, generated as they are needed. `done` holds each subgrid's stored logs."""
    for subgrid in every_subgrid:
        config, costs = subgrid.config, subgrid.seconds_by_size()
        # A run of equal n is as long as `repetitions`; it sets the pace when it is a task's worth by itself.
        longest_run = max(costs) * len(subgrid.repetitions)
        pace = max(sum(costs) / len(costs), max(costs) * min(1.0, longest_run / TASK_SECONDS))
        rows = subgrid.configurations_per_log * len(config.selectors) * len(config.scopes)
        step = 1 if config.isolate else max(1, min(math.floor(TASK_SECONDS / pace), TASK_ROWS // rows))
        for gap in missing_logs(subgrid.logs, done.get(subgrid.number, [])):
            for start in range(gap.start, gap.stop, step):
                yield Task(subgrid, range(start, min(start + step, gap.stop)))
