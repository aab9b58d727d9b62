import numpy as np

from sirv_cli.api.arguments import check_options
from sirv_cli.api.first_steps import read_tallied


def split_of(actions, payoffs, seed=0):
    table, options = check_options(None, {"actions": actions, "payoffs": payoffs})
    log = read_tallied(table, options, seed)
    return log.split_log(log.game())


def test_the_halves_of_a_sorted_log_are_as_unlike_as_independent_samples():
    """In every one of 900 cells, 10 losses come before 10 wins. So each half's wins are hypergeometric."""
    actions = np.array(list(np.ndindex(30, 30))).repeat(20, axis=0)
    log = split_of(actions, np.tile(np.arange(20) >= 10, 900))
    plays, wins = log.train.counts, (log.train.mean * log.train.rows)[:900]
    wins = wins[np.argsort(log.space.slot_cells[:900])]
    scores = (wins - plays / 2) / np.sqrt(plays * (20 - plays) / (4 * 19))
    assert abs(scores.mean()) < 0.15
    assert 0.8 < scores.var() < 1.2
    table = scores.reshape(30, 30)
    mirrored = np.triu_indices(30, 1)
    assert abs(np.corrcoef(table[mirrored], table.T[mirrored])[0, 1]) < 0.2  # (a, b) and (b, a) share no draws


def test_every_play_is_in_one_half_and_the_halves_are_nearly_even():
    rng = np.random.default_rng(0)
    actions, payoffs = np.arange(500).repeat(10), rng.random(5_000)
    log = split_of(actions, payoffs)
    np.testing.assert_allclose(log.whole.mean, payoffs.reshape(500, 10).mean(axis=1))
    np.testing.assert_allclose(log.whole.m2, 10 * payoffs.reshape(500, 10).var(axis=1))
    assert (log.calibration.counts == 5).mean() > 0.85  # a coin for each play would make it 0.25


def test_the_split_ignores_the_payoffs_and_follows_the_seed():
    actions = np.random.default_rng(0).integers(300, size=999)
    counts = [split_of(actions, np.full(999, y), seed).train.counts for y, seed in ((0, 0), (1, 0), (0, 1))]
    assert (counts[0] == counts[1]).all()
    assert (counts[0] != counts[2]).any()
