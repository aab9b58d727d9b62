"""Proposing deployments, and choosing one by its bounds."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from sirv_cli.arrays import Floats
from sirv_cli.bounds.brackets import Bounds, anytime_bounds
from sirv_cli.bounds.held_out import HeldOut, Levels
from sirv_cli.bounds.sample import SplitLog
from sirv_cli.deployment import cone
from sirv_cli.deployment.candidates import Proposal, Scored, ranked, score
from sirv_cli.deployment.fits import Fits, fit_games
from sirv_cli.game.gains import RoleGains
from sirv_cli.game.roles import RoleSpace
from sirv_cli.solvers import learning
from sirv_cli.solvers.cce import MASS_FLOOR
from sirv_cli.solvers.column_generation import maximise_by_columns
from sirv_cli.solvers.highs import ATTEMPTS

ROBUST, PURE, CONE, FITTED, INDEPENDENT = (
    "robust program",
    "pure profile",
    "cone program",
    "fitted optimum",
    "independent",
)
EXCESS_PRICE = 1e3  # of passing the aim, in units of welfare
AIM_SHORTFALL = 1e-6  # relative; the solver's rounding must not carry a certificate past the largest gap allowed
# Rounds of learning after which independent play is a candidate: when it is all that there is, and otherwise.
MANY_ROUNDS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 256, 512, 1024)
FEW_ROUNDS = (4, 16, 64)
LARGE_GAME = 2**20  # cells times deviations; past this only the few rounds are affordable
HUGE_GAME = 2**23  # past this, only the last of them
CELLS_FOR_THREADS = 512  # a smaller cone program is over too soon to gain from them

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Goal:
    """What the user asks for, and what may be assumed of the log."""

    max_gap: float
    delta: float
    ranks: tuple[int, ...]
    independent: bool = False  # only deployments that need no coordinator
    adaptive: bool = False  # only the any-time bounds
    exact: bool = False  # payoffs have no noise

    @property
    def holds_out(self) -> bool:
        return not (self.adaptive or self.exact)


@dataclass(frozen=True)
class Shortlist:
    candidates: list[Scored]  # best first; the bounds of all hold at once
    notes: list[str] = field(default_factory=list)  # what was left out for its size


def shortlist(log: SplitLog, goal: Goal, progress: Progress = lambda step: None) -> Shortlist:
    space, notes = log.space, []
    progress("Fitting the ranks")
    fits = fit_games(log.train if goal.holds_out else log.whole, goal.ranks)
    if skipped := [str(rank) for rank in goal.ranks if rank not in fits.by_rank]:
        notes.append(f"Rank {' and '.join(skipped)} has too many coefficients to fit in this game, and was left out.")

    progress("Learning independent play")
    proposals = list(_independent_play(log, fits, goal))
    if goal.holds_out:
        anytime = anytime_bounds(log, goal.delta / 2, exact=False)
        programs = 0 if goal.independent else len(fits.games) * len(cone.AIMS)
        # The levels count every proposal that could be made, so it is free to skip some after seeing the others.
        levels = Levels.spending(goal.delta / 2, len(proposals) + programs, space.total_actions)
        bounds = replace(anytime, held_out=[HeldOut(log.calibration, fits.means, levels)])
    else:
        anytime = bounds = anytime_bounds(log, goal.delta, goal.exact)

    progress("Bounding the candidates")
    from_bounds = [] if goal.independent else [robust_program(anytime, goal.max_gap)]
    scored = list(score([*from_bounds, _best_pure_profile(anytime, goal)], anytime))
    if not goal.holds_out or goal.independent:
        scored += score(proposals, bounds)
    elif cone.is_affordable(space):
        counts = log.calibration.counts
        program = cone.ConeProgram.expecting(space, counts, fits.means, fits.deviations, levels.certificate)
        for aim in cone.AIMS:
            scored += score([*proposals, *_cone_programs(program, fits, aim, goal, progress)], bounds)
            if any(one.certificate <= goal.max_gap for one in scored):
                break  # a more cautious aim is for when nothing is certified
            proposals = []
    else:
        notes.append("The game is too large for the cone programs, so cheaper candidates stand in for them.")
        scored += score([*proposals, *_fitted_optima(space, fits, goal)], bounds)
    return Shortlist(ranked(scored, goal.max_gap), notes)


def robust_program(bounds: Bounds, max_gap: float) -> Proposal:
    """Maximise the welfare floor, with every gain's ceiling at most `max_gap`."""
    floor = bounds.space.cell_welfare(bounds.slots.lower)
    return Proposal.of(ROBUST, bounds.space, best_within(floor, bounds.gain_ceilings, max_gap * (1 - AIM_SHORTFALL)))


def best_within(welfare: Floats, gains: RoleGains, aim: float) -> Floats:
    """(C,) the distribution of best welfare whose gains meet the aim, or pass it least."""
    for attempt in range(1, len(ATTEMPTS)):  # the first one's tolerances are too loose for a small aim
        mass = maximise_by_columns(welfare, gains, attempt, aim, EXCESS_PRICE).distribution
        mass[mass < MASS_FLOOR] = 0
        if mass.any():
            return mass / mass.sum()
    return np.eye(1, len(welfare), int(welfare.argmax()))[0]  # any deployment has a valid bound


def _best_pure_profile(bounds: Bounds, goal: Goal) -> Proposal:
    """Of the cells in which each role agrees on one action, the best by the any-time bounds."""
    space = bounds.space
    pure = np.flatnonzero(np.bincount(space.slot_cells) == len(space.roles))
    certificates = np.concatenate([block.max(axis=0) for _, block in bounds.gain_ceilings.blocks(pure)])
    floors = space.cell_welfare(bounds.slots.lower)[pure]
    best = pure[np.lexsort((-floors, np.maximum(certificates, goal.max_gap)))[0]]
    deployment = np.eye(1, space.cells, best)[0]
    return Proposal(PURE, deployment, strategies=space.marginals(deployment))


def _fit_name(rank: int | None) -> str:
    return "cell means" if rank is None else f"rank {rank}"


def _independent_play(log: SplitLog, fits: Fits, goal: Goal) -> Iterator[Proposal]:
    space, size = log.space, log.space.cells * log.space.total_actions
    rounds: Sequence[int] = FEW_ROUNDS[-1:] if size > HUGE_GAME else FEW_ROUNDS
    if size <= LARGE_GAME and (goal.independent or not cone.is_affordable(space)):
        rounds = MANY_ROUNDS
    start = space.marginals(log.observed)
    found = learning.checkpoints(space, np.array(list(fits.games.values())), start, rounds)
    for rank, own in zip(fits.games, found, strict=True):
        for strategies in own:
            yield Proposal(INDEPENDENT, space.product(strategies), _fit_name(rank), rank, strategies)


def _cone_programs(
    program: cone.ConeProgram, fits: Fits, aim: cone.Aim, goal: Goal, progress: Progress
) -> Iterator[Proposal]:
    def solve(payoffs: Floats) -> Floats | None:
        return program.solve(payoffs, aim.share * goal.max_gap, aim.caution)

    with ThreadPoolExecutor(os.cpu_count()) as threads:  # Clarabel lets other threads run while it solves
        solve_each = threads.map if program.space.cells >= CELLS_FOR_THREADS else map
        solutions = solve_each(solve, fits.games.values())
        for rank in fits.games:
            progress(f"Solving the cone program for {_fit_name(rank)}")
            if (deployment := next(solutions)) is not None:
                yield Proposal.of(CONE, program.space, deployment, _fit_name(rank), rank)


def _fitted_optima(space: RoleSpace, fits: Fits, goal: Goal) -> Iterator[Proposal]:
    for rank, payoffs in fits.games.items():
        yield Proposal.of(FITTED, space, fitted_optimum(space, payoffs, goal.max_gap), _fit_name(rank), rank)


def fitted_optimum(space: RoleSpace, payoffs: Floats, max_gap: float) -> Floats:
    """(C,) a fitted game's best deployment at half of the gap allowed, which leaves the other half for the margin."""
    return best_within(space.cell_welfare(payoffs), RoleGains(space, payoffs, payoffs), max_gap / 2)
