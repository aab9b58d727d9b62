import itertools

import numpy as np
import pytest

from benchmarks import reference
from benchmarks.nash import KINDS, random_payoffs
from sirv_cli import recommend, solve
from sirv_cli.analysis.solvers import nash
from sirv_cli.game.roles import RoleSpace
from tests.game.seated import written_out


def regret_by_definition(space, payoffs, strategies):
    sizes, table, _, deviation_of = written_out(space, payoffs)
    marginals = np.split(strategies[deviation_of], np.cumsum(sizes)[:-1])
    return reference.gap(
        table, sizes, np.array([np.prod(probabilities) for probabilities in itertools.product(*marginals)])
    )


@pytest.mark.parametrize("kind", [*KINDS, "two roles", "ties"])
def test_the_answer_is_an_equilibrium_by_the_definition(kind):
    others = {"two roles": (RoleSpace((2, 1), (3, 3)), False, 0), "ties": (RoleSpace((1, 1), (5, 6)), False, 0)}
    space, zero_sum, _ = (KINDS | others)[kind]
    for seed in range(2 if space.players == (6,) else 8):
        payoffs = random_payoffs(space, zero_sum, seed)
        payoffs = payoffs.round() if kind == "ties" else payoffs
        found = nash.find_nash_equilibrium(space, payoffs)
        assert found.is_equilibrium
        assert regret_by_definition(space, payoffs, found.strategies) < 1e-7


def test_the_searchs_slopes_are_the_gains_derivatives():
    space, rng = RoleSpace((3, 1, 2), (3, 2, 2)), np.random.default_rng(0)
    search = nash.RegretSearch(space, rng.random(len(space.slot_cells)))
    point = np.concatenate([rng.dirichlet(np.ones(size)) for size in space.sizes])
    steps = [(search.gains(point + step) - search.gains(point - step)) / 2e-6 for step in 1e-6 * np.eye(len(point))]
    np.testing.assert_allclose(search.gain_slopes(point), np.transpose(steps), atol=1e-7)


@pytest.mark.parametrize("seed", range(30))
def test_a_copy_splits_its_share_and_changes_no_gain(seed):
    rng = np.random.default_rng(seed)
    has_ties = seed % 2
    wins = rng.integers(2, size=(7, 7)) if has_ties else rng.random((7, 7))
    wins, options = (wins + 1 - wins.T) / 2, {"matrix": True, "symmetric": True, "constant_sum": 1, "independent": True}
    before = solve(wins, **options)
    best = max(before.strategies["player"], key=before.strategies["player"].get)
    copied = [*range(7), int(best) - 1]
    after = solve(wins[np.ix_(copied, copied)], **options)
    shares = after.strategies["player"]
    assert shares[best] == pytest.approx(shares["8"], abs=1e-9)
    assert after.gap < 1e-9
    if not has_ties:  # where the equilibrium is unique
        assert 2 * shares["8"] == pytest.approx(before.strategies["player"][best])
        gains = {gain.action: gain.gain for gain in after.gains}
        assert [gains[gain.action] for gain in before.gains] == pytest.approx(
            [gain.gain for gain in before.gains], abs=1e-9
        )


def test_a_forbidden_move_leaves_the_mixture_as_it_was():
    row = np.array([[1, 0, 0.3], [0, 2, 0.3], [-1e12] * 3])
    column = np.array([[0, 1, -1e12], [3, 0, -1e12], [0.1, 0.2, -1e12]])
    first, second = solve([row, column], independent=True).strategies.values()
    assert (first["0"], second["0"]) == pytest.approx((3 / 4, 2 / 3))


def test_exact_payoffs_are_certified_and_a_failed_search_takes_the_blame(monkeypatch):
    space, zero_sum, _ = KINDS["Zero-sum 20 x 20"]
    game = space.by_seat(random_payoffs(space, zero_sum, 0)).T
    log = {"actions": list(np.ndindex(20, 20)), "payoffs": game, "payoff_range": (-1, 1), "exact": True}
    assert recommend(**log, independent=True, max_gap=1e-6).status == "certified"

    monkeypatch.setattr(nash, "_attempts", lambda game, effort: [[game.space.uniform]])
    assert "the search for it failed" in recommend(**log, independent=True, max_gap=1e-6).message
    failed = solve(game.T.reshape(2, 20, 20), independent=True)
    assert failed.message.startswith("The search for a Nash equilibrium failed")
    assert failed.gap > 0.01


def test_the_public_tournaments(external):
    options = {"symmetric": True, "independent": True}
    shares = solve(external / "tournaments/soccer.txt", matrix=True, constant_sum=1, **options).strategies["player"]
    assert {name: round(p, 4) for name, p in shares.items() if p} == {"2": 0.5218, "9": 0.3308, "10": 0.1474}
    found = recommend(
        external / "tournaments/llmfao.csv", actions="left,right", winner="winner", cluster="id", **options
    )
    assert found.rows == 8_931
    assert "784 of the 1,711 pairs" in found.notes[2]
