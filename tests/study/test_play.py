"""A logging regime that plays its log itself."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sirv_cli import Assessment, InputError, load_results, run
from tests.helpers import stored, write
from tests.reporting.test_any_study import boaster, built
from tests.study.test_rows import assert_reduces_to, batches_of

BASE = {"families": {"kind": "polynomial", "order": 3, "h": 0.12}, "games": 3, "n": 1000, "selectors": "SIRV-EB"}
FIXED = [[0.3, 0.7], [0.5, 0.5], [0.9, 0.1]]


def fixed(space, rng):
    return FIXED


def fixed_in_rounds(space, rng, play, n):
    play(FIXED, n // 3)
    play(space.product(np.array(FIXED)), n - n // 3)


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["heterogeneous", "bernoulli"])
def test_a_regime_that_plays_one_distribution_agrees_in_law_with_the_ordinary_one(noise):
    config = BASE | {"games": 1, "repetitions": 600, "n": 400, "noise": noise, "method": {"training_share": 0.3}}
    ordinary, played = (batches_of(config | {"logging": regime})[0] for regime in (fixed, fixed_in_rounds))
    np.testing.assert_allclose(played.drawn.logs.logging_probs, ordinary.drawn.logs.logging_probs)
    assert set(played.drawn.train.counts.sum(axis=1)) == {120}
    for statistic in (
        lambda batch: batch.drawn.train.counts[:, 4],
        lambda batch: batch.drawn.calibration.counts[:, 1],
        lambda batch: batch.drawn.calibration.mean[:, 0, 6].round(9),
        lambda batch: batch.drawn.train.m2[:, 2, 4].round(9),
        lambda batch: batch.baseline.truth.risk[:, 2],
    ):
        assert stats.ks_2samp(statistic(ordinary), statistic(played), method="asymp").pvalue > 1e-3


def test_the_log_is_what_was_played_and_nu_is_the_mean_of_its_rounds():
    rounds = []

    def chaser(space, rng, play, n):
        first = play(np.eye(8)[[0, 7]].mean(axis=0), 100)
        best = np.eye(8)[first.profiles[first.payoffs[:, 0].argmax()]]
        rounds.append((first, play(best, 0), play(best, n - 100), best))

    for batch in batches_of(BASE | {"games": 1, "logging": chaser, "method": {"training_share": [0.2, 0.5]}}):
        (log,), ((*seen, best),) = batch.drawn.rows, rounds
        assert np.array_equal(log.payoffs, np.concatenate([rows.payoffs for rows in seen]))
        assert log.propensities.tolist() == [0.5] * 100 + [1] * 900
        assert batch.baseline.evidence.logging_probs[0] == pytest.approx(
            0.9 * best + 0.05 * np.eye(8)[[0, 7]].sum(axis=0)
        )
        assert np.abs(log.payoffs - batch.drawn.payoffs[0].T[log.profiles]).max() == pytest.approx(0.02, abs=1e-4)
        assert log.is_training.sum() == 1000 * batch.keys["training_share"]
        assert 0 < log.is_training[:100].sum() < 100
        assert_reduces_to(batch.drawn.train, 0, log.profiles[log.is_training], log.payoffs[log.is_training])
        assert not batch.baseline.truth.supported


GREEDY = """
import numpy as np

def greedy(space, rng, play, n):
    probabilities = np.full(space.profiles, 1 / space.profiles)
    for _ in range(10):
        seen = play(probabilities, n // 10)
        probabilities = 0.5 / space.profiles + 0.5 * np.eye(space.profiles)[seen.profiles[rng.integers(len(seen))]]
"""


@pytest.mark.slow
def test_its_rows_are_the_same_for_any_number_of_jobs_and_in_a_study_that_grew(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sirv_cli.study.run.SMALL_SECONDS", 0)
    write(tmp_path / "adapting.py", GREEDY)
    config = BASE | {"logging": ["thin", "adapting:greedy"], "n": [1000, 2000], "noise": ["homoscedastic", "bernoulli"]}
    config |= {
        "families": {"kind": "polynomial", "order": [2, 3], "h": [0.04, 0.12]},
        "selectors": ["ID-Max", "SIRV-EB"],
    }
    run(config, out="parallel", jobs=2)
    run(config | {"games": 1, "n": 2000, "noise": "bernoulli", "selectors": "SIRV-EB"}, out="grown", jobs=1)
    run(config, out="grown", jobs=1)
    pd.testing.assert_frame_equal(stored("parallel/study"), stored("grown/study"), check_exact=True)
    study = load_results("grown")["study"]
    assert len(study.replay(study.decisions.query("logging == 'greedy' and n == 2000").iloc[0]).rows[0]) == 2000


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ([(FIXED, 999)], "played 999 rows, where n is 1,000"),
        ([(FIXED, 600), (FIXED, 600)], "asked play for '600' rows, with 400 of its n = 1,000 rows left"),
        ([(FIXED, 0.5)], "asked play for '0.5' rows"),
        ([(FIXED, -1)], "asked play for '-1' rows"),
        ([(np.full(8, 0.1), 1000)], "gave the profiles probabilities that sum to 0.8, not 1"),
        ([(FIXED[:2], 1000)], r"must give each player's probabilities"),
    ],
)
def test_a_wrong_play_gets_one_message_with_the_file_and_line(plan, message, tmp_path):
    def wrong(space, rng, play, n):
        for probabilities, count in plan:
            play(probabilities, count)

    with pytest.raises(InputError, match=rf"^study: the logging regime wrong \(test_play.py, line \d+\) {message}"):
        run(BASE | {"logging": wrong}, out=tmp_path)


def test_parameters_called_play_and_n_stay_the_users(tmp_path):
    def mine(space, rng, n, play=0.25):
        return [[play, 1 - play], [1 / n, 1 - 1 / n], [0.5, 0.5]]

    def reads_nu(evidence, scope):
        return Assessment(evidence.logging_probs[:, :3])

    run(BASE | {"logging": {"kind": mine, "n": 5}, "sampler": "moments", "selectors": reads_nu}, out=tmp_path)
    assert stored(tmp_path / "study")["score_1"].tolist() == pytest.approx([0.25 * 0.2 * 0.5] * 3)
    with pytest.raises(InputError, match="its parameter n has no default"):
        run(BASE | {"logging": mine}, out=tmp_path)


def test_the_report_promises_no_coverage_under_logging_that_adapts(tmp_path):
    for logging, is_said in ((fixed_in_rounds, True), (fixed, False)):
        config = BASE | {"logging": logging, "games": 12, "selectors": {"kind": boaster, "claim": 0}}
        content, _ = built(tmp_path / logging.__name__, config)
        assert ("a finding about the assumption of independent rows" in content.alarms[0]) == is_said
        assert ("(fixed_in_rounds) gives rows that are not independent" in " ".join(content.bounds)) == is_said
