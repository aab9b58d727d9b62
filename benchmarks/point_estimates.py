"""The point estimate against its baselines, how often its intervals hold, and its speed (docs/recommend.md)."""

import itertools
import os
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks import measure
from benchmarks.measure import Line
from benchmarks.tournaments import played, public_file, public_tables, rated
from sirv_cli import recommend, solve
from sirv_cli.analysis.estimation.elo import POINTS_PER_LOG_ODDS
from sirv_cli.arrays import Floats

LOGS = 30
DESIGNS = ((5, 0.5), (20, 1.0), (100, 1.0))  # games a pair, and the share of pairs that meet
BASELINES = ("the smallest certificate", "the raw table's Nash mixture", "the top-rated alone")


class World(NamedTuple):
    """A true game, a log of it, and the log's mean payoffs with the overall mean where it has none."""

    payoffs: Floats  # (N, actions of each player)
    log: dict[str, Any]  # the keywords of `recommend`
    raw: dict[str, Any]  # those of `solve`


Design = Callable[[np.random.Generator], World]


def tournament(rng: np.random.Generator, probabilities: Floats, games: Any, share: float = 1.0) -> World:
    return from_wins(probabilities, played(rng, probabilities, games, share)["log"])


def from_wins(probabilities: Floats, wins: Floats) -> World:
    log = {"log": wins, "matrix": True, "wins": True, "symmetric": True}
    rates = np.divide(wins, wins + wins.T, out=np.full(wins.shape, 0.5), where=wins + wins.T > 0)
    return World(
        np.array([probabilities, probabilities.T]),
        log,
        {"game": rates, "matrix": True, "symmetric": True, "constant_sum": 1},
    )


def no_cycles(rng: np.random.Generator) -> World:
    return tournament(rng, rated(rng, 30, 0.7), games=10)


def one_upset(rng: np.random.Generator) -> World:
    """Twenty agents in a strict order, but for a weak one that beats the best."""
    ratings = np.linspace(1.5, -1.5, 20)
    probabilities = expit(ratings[:, None] - ratings)
    probabilities[15, 0], probabilities[0, 15] = 0.85, 0.15
    return tournament(rng, probabilities, games=20)


def prompts(rng: np.random.Generator, count: int) -> World:
    """Twelve models, with every pair judged on the same prompts. Each prompt suits some models better than others."""
    ratings, luck = rng.normal(0, 0.7, 12), rng.normal(0, 0.8, (count, 12))
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    probabilities = expit((ratings[:, None] - ratings)[..., None] + 0.8 * 2**0.5 * nodes) @ weights / weights.sum()
    prompt, (early, late) = np.arange(count).repeat(66), np.tile(np.triu_indices(12, 1), count)
    a, b = np.where(rng.random(len(prompt)) < 0.5, [early, late], [late, early])
    won = rng.random(len(prompt)) < expit(ratings[a] + luck[prompt, a] - ratings[b] - luck[prompt, b])
    log = {"actions": np.column_stack([a, b]) + 1, "payoffs": 1.0 * won, "symmetric": True, "constant_sum": 1}
    return World(np.array([probabilities, probabilities.T]), log | {"cluster": prompt}, {"game": None} | log)


def scheduled(rng: np.random.Generator, ratings: Floats, games: Floats) -> World:
    """A Bradley-Terry tournament, in which `games` has each pair's number above its diagonal."""
    return tournament(rng, expit(ratings[:, None] - ratings), np.triu(games, 1).astype(int))


def checkpoints(rng: np.random.Generator, ratings: Floats | None) -> World:
    """Each of twenty plays the one before. With no ratings given, they are independent."""
    return scheduled(rng, rng.normal(0, 0.7, 20) if ratings is None else ratings, 50 * np.eye(20, k=1))


def two_above_and_below(rng: np.random.Generator) -> World:
    return scheduled(rng, np.sort(rng.normal(0, 1.5, 20)), 20 * (np.eye(20, k=1) + np.eye(20, k=2)))


def divisions(rng: np.random.Generator) -> World:
    first, second = np.indices((24, 24))
    meets = (first // 8 == second // 8) | (abs(first - second) <= 2)
    return scheduled(rng, np.sort(rng.normal(0, 1.2, 24)), 10 * meets)


def matchmaking(rng: np.random.Generator) -> World:
    """Forty players meet their neighbours by a running Elo, which begins with an error of 50 points and moves by K = 16."""
    ratings, wins = rng.normal(0, 1.5, 40), np.zeros((40, 40))
    running, probabilities = ratings + rng.normal(0, 50, 40) / POINTS_PER_LOG_ODDS, expit(ratings[:, None] - ratings)
    for number in range(50):
        order = np.argsort(running)
        a, b = (order[1:-1] if number % 2 else order).reshape(-1, 2).T
        won = rng.random(len(a)) < probabilities[a, b]
        wins[a, b] += won
        wins[b, a] += ~won
        change = 16 / POINTS_PER_LOG_ODDS * (won - expit(running[a] - running[b]))
        running[a] += change
        running[b] -= change
    return from_wins(probabilities, wins)


MATCHMAKING = "40 paired by a running Elo"  # its intervals are known to fail, which the answer warns of
OVER_TOP_RATED = 1.3  # the limit of a design that has None, as a multiple of the top-rated agent's gap
LADDERS: dict[str, tuple[Design, float | None]] = {
    "20 rising checkpoints": (partial(checkpoints, ratings=0.2 * np.arange(20.0, dtype=np.float64)), 0.08),
    "20 checkpoints that peak early": (partial(checkpoints, ratings=3 * np.sin(np.arange(20) / 8)), 0.08),
    "20 who meet the two above and below": (two_above_and_below, 0.06),
    MATCHMAKING: (matchmaking, 0.04),
    "24 in three divisions": (divisions, 0.04),
    "20 checkpoints in no order": (partial(checkpoints, ratings=None), None),
}


def from_plays(rng: np.random.Generator, payoffs: Floats, plays: int, symmetric: bool = False) -> World:
    """Uniform logging, with payoffs of 0 or 1."""
    players, sizes = len(payoffs), payoffs.shape[1:]
    actions = rng.integers(sizes, size=(plays, players))
    paid = 1.0 * (rng.random(actions.shape) < payoffs[(slice(None), *actions.T)].T)
    options = {"symmetric": True} if symmetric else {}
    # One slight row for every profile, which tells only where the log has none.
    every = np.array(list(itertools.product(*map(range, sizes))))
    raw = {
        "actions": np.vstack([actions, every]) + 1,
        "payoffs": np.vstack([paid, np.full(every.shape, paid.mean())]),
        "count": np.append(np.full(plays, 10**6), np.ones(len(every), dtype=int)),
    }
    return World(payoffs, {"actions": actions + 1, "payoffs": paid, "independent": True} | options, raw | options)


def symmetric_rank_2(rng: np.random.Generator) -> World:
    single, pair, slot = rng.normal(0, 0.06, 10), rng.normal(0, 0.06, (10, 10)), rng.normal(0, 0.02, (10,) * 3)
    slot = np.where(np.tri(10, dtype=bool), slot, slot.swapaxes(1, 2))
    first = np.clip(0.5 + single[:, None, None] + pair[:, :, None] + pair[:, None, :] + slot, 0, 1)
    return from_plays(rng, np.array([first, first.transpose(1, 0, 2), first.transpose(1, 2, 0)]), 1_000, symmetric=True)


def named_rank_2(rng: np.random.Generator) -> World:
    grid, payoffs = np.indices((4, 4, 4)), 0.5 + rng.normal(0, 0.02, (3, 4, 4, 4))
    for player, other in itertools.product(range(3), repeat=2):
        terms = rng.normal(0, 0.06, (4, 4))
        payoffs[player] += terms[grid[player], 0 if other == player else grid[other]]
    return from_plays(rng, np.clip(payoffs, 0, 1), 640)


def unstructured(rng: np.random.Generator, sizes: tuple[int, ...], plays: int) -> World:
    return from_plays(rng, rng.uniform(0.2, 0.8, (len(sizes), *sizes)), plays)


def against(payoffs: Floats, strategies: dict[str, dict[str, float]]) -> dict[tuple[str, str], tuple[float, float]]:
    """By player and label, each action's true mean payoff against these strategies, and its true gain."""
    names = list(strategies) * (len(payoffs) // len(strategies))
    shares = [
        np.array([strategies[name][str(n + 1)] for n in range(size)])
        for name, size in zip(names, payoffs.shape[1:], strict=True)
    ]
    found: dict[tuple[str, str], tuple[float, float]] = {}
    for player, name in enumerate(strategies):
        table = np.moveaxis(payoffs[player], player, 0)
        for other in reversed([*shares[:player], *shares[player + 1 :]]):
            table = table @ other
        found |= {(name, str(n + 1)): (paid, paid - table @ shares[player]) for n, paid in enumerate(table)}
    return found


def scores(world: World) -> list[Any]:
    """The true gaps of the point estimate and its baselines; then the shares of the gains, averages and gap that were held."""
    found = recommend(**world.log)
    assert found.best_guess and found.ratings and found.strategies
    estimate, leaders = found.best_guess, {rating.player: rating.action for rating in reversed(found.ratings)}
    top = {name: {label: float(label == leaders[name]) for label in labels} for name, labels in found.actions.items()}
    uniform = {name: dict.fromkeys(labels, 1 / len(labels)) for name, labels in found.actions.items()}
    raw = dict(zip(top, solve(**world.raw, independent=True).strategies.values(), strict=True))
    gaps = [
        max(gain for _, gain in against(world.payoffs, strategies).values())
        for strategies in (estimate.strategies, found.strategies, raw, top)
    ]
    gains, averages = against(world.payoffs, estimate.strategies), against(world.payoffs, uniform)
    return [
        *gaps,
        np.mean(
            [gain.lower - 1e-9 <= gains[gain.player, gain.action][1] <= gain.upper + 1e-9 for gain in estimate.gains]
        ),
        np.mean(
            [rating.lower <= averages[rating.player, rating.action][0] <= rating.upper for rating in found.ratings]
        ),
        gaps[0] <= estimate.gap.upper + 1e-9,
    ]


def _scored(designs: Sequence[Design]) -> Floats:
    """(designs, scores) the means over LOGS logs of each."""
    return np.array(
        [
            np.mean([scores(design(np.random.default_rng([seed, at]))) for seed in range(LOGS)], axis=0)
            for at, design in enumerate(designs)
        ]
    )


def quality() -> Iterator[Line]:
    tables = public_tables()
    rows: dict[str, tuple[list[Design], float | None]] = {
        name: ([partial(tournament, probabilities=tables[name], games=n, share=share) for n, share in DESIGNS], target)
        for name, target in (("Soccer", 0.063), ("RoShamBo", 0.031))
        if name in tables
    }
    rows |= {
        "30 agents with no cycles": ([no_cycles], 0.02),
        "One upset among 20 agents": ([one_upset], 0.037),
        "3 interchangeable players, rank 2": ([symmetric_rank_2], 0.065),
        "4 x 4 x 4, rank 2": ([named_rank_2], 0.065),
        "Unstructured games": (
            [partial(unstructured, sizes=(10, 10), plays=1_000), partial(unstructured, sizes=(4, 4, 4), plays=640)],
            0.078,
        ),
    }
    every = []
    for name, (designs, target) in rows.items():
        every.append(found := _scored(designs))
        yield f"{name}: the point estimate's mean true gap", found[:, 0].mean(), "<=", target
        yield from ((f"  {what}", found[:, at].mean(), "", None) for at, what in enumerate(BASELINES, 1))
        yield from _coverage("  worst design: ", found.min(axis=0), (None, None, None))
    yield from _coverage("All designs: ", np.vstack(every).mean(axis=0), (0.9, 0.9, 0.95))
    for count in (10, 40):
        yield from _coverage(
            f"{count} repeated prompts: ", _scored([partial(prompts, count=count)])[0], (0.9, 0.9, 0.9)
        )


def ladders() -> Iterator[Line]:
    found = _scored([design for design, _ in LADDERS.values()])
    for (name, (_, target)), means in zip(LADDERS.items(), found, strict=True):
        yield f"{name}: the point estimate's mean true gap", means[0], "<=", target or OVER_TOP_RATED * means[3]
        yield from ((f"  {what}", means[at], "", None) for at, what in enumerate(BASELINES, 1))
        yield "  averages held", means[5], ">=", None if name == MATCHMAKING else 0.85


def _coverage(title: str, found: Floats, limits: tuple[float | None, ...]) -> Iterator[Line]:
    for what, share, limit in zip(("gains", "averages", "gap's upper end"), found[4:], limits, strict=True):
        yield f"{title}{what} held", share, ">=", limit


RIVALS = {
    "evalica": "evalica.bootstrap(evalica.bradley_terry, log.left, log.right, [{'left': evalica.Winner.X, 'right': "
    "evalica.Winner.Y, 'tie': evalica.Winner.Draw}[w] for w in log.winner], n_resamples=1000, "
    "bootstrap_method='percentile')",
    "arena_rank": "from arena_rank.utils.data_utils import PairDataset; from arena_rank.models.bradley_terry import "
    "BradleyTerry; data = PairDataset.from_pandas(pd.DataFrame({'model_a': log.left, 'model_b': log.right, 'winner': "
    "log.winner.replace({'left': 'model_a', 'right': 'model_b'})})); "
    "BradleyTerry(n_competitors=len(data.competitors)).compute_ratings_and_cis(data, significance_level=0.05)",
}


def speed(folder: Path) -> Iterator[Line]:
    rng = np.random.default_rng(0)
    pd.DataFrame(played(rng, rated(rng, 256, 0.7), 10)["log"]).to_csv(folder / "wins.csv")
    peaks = measure.sirv("recommend", folder / "wins.csv", "--matrix", "--symmetric", "--wins")
    yield "recommend with 256 agents (s)", peaks.seconds, "<=", 20
    yield "  its memory (MiB)", peaks.largest_mib, "<=", 1_024
    if not (votes := public_file("llmfao.csv")):
        return
    options = "--actions", "left,right", "--winner", "winner", "--symmetric"
    yield "recommend on the LLMFAO votes (s)", measure.sirv("recommend", votes, *options).seconds, "<=", 5
    # arena-rank pins its own NumPy, so the rivals live in an environment of their own.
    python = os.environ.get("SIRV_RIVALS_PYTHON")
    for package, code in RIVALS.items() if python else ():
        script = f"import sys, {package}, pandas as pd; log = pd.read_csv(sys.argv[1]); {code}"
        start = time.perf_counter()
        subprocess.run([str(python), "-c", script, votes], check=True, capture_output=True)
        yield f"  ratings and intervals by {package} (s)", time.perf_counter() - start, "", None
