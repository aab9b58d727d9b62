"""The guarantees themselves, by seeded simulation where they are hardest to keep."""

import numpy as np
import pytest
from scipy.stats import binom

from benchmarks import reference
from sirv_cli.game.seats import ActionSpace
from sirv_cli.method import lemma
from sirv_cli.method.evidence import Evidence, Settings
from sirv_cli.method.moments import from_power_sums
from sirv_cli.method.selectors import RETURNED, SELECTORS, decide, pick
from sirv_cli.method.targets import SCOPES
from sirv_cli.simulation.truth import covered, exact, regret, risk_excess
from tests.helpers import evidence_from

TRIALS, DELTA = 1_500, 0.5
BOUNDED = ["IPS-EB", "SIRV-H", "SIRV-EB", "SIRV-Pooled", "SIRV-Gap"]


def law(name, level):
    """Payoff values and their probabilities at each player and profile, from `level` in [0, 1]."""
    level = level[..., None]
    two_point = {
        "binary": ([0, 1], 0.1 + 0.8 * level),
        "rare wins": ([0, 1], 0.02 * level),
        "spikes up": (np.concatenate([0.1 * level, np.ones_like(level)], axis=-1), 0.001),
        "spikes down": (np.concatenate([1 - 0.1 * level, np.zeros_like(level)], axis=-1), 0.01),
    }
    if name in two_point:
        values, high = two_point[name]
        probs = np.array([1, 0]) + np.array([-1, 1]) * high
    else:
        values, probs = 0.3 * level + np.array([0, 0.02, 0.2, 0.7]), np.array([0.7, 0.2, 0.08, 0.02])
    return np.broadcast_arrays(np.array(values, dtype=float), probs, level)[:2]


def trials(noise, rows, sizes, uneven):
    rng, space = np.random.default_rng(rows), ActionSpace(sizes)
    values, probs = law(noise, rng.random((TRIALS, space.players, space.profiles)))
    nu = rng.dirichlet(np.full(space.profiles, 0.5 if uneven else 50), TRIALS)
    splits = []
    for _ in range(2):
        counts = rng.multinomial(rows * space.profiles, nu)
        drawn = rng.multinomial(counts[:, None], probs)
        sums = np.array([(drawn * values**power).sum(axis=-1) for power in (1, 2, 3, 4)])
        splits.append(from_power_sums(counts.astype(float), 0.0, sums))
    evidence = evidence_from(space, *splits, nu, (1, 2), Settings(delta=DELTA, epsilon=1))
    mean = (values * probs).sum(axis=-1)
    return evidence, exact(evidence, mean, (values**2 * probs).sum(axis=-1) - mean**2), mean


def miss_rate(name, evidence, truth, scope=SCOPES["common+deviation"]):
    assessment = decide(SELECTORS[name], evidence, scope).assessment
    return 1 - covered(assessment, truth, scope).mean()


@pytest.mark.slow
@pytest.mark.parametrize(("sizes", "uneven"), [((2, 2), False), ((3, 2, 2), True)])
@pytest.mark.parametrize("rows", [1, 4, 40, 2_000, 10**7])
@pytest.mark.parametrize("noise", ["binary", "rare wins", "spikes up", "spikes down", "skewed"])
def test_intervals_cover_and_the_theorems_hold_where_they_do(noise, rows, sizes, uneven):
    evidence, truth, _ = trials(noise, rows, sizes, uneven)
    for scope in SCOPES.values():
        for name in BOUNDED:
            decision = decide(SELECTORS[name], evidence, scope)
            held = covered(decision.assessment, truth, scope)
            assert 1 - held.mean() <= (DELTA / 2 if name == "SIRV-Gap" else DELTA)
            assert (decision.status == RETURNED).all()
            assert not (pick(truth.gap, decision.choice) > decision.certificate + 1e-11)[held].any()
            if (excess := risk_excess(decision, truth, scope)) is not None:
                assert not (excess > decision.risk_budget + 1e-11)[held].any()
            assert not (regret(truth.gap, decision.choice) > decision.regret_budget + 1e-11)[held].any()


@pytest.mark.parametrize(("noise", "rows"), [("binary", 2_000), ("skewed", 2_000), ("binary", 10**7)])
@pytest.mark.slow
def test_a_shrunk_radius_fails_that_test(noise, rows, monkeypatch):
    real = lemma.margin
    monkeypatch.setattr(lemma, "margin", lambda *arguments: real(*arguments) / 8)
    evidence, truth, _ = trials(noise, rows, (2, 2), False)
    assert miss_rate("SIRV-Gap", evidence, truth) > DELTA / 2
    assert miss_rate("SIRV-Pooled", evidence, truth) > DELTA


@pytest.mark.slow
def test_a_radius_that_ignores_the_range_fails_on_unseen_spikes(monkeypatch):
    monkeypatch.setattr(lemma, "margin", lambda cap, scatter, level: np.sqrt(2 * level * scatter))
    evidence, truth, _ = trials("spikes up", 40, (2, 2), False)
    assert miss_rate("SIRV-Pooled", evidence, truth) > DELTA


@pytest.mark.slow
@pytest.mark.parametrize("rows", [1, 5, 30, 400, 20_000])
@pytest.mark.parametrize("centre", [0.0, 0.02, 0.5, 0.97])
def test_one_bound_keeps_its_level_exactly_on_binomial_sums(rows, centre):
    eta, wins = 0.2, np.arange(rows + 1.0)
    scatter = wins * (1 - centre) ** 2 + (rows - wins) * centre**2
    upper = wins + lemma.margin(np.array(1 - centre), scatter, np.log(len(lemma.BETS) / eta))
    for p in np.linspace(0.001, 0.999, 60):
        assert binom.pmf(wins, rows, p)[upper < rows * p].sum() <= eta


def test_the_truth_is_its_definition():
    sizes = (3, 2, 2)
    evidence, truth, mean = trials("binary", 40, sizes, True)
    for log in range(5):
        deployments = evidence.targets.deployments[log]
        union = [t for q in deployments for t in [q, *(np.bincount(to, q, 12) for _, to in reference.switches(sizes))]]
        for k, fitted in enumerate(evidence.candidates.predictions[log]):
            loss = mean[log] * (1 - fitted) ** 2 + (1 - mean[log]) * fitted**2
            assert truth.risk[log, k] == pytest.approx((loss @ np.transpose(union)).max())
            assert truth.bias[log, k] == pytest.approx(((mean[log] - fitted) ** 2 @ np.transpose(union)).max())
            assert truth.gap[log, k] == pytest.approx(reference.gap(mean[log], sizes, deployments[k]))
            assert truth.welfare[log, k] == pytest.approx((mean[log] @ deployments[k]).mean())


def test_weights_are_capped_at_the_row_that_the_level_counts_to():
    counts, mass = np.array([[0.0, 2, 3, 100]]), np.array([[[0.1, 0.4, 0.3, 0.2]]])
    kept, cap = lemma.cap_weights(mass, np.ones((1, 1, 4)), counts, 4.5)
    assert cap[0, 0] == pytest.approx(0.1)  # rows weigh .2, .2, .1, .1, .1, .002, ...: the fifth is .1
    np.testing.assert_allclose(kept[0, 0], [0, 0.2, 0.3, 0.2])


def test_weights_and_caps_ignore_the_calibration_payoffs(monkeypatch):
    """The proof needs the weights and caps to be fixed before the calibration payoffs are seen."""
    evidence, _, _ = trials("binary", 4, (3, 2, 2), True)
    seen, real = [], lemma.cap_weights
    monkeypatch.setattr(lemma, "cap_weights", lambda *arguments: seen.append(real(*arguments)) or seen[-1])
    counts = evidence.calibration.counts
    zeros = from_power_sums(counts, 0.0, np.zeros((4, *evidence.calibration.mean.shape)))
    for calibration in (evidence.calibration, zeros):
        other = Evidence(evidence.candidates, calibration, evidence.logging_probs, evidence.settings)
        decide(SELECTORS["SIRV-Pooled"], other, SCOPES["common+deviation"])
    assert len(seen) == 8
    np.testing.assert_equal(seen[:4], seen[4:])
