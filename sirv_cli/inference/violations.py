"""Whether a bound is false more often than its level allows (docs/results.md#the-verdict).

A guarantee is a claim about each run, so easy conditions must not make up for a hard one. Each condition is tested, and
so are each value of each axis and all runs together, which have more runs.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtrc, betaincinv

from sirv_cli.arrays import Bools, Floats, Ints

FALSE_ALARM = 0.05  # the probability that a study accuses any bound that is valid
SEED = 0  # of the choice of one run from each log, which ignores the runs' outcomes


def binomial_interval(hits: float, trials: int) -> tuple[float, float]:
    """Return the 95% Clopper-Pearson confidence interval for a probability."""
    low = betaincinv(hits, trials - hits + 1, 0.025) if hits > 0 else 0
    return float(low), float(betaincinv(hits + 1, trials - hits, 0.975) if hits < trials else 1)


class BinomialTest(NamedTuple):
    """An exact one-sided test on the independent runs that have these values."""

    where: dict[str, Any]
    false: int
    runs: int
    p_value: float


class ConditionTests:
    """The tests that some runs allow. Runs that share random numbers are dependent, so each test takes only one of them."""

    def __init__(self, conditions: pd.DataFrame, logs: Ints) -> None:
        """`conditions` has a column for each axis, and `logs` a number that dependent runs share."""
        axes = [axis for axis in conditions if conditions[axis].nunique() > 1]
        order = np.random.default_rng(SEED).permutation(len(logs))
        self._conditions, self._groupings = conditions, []
        for columns in dict.fromkeys([tuple(axes), *((axis,) for axis in axes), ()]):
            groups = conditions.groupby(list(columns), observed=True).ngroup().to_numpy() if columns else 0 * logs
            pairs = groups.astype(np.int64) * (int(logs.max()) + 1) + logs
            runs = order[np.unique(pairs[order], return_index=True)[1]]
            self._groupings.append((list(columns), runs, groups[runs]))

    def __len__(self) -> int:
        return sum(int(groups.max()) + 1 for _, _, groups in self._groupings)

    def run(self, is_false: Bools, among: Bools, delta: float) -> tuple[Floats, list[BinomialTest]]:
        """Return every test's p-value; and the worst test of each grouping of the runs, the full conditions first."""
        p_values, worst = [], []
        for columns, runs, groups in self._groupings:
            false, trials = (np.bincount(groups, hits[runs]).astype(np.int64) for hits in (is_false & among, among))
            p_values.append(np.where(false > 0, bdtrc(np.maximum(false - 1, 0), trials, delta), 1.0))
            group = np.lexsort((-false, p_values[-1]))[0]
            where = self._conditions.iloc[runs[(groups == group).argmax()]][columns].to_dict()
            worst.append(BinomialTest(where, int(false[group]), int(trials[group]), float(p_values[-1][group])))
        return np.concatenate(p_values), worst


def holm_threshold(p_values: Sequence[Floats], tests: int) -> float:
    """Return the largest p-value that Holm's method rejects, or -1. Of so many `tests`, those not given have a p-value of 1."""
    ordered = np.sort(np.concatenate([np.empty(0), *p_values]))
    rejected = np.logical_and.accumulate(ordered <= FALSE_ALARM / (tests - np.arange(len(ordered))))
    return float(ordered[rejected].max(initial=-1))
