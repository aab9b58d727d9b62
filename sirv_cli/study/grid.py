"""The grid as lanes of numbered logs, cut into tasks of about a second or two.

A lane holds the families that share random numbers, for one seed and sampler. Its logs are numbered game first, so
raising `games` only adds numbers at the end. Each log serves every family, noise model and setting of its lane.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sirv_cli.method.fit import MAX_DIRECT_FEATURES, feature_count
from sirv_cli.simulation.draws import Draws, PaperDraws, paper_order_is_known
from sirv_cli.simulation.families import Family
from sirv_cli.simulation.samplers import SAMPLERS
from sirv_cli.simulation.seeds import Seeds
from sirv_cli.study.schema import Config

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
class Lane:
    number: int
    seed: int | str
    sampler: str
    config: Config  # with this lane's families alone
    paper_order: bool  # whether its draws come in the paper's order

    @property
    def families(self) -> tuple[Family, ...]:
        return self.config.families

    @property
    def draws(self) -> Draws:
        seeds = Seeds(self.seed, self.families[0], self.config.n)
        return PaperDraws(seeds) if self.paper_order else Draws(seeds)

    def has_paper_rows(self, n: int) -> bool:
        """Whether any of its logs of this size are the paper's own, row by row."""
        config, draws = self.config, self.draws
        uniform_draws = self.sampler == "draws" and config.noise != ("bernoulli",)
        return uniform_draws and any(draws.has_paper_rows(regime, n) for regime in config.logging)

    @property
    def logs(self) -> int:
        config = self.config
        return config.games * len(config.logging) * len(config.n) * config.repetitions

    @property
    def configurations_per_log(self) -> int:
        return len(self.families) * len(self.config.noise) * self.config.method.count

    def key(self, log: int) -> LogKey:
        config = self.config
        rest, repetition = divmod(log, config.repetitions)
        rest, size = divmod(rest, len(config.n))
        game, regime = divmod(rest, len(config.logging))
        return LogKey(game, config.logging[regime], config.n[size], repetition)

    def seconds_by_size(self) -> list[float]:
        """A rough cost of one log at each n, on one core."""
        config, space = self.config, self.families[0].space
        ranks = config.method.ranks
        entries = len(ranks) * (1 + space.total_actions) * space.profiles
        features = min(feature_count(space, ranks[-1]), MAX_DIRECT_FEATURES)
        method = 7e-5 + 1.5e-7 * entries + 1e-10 * features**3 + 1e-5 * len(config.scopes)
        if config.recommend:
            method += len(config.recommend.max_gap) * (0.01 + 1e-3 * min(space.profiles, 4096))
        sampler = SAMPLERS["moments" if config.noise == ("bernoulli",) else self.sampler]
        start_up = 0.6 * config.isolate
        drawing = [
            PAPER_ROW_SECONDS * n if self.has_paper_rows(n) else sampler.seconds(n, space.players, space.profiles)
            for n in config.n
        ]
        return [seconds + (method + start_up) * self.configurations_per_log for seconds in drawing]


@dataclass(frozen=True)
class Task:
    lane: Lane
    logs: range

    def __str__(self) -> str:
        lane, first, last = self.lane, self.lane.key(self.logs[0]), self.lane.key(self.logs[-1])
        family = f"seed={lane.seed}, family={lane.families[0].base}, players={lane.families[0].players}"
        return f"{family}, from {first} to {last}" if last != first else f"{family}, {first}"


def lanes(config: Config, paper_order: bool = True) -> Iterator[Lane]:
    """`paper_order` is False for a study begun in format 1, which drew everything in this project's order."""
    groups = itertools.groupby(config.families, key=lambda family: (family.players, family.base, family.kind))
    shares = [config.model_copy(update={"families": tuple(families)}) for _, families in groups]
    for number, (seed, sampler, share) in enumerate(itertools.product(config.seeds, config.sampler, shares)):
        yield Lane(number, seed, sampler, share, paper_order and paper_order_is_known(seed, share.families[0]))


def missing_logs(total: int, done: Iterable[range]) -> Iterator[range]:
    start = 0
    for stored in [*sorted(done, key=lambda logs: logs.start), range(total, total)]:
        if start < stored.start:
            yield range(start, stored.start)
        start = max(start, stored.stop)


def tasks(config: Config, done: Mapping[int, list[range]], paper_order: bool = True) -> Iterator[Task]:
    """The work that is left, generated as it is needed. `done` holds each lane's stored logs."""
    for lane in lanes(config, paper_order):
        costs = lane.seconds_by_size()
        # A run of equal n is as long as `repetitions`; it sets the pace when it is a task's worth by itself.
        pace = max(sum(costs) / len(costs), max(costs) * min(1.0, max(costs) * config.repetitions / TASK_SECONDS))
        rows = lane.configurations_per_log * len(config.selectors) * len(config.scopes)
        step = 1 if config.isolate else max(1, min(math.floor(TASK_SECONDS / pace), TASK_ROWS // rows))
        for gap in missing_logs(lane.logs, done.get(lane.number, [])):
            for start in range(gap.start, gap.stop, step):
                yield Task(lane, range(start, min(start + step, gap.stop)))
