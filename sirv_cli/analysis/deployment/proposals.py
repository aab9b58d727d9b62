"""The ways to propose a deployment. docs/recommend.md describes each."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sirv_cli.analysis.bounds.combined import Bounds
from sirv_cli.analysis.bounds.sample import SplitLog
from sirv_cli.analysis.deployment import cone
from sirv_cli.analysis.deployment.candidates import Goal, Proposal
from sirv_cli.analysis.deployment.fits import Fits
from sirv_cli.analysis.deployment.hedged import HedgedProgram
from sirv_cli.analysis.solvers import learning
from sirv_cli.analysis.solvers.nash import BRIEF, THOROUGH, find_nash_equilibrium
from sirv_cli.analysis.solvers.zero_sum import minimax
from sirv_cli.arrays import Floats
from sirv_cli.game.cce import SMALLEST_MASS
from sirv_cli.game.gains import RoleGains, TournamentGains, gains_in
from sirv_cli.game.linear_programs import ATTEMPTS, maximise_by_columns
from sirv_cli.game.roles import RoleSpace

ROBUST, PURE, CONE, HEDGED = "robust program", "pure profile", "cone program", "hedged program"
FITTED, INDEPENDENT, EQUILIBRIUM = "fitted optimum", "independent", "fitted equilibrium"
EXCESS_PRICE = 1e3  # of exceeding the limit on the gains, in units of welfare
LIMIT_SHORTFALL = 1e-6  # relative; the solver's rounding must not carry a certificate past the largest gap allowed
# Rounds of learning after which independent play is a candidate: when it is all that there is, and otherwise.
MANY_ROUNDS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 256, 512, 1024)
FEW_ROUNDS = (4, 16, 64)
LARGE_GAME = 2**20  # cells times deviations; past this only the few rounds are affordable
HUGE_GAME = 2**23  # past this, only the last of them
WELFARE_SHARES = (0.1, 0.25, 0.5, 0.75, 1.0)
CELLS_FOR_THREADS = 512  # a smaller cone program is over too soon to gain from them
Progress = Callable[[str], None]


def propose_robust(bounds: Bounds, max_gap: float) -> Proposal:
    """Maximise the lower bound on welfare, with every gain's upper bound at most `max_gap`.

    With a constant sum there is no welfare to gain, so it makes the largest upper bound least.
    """
    space, upper_bounds = bounds.space, bounds.gain_upper_bounds
    if isinstance(upper_bounds, TournamentGains):  # the gains depend only on the marginals, so no coordinator can help
        strategy = minimax(upper_bounds.against)
        return Proposal(ROBUST, space.product(strategy), strategies=strategy)
    if not space.welfare_varies:
        return Proposal.of(ROBUST, space, best_within(np.zeros(space.cells), upper_bounds, 0))
    lower_bound = space.cell_welfare(bounds.slots.lower)
    return Proposal.of(ROBUST, space, best_within(lower_bound, upper_bounds, max_gap * (1 - LIMIT_SHORTFALL)))


def best_within(welfare: Floats, gains: RoleGains, limit: float) -> Floats:
    """Return, as (C,), the distribution of best welfare whose gains are at most `limit`; or else exceed it least."""
    for attempt in range(1, len(ATTEMPTS)):  # the first one's tolerances are too loose for a small limit
        mass = maximise_by_columns(welfare, gains, attempt, limit, EXCESS_PRICE).distribution
        mass[mass < SMALLEST_MASS] = 0
        if mass.any():
            return mass / mass.sum()
    return np.eye(1, len(welfare), int(welfare.argmax()))[0]  # any deployment has a valid bound


def propose_pure_profile(bounds: Bounds, goal: Goal) -> Proposal:
    """Propose the best cell, by the any-time bounds, in which each role agrees on one action."""
    space = bounds.space
    pure = space.pure_cells
    certificates = np.concatenate([block.max(axis=0) for _, block in bounds.gain_upper_bounds.blocks(pure)])
    lower_bounds = space.cell_welfare(bounds.slots.lower)[pure]
    good_enough = goal.max_gap if space.welfare_varies else 0
    best = pure[np.lexsort((-lower_bounds, np.maximum(certificates, good_enough)))[0]]
    deployment = np.eye(1, space.cells, best)[0]
    return Proposal(PURE, deployment, strategies=space.marginals(deployment))


def _fit_name(rank: int | None) -> str:
    return "cell means" if rank is None else f"rank {rank}"


def propose_independent_play(log: SplitLog, fits: Fits, goal: Goal) -> Iterator[Proposal]:
    space, size = log.space, log.space.cells * log.space.total_actions
    rounds: Sequence[int] = FEW_ROUNDS[-1:] if size > HUGE_GAME else FEW_ROUNDS
    if size <= LARGE_GAME and not space.is_tournament and (goal.independent or not cone.is_affordable(space)):
        rounds = MANY_ROUNDS
    start = space.marginals(log.observed)
    found = learning.checkpoints(space, np.array(list(fits.games.values())), start, rounds)
    for rank, checkpoints in zip(fits.games, found, strict=True):
        for strategies in checkpoints:
            yield Proposal(INDEPENDENT, space.product(strategies), _fit_name(rank), rank, strategies)


def propose_fitted_equilibria(space: RoleSpace, fits: Fits, goal: Goal) -> Iterator[Proposal]:
    for rank, payoffs in fits.games.items():
        effort = THOROUGH if goal.exact and rank is None else BRIEF  # only exact payoffs repay a long search
        strategies = find_nash_equilibrium(space, payoffs, effort).strategies
        yield Proposal(EQUILIBRIUM, space.product(strategies), _fit_name(rank), rank, strategies)


def propose_hedged(space: RoleSpace, payoffs: Floats, errors: Floats, cautions: Sequence[float]) -> Iterator[Proposal]:
    """Propose hedged deployments for fitted cell means, and the standard `errors` (S,) of the rows that will judge."""
    program = HedgedProgram(space)
    for caution in cautions:
        if (deployment := program.solve(payoffs, errors, caution)) is not None:
            yield Proposal.of(HEDGED, space, deployment, _fit_name(None))


def propose_towards_welfare(safe: Proposal, space: RoleSpace, fits: Fits, goal: Goal) -> Iterator[Proposal]:
    """Propose mixtures that spend the room that a certified proposal has left."""
    richest = fitted_optimum(space, fits.means, goal.max_gap)
    for share in WELFARE_SHARES:
        yield Proposal.of(safe.method, space, (1 - share) * safe.deployment + share * richest, safe.fit)


def propose_by_cone_programs(
    program: cone.ConeProgram, fits: Fits, allowance: cone.Allowance, goal: Goal, progress: Progress
) -> Iterator[Proposal]:
    def solve(payoffs: Floats) -> Floats | None:
        return program.solve(payoffs, allowance.share * goal.max_gap, allowance.caution)

    with ThreadPoolExecutor(os.cpu_count()) as threads:  # Clarabel lets other threads run while it solves
        solve_each = threads.map if program.space.cells >= CELLS_FOR_THREADS else map
        solutions = solve_each(solve, fits.games.values())
        for rank in fits.games:
            progress(f"Solving the cone program for {_fit_name(rank)}")
            if (deployment := next(solutions)) is not None:
                yield Proposal.of(CONE, program.space, deployment, _fit_name(rank), rank)


def propose_fitted_optima(space: RoleSpace, fits: Fits, goal: Goal) -> Iterator[Proposal]:
    for rank, payoffs in fits.games.items():
        yield Proposal.of(FITTED, space, fitted_optimum(space, payoffs, goal.max_gap), _fit_name(rank), rank)


def fitted_optimum(space: RoleSpace, payoffs: Floats, max_gap: float) -> Floats:
    """Return, as (C,), a fitted game's best deployment at half of the gap allowed, which leaves the other half for the margin."""
    return best_within(space.cell_welfare(payoffs), gains_in(space, payoffs, payoffs), max_gap / 2)
