from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import hadamard
from scipy.special import expit

from sirv_cli import InputError
from sirv_cli.game.order import interaction_order
from sirv_cli.game.roles import RoleSpace
from sirv_cli.game.seats import ActionSpace
from sirv_cli.simulation.families import (
    Congestion,
    FixedGame,
    NormalizedCongestion,
    Polynomial,
    Tournament,
    describe_rescaling,
    ignores_rng,
)
from sirv_cli.simulation.noise import NOISES
from sirv_cli.simulation.regimes import REGIMES
from sirv_cli.simulation.seeds import Seeds, generator


@pytest.mark.parametrize(
    ("order", "h", "budgets"), [(1, None, [0.16, 0, 0]), (2, 0.04, [0.16, 0.04, 0]), (3, 0.12, [0.08, 0.08, 0.12])]
)
def test_polynomial_coefficients_spend_the_papers_budgets(order, h, budgets):
    family = Polynomial(order, h)
    subsets = family.space.actions
    for seed in range(20):
        theta = np.abs((family.draw(generator(seed)) - 0.5) @ hadamard(8) / 8)
        np.testing.assert_allclose(theta[subsets == 0], 0, atol=1e-15)  # every term holds the player's own action
        np.testing.assert_allclose(
            [theta[:, subsets.sum(axis=0) == d].sum(axis=1) for d in (1, 2, 3)], np.c_[budgets] * np.ones(3), atol=1e-14
        )


def test_congestion_is_the_papers_formula():
    rng = generator(3)
    w, b, s, c = (
        rng.uniform(0.8, 1.2, 3),
        rng.uniform(0.05, 0.12, 2),
        rng.uniform(0.04, 0.08, 2),
        rng.uniform(0.006, 0.014, 2),
    )
    table = Congestion("quadratic").draw(generator(3)).reshape(3, 2, 2, 2)
    for i, *profile in np.ndindex(table.shape):
        r = profile[i]
        load = sum(w[j] for j in range(3) if profile[j] == r)
        assert table[i, *profile] == pytest.approx(0.9 - 0.8 * w[i] * (b[r] + s[r] * load + c[r] * load**2))


@pytest.mark.parametrize(
    "family",
    [Polynomial(4, 0.2, 5), Congestion("affine"), Congestion("quadratic"), NormalizedCongestion("quadratic", 8)],
)
def test_games_have_their_order_and_stay_in_bounds(family):
    low, high = family.payoff_bounds
    for seed in range(30):
        payoffs = family.draw(generator(seed))
        roles = RoleSpace.of_seats(family.space.sizes)
        assert interaction_order(roles, roles.by_slot(payoffs)) == family.order
        assert low <= payoffs.min()
        assert payoffs.max() <= high


def test_a_users_game_is_moved_by_one_affine_map():
    moved = FixedGame("g", (2,), np.array([[-5.0, 15.0]])).draw(generator(0))
    np.testing.assert_allclose(moved, [[0.1, 0.9]])
    np.testing.assert_allclose(FixedGame("g", (2,), np.zeros((1, 2))).draw(generator(0)), 0.5)


@pytest.mark.parametrize(
    ("regime", "low", "high"), [("balanced", 0.5, 0.5), ("moderate", 0.25, 0.4), ("thin", 0.08, 0.18)]
)
def test_minority_probabilities(regime, low, high):
    drawn = [REGIMES[regime](ActionSpace((2, 5, 1)), generator(seed)) for seed in range(400)]
    for player, size in ((0, 2), (1, 5)):
        marginals = np.array([game[player] for game in drawn])
        np.testing.assert_allclose(marginals.sum(axis=1), 1)
        minority = marginals.min(axis=1) * size / 2
        assert (minority.min(), minority.max()) == pytest.approx((low, high), abs=0.003)
        np.testing.assert_allclose(marginals.mean(axis=0), 1 / size, atol=0.06)


def test_unsupported_logging_fixes_one_player_who_has_a_choice():
    fixed = set()
    for seed in range(100):
        marginals = REGIMES["unsupported"](ActionSpace((2, 1, 3)), generator(seed))
        (one,) = [
            (i, int(probabilities.argmax())) for i, probabilities in enumerate(marginals) if probabilities.min() == 0
        ]
        fixed.add(one)
    assert fixed == {(0, 0), (0, 1), (2, 0), (2, 1), (2, 2)}


def test_paper_seeds_are_its_formula():
    seeds = Seeds("paper", Polynomial(3, 0.12), (20_000, 80_000, 320_000))
    assert seeds.game(130) == 20_033_002
    assert seeds.logging(130, "thin") == 20_090_202
    assert seeds.data(130, "thin", 80_000, 1) == 21_302_211
    assert seeds.noise(130) == 24_000_002


@pytest.mark.parametrize("root", ["paper", 7])
def test_no_two_streams_share_a_seed(root):
    sizes, found = (100, 20_000, 80_000, *range(1_000, 8_000, 1_000)), []
    for family in (
        Polynomial(2, 0.1),
        Polynomial(2, 0.1, 4),
        Congestion(),
        NormalizedCongestion(),
        Congestion("quadratic"),
    ):
        seeds = Seeds(root, family, sizes)
        for game in (0, 1, 63, 64):
            found += [seeds.game(game), seeds.noise(game), *(seeds.logging(game, regime) for regime in REGIMES)]
            found += [seeds.data(game, regime, n, r) for regime in REGIMES for n in sizes for r in range(10)]
    assert len(set(found)) == len(found)


def test_normalized_congestion_is_the_papers_formula():
    rng = generator(3)
    w, b, s, c = (rng.uniform(*ends) for ends in ((0.8, 1.2, 4), (0.05, 0.12, 2), (0.16, 0.30, 2), (0.08, 0.16, 2)))
    for latency, curved in (("affine", 0), ("quadratic", 1)):
        table = NormalizedCongestion(latency, 4).draw(generator(3)).reshape(4, 2, 2, 2, 2)
        for i, *profile in np.ndindex(table.shape):
            r = profile[i]
            x = sum(w[j] for j in range(4) if profile[j] == r) / w.sum()
            assert table[i, *profile] == pytest.approx(0.9 - 0.8 * w[i] * (b[r] + s[r] * x + curved * c[r] * x**2))


def test_polynomial_magnitudes_run_from_a_half_to_three_halves():
    """Two terms of one order then differ by a factor of up to 3."""
    family, subsets = Polynomial(2, 0.12), [0b110, 0b101]
    theta = np.array([(family.draw(generator(seed))[0] - 0.5) @ hadamard(8)[:, subsets] for seed in range(3_000)])
    assert 2.8 < np.abs(theta[:, 0] / theta[:, 1]).max() <= 3
    assert abs(np.sign(theta).mean()) < 0.05


@pytest.mark.parametrize(("name", "low", "high"), [("homoscedastic", 0.02, 0.02), ("heterogeneous", 0.01, 0.10)])
def test_uniform_noise_has_the_papers_half_widths(name, low, high):
    noise, payoffs = NOISES[name], np.full((50, 400), 0.5)
    widths = noise.scales(0, payoffs.shape)
    assert (widths.min(), widths.mean(), widths.max()) == pytest.approx((low, (low + high) / 2, high), abs=5e-4)
    standard = (noise.observe(generator(0), payoffs, widths) - 0.5) / widths
    assert (standard.min(), standard.var(), standard.max()) == pytest.approx((-1, 1 / 3, 1), abs=0.01)
    np.testing.assert_allclose(noise.variance(payoffs, widths), widths**2 / 3)


def test_bernoulli_noise_pays_0_or_1_with_the_games_mean():
    noise, payoffs = NOISES["bernoulli"], np.full((1, 50_000), 0.3)
    paid = noise.observe(generator(0), payoffs, noise.scales(0, payoffs.shape))
    assert set(paid[0]) == {0, 1}
    assert paid.mean() == pytest.approx(0.3, abs=0.01)
    assert noise.variance(payoffs, payoffs)[0, 0] == pytest.approx(0.21)


def test_with_many_actions_any_one_is_the_minority_and_has_its_share_of_the_probability():
    draws = [REGIMES["thin"](ActionSpace((4, 1)), generator(seed)) for seed in range(60)]
    marginals = np.array([first for first, _ in draws])
    assert set(marginals.argmin(axis=1)) == {0, 1, 2, 3}
    assert (marginals.min(), marginals.min(axis=1).max()) == pytest.approx((0.08 / 2, 0.18 / 2), abs=0.004)
    np.testing.assert_allclose(marginals.max(axis=1), (1 - marginals.min(axis=1)) / 3)
    assert draws[0][1].tolist() == [1]


def test_a_tournament_is_logistic_in_the_skills_and_the_cycles():
    rng, family = generator(1), Tournament(3, skill=2.0, cycles=0.5)
    skills, pairs = rng.normal(0, 2, 3), rng.normal(0, 0.5, (3, 3))
    first, second = family.draw(generator(1)).reshape(2, 3, 3)
    assert first[0, 2] == pytest.approx(expit(skills[0] - skills[2] + pairs[0, 2]))
    np.testing.assert_allclose([first + second, first + first.T], 1)
    assert (family.label, Tournament(3).label) == ("tournament3-skill2.0-cycles0.5", "tournament3")


def test_a_symmetric_congestion_game_has_every_weight_at_1():
    family, rng = NormalizedCongestion("quadratic", players=4), generator(0)
    ranges = family.INTERCEPT, family.SLOPE, family.CURVATURE
    intercept, slope, curvature = (rng.uniform(*ends, family.actions)[1] for ends in ranges)
    found = family.draw_symmetric(generator(0))
    assert found[1, 2] == pytest.approx(0.9 - 0.8 * (intercept + slope * 0.75 + curvature * 0.75**2))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Polynomial(1, players=17), "players must be 1 to 16"),
        (lambda: Polynomial(1, players=17, actions=3), "needs 1 to 16 players"),
        (lambda: Polynomial(1, actions=1), "at least 2 actions"),
        (lambda: Tournament(3, skill=11.0), "must be from 0 to 10"),
    ],
)
def test_an_impossible_family_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        make().space  # noqa: B018


@pytest.mark.parametrize(
    ("draw", "ignores"), [(lambda rng: 0.5, True), (lambda rng: 0 * rng.random(), False), (id, False)]
)
def test_a_family_ignores_its_generator_only_if_it_takes_nothing_and_repeats_itself(draw, ignores):
    assert ignores_rng(SimpleNamespace(draw=draw)) == ignores


@pytest.mark.parametrize(("low", "high", "fits"), [(0.2, 0.8, True), (0, 1, True), (-1, 0.5, False), (0.5, 2, False)])
def test_payoffs_can_be_kept_as_they_are_only_if_they_lie_from_zero_to_one(low, high, fits):
    payoffs = np.array([[low, high]], dtype=float)
    assert ("rescale: false keeps them" in describe_rescaling("game", payoffs)) == fits
    with nullcontext() if fits else pytest.raises(InputError, match="need rescale"):
        FixedGame("game", (2,), payoffs, rescale=False)
