"""The pooled bounds equal a second reading of docs/guarantees.md sections 3 to 5."""

import math

import numpy as np
import pytest

from benchmarks import reference
from tests import second_reading
from tests.helpers import evidence_of

DELTA, RANKS = 0.1, (1, 2)
CASES = [((2, 2), 12, 0), ((3, 2), 60, 1), ((2, 2, 2), 300, 2), ((2, 3), 3_000, 3)]


def log_of(sizes, rows, seed):
    rng, profiles = np.random.default_rng(seed), math.prod(sizes)
    nu = rng.dirichlet(np.full(profiles, 0.7))
    played, training = rng.choice(profiles, rows, p=nu), np.arange(rows) % 2 == 0
    payoffs = np.clip(rng.random((profiles, len(sizes)))[played] + rng.normal(0, 0.1, (rows, len(sizes))), 0, 1)
    evidence = evidence_of(sizes, played, payoffs, training, nu, RANKS, delta=DELTA)
    train, calibration = ([payoffs[part & (played == a)] for a in range(profiles)] for part in (training, ~training))
    return evidence, train, calibration


def levels(sums):
    return math.log(4 * len(RANKS) * sums * 8 / DELTA), math.log(4 * len(RANKS) * 8 / DELTA)


@pytest.mark.parametrize(("sizes", "rows", "seed"), CASES)
def test_the_gap_bracket(sizes, rows, seed):
    evidence, train, calibration = log_of(sizes, rows, seed)
    lowest_fit, (for_lower, for_upper) = evidence.candidates.predictions[0, 0], levels(sum(sizes))
    for k, q in enumerate(evidence.targets.deployments[0]):
        lower = upper = 0
        for i, moved in reference.switches(sizes):
            v = {(a, i): weight for a, weight in enumerate(np.bincount(moved, q, len(q)) - q)}
            values = {(a, i): list(observed[:, i]) for a, observed in enumerate(calibration)}
            centres = {
                (a, i): (observed[:, i].sum() + 4 * lowest_fit[i, a]) / (len(observed) + 4)
                for a, observed in enumerate(train)
            }
            upper = max(upper, second_reading.payoff_sum_upper_bound(v, values, centres, for_upper))
            lower = max(
                lower, -second_reading.payoff_sum_upper_bound({s: -w for s, w in v.items()}, values, centres, for_lower)
            )
        assert (evidence.gap_bracket.lower[0, k], evidence.gap_bracket.upper[0, k]) == pytest.approx((lower, upper))


@pytest.mark.parametrize(("sizes", "rows", "seed"), CASES)
def test_the_risk_bounds(sizes, rows, seed):
    evidence, train, calibration = log_of(sizes, rows, seed)
    fits, profiles = evidence.candidates.predictions[0], range(len(train))
    for_lower, for_upper = levels(len(sizes) * len(RANKS) * (1 + sum(sizes)))
    centres = np.zeros(fits.shape)
    for k, i in np.ndindex(fits.shape[:2]):
        losses = [(train[a][:, i] - fits[k, i, a]) ** 2 for a in profiles]
        centres[k, i] = [
            (observed.sum() + 4 * np.concatenate(losses).mean()) / (len(observed) + 4) for observed in losses
        ]
    largest, highest_centre = (np.maximum(fits, 1 - fits) ** 2).max(axis=(0, 1)), centres.max(axis=(0, 1))
    for k, i, owner in np.ndindex(*fits.shape[:2], len(RANKS)):
        q = evidence.targets.deployments[0, owner]
        z = [(calibration[a][:, i] - fits[k, i, a]) ** 2 for a in profiles]
        for slot, t in enumerate([q, *(np.bincount(moved, q, len(q)) for _, moved in reference.switches(sizes))]):
            above = {a: [(t[a], largest[a], centres[k, i, a], largest[a], z[a])] for a in profiles}
            below = {a: [(-t[a], 0, centres[k, i, a], highest_centre[a], z[a])] for a in profiles}
            expected = (
                max(0, -second_reading.upper_bound(below, for_lower)),
                min(1, second_reading.upper_bound(above, for_upper)),
            )
            found = (end[0, k, i, owner, slot] for end in (evidence.pooled_risk.lower, evidence.pooled_risk.upper))
            assert tuple(found) == pytest.approx(expected)
