"""`solve` on large games, against `linprog` on the whole program."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import measure, reference
from benchmarks.measure import Line
from sirv_cli import solve
from sirv_cli.arrays import Floats
from sirv_cli.game.cce import best_cce
from sirv_cli.game.seats import ActionSpace


def near_zero_sum(size: int, noise: float) -> Floats:
    """Payoffs that sum to 1, but for normal noise with this standard deviation."""
    rng = np.random.default_rng(0)
    first = rng.random((size, size))
    return np.array([first, 1 - first + noise * rng.standard_normal(first.shape)])


def solving(folder: Path) -> Iterator[Line]:
    rng = np.random.default_rng(0)
    games = {
        "Random 100 x 100": (rng.random((2, 100, 100)), 20),
        "Near zero-sum 100 x 100, noise .01": (near_zero_sum(100, 0.01), 20),
        "The same, noise .001": (near_zero_sum(100, 0.001), None),
        "Random, 16 players": (rng.random((16, *[2] * 16)), 20),
    }
    for name, (game, target) in games.items():
        sizes, table = game.shape[1:], game.reshape(len(game), -1)
        jobs: dict[str, Callable[[], object]] = {
            "ours": partial(best_cce, ActionSpace(sizes), table[None]),
            "linprog": partial(reference.best_cce, table, sizes),
            "solve": partial(solve, game),
        }
        rounds = measure.interleaved(jobs, 2)
        yield f"{name}: times faster than linprog", measure.median(rounds, "linprog", "ours"), ">=", target
        yield "  all of solve, with its checks and the order (s)", measure.median(rounds, "solve"), "", None
    for name, game in (("Random", rng.random((2, 256, 256))), ("Near zero-sum", near_zero_sum(256, 0.01))):
        payoffs = " ".join(map(repr, game.T.ravel().tolist()))
        (folder / "game.nfg").write_text(f'NFG 1 R "" {{ "" "" }} {{ 256 256 }} {payoffs}')
        peaks = measure.sirv("solve", folder / "game.nfg")
        yield f"{name} 256 x 256 (MiB)", peaks.largest_mib, "<=", 400
        yield "  the whole command (s)", peaks.seconds, "", None
