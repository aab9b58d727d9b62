"""The Bradley-Terry model of a tournament, in which a beats b with probability expit(r_a - r_b); and Elo, its scale.

A rating's interval is the sandwich estimate, by cluster under `--cluster`. A few games can happen to fit perfectly, so their
variance is at least the inverse information. If some strategies never took a point from some others, part of a draw is
added between them to keep the ratings finite.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import expit, log_expit

from sirv_cli.analysis.bounds.bootstrap import SlotVisits
from sirv_cli.analysis.bounds.sample import Sample
from sirv_cli.analysis.deployment.fits import meetings_gram
from sirv_cli.arrays import Floats, reciprocal, sum_by_index

POINTS_PER_LOG_ODDS = 400 / math.log(10)
NEWTON_STEPS = 300
CONVERGED, LONGEST_STEP = 1e-9, 2.0  # in log-odds
BALANCED = 1e-10  # the most by which a strategy's wins may miss its expected wins, if the steps do not vanish
LEAST_CURVATURE, NO_WORSE = 1e-14, 1e-13  # both relative, and near the rounding
FEW_GAMES = 30  # up to so many, a strategy's variance is at least the inverse information; past them that minimum fades


class RatingFit(NamedTuple):
    ratings: Floats  # (A,) in log-odds
    covariance: Floats  # (A, A) the inverse information
    is_converged: bool


class Elo(NamedTuple):
    """(A,) in Elo points. Each group of strategies that games connect has a mean of 0; one with no game has NaN."""

    ratings: Floats
    standard_errors: Floats
    degrees_of_freedom: float  # of the standard errors; infinite unless they come from clusters
    is_penalised: bool  # whether some ratings would have been infinite
    is_converged: bool


def as_win_rate(sample: Sample, payoffs: Floats) -> Floats:
    """Return payoffs of a tournament on the scale where a loss is 0, a draw 1/2 and a win 1."""
    return np.clip(0.5 + (payoffs - sample.space.even_share) / win_margin(sample), 0, 1)


def win_margin(sample: Sample) -> float:
    """Return the most that a tournament's payoff can be, less the least."""
    return max(2 * min(sample.space.even_share, 1 - sample.space.even_share), 1e-12)


def by_pair(sample: Sample, values: Floats) -> Floats:
    """Return, as (A, A), values by slot as a table of the row's strategy against the column's, with 0 for self-play."""
    table = sample.space.roles[0].table(values).T.copy()
    np.fill_diagonal(table, 0)
    return table


def log_likelihood(wins: Floats, ratings: Floats) -> float:
    return float((wins * log_expit(ratings[:, None] - ratings)).sum())


def bradley_terry(games: Floats, wins: Floats, precision: Floats | None, start: Floats | None = None) -> RatingFit:
    """Return the likeliest ratings under a normal prior of this precision (A, A), by Newton's method.

    `games` and `wins` (A, A) are the row's against the column. With no prior, each connected group has a mean of 0.
    """
    ratings, has_met = np.zeros(len(games)) if start is None else start, games > 0
    prior, levels = np.zeros(games.shape) if precision is None else precision, np.zeros(games.shape)
    if precision is None:  # a group's level is then free. This term holds it at 0, and leaves the covariance again.
        _, groups = connected_components(sparse.csr_array(games), directed=False)
        levels = (groups[:, None] == groups) / np.bincount(groups)[groups]

    def log_posterior(trial: Floats) -> float:
        return log_likelihood(wins, trial) - float(trial @ prior @ trial) / 2

    for _ in range(NEWTON_STEPS):
        probabilities = expit(ratings[:, None] - ratings)
        information = meetings_gram(games * probabilities * probabilities.T, 0) + prior + levels
        # A strategy whose every game is a foregone conclusion has no curvature that rounding leaves.
        information[np.diag_indices(len(games))] += LEAST_CURVATURE * (1 + information.diagonal())
        slopes = (wins * probabilities.T - wins.T * probabilities).sum(axis=1) - (prior + levels) @ ratings
        step = np.linalg.solve(information, slopes)
        if is_converged := bool(np.abs(step).max() <= CONVERGED or np.abs(slopes).max() <= BALANCED):
            break
        # Far from the optimum the curvature misleads, so no pair's lead may change by much in one step.
        step /= max(1, np.abs(step[:, None] - step).max(initial=0, where=has_met) / LONGEST_STEP)
        before = log_posterior(ratings)
        while log_posterior(ratings + step) < before - NO_WORSE * (1 + abs(before)):
            step /= 2
        ratings = ratings + step
    return RatingFit(ratings, np.linalg.inv(information) - levels, is_converged)


def _fit_with_added_draws(games: Floats, wins: Floats) -> tuple[RatingFit, Floats]:
    """Return finite ratings, and the parts of a draw (A, A) that were added to make them so.

    If one set of strategies never took a point from another, the gap between them would be infinite. One draw is spread
    over a strategy's pairs across such a divide. An unbeaten strategy then loses at most half a game in all, and the fit
    expects just as many losses, so it stays above each one that it beat. Likewise for one with no point.
    """
    _, sets = connected_components(sparse.csr_array(wins > 1e-9), connection="strong")
    is_across = (games > 0) & (sets[:, None] != sets)
    pairs = is_across.sum(axis=1)
    added = is_across / np.maximum.outer(pairs, pairs).clip(1)
    return bradley_terry(games + added, wins + added / 2, None), added


def fit_elo(sample: Sample, visits: SlotVisits | None, are_results: bool) -> Elo:
    """Fit Elo by maximum likelihood over all the games, with a tie as half a win. Its standard errors are the sandwich's.

    `are_results` says that every game was won, drawn or lost, as opposed to scored on a finer scale.
    """
    space, rows, means = sample.space, sample.rows, sample.mean
    if visits is not None:  # every game counts, and not each cluster's average
        rows = sum_by_index(visits.slots, visits.plays, len(rows))
        means = sum_by_index(visits.slots, visits.plays * visits.means, len(rows)) * reciprocal(rows)
    games, rates = by_pair(sample, rows), by_pair(sample, as_win_rate(sample, means))
    (ratings, covariance, is_converged), added_draws = _fit_with_added_draws(games, games * rates)

    probabilities = expit(ratings[:, None] - ratings)
    of_added_draws = added_draws * (0.5 - probabilities) ** 2
    of_games = by_pair(sample, sample.m2) / win_margin(sample) ** 2 + games * (rates - probabilities) ** 2
    scatter, freedom = meetings_gram(of_added_draws + of_games * (visits is None), 0), math.inf
    if visits is not None:
        played, other = space.slot_actions[visits.slots], space.slot_actions[space.opposite_slots[visits.slots]]
        surprises = (
            visits.plays * (as_win_rate(sample, visits.means) - probabilities[played, other]) * (played != other)
        )
        clusters = int(visits.clusters.max()) + 1
        by_cluster = sparse.csr_array((surprises, (visits.clusters, played)), shape=(clusters, len(games)))
        scatter += (by_cluster.T @ by_cluster).toarray() * (clusters / (clusters - 1) if clusters > 1 else np.nan)
        freedom = clusters - 1
    sandwich = np.einsum("ab,ba->a", covariance @ scatter, covariance)

    # A few games may fit perfectly by luck, which would make the sandwich 0. Finer scores are judged by the whole log's
    # scatter, over that of wins and losses, after the ratings have taken their degrees of freedom.
    spare_share = max(1 - 2 * (games.any(axis=1).sum() - 1) / max(games.sum(), 1), 0)
    dispersion = (of_games.sum() + 1 / 2) / (spare_share * (games * probabilities * probabilities.T).sum() + 1 / 2)
    fewness = (FEW_GAMES / np.maximum(games.sum(axis=1), FEW_GAMES)) ** 2
    lower_bound = covariance.diagonal() * fewness * (1 if are_results else min(dispersion, 1))
    errors = np.sqrt(np.maximum(sandwich, lower_bound.clip(0)))
    has_played = np.where(games.any(axis=1), POINTS_PER_LOG_ODDS, np.nan)
    return Elo(has_played * ratings, has_played * errors, freedom, bool(added_draws.any()), is_converged)
