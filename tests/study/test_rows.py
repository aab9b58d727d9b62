"""Plug-ins that read a log's rows see the very log whose moments every other selector sees."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sirv_cli import Assessment, InputError, Selector, fit_ranks, load_results, run, select
from sirv_cli.method import rows as rows_module
from sirv_cli.simulation.noise import Uniform
from sirv_cli.study.config.loading import load_config
from sirv_cli.study.evaluate import batch_size, score_logs
from sirv_cli.study.grid import region_tasks
from sirv_cli.study.store.updating import new_manifest
from tests.helpers import stored

BASE = {"families": {"kind": "polynomial", "order": 3, "h": 0.12}, "games": 3, "logging": "thin", "n": 3000}


def last_payoff(evidence, scope, rows):
    return Assessment(score=np.array([[log.payoffs[-1, 0], 0.5, 1] for log in rows]))


def tasks_of(config):
    config = load_config(config)
    return region_tasks(config, new_manifest(config, {})).values()


def batches_of(config):
    return [batch for task in tasks_of(config) for batch in score_logs(task, task.logs)]


def assert_reduces_to(moments, log, profiles, payoffs):
    """The definition of the moments, profile by profile."""
    assert np.bincount(profiles, minlength=moments.counts.shape[1]).tolist() == moments.counts[log].tolist()
    for profile in np.unique(profiles):
        seen = payoffs[profiles == profile]
        np.testing.assert_allclose(moments.mean[log, :, profile], seen.mean(axis=0), atol=1e-7)
        for power, sums in enumerate((moments.m2, moments.m3, moments.m4), 2):
            distances = seen - seen.mean(axis=0)
            scale = 1e-5 * max((np.abs(distances) ** power).sum(), 0.1**power)
            np.testing.assert_allclose(sums[log, :, profile], (distances**power).sum(axis=0), atol=scale)


@dataclass
class Coin:
    """Noise of plus or minus 0.05, which says only how to observe."""

    headroom = 0.05

    def scales(self, seed, shape):
        return np.full(shape, 0.05)

    def variance(self, payoffs, scales):
        return scales**2

    def observe(self, rng, payoffs, scales):
        return payoffs + scales * rng.choice([-1, 1], payoffs.shape)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_the_rows_reduce_to_the_moments(seed):
    rng = np.random.default_rng(seed)
    families = [
        {"kind": "polynomial", "order": 2, "h": 0.04},
        {"kind": "polynomial", "order": 3, "h": 0.12},
        {"kind": "normalized-congestion", "latency": "affine", "players": 5},
        {"kind": "random", "players": 2, "actions": 3, "low": 0.1, "high": 0.9},
    ]
    config = {"families": families[seed % 4], "games": 2, "seeds": ["paper", seed], "selectors": last_payoff}
    config |= {
        "n": int(rng.choice([2, 37, 900, 70_000])),
        "logging": ["thin", str(rng.choice(["balanced", "unsupported"]))],
    }
    config |= {"noise": ["homoscedastic", "heterogeneous", "bernoulli", Coin, Uniform(0.01, 0.03)]}
    for batch in batches_of(config | {"method": {"training_share": [0.5, rng.uniform(0.05, 0.45)]}}):
        drawn = batch.drawn
        for at, log in enumerate(drawn.rows):
            assert len(log) == config["n"]
            assert np.array_equal(np.ravel_multi_index(log.actions.T, drawn.family.space.sizes), log.profiles)
            assert np.array_equal(log.propensities, drawn.logs.logging_probs[at][log.profiles])
            for split, where in ((drawn.train, log.is_training), (drawn.calibration, ~log.is_training)):
                assert_reduces_to(split, at, log.profiles[where], log.payoffs[where])
                assert_reduces_to(log.moments(np.flatnonzero(where)), 0, log.profiles[where], log.payoffs[where])


@pytest.mark.parametrize("seeds", ["paper", 0])
@pytest.mark.parametrize("noise", ["heterogeneous", "bernoulli"])
def test_the_order_of_play_is_random_and_the_players_noise_is_independent(seeds, noise):
    (batch,) = batches_of(BASE | {"games": 1, "n": 40_000, "seeds": seeds, "noise": noise, "selectors": last_payoff})
    (log,) = batch.drawn.rows
    errors = log.payoffs - batch.drawn.payoffs[0].T[log.profiles]
    columns = np.column_stack([np.arange(len(log)), log.is_training, log.profiles, errors, np.roll(errors[:, 0], 1)])
    assert np.abs(np.corrcoef(columns.T) - np.eye(7)).max() < 4 / np.sqrt(len(log))
    assert stats.chi2_contingency(pd.crosstab(log.profiles[1:] % 4, log.profiles[:-1] % 4)).pvalue > 1e-3


def test_rows_are_made_only_when_they_are_read_and_cannot_be_changed(monkeypatch):
    made, draw = [], Uniform.draw_rows
    monkeypatch.setattr(Uniform, "draw_rows", lambda *arguments: made.append(arguments[2]) or draw(*arguments))
    (batch,) = batches_of(BASE | {"selectors": lambda evidence, scope, rows: Assessment(np.ones((len(rows), 3)))})
    assert made == []
    log = batch.drawn.rows[-1]
    assert batch.drawn.rows[1:][1] is log
    assert made == [2, 1]
    assert not any(getattr(log, name).flags.writeable for name in ("profiles", "actions", "payoffs", "is_training"))


def test_a_selector_that_reads_rows_changes_no_other_row_and_can_be_replayed(tmp_path):
    config = BASE | {
        "seeds": ["paper", 1],
        "noise": ["homoscedastic", "bernoulli"],
        "selectors": ["ID-Mean", "SIRV-EB"],
    }
    run(config, out=tmp_path / "grown")
    before = stored(tmp_path / "grown/study")
    for out in ("grown", "fresh"):
        run(config | {"selectors": [*config["selectors"], last_payoff]}, out=tmp_path / out)
        rows = stored(tmp_path / out / "study")
        pd.testing.assert_frame_equal(
            rows.query("selector != 'last_payoff'").reset_index(drop=True), before, check_exact=True
        )
    row = rows.query("selector == 'last_payoff'").iloc[-1]
    replay = load_results(tmp_path / "fresh")["study"].replay(row)
    assert last_payoff(replay.evidence, replay.scope, replay.rows).score[0, 0] == row["score_1"]


def test_a_replay_says_when_its_log_has_no_rows(tmp_path):
    run(BASE | {"sampler": "moments", "selectors": "ID-Mean"}, out=tmp_path)
    with pytest.raises(InputError, match="only a log from sampler: draws"):
        load_results(tmp_path)["study"].replay({"game": 0}).rows[0]


def test_a_fit_or_an_estimator_gets_the_training_rows_and_an_estimate_hides_the_propensities():
    seen = {}

    def fit(space, train, ranks, rows):
        seen["fit"] = train, rows
        return fit_ranks(space, train, ranks)

    def estimate(space, train, rows):
        seen["estimate"] = train, rows
        return np.full(train.counts.shape, 1 / space.profiles)

    def selector(evidence, scope, rows):
        seen.setdefault("has propensities", []).append(rows[0].propensities is not None)
        return last_payoff(evidence, scope, rows)

    batches_of(BASE | {"selectors": selector, "method": {"fit": fit, "propensities": ["known", estimate]}})
    assert seen.pop("has propensities") == [True, False]
    for train, rows in seen.values():
        assert (len(rows[1]), rows[1].is_training.all(), rows[1].propensities) == (1500, True, None)
        assert_reduces_to(train, 1, rows[1].profiles, rows[1].payoffs)


class WithoutObserve:
    headroom, scales, variance = 0.02, Coin.scales, Coin.variance

    def moments(self, logs, payoffs, scales):
        return Uniform(0.02, 0.02).moments(logs, payoffs, scales)


class OfTwoMinds(WithoutObserve):
    observe = Coin.observe


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sampler": ["draws", "moments"]}, "sampler: moments draws no rows, and the selector last_payoff needs them"),
        ({"n": [100, 100_000_001]}, "n: the selector last_payoff needs a log's rows, of which at most 100,000,000"),
        (
            {"noise": WithoutObserve},
            "WithoutObserve has no `observe`, so it has no rows to give the selector last_payoff",
        ),
        ({"noise": OfTwoMinds}, r"OfTwoMinds \(test_rows.py, line \d+\) gives moments that are not those of the rows"),
    ],
)
def test_a_study_whose_logs_have_no_rows_is_refused_before_any_work(change, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run(BASE | {"selectors": last_payoff} | change, out=tmp_path)
    assert not list(tmp_path.rglob("*.*"))


def test_a_parameter_called_rows_stays_the_users_if_it_has_a_default_or_is_set(tmp_path):
    def with_default(evidence, scope, rows=7):
        return Assessment(np.full((len(evidence.logging_probs), 3), rows))

    def without(evidence, scope, rows):
        return with_default(evidence, scope, rows)

    run(BASE | {"sampler": "moments", "selectors": [with_default, {"kind": without, "rows": 9}]}, out=tmp_path)
    study = load_results(tmp_path)["study"]
    assert study.decisions.groupby("selector")["score_1"].max().to_dict() == {"with_default": 7, "without": 9}
    assert study.replay({"game": 0, "selector": "without"}).decision.assessment.score[0, 0] == 9


@pytest.mark.parametrize(("n", "logs"), [(10**7, 1), (500_000, 4)])
def test_a_batch_holds_few_long_logs(n, logs):
    assert [batch_size(task) for task in tasks_of(BASE | {"n": n, "selectors": last_payoff})] == [logs]
    assert all(batch_size(task) > 100 for task in tasks_of(BASE | {"n": n}))


@pytest.fixture
def log():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"a": rng.choice(["up", "down"], 500), "b": rng.choice([2, 0, 1], 500)})
    return frame.assign(
        x=rng.uniform(0, 10, 500), y=rng.uniform(0, 10, 500), part=rng.choice(["train", "calibration"], 500)
    )


@pytest.mark.parametrize("logging", ["uniform", "observed"])
def test_select_gives_the_rows_of_a_real_log_in_their_order(log, logging):
    seen = {}

    def selector(evidence, scope, rows):
        seen.update(evidence=evidence, rows=rows[0])
        return Assessment(np.zeros((1, 2)), half_width=np.ones((1, 2)))

    def fit(space, train, ranks, rows):
        seen["training"] = rows[0]
        return fit_ranks(space, train, ranks)

    options = {"actions": "a,b", "payoffs": "x,y", "payoff_range": (-10, 10), "split_column": "part"}
    answer = select(log, logging=logging, selector=Selector(selector), fit=fit, **options)
    rows = seen["rows"]
    assert (answer.status, answer.rows_needed) == ("imprecise", None)
    np.testing.assert_allclose(rows.payoffs, (log[["x", "y"]] + 10) / 20)
    assert rows.actions.tolist() == np.column_stack([log["a"] == "up", log["b"]]).tolist()
    assert rows.is_training.tolist() == (log["part"] == "train").tolist()
    assert rows.propensities is None if logging == "observed" else np.allclose(rows.propensities, 1 / 6)
    assert_reduces_to(
        seen["evidence"].calibration, 0, rows.profiles[~rows.is_training], rows.payoffs[~rows.is_training]
    )
    assert np.array_equal(seen["training"].payoffs, rows.payoffs[rows.is_training])


@pytest.mark.parametrize("options", [{"count": "b"}, {"exact": True}])
def test_select_refuses_a_log_that_has_no_row_for_each_play(log, options):
    with pytest.raises(InputError, match="the selector last_payoff needs a row for each play"):
        select(log, actions="a,part", payoffs="x,y", logging="uniform", selector=last_payoff, **options)


def test_select_holds_no_more_rows_than_the_limit(log, monkeypatch):
    assert rows_module.MAX_HELD_ROWS > 10**7
    monkeypatch.setattr("sirv_cli.analysis.logs.tally.seat_log.MAX_HELD_ROWS", 499)
    with pytest.raises(InputError, match="at most 499 are held"):
        select(log, actions="a,b", payoffs="x,y", payoff_range=(0, 10), logging="uniform", selector=last_payoff)
