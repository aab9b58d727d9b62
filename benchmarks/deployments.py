"""The speed of `recommend`, and how tight the any-time bounds are."""

import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import measure
from benchmarks.measure import Line
from benchmarks.tournaments import public_file
from sirv_cli import recommend, simulate
from sirv_cli.analysis.bounds.anytime import slot_intervals
from sirv_cli.analysis.bounds.combined import Bounds, anytime_bounds
from sirv_cli.analysis.bounds.sample import Sample, SplitLog
from sirv_cli.analysis.scoring import TrueGame
from sirv_cli.arrays import Ints
from sirv_cli.simulation.families import RandomGame

GAMES = 30
DELTA = 0.05


def speed() -> Iterator[Line]:
    """The whole function on a frame, for one game under each supported logging regime."""
    for players, family, rows, most in ((3, "order3-h0.12", 20_000, 40), (8, "quadratic", 80_000, 1_000)):
        worlds = {
            regime: simulate(family, rows, regime, players=players) for regime in ("balanced", "moderate", "thin")
        }
        jobs = {
            name: partial(recommend, world.log, actions=world.actions, payoffs=world.payoffs)
            for name, world in worlds.items()
        }
        rounds = measure.interleaved(jobs, 5)
        mean = statistics.mean(measure.median(rounds, name) for name in jobs)
        yield f"recommend, {players} players and {rows:,} rows (ms)", 1e3 * mean, "<=", most


def speed_at_the_limit() -> Iterator[Line]:
    """Random games of 65,536 profiles, with four plays of each on average."""
    for sizes, most in (((256, 256), 10), ((16,) * 4, 10), ((2,) * 16, 25)):
        rng = np.random.default_rng(0)
        actions, means = rng.integers(sizes, size=(2**18, len(sizes))), rng.uniform(0.1, 0.9, (*sizes, len(sizes)))
        payoffs = means[tuple(actions.T)] + rng.uniform(-0.1, 0.1, actions.shape)
        start = time.process_time()
        recommend(actions=actions, payoffs=payoffs)
        yield f"recommend, {len(sizes)} players with {sizes[0]} actions (s)", time.process_time() - start, "<=", most


def tightness() -> Iterator[Line]:
    for name, noise, target in (
        ("uniform noise of 0.1", partial(TrueGame.uniform_noise, half_width=0.1), 0.036),
        ("0/1 payoffs", TrueGame.wins_and_losses, 0.19),
    ):
        joint, slots = np.mean([_excesses(seed, noise) for seed in range(GAMES)], axis=0)
        yield f"Certificate less gap, 4 x 4 x 4, {name}", joint, "<=", target
        yield "  by the slots' own intervals alone", slots, "", None
    if soccer := public_file("soccer.txt"):
        yield from _soccer(soccer)


def _excesses(seed: int, noise: Callable[[TrueGame, np.random.Generator, Ints], Sample]) -> list[float]:
    """Of uniform play, with 100 rows of each cell."""
    family, rng = RandomGame(3, 4, 0.3, 0.7), np.random.default_rng(seed)
    game = TrueGame.of(family, family.draw(rng))
    space, uniform = game.space, game.space.product(game.space.uniform)[None]
    sample = noise(game, rng, np.full(space.cells, 100))
    both = (
        anytime_bounds(SplitLog(sample, Sample.empty(space)), DELTA, False),
        Bounds(space, slot_intervals(sample, DELTA)),
    )
    return [bounds.certificates(uniform)[0] - game.gains(uniform).max() for bounds in both]


def _soccer(path: Path) -> Iterator[Line]:
    """Games are drawn from the table's probabilities of winning, and given as a matrix of win rates."""
    probabilities, rng = np.loadtxt(path), np.random.default_rng(0)
    for games, target in ((100, 0.14), (1_000, 0.048)):
        certificates = []
        for _ in range(GAMES):
            margins = np.triu(rng.binomial(games, probabilities) / games - 0.5, 1)
            rates = 0.5 + margins - margins.T
            found = recommend(rates, matrix=True, symmetric=True, constant_sum=1, count=games, rounded_to=0)
            certificates.append(found.certificate)
        yield f"Soccer, {games:,} games a pair: mean certificate", statistics.mean(certificates), "<=", target
