"""The speed and memory of studies."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks import measure, reference
from benchmarks.measure import Line
from sirv_cli.arrays import Floats
from sirv_cli.game.cce import best_cce
from sirv_cli.game.seats import ActionSpace
from sirv_cli.simulation import paper_rows
from sirv_cli.simulation.regimes import REGIMES
from sirv_cli.study.compute import work
from sirv_cli.study.config.loading import load_config
from sirv_cli.study.config.schema import Config
from sirv_cli.study.grid import region_tasks, split_task
from sirv_cli.study.store.updating import new_manifest

GAMES = 64


def paper_draws() -> Iterator[Line]:
    """One log of each of the factorial study's sizes."""
    sizes, probabilities, repeats = load_config("factorial").n, np.array([0.3, 0.15, 0.65]), 10

    def three_calls() -> None:
        for n in sizes:
            rng = np.random.default_rng(n)
            rng.binomial(1, probabilities, (n, 3)), rng.uniform(-1, 1, (n, 3)), rng.permutation(n)

    jobs: dict[str, Callable[[], object]] = {
        "numpy": three_calls,
        "kernel": lambda: [
            paper_rows.fastest_sums()(seed, n, probabilities, n // 2) for n in sizes for seed in range(repeats)
        ],
    }
    rounds = measure.interleaved(jobs, 15)
    yield "A row of the paper's draws (ns)", 1e9 * measure.median(rounds, "kernel") / repeats / sum(sizes), "", None
    yield "  times faster than NumPy's three calls", repeats * measure.median(rounds, "numpy", "kernel"), ">=", 9


def other_processors() -> Iterator[Line]:
    """The same, with the kernel compiled for a processor without wide vectors, and for one with AVX2 alone."""
    code = "from benchmarks.studies import paper_draws; print(list(paper_draws())[-1][1])"
    for name in ("generic", "haswell"):
        printed = subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"NUMBA_CPU_NAME": name})
        yield f"  the same with NUMBA_CPU_NAME={name}", float(printed), ">=", 9


def study(*overrides: str) -> tuple[Callable[[], None], int]:
    """A slice of the factorial grid, in our own order of draws, with all nine selectors, from seeds to Parquet."""
    config = load_config("factorial", [f"games={GAMES}", "seeds=0", *overrides])
    return computing(config), config.configurations


def computing(config: Config) -> Callable[[], None]:
    """A function that computes all of a study's rows in this process, and stores none."""

    def run() -> None:
        for task in (
            task for whole in region_tasks(config, new_manifest(config, {})).values() for task in split_task(whole)
        ):
            if failures := work(task).failures:
                raise SystemExit(failures[0])

    return run


def row_by_row() -> None:
    """Twelve configurations of the factorial study: each logging regime at each n."""
    config, rng = load_config("factorial"), np.random.default_rng(0)
    family = config.families[-1]
    profiles = reference.all_profiles(family.space.sizes)
    for regime in config.logging:
        for n in config.n:
            game, nu = family.draw(rng), family.space.product(REGIMES[regime](family.space, rng))
            played = rng.choice(len(nu), n, p=nu)
            payoffs = game.T.take(played, axis=0) + rng.uniform(-0.02, 0.02, (n, 3))
            actions = profiles.take(played, axis=0)
            reference.paper_selectors(actions, payoffs, np.arange(n) < n // 2, family.space.sizes, nu)


def study_speed() -> Iterator[Line]:
    rng = np.random.default_rng()
    draws, count = study()
    jobs: dict[str, Callable[[], object]] = {
        "random": lambda: [rng.random(252_000)[0] for _ in range(1000)],
        "draws": draws,
        "rows": row_by_row,
        "moments": study("sampler=moments")[0],
        "small": study("sampler=moments", "n=2e4", "games=192")[0],
        "large": study("sampler=moments", "n=1e9", "games=192")[0],
    }
    rounds = measure.interleaved(jobs, 5)
    yield "Factorial configuration, draws (ms)", 1e3 * measure.median(rounds, "draws") / count, "", None
    yield (
        "  over 252,000 draws of Generator.random",
        measure.median(rounds, "draws", "random") * 1000 / count,
        "<=",
        1.6,
    )
    yield "  times faster than row by row", measure.median(rounds, "rows", "draws") * count / 12, ">=", 50
    yield "Factorial study, times faster with moments", measure.median(rounds, "draws", "moments"), ">=", 4
    yield "A billion rows over 20,000, with moments", measure.median(rounds, "large", "small"), "<=", 1.5


def swept_parameter() -> Iterator[Line]:
    """The shipped follow-up's games and logs, with one selector that takes a parameter."""

    def sweep(weights: list[float]) -> Callable[[], None]:
        selectors = [{"kind": "mine:cautious", "weight": weights}]
        return computing(load_config("followup", {"games": GAMES, "selectors": selectors, "method": {}, "metrics": []}))

    rounds = measure.interleaved({"one": sweep([0.5]), "ten": sweep([step / 10 for step in range(10)])}, 5)
    yield "Ten values of a selector's parameter, time over one", measure.median(rounds, "ten", "one"), "<=", 2


def swept_steps() -> Iterator[Line]:
    """Solvers, and estimates of the logging distribution, share the logs and the fits."""

    def sweep(**method: object) -> Callable[[], None]:
        return computing(load_config("estimated", {"games": 32, "logging": "thin", "method": method}))

    def second(space: ActionSpace, predictions: Floats) -> Floats:
        return best_cce(space, predictions)

    def third(space: ActionSpace, predictions: Floats) -> Floats:
        return best_cce(space, predictions)

    jobs: dict[str, Callable[[], object]] = {
        "one": sweep(propensities="known"),
        "solvers": sweep(propensities="known", solver=["welfare", second, third]),
        "estimates": sweep(propensities=["known", "empirical", "product"]),
    }
    rounds = measure.interleaved(jobs, 7)
    yield "Three solvers over one", measure.median(rounds, "solvers", "one"), "<=", 3
    yield "Three values of propensities over one", measure.median(rounds, "estimates", "one"), "<=", 3


def study_memory(folder: Path, full: bool) -> Iterator[Line]:
    def run(*overrides: str) -> measure.Peaks:
        options = [word for override in overrides for word in ("--set", override)]
        return measure.sirv("run", "factorial", "--out", folder, "--overwrite", *options)

    one = "games=1", "logging=balanced", "repetitions=1"
    yield "Largest process, factorial slice (MiB)", run("games=256").largest_mib, "<=", 400
    huge = run(*one, "n=1e9", "families={kind: polynomial, order: 1}")
    yield "Largest process, a billion drawn rows (MiB)", huge.largest_mib, "<=", 400
    longest = run(*one, f"n={paper_rows.MAX_ROWS}", "families={kind: polynomial, order: 1}")
    yield "Largest process, the longest paper log (MiB)", longest.largest_mib, "<=", 400
    wide = run(*one, "n=1e6", "families={kind: polynomial, order: 3, h: 0.12, players: 16}")
    yield "16 players (MiB)", wide.largest_mib, "<=", 2048
    yield "16 players (s)", wide.seconds, "", None
    if full:
        usual, tenfold = run("sampler=moments"), run("sampler=moments", "games=20480")
        yield "Driver, factorial study (MiB)", usual.driver_mib, "", None
        yield "Driver, ten times the factorial study (MiB)", tenfold.driver_mib, "<=", 1.1 * usual.driver_mib


def beside_release(folder: Path) -> Iterator[Line]:
    """A quarter of the factorial study, and the paper's report, on every core. It needs the project's git history."""
    command: tuple[object, ...] = "run", "factorial", "--out", measure.OUT, "--set", "games=512"
    yield "Factorial study, time over that of the last release", measure.beside_release(folder, 3, *command), "<=", 1.03
    with measure.release(folder):  # whose format both can read
        studies = "factorial", "misspecified", "congestion", "scaling", "scope", "resources", "bernoulli", "sample-size"
        measure.sirv("run", *studies, "--out", folder / "paper")
    command = "report", folder / "paper", "--out", measure.OUT
    yield (
        "The report of make paper, time over that of the last release",
        measure.beside_release(folder, 3, *command),
        "<=",
        1,
    )
