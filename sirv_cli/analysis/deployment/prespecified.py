"""The bounds for one deployment that was fixed without the log's payoffs (docs/guarantees.md section 10)."""

from dataclasses import replace

import numpy as np

from sirv_cli.analysis.bounds.brackets import Bounds, anytime_bounds
from sirv_cli.analysis.bounds.held_out import HeldOut, Levels
from sirv_cli.analysis.bounds.sample import SplitLog
from sirv_cli.analysis.deployment.fits import fit_games

MIDDLE = 0.5  # the centre that needs no training rows


def prespecified_bounds(log: SplitLog, delta: float) -> Bounds:
    """Return the bounds for one deployment that was fixed without this log's payoffs.

    Half of delta goes to the any-time bounds, and a quarter to each of two held-out bounds: one on the calibration
    rows with centres from the training rows, which suits quiet payoffs, and one on all rows, which suits noisy ones.
    """
    levels = Levels.spending(delta / 4, 1, log.space.total_actions)
    centres = fit_games(log.train, ranks=(1, 2)).means
    held_out = HeldOut(log.calibration, centres, levels), HeldOut(log.whole, np.full(len(centres), MIDDLE), levels)
    return replace(anytime_bounds(log, delta / 2, exact=False), held_out=held_out)
