"""What following the plan saves over uniform logging, and how good its forecast of the rows is."""

import statistics
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.measure import Line
from sirv_cli.analysis.bounds.sample import Sample, SplitLog
from sirv_cli.analysis.deployment.candidates import Goal
from sirv_cli.analysis.deployment.choice import shortlist
from sirv_cli.analysis.deployment.plan import Planner, apportion
from sirv_cli.analysis.scoring import TrueGame
from sirv_cli.arrays import Ints
from sirv_cli.simulation.families import Family, NormalizedCongestion, RandomGame, Tournament

GAMES = 30
FIRST_PLAYS = 10  # of each cell
MOST_ROWS = 10**7  # a log that exceeds this counts as never finishing
Noise = Callable[[TrueGame, np.random.Generator, Ints], Sample]


class Design(NamedTuple):
    families: tuple[Family, ...]  # which take turns
    goal: Goal
    growth: float  # of the log in each round
    target: float  # for the plan's median rows over uniform logging's
    noise: Noise = TrueGame.wins_and_losses


class Growth(NamedTuple):
    rows: float
    forecast: float  # of the final rows, made when the certificate was first under twice the gap; NaN if it never was


DESIGNS = {
    "random 10 x 10": Design((RandomGame(2, 10),), Goal(0.05, 0.05, (1, 2), adaptive=True), 0.3, 0.8),
    "random 4 x 4 x 4": Design((RandomGame(3, 4),), Goal(0.05, 0.05, (1, 2, 3), adaptive=True), 0.3, 0.8),
    "random 10 x 10, independent": Design((RandomGame(2, 10),), Goal(0.05, 0.05, (1, 2), True, True), 0.3, 0.65),
    "ten-agent tournament": Design((Tournament(10),), Goal(0.05, 0.05, (1, 2), adaptive=True), 0.15, 0.25),
    "8-player congestion": Design(
        (NormalizedCongestion("quadratic", 8), NormalizedCongestion("affine", 8)),
        Goal(0.01, 0.05, (1, 2, 3), adaptive=True),
        0.5,
        0.5,
        partial(TrueGame.uniform_noise, half_width=0.02),
    ),
}


def plans() -> Iterator[Line]:
    for name, design in DESIGNS.items():
        yield from plan_lines(name, design)


def plan_lines(name: str, design: Design) -> Iterator[Line]:
    planned, uniform = ([grow(design, seed, follows) for seed in range(GAMES)] for follows in (True, False))
    rows = statistics.median(result.rows for result in planned)
    yield f"Median plays by the plan: {name}", rows, "", None
    yield "  over uniform logging's", rows / statistics.median(result.rows for result in uniform), "<=", design.target
    yield "  the most that any game took", max(result.rows for result in planned), "<=", MOST_ROWS
    for share in (0.1, 0.5, 0.9):
        ratio = np.nanquantile([result.forecast / result.rows for result in planned], share)
        yield f"  forecast over needed, quantile {share}", float(ratio), "", None


def grow(design: Design, seed: int, follows_plan: bool) -> Growth:
    rng, goal, family = np.random.default_rng(seed), design.goal, design.families[seed % len(design.families)]
    game = TrueGame.of(family, family.draw(rng))
    cells, forecast = ~game.space.known_cells, np.nan
    sample = design.noise(game, rng, FIRST_PLAYS * cells)
    while (rows := sample.counts.sum()) <= MOST_ROWS:
        log = SplitLog(sample, Sample.empty(game.space))
        found = shortlist(log, goal)
        best, more = found.candidates[0], int(design.growth * rows)
        if best.certificate <= goal.max_gap:
            break
        planner = Planner(log, goal, found.fits, best)
        if follows_plan and np.isnan(forecast) and best.certificate < 2 * goal.max_gap:
            forecast = rows + (planner.rows_needed() or np.inf)
        sample += design.noise(
            game, rng, planner.next_rows(more) if follows_plan else apportion(cells.astype(np.float64), more)
        )
    return Growth(rows, forecast)
