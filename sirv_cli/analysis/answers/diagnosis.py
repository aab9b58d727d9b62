"""Why a selector abstained on one log (B = 1), and roughly how many rows would change its mind."""

import math
from dataclasses import replace

import numpy as np

from sirv_cli.arrays import Floats, Ints
from sirv_cli.method.evidence import Evidence
from sirv_cli.method.moments import Moments
from sirv_cli.method.pooled import PRIOR_ROWS
from sirv_cli.method.selectors import RETURNED, UNSUPPORTED, Selector, decide
from sirv_cli.method.targets import Scope

MAX_PROJECTED_ROWS = 1e15
UNLIKELY = 0.01  # a chance, over all profiles
DEVIATIONS = 4  # standard deviations of the number of empty profiles


def target_mass(evidence: Evidence) -> Floats:
    """Return, as (P,), the most probability that any target puts on each profile."""
    return np.max([block[0].max(axis=(0, 1)) for _, block in evidence.targets.blocks()], axis=0)


def profiles_at_fault(evidence: Evidence, mass: Floats, status: int) -> Ints:
    """Return the profiles behind an abstention, worst first: those never logged, or those with most `target_mass` per row."""
    if status == UNSUPPORTED:
        blame, threshold = mass * (evidence.logging_probs[0] == 0), 0.0
    else:
        blame = mass / (evidence.calibration.counts[0] + 1)
        threshold = blame.max() / 4
    order = np.argsort(-blame, kind="stable")
    return order[blame[order] > threshold]


def never_fills(counts: Floats, logging_probs: Floats) -> bool:
    """Return whether profiles that should have rows are empty beyond chance: one with a high expectation, or too many."""
    empty, chance_empty = counts == 0, np.exp(-logging_probs * counts.sum())
    expected = chance_empty.sum()
    one_is_unlikely = (chance_empty[empty] * len(counts) < UNLIKELY).any()
    return bool(one_is_unlikely or empty.sum() > expected + DEVIATIONS * (math.sqrt(expected) + 1))


def rows_needed(selector: Selector, evidence: Evidence, scope: Scope, shares: Floats) -> int | None:
    """Return a log size at which these candidates should pass the precision rule, to two digits. An estimate, not a bound.

    It assumes the same split, counts in proportion to `shares` (1, P), and the noise seen so far.
    """
    calibration_rows = float(evidence.calibration.counts.sum())
    per_row = _per_row(evidence)

    def passes(rows: float) -> bool:
        counts = np.floor(shares * rows)
        sums = (counts[:, None] * moment for moment in (per_row.m2, per_row.m3, per_row.m4))
        projected = replace(evidence, calibration=Moments(counts, per_row.mean, *sums))
        return bool(decide(selector, projected, scope).status[0] == RETURNED)

    low, high = calibration_rows, 4 * calibration_rows
    while not passes(high):
        low, high = high, 16 * high
        if low > MAX_PROJECTED_ROWS:
            return None
    while high > 1.2 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if passes(middle) else (middle, high)
    total = high * (1 + float(evidence.candidates.train.counts.sum()) / calibration_rows)
    unit = 10 ** max(0, math.floor(math.log10(total)) - 1)
    return math.ceil(total / unit) * unit


def _per_row(evidence: Evidence) -> Moments:
    """Return each profile's moments for one row. A thin profile borrows from the lowest rank's fit and its residuals."""
    seen, fitted = evidence.calibration, evidence.candidates.predictions[:, 0]
    rows, error = seen.counts[:, None], seen.mean - fitted
    second = seen.m2 + rows * error**2
    fourth = seen.m4 + 4 * error * seen.m3 + 6 * error**2 * seen.m2 + rows * error**4

    def blend(own: Floats, prior: Floats | float) -> Floats:
        return (own + PRIOR_ROWS * prior) / (rows + PRIOR_ROWS)

    overall = [total.sum(axis=2, keepdims=True) / rows.sum() for total in (second, fourth)]
    central = blend(seen.m2, overall[0]), blend(seen.m3, 0), blend(seen.m4, overall[1])
    return Moments(np.ones_like(seen.counts), blend(rows * seen.mean, fitted), *central)
