import math
from dataclasses import replace

import numpy as np
import pytest

from sirv_cli import load_results
from sirv_cli.analysis import scoring
from sirv_cli.analysis.bounds.combined import Bounds
from sirv_cli.analysis.bounds.sample import Sample, SplitLog
from sirv_cli.analysis.deployment.candidates import Proposal, score
from sirv_cli.analysis.scoring import TrueGame, maurer_pontil_intervals
from sirv_cli.game.roles import RoleSpace
from sirv_cli.method.intervals import Interval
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
    assert (sample.counts == 400).all()
    assert np.bincount(visits.slots, visits.means) / 400 == pytest.approx(sample.mean)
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
    assert len(resampled) == 4
    assert table["covered"].all()
    assert (resampled["bootstrap_upper"] <= resampled["certificate"] + 1e-12).all()
    assert ("paper" in set(table["method"])) == ("random" in family and not clusters)


def test_drawn_samples_have_the_games_means_and_their_noises_scatter():
    rng, family = np.random.default_rng(0), Tournament(3)
    game = TrueGame.of(family, family.draw(rng))
    sample = game.wins_and_losses(rng, np.full(6, 40_000))
    played = sample.rows > 0
    assert sample.mean[played] == pytest.approx(game.payoffs[played], abs=0.01)
    assert played.sum() == 6
    assert (sample.mean + sample.mean[game.space.opposite_slots])[played] == pytest.approx(1)
    assert sample.m2 == pytest.approx(sample.rows * sample.mean * (1 - sample.mean))
    seats = TrueGame(SEATS, rng.uniform(0.3, 0.7, 12))
    few, many = (seats.uniform_noise(rng, np.full(6, rows), 0.3) for rows in (1, 5_000))
    assert many.mean == pytest.approx(seats.payoffs, abs=0.01)
    assert many.m2 / 5_000 == pytest.approx(0.03, rel=0.05)
    assert few.m2 == pytest.approx(0)
    assert np.abs(few.mean - seats.payoffs).max() <= 0.3


def test_the_judge_notices_each_kind_of_false_bound():
    game = TrueGame(RoleSpace((1,), (3,)), np.array([0.5, 0.7, 0.2]))
    sample = Sample(game.space, np.full(3, 400.0), game.payoffs, np.full(3, 4.0))
    judge, proposal = scoring.Judge(game, SplitLog(sample, sample), 0.25), Proposal("first", np.eye(3)[0])

    def scored(error=(0, 0, 0)):
        centres = game.payoffs + error
        return next(score([proposal], Bounds(game.space, Interval(centres - 0.02, centres + 0.02))))

    right = judge.judge([scored()])
    assert right[1:7] == (True, pytest.approx(0.24), pytest.approx(0.2), pytest.approx(0.48), 0.5, True)
    lies = [{"certificate": 0.19}, {"welfare_lower": 0.51}, {"welfare_upper": 0.49}]
    assert not any(judge.judge([scored(), replace(scored(), **lie)]).covered for lie in lies)
    assert not any(judge.judge([scored((0, 0, error))]).covered for error in (-0.05, 0.05))
    assert not judge.judge([replace(scored(), certificate=0.26)]).certified
    shares = [judge.with_bootstrap(right, scored((0, 0, error)), 0.05, None).bootstrap_gains for error in (0, 0.1)]
    assert shares == [1, 0.5]
