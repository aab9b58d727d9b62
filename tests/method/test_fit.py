from dataclasses import replace

import numpy as np
import pytest

from benchmarks import reference
from sirv_cli.game.seats import ActionSpace
from sirv_cli.method import fit
from tests.helpers import moments_of


def sample(sizes, rows):
    rng, profiles = np.random.default_rng(rows), reference.all_profiles(sizes)
    played = rng.integers(len(profiles), size=rows)
    payoffs = rng.random((rows, len(sizes)))
    return profiles[played], payoffs, moments_of(played, payoffs, len(profiles))


@pytest.mark.parametrize("iterative", [False, True])
@pytest.mark.parametrize("rows", [7, 30, 2000])
@pytest.mark.parametrize("sizes", [(2, 2, 2), (3, 4, 2), (1, 5, 2, 2)])
def test_is_the_ridge_fit_on_rows_with_empty_profiles_too(sizes, rows, iterative, monkeypatch):
    if iterative:
        monkeypatch.setattr(fit, "MAX_DIRECT_FEATURES", 0)
    actions, payoffs, moments = sample(sizes, rows)
    expected = [reference.fit(actions, payoffs, sizes, rank) for rank in (1, 2, 3)]
    np.testing.assert_allclose(fit.fit_ranks(ActionSpace(sizes), moments, (1, 2, 3))[0], expected, atol=2e-5)


def test_rounding_in_huge_counts_does_not_decide_unseen_profiles():
    space, (_, _, moments) = ActionSpace((2, 2, 2)), sample((2, 2, 2), 500)
    counts = moments.counts * (space.actions[0] == 1)
    small, huge = (fit.fit_ranks(space, replace(moments, counts=counts * scale), (1, 2, 3)) for scale in (1, 1e9 + 1))
    np.testing.assert_allclose(huge, small, atol=1e-7)
