"""What `explore` needs in calls, how busy it keeps its workers, and the driver's memory."""

import statistics
import subprocess
import sys
import time
import timeit
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import duel, plans
from benchmarks.measure import Line
from benchmarks.pruning import pruning_calls
from sirv_cli import Exploration, explore
from sirv_cli.simulation.families import Tournament

AGENTS, RUNS, COMPARED = 10, 200, 30
MAX_GAP, DELTA, CALL_SECONDS = 0.05, 0.05, 0.01
QUICK_RUN = """
import sys, sirv_cli
from sirv_cli.study.compute import peak_mib
sirv_cli.explore(simulator="examples.dice:play", actions={"die": ["red", "green", "blue", "white"]}, players={"die": 2},
                 payoff_range=(0, 1), constant_sum=1, max_gap=0, log=sys.argv[1], budget=sys.argv[2], jobs=2)
print(peak_mib())
"""


def _probabilities(game: int) -> Any:
    """The games are those of `plans`."""
    return Tournament(AGENTS).draw(np.random.default_rng(game))[0].reshape(AGENTS, AGENTS)


def _explored(
    folder: Path, game: int, seconds: float = 0, jobs: int = 1, probabilities: Any = None, agents: int = AGENTS
) -> Exploration:
    table = _probabilities(game) if probabilities is None else probabilities
    simulator, actions = partial(duel.play, table.tolist(), seconds), {"agent": range(agents)}
    options: dict[str, Any] = {"players": {"agent": 2}, "payoff_range": (0, 1), "constant_sum": 1, "max_gap": MAX_GAP}
    return explore(simulator=simulator, actions=actions, log=folder, budget=10**6, seed=game, jobs=jobs, **options)


def calls(folder: Path) -> Iterator[Line]:
    rows, wrong = [], 0
    for game in range(RUNS):
        found = _explored(folder / f"calls-{game}", game)
        assert found.strategies and found.status == "certified"
        shares = [found.strategies["agent"][str(agent)] for agent in range(AGENTS)]
        wrong += (_probabilities(game) @ shares).max() - 0.5 > found.certificate + 1e-12
        rows.append(found.rows)
    yield f"explore: median calls to certify .05, {RUNS} ten-agent tournaments", statistics.median(rows), "<=", 5_000
    yield "  the most that any took", max(rows), "", None
    yield "  runs whose true gap exceeds the certificate", wrong, "<=", DELTA * RUNS / 5
    uniform = [plans.grow(plans.DESIGNS["ten-agent tournament"], game, False).rows for game in range(COMPARED)]
    pruned = [
        pruning_calls(_probabilities(game), MAX_GAP, DELTA, np.random.default_rng(game)) for game in range(COMPARED)
    ]
    yield f"Median calls on the first {COMPARED} of those: explore", statistics.median(rows[:COMPARED]), "", None
    yield "  uniform sampling, under the same bounds", statistics.median(uniform), "", None
    yield "  pruning, which certifies the whole table and not one deployment", statistics.median(pruned), "", None


def newcomer(folder: Path) -> Iterator[Line]:
    """Ten agents of an eleven-agent tournament are certified, and then the last is added."""
    shares = []
    for game in range(COMPARED):
        probabilities = Tournament(AGENTS + 1).draw(np.random.default_rng(game))[0].reshape(AGENTS + 1, -1)
        runs = (("grown", AGENTS), ("grown", AGENTS + 1), ("afresh", AGENTS + 1))
        ten, grown, afresh = (
            _explored(folder / f"{name}-{game}", game, probabilities=probabilities, agents=n) for name, n in runs
        )
        shares.append((grown.rows - ten.rows) / afresh.rows)
    yield "explore: calls for an eleventh agent, over starting again", statistics.median(shares), "<=", 0.5


def workers(folder: Path) -> Iterator[Line]:
    """The time in calls, over the wall time of the whole function, which includes the workers' start."""
    one_call = timeit.timeit(partial(time.sleep, CALL_SECONDS), number=100) / 100
    began = time.perf_counter()
    made = sum(_explored(folder / f"busy-{game}", game, CALL_SECONDS, jobs=2).rows for game in range(3))
    busy = made * one_call / (2 * (time.perf_counter() - began))
    yield "explore: share of the time that two workers are busy", busy, ">=", 0.9


def memory(folder: Path) -> Iterator[Line]:
    peaks = []
    for budget in (400_000, 1_200_000):
        command = [sys.executable, "-c", QUICK_RUN, str(folder / f"memory-{budget}"), str(budget)]
        peaks.append(float(subprocess.run(command, capture_output=True, check=True).stdout))
    yield "explore: the driver's memory with 400,000 calls (MiB)", peaks[0], "", None
    yield "  with three times as many, over that", peaks[1] / peaks[0], "<=", 1.1
