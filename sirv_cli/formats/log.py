"""Streaming a row-level log into the moments of its two splits. Memory does not depend on the number of rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sirv_cli.errors import InputError, quote
from sirv_cli.formats.batches import Batch, Request
from sirv_cli.formats.cells import tidy
from sirv_cli.formats.policy import Policy, contradiction, normalised
from sirv_cli.formats.profiles import ProfileCoder
from sirv_cli.formats.tables import read_table, source_name
from sirv_cli.method.moments import Moments, from_power_sums
from sirv_cli.method.space import Floats, Ints

SPLITS = ("train", "calibration")
_SAME_PROPENSITY = 1e-6  # relative
# Logs are often made with default_rng(0). Without a salt the split would reuse those numbers, and so follow the rows.
_SPLIT_SALT = int.from_bytes(b"sirv split", "little")


@dataclass(frozen=True)
class LogFormat:
    """What the user says of a log. With neither a policy nor a propensity column, logging is uniform."""

    actions: Sequence[str]
    payoffs: Sequence[str]  # one per player; a column may serve several
    payoff_range: tuple[float, float]
    policy: Policy | None
    propensity: str | None
    split_column: str | None
    seed: int
    decimal: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Log:
    """A log's moments, as a batch of one, with payoffs moved to [0, 1]."""

    policy: Policy
    train: Moments
    calibration: Moments


def read_log(table: Any, given: LogFormat, warnings: list[str]) -> Log:
    source = source_name(table, "log")
    tally = _Tally(given)
    request = Request(
        labels=[*given.actions, *filter(None, [given.split_column])],
        numbers=tally.payoffs,
        probabilities=list(filter(None, [given.propensity])),
        largest=max(1, *map(abs, given.payoff_range)),
        decimal=given.decimal,
        encoding=given.encoding,
        warnings=warnings,
    )
    for batch in read_table(table, request, source):
        tally.add(batch)
    return tally.finish(source, warnings)


class _Tally:
    """Power sums by profile and split. The arrays grow when a new label appears."""

    def __init__(self, given: LogFormat) -> None:
        self.given, self.payoffs = given, list(dict.fromkeys(given.payoffs))
        policy = given.policy
        self.coder = ProfileCoder(given.actions, *((policy.profiles, policy.source) if policy else ()))
        self.rng = np.random.default_rng([_SPLIT_SALT, given.seed])
        self.sizes = (1,) * len(given.actions)
        self.counts = np.zeros((1, 2))
        self.sums = np.zeros((4, len(self.payoffs), 1, 2))
        self.origins = np.zeros((len(self.payoffs), 1, 2))  # each cell's first payoff, about which it is summed
        self.propensities = np.zeros((1, 1))

    def add(self, batch: Batch) -> None:
        actions = self.coder.actions(batch)
        self._grow()
        profile = actions[0].copy()
        for size, own in zip(self.sizes[1:], actions[1:], strict=True):
            profile *= size
            profile += own
        self._check_possible(batch, profile)
        cell = 2 * profile + self._split(batch)
        cells = self.counts.size
        counts = np.bincount(cell, minlength=cells).reshape(-1, 2)
        if ((counts > 0) & (self.counts == 0)).any():
            first = _first_rows(cell, self.counts.ravel() == 0)
            for origin, name in zip(self.origins, self.payoffs, strict=True):
                origin.reshape(-1)[cell[first]] = batch.numbers[name][first]
        self.counts += counts
        low, high = self.given.payoff_range
        for column, name in enumerate(self.payoffs):
            values = batch.numbers[name]
            if values.min() < low or values.max() > high:
                row = int(((values < low) | (values > high)).argmax())
                cause = f"{values[row]:.15g} is outside the payoff range [{low:.15g}, {high:.15g}]"
                raise batch.error(row, name, f"{cause}; declare the range with --payoff-range LO HI")
            offset = values - self.origins[column].reshape(-1).take(cell)
            offset /= high - low
            power = offset.copy()
            for sums in self.sums[:, column]:
                sums += np.bincount(cell, power, cells).reshape(-1, 2)
                power *= offset

    def _grow(self) -> None:
        old, new = self.sizes, self.coder.sizes
        if old == new:
            return

        def padded(table: Floats) -> Floats:
            leading = table.shape[:-2]
            extra = [(0, 0)] * len(leading) + [(0, b - a) for a, b in zip(old, new, strict=True)] + [(0, 0)]
            return np.pad(table.reshape(*leading, *old, -1), extra).reshape(*leading, -1, table.shape[-1])

        tables = self.counts, self.sums, self.origins, self.propensities
        self.counts, self.sums, self.origins, self.propensities = map(padded, tables)
        self.sizes = new

    def _split(self, batch: Batch) -> Any:
        """1 for a calibration row. The coin of each row depends on the seed and the row's number alone."""
        column = self.given.split_column
        if column is None:
            return self.rng.random(batch.rows) >= 0.5
        coded = batch.labels[column]
        names = [tidy(cell).casefold() for cell in coded.cells]
        for code, name in enumerate(names):
            if name not in SPLITS:
                found = quote(coded.cells[code]) if name else "a missing value"
                raise batch.error(coded.first_row(code), column, f"expected train or calibration, found {found}")
        return np.array([SPLITS.index(name) for name in names]).take(coded.codes)

    def _check_possible(self, batch: Batch, profile: Ints) -> None:
        policy, column = self.given.policy, self.given.propensity
        if policy and not policy.probs.all() and (impossible := (policy.probs == 0).take(profile)).any():
            row = int(impossible.argmax())
            cause = f"{policy.source} gives {policy.profiles.describe(profile[row])} probability 0"
            raise batch.error(row, None, f"{cause}, so it calls this row impossible")
        if column is None:
            return
        values, known = batch.numbers[column], self.propensities[:, 0]
        if (outside := (values <= 0) | (values > 1)).any():
            row = int(outside.argmax())
            raise batch.error(row, column, f"a propensity lies in (0, 1], unlike {values[row]:g}")
        first = _first_rows(profile, known == 0)
        known[profile[first]] = values[first]
        if (differs := np.abs(values - known.take(profile)) > _SAME_PROPENSITY * values).any():
            row = int(differs.argmax())
            named = self.coder.describe([int(action) for action in np.unravel_index(profile[row], self.sizes)])
            cause = f"{values[row]:.9g} here, but {known[profile[row]]:.9g} in an earlier row of {named}"
            raise batch.error(row, column, f"{cause}; a propensity must be constant within a profile")

    def finish(self, source: str, warnings: list[str]) -> Log:
        given = self.given
        if not self.counts.any():
            raise InputError(f"{source}: no rows under the header")
        for name, rows in zip(SPLITS, self.counts.sum(axis=0), strict=True):
            if not rows:
                place = f"column {quote(given.split_column)}" if given.split_column else "too few rows: the split"
                raise InputError(f"{source}: {place} puts no row in {name}")
        profiles, order = self.coder.finish(source)
        warnings += self.coder.doubts()
        policy = given.policy or Policy("uniform", profiles, np.full(len(order), 1 / len(order)), independent=True)
        if given.propensity:
            probs, place = self.propensities[order, 0], f"column {quote(given.propensity)}"
            advice = f", over the {np.count_nonzero(probs):,} profiles in the log"
            advice += "" if probs.all() or probs.sum() > 1 else "; to declare unseen profiles, use --logging FILE"
            policy = Policy(place, profiles, normalised(probs, f"{source}, {place}", warnings, advice), False)
        if warning := contradiction(policy, self.counts[order].sum(axis=1)):
            warnings.append(warning)
        players = np.array([self.payoffs.index(name) for name in given.payoffs])[:, None]
        low, high = given.payoff_range
        origins = np.clip((self.origins[players, order] - low) / (high - low), 0, 1)
        train, calibration = (
            from_power_sums(
                self.counts[None, order, s], origins[None, ..., s], self.sums[..., s][:, None, players, order]
            )
            for s in range(2)
        )
        return Log(policy, train, calibration)


def _first_rows(cell: Ints, wanted: Any) -> Ints:
    """The first row of each wanted cell that has one."""
    rows = np.flatnonzero(wanted.take(cell))
    return rows[np.unique(cell[rows], return_index=True)[1]]
