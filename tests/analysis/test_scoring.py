import math

import numpy as np
import pytest

from sirv_cli import load_results
from sirv_cli.analysis.scoring import TrueGame, maurer_pontil_intervals
from sirv_cli.method.moments import Moments
from sirv_cli.simulation.families import RandomGame, Tournament
from tests.analysis.bounds.drawn import SEATS, log_of
from tests.helpers import write


def test_the_baseline_is_maurer_and_pontils_interval():
    log, _, calibration, _ = log_of("smooth", 0, SEATS, 3_000)
    found, values = maurer_pontil_intervals(log.calibration, 0.05), calibration[0]
    level, n = math.log(4 * 12 / 0.05), len(values)
    radius = math.sqrt(2 * values.var(ddof=1) * level / n) + 7 * level / (3 * (n - 1))
    assert (found.lower[0], found.upper[0]) == pytest.approx((max(0, values.mean() - radius), values.mean() + radius))


def test_a_tournament_pools_both_seatings_of_a_pair():
    family, rng = Tournament(3), np.random.default_rng(0)
    table = family.draw(rng)
    game, profiles = TrueGame.of(family, table), rng.integers(9, size=500)
    won = rng.random(500) < table[0, profiles]
    counts, wins = np.bincount(profiles).astype(float), np.bincount(profiles, won)
    mean = np.tile(wins / counts, (1, 2, 1))
    found = game.sample_of(Moments(counts[None], mean, counts * mean * (1 - mean), mean, mean), 0)
    results = np.append(won[profiles == 0 * 3 + 2], ~won[profiles == 2 * 3 + 0])  # of agent 0 against agent 2
    slot = 2 * 3 + 0
    assert (found.rows[slot], found.mean[slot]) == pytest.approx((len(results), results.mean()))
    assert found.m2[slot] == pytest.approx(len(results) * results.var())
    assert game.payoffs[slot] == table[0, 2] == pytest.approx(1 - table[0, 6])


def test_clusters_have_their_own_luck_about_the_true_means():
    family, rng = RandomGame(2, 2, 0.4, 0.6), np.random.default_rng(0)
    game = TrueGame.of(family, family.draw(rng))
    sample, visits = game.in_clusters(rng, np.full(4, 400_000), 400)
    assert (sample.counts == 400).all() and np.bincount(visits.slots, visits.means) / 400 == pytest.approx(sample.mean)
    assert sample.mean == pytest.approx(game.payoffs, abs=0.03)
    assert sample.m2 / 400 == pytest.approx(np.minimum(game.payoffs, 1 - game.payoffs) ** 2 / 12, rel=0.2)


@pytest.mark.parametrize("family", ["{kind: tournament, agents: 3}", "{kind: random, actions: 3, high: 0.5}"])
@pytest.mark.parametrize("clusters", ["", ", clusters: 5"])
def test_the_new_families_and_the_bootstrap_run_as_studies(family, clusters, sirv):
    lines = [f"families: [{family}]", "name: s", "games: 2", "n: [300]", "logging: [balanced]", "noise: [bernoulli]"]
    write("s.yaml", "\n".join([*lines, f"recommend: {{max_gap: 0.2, bootstrap: true{clusters}}}"]))
    sirv("run", "s.yaml", "--out", "out", "--jobs", 1)
    table = load_results("out")["s"].read("recommendations")
    resampled = table[table["method"].isin(["recommend", "uniform"])]
    assert len(resampled) == 4 and table["covered"].all()
    assert (resampled["bootstrap_upper"] <= resampled["certificate"] + 1e-12).all()
    assert ("paper" in set(table["method"])) == ("random" in family and not clusters)
