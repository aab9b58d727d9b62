"""Which deployments to propose for a log, and which bounds each may be judged by (docs/guarantees.md section 10)."""

from dataclasses import dataclass, replace

import numpy as np

from sirv_cli.analysis.bounds.combined import Bounds, anytime_bounds
from sirv_cli.analysis.bounds.held_out import HeldOut, Levels
from sirv_cli.analysis.bounds.sample import SplitLog
from sirv_cli.analysis.deployment import cone, proposals
from sirv_cli.analysis.deployment.candidates import Goal, Proposal, Scored, rank_candidates, score
from sirv_cli.analysis.deployment.fits import Fits, fit_games
from sirv_cli.analysis.deployment.proposals import Progress
from sirv_cli.arrays import reciprocal

HELD_OUT_CAUTIONS = (2.0, 4.0)
JOINT_CAUTIONS = (1.5, 3.0, 5.0, 9.0)
MIDDLE = 0.5  # the centre that needs no training rows


@dataclass(frozen=True)
class Shortlist:
    candidates: list[Scored]  # best first; the bounds of all hold at once
    fits: Fits  # whose cell means are of all the rows
    notes: list[str]  # what was left out for its size
    anytime: Bounds  # which hold along with the candidates' bounds, for any further deployment

    def is_certified(self, goal: Goal) -> bool:
        """Return whether any candidate's certificate is within the gap allowed."""
        return self.candidates[0].certificate <= goal.max_gap


def shortlist(log: SplitLog, goal: Goal, progress: Progress = lambda step: None) -> Shortlist:
    """Propose deployments for a log, bound each, and put them in order of preference."""
    space, notes = log.space, []
    if space.is_tournament:
        goal = replace(goal, independent=True)  # which loses nothing there
    progress("Fitting the ranks")
    fits = fit_games(log.train if goal.holds_out else log.whole, goal.ranks, goal.exact)
    if skipped := [str(rank) for rank in goal.ranks if rank not in fits.by_rank]:
        notes.append(f"Rank {' and '.join(skipped)} has too many coefficients to fit in this game, and was left out.")

    progress("Learning independent play")
    from_fits = list(proposals.propose_independent_play(log, fits, goal))
    if goal.independent or not space.welfare_varies:
        from_fits += proposals.propose_fitted_equilibria(space, fits, goal)

    progress("Bounding the candidates")
    anytime = anytime_bounds(log, goal.delta / 2 if goal.holds_out else goal.delta, goal.exact)
    from_bounds = [proposals.propose_pure_profile(anytime, goal)]
    if space.is_tournament or not goal.independent:
        from_bounds.insert(0, proposals.propose_robust(anytime, goal.max_gap))
    scored = list(score(from_bounds, anytime))
    if not goal.holds_out:
        scored += score(from_fits, anytime)
    else:
        is_done = any(candidate.certificate <= goal.max_gap for candidate in scored)
        scored += _propose_from_training(log, goal, fits, from_fits, anytime, is_done, progress)
        if not goal.independent and not cone.is_affordable(space):
            notes.append("The game is too large for the cone programs, so cheaper candidates stand in for them.")
        fits = Fits.about(fits.by_rank, fits.prior, log.whole, goal.exact)  # nothing is held out from here on

    is_done = space.welfare_varies and any(candidate.certificate <= goal.max_gap for candidate in scored)
    if anytime.joint and not is_done and (space.is_tournament or (not goal.independent and cone.is_affordable(space))):
        progress("Solving the hedged programs")
        scored += _propose_for_joint_bound(log, goal, fits, anytime)
    return Shortlist(rank_candidates(scored, goal.max_gap), fits, notes, anytime)


def _propose_for_joint_bound(log: SplitLog, goal: Goal, fits: Fits, anytime: Bounds) -> list[Scored]:
    """Propose the deployments that suit the joint bound. They see every payoff, so only the any-time bounds apply."""
    space = log.space
    hedged = proposals.propose_hedged(space, fits.means, log.whole.standard_errors, JOINT_CAUTIONS)
    scored = list(score(list(hedged), anytime))
    safest = min(scored, key=lambda candidate: candidate.certificate, default=None)
    if safest and safest.certificate <= goal.max_gap and space.welfare_varies:
        scored += score(list(proposals.propose_towards_welfare(safest.proposal, space, fits, goal)), anytime)
    return scored


def _propose_from_training(
    log: SplitLog, goal: Goal, fits: Fits, from_fits: list[Proposal], anytime: Bounds, is_done: bool, progress: Progress
) -> list[Scored]:
    """Propose the deployments that see no calibration payoff. `is_done` says that another candidate is certified already."""
    space, counts = log.space, log.calibration.counts
    if space.is_tournament:
        errors = np.where(log.calibration.rows > 0, fits.deviations * np.sqrt(reciprocal(log.calibration.rows)), np.inf)
        from_fits = [*from_fits, *proposals.propose_hedged(space, fits.means, errors, HELD_OUT_CAUTIONS)]
    # The levels count every proposal that could be made, so it is free to skip some after seeing the others.
    programs = 0 if goal.independent else len(fits.games) * len(cone.ALLOWANCES)
    levels = Levels.divide_delta(goal.delta / 2, len(from_fits) + programs, space.total_actions)
    bounds = replace(anytime, held_out=[HeldOut(log.calibration, fits.means, levels)])
    if goal.independent:
        return list(score(from_fits, bounds))
    if not cone.is_affordable(space):
        return list(score([*from_fits, *proposals.propose_fitted_optima(space, fits, goal)], bounds))

    program = cone.ConeProgram.for_counts(space, counts, fits.means, fits.deviations, levels.certificate)
    scored: list[Scored] = []
    for allowance in cone.ALLOWANCES:
        scored += score(
            [*from_fits, *proposals.propose_by_cone_programs(program, fits, allowance, goal, progress)], bounds
        )
        if is_done or any(candidate.certificate <= goal.max_gap for candidate in scored):
            break  # a more cautious allowance is for when nothing is certified
        from_fits = []
    return scored


def prespecified_bounds(log: SplitLog, delta: float) -> Bounds:
    """Return the bounds for one deployment that was fixed without this log's payoffs.

    Half of delta goes to the any-time bounds, and a quarter to each of two held-out bounds: one on the calibration
    rows with centres from the training rows, which suits quiet payoffs, and one on all rows, which suits noisy ones.
    """
    levels = Levels.divide_delta(delta / 4, 1, log.space.total_actions)
    centres = fit_games(log.train, ranks=(1, 2)).means
    held_out = HeldOut(log.calibration, centres, levels), HeldOut(log.whole, np.full(len(centres), MIDDLE), levels)
    return replace(anytime_bounds(log, delta / 2, exact=False), held_out=held_out)
