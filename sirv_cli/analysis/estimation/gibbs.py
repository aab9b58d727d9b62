"""The Gibbs sampler of the posterior of `model.py`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from sirv_cli.analysis.bounds.sample import Sample
from sirv_cli.analysis.estimation.model import LEVEL, Regression
from sirv_cli.arrays import Floats, Ints, sum_by_index

POOLED_ROWS = 20  # a slot's noise is pulled towards its role's by this many rows
LEAST_SHAPE = 0.01  # of p (1 - p), so that a slot near the end of the range never looks free of noise
SURE_LOG_ODDS = 40.0  # smaller odds are as good as 0, and would slow the arithmetic
DENSE_WORK = 2**22  # up to this many slots times terms squared, a dense product is quicker than a sparse one
DENSE_SHARE = 0.15  # and so it is if this share of the design is filled


class Terms:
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


class Chain:
    """The state of the sampler. Its arrays are by seen slot, unless they say otherwise."""

    def __init__(self, sample: Sample, parts: Sequence[Regression], rng: np.random.Generator) -> None:
        self._rng, self.slots = rng, np.concatenate([part.slots for part in parts])
        self._is_seen = seen = sample.rows[self.slots] > 0
        self._terms = [Terms(part, sample.rows[part.slots] > 0) for part in parts]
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
