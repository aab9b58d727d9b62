import numpy as np
import pytest

from sirv_cli.analysis.bounds.sample import Sample
from sirv_cli.analysis.deployment.fits import fit_games
from sirv_cli.game.roles import RoleSpace


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_rank_k_fits_polynomials_of_degree_k_minus_1_and_no_more(rank):
    space = RoleSpace((5, 1), (3, 2))
    others = space.counts.toarray()[space.slot_cells] - np.eye(5)[space.slot_actions]
    payoffs = (others @ [0, 0.1, 0.15, 0, 0.2]) ** (rank - 1) * (0.5 + space.slot_actions / 10)
    fits = fit_games(Sample(space, np.full(space.cells, 100.0), payoffs, 0 * payoffs), (1, 2, 3)).by_rank
    assert [np.abs(fits[k] - payoffs).max() < 1e-6 for k in (1, 2, 3)] == [k >= rank for k in (1, 2, 3)]


def test_where_no_row_speaks_a_fit_is_the_mean_of_all_rows():
    sample = Sample(RoleSpace((1,), (3,)), np.array([30.0, 10, 0]), np.array([0.1, 0.9, 0]), np.zeros(3))
    assert fit_games(sample, (1,)).by_rank[1] == pytest.approx([0.1, 0.9, 0.3], abs=1e-6)


@pytest.mark.parametrize("total", [0.6, 1.4])
def test_ratings_are_a_ridge_regression_and_rank_2_keeps_each_pair_that_met(total):
    space = RoleSpace((2,), (3,), total)
    design = np.eye(3)[space.slot_actions] - np.eye(3)[space.slot_actions[space.opposite_slots]]
    counts = 4.0 * (space.counts.toarray()[:, 1] == 1)  # the second strategy met each of the others
    sample = Sample(space, counts, total / 2 + design @ [0.29, 0, -0.2], np.zeros(9))
    weighted = design.T * sample.rows / 2  # each game has two slots
    ratings = np.linalg.solve(weighted @ design + np.eye(3), weighted @ (sample.mean - total / 2))
    fits = fit_games(sample, (1, 2)).by_rank
    assert fits[1] == pytest.approx(total / 2 + (design @ ratings).clip(-0.3, 0.3))
    assert fits[2] == pytest.approx(np.where(sample.rows > 0, sample.mean, fits[1]))


def test_a_rank_that_is_too_much_work_is_left_out(monkeypatch):
    space = RoleSpace((4,), (3,))
    sample = Sample(space, np.ones(space.cells), *np.zeros((2, len(space.slot_cells))))
    cubics = 10  # in two counts
    for limit, ranks in ((30 * cubics**2, [1, 4]), (30 * cubics**2 - 1, [1])):
        monkeypatch.setattr("sirv_cli.analysis.deployment.fits.MAX_WORK", limit)
        assert list(fit_games(sample, (1, 4)).by_rank) == ranks
