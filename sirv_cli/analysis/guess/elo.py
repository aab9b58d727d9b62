"""The Bradley-Terry model of a tournament, in which a beats b with the chance expit(r_a - r_b); and Elo, its scale."""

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
NEWTON_STEPS = 100
CONVERGED = 1e-9  # in log-odds


class Elo(NamedTuple):
    """(A,) in Elo points. Each group of strategies that games connect has a mean of 0; one with no game has NaN."""

    ratings: Floats
    standard_errors: Floats
    is_penalised: bool  # whether some ratings would have been infinite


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


def bradley_terry(games: Floats, wins: Floats, precision: float, start: Floats | None = None) -> tuple[Floats, Floats]:
    """Return the likeliest ratings (A,) under a normal prior of this precision, and their covariance (A, A).

    `games` and `wins` (A, A) are the row's against the column. With no prior, each connected group has a mean of 0.
    """
    ratings = np.zeros(len(games)) if start is None else start
    _, groups = connected_components(sparse.csr_array(games), directed=False)
    # Without a prior a group's level is free. This term holds it at 0, and is taken out of the covariance again.
    levels = (groups[:, None] == groups) / np.bincount(groups)[groups] * (precision == 0)

    def log_posterior(own: Floats) -> float:
        return float((wins * log_expit(own[:, None] - own)).sum() - precision * own @ own / 2)

    for _ in range(NEWTON_STEPS):
        chances = expit(ratings[:, None] - ratings)
        information = meetings_gram(games * chances * (1 - chances), precision) + levels
        step = np.linalg.solve(information, (wins - games * chances).sum(axis=1) - precision * ratings)
        before = log_posterior(ratings)
        while np.abs(step).max() > CONVERGED and log_posterior(ratings + step) < before:
            step /= 2
        ratings = ratings + step
        if np.abs(step).max() <= CONVERGED:
            break
    return ratings, np.linalg.inv(information) - levels


def elo(sample: Sample, visits: SlotVisits | None) -> Elo:
    """Fit Elo by maximum likelihood over all the games, with a tie as half a win. Its standard errors are the sandwich's."""
    space, rows, means = sample.space, sample.rows, sample.mean
    if visits is not None:  # every game counts, and not each cluster's average
        rows = sum_by_index(visits.slots, visits.plays, len(rows))
        means = sum_by_index(visits.slots, visits.plays * visits.means, len(rows)) * reciprocal(rows)
    games, rates = by_pair(sample, rows), by_pair(sample, as_win_rate(sample, means))
    # If one set of strategies never took a point from another, the gap between them would be infinite.
    _, sets = connected_components(sparse.csr_array(games * rates > 1e-9), connection="strong")
    added_draws = 1.0 * (games > 0) * (sets[:, None] != sets)
    ratings, covariance = bradley_terry(games + added_draws, games * rates + added_draws / 2, precision=0)

    chances = expit(ratings[:, None] - ratings)
    squares = added_draws * (0.5 - chances) ** 2
    if visits is None:
        squares += by_pair(sample, sample.m2) / win_margin(sample) ** 2 + games * (rates - chances) ** 2
    scatter = meetings_gram(squares, 0)
    if visits is not None:
        own, other = space.slot_actions[visits.slots], space.slot_actions[space.opposite_slots[visits.slots]]
        surprises = visits.plays * (as_win_rate(sample, visits.means) - chances[own, other]) * (own != other)
        clusters = int(visits.clusters.max()) + 1
        by_cluster = sparse.csr_array((surprises, (visits.clusters, own)), shape=(clusters, len(games)))
        scatter += (by_cluster.T @ by_cluster).toarray() * (clusters / (clusters - 1) if clusters > 1 else np.nan)
    errors = np.sqrt(np.maximum(np.einsum("ab,ba->a", covariance @ scatter, covariance), 0))
    has_played = np.where(games.any(axis=1), POINTS_PER_LOG_ODDS, np.nan)
    return Elo(has_played * ratings, has_played * errors, bool(added_draws.any()))
