"""Fitted games propose deployments. No bound depends on a fit being right.

Rank k is, for each action, a polynomial of degree k - 1 in the other players' counts. With a constant sum, rank 1
is a difference of two ratings. `method/fit.py` stays apart, since it must give the paper's digits for whole batches of
logs. `estimation/model.py` has a prior that it learns, and draws games where this fits one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sirv_cli.analysis.bounds.sample import Sample
from sirv_cli.arrays import Floats, Ints, reciprocal, sum_by_index
from sirv_cli.game.roles import Role, RoleSpace
from sirv_cli.method.pooled import PRIOR_ROWS

RIDGE = 1e-6
RATING_ROWS = 1.0  # each rating is pulled towards 0 by this many rows' worth
MAX_FEATURES = 1024
MAX_WORK = 2e10  # slots times features squared, about the operations of one role's fit
Monomial = tuple[int, ...]  # the actions whose counts are multiplied


@dataclass(frozen=True)
class Fits:
    """Payoffs by slot (S,), in [0, 1]."""

    by_rank: dict[int, Floats]  # without the ranks that were too large to fit
    prior: Floats  # the highest rank's fit
    means: Floats  # each slot's own mean, pulled towards that
    deviations: Floats  # an estimate of each slot's standard deviation about `means`

    @classmethod
    def about(cls, by_rank: dict[int, Floats], prior: Floats, sample: Sample, exact: bool) -> "Fits":
        """Pull the cell means towards the prior. With `exact` payoffs, a slot that has a row keeps its own mean."""
        rows, actions = sample.rows, sample.space.slot_actions
        means = (rows * sample.mean + PRIOR_ROWS * prior) / (rows + PRIOR_ROWS)
        if exact:
            means = np.where(rows > 0, sample.mean, prior)
        usual_variance = sum_by_index(actions, sample.scatter_about(prior)) * reciprocal(sum_by_index(actions, rows))
        variance = (sample.scatter_about(means) + PRIOR_ROWS * usual_variance[actions]) / (rows + PRIOR_ROWS)
        return cls(by_rank, prior, np.clip(means, 0, 1), np.sqrt(variance))

    @property
    def games(self) -> dict[int | None, Floats]:
        """Every fitted game, by rank; None stands for the cell means."""
        return {**self.by_rank, None: self.means}  # type: ignore[dict-item]


def fit_games(sample: Sample, ranks: Sequence[int], exact: bool = False) -> Fits:
    """Fit a game of each rank to the sample, and its cell means."""
    by_rank, prior = (
        _polynomials(sample, ranks) if sample.space.constant_sum is None else _fit_constant_sum(sample, ranks)
    )
    return Fits.about(by_rank, prior, sample, exact)


def _polynomials(sample: Sample, ranks: Sequence[int]) -> tuple[dict[int, Floats], Floats]:
    """Return the fits of the ranks that are small enough, and the one that the cell means are pulled towards."""
    space, rows = sample.space, sample.rows
    overall = rows @ sample.mean / rows.sum() if rows.any() else 0.5
    fitted, by_rank = np.full(len(rows), overall), {}
    # Each rank fits what the last one left, so where the rows say nothing it falls back on the lower rank.
    for rank in sorted({1, *ranks}):
        by_role = [_monomials(space, index, rank - 1) for index in range(len(space.roles))]
        if not all(by_role):
            break
        residuals = sample.mean - fitted
        designs = (_design(space, index, monomials) for index, monomials in enumerate(by_role))  # one at a time
        corrections = [_ridge_fit(x, role, rows, residuals) for x, role in zip(designs, space.roles, strict=True)]
        fitted = fitted + np.concatenate(corrections)
        if rank in ranks:
            by_rank[rank] = np.clip(fitted, 0, 1)
    return by_rank, np.clip(fitted, 0, 1)


def _fit_constant_sum(sample: Sample, ranks: Sequence[int]) -> tuple[dict[int, Floats], Floats]:
    """Fit the ranks of a game with a constant sum, which each fit keeps. Rank 2 has every pair's own mean."""
    space, rows = sample.space, sample.rows
    half, actions = space.even_share, space.total_actions
    played, other = space.slot_actions, space.slot_actions[space.opposite_slots]
    meetings = sum_by_index(played * actions + other, rows, actions**2).reshape(actions, actions)
    gram = meetings_gram(meetings, RATING_ROWS)
    ratings = np.linalg.solve(gram, sum_by_index(played, rows * (sample.mean - half), actions))
    room = min(half, 1 - half)
    rated = half + np.clip(ratings[played] - ratings[other], -room, room)
    by_rank = {1: rated, 2: np.where(rows > 0, sample.mean, rated)}
    return {rank: by_rank[rank] for rank in ranks}, rated


def meetings_gram(meetings: Floats, ridge: float) -> Floats:
    """Return, as (A, A), the Gram matrix of a regression on differences of ratings, from each pair's weight (A, A)."""
    return np.diag(meetings.sum(axis=1) + ridge) - meetings


def others_counts(space: RoleSpace, index: int) -> Ints:
    """Return, as (O, A), how many of the other players take each action in each of one role's contexts."""
    role = space.roles[index]
    counts: Ints = space.counts[role.cells[:, 0]].toarray()
    counts[:, role.actions.start] -= 1
    return counts


def _other_players(space: RoleSpace, index: int) -> Ints:
    """Return each role's players, without one of this role."""
    return np.array(space.players) - (np.arange(len(space.players)) == index)


def _monomials(space: RoleSpace, index: int, degree: int) -> list[Monomial]:
    """Return the monomials in the others' counts for one role's fit, or none if they are too many."""
    others, owners = _other_players(space, index), space.owners.tolist()
    # A role's counts have a fixed sum, so its first action is left out; and its degree cannot exceed its players.
    counted = [a for other in space.roles for a in range(other.actions.start + 1, other.actions.stop)]
    monomials: list[Monomial] = [()]
    for monomial in monomials:  # grows as it goes, one factor at a time
        used = [owners[factor] for factor in monomial]
        for action in counted if len(monomial) < degree else ():
            if action >= max(monomial, default=0) and used.count(owners[action]) < others[owners[action]]:
                monomials.append((*monomial, action))
        if len(monomials) > MAX_FEATURES or space.roles[index].cells.size * len(monomials) ** 2 > MAX_WORK:
            return []
    return monomials


def _design(space: RoleSpace, index: int, monomials: Sequence[Monomial]) -> Floats:
    """Return, as (O, features), their values in one role's contexts."""
    role, owners = space.roles[index], space.owners
    design = np.empty((len(monomials), len(role.cells)))
    design[0] = 1
    if len(monomials) > 1:
        counts = np.ascontiguousarray(others_counts(space, index).T)
        centred = counts / np.maximum(_other_players(space, index), 1)[owners, None]
        centred -= 1 / np.array(space.sizes)[owners, None]
        feature_of = {monomial: feature for feature, monomial in enumerate(monomials)}
        for values, monomial in zip(design[1:], monomials[1:], strict=True):
            np.multiply(design[feature_of[monomial[:-1]]], centred[monomial[-1]], out=values)
    return design.T


def _ridge_fit(design: Floats, role: Role, rows: Floats, targets: Floats) -> Floats:
    """Return the role's slots' fitted values: one weighted ridge regression for each of its actions."""
    fitted = np.empty(role.cells.shape)
    for action, (weights, values) in enumerate(zip(role.table(rows).T, role.table(targets).T, strict=True)):
        roots = np.sqrt(weights)
        weighted = design.T * roots
        gram = weighted @ weighted.T  # symmetric, which halves NumPy's work
        gram.flat[:: len(gram) + 1] += RIDGE + 1e-12 * weights.sum()  # the ridge must outweigh the rounding
        fitted[:, action] = design @ np.linalg.solve(gram, weighted @ (roots * values))
    return fitted.ravel()
