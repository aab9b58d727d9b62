"""The plan, followed round by round on known games."""

from dataclasses import replace

import numpy as np
import pytest

from sirv_cli.analysis.bounds.sample import Sample, SplitLog
from sirv_cli.analysis.deployment.candidates import Goal
from sirv_cli.analysis.deployment.choice import shortlist
from sirv_cli.analysis.deployment.plan import GROWTHS, Planner, Route, apportion
from sirv_cli.analysis.scoring import TrueGame
from sirv_cli.game.gains import gains_in
from sirv_cli.game.roles import RoleSpace
from sirv_cli.simulation.families import Tournament
from tests.analysis.deployment.test_programs import CHICKEN, PAIR

GOAL = Goal(0.05, 0.05, (1,), adaptive=True)


def planner_for(sample, goal=GOAL):
    log = SplitLog(sample, Sample.empty(sample.space))
    found = shortlist(log, goal)
    return Planner(log, goal, found.fits, found.candidates[0])


def one_player(means, counts):
    means, counts = np.array(means), np.array(counts, dtype=float)
    return Sample(RoleSpace((1,), (len(means),)), counts, means, counts * means * (1 - means))


def route_to(planner, *ends):
    return Route(planner.log, planner.goal, planner.fits, planner.best.bounds, np.array(ends, dtype=float))


def test_shares_follow_the_inverse_square_of_the_room():
    """The first action's rivals have rooms of .1, .2 and .55, and the last one's upper bound already passes."""
    planner = planner_for(one_player([0.6, 0.55, 0.45, 0.1], [100] * 4))
    route = route_to(planner, np.eye(4)[0])
    wants = np.array([1 / 0.1**2, 1 / 0.1**2, 1 / 0.2**2, 0.05 / 0.55**2])
    np.testing.assert_allclose(route.shortfalls(1e9) / 1e9, 0.85 * wants / wants.sum() + 0.15 / 4, atol=1e-4)


def test_new_rows_go_to_the_cells_under_their_share():
    rows = planner_for(one_player([0.6, 0.58, 0.1], [5_000, 20, 20])).next_rows(500)
    assert rows.sum() == 500
    assert rows[0] == 0
    assert rows[1] > rows[2] > 0


def test_a_cell_that_looked_poor_by_chance_is_seen_again():
    space = RoleSpace((1, 1), (3, 3))
    mean = space.by_slot(np.tile(np.where(np.arange(9) == 0, 0.6, 0.5), (2, 1)))
    sample = Sample(space, np.full(9, 30.0), mean, 30 * mean * (1 - mean))
    assert (planner_for(sample).next_rows(90_000) >= 0.15 * 90_000 / 9 - 30).all()


def test_rows_already_spent_are_not_given_up_for_a_profile_that_looks_a_little_safer():
    """Agreeing on any action is an equilibrium. The last pays a little more, but the first is half certified."""
    space, payoffs = RoleSpace((1, 1), (4, 4)), 0.5 + np.diag([0.03, 0.03, 0.03, 0.032])
    counts = np.full((4, 4), 10.0)
    counts[0], counts[:, 0] = 200, 200
    mean = space.by_slot(np.tile(payoffs.ravel(), (2, 1)))
    sample = Sample(space, counts.ravel(), mean, 1e-4 * counts.ravel()[space.slot_cells])
    planner = planner_for(sample, Goal(0.01, 0.05, (1, 2), independent=True, adaptive=True))
    rows = planner.next_rows(1_000).reshape(4, 4)
    assert planner.best.certificate > 0.01
    assert rows[1:, 1:].sum() < 250


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_it_beats_even_logging_and_its_forecast_is_in_the_right_range(seed):
    family, rng = Tournament(6), np.random.default_rng(seed)
    game = TrueGame.of(family, family.draw(rng))
    cells, forecasts = ~game.space.known_cells, []
    sample = game.wins_and_losses(rng, 30 * cells)
    while (planner := planner_for(sample)).best.certificate > GOAL.max_gap:
        total = int(sample.counts.sum())
        forecasts.append(total + planner.rows_needed())
        rows = planner.next_rows(total // 3)
        assert not rows[~cells].any()
        assert total < 10**5
        sample += game.wins_and_losses(rng, rows)
    total = sample.counts.sum()
    assert total / 3 <= np.median(forecasts) <= 3 * total
    even = [planner_for(game.wins_and_losses(rng, int(total / 15) * cells)).best.certificate for _ in range(3)]
    assert np.mean(even) > GOAL.max_gap


def test_a_forecast_is_the_first_size_that_would_do_and_needs_most_plausible_games_to_agree():
    planner = planner_for(one_player([0.6, 0.55, 0.45], [100] * 3))
    route, rows = planner.route, planner.rows_needed()
    assert route.would_certify(route.rows_needed)
    assert not route.would_certify(route.rows_needed / 1.4)
    alike, easier = planner.fits.means, np.array([0.95, 0.1, 0.1])
    assert planner.forecast(np.array([easier, easier, alike, alike, alike])) == planner.forecast(None) == rows
    assert planner.forecast(np.array([alike, alike, easier, easier, easier])) is None
    one_thin = planner_for(one_player([0.6] + [0.2] * 11, [100] * 11 + [3]))
    assert one_thin.forecast(None) is None
    assert one_thin.forecast(one_thin.fits.means[None]) == one_thin.rows_needed()


def planner_of_chicken(rows, goal=GOAL):
    """The cells are: both swerve, one does, and neither does."""
    return planner_for(Sample(PAIR, np.full(3, rows), CHICKEN, np.zeros(4)), goal)


def test_the_aim_leaves_its_deviations_the_most_room():
    assert planner_of_chicken(15.0).route.ends[-1] == pytest.approx([0, 1, 0], abs=1e-6)


def test_the_aim_of_independent_play_is_the_nash_equilibrium():
    planner = planner_of_chicken(1e8, replace(GOAL, independent=True))
    assert planner.route.ends[-1] == pytest.approx(np.array([16, 24, 9]) / 49)  # each swerves 4 times in 7


def test_the_aim_turns_to_welfare_once_a_deployment_is_certified():
    planner = planner_of_chicken(1e8)
    gains = gains_in(planner.log.space, CHICKEN, CHICKEN).of(planner.route.aim[None])
    assert gains.max() == pytest.approx(GOAL.max_gap / 2)


def test_a_certificate_that_planned_rows_would_void_does_not_turn_the_plan_to_welfare():
    planner = planner_of_chicken(15.0)
    by_held_out_rows = replace(planner, best=replace(planner.best, certificate=0.04))
    assert planner.best.certificate > GOAL.max_gap
    assert by_held_out_rows.route.aim == pytest.approx(planner.route.aim)


def test_rows_are_apportioned_by_largest_remainders():
    assert apportion(np.array([61, 19, 0, 20.0]), 4).tolist() == [2, 1, 0, 1]


def test_no_number_of_rows_certifies_an_aim_that_the_fit_says_is_no_equilibrium():
    planner = planner_for(one_player([0.6, 0.5, 0.1], [100] * 3))
    bad, good, either = (route_to(planner, *np.eye(3)[ends]) for ends in ([2], [0], [0, 2]))
    assert bad.rows_needed == np.inf
    assert not bad.would_certify(1e9)
    assert either.would_certify(1e6)
    assert good.rows_needed / 300 == pytest.approx(GROWTHS[np.abs(GROWTHS - good.rows_needed / 300).argmin()])


def test_a_forecast_needs_a_few_rows_of_nearly_every_cell():
    thin = planner_for(one_player([0.6, 0.2, 0.2], [100, 100, 3]))
    assert thin.rows_needed()
    assert thin.forecast(thin.fits.means[None]) is None


def test_independent_play_aims_at_the_pure_profile_that_is_safest_for_every_player():
    """The first profile is the safest for the first player, but the second player would leave it."""
    space, payoffs = RoleSpace((1, 1), (4, 4)), np.full((2, 16), 0.5)
    payoffs[:, 0], payoffs[:, 15] = (0.9, 0.4), 0.6
    sample = Sample(space, np.full(16, 10.0), space.by_slot(payoffs), np.zeros(32))
    assert planner_for(sample, replace(GOAL, independent=True)).route.aim == pytest.approx(np.eye(16)[15])


def test_with_exact_payoffs_only_unseen_cells_are_planned():
    planner = planner_for(one_player([0.6, 0, 0.1, 0], [1, 0, 1, 0]), replace(GOAL, exact=True))
    assert planner.next_rows(2).tolist() == [0, 1, 0, 1]
