"""From the plausible games to ratings and a point estimate, in the user's labels and units."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from sirv_cli.analysis.answers.certification import (
    POINT_ESTIMATE_SOURCE,
    Approximation,
    BestGuess,
    GuessedGain,
    Rating,
    TopRated,
)
from sirv_cli.analysis.answers.findings import Findings
from sirv_cli.analysis.answers.standings import standings
from sirv_cli.analysis.bounds.combined import Bounds
from sirv_cli.analysis.deployment.candidates import Proposal, Scored, score
from sirv_cli.analysis.estimation import model, plausible_games
from sirv_cli.analysis.estimation.elo import Elo, fit_elo
from sirv_cli.analysis.estimation.posterior import COVERAGE, Posterior, Spread, connected_groups, gap_of
from sirv_cli.arrays import Floats
from sirv_cli.errors import quote

POINT_ESTIMATE_OPTION = "guess"  # the value of --candidate
SHOWN_GROUPS = 3
FORECAST_GAMES = 5
SINGLE_PRECISION = 1e-6  # of the range; the plausible games cannot tell a smaller gain from 0
LADDER_WARNING = (
    "The schedule is a ladder: strategies mostly met a few neighbours. Distant ratings are then compared through a long "
    "chain of games, so their spread can be far off, and the 95% intervals can hold less than half of the time."
)
TOO_LARGE = (
    f"There is no point estimate for a game of over {model.MAX_SLOTS:,} slots, or over "
    f"{model.MAX_TERMS:,} terms for one player."
)


def asks_for_point_estimate(candidate: object) -> bool:
    """Return whether this value of --candidate asks for the point estimate."""
    return str(candidate).strip().casefold() == POINT_ESTIMATE_OPTION


@dataclass(frozen=True)
class Estimator:
    """Nothing is drawn until something is asked for, and then only once."""

    findings: Findings
    anytime: Bounds
    seed: int
    is_certified: bool
    must_rate: bool = False  # whether ratings were asked for, even of a game that is certified

    @property
    def why_no_point_estimate(self) -> str:
        """Empty if there is a point estimate."""
        if self._is_exact:
            return "With --exact the payoffs are known, so there is nothing to estimate."
        if self.is_certified:
            return "A deployment is certified, so no point estimate is needed."
        return "" if model.is_within_limits(self.findings.log.space) else TOO_LARGE

    @property
    def why_no_ratings(self) -> str:
        """Empty if there are ratings, or would be if they were asked for."""
        space = self.findings.log.space
        if self._is_exact and space.players != (2,):
            return "An exact table is rated only for two interchangeable players."
        return "" if model.is_within_limits(space) else TOO_LARGE

    @cached_property
    def _posterior(self) -> Posterior:
        return Posterior(self.findings.log.whole, self.findings.visits, self.seed, self._is_exact)

    @property
    def _is_exact(self) -> bool:
        return self.findings.tallied.options.exact

    @property
    def some_plausible_games(self) -> Floats | None:
        """(games, S) a few draws that lie far apart in the chain; None if there is no point estimate."""
        if self.why_no_point_estimate:
            return None
        return self._posterior.draws[:: plausible_games.DRAWS // FORECAST_GAMES].astype(np.float64)

    @cached_property
    def candidate(self) -> Scored:
        """The point estimate with the any-time bounds, which hold however a deployment was chosen."""
        strategies = self._posterior.point_estimate
        proposal = Proposal(POINT_ESTIMATE_SOURCE, self.findings.log.space.product(strategies), strategies=strategies)
        return next(score([proposal], self.anytime))

    @cached_property
    def point_estimate(self) -> BestGuess | None:
        if self.why_no_point_estimate:
            return None
        game, unit, chosen = self.findings.game, self.findings.unit, self.candidate
        gains = self._gains(self._posterior.point_estimate)
        bounds = self.anytime.gains(chosen.proposal.deployment[None], np.array([chosen.certificate]))
        lower_bounds, upper_bounds = bounds.lower[0], bounds.upper[0]
        gains = np.clip(gains, lower_bounds, upper_bounds)  # no estimate may contradict what is proved
        spread, ties, shares = np.array(Spread.of(gains)), self._posterior.ties, self._posterior.point_estimate
        if np.allclose(ties.equalise(shares), shares):
            spread = np.clip([ties.equalise(values) for values in spread], lower_bounds, upper_bounds)
        numbers = unit * np.array([*spread, lower_bounds, upper_bounds]).T
        listed = [GuessedGain(*names, *spread) for names, spread in zip(game.deviations, numbers.tolist(), strict=True)]
        listed.sort(key=lambda gain: -gain.estimate)
        return BestGuess(
            game.by_label(self._posterior.point_estimate), unit * chosen.certificate, self._gap(gains), listed
        )

    def _gains(self, strategies: Floats) -> Floats:
        gains = self._posterior.gains(strategies)
        return np.where(np.abs(gains) < SINGLE_PRECISION, 0, gains)

    def _gap(self, gains: Floats) -> Approximation:
        gap = gap_of(gains)
        return Approximation(*(float(self.findings.unit * end) for end in (gap.estimate, gap.lower, gap.upper)))

    @cached_property
    def _elo(self) -> Elo | None:
        log, are_results = self.findings.log, self.findings.tallied.draws is not None
        return fit_elo(log.whole, self.findings.visits, are_results) if log.space.is_tournament else None

    @cached_property
    def ratings(self) -> list[Rating] | None:
        """Each role's strategies, best first; None unless there is a point estimate or two interchangeable players."""
        is_wanted = self.must_rate or not self.why_no_point_estimate or self.findings.log.space.players == (2,)
        if self.why_no_ratings or not is_wanted:
            return None
        game, (origin, unit) = self.findings.game, self.findings.tallied.options.origin_and_unit
        averages, elos = origin + unit * np.array(self._posterior.averages), np.full((3, len(game.deviations)), np.nan)
        if self._elo:
            quantile = np.nan if self._is_exact else stdtrit(min(self._elo.degrees_of_freedom, 1e9), (1 + COVERAGE) / 2)
            reach = quantile * self._elo.standard_errors
            elos = np.array([self._elo.ratings, self._elo.ratings - reach, self._elo.ratings + reach])
        probabilities, groups = self._posterior.probabilities_best, connected_groups(self.findings.log.whole)
        found, numbers, records = [], dict[int, int](), standings(self.findings)
        for action in np.lexsort((-averages[0], game.space.owners)).tolist():
            average, lower, upper = averages[:, action].tolist()
            rating, rating_lower, rating_upper = (
                None if math.isnan(value) else value for value in elos[:, action].tolist()
            )
            group = numbers.setdefault(int(groups[action]), len(numbers) + 1)
            player, label = game.deviations[action]
            probability = float(probabilities[action])
            found.append(
                Rating(
                    player,
                    label,
                    average,
                    lower,
                    upper,
                    probability,
                    rating,
                    rating_lower,
                    rating_upper,
                    group,
                    *records[action],
                )
            )
        return found

    @cached_property
    def top_rated(self) -> TopRated | None:
        if not self.ratings or not self.findings.log.space.is_tournament:
            return None
        labels, top = self.findings.game.labels[0], self.ratings[0].action
        gains = self._gains(1.0 * (np.array(labels) == top))
        is_rival = ~self._posterior.draws_with(labels.index(top))
        is_beaten = ((gains * is_rival).max(axis=1) > 0).mean() > 1 / 2
        rival = labels[int(np.maximum(gains * is_rival, 0).mean(axis=0).argmax())]
        return TopRated(top, self._gap(gains), rival if is_beaten else None)

    @cached_property
    def warnings(self) -> list[str]:
        """What makes the ratings doubtful."""
        found = self._describe_groups()
        if self.ratings and self._elo and not self._elo.is_converged:
            found.append("The fit of the Elo ratings did not converge, so they may be wrong.")
        if self.ratings and not self._is_exact and model.is_ladder(self.findings.log.whole):
            found.append(LADDER_WARNING)
        return found

    def _describe_groups(self) -> list[str]:
        for player in self.findings.game.names:
            leaders = {
                rating.group: rating.action for rating in reversed(self.ratings or []) if rating.player == player
            }
            if len(leaders) > 1:
                names = [quote(leaders[group]) for group in sorted(leaders)]
                shown = ", ".join(names[:SHOWN_GROUPS]) + (", ..." if len(names) > SHOWN_GROUPS else "")
                return [
                    f"The strategies fall into {len(leaders):,} groups that no chain of games connects, led by "
                    f"{shown}. The log cannot rank one against another, so the ratings suppose that they are alike."
                ]
        return []

    @property
    def notes(self) -> list[str]:
        if self.ratings and self._elo and self._elo.is_penalised:
            return [
                "Some Elo ratings would be infinite, so at most one draw was spread over each such strategy's pairs."
            ]
        return [TOO_LARGE] if self.why_no_point_estimate == TOO_LARGE else []
