"""How often the intervals of --bootstrap hold in large and in sparse tournaments."""

from collections.abc import Iterator
from statistics import mean

import numpy as np

from benchmarks.measure import Line
from benchmarks.tournaments import played, public_tables, rated, true_gains
from sirv_cli import Certification, certify, recommend
from sirv_cli.arrays import Floats

LOGS = 40


def bootstrap_coverage() -> Iterator[Line]:
    for agents, spread in ((30, 0.0), (60, 0.0), (30, 0.05), (60, 0.05)):
        scores = []
        for seed in range(LOGS):
            rng = np.random.default_rng(seed)
            probabilities = rated(rng, agents, spread)
            scores.append(
                _scores(certify(**played(rng, probabilities, 50), deployment="uniform", bootstrap=True), probabilities)
            )
        _, too_high, estimate_too_high = map(mean, zip(*scores, strict=True))
        yield f"{agents} agents with a spread of {spread}: gap's lower end too high", too_high, "<=", 0.1
        yield "  the estimated gap too high", estimate_too_high, "", None
    for name, probabilities in public_tables().items():
        for games in (5, 20):
            logs = (played(np.random.default_rng(seed), probabilities, games, share=0.5) for seed in range(LOGS))
            held = mean(_scores(recommend(**log, bootstrap=True), probabilities)[0] for log in logs)
            yield f"{name}, half of the pairs, {games} games each: gains held", held, "", None


def _scores(found: Certification, probabilities: Floats) -> tuple[float, bool, bool]:
    """The share of gains that their intervals hold; and whether the gap's lower end, and its estimate, are too high."""
    assert found.bootstrap and found.strategies
    gains = true_gains(probabilities, found.strategies)
    gap = max(gains.values()) + 1e-12
    held = mean(gain.lower - 1e-12 <= gains[gain.action] <= gain.upper + 1e-12 for gain in found.bootstrap.gains)
    return held, found.bootstrap.gap_lower > gap, found.gap_estimate > gap
