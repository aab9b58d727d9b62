import numpy as np
import pytest
from scipy.stats import ks_2samp, kstest

from sirv_cli import ActionSpace
from sirv_cli.simulation import sampling
from sirv_cli.simulation.noise import NOISES
from sirv_cli.simulation.sampling import Logs
from sirv_cli.simulation.seeds import generator
from tests.helpers import moments_of


def logs(sampler, n, first_seed=0, count=8_000):
    probs = np.tile([0.1, 0.9, 0.0], (count, 1))
    return Logs(
        range(first_seed, first_seed + count),
        [n] * count,
        probs,
        ActionSpace((2, probs.shape[1] // 2)),
        sampling.SAMPLERS[sampler],
    )


def test_draws_sums_the_powers_of_every_draw():
    counts, sums = np.array([[5, 0, 60_000], [1, sampling.BLOCK_DRAWS // 2, 2]]), np.zeros((2, 3, 2, 4))
    sampling.draws(generator(1), counts, sums)
    noise = generator(1).bit_generator.random_raw(counts.sum()).view(np.int32) / 2**31
    assert kstest(noise, "uniform", (-1, 2)).pvalue > 0.001
    for draws, total in zip(np.split(noise, 2 * counts.cumsum()[:-1]), sums.sum(axis=2).reshape(-1, 4), strict=True):
        np.testing.assert_allclose(total, [(draws**power).sum() for power in (1, 2, 3, 4)], atol=1e-7 * len(draws))


@pytest.mark.slow
@pytest.mark.parametrize("n", [400, 4_000])
def test_the_two_samplers_agree_in_distribution(n):
    (_, drawn), (_, sampled) = logs("draws", n).unit_noise, logs("moments", n, 10**6).unit_noise
    for name in ("mean", "m2", "m3", "m4"):
        for profile in (0, 1):
            # One player: a log's players share its counts, so they are not independent samples.
            assert ks_2samp(*(getattr(m, name)[:, 0, profile] for m in (drawn, sampled))).pvalue > 0.001
    assert ks_2samp(drawn.m2[:, 0, 1], 1.02 * sampled.m2[:, 0, 1]).pvalue < 0.001  # the comparison has power


def test_the_nine_point_law_shares_the_first_17_moments():
    moments = [sampling._NODE_PROBS @ sampling._NODES**power for power in range(19)]
    uniform = [(power + 1) % 2 / (power + 1) for power in range(19)]
    np.testing.assert_allclose(moments[:18], uniform[:18], atol=1e-14)
    assert abs(moments[18] - uniform[18]) > 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("name", NOISES)
def test_each_noise_has_the_moments_of_its_own_rows(name):
    noise, batch, rng = NOISES[name], logs("moments", 2_000_001, count=1), np.random.default_rng(0)
    payoffs = np.array([[0.2, 0.3, 0.4], [0.8, 0.7, 0.6]])
    scales = noise.scales(0, payoffs.shape)
    train, calibration = noise.moments(batch, payoffs[None], scales[None])
    assert (train.counts.sum(), calibration.counts.sum(), train.counts[0, 2]) == (1_000_000, 1_000_001, 0)
    played = np.repeat([0, 1, 2], train.counts[0].astype(int))
    rows = moments_of(played, noise.observe(rng, payoffs.T[played], scales.T[played]), 3)
    deviation, count = np.sqrt(noise.variance(payoffs, scales))[:, 1], train.counts[0, 1]
    np.testing.assert_allclose(train.m2[0, :, 1] / count, deviation**2, rtol=0.01)
    np.testing.assert_allclose((train.mean[0] - payoffs)[:, 1] / deviation, 0, atol=0.01)
    for power, key in enumerate(("m2", "m3", "m4"), 2):
        standard = [getattr(m, key)[0, :, 1] / count / deviation**power for m in (train, rows)]
        np.testing.assert_allclose(*standard, atol=0.03)
