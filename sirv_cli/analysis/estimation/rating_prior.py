"""The prior of a tournament's ratings, which allows for a ladder, where like meets like (docs/recommend.md#the-model).

A rating is `rho` times the mean of its opponents' ratings, plus a normal term whose spread is learnt. With `rho = 0` the
ratings are independent, as they stay for round robins, random schedules and Swiss tournaments. On a ladder every observed
difference is small, so independent ratings would make the top and the bottom look alike.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sirv_cli.analysis.estimation.elo import bradley_terry, log_likelihood
from sirv_cli.arrays import Floats, Ints

SPREAD_ROUNDS = 8
LADDER_EIGENVALUE = 0.85  # round robins, random schedules and Swiss tournaments lie under it
LARGEST_RHO = 0.99


class PriorFit(NamedTuple):
    ratings: Floats  # (A,) in log-odds
    log_evidence: float  # by Laplace's approximation


def fit_with_learnt_spread(games: Floats, wins: Floats, coupling: Floats, usual_spread: float) -> PriorFit:
    """Fit ratings whose prior has the precision `coupling / s^2`, and learn s by expectation-maximisation."""
    ratings, variance = np.zeros(len(games)), usual_spread**2
    for _ in range(SPREAD_ROUNDS):
        precision = coupling / variance
        ratings, covariance, _ = bradley_terry(games, wins, precision, ratings)
        variance = (ratings @ coupling @ ratings + (coupling * covariance).sum() + usual_spread**2) / (len(ratings) + 1)
    volumes = np.linalg.slogdet(precision)[1] + np.linalg.slogdet(covariance)[1]
    return PriorFit(ratings, float(log_likelihood(wins, ratings) - ratings @ precision @ ratings / 2 + volumes / 2))


def second_eigenvalue(meetings: Floats) -> float:
    """Return that of P, each strategy's shares of its games (A, A). It is near 1 if only neighbours meet."""
    roots = np.sqrt(meetings.sum(axis=1))
    return float(np.linalg.eigvalsh(meetings / np.outer(roots, roots))[-2])


def find_ladders(meetings: Floats) -> Iterator[tuple[Ints, float]]:
    """Yield the members of each connected group whose schedule is a ladder, and its second eigenvalue."""
    count, groups = connected_components(sparse.csr_array(meetings), directed=False)
    for members in (np.flatnonzero(groups == group) for group in range(count)):
        if (
            len(members) > 1
            and (eigenvalue := second_eigenvalue(meetings[np.ix_(members, members)])) >= LADDER_EIGENVALUE
        ):
            yield members, eigenvalue


def ladder_coupling(meetings: Floats, rho: float) -> Floats:
    """Return (I - rho P)' (I - rho P), scaled so that one first guess at s suits every rho."""
    innovations = np.eye(len(meetings)) - rho * meetings / meetings.sum(axis=1, keepdims=True)
    responses = np.linalg.inv(innovations)  # of the ratings, to each one's own term
    return np.asarray(innovations.T @ innovations * np.sqrt(responses.var(axis=0).sum()))


def choose_coupling(meetings: Floats, games: Floats, wins: Floats, usual_spread: float) -> Floats | None:
    """Return the prior's precision (A, A) when s is 1; or None if the ratings are best taken as independent.

    `meetings` is the schedule, and `games` and `wins` are what the likelihood counts. Each connected group is judged alone.
    """
    coupling, has_ladder = np.eye(len(meetings)), False
    for members, eigenvalue in find_ladders(meetings):
        within = np.ix_(members, members)
        ladder = ladder_coupling(meetings[within], min(eigenvalue, LARGEST_RHO))
        independent, coupled = (
            fit_with_learnt_spread(games[within], wins[within], prior, usual_spread)
            for prior in (coupling[within], ladder)
        )
        if coupled.log_evidence > independent.log_evidence:
            coupling[within], has_ladder = ladder, True
    return coupling if has_ladder else None
