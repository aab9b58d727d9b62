"""The time and memory of studies that read rows."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import measure
from benchmarks.measure import Line
from sirv_cli import Assessment, Evidence, Rows, Scope
from sirv_cli.game.seats import ActionSpace
from sirv_cli.simulation.noise import NOISES
from sirv_cli.simulation.sampling import SAMPLERS, Logs

ROWS = 1_000_000


def read_everything(evidence: Evidence, scope: Scope, rows: Sequence[Rows]) -> Assessment:
    return Assessment(np.array([[log.payoffs.mean(), log.actions.mean(), log.moments().m2.sum()] for log in rows]))


def play_in_halves(space: ActionSpace, rng: np.random.Generator, play: Callable[..., Rows], n: int) -> None:
    for count in (n // 2, n - n // 2):
        play(np.full(space.profiles, 1 / space.profiles), count)


def row_speed() -> Iterator[Line]:
    """One log of three players, beside NumPy drawing its profiles and noise and shuffling them."""
    space, marginals = ActionSpace((2, 2, 2)), np.array([0.3, 0.15, 0.65])
    nu, payoffs, scales = (
        space.product([np.array([1 - p, p]) for p in marginals]),
        np.full((3, 8), 0.4),
        np.full((3, 8), 0.02),
    )

    def in_numpy() -> object:
        rng = np.random.default_rng(0)
        profiles, noise, order = rng.choice(8, ROWS, p=nu), rng.uniform(-1, 1, (ROWS, 3)), rng.permutation(ROWS)
        return profiles[order], noise.take(order, axis=0)

    ours, papers = (Logs([0], [ROWS], nu[None], space, SAMPLERS["draws"], paper) for paper in ({}, {0: marginals}))
    cases = {
        "our draws": ("homoscedastic", ours),
        "the paper's": ("homoscedastic", papers),
        "0 or 1": ("bernoulli", ours),
    }
    jobs = {name: partial(NOISES[noise].draw_rows, logs, 0, payoffs, scales) for name, (noise, logs) in cases.items()}
    rounds = measure.interleaved({"numpy": in_numpy, **jobs}, 9)
    for name in cases:
        yield f"Rows of {name}, time over NumPy's draws and shuffle", measure.median(rounds, name, "numpy"), "<=", 3


def row_memory(folder: Path) -> Iterator[Line]:
    """Eight logs of ten million rows."""
    for name, overrides in {
        "our draws": ["seeds=0", "logging=thin"],
        "the paper's": ["logging=thin"],
        "play": ["logging=benchmarks.rows:play_in_halves"],
    }.items():
        overrides += [
            "games=4",
            "n=1e7",
            "families={kind: polynomial, order: 1}",
            "selectors=benchmarks.rows:read_everything",
        ]
        options = [word for override in overrides for word in ("--set", override)]
        peaks = measure.sirv("run", "factorial", "--out", folder, "--overwrite", *options)
        yield f"Largest process, ten million rows of {name} (MiB)", peaks.largest_mib, "<=", 1536
