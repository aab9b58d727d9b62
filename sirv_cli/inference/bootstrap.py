"""The paper's bootstrap: the base game is the unit, with 5,000 resamples from seed 202,703."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from sirv_cli.arrays import Bools, Floats, Ints

RESAMPLES = 5_000
SEED = 202_703
LEVEL = 0.95


@dataclass(frozen=True)
class Estimate:
    """A statistic, NaN if there is nothing to compute it from. It is resampled only if its error is asked for."""

    value: float
    resample: Callable[[], Floats] | None = None  # None for an exact count
    games: int | None = None  # that it rests on. One game gives no interval, since games are what is resampled.
    sums: tuple[Any, Any] | None = None  # if it is a ratio of two sums over games: their terms
    ends: tuple[float, float] | None = None  # of a 95% confidence interval that is not the bootstrap's

    @cached_property
    def replicates(self) -> Floats:
        return np.full(RESAMPLES, self.value) if self.resample is None else self.resample()

    def resample_now(self) -> "Estimate":
        """Return the same estimate, resampled now so that it no longer holds on to its rows."""
        replicates = self.replicates
        return Estimate(self.value, lambda: replicates, self.games)

    @cached_property
    def _finite(self) -> Floats:
        finite = self.replicates[np.isfinite(self.replicates)]
        return finite if len(finite) and self.games != 1 else np.array([np.nan])

    def interval(self, level: float) -> tuple[float, float]:
        """Return the percentile confidence interval at this level."""
        ordered = np.sort(self._finite)
        places = np.array([1 - level, 1 + level]) / 2 * (len(ordered) - 1)
        low, high = np.interp(places, np.arange(len(ordered)), ordered).tolist()
        return low, high

    @cached_property
    def _ends(self) -> tuple[float, float]:
        if self.ends or (self.resample is None and self.games != 1):
            return self.ends or (self.value, self.value)
        return (self if "replicates" in vars(self) else replace(self)).interval(LEVEL)  # a copy frees its replicates

    @property
    def se(self) -> float:
        return float((self._finite - self._finite[0]).std())

    @property
    def low(self) -> float:
        return self._ends[0]

    @property
    def high(self) -> float:
        return self._ends[1]


def combine(function: Callable[..., Any], *parts: Estimate) -> Estimate:
    """Return a function of estimates on the same games, which therefore share their resamples."""
    value = float(function(*(np.float64(part.value) for part in parts)))
    games = min((part.games for part in parts if part.games), default=None)
    return Estimate(value, lambda: function(*(part.replicates for part in parts)), games)


@dataclass(frozen=True)
class Games:
    """The game, numbered from 0, to which each row belongs."""

    of_row: Ints
    count: int

    @classmethod
    def of_units(cls, units: Ints) -> "Games":
        """Return the games of rows whose base games have these numbers."""
        present = np.bincount(units) > 0
        return cls((present.cumsum() - 1)[units], int(present.sum()))

    @classmethod
    def of_runs(cls, base_games: Ints, draws: Ints) -> "Games":
        """Return what is resampled: the base games; or if there is only one, its independent draws."""
        return cls.of_units(resampled_units(base_games, draws))

    @cached_property
    def rows(self) -> Floats:
        """How many rows each game has."""
        return np.bincount(self.of_row, minlength=self.count).astype(np.float64)

    def totals(self, values: Any) -> Floats:
        return np.bincount(self.of_row, values, self.count).astype(np.float64)

    def means(self, values: Floats) -> Floats:
        """Return each game's mean of the values that are not NaN."""
        if (known := ~np.isnan(values)).all():
            return self.totals(values) / self.rows
        return _divide(self.totals(np.where(known, values, 0)), self.totals(known))

    def share(self, hits: Bools, among: Bools | None = None) -> Estimate:
        """Return the fraction of rows, or of the rows in `among`, that are hits."""
        return (
            ratio(self.totals(hits), self.rows)
            if among is None
            else ratio(self.totals(hits & among), self.totals(among))
        )

    def quantile(self, values: Floats, level: float) -> Estimate:
        """Return a quantile of the values that are not NaN."""
        known = ~np.isnan(values)
        if not known.any():
            return Estimate(np.nan)
        kept, games = values[known], self.of_row[known]
        replicates = partial(_quantile_replicates, kept, games, self.count, level)
        return Estimate(float(np.quantile(kept, level)), replicates, int(np.count_nonzero(np.bincount(games))))


def resampled_units(base_games: Ints, draws: Ints) -> Ints:
    """Return each run's base game; or if they are all of one game, its draw."""
    return base_games if (base_games != base_games[:1]).any() else draws


def paired_effect(baseline: Floats, values: Floats, games: Games) -> Estimate:
    """Return the mean over games of the baseline's values minus these, which are of the same logs. A NaN drops its pair."""
    return mean_over_games(games.means(baseline - values))


def mean_over_games(per_game: Floats) -> Estimate:
    known = ~np.isnan(per_game)
    return ratio(np.where(known, per_game, 0), known)


def ratio(numerators: Any, denominators: Any) -> Estimate:
    """Return the ratio of two sums over games."""
    if not denominators.sum():
        return Estimate(np.nan)
    games = int(np.count_nonzero(denominators))
    if not numerators.any():
        return Estimate(0.0, games=games)
    return Estimate(
        float(numerators.sum() / denominators.sum()),
        lambda: _divide(_resample_total(numerators), _resample_total(denominators)),
        games,
        (numerators, denominators),
    )


def resample_together(
    estimates: Iterable[Estimate], resamples: int = RESAMPLES, seed: int = SEED, level: float = LEVEL
) -> None:
    """Find the `low` and `high` of many ratios now, with one product of matrices for each number of games.

    One by one is many times slower. The replicates are not kept, since there may be very many estimates.
    """
    by_games: dict[int, dict[int, Estimate]] = {}
    for estimate in estimates:
        if estimate.sums is not None:
            by_games.setdefault(len(estimate.sums[0]), {})[id(estimate)] = estimate
    for games, alike in by_games.items():
        table, every = _multiplicities(games, resamples, seed), list(alike.values())
        for some in (every[start : start + 200] for start in range(0, len(every), 200)):
            distinct: dict[bytes, int] = {}  # many have the same denominator
            terms = (np.asarray(total, dtype=np.float64) for estimate in some for total in estimate.sums or ())
            places = iter([distinct.setdefault(term.tobytes(), len(distinct)) for term in terms])
            per_game = np.frombuffer(b"".join(distinct)).reshape(-1, games)
            # Single precision is far finer than the error of resampling, unless the games barely differ.
            is_flat = (np.ptp(per_game, axis=1) > 0) & (np.ptp(per_game, axis=1) < 1e-3 * np.abs(per_game).max(axis=1))
            totals = _resample_sums(per_game if is_flat.any() else per_game.astype(np.float32), 512, table)
            for estimate in some:
                top, bottom = (totals[next(places)].astype(np.float64) for _ in range(2))
                resampled = Estimate(estimate.value, partial(_divide, top, bottom), estimate.games)
                vars(estimate)["_ends"] = resampled.interval(level)


def _divide(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom != 0)


@lru_cache(maxsize=12)
def _multiplicities(games: int, resamples: int, seed: int) -> Any:
    """Return, as (games, resamples), how often each resample holds each game."""
    rng = np.random.default_rng(seed)
    table = np.empty((games, resamples), dtype=np.uint8)
    for start in range(0, resamples, 50):
        drawn = (rng.integers(games, size=games) for _ in range(min(50, resamples - start)))
        table[:, start : start + 50] = np.transpose(
            [np.bincount(sample, minlength=games).astype(np.uint8) for sample in drawn]
        )
    return table


def _resample_total(per_game: Any) -> Floats:
    """Turn values (games,) into each resample's total (RESAMPLES,).

    Most statistics share one value in many games, and only the others cost time.
    """
    values, frequencies = np.unique(per_game, return_counts=True)
    commonest = float(values[frequencies.argmax()])
    return commonest * len(per_game) + _resample_sums(per_game - commonest, games_at_once=24)


def _resample_sums(per_game: Any, games_at_once: int, table: Any = None) -> Any:
    """Turn values (..., games) into each resample's sums (..., RESAMPLES), in the precision of `per_game`."""
    table = _multiplicities(per_game.shape[-1], RESAMPLES, SEED) if table is None else table
    nonzero = np.flatnonzero(np.atleast_2d(per_game).any(axis=0))
    sums = np.zeros((*per_game.shape[:-1], table.shape[1]), dtype=per_game.dtype)
    for start in range(0, len(nonzero), games_at_once):
        games = nonzero[start : start + games_at_once]
        sums += per_game[..., games] @ table[games].astype(per_game.dtype)
    return sums


def _quantile_replicates(values: Floats, games: Ints, count: int, level: float) -> Floats:
    """Resample the distribution function on a fine grid, six standard errors each way at least, and invert it."""
    window = 3 / np.sqrt(len(np.unique(games)))
    grid = np.unique(np.quantile(values, np.linspace(max(0, level - window), min(1, level + window), 41)))
    bins = games * (len(grid) + 1) + np.searchsorted(grid, values)
    below = np.bincount(bins, minlength=count * (len(grid) + 1)).reshape(count, -1).cumsum(axis=1)
    sums = _resample_sums(below.T.astype(np.float32), games_at_once=256)  # counts, so single precision is ample
    reached, wanted = sums[:-1].astype(np.float64), level * sums[-1].astype(np.float64)
    resamples = np.arange(RESAMPLES)
    after = (reached <= wanted).sum(axis=0)
    low, high = np.maximum(after - 1, 0), np.minimum(after, len(grid) - 1)
    rise = reached[high, resamples] - reached[low, resamples]
    share = np.nan_to_num(_divide(wanted - reached[low, resamples], rise))
    return np.where(sums[-1] > 0, grid[low] + share * (grid[high] - grid[low]), np.nan)
