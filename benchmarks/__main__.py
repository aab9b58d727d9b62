"""`make benchmark`: the speed and memory targets. With --full, also the driver at ten times the factorial study."""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow.csv
from threadpoolctl import threadpool_limits

from benchmarks import measure, reference
from sirv_cli import select, simulate
from sirv_cli.simulation.regimes import REGIMES
from sirv_cli.study.config import load_config
from sirv_cli.study.grid import tasks
from sirv_cli.study.worker import work

Line = tuple[str, float, str, float | None]  # what, measured, "<=" or ">=", target
GAMES = 64
LOG_ROWS = 10_000_000


def study(*overrides: str) -> tuple[Callable[[], None], int]:
    """A slice of the factorial study with all nine selectors, from the seeds to the Parquet bytes."""
    config = load_config("factorial", [f"games={GAMES}", *overrides])

    def run() -> None:
        for task in tasks(config, {}):
            if failures := work(task).failures:
                raise SystemExit(failures[0])

    return run, config.configurations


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
    with threadpool_limits(1):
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


def study_memory(folder: Path, full: bool) -> Iterator[Line]:
    def run(*overrides: str) -> measure.Peaks:
        options = [word for override in overrides for word in ("--set", override)]
        return measure.sirv("run", "factorial", "--out", folder, "--overwrite", *options)

    one = "games=1", "logging=balanced", "repetitions=1"
    yield "Largest process, factorial slice (MiB)", run("games=256").largest_mib, "<=", 400
    huge = run(*one, "n=1e9", "families={kind: polynomial, order: 1}")
    yield "Largest process, a billion drawn rows (MiB)", huge.largest_mib, "<=", 400
    wide = run(*one, "n=1e6", "families={kind: polynomial, order: 3, h: 0.12, players: 16}")
    yield "16 players (MiB)", wide.largest_mib, "<=", 2048
    yield "16 players (s)", wide.seconds, "", None
    if full:
        usual, tenfold = run("sampler=moments"), run("sampler=moments", "games=20480")
        yield "Driver, factorial study (MiB)", usual.driver_mib, "", None
        yield "Driver, ten times the factorial study (MiB)", tenfold.driver_mib, "<=", 1.1 * usual.driver_mib


def log_speed(folder: Path) -> Iterator[Line]:
    path, simulation = folder / "log.csv", simulate("order3-h0.12", LOG_ROWS, "moderate")
    logging = simulation.write(path)
    walls: list[dict[str, float]] = []

    def read() -> None:
        start = time.perf_counter()
        pyarrow.csv.read_csv(path)
        walls.append({"read": time.perf_counter() - start})

    def decide() -> None:
        start = time.perf_counter()
        select(path, actions=simulation.actions, payoffs=simulation.payoffs, logging=logging)
        walls[-1]["select"] = time.perf_counter() - start

    rounds = measure.interleaved({"read": read, "select": decide}, 3)
    yield "select on ten million rows (s)", measure.median(walls[1:], "select"), "", None
    yield "  over pyarrow's read, processor time", measure.median(rounds, "select", "read"), "<=", 2
    yield "  over pyarrow's read, wall time", measure.median(walls[1:], "select", "read"), "<=", 2
    columns = "--actions", ",".join(simulation.actions), "--payoffs", ",".join(simulation.payoffs)
    yield "  peak memory (MiB)", measure.sirv("select", path, *columns, "--logging", logging).largest_mib, "<=", 500


def main() -> int:
    missed = 0
    with tempfile.TemporaryDirectory() as folder:
        for group in (study_speed(), study_memory(Path(folder), "--full" in sys.argv), log_speed(Path(folder))):
            for name, value, relation, target in group:
                verdict = ""
                if target is not None:
                    met = value <= target if relation == "<=" else value >= target
                    verdict = f"target {relation} {target:g}: {'met' if met else 'MISSED'}"
                    missed += not met
                print(f"{name:<48}{value:>9.2f}   {verdict}", flush=True)
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
