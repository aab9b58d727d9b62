"""A log of named seats as the moments of its two splits, with its logging distribution: what `select` needs."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from sirv_cli.arrays import Floats, Ints, sum_by_index
from sirv_cli.bounds.moments import Moments
from sirv_cli.errors import InputError, quote
from sirv_cli.game.labels import describe
from sirv_cli.game.seats import MAX_PLAYERS
from sirv_cli.logs import splits
from sirv_cli.logs.coder import ActionCoder, Profiles
from sirv_cli.logs.plays import LogFormat
from sirv_cli.logs.policy import OBSERVED, UNIFORM, Policy, keyword, normalised, read_policy
from sirv_cli.logs.shapes import open_log
from sirv_cli.logs.tallied import TalliedLog, lone_labels
from sirv_cli.logs.tally import Stream, Tally, first_rows
from sirv_cli.tables.batches import Batch
from sirv_cli.tables.opening import open_table

USE_RECOMMEND = "select is the paper's method for named seats. For a game with roles, use sirv recommend"
_SAME_PROPENSITY = 1e-6  # relative


@dataclass(frozen=True)
class Log:
    """A log's moments, as a batch of one, with payoffs moved to [0, 1]. With --exact, every row is in `train`."""

    policy: Policy
    train: Moments
    calibration: Moments
    tallied: TalliedLog


def read_log(table: Any, given: LogFormat, logging: Any, seed: int, warnings: list[str]) -> Log:
    """`logging` is "uniform", "observed" or a declaration; or None if the format names a propensity column."""
    with open_table(table, "log", warnings, given.encoding) as stored:
        if stored.document is not None:
            raise InputError(f"{stored.source}: {USE_RECOMMEND}")
        opened = open_log(stored, given, warnings)
        roles = opened.plays.roles
        names = [role.name for role in roles]
        if len(names) > MAX_PLAYERS:
            raise InputError(f"{opened.source}: {len(names)} players, and the limit is {MAX_PLAYERS}. {USE_RECOMMEND}")
        declared = (
            None if logging is None or keyword(logging) else read_policy(logging, names, warnings, given.encoding)
        )
        coder = ActionCoder(names, [1] * len(names))
        if declared:
            coder = ActionCoder(names, [1] * len(names), declared.profiles.labels, only_those_of=declared.source)
        split = splits.by_column(given.split_column) if given.split_column else splits.by_coin(seed)
        tally = Tally(roles, coder, given, splits.unsplit if given.exact else split)
        propensities = np.zeros(0)
        for batch in opened.plays.batches:
            cells = tally.add(batch)
            if declared:
                _check_possible(batch, cells, tally, declared)
            if given.propensity:
                propensities = _checked_propensities(batch, given.propensity, cells, tally, propensities)
    tallied = TalliedLog.counted(opened, tally)
    game = tallied.cells()
    profiles, seen = Profiles(game.names, game.labels), tallied.seen_cells(game)
    _check_both_splits(tallied, given, profiles.space.profiles)
    if not declared:
        warnings += lone_labels(game)
    train, calibration = (_moments(tally, split, seen, profiles.space.profiles) for split in range(2))
    if given.propensity:
        declared = _from_propensities(opened.source, given.propensity, profiles, seen, propensities, warnings)
    elif keyword(logging) == OBSERVED:
        counts = (train.counts + calibration.counts)[0]
        declared = Policy(OBSERVED, profiles, counts / counts.sum(), independent=False, from_log=True)
    uniform = Policy(UNIFORM, profiles, np.full(game.space.cells, 1 / game.space.cells), independent=True)
    return Log(declared or uniform, train, calibration, tallied)


def _check_possible(batch: Batch, cells: Ints, tally: Tally, policy: Policy) -> None:
    if policy.probs.all():
        return
    profiles: Any = np.ravel_multi_index(tuple(tally.actions.T), policy.profiles.space.sizes)
    if (impossible := (policy.probs[profiles] == 0).take(cells)).any():
        row = int(impossible.argmax())
        cause = f"{policy.source} gives {policy.profiles.describe(profiles[cells[row]])} probability 0"
        raise batch.error(row, None, f"{cause}, so it calls this row impossible")


def _checked_propensities(batch: Batch, column: str, cells: Ints, tally: Tally, known: Floats) -> Floats:
    """Each cell's propensity, with those of this batch's new cells added."""
    values, known = batch.numbers[column].astype(np.float64), np.pad(known, (0, len(tally.counts) - len(known)))
    if (outside := (values <= 0) | (values > 1)).any():
        row = int(outside.argmax())
        raise batch.error(row, column, f"a propensity lies in (0, 1], unlike {values[row]:g}")
    first = first_rows(cells, known == 0)
    known[cells[first]] = values[first]
    if (differs := np.abs(values - known.take(cells)) > _SAME_PROPENSITY * values).any():
        row, coder = int(differs.argmax()), tally.coder
        taken = zip(coder.names, coder.labels, tally.actions[cells[row]], strict=True)
        named = describe({name: labels[action] for name, labels, action in taken})
        cause = f"{values[row]:.9g} here, but {known[cells[row]]:.9g} in an earlier row of {named}"
        raise batch.error(row, column, f"{cause}; a propensity must be constant within a profile")
    return known


def _check_both_splits(log: TalliedLog, given: LogFormat, profiles: int) -> None:
    for name, rows in zip(splits.NAMES, log.tally.counts.sum(axis=0), strict=True):
        if not rows and not given.exact:
            place = f"column {quote(given.split_column)}" if given.split_column else "too few rows: the split"
            raise InputError(f"{log.source}: {place} puts no row in {name}. {log.noise_advice(profiles)}".strip())


def _from_propensities(
    source: str, column: str, profiles: Profiles, seen: Ints, propensities: Floats, warnings: list[str]
) -> Policy:
    probs, place = (
        sum_by_index(seen, propensities, profiles.space.profiles),
        f"column {quote(column)}",
    )
    advice = f", over the {len(seen):,} profiles in the log"
    if not probs.all() and probs.sum() <= 1:
        advice += "; to declare unseen profiles, use --logging FILE"
    probs = normalised(probs, f"{source}, {place}", warnings, advice)
    return Policy(place, profiles, probs, independent=False, from_log=True)


def _moments(tally: Tally, split: int, seen: Ints, profiles: int) -> Moments:
    by_player = [tally.moments(Stream(player, 0), split) for player in range(len(tally.roles))]
    counts = np.zeros((1, profiles))
    counts[0, seen] = tally.counts[:, split]
    tables = {
        field.name: np.zeros((1, len(by_player), profiles)) for field in fields(Moments) if field.name != "counts"
    }
    for name, table in tables.items():
        table[0][:, seen] = [getattr(own, name)[0, 0] for own in by_player]
    return Moments(counts, **tables)
