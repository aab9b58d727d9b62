"""`select` needs a log of named seats as the moments of its two splits, with its logging distribution.

A `SeatLog` reads nothing by itself: it wraps a `TalliedLog`, and adds the fourth moments and the policy.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sirv_cli.analysis.log_options import LogOptions
from sirv_cli.analysis.logs.action_codes import Permitted, sort_labels
from sirv_cli.analysis.logs.distribution import OBSERVED, UNIFORM, Distribution, Policy, keyword, normalise
from sirv_cli.analysis.logs.distribution_files import read_distribution
from sirv_cli.analysis.logs.shapes.reading import read_plays
from sirv_cli.analysis.logs.shapes.role_counts import role_count_game
from sirv_cli.analysis.logs.tally import splits
from sirv_cli.analysis.logs.tally.counting import Split, Tally, first_rows
from sirv_cli.analysis.logs.tally.tallied_log import TalliedLog, tally_log, warn_of_lone_labels
from sirv_cli.arrays import Floats, Ints, sum_by_index
from sirv_cli.errors import InputError, quote
from sirv_cli.game.labels import LabelledGame, describe
from sirv_cli.game.seats import MAX_PLAYERS
from sirv_cli.method.moments import Moments
from sirv_cli.method.rows import MAX_HELD_ROWS, Rows
from sirv_cli.tables.batches import Batch
from sirv_cli.tables.opening import open_table

USE_RECOMMEND = "select is the paper's method for named seats. For a game with roles, use sirv recommend"
LOSS_POWER = 4  # the scatter of a squared loss needs the payoffs' fourth moments
_SAME_PROPENSITY = 1e-6  # relative


@dataclass(frozen=True)
class SeatLog:
    """A log's moments, as a batch of one, with payoffs moved to [0, 1]. With --exact, every row is in `train`."""

    policy: Policy
    train: Moments
    calibration: Moments
    tallied: TalliedLog
    rows: Sequence[Rows]  # as a batch of one, if they were kept


def read_seat_log(table: Any, options: LogOptions, logging: Any, seed: int, keeps_rows: bool = False) -> SeatLog:
    """Read a log of named seats, and split it.

    `logging` is "uniform", "observed" or a declaration; or None if the options name a propensity column.
    """
    with open_table(table, "log", options.encoding) as stored:
        if role_count_game(stored):
            raise InputError(f"{stored.source}: {USE_RECOMMEND}")
        plays = read_plays(stored, options)
        if (players := len(plays.roles)) > MAX_PLAYERS:
            raise InputError(f"{plays.source}: {players} players, and the limit is {MAX_PLAYERS}. {USE_RECOMMEND}")
        declared = None
        if logging is not None and not keyword(logging):
            declared = read_distribution(logging, "logging", plays.roles, encoding=options.encoding)
        split = splits.by_column(options.split_column) if options.split_column else splits.by_coin(seed)
        split = split._replace(pile_of=splits.UNSPLIT.pile_of) if options.exact else split
        kept = _KeptRows(split)
        split = split._replace(pile_of=kept.pile_of) if keeps_rows else split
        propensities = _Propensities(options.propensity) if options.propensity else None
        if declared:
            support = _Support(declared, [role.name for role in plays.roles])
            tallied = tally_log(plays, options, split, support.permitted, support.check, LOSS_POWER)
            declared = declared.match_spelling(tallied.labels)
        else:
            check = propensities.check if propensities else None
            tallied = tally_log(plays, options, split, None, check, LOSS_POWER)

    game = tallied.game(declared.labels) if declared else tallied.game()
    _check_both_splits(tallied, game.space.cells)
    train, calibration = (
        Moments(counts[None], *game.space.by_seat(by_slot)[:, None]) for counts, by_slot in tallied.moments(game)
    )
    counts = (train.counts + calibration.counts)[0]
    if not declared:
        warn_of_lone_labels(game)
    if declared:
        policy = Policy.declared(declared, game)
        _check_spellings(tallied, policy, counts)
    elif propensities:
        policy = propensities.policy(tallied, game)
    elif keyword(logging) == OBSERVED:
        policy = Policy(OBSERVED, game, counts / counts.sum(), independent=False, from_log=True)
    else:
        policy = Policy(UNIFORM, game, np.full(len(counts), 1 / len(counts)), independent=True)
    return SeatLog(policy, train, calibration, tallied, (kept.join(tallied, policy),) if keeps_rows else ())


@dataclass
class _KeptRows:
    """Each play's cell, split and payoffs, for code that reads rows."""

    split: Split
    batches: list[tuple[Ints, Any, Floats]] = field(default_factory=list)

    def pile_of(self, batch: Batch, cells: Ints, tally: Tally) -> Any:
        if tally.plays.sum() > MAX_HELD_ROWS:
            raise InputError(f"your code reads the log's rows, of which at most {MAX_HELD_ROWS:,} are held")
        piles, (origin, unit) = self.split.pile_of(batch, cells, tally), tally.options.origin_and_unit
        payoffs = np.column_stack([batch.numbers[role.payoffs[0]].astype(np.float64) for role in tally.roles])
        self.batches.append((cells, piles, np.clip((payoffs - origin) / unit, 0, 1)))
        return piles

    def join(self, log: TalliedLog, policy: Policy) -> Rows:
        cells, piles, payoffs = map(np.concatenate, zip(*self.batches, strict=True))
        profiles = log.seen_cells(policy.game)[cells]
        propensities = None if policy.source == OBSERVED else policy.probs[profiles]
        return Rows(profiles, payoffs, piles == 0, propensities, policy.game.seats)


class _Support:
    """The profiles that a declared distribution can play. A row of any other is refused."""

    def __init__(self, declared: Distribution, names: Sequence[str]) -> None:
        bare = declared.match_spelling([()] * len(names))
        game = sort_labels(names, [1] * len(names), list(map(set, bare.labels)), False, declared.source)
        self._policy = Policy.declared(bare, game)
        # Until the log has been read, it may have either spelling of an escaped label.
        self._positions: list[dict[str, int]] = []
        for seat, (written, meant) in enumerate(zip(declared.labels, bare.labels, strict=True)):
            either = dict(zip(written, game.positions(seat, meant).tolist(), strict=True))
            self._positions.append({name: index for index, name in enumerate(game.labels[seat])})
            self._positions[-1] |= {name: index for name, index in either.items() if name not in meant}
        self.permitted = Permitted(declared.source, self._positions)

    def check(self, batch: Batch, cells: Ints, tally: Tally) -> None:
        policy = self._policy
        if policy.probs.all():
            return
        seats = [
            np.array([positions[name] for name in labels])[tally.role_actions(seat)]
            for seat, (positions, labels) in enumerate(zip(self._positions, tally.coder.labels, strict=True))
        ]
        profiles = policy.game.space.cell_of_seats(seats)
        if (impossible := (policy.probs[profiles] == 0).take(cells)).any():
            row = int(impossible.argmax())
            cause = f"{policy.source} gives {policy.game.describe(profiles[cells[row]])} probability 0"
            raise batch.error(row, None, f"{cause}, so it calls this row impossible")


def _check_spellings(log: TalliedLog, policy: Policy, counts: Floats) -> None:
    """Check the labels that begin with an apostrophe.

    A log that has a label both with its apostrophe and without needs a probability for each.
    """
    if len(impossible := np.flatnonzero(counts * (policy.probs == 0))):
        profile = policy.game.describe(int(impossible[0]))
        raise InputError(f"{log.source}: {policy.source} gives {profile} probability 0, but the log has it")


@dataclass
class _Propensities:
    """A column with each row's logging probability, which must be the same for all the rows of a profile."""

    column: str
    by_cell: Floats = field(default_factory=lambda: np.zeros(0))  # of the tally

    def check(self, batch: Batch, cells: Ints, tally: Tally) -> None:
        values = batch.numbers[self.column].astype(np.float64)
        self.by_cell = known = np.pad(self.by_cell, (0, len(tally.counts) - len(self.by_cell)))
        if (outside := (values <= 0) | (values > 1)).any():
            row = int(outside.argmax())
            raise batch.error(row, self.column, f"a propensity lies in (0, 1], unlike {values[row]:g}")
        first = first_rows(cells, known == 0)
        known[cells[first]] = values[first]
        if (differs := np.abs(values - known.take(cells)) > _SAME_PROPENSITY * values).any():
            row, coder = int(differs.argmax()), tally.coder
            taken = zip(coder.names, coder.labels, tally.actions[cells[row]], strict=True)
            named = describe({name: labels[action] for name, labels, action in taken})
            cause = f"{values[row]:.9g} here, but {known[cells[row]]:.9g} in an earlier row of {named}"
            raise batch.error(row, self.column, f"{cause}; a propensity must be constant within a profile")

    def policy(self, log: TalliedLog, game: LabelledGame) -> Policy:
        probs = sum_by_index(log.seen_cells(game), self.by_cell, game.space.cells)
        place, advice = f"column {quote(self.column)}", f", over the {len(self.by_cell):,} profiles in the log"
        if not probs.all() and probs.sum() <= 1:
            advice += "; to declare unseen profiles, use --logging FILE"
        return Policy(place, game, normalise(probs, f"{log.source}, {place}", advice), independent=False, from_log=True)


def _check_both_splits(log: TalliedLog, profiles: int) -> None:
    options = log.options
    for name, rows in zip(splits.NAMES, log.tally.counts.sum(axis=0), strict=True):
        if not rows and not options.exact:
            place = f"column {quote(options.split_column)}" if options.split_column else "too few rows: the split"
            raise InputError(f"{log.source}: {place} puts no row in {name}. {log.noise_advice(profiles)}".strip())
