import math

import pytest

from sirv_cli.simulation.recommendations import maurer_pontil_intervals
from tests.bounds.drawn import SEATS, log_of


def test_the_baseline_is_maurer_and_pontils_interval():
    log, _, calibration, _ = log_of("smooth", 0, SEATS, 3_000)
    found, values = maurer_pontil_intervals(log.calibration, 0.05), calibration[0]
    level, n = math.log(4 * 12 / 0.05), len(values)
    radius = math.sqrt(2 * values.var(ddof=1) * level / n) + 7 * level / (3 * (n - 1))
    assert (found.lower[0], found.upper[0]) == pytest.approx((max(0, values.mean() - radius), values.mean() + radius))
