"""From a log with roles and a deployment's bounds to a `Certification`, in the user's labels and units."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sirv_cli.analysis.answers import assumptions
from sirv_cli.analysis.answers.assumptions import Assumption
from sirv_cli.analysis.answers.certification import Bootstrap, BootstrapGain, Bracket, Certification, Gain
from sirv_cli.analysis.answers.listed_plays import list_plays
from sirv_cli.analysis.bounds.bootstrap import SlotVisits, bootstrap
from sirv_cli.analysis.bounds.combined import ROUNDING, Bounds
from sirv_cli.analysis.bounds.sample import SplitLog
from sirv_cli.analysis.deployment.fits import fit_games
from sirv_cli.analysis.logs.tally.counting import SAME_PAYOFF
from sirv_cli.analysis.logs.tally.tallied_log import TalliedLog
from sirv_cli.arrays import Floats, zero_if_negligible
from sirv_cli.errors import format_count
from sirv_cli.game.gains import gains_in, largest_reach
from sirv_cli.game.labels import LabelledGame
from sirv_cli.game.scale import ordinary_spread
from sirv_cli.method.intervals import Interval
from sirv_cli.notices import Notices

NEGLIGIBLE_MASS = 1e-9  # an unseen cell that is reached less than this is not listed
NOTABLE_SHARE = 0.01  # unseen cells are mentioned if their mass is this share of the certificate
NAMED_CELLS = 3
REACHES_UNSEEN = "The deployment or a deviation reaches unseen cells"
SWAMPED = 1e-7  # of the range; ordinary payoffs that differ by less are within a few digits of its rounding


@dataclass(frozen=True)
class Findings:
    """A tallied log with its game, from which any deployment's `Certification` is made."""

    tallied: TalliedLog
    game: LabelledGame
    delta: float
    collected: Notices
    resamples: bool = False  # whether to add the bootstrap

    @cached_property
    def log(self) -> SplitLog:
        return self.tallied.split_log(self.game)

    @cached_property
    def visits(self) -> SlotVisits | None:
        """What each cluster observed, if the log has clusters."""
        return self.tallied.slot_visits(self.game) if self.log.clusters else None

    @property
    def unit(self) -> float:
        return self.tallied.options.origin_and_unit[1]

    @cached_property
    def likely_payoffs(self) -> Floats:
        """(S,) each slot's mean payoff in the log, or a fit's where it has no row."""
        whole = self.log.whole
        return whole.mean if whole.rows.all() else np.where(whole.rows > 0, whole.mean, self._fitted_payoffs)

    @cached_property
    def _fitted_payoffs(self) -> Floats:
        return fit_games(self.log.whole, (2,)).prior

    @cached_property
    def _likely_welfare(self) -> Floats:
        return self.game.space.cell_welfare(self.likely_payoffs)

    def welfare(self, distribution: Floats, lower: float, upper: float) -> Bracket:
        """Return bounds on the [0, 1] scale in the user's units. For a difference of distributions, the origin cancels."""
        options, mass = self.tallied.options, round(float(distribution.sum()))
        if options.constant_sum is not None and options.payoff_total is None:  # the bounds use only that of two players
            return Bracket(*[mass * options.constant_sum / sum(self.game.players)] * 3)
        origin = options.origin_and_unit[0] * mass
        estimate = min(max(float(self._likely_welfare @ distribution), lower), upper)
        values = origin + self.unit * np.array([lower, estimate, upper])
        return Bracket(*np.where(np.abs(values) < ROUNDING * self.unit, 0.0, values).tolist())

    def certification(
        self, deployment: Floats, bounds: Bounds, certificate: float, strategies: Floats | None, rows: Assumption
    ) -> Certification:
        """Return all the fields of the answer but its message.

        `strategies` (A,) are those of independent play, and `rows` what the bounds assume.
        """
        game, unit, independent = self.game, self.unit, strategies is not None
        intervals = bounds.gains(deployment[None], np.array([certificate]))
        likely = gains_in(self.log.space, self.likely_payoffs, self.likely_payoffs).of(deployment[None])
        estimates = np.clip(zero_if_negligible(likely, np.ones(1)), intervals.lower, intervals.upper)
        numbers = unit * np.concatenate([intervals.lower, intervals.upper, estimates]).T
        gains = [Gain(*deviation, *ends) for deviation, ends in zip(game.deviations, numbers.tolist(), strict=True)]
        gains.sort(key=lambda gain: (-gain.upper, -gain.lower))
        compared = np.array([deployment, deployment - self.log.observed])
        ends = bounds.welfare(compared)
        welfare, improvement = map(self.welfare, compared, ends.lower, ends.upper)
        unseen = largest_reach(game.space, deployment) * self.log.unseen
        unseen_plays = list_plays(game, np.where(unseen < NEGLIGIBLE_MASS, 0, unseen))
        warnings = list(self.collected.warnings)
        if unseen_plays and unseen.sum() >= NOTABLE_SHARE * certificate:
            warnings.append(_unseen_warning(unseen_plays))
        if self.tallied.options.exact and self._range_swamps_payoffs():
            warnings.append(
                f"The payoff range is so wide that differences under {SAME_PAYOFF * unit:.0e} are lost to rounding. "
                "sirv solve works in the payoffs' own units."
            )
        play = assumptions.UNCOORDINATED if independent else assumptions.COORDINATED
        approximate = self._bootstrap(deployment, intervals, gains) if self.resamples else None
        assumed = assumptions.of_log(self.tallied, game.actions, play, rows)
        return Certification(
            certificate=float(unit * certificate),
            gap_estimate=max(0.0, *(gain.estimate for gain in gains)),
            bootstrap=approximate,
            gap_lower=max(0.0, *(gain.lower for gain in gains)),
            swap_certificate=float(unit * (certificate if independent else bounds.swap_certificate(deployment))),
            welfare=welfare,
            improvement=improvement,
            gains=gains,
            deployment=list_plays(game, deployment),
            strategies=None if strategies is None else game.by_label(strategies),
            constant_sum=self.tallied.options.declared_sum,
            unseen=unseen_plays,
            rows=round(self.log.plays.sum()),
            actions=game.actions,
            delta=self.delta,
            payoff_range=list(self.tallied.options.payoff_range),
            assumptions=[assumption.in_full for assumption in assumed],
            brief_assumptions=[assumption.in_brief for assumption in assumed],
            message="",
            warnings=warnings,
            notes=[*self.collected.notes, *read_back(self.tallied, game, self.log), *self._describe_unseen()],
        )

    def _bootstrap(self, deployment: Floats, intervals: Interval, order: Sequence[Gain]) -> Bootstrap:
        found = bootstrap(self.log.whole, self._fitted_payoffs, deployment, intervals, self.delta, self.visits)
        ends = self.unit * np.column_stack([found.gains.lower, found.gains.upper])
        by_deviation = dict(zip(self.game.deviations, ends.tolist(), strict=True))
        gains = [BootstrapGain(gain.player, gain.action, *by_deviation[gain.player, gain.action]) for gain in order]
        return Bootstrap(self.unit * found.gap_lower, self.unit * found.gap_upper, gains, found.unseen_weight)

    @property
    def noise_advice(self) -> str:
        return self.tallied.noise_advice(self.game.space.cells)

    def _describe_unseen(self) -> list[str]:
        space, unseen = self.log.space, np.count_nonzero(self.log.unseen)
        cells = np.count_nonzero(~space.known_cells)
        kind = "pairs" if sum(space.players) == 2 else "cells" if self.game.pooled else "profiles"
        return [f"{unseen:,} of the {cells:,} {kind} ({100 * unseen / cells:.3g}%) were never seen."] if unseen else []

    def _range_swamps_payoffs(self) -> bool:
        whole = self.log.whole
        payoffs = self.unit * whole.mean[whole.rows > 0]
        return bool(np.ptp(payoffs) > 0) and ordinary_spread(payoffs) < SWAMPED * self.unit


def _unseen_warning(unseen: Sequence[Any]) -> str:
    names = ", ".join(play.description for play in unseen[: NAMED_CELLS if len(unseen) <= NAMED_CELLS else 1])
    more = f" and {len(unseen) - 1:,} more" if len(unseen) > NAMED_CELLS else ""
    return f"{REACHES_UNSEEN}, which the bounds count as their worst case: {names}{more}."


def read_back(tallied: TalliedLog, game: LabelledGame, log: SplitLog) -> list[str]:
    """Return a sentence with one result of two players, or none for other games.

    It takes the clearest lead, which a swap of the sides would reverse.
    """
    space, whole, options = log.space, log.whole, tallied.options
    if sum(space.players) != 2:
        return []
    opposite = space.opposite_slots
    slots = np.flatnonzero((whole.rows > 0) & (opposite != np.arange(len(opposite))))
    if not len(slots):
        return []
    slot = slots[((whole.mean - whole.mean[opposite]) * np.sqrt(whole.rows))[slots].argmax()]
    origin, unit = options.origin_and_unit
    score, other_score = (_score(origin + unit * whole.mean[side]) for side in (slot, opposite[slot]))
    leader, other = (_strategy(game, space.slot_actions[side]) for side in (slot, opposite[slot]))
    sentence = f"As read, {leader} scored {score} against {other}"
    if options.payoff_total is None:
        sentence += f", which scored {other_score}"
    plays = round(log.plays[space.slot_cells[slot]])
    if options.is_summary or not (options.matrix or options.keeps_units) or plays > 1:
        sentence += f", in {format_count(plays, 'game')}"
    if log.clusters:
        sentence += f" (a mean over {format_count(round(whole.rows[slot]), 'cluster')})"
    return [f"{sentence}."]


def _strategy(game: LabelledGame, action: int) -> str:
    role, label = game.deviations[action]
    return label if len(game.names) == 1 else f"{label} (as {role})"


def _score(payoff: float) -> str:
    """Write a rate with two or three decimals, as a table would print it."""
    return f"{payoff:.3f}".removesuffix("0") if 0.01 <= abs(payoff) < 1 else f"{payoff:z.6g}"
