"""The speed and memory of reading logs."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pyarrow.csv

from benchmarks import measure
from benchmarks.measure import Line
from sirv_cli import certify, select, simulate

LOG_ROWS = 10_000_000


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


def long_logs(folder: Path) -> Iterator[Line]:
    """Two players make the most plays, and a hundred the widest."""
    for players in (2, 100):
        paths = {"small": folder / "small.csv", "large": folder / "large.csv"}
        for path, rows in zip(paths.values(), (LOG_ROWS // 10, LOG_ROWS), strict=True):
            roads = simulate("affine", rows // players, symmetric=True, players=players)
            roads.write(path)
        jobs = {name: partial(certify, path, deployment="observed", **roads.options) for name, path in paths.items()}
        rounds = measure.interleaved(jobs, 2)
        yield f"Ten million long rows, {players} players (s)", measure.median(rounds, "large"), "", None
        yield "  over one million", measure.median(rounds, "large", "small"), "<=", 13
        options = (
            "--play",
            "play",
            "--symmetric",
            "--actions",
            "road",
            "--payoffs",
            "payoff",
            "--deployment",
            "observed",
        )
        yield "  peak memory (MiB)", measure.sirv("certify", paths["large"], *options).largest_mib, "<=", 1024
