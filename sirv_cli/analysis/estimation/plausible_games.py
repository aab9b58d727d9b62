"""Games that the log makes plausible: posterior draws, by Gibbs sampling (docs/recommend.md#the-model).

A slot's mean is a low-rank fit, which is one linear regression for each role, plus an effect of its own, from a mixture
of centred normals. The log decides how much each part matters. The mixture's heavy tail lets one upset stand, where a
single normal would smooth it away.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lapack
from scipy.special import expit

from sirv_cli.analysis.bounds.bootstrap import SlotVisits
from sirv_cli.analysis.bounds.sample import Sample
from sirv_cli.analysis.deployment.fits import others_counts
from sirv_cli.analysis.estimation.elo import as_win_rate, by_pair, win_margin
from sirv_cli.analysis.estimation.rating_prior import choose_coupling, find_ladders, fit_with_learnt_spread
from sirv_cli.arrays import Floats, Ints, reciprocal, sum_by_index
from sirv_cli.game.roles import RoleSpace

MAX_SLOTS = 2**16  # except for two interchangeable players, who have no limit of their own
MAX_TERMS = 1_200  # of one role
MOST_GAMES = 50  # that a pair counts for, in the fit at which the ratings are linearised
# The spreads of a slot's own effect, and the first guess at that of each group of terms; in the payoffs' deviations.
TOURNAMENT_EFFECTS, OTHER_EFFECTS = (0.02, 0.05, 0.12, 0.24, 0.5), (0.03, 0.1, 0.25, 0.6, 1.5)
USUAL_RATING_SPREAD, USUAL_TERM_SPREAD = 1.0, 0.25
LEVEL = 0  # the group of the one term that all of a role's slots share

Draws = NDArray[np.float32]  # (D, S) payoffs in [0, 1]

SETTLING_STEPS, DRAWS = 100, 500
MOST_SWEEPS, LONGER_WORK = 12, 30_000  # for each draw of a longer chain; and its sweeps times slots
POOLED_ROWS = 20  # a slot's noise is pulled towards its role's by this many rows
LEAST_SHAPE = 0.01  # of p (1 - p), so that a slot near the end of the range never looks free of noise
SURE_LOG_ODDS = 40.0  # smaller odds are as good as 0, and would slow the arithmetic
DENSE_WORK = 2**22  # up to this many slots times terms squared, a dense product is quicker than a sparse one
DENSE_SHARE = 0.15  # and so it is if this share of the design is filled


@dataclass(frozen=True)
class Regression:
    """Some slots' means are `offsets` plus `design` times the terms, plus an effect of each slot's own."""

    slots: Ints  # within S
    offsets: Floats
    design: Any  # (slots, terms), sparse
    groups: Ints  # (terms,) those of one group share a spread
    term_spread: float  # the first guess at it
    deviation: float  # of the single payoffs in the log
    effect_spreads: Floats  # of the mixture's components
    coupling: Floats | None = None  # (terms, terms) the precision of one group at a spread of 1, unless that is I


def is_within_limits(space: RoleSpace) -> bool:
    """Return whether plausible games can be drawn in seconds."""
    if space.players == (2,):
        return True
    return len(space.slot_cells) <= MAX_SLOTS and all(
        _count_terms(space, role) <= MAX_TERMS for role in _free_roles(space)
    )


def regressions(sample: Sample) -> list[Regression]:
    """Return one regression for each role. With a constant sum they cover one slot of each cell, which settles the other."""
    if sample.space.is_tournament:
        return [_ratings(sample)]
    return [_terms_of_role(sample, role) for role in _free_roles(sample.space)]


def _free_roles(space: RoleSpace) -> range:
    return range(len(space.roles) if space.constant_sum is None else 1)


def _count_terms(space: RoleSpace, role: int) -> int:
    actions = space.sizes[role]
    others = space.total_actions - actions * (space.players[role] == 1)
    return 1 + actions + others + actions * others * (sum(space.players) > 2)


def _level_and_deviation(sample: Sample, slots: Ints) -> tuple[float, float]:
    """Return the mean of these slots' single payoffs, and their standard deviation; or the largest, if they never varied."""
    rows = sample.rows[slots]
    level = rows @ sample.mean[slots] / rows.sum() if rows.any() else 0.5
    variance = sample.scatter_about(np.full(len(sample.mean), level))[slots].sum() / max(rows.sum(), 1)
    return float(level), float(np.sqrt(variance)) if variance > 1e-24 else 0.5


def _terms_of_role(sample: Sample, index: int) -> Regression:
    """Return a term for the player's own action; for each action of the others, times their count; and for each such pair."""
    space, role = sample.space, sample.space.roles[index]
    slots, actions = np.arange(role.slots.start, role.slots.stop), space.sizes[index]
    counts = others_counts(space, index)
    others = sparse.csr_array(counts[:, counts.any(axis=0)] / max(counts.max(), 1))
    each_action, every_context, every_action = (
        sparse.eye_array(actions),
        np.ones((len(counts), 1)),
        np.ones((actions, 1)),
    )
    groups = [np.ones((len(slots), 1)), sparse.kron(every_context, each_action), sparse.kron(others, every_action)]
    if sum(space.players) > 2:
        groups.append(sparse.kron(others, each_action))
    level, deviation = _level_and_deviation(sample, slots)
    return Regression(
        slots=slots,
        offsets=np.full(len(slots), level),
        design=sparse.hstack(list(map(sparse.csr_array, groups)), format="csr"),
        groups=np.repeat(np.arange(len(groups)), [group.shape[1] for group in groups]),
        term_spread=USUAL_TERM_SPREAD * deviation,
        deviation=deviation,
        effect_spreads=deviation * np.array(OTHER_EFFECTS),
    )


def _count_meetings(sample: Sample) -> Floats:
    return np.minimum(by_pair(sample, sample.rows), MOST_GAMES)


def is_ladder(sample: Sample) -> bool:
    """Return whether the log is of a tournament in which strategies mostly met their neighbours."""
    return sample.space.is_tournament and any(find_ladders(_count_meetings(sample)))


def _ratings(sample: Sample) -> Regression:
    """Return the Bradley-Terry model, linearised at its fit."""
    space, margin = sample.space, win_margin(sample)
    _, deviation = _level_and_deviation(sample, np.flatnonzero(space.slot_takers == 1))
    meetings = _count_meetings(sample)
    games = meetings * min((margin / 2 / deviation) ** 2, 1e6)  # a quiet payoff tells more than a win or a loss does
    wins = games * by_pair(sample, as_win_rate(sample, sample.mean))
    usual = USUAL_RATING_SPREAD * deviation / margin
    coupling = choose_coupling(meetings, games, wins, usual)
    ratings = fit_with_learnt_spread(games, wins, np.eye(len(games)) if coupling is None else coupling, usual).ratings

    slots = np.flatnonzero(np.arange(len(space.slot_cells)) < space.opposite_slots)
    played, other = space.slot_actions[slots], space.slot_actions[space.opposite_slots[slots]]
    leads = ratings[played] - ratings[other]
    slopes = margin * expit(leads) * expit(-leads)
    places = np.tile(np.arange(len(slots)), 2), np.append(played, other)
    return Regression(
        slots=slots,
        offsets=space.even_share + margin * (expit(leads) - 0.5) - slopes * leads,
        design=sparse.csr_array((np.append(slopes, -slopes), places), shape=(len(slots), len(ratings))),
        groups=np.full(len(ratings), LEVEL + 1),
        term_spread=usual,
        deviation=deviation,
        effect_spreads=deviation * np.array(TOURNAMENT_EFFECTS),
        coupling=coupling,
    )


def draw_plausible_games(sample: Sample, visits: SlotVisits | None, rng: np.random.Generator) -> Draws:
    """Draw games for a log that `is_within_limits`. `visits` are its clusters', if it has any."""
    space, parts = sample.space, regressions(sample)
    chain, draws = _Chain(sample, parts, rng), np.zeros((DRAWS, len(sample.mean)), dtype=np.float32)
    for _ in range(SETTLING_STEPS):
        chain.advance()
    total = space.constant_sum
    least, most = (0.0, 1.0) if total is None else (max(0, total - 1), min(1, total))
    sweeps, long_run = _sweeps_per_draw(sample), np.zeros(len(chain.slots))
    for draw in draws:
        for _ in range(sweeps):
            chain.advance()
            means = chain.game()
            if sweeps > 1:
                long_run += means.clip(least, most, out=means) / (sweeps * DRAWS)
        draw[chain.slots] = means
    if sweeps > 1:
        draws[:, chain.slots] += long_run - draws[:, chain.slots].mean(axis=0, dtype=np.float64)
    if total is not None:
        for draw in draws:
            draw[space.opposite_slots[chain.slots]] = total - draw[chain.slots].astype(np.float64)
        draws[:, space.known_cells[space.slot_cells]] = total / 2
    if visits is not None:
        _add_cluster_luck(draws, sample, visits, rng)
    return np.clip(draws, least, most, out=draws)


def _sweeps_per_draw(sample: Sample) -> int:
    """Return 1, unless most of a tournament's strategies met just the same opponents, such as a few baselines.

    Their averages then rest on unseen pairs, whose draws scatter by more than the strategies differ. So the draws are
    centred on the means of a longer chain, or the seed would decide the order.
    """
    if not sample.space.is_tournament:
        return 1
    has_met = by_pair(sample, sample.rows) > 0
    are_alike = len(has_met) > 2 and 2 * len(np.unique(has_met, axis=0)) <= len(has_met) + 1
    return int(np.clip(LONGER_WORK // has_met.size, 1, MOST_SWEEPS)) if are_alike else 1


class _Terms:
    """One role's terms, and the spread of each group of them."""

    def __init__(self, regression: Regression, is_seen: Any) -> None:
        design = regression.design
        is_dense = design.shape[0] * design.shape[1] ** 2 <= DENSE_WORK or design.nnz > DENSE_SHARE * np.prod(
            design.shape
        )
        self._design = design.toarray() if is_dense else design
        self._seen = self._design[is_seen]
        self._seen_by_term = self._seen.T if is_dense else self._seen.T.tocsr()
        self._groups, self._usual_variance = regression.groups, regression.term_spread**2
        self._sizes, self._level_variance = np.bincount(self._groups), 4 * regression.deviation**2
        self._values, self._coupling = np.zeros(len(self._groups)), regression.coupling
        self._variances = np.full(len(self._sizes), self._usual_variance)

    def redraw(self, targets: Floats, weights: Floats, rng: np.random.Generator) -> Floats:
        """Draw the terms by one weighted regression, and then the spreads. Return the fit of the seen slots."""
        if sparse.issparse(self._seen):
            weighted = self._seen_by_term.copy()
            weighted.data *= weights[weighted.indices]
            gram = (weighted @ self._seen).toarray()
        else:
            gram = (weighted := self._seen_by_term * weights) @ self._seen
        self._variances[LEVEL] = self._level_variance
        diagonal = gram.reshape(-1)[:: len(gram) + 1]
        diagonal += 1e-12 * diagonal.max()  # which must outweigh the rounding
        if self._coupling is None:
            diagonal += 1 / self._variances[self._groups]
        else:
            gram += self._coupling / self._variances[self._groups]
        root, _ = lapack.dpotrf(gram, lower=True)
        whitened, _ = lapack.dtrtrs(root, weighted @ targets, lower=True)
        self._values, _ = lapack.dtrtrs(root, whitened + rng.standard_normal(len(gram)), lower=True, trans=1)
        coupled = self._values if self._coupling is None else self._coupling @ self._values
        squares = self._usual_variance + sum_by_index(self._groups, self._values * coupled)
        self._variances = squares / rng.chisquare(1 + self._sizes)
        return self._seen @ self._values

    def fit(self) -> Floats:
        """Return the fit of all the role's slots, less their offsets."""
        return self._design @ self._values


class _Chain:
    """The state of the sampler. Its arrays are by seen slot, unless they say otherwise."""

    def __init__(self, sample: Sample, parts: Sequence[Regression], rng: np.random.Generator) -> None:
        self._rng, self.slots = rng, np.concatenate([part.slots for part in parts])
        self._is_seen = seen = sample.rows[self.slots] > 0
        self._terms = [_Terms(part, sample.rows[part.slots] > 0) for part in parts]
        self._all_offsets = np.concatenate([part.offsets for part in parts])
        all_roles = np.repeat(np.arange(len(parts)), [len(part.slots) for part in parts])
        spreads = np.array([part.effect_spreads for part in parts])
        self._roles, self._unseen_spreads = all_roles[seen], spreads[all_roles[~seen]]
        self._spreads = spreads  # (roles, components)
        self._effect_variances = np.ascontiguousarray(spreads[self._roles].T ** 2, dtype=np.float32)
        ends = np.searchsorted(self._roles, np.arange(len(parts) + 1))
        self._of_role = list(map(slice, ends[:-1], ends[1:]))
        self._offsets, seen_slots = self._all_offsets[seen], self.slots[seen]
        self._rows, self._observed, self._m2 = sample.rows[seen_slots], sample.mean[seen_slots], sample.m2[seen_slots]
        self._largest_m2 = np.maximum(self._rows * self._observed * (1 - self._observed) * (self._rows > 1), self._m2)
        self._rounding_variance = (np.broadcast_to(sample.rounding, sample.mean.shape) ** 2 / 3)[seen_slots]
        self._usual_noise = np.array([part.deviation**2 for part in parts])
        self._role_rows = sum_by_index(self._roles, self._rows, len(parts))
        self._weights = np.full(spreads.shape[1], 1 / spreads.shape[1])
        self._fitted, self._means = self._offsets.copy(), self._offsets.copy()

    def advance(self) -> None:
        """Make one sweep: the noise, each slot's component, the mixture's weights, the terms, and the slots' means."""
        rng, noise = self._rng, self._noise_variances()
        # The odds need no more than single precision, in which this, the largest step, is several times quicker.
        precisions = 1 / (self._effect_variances + noise.astype(np.float32))
        misfits = precisions * ((self._observed - self._fitted) ** 2 / 2).astype(np.float32)
        odds = np.exp(np.maximum(misfits[-1] - misfits, -SURE_LOG_ODDS))  # the last component is the widest
        odds *= np.sqrt(precisions)
        odds *= self._weights.astype(np.float32)[:, None]
        components = _choose(odds, rng)
        self._weights = rng.dirichlet(1 + np.bincount(components, minlength=len(odds)))
        variances = self._spreads[self._roles, components] ** 2 + noise
        for terms, of_role in zip(self._terms, self._of_role, strict=True):
            targets = self._observed[of_role] - self._offsets[of_role]
            self._fitted[of_role] = self._offsets[of_role] + terms.redraw(targets, 1 / variances[of_role], rng)
        trust = 1 - noise / variances  # in a slot's own mean
        scatter = np.sqrt(trust * noise) * rng.standard_normal(len(noise))
        self._means = self._fitted + trust * (self._observed - self._fitted) + scatter

    def _noise_variances(self) -> Floats:
        """Return the variance of each observed mean. A payoff's is p (1 - p) times a share, which is 1 for wins and losses.

        The slot's own scatter informs only that share. Used directly, it would make a streak look certain.
        """
        pulled = (self._rows * self._observed + POOLED_ROWS * self._fitted) / (self._rows + POOLED_ROWS)
        shapes = np.maximum(pulled * (1 - pulled), LEAST_SHAPE)
        squares = (self._m2 + self._rows * (self._observed - self._means) ** 2) / shapes
        totals = 4 * self._usual_noise + sum_by_index(self._roles, squares, len(self._terms))
        shares = np.minimum(totals / self._rng.chisquare(1 + self._role_rows), 1)
        slot_shares = (self._m2 + POOLED_ROWS * shapes * shares[self._roles]) / (
            self._largest_m2 + POOLED_ROWS * shapes
        )
        return slot_shares * shapes / self._rows + self._rounding_variance

    def game(self) -> Floats:
        """Return the means of all of `slots`. One that was never seen is drawn from the model alone."""
        means = np.empty(len(self.slots))
        if unseen := len(self._unseen_spreads):
            components = np.searchsorted(self._weights.cumsum()[:-1], self._rng.random(unseen))
            means = self._all_offsets + np.concatenate([terms.fit() for terms in self._terms])
            means[~self._is_seen] += self._unseen_spreads[np.arange(unseen), components] * self._rng.standard_normal(
                unseen
            )
        means[self._is_seen] = self._means
        return means


def _choose(odds: Any, rng: np.random.Generator) -> Ints:
    """Choose a row for each column, with probability proportional to its odds."""
    left, chosen = odds.sum(axis=0) * rng.random(odds.shape[1], dtype=np.float32), np.zeros(odds.shape[1], np.int64)
    for row in odds[:-1]:
        left -= row
        chosen += left > 0
    return chosen


def _add_cluster_luck(draws: Draws, sample: Sample, visits: SlotVisits, rng: np.random.Generator) -> None:
    """Move each action's slots together, by as much as the clusters show that they err together.

    The chain takes different slots' errors as independent. But a prompt that suits one model flatters it against every
    opponent. The sandwich variance of each action's mean says how much that leaves out.
    """
    space, clusters = sample.space, int(visits.clusters.max()) + 1
    actions = space.slot_actions[visits.slots]
    is_noisy = ~space.known_cells[space.slot_cells[visits.slots]]
    shares = is_noisy * reciprocal(sum_by_index(actions, is_noisy.astype(np.float64)))[actions]
    errors = shares * (visits.means - draws.mean(axis=0, dtype=np.float64)[visits.slots])
    by_cluster = sparse.csr_array((errors, (visits.clusters, actions)), shape=(clusters, space.total_actions))
    covariance = (by_cluster.T @ by_cluster).toarray() * clusters / max(clusters - 1, 1)
    if clusters < 2 or np.trace(covariance) <= errors @ errors:
        return
    covariance *= 1 - errors @ errors / np.trace(covariance)
    luck = rng.multivariate_normal(
        np.zeros(len(covariance)), covariance, len(draws), check_valid="ignore", method="eigh"
    )
    luck /= np.sqrt(rng.chisquare(clusters - 1, (len(draws), 1)) / (clusters - 1))  # few clusters give Student's tails
    for draw, by_action in zip(draws, luck, strict=True):
        shifts = by_action[space.slot_actions]
        draw += shifts if space.constant_sum is None else shifts - shifts[space.opposite_slots]
