"""True tables of probabilities to win, and the logs that tournaments of several designs would give."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from sirv_cli.arrays import Floats


def public_file(name: str) -> Path | None:
    """A file of public data, if SIRV_EXTERNAL_DATA names the folder."""
    folder = os.environ.get("SIRV_EXTERNAL_DATA")
    return next(Path(folder).rglob(name)) if folder else None


def public_tables() -> dict[str, Floats]:
    """The row's probability against the column in two real tournaments; none without the public data."""
    soccer, roshambo = public_file("soccer.txt"), public_file("roshambo.csv")
    if soccer is None or roshambo is None:
        return {}
    net_wins = pd.read_csv(roshambo, index_col=0).to_numpy()  # in 1,000 throws; each side was measured apart
    return {"Soccer": np.loadtxt(soccer), "RoShamBo": 0.5 + (net_wins - net_wins.T) / 4_000}


def rated(rng: np.random.Generator, agents: int, spread: float) -> Floats:
    """A table with no cycles: the log-odds are the differences of ratings with this standard deviation."""
    ratings = rng.normal(0, spread, agents)
    return np.asarray(expit(ratings[:, None] - ratings))


def played(rng: np.random.Generator, probabilities: Floats, games: int, share: float = 1.0) -> dict[str, Any]:
    """The keywords of a matrix of wins, in which each pair meets with the probability `share`, for so many games."""
    counts = games * np.triu(rng.random(probabilities.shape) < share, 1)
    wins = rng.binomial(counts, probabilities)
    return {"log": wins + (counts - wins).T, "matrix": True, "wins": True, "symmetric": True}


def true_gains(probabilities: Floats, strategies: dict[str, dict[str, float]]) -> dict[str, float]:
    """By label, from 1, each strategy's gain against the mixture."""
    labels = [str(number + 1) for number in range(len(probabilities))]
    shares = np.array([strategies["player"].get(label, 0) for label in labels])
    return dict(zip(labels, (probabilities @ shares - 0.5).tolist(), strict=True))
