"""The speed of `recommend`, and what its plans save."""

import statistics
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks import measure
from benchmarks.measure import Line
from sirv_cli import recommend, simulate
from sirv_cli.arrays import Floats, Ints, reciprocal, sum_by_index
from sirv_cli.bounds.sample import Sample, SplitLog
from sirv_cli.deployment.choice import shortlist
from sirv_cli.deployment.goal import Goal
from sirv_cli.deployment.plan import next_rows
from sirv_cli.game.roles import RoleSpace
from sirv_cli.simulation.families import NormalizedCongestion

FIRST_ROWS = 2_000
PLAN_GAMES = 16
NOISE = 0.02


def speed() -> Iterator[Line]:
    """The whole function on a frame, for one game under each supported logging regime."""
    for players, family, rows, most in ((3, "order3-h0.12", 20_000, 30), (8, "quadratic", 80_000, 1_000)):
        worlds = {
            regime: simulate(family, rows, regime, players=players) for regime in ("balanced", "moderate", "thin")
        }
        jobs = {
            name: partial(recommend, one.log, actions=one.actions, payoffs=one.payoffs) for name, one in worlds.items()
        }
        rounds = measure.interleaved(jobs, 5)
        mean = statistics.mean(measure.median(rounds, name) for name in jobs)
        yield f"recommend, {players} players and {rows:,} rows (ms)", 1e3 * mean, "<=", most


def plans() -> Iterator[Line]:
    """Logs of the scaling study's eight-player games grow by half each round, until a gap of .01 is certified."""
    games = [
        NormalizedCongestion("affine" if game % 2 else "quadratic", 8).draw(np.random.default_rng(game))
        for game in range(PLAN_GAMES)
    ]
    planned, uniform = (statistics.median(_rows_needed(game, plan) for game in games) for plan in (True, False))
    yield "Median rows to certify 8 players, following the plan", planned, "", None
    yield "  over uniform logging's", planned / uniform, "<=", 1 / 3


def _rows_needed(table: Floats, follows_plan: bool) -> float:
    space, rng = RoleSpace.of_seats([2] * len(table)), np.random.default_rng(0)
    payoffs, goal = (
        table[space.owners[space.slot_actions], space.slot_cells],
        Goal(0.01, 0.05, (1, 2, 3), adaptive=True),
    )

    def logged(counts: Ints) -> Sample:
        rows = counts[space.slot_cells]
        slots = np.arange(len(rows)).repeat(rows)
        noise = rng.uniform(-NOISE, NOISE, len(slots))
        mean = sum_by_index(slots, noise, len(rows)) * reciprocal(rows.astype(np.float64))
        return Sample(
            space, counts.astype(np.float64), payoffs + mean, sum_by_index(slots, (noise - mean[slots]) ** 2, len(rows))
        )

    uniform = np.full(space.cells, 1 / space.cells)
    log = SplitLog(logged(rng.multinomial(FIRST_ROWS, uniform)), logged(np.zeros(space.cells, dtype=np.int64)))
    while (best := shortlist(log, goal).candidates[0]).certificate > goal.max_gap:
        more = int(log.whole.counts.sum() / 2)
        counts = (
            next_rows(log, goal, best.proposal.deployment, more) if follows_plan else rng.multinomial(more, uniform)
        )
        log = SplitLog(log.whole, logged(counts))
    return float(log.whole.counts.sum())
