"""Section 13's margin for probability, against its formula."""

import math

import numpy as np
import pytest

from sirv_cli.analysis.bounds.combined import anytime_bounds
from sirv_cli.analysis.bounds.observed import bound_population_gains
from sirv_cli.analysis.bounds.sample import Clusters, Sample, SplitLog
from sirv_cli.game.roles import RoleSpace


@pytest.mark.parametrize("cluster_size", [None, 25])
def test_the_lower_bound_is_the_frequencies_gain_less_the_normal_mixtures_margin(cluster_size):
    """One player with three actions and no noise, so every gain has the range 0.7 over the cells."""
    space, counts, payoffs = RoleSpace((1,), (3,)), np.array([500.0, 300, 200]), np.array([0.2, 0.5, 0.9])
    clusters = cluster_size and Clusters(np.full(1000 // cluster_size, float(cluster_size)), counts)
    log = SplitLog(Sample(space, counts, payoffs, np.zeros(3)), Sample.empty(space), clusters)
    spread = 1000 * (cluster_size or 1) + 100
    margin = 0.7 / 2 * math.sqrt(spread * (math.log(spread / 100) + 2 * math.log(3 / 0.02))) / 1000
    lower_bounds = bound_population_gains(log, anytime_bounds(log, 0.02, exact=True), 0.02)
    assert lower_bounds == pytest.approx(payoffs - payoffs @ counts / 1000 - margin)
