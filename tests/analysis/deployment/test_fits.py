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
