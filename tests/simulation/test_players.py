"""The regimes of players who care about payoffs follow their definitions."""

import numpy as np
import pytest

from sirv_cli import ActionSpace, InputError, run
from sirv_cli.simulation.noise import NOISES
from sirv_cli.simulation.play import PlayedLog
from sirv_cli.simulation.players import learners, quantal

SPACE = ActionSpace((2, 3, 2))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("precision", [0, 10])
def test_each_quantal_strategy_is_the_logit_response_to_the_others(seed, precision):
    game = np.random.default_rng(seed).uniform(0.3, 0.7, (3, 2, 3, 2))
    x, y, z = strategies = quantal(SPACE, np.random.default_rng(seed), game.reshape(3, -1), precision)
    expected = (
        np.einsum("abc,b,c", game[0], y, z),
        np.einsum("abc,a,c", game[1], x, z),
        np.einsum("abc,a,b", game[2], x, y),
    )
    for strategy, values in zip(strategies, expected, strict=True):
        assert strategy == pytest.approx(np.exp(precision * values) / np.exp(precision * values).sum(), abs=1e-8)


def test_very_precise_players_settle_on_their_dominant_actions_even_beside_one_who_has_no_choice():
    space = ActionSpace((2, 1))
    own, _ = quantal(space, np.random.default_rng(0), np.array([[0.1, 0.9], [0.5, 0.5]]), precision=1e4)
    assert own == pytest.approx([0, 1], abs=1e-8)


@pytest.mark.parametrize(("n", "sizes"), [(1050, [11] * 50 + [10] * 50), (7, [1] * 7)])
def test_learners_take_their_best_average_so_far_or_explore(n, sizes):
    rng, rounds = np.random.default_rng(1), []
    log = PlayedLog(SPACE, NOISES["heterogeneous"], rng.uniform(0.1, 0.9, (3, 12)), np.full((3, 12), 0.1), rng)
    learners(SPACE, rng, lambda probs, count: rounds.append((probs, log.play(probs, count))) or rounds[-1][1], n)
    assert [len(rows) for _, rows in rounds] == sizes
    assert rounds[0][0] == pytest.approx(np.full(12, 1 / 12))
    for at, (probs, _) in enumerate(rounds[1:], 1):
        actions, payoffs = (
            np.vstack([getattr(rows, name) for _, rows in rounds[:at]]) for name in ("actions", "payoffs")
        )
        strategies = []
        for player, size in enumerate(SPACE.sizes):
            seen = [payoffs[actions[:, player] == action, player] for action in range(size)]
            best = [a for a in range(size) if not len(seen[a])] or [np.argmax([paid.mean() for paid in seen])]
            strategies.append([0.2 / size + 0.8 / len(best) * (action in best) for action in range(size)])
        assert probs == pytest.approx(np.einsum("a,b,c->abc", *strategies).ravel())


@pytest.mark.parametrize(
    "regime",
    [{"kind": "quantal", "precision": -1}, {"kind": "learners", "exploration": 2}, {"kind": "learners", "rounds": 0}],
)
def test_impossible_parameters_are_refused(regime, tmp_path):
    with pytest.raises(
        InputError, match=f"the logging regime {regime['kind']} failed: .*{list(regime)[1].rstrip('s')}"
    ):
        run({"families": {"kind": "voting"}, "n": 100, "logging": regime}, out=tmp_path)
